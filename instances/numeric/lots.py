"""The arithmetic of an order's parts. Each is a whole number of lots, and one takes the rest as well, or alone."""

import math
from collections.abc import Iterable, Iterator
from fractions import Fraction

_WRITTEN_ROUNDING = 1e-9  # of a quantity in a file


def as_written(number: float) -> Fraction:
    """So that 0.1 + 0.2 is 0.3."""
    return Fraction(repr(number))


def total(quantities: Iterable[float]) -> float:
    return float(sum(map(as_written, quantities)))


def lots_in(quantity: float, lot: float) -> tuple[int, float]:
    """The whole lots, and the rest."""
    count = math.floor(quantity / lot * (1 + _WRITTEN_ROUNDING))
    rest = float(as_written(quantity) - count * as_written(lot))
    return count, rest if rest > _WRITTEN_ROUNDING * quantity else 0.0


def smallest_part(quantity: float, lot: float) -> float:
    return lots_in(quantity, lot)[1] or lot


def piece_count(quantity: float, lot: float) -> int:
    """The most parts that there can be."""
    count, rest = lots_in(quantity, lot)
    return count + bool(rest)


def cut(quantity: float, lot: float, counts: Iterable[int]) -> list[float]:
    """Parts of so many lots each, and one more with all that is left."""
    parts = [float(count * as_written(lot)) for count in counts]
    return [*parts, total([quantity, *(-part for part in parts)])]


def evenly(quantity: float, lot: float, parts: int) -> list[float]:
    pieces = piece_count(quantity, lot)
    parts = min(parts, pieces)
    return cut(quantity, lot, (pieces // parts + (number < pieces % parts) for number in range(parts - 1)))


def all_cuts(quantity: float, lot: float) -> Iterator[list[float]]:
    """Every allowed set of parts, once each."""
    count, rest = lots_in(quantity, lot)
    if not rest:
        return (cut(quantity, lot, counts[:-1]) for counts in _partitions(count, count))
    return (cut(quantity, lot, counts) for others in range(count + 1) for counts in _partitions(others, others))


def _partitions(number: int, largest: int) -> Iterator[list[int]]:
    if not number:
        yield []
    for first in range(min(number, largest), 0, -1):
        yield from ([first, *others] for others in _partitions(number - first, first))


def is_allowed(parts: list[float], lot: float) -> bool:
    return sum(bool(lots_in(part, lot)[1]) for part in parts) <= 1


def adds_up(parts: list[float], quantity: float) -> bool:
    return math.isclose(total(parts), quantity, rel_tol=_WRITTEN_ROUNDING)
