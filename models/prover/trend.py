"""Whether a bound is still rising, and so worth a core that the search could use."""

import time
from collections import deque

_LEAST_PATIENCE = 4.0  # seconds
_LEAST_GAIN = 0.02  # of the gap that is left


class Trend:
    """Looks at the second half of the time so far."""

    def __init__(self) -> None:
        self._began = time.monotonic()
        self._levels: deque[tuple[float, float]] = deque()

    def has_stalled(self, level: float, known: float, seconds_left: float = 0.0, proven: float = 0.0) -> bool:
        """A `level` below what is `proven` already must also be on course to pass that in the time that is left."""
        now, levels = time.monotonic(), self._levels
        patience = max(_LEAST_PATIENCE, (now - self._began) / 2)
        if not levels or now > levels[-1][0] + 0.05:
            levels.append((now, level))
        while len(levels) > 1 and levels[1][0] < now - patience:
            levels.popleft()
        if levels[0][0] >= now - patience:
            return False
        gain = level - min(earlier for _, earlier in levels)  # an estimate falls when it is corrected
        is_overtaken = seconds_left > 0 and level + gain * seconds_left / patience < proven
        return is_overtaken or not gain >= _LEAST_GAIN * (known - level)
