"""A tardiness bound for job shops from prices on machine time (Luh and Hoitomt 1993).

Each order takes its cheapest route through time as if it were alone, paying for the ticks that it uses. What all of them
pay, less the price of all ticks, is a bound. Times are rounded down to the grid, so nothing ends later than it would.
"""

import math
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from ...instances.numeric.parts import NONE
from ...instances.numeric.rounding import NOISE
from ...instances.numeric.working_time import common_calendar
from ...schedules.solving.compiling import Compiler
from ...schedules.solving.grain import common_divisor
from ..kernels import routing
from ..scope import Scope
from ..volume import Volume

_MOST_CELLS = 4e6  # ticks times options
_MOST_TICKS = 8000
_LATER_STRIDE, _LEAST_COARSE_STRIDE, _LEAST_STRIDE = 0.02, 2e-3, 1e-4


def load_kernel(compiler: Compiler) -> Callable[..., float]:
    grid = np.zeros((1, 1))
    parts = np.zeros(1, routing.OPTION), np.zeros(1, routing.STEP), np.zeros(1, routing.ROUTE), np.zeros(1)
    return compiler.ready(routing.cheapest_routes, routing.Routes(*parts, grid, grid), grid, grid)


class TimePrices:
    """`bound` holds at every moment. `level` is where it is heading."""

    def __init__(self, scope: Scope, makespan: float, known: float, kernel: Callable[..., float]) -> None:
        """`makespan` and `known` are those of a schedule, the second its tardiness."""
        shop = scope.shop
        self.scope, self.known, self._kernel = scope, known, kernel
        self._calendar = common_calendar(machine.calendar for machine in shop.machines)
        self._work = np.vectorize(self._calendar.work, otypes=[float])
        self._horizon = self._calendar.work(1.1 * makespan)
        self._kept = np.sort(np.concatenate(scope.options_on))
        self._runs, self._setups = shop.options.durations[self._kept], scope.earliest.least_setup[self._kept]
        self._ready = self._work([machine.ready for machine in shop.machines])[shop.options.machines[self._kept]]
        self._heads = self._work([task.release for task in shop.tasks])
        self.bound = self.level = -math.inf

    def _ticks(self) -> Iterator[float]:
        """Ever finer. The coarse grids only find prices for the next, quickly."""
        exact = common_divisor(np.concatenate([self._runs, self._setups, self._ready, self._heads]))
        affordable = self._horizon / max(min(_MOST_CELLS / len(self._runs), _MOST_TICKS), 50)
        finest = exact * math.ceil(affordable / exact) if exact > 0 else max(affordable, float(self._runs.mean()) / 100)
        for factor in (9, 3):
            if factor * finest < self._runs.mean() / 4:
                yield factor * finest
        yield finest

    def _routes(self, tick: float, *, is_fair: bool) -> routing.Routes:
        """If `is_fair`, times go to the nearest tick. That gives better prices for the next grid, and no bound."""
        shop, last = self.scope.shop, int(self._horizon / tick) + 1

        def ticks(times: np.ndarray) -> np.ndarray:
            return np.minimum(times * (1 + NOISE / 2) / tick + 0.5 * is_fair, last).astype(np.int64)

        options, steps = np.zeros(len(self._kept), routing.OPTION), np.zeros(len(shop.tasks), routing.STEP)
        options["machine"], options["run"], options["setup"] = (
            shop.options.machines[self._kept],
            ticks(self._runs),
            ticks(self._setups),
        )
        options["first_start"] = np.maximum(ticks(self._ready + self._setups), options["setup"])
        bounds = np.searchsorted(shop.options.tasks[self._kept], np.arange(len(steps) + 1))
        steps["first_option"], steps["stop_option"], steps["first_start"] = bounds[:-1], bounds[1:], ticks(self._heads)
        steps["last_end"] = last if is_fair else ticks(self._work(self.scope.deadlines))
        counted = [
            (index, task)
            for index, task in enumerate(shop.tasks)
            if task.following == NONE and task.weight and task.due < math.inf
        ]
        firsts = {task.order: index for index, task in enumerate(shop.tasks) if task.previous == NONE}
        routes = np.array(
            [(task.due, task.weight, firsts[task.order], index + 1) for index, task in counted], routing.ROUTE
        )
        clock = np.array([self._calendar.time_of(number * tick) for number in range(last + 1)])
        longest = int((routes["stop_step"] - routes["first_step"]).max(initial=0))
        return routing.Routes(
            options, steps, routes, clock, np.zeros((len(shop.machines), last + 1)), np.zeros((longest + 1, last + 1))
        )

    def steps(self) -> Iterator[None]:
        prices, ticks, before = np.zeros((len(self.scope.shop.machines), 1)), list(self._ticks()), math.inf
        for tick in ticks:
            is_last = tick == ticks[-1]
            routes = self._routes(tick, is_fair=not is_last)
            places = np.minimum(np.arange(len(routes.clock) - 1) * tick // before, prices.shape[1] - 1).astype(int)
            prices, measure = np.ascontiguousarray(prices[:, places] * (tick / before)), partial(self._measure, routes)
            volume = Volume(prices, *measure(prices), patience=20, memory=0.95)
            volume.stride = 0.1 if before == math.inf else _LATER_STRIDE
            while True:
                self.level, self.bound = volume.value, volume.value if is_last else self.bound
                yield
                if volume.stride < (_LEAST_STRIDE if is_last else _LEAST_COARSE_STRIDE) or volume.value >= self.known:
                    break
                volume.step(self.known, math.inf, measure)
            prices, before = volume.point, tick

    def _measure(self, routes: routing.Routes, prices: np.ndarray) -> tuple[float, np.ndarray]:
        """The bound at these prices, and by how much each tick is overbooked."""
        excess = np.full(prices.shape, -1.0)
        noise = NOISE * (4 * routes.routes["weight"].sum() * routes.clock[-1] + len(routes.steps) * prices.sum())
        return self._kernel(routes, prices, excess) - prices.sum() - noise, excess
