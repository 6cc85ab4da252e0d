"""A Lagrangian bound on tardiness, after Tanaka and Araki (2013).

Each order is given a prize, and each machine picks the run of tasks through time that earns most after paying their
tardiness, free to repeat a task or leave it out. The prizes, less what the machines earn, bound the tardiness from
below. Time is a grid, rounded so that everything ends earlier than it really would.
"""

import math
import time
from collections.abc import Callable

import numpy as np

from ..scope import Scope
from .busiest_steps import BusiestSteps
from .preemptive_bound import preemptive_bound

_SECONDS_PER_CELL = 2e-9  # of the dynamic programme, roughly; it only steers the choice of grid
_MOST_CELLS = 3e8
_FEWEST_ROUNDS = 25


def tardiness_bound(
    scope: Scope, known: float, horizon: float, deadline: float, report: Callable[[float, str], None]
) -> None:
    """Report lower bounds. `known` is a schedule's tardiness, and `horizon` about where good schedules end."""
    busiest = BusiestSteps(scope)
    bound, prizes = preemptive_bound(busiest, horizon, deadline)
    report(bound, "LP with work split over periods")
    grid = busiest.shortest / 4
    while grid > 0:
        cells = horizon / grid * len(busiest.sources)
        if cells > _MOST_CELLS or cells * _SECONDS_PER_CELL * _FEWEST_ROUNDS > deadline - time.monotonic():
            return
        finer = busiest.finer_grid(grid)
        until = deadline if not finer else time.monotonic() + (deadline - time.monotonic()) * 0.3
        climbed, found = _climb(
            _Network(busiest, grid, horizon),
            prizes,
            known,
            until,
            lambda value: report(value, "time-indexed Lagrangian"),
        )
        if climbed > bound:
            bound, prizes = climbed, found
        elif bound <= 0:
            return
        grid = finer


def _climb(
    network: "_Network", prizes: np.ndarray, known: float, until: float, report: Callable[[float], None]
) -> tuple[float, np.ndarray]:
    """Barahona and Anbil's volume algorithm: step from the best prizes along a running mean of the subgradients."""
    prizes = np.minimum(prizes, network.most_prizes)
    best, direction = network.bound(prizes)
    failures, stride = 0, 0.05
    while time.monotonic() < until and stride > 2e-4 and best < known:
        report(best)
        blocked = ((prizes <= 0) & (direction < 0)) | ((prizes >= network.most_prizes) & (direction > 0))
        step = np.where(blocked, 0.0, direction)
        if step @ step < 1e-9:
            break
        trial = np.clip(prizes + stride * (known - best) / (step @ step) * step, 0, network.most_prizes)
        value, subgradient = network.bound(trial)
        direction = 0.9 * direction + 0.1 * subgradient
        if value > best:
            best, prizes, failures, stride = value, trial, 0, min(stride * 1.1, 2.0)
        elif (failures := failures + 1) % 6 == 0:
            stride *= 0.66
    report(best)
    return best, prizes


class _Network:
    def __init__(self, busiest: BusiestSteps, grid: float, horizon: float) -> None:
        self.busiest, self.size = busiest, len(busiest.orders)
        calendars = {machine: busiest.shop.machines[machine].calendar for machine in set(busiest.machines.tolist())}
        self.steps = math.ceil(max(calendar.work(horizon) for calendar in calendars.values()) / grid) + 1
        self.lengths = np.minimum(np.floor(busiest.lengths / grid + 1e-9), self.steps).astype(int)
        self.block, self.margin = (
            int(min(self.lengths.min(), max(4e5 // len(self.lengths), 1))),
            int(self.lengths.max()),
        )
        ticks = np.arange(self.steps + self.block)
        clocks = {s: np.array([c.time_of(tick * grid) for tick in ticks.tolist()]) for s, c in calendars.items()}
        ends = np.stack([clocks[machine] for machine in busiest.machines.tolist()], axis=1)
        self.costs = busiest.weights[busiest.orders] * np.maximum(ends - busiest.dues[busiest.orders], 0)
        self.costs[ticks[:, None] < np.floor(busiest.earliest / grid)] = np.inf
        self.from_start = np.where(ticks[:, None] >= np.floor(busiest.as_first / grid), 0.0, np.inf)
        # An order may also end beyond the grid, at the least that this costs. No prize need be higher.
        beyond = min(clock[self.steps - 1] for clock in clocks.values())
        self.most_prizes = busiest.weights * np.maximum(beyond - busiest.dues, 0)
        self.entered, self.first_arc = np.unique(busiest.targets, return_index=True)
        self.lookback = (np.arange(self.block)[:, None] + self.margin - self.lengths) * self.size + busiest.sources

    def bound(self, prizes: np.ndarray) -> tuple[float, np.ndarray]:
        """The bound for these prizes, and per order 1 less the times that it was run."""
        busiest, block, margin = self.busiest, self.block, self.margin
        net_costs = self.costs - prizes[busiest.orders]
        # best[margin + t, option]: the least net cost of a run of tasks that ends with the option by tick t
        best = np.full((margin + self.steps + block, self.size), np.inf)
        for tick in range(0, self.steps, block):
            before = self.from_start[tick : tick + block].copy()
            reached = np.minimum.reduceat(best[tick:].ravel().take(self.lookback), self.first_arc, axis=1)
            before[:, self.entered] = np.minimum(before[:, self.entered], reached)
            rows = best[margin + tick - 1 : margin + tick + block]
            rows[1:] = before + net_costs[tick : tick + block]
            np.minimum.accumulate(rows, out=rows)
        total, shortfall, final = float(prizes.sum()), np.ones(len(prizes)), best[margin + self.steps - 1]
        for machine in np.unique(busiest.machines):
            option = int(np.where(busiest.machines == machine, final, np.inf).argmin())
            if final[option] < 0:
                total += final[option]
                np.subtract.at(shortfall, busiest.orders[self._path(best, option)], 1)
        return total - 1e-9 * float(prizes.sum()), shortfall

    def _path(self, best: np.ndarray, option: int) -> list[int]:
        path, row = [], self.margin + self.steps - 1
        while True:
            path.append(option)
            row = int(best[: row + 1, option].argmin())
            arcs = slice(*np.searchsorted(self.busiest.targets, [option, option + 1]))
            rows, sources = row - self.lengths[arcs], self.busiest.sources[arcs]
            before = best[rows, sources]
            if not len(before) or before.min() >= self.from_start[row - self.margin, option]:
                return path
            option, row = int(sources[before.argmin()]), int(rows[before.argmin()])
