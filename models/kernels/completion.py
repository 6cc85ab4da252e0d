"""What a sequence can still gain, if it were free to repeat orders. This prunes the search for real sequences."""

import math

import numpy as np

from ...instances.numeric.rounding import NOISE
from ...runtime.jit import Record, entry, inlined
from .layout import NONE, Network, Workspace


@inlined
def tardiness(network: Network, node: Record, end: float) -> float:
    if end <= node.due:
        return 0.0
    low, high = 0, len(network.pauses) - 1
    while low < high:
        middle = (low + high) >> 1
        if network.pauses[middle].work < end:
            low = middle + 1
        else:
            high = middle
    clock = end + network.pauses[low].lost
    return node.weight * (clock - node.due_on_clock) if clock > node.due_on_clock + NOISE * clock else 0.0


@inlined
def tick_of(network: Network, time: float) -> int:
    """Times beyond the grid fall into its last tick, where nothing is left to gain."""
    return int(max(min(time * (1 + NOISE) / network.lane.tick, network.lane.ticks - 1), -1.0))


@inlined
def rent(network: Network, number: int, tick: int) -> float:
    total = 0.0
    for index in range(network.holds.shape[1]):
        hold = network.holds[number, index]
        if hold.resource != NONE:
            sums = network.rents[hold.resource]
            total += sums[max(tick - hold.until, 0)] - sums[max(tick - hold.since, 0)]
    return total


@inlined
def _charge(network: Network, number: int, tick: int) -> float:
    return tardiness(network, network.nodes[number], tick * network.lane.tick) + rent(network, number, tick)


@inlined
def _gather_far_arcs(network: Network, space: Workspace, tick: int) -> None:
    least, which, second = 0.0, NONE, 0.0
    for number in range(len(network.nodes)):
        node = network.nodes[number]
        end = max(tick + node.far_ticks, node.first_tick)
        gain = space.gain[number, end] if end <= node.last_tick else 0.0
        if gain < second:
            least, which, second = (gain, number, least) if gain < least else (least, which, gain)
    space.far[0, tick], space.far[1, tick], space.far[2, tick] = least, which, second


@inlined
def _follow_near_arcs(network: Network, space: Workspace, number: int, first: int, stop: int) -> None:
    for index in range(network.first_near[number], network.first_near[number + 1]):
        arc = network.near[index]
        # Both rise with time, so one look tells whether the arc can matter in this block.
        if space.gain[arc.node, min(first + arc.ticks, network.lane.ticks - 1)] < space.after[number, stop - 1]:
            # Slices that count from 0, and a choice in place of min(), let the loop run on vectors.
            gains, afters = space.gain[arc.node, first + arc.ticks : stop + arc.ticks], space.after[number, first:stop]
            for tick in range(len(gains)):
                gain, after = gains[tick], afters[tick]
                afters[tick] = gain if gain < after else after


@inlined
def _gain(network: Network, space: Workspace, number: int, tick: int) -> float:
    node = network.nodes[number]
    if max(tick, node.first_tick) > node.last_tick:
        return 0.0
    if tick < node.first_tick:
        return space.gain[number, node.first_tick]
    charge = _charge(network, number, tick)
    gain = min(charge - node.price + space.after[number, tick], 0.0)
    if not node.pays_rent:
        return gain
    later = tick + 1 if tick < node.last_tick else NONE
    while later != NONE and _charge(network, number, later) >= charge:
        later = space.cheaper[number, later]
    space.cheaper[number, tick] = later
    return gain if later == NONE else min(gain, space.gain[number, later])


@entry
def complete(network: Network, space: Workspace, is_needed_throughout: bool) -> float:
    """Fill in `gain` and `after`, backwards in time. Returns a bound on the cost of any sequence."""
    nodes, lane = network.nodes, network.lane
    for number in range(len(nodes)):
        nodes[number].last_tick, space.gain[number, lane.ticks - 1] = tick_of(network, nodes[number].deadline), 0.0
    for stop in range(lane.ticks, 0, -lane.block):
        first = max(stop - lane.block, 0)
        for tick in range(first, stop):
            _gather_far_arcs(network, space, tick)
        for number in range(len(nodes)):
            if is_needed_throughout or first <= nodes[number].last_tick:
                for tick in range(first, stop):
                    space.after[number, tick] = space.far[2 if space.far[1, tick] == number else 0, tick]
                _follow_near_arcs(network, space, number, first, stop)
            for tick in range(stop - 1, first - 1, -1):
                space.gain[number, tick] = _gain(network, space, number, tick)
    least = 0.0
    for number in range(len(nodes)):
        end = max(lane.ready + network.arcs[-1, number].gap, nodes[number].release) + nodes[number].duration
        least = min(least, space.gain[number, tick_of(network, end)] if end < math.inf else 0.0)
    return least


@entry
def time_sequence(network: Network, path: np.ndarray, ends: np.ndarray) -> float:
    """Raise `ends` to when the nodes can end, and return their tardiness."""
    time, total, last = network.lane.ready, 0.0, NONE
    for place in range(len(path)):
        node = network.nodes[path[place]]
        time = max(time + network.arcs[last, path[place]].gap, node.release) + node.duration
        time = ends[place] = max(time, ends[place])
        total, last = total + (tardiness(network, node, time) if node.weight else 0.0), path[place]
    return total
