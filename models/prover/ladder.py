"""Which value to rule out next, where a solver proves bounds only by finding that nothing is as good as a target.

This is destructive improvement (Klein and Scholl 1999). The time for a proof grows about exponentially with its target.
Each target is set to take three times as long as the one before, so that all earlier ones cost half as much as it does.
"""

import math
from typing import NamedTuple

_GROWTH = 3.0
_FIRST_STRIDE = 1 / 8  # of the gap
_LEAST_STRIDE = 1e-4  # of the known value
_LONGEST_LEAP, _SHORTEST_STEP = 2.5, 0.15  # in strides
_PATIENCE = 2.5  # times the expected time
_LEAST_SECONDS = 0.05  # shorter times show only the cost of building a model
_USABLE_SHARE = 0.7  # of the time that is left


class Rung(NamedTuple):
    """An attempt to rule out all values below `target`, which is given up after `seconds`."""

    target: float
    seconds: float


class Ladder:
    """The rising targets for one objective of one cell."""

    def __init__(self) -> None:
        self._stride = self._longest_stride = 0.0
        self._seconds = _LEAST_SECONDS  # what the last proof took

    def next_rung(self, bound: float, known: float, seconds_left: float) -> Rung | None:
        """A target above the bound and at most the known value; None if time is too short to gain anything."""
        if not self._stride:
            self._stride = self._longest_stride = _FIRST_STRIDE * (known - bound)
        self._stride = max(self._stride, _LEAST_STRIDE * known)
        affordable = math.log(max(_USABLE_SHARE * seconds_left / self._seconds, 1.0), _GROWTH)
        to_the_top = (known - bound) / self._stride
        if to_the_top <= min(_LONGEST_LEAP, affordable + 0.5):
            return Rung(known, self._patience(to_the_top))
        if affordable < _SHORTEST_STEP:
            return None
        strides = min(affordable, 1.0)
        return Rung(bound + strides * self._stride, self._patience(strides))

    def _patience(self, strides: float) -> float:
        return _PATIENCE * self._seconds * _GROWTH ** max(strides, 1.0)

    def note_proof(self, step: float, seconds: float) -> None:
        """A target that lay `step` above the bound was ruled out in this time."""
        seconds = max(seconds, _LEAST_SECONDS)
        growth = max(seconds / self._seconds, 1.01)
        fitting = step * math.log(_GROWTH) / math.log(growth)
        self._stride = min(max(fitting, self._stride / 2), 1.5 * self._stride, self._longest_stride)
        self._seconds = seconds

    def note_failure(self, step: float, seconds: float) -> None:
        """A target that lay `step` above the bound was given up after this time."""
        self._stride, self._seconds = step / 3, max(self._seconds, seconds / 4)
