"""Where a bound is heading, and so whether it is worth a core that the search could use."""

import math

import numpy as np

_PATIENCE = 4.0  # seconds
_PATIENCE_WITHOUT_BOUND, _SHARE_WITHOUT_BOUND = 1.0, 0.1  # seconds, or of all the time if that is longer
_LEAST_GAIN = 0.02  # of the gap, in the last doubling of the time, or within the patience if that is longer
_DOUBLINGS_SEEN = 1.5
_FIRST_MOMENT = 1e-3  # seconds
_RESOLUTION = 1.02  # moments within this ratio count as one


class Forecast:
    """Extrapolates a lower bound in the logarithm of time, since each doubling of the time gains about as much."""

    def __init__(self) -> None:
        self.seconds, self.level = 0.0, -math.inf
        self._doublings: list[float] = []
        self._levels: list[float] = []

    def note(self, seconds: float, level: float) -> None:
        """Record the bound, or an estimate of it, after this much work in all."""
        self.seconds, self.level = max(seconds, _FIRST_MOMENT), level
        if len(self._levels) > 1 and self.seconds < _RESOLUTION * 2 ** self._doublings[-2]:
            del self._doublings[-1], self._levels[-1]
        if level > -math.inf:
            self._doublings.append(math.log2(self.seconds))
            self._levels.append(level)

    def _gain_since(self, seconds: float) -> float:
        """How far the level has risen from its lowest point since this moment. An estimate can also fall."""
        if not self._levels:
            return 0.0
        since = math.log2(max(seconds, _FIRST_MOMENT))
        later = [level for doubling, level in zip(self._doublings, self._levels, strict=True) if doubling > since]
        return self._levels[-1] - min([float(np.interp(since, self._doublings, self._levels)), *later])

    def after(self, seconds: float) -> float:
        """The level that this much more work would reach."""
        gain = self._gain_since(self.seconds / 2**_DOUBLINGS_SEEN) / _DOUBLINGS_SEEN
        return self.level + gain * math.log2(1 + max(seconds, 0.0) / self.seconds) if gain else self.level

    def is_promising(self, known: float, proven: float, seconds_left: float) -> bool:
        """Whether it still closes the gap to the `known` value, and will pass what is `proven` in the time left."""
        gain = self._gain_since(min(self.seconds / 2, self.seconds - _PATIENCE))
        return gain >= _LEAST_GAIN * (known - self.level) and self.after(seconds_left) >= proven


def is_too_early(seconds: float, seconds_left: float, level: float) -> bool:
    """Whether work that has reached this level must go on before it is judged by its forecast."""
    if level > 0:
        return seconds < _PATIENCE
    return seconds < max(_PATIENCE_WITHOUT_BOUND, _SHARE_WITHOUT_BOUND * (seconds + seconds_left))
