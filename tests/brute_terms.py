"""Closed hours and splits, for the brute force."""

import math
from itertools import combinations_with_replacement

NOISE = 1e-12


def _open_periods(closed, time):
    for closing, opening in [*sorted(own for own in closed if own[0] < own[1]), [math.inf, math.inf]]:
        if closing > time * (1 + NOISE):
            yield time, closing
        time = max(time, opening)


def worked(closed, time, length, is_unbroken=False):
    """When the work begins and ends."""
    if not length:
        return time, time
    begin = None
    for opening, closing in _open_periods(closed, time):
        begin = opening if begin is None or is_unbroken else begin
        if opening + length <= closing * (1 + NOISE):
            return begin, opening + length
        length -= 0 if is_unbroken else closing - opening


def worked_back(closed, time, length):
    """The earliest start from which no more than this length of work is done by `time`."""
    for opening, closing in reversed([period for period in _open_periods(closed, 0) if period[0] < time]):
        if length < min(closing, time) - opening:
            return min(closing, time) - length
        length -= min(closing, time) - opening
    return 0


def cuts(quantity, lot):
    """Whole lots, and one part with whatever is left."""
    sizes = [count * lot for count in range(1, math.ceil(quantity / lot))] if lot else []
    chosen = (parts for count in range(len(sizes) + 1) for parts in combinations_with_replacement(sizes, count))
    return sorted({tuple(sorted((*parts, quantity - sum(parts)))) for parts in chosen if sum(parts) < quantity})
