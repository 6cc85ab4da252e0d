"""Each order's cheapest route through time, where every tick of every machine has a price."""

import math
from typing import NamedTuple

from ...runtime.by_reference import by_reference
from ...runtime.jit import Array, entry, inlined, record

# All in ticks. An option holds its machine from `setup` before its start until its end.
OPTION = record("", "machine run setup first_start")
# A step's window for its start, and the start that it was last given.
STEP = record("", "first_option stop_option first_start last_start start")
ROUTE = record("due weight", "first_step stop_step")


@by_reference
class Routes(NamedTuple):
    options: Array
    steps: Array
    routes: Array
    clock: Array  # per tick. The last one stands for all later times, and has no price.
    sums: Array  # [machine, tick]: the prices of the ticks before it
    rest: Array  # [step of a route, tick]: the least cost from that step on, if it may start then


@inlined
def _cost_from(routes: Routes, option: Array, place: int, start: int) -> float:
    last, sums = len(routes.clock) - 1, routes.sums[option.machine]
    end = min(start + option.run, last)
    return sums[end] - sums[start - option.setup] + routes.rest[place + 1, end]


@inlined
def _price_step(routes: Routes, step: Array, place: int) -> None:
    last, rest, later = len(routes.clock) - 1, routes.rest[place], routes.rest[place + 1]
    for tick in range(last + 1):
        rest[tick] = math.inf
    for option in routes.options[step.first_option : step.stop_option]:
        sums, first = routes.sums[option.machine], max(option.first_start, step.first_start)
        stop = max(min(step.last_start, last - option.run) + 1, first)
        # Slices that count from 0, and a choice in place of min(), let the loop run on vectors.
        costs, before = rest[first:stop], sums[first - option.setup :]
        until, following = sums[first + option.run :], later[first + option.run :]
        for tick in range(stop - first):
            cost, known = until[tick] - before[tick] + following[tick], costs[tick]
            costs[tick] = cost if cost < known else known
        for start in range(stop, min(step.last_start + 1, last)):
            rest[start] = min(rest[start], _cost_from(routes, option, place, start))
    if step.last_start >= last:
        rest[last] = later[last]
    least = math.inf
    for tick in range(last, -1, -1):
        least = rest[tick] = rest[tick] if rest[tick] < least else least


@inlined
def _occupy(routes: Routes, step: Array, place: int, start: int, loads: Array) -> int:
    """Follow the cheapest choice for a step that may start then, and return its end."""
    last, rest = len(routes.clock) - 1, routes.rest[place]
    while start < last:
        for option in routes.options[step.first_option : step.stop_option]:
            end = min(start + option.run, last)
            is_allowed = max(option.first_start, step.first_start) <= start <= step.last_start
            if is_allowed and _cost_from(routes, option, place, start) <= rest[start]:
                for tick in range(start - option.setup, end):
                    loads[option.machine, tick] += 1
                step.start = start
                return end
        start += 1
    step.start = last
    return last


@entry
def cheapest_routes(routes: Routes, prices: Array, loads: Array) -> float:
    """The sum over orders of their least tardiness and prices. Adds to `loads` the ticks that they then use."""
    for machine in range(len(prices)):
        for tick in range(prices.shape[1]):
            routes.sums[machine, tick + 1] = routes.sums[machine, tick] + prices[machine, tick]
    total = 0.0
    for route in routes.routes:
        count, tick = route.stop_step - route.first_step, 0
        for end in range(len(routes.clock)):
            routes.rest[count, end] = route.weight * max(routes.clock[end] - route.due, 0.0)
        for place in range(count - 1, -1, -1):
            _price_step(routes, routes.steps[route.first_step + place], place)
        total += routes.rest[0, 0]
        for place in range(count):
            tick = _occupy(routes, routes.steps[route.first_step + place], place, tick, loads)
    return total
