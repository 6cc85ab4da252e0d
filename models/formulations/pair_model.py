"""The precedence formulation: one binary per pair of tasks says which comes first.

It charges the setup between any two tasks of a machine, adjacent or not. That is exact only where no detour through
a third task is quicker than the direct setup, and it cannot add up the setups that really occur.
"""

from collections.abc import Iterator
from itertools import combinations, permutations

import numpy as np

from ...instances.numeric.parts import NONE
from ...schedules.schedule import Plan
from ..scope import Scope, against_route
from .formulation import Expression, Formulation, Terms


def suits(scope: Scope) -> bool:
    shop = scope.shop
    if not scope.needs_times or shop.shares_resources or shop.has_calendars:
        return False
    if {"production-time", "setup-time"} & set(scope.counted) and any(table.longest for table in shop.setup_tables):
        return False
    return all(_has_no_shortcut(scope, machine) for machine, tasks in enumerate(shop.eligible) if tasks)


def _has_no_shortcut(scope: Scope, machine: int) -> bool:
    shop, tasks = scope.shop, scope.shop.eligible[machine]
    setups = shop.setup_tables[machine].matrix()
    durations = np.array([shop.tasks[task].durations[machine] for task in tasks])
    possible = np.vstack([~against_route(shop, tasks), np.ones(len(tasks), bool)])
    if durations.min() <= 1e-4 * max(scope.deadlines) or setups[possible].max() > scope.horizon:
        return False
    detours = (setups[:, [via]] + durations[via] + setups[via] for via in range(len(tasks)))
    return all((detour >= setups)[possible].all() for detour in detours)


class PairModel(Formulation):
    name = "precedences"

    def sequence(self) -> None:
        scope, tasks = self.scope, self.shop.tasks
        pairs = {pair for own in scope.tasks_on for pair in combinations(own, 2)}
        self.first = self.variables(
            "first",
            sorted((a, b) for a, b in pairs if tasks[a].order != tasks[b].order),
            read=lambda reading, pair: reading.run[pair[0]].start < reading.run[pair[1]].start,
        )
        self.require("first_setup", (self.start[task] >= self._first_start(task) for task in self.tasks))
        self.require("apart", (gap for machine in range(len(scope.tasks_on)) for gap in self._gaps(machine)))
        if "makespan" in scope.counted:
            self.require("machine_load", (self._load(machine) for machine, own in enumerate(scope.tasks_on) if own))

    def setup_terms(self) -> Terms:
        return []  # `suits` admits these objectives only where there are no setups

    def plan(self) -> Plan:
        sequences = [
            sorted((t for t in tasks if self.assigned[t, machine].value > 0.5), key=lambda t: self.start[t].value)
            for machine, tasks in enumerate(self.scope.tasks_on)
        ]
        return Plan(sequences)

    def _first_start(self, task: int) -> Expression:
        return sum(
            (self.shop.machines[s].ready + self.shop.setup(s, NONE, task)) / self.unit * self.assigned[task, s]
            for s in self.scope.options[task]
        )

    def _gaps(self, machine: int) -> Iterator[Expression]:
        for early, late in permutations(self.scope.tasks_on[machine], 2):
            if (early, late) in self.first:
                in_order = self.first[early, late]
            elif (late, early) in self.first:
                in_order = 1 - self.first[late, early]
            elif early < late:
                in_order = 1  # two steps of one order
            else:
                continue
            setup = self.shop.setup(machine, early, late) / self.unit
            big = self.end[early].ub + setup - self.start[late].lb
            if big > 0:
                excuses = 3 - in_order - self.assigned[early, machine] - self.assigned[late, machine]
                yield self.start[late] >= self.end[early] + setup - big * excuses

    def _load(self, machine: int) -> Expression:
        scope, tasks = self.scope, self.scope.tasks_on[machine]
        tail = min(scope.earliest.tails[task] for task in tasks)
        head = min(map(scope.earliest_start, tasks))
        # The first task's setup may fall into the head, so the longest of the setups counted is given back.
        setups = dict(
            zip(
                tasks,
                np.minimum(scope.earliest.later_setup[scope.options_on[machine]], scope.horizon).tolist(),
                strict=True,
            )
        )
        busy = sum((self.duration(t, machine) + setups[t] / self.unit) * self.assigned[t, machine] for t in tasks)
        return self.makespan >= busy + (head + tail - max(setups.values())) / self.unit
