"""What every use of HiGHS shares: its settings, and the scale on which its tolerances are right."""

import math
import time
from typing import Any

import highspy

_SIZE = 1000  # HiGHS's tolerances are absolute, so times and objectives of any size are brought near this
BOUND_ERROR = 1e-6  # on that scale, by how much its bound may be too high


def unit_for(size: float) -> float:
    """A power of two, by which dividing is exact."""
    return 2.0 ** round(math.log2(size / _SIZE)) if 1e-200 < size < math.inf else 1.0


class HighsError(RuntimeError):
    """HiGHS refused an option, a model or a change to one."""


class _CheckedHighs:
    """HiGHS reports a refusal only by the status that it returns, and would then solve some other model."""

    def __init__(self) -> None:
        self._highs = highspy.Highs()

    def run(self) -> highspy.HighsStatus:
        """Solve. The caller reads the model's status, which tells more than an exception could."""
        status = self._highs.run()
        if status == highspy.HighsStatus.kError and self._highs.getModelStatus() == highspy.HighsModelStatus.kNotset:
            # A program that has used HiGHS itself has fixed its number of threads, and HiGHS refuses any other.
            self._highs.setOptionValue("threads", 0)
            status = self._highs.run()
        return status

    def __getattr__(self, name: str) -> Any:
        member = getattr(self._highs, name)
        if not callable(member):
            return member

        def checked(*arguments: Any) -> Any:
            answer = member(*arguments)
            if isinstance(answer, highspy.HighsStatus) and answer == highspy.HighsStatus.kError:
                raise HighsError(f"HiGHS refused {name}")
            return answer

        return checked


def new_highs(deadline: float) -> Any:
    """A quiet HiGHS on one thread, whose calls raise HighsError where they fail."""
    highs = _CheckedHighs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("threads", 1)
    highs.setOptionValue("time_limit", max(deadline - time.monotonic(), 0.01))
    return highs
