"""Column generation: prices on orders, moved until no lane has a sequence that earns more than the LP allows for."""

import math
import time
from collections.abc import Iterator

import numpy as np

from ...instances.numeric.rounding import NOISE
from ...schedules.schedule import Schedule, by_machine, lateness
from ..volume import Volume
from .cuts import violated_cuts
from .kernel_calls import MOST_LABELS, Kernels, LaneSearch
from .lanes import View
from .master import Master
from .orders import Orders
from .pricing import Column, E, Pricer

_HORIZON = 1.25  # times the makespan of a schedule
_FIRST_BEAM, _WIDEST_BEAM = int(E("B", 4)), 10_000
_FIRST_LABELS = 200_000
_LEAST_STRIDE = E("STR", 0.02)
_MOST_CLIMBING_STEPS = int(E("MC", 300))
_EXACT_SHARE = 0.25  # of the time, for exact rounds that only show how far the rough ones have come
_CLOSE_ENOUGH = E("TOL", 0.05)  # of the gap that the LP leaves
_MOST_ROUNDS_IN_VAIN = 30  # without a new column, the LP's tolerances are reached
_MOST_CUTS_AT_ONCE = int(E("CUTS", 30))


class Generation:
    """`bound` holds at every moment. `ceiling` is the most that it can reach without stronger memories or cuts."""

    def __init__(self, view: View, schedule: Schedule, known: float, kernels: Kernels) -> None:
        """`known` is the tardiness of the schedule. It may be lowered later."""
        self.view, self.known = view, known
        self.orders = Orders(view, _HORIZON * max(run.end for run in schedule))
        self.pricers = [Pricer(number, lane, self.orders) for number, lane in enumerate(view.lanes)]
        self.lane_search = LaneSearch(self.pricers, kernels)
        self.sizes = np.array([len(lane.machines) for lane in view.lanes], dtype=float)
        self.master = Master(self.orders, self.sizes.tolist(), known)
        self.eligible = np.zeros((len(self.pricers), len(self.orders)), bool)
        ends = np.array([run.end for run in sorted(schedule)])
        for pricer in self.pricers:
            self.eligible[pricer.number, pricer.rows] = True
            pricer.remember_batches(ends)
        self.bound, self.level, self.ceiling = -math.inf, -math.inf, math.inf  # the level is an estimate of the bound
        self.centre, self.shares = self._first_prices(schedule), np.zeros(0)
        self.least_costs = np.zeros(len(self.pricers))  # per lane, a bound at the point that was priced last
        self._smoothing, self._beam, self._labels = 0.8, _FIRST_BEAM, _FIRST_LABELS
        self._rough_seconds = self._exact_seconds = 0.0
        self.adopt(schedule)

    def _first_prices(self, schedule: Schedule) -> np.ndarray:
        """What leaving each order out of the schedule would save: its own lateness, and that of the late ones behind it."""
        shop, saved = self.view.scope.shop, np.zeros(len(self.view.scope.shop.tasks))
        for runs in by_machine(shop, schedule):
            behind = 0.0
            for run in reversed(runs):
                task = shop.tasks[run.task]
                saved[run.task] = task.weight * lateness(shop, run) + behind * task.durations[run.machine]
                behind += task.weight * (lateness(shop, run) > 0)
        return self.master.clipped(np.append(saved[self.orders.tasks], np.zeros(len(self.orders.first_setups))))

    def adopt(self, schedule: Schedule) -> None:
        """Take a schedule's sequences as columns."""
        runs = by_machine(self.view.scope.shop, schedule)
        for pricer in self.pricers:
            for machine in pricer.lane.machines if self.view.is_whole else ():
                path = np.searchsorted(pricer.lane.tasks, [run.task for run in runs[machine]])
                if len(path) and np.array_equal(
                    pricer.lane.tasks.take(path, mode="clip"), [r.task for r in runs[machine]]
                ):
                    column = self.lane_search.column(pricer, path)
                    self.master.add([column] if column.tardiness < math.inf else [])

    def value(self, point: np.ndarray, least_costs: np.ndarray) -> float:
        noise = self.orders.noise + 4 * NOISE * point.sum()
        return float(self.master.signs @ point + self.sizes @ least_costs - noise) + self.orders.others_tardiness

    def _estimate(self, point: np.ndarray) -> float:
        """The bound at a point if the known columns were all there is."""
        return self.value(point, self.master.cheapest(point)[0])

    def price(self, point: np.ndarray, beam: int = 0, wanted: int = 3) -> bool:
        """Raise the bound if the point allows; without a `beam`, exactly. Returns whether more may come of trying again."""
        began, limits, ran_out = time.monotonic(), self.master.cheapest(point)[0], False
        prices, tolls, penalties = np.split(point, [len(self.orders), self.master.first_cut])
        columns: list[Column] = []
        for pricer, limit in zip(self.pricers, limits.tolist(), strict=True):
            pricer.set_prices(prices, tolls, self.master.cuts, penalties)
            bound, found, is_full = self.lane_search.search(
                pricer, limit - 1e-10 * self.known, wanted, beam, MOST_LABELS if beam else self._labels
            )
            self.least_costs[pricer.number], ran_out = min(limit, bound), ran_out or is_full
            columns += found
        self.bound = max(self.bound, self.value(point, self.least_costs))
        self._rough_seconds += (time.monotonic() - began) * (beam > 0)
        self._exact_seconds += (time.monotonic() - began) * (beam == 0)
        has_more_room = ran_out and not beam and self._labels < MOST_LABELS
        self._labels = min(self._labels * (2 if has_more_room else 1), MOST_LABELS)
        return self.master.add(columns) > 0 or has_more_room

    def _confirm_now_and_then(self) -> None:
        """Rough rounds prove little. An exact one shows what the centre is worth, and whether the beam is too narrow."""
        hope, gap = self._estimate(self.centre), self.known - max(self.bound, 0.0)
        if hope - max(self.bound, 0.0) > 0.02 * gap and self._exact_seconds < _EXACT_SHARE * self._rough_seconds:
            self.price(self.centre)
            if hope - self._estimate(self.centre) > 0.2 * (self.known - self._estimate(self.centre)):
                self._beam = min(2 * self._beam, _WIDEST_BEAM)
        self.level = self._estimate(self.centre)

    def climb(self) -> Iterator[None]:
        """The LP's duals swing wildly until it has columns near the right prices. This finds them without it."""

        def measure(point: np.ndarray) -> tuple[float, np.ndarray]:
            self.price(point, self._beam, wanted=1)
            return self._estimate(point), self.master.slope(point, self.sizes)

        # An order's price goes with the time that it takes.
        work = self.view.scope.earliest.least_work[self.orders.tasks]
        scale = np.append(work / (work.mean() or 1.0), np.ones(len(self.orders.first_setups)))
        volume = Volume(self.centre, *measure(self.centre), patience=5, memory=0.9, scale=scale)
        most = self.master.clipped(np.full(len(self.centre), np.inf))
        for _ in range(_MOST_CLIMBING_STEPS):
            if volume.stride < _LEAST_STRIDE or volume.value >= self.known:
                return
            volume.step(self.known, most, measure)
            self.centre = volume.point
            self._confirm_now_and_then()
            self._thin_out(columns_per_order=4)
            volume.value = self.level
            yield

    def _thin_out(self, columns_per_order: int) -> None:
        most = columns_per_order * len(self.orders) + 100
        if len(self.master.columns) > 1.5 * most:
            excess = self.master.excess_costs(self.centre)
            excess[np.flatnonzero(self.shares > 0)] = -math.inf
            self.master.keep(excess <= np.partition(excess, most)[most])
            self.shares = np.zeros(0)

    def converge(self) -> Iterator[None]:
        """Price between the best point and the LP's duals (Wentges 1997), at a share that adapts (Pessoa et al. 2018)."""
        beam, in_vain = _WIDEST_BEAM, 0
        while in_vain < _MOST_ROUNDS_IN_VAIN and (solution := self.master.solve()) is not None:
            value, duals, self.shares = solution
            self.ceiling = value + self.orders.others_tardiness
            enough = max(_CLOSE_ENOUGH * (self.known - self.ceiling), 1e-8 * self.known, 10 * self.orders.noise)
            if self.ceiling - max(self.bound, 0.0) <= enough:
                return
            if self.ceiling - self._estimate(self.centre) <= enough / 2:
                beam = 0
                if not self.price(self.centre):
                    return
            else:
                point = self._smoothing * self.centre + (1 - self._smoothing) * duals
                in_vain = 0 if self.price(point, beam) else in_vain + 1
                is_uphill = self.master.slope(point, self.sizes) @ (duals - self.centre) > 0
                is_better = self._estimate(point) > self._estimate(self.centre)
                self._smoothing = (
                    max(self._smoothing - 0.1, 0.0) if is_uphill else min(0.9 * self._smoothing + 0.1, 0.99)
                )
                self.centre = point if is_better else self.centre
                self._confirm_now_and_then()
                self._thin_out(columns_per_order=8)
            yield

    def strengthen(self) -> bool:
        """Rule out the LP's present blend: by longer memories if it repeats orders, or else by cuts."""
        master = self.master
        used = [(master.columns[index], self.shares[index]) for index in np.flatnonzero(self.shares > 1e-6).tolist()]
        grown = False
        repeating = 0.0
        for column, share in used:
            pricer = self.pricers[column.lane]
            cycles = pricer.cycles(column)
            repeating += share * bool(cycles)
            for order, between in cycles:
                grown |= pricer.remember(order, between)
        new = []
        if not grown or repeating < 0.1 * self.sizes.sum():
            sequences, shares = [column.orders for column, _ in used], np.array([share for _, share in used])
            new = violated_cuts(sequences, shares, self.eligible, _MOST_CUTS_AT_ONCE)
            kept = self.centre[master.first_cut :] > 1e-4 * self.known / len(self.orders)
            master.change_cuts(kept, new)
            self.centre = np.concatenate(
                [self.centre[: master.first_cut], self.centre[master.first_cut :][kept], np.zeros(len(new))]
            )
        if grown:
            master.keep(np.array([self.pricers[column.lane].allows(column) for column in master.columns]))
        self.shares = np.zeros(0)
        return grown or bool(new)
