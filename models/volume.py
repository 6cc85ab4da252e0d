"""Barahona and Anbil's volume algorithm: climb a concave bound along a running mean of its slopes."""

from collections.abc import Callable

import numpy as np


class Volume:
    """Steps from the best point so far, by a share of the way to a value that the bound cannot pass."""

    def __init__(
        self,
        point: np.ndarray,
        value: float,
        slope: np.ndarray,
        patience: int,
        memory: float,
        scale: np.ndarray | float = 1.0,
    ) -> None:
        """The stride shrinks after `patience` steps in vain. `memory` is the weight of earlier slopes."""
        self.point, self.value, self.stride, self._scale = point, value, 0.1, scale
        self._direction, self._patience, self._memory, self._failures = slope, patience, memory, 0

    def step(
        self, ceiling: float, most: np.ndarray | float, measure: Callable[[np.ndarray], tuple[float, np.ndarray]]
    ) -> None:
        """Points stay between 0 and `most`. `measure` gives a point's value and slope."""
        blocked = np.where(self._direction < 0, self.point <= 0, self.point >= most)
        direction = np.where(blocked, 0.0, self._direction * self._scale)
        length = float(np.vdot(direction, self._direction))
        if length < 1e-12:
            self.stride = 0.0
            return
        trial = np.clip(self.point + self.stride * (ceiling - self.value) / length * direction, 0, most)
        value, slope = measure(trial)
        agrees = np.vdot(slope, direction) > 0
        self._direction = self._memory * self._direction + (1 - self._memory) * slope
        if value > self.value:
            self.point, self.value, self._failures = trial, value, 0
            self.stride = min(self.stride * (1.1 if agrees else 1.0), 2.0)
        elif (self._failures + 1) % self._patience:
            self._failures += 1
        else:
            self.stride, self._failures = self.stride * 0.66, 0
