"""How short a task's setup can be, and how early it can end, whatever the rest of the schedule does."""

from functools import cached_property

import numpy as np

from ..instances.numeric.parts import NONE
from ..instances.numeric.rounding import late_by
from ..instances.numeric.setup_rules import Rule
from ..instances.numeric.setup_tables import numbered
from ..instances.numeric.shop import Shop

_MOST_OPTIONS_WITH_HOURS = 100_000  # with more, following the calendars would take seconds


class Earliest:
    """Arrays run over the shop's options unless they say otherwise. Building them takes time linear in the input."""

    def __init__(self, shop: Shop) -> None:
        self.shop, options = shop, shop.options
        by_machine = np.argsort(options.machines, kind="stable")
        self.options_on = np.split(by_machine, np.cumsum([len(tasks) for tasks in shop.eligible])[:-1])
        self.first_setup = np.zeros(len(options.tasks))
        self.later_setup = np.zeros(len(options.tasks))  # after the best other task
        combine, codes = np.add if shop.sums_setups else np.maximum, {}
        for machine, table, own in zip(shop.machines, shop.setup_tables, self.options_on, strict=False):
            later = np.full(len(own), 0.0 if len(own) > 1 else np.inf)
            for rule in machine.rules if len(own) else ():
                if rule.on not in codes:
                    codes[rule.on] = numbered([task.attributes.get(rule.on) for task in shop.tasks])
                later = combine(later, self._cheapest_change(rule, table.tasks, codes[rule.on][table.tasks]))
            self.first_setup[own], self.later_setup[own] = table.between(np.array([-1]), np.arange(len(own))), later
        self.least_setup = np.minimum(self.first_setup, self.later_setup)
        self.least_runs = options.least(options.durations)  # per task
        self.least_work = options.least(options.durations + self.least_setup)  # per task

    def _cheapest_change(self, rule: Rule, tasks: np.ndarray, codes: np.ndarray) -> np.ndarray:
        """Per task, the least that the rule charges after any other of these tasks."""
        _, members, which, counts = np.unique(codes, return_index=True, return_inverse=True, return_counts=True)
        if rule.matrix is None:
            return np.where(counts[which] == 1, rule.time, 0.0)
        positions = [rule.position(self.shop.tasks[task].attributes) for task in tasks[members].tolist()]
        present, place = np.unique(positions, return_inverse=True)
        times = rule.matrix[np.ix_(present, present)]
        alone = np.flatnonzero(np.bincount(place, counts) == 1)
        times[alone, alone] = np.inf
        return times.min(axis=0)[place][which]

    @cached_property
    def ends(self) -> np.ndarray:
        shop, options = self.shop, self.shop.options
        ready = np.array([machine.ready for machine in shop.machines])[options.machines]
        if shop.has_calendars and len(ready) <= _MOST_OPTIONS_WITH_HOURS:
            return self._ends_within_hours(ready)
        set_up = ready + self.least_setup
        arrivals = np.array([task.release for task in shop.tasks])
        ends = np.maximum(set_up, arrivals[options.tasks]) + options.durations
        first = options.first.tolist()
        for index, task in enumerate(shop.tasks):
            if task.previous != NONE:
                own, arrival = (
                    slice(first[index], first[index + 1]),
                    ends[first[task.previous] : first[task.previous + 1]].min(),
                )
                np.maximum(ends[own], arrival + options.durations[own], out=ends[own])
        return ends

    def _ends_within_hours(self, ready: np.ndarray) -> np.ndarray:
        ends: list[float] = []
        least: list[float] = []
        beginnings = zip(ready.tolist(), self.least_setup.tolist(), strict=True)
        for task in self.shop.tasks:
            arrival = max(task.release, 0.0 if task.previous == NONE else least[task.previous])
            for machine, duration in task.durations.items():
                finish = self.shop.machines[machine].calendar.finish
                ends.append(finish(max(finish(*next(beginnings)), arrival), duration))
            least.append(min(ends[-len(task.durations) :]))
        return np.array(ends)

    @cached_property
    def least_ends(self) -> list[float]:
        """Per task."""
        return self.shop.options.least(self.ends).tolist()

    @cached_property
    def heads(self) -> list[float]:
        """Per task, when its order can be there for it."""
        ends = self.least_ends
        return [max(task.release, 0.0 if task.previous == NONE else ends[task.previous]) for task in self.shop.tasks]

    @cached_property
    def tails(self) -> list[float]:
        """Per task, the least time that the later steps of its order take."""
        tails, runs = [0.0] * len(self.shop.tasks), self.least_runs.tolist()
        for index in reversed(range(len(tails))):
            following = self.shop.tasks[index].following
            if following != NONE:
                tails[index] = tails[following] + runs[following]
        return tails

    @cached_property
    def tardiness(self) -> list[float]:
        """Per task, the weighted tardiness that it cannot avoid."""
        ends = zip(self.shop.tasks, self.least_ends, strict=True)
        return [task.weight and task.weight * late_by(end, task.due) for task, end in ends]
