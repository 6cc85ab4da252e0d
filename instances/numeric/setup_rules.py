"""What one setup rule charges for one changeover."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..model import SetupRule

Attributes = Mapping[str, str]


@dataclass(frozen=True, eq=False)
class Rule:
    on: str
    time: float = 0.0
    initial: float = 0.0
    # A matrix rule: each listed value's row and column. The matrix has one more row and column, of zeros, for
    # values that are not listed, and a last row for the cold machine. Forbidden changeovers are infinite.
    listed: Mapping[str | None, int] | None = None
    matrix: np.ndarray | None = None

    @classmethod
    def of(cls, rule: SetupRule) -> "Rule":
        if rule.values is None:
            return cls(rule.on, rule.time or 0.0, rule.initial if isinstance(rule.initial, float) else 0.0)
        size = len(rule.values)
        matrix = np.zeros((size + 2, size + 1))
        matrix[:size, :size] = np.array(rule.matrix, dtype=float).reshape(size, size)
        matrix[-1, :size] = np.array(rule.initial or 0.0, dtype=float)
        matrix[np.isnan(matrix)] = np.inf  # NumPy reads None as NaN
        return cls(rule.on, listed={value: index for index, value in enumerate(rule.values)}, matrix=matrix)

    @cached_property
    def digest(self) -> bytes:
        matrix = b"" if self.matrix is None else self.matrix.tobytes()
        return hashlib.sha256(repr((self.on, self.time, self.initial, self.listed)).encode() + matrix).digest()

    def position(self, attributes: Attributes) -> int:
        """The row and column of a matrix rule that these attributes select."""
        listed = self.listed or {}
        return listed.get(attributes.get(self.on), len(listed))

    def cost(self, before: Attributes | None, after: Attributes) -> float:
        if self.matrix is not None:
            return self.matrix.item(-1 if before is None else self.position(before), self.position(after))
        if before is None:
            return self.initial
        return self.time if before.get(self.on) != after.get(self.on) else 0.0
