"""How short a task's setup can be, and how early it can end, whatever the rest of the schedule does."""

import math
from collections import Counter
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ..instances.numeric.parts import NONE
from ..instances.numeric.setup_rules import Attributes, Rule
from ..instances.numeric.shop import Shop


class Earliest:
    """Every table is a list over tasks of {machine: value}. Building them takes time linear in the input."""

    def __init__(self, shop: Shop) -> None:
        self.shop = shop
        self.first_setup: list[dict[int, float]] = [{} for _ in shop.tasks]
        self.later_setup: list[dict[int, float]] = [{} for _ in shop.tasks]  # after the best other task
        combine = np.add if shop.sums_setups else np.maximum
        for machine, tasks in enumerate(shop.eligible):
            if not tasks:
                continue
            described, later = [shop.tasks[task].attributes for task in tasks], np.zeros(len(tasks))
            for rule in shop.machines[machine].rules:
                later = combine(later, _cheapest_change(rule, described))
            first = shop.setup_tables[machine].between(np.array([-1]), np.arange(len(tasks)))
            for task, at_first, afterwards in zip(tasks, first.tolist(), later.tolist(), strict=True):
                self.first_setup[task][machine] = at_first
                self.later_setup[task][machine] = afterwards if len(tasks) > 1 else math.inf

    @cached_property
    def ends(self) -> list[dict[int, float]]:
        ends: list[dict[int, float]] = []
        for index, task in enumerate(self.shop.tasks):
            arrival = max(task.release, 0.0 if task.previous == NONE else min(ends[task.previous].values()))
            ends.append({})
            for number, duration in task.durations.items():
                machine = self.shop.machines[number]
                set_up = machine.calendar.finish(machine.ready, self.least_setup(index, number))
                ends[index][number] = machine.calendar.finish(max(set_up, arrival), duration)
        return ends

    @cached_property
    def tails(self) -> list[float]:
        """Per task, the least time that the later steps of its order take."""
        tails = [0.0] * len(self.shop.tasks)
        for index in reversed(range(len(tails))):
            following = self.shop.tasks[index].following
            if following != NONE:
                tails[index] = tails[following] + min(self.shop.tasks[following].durations.values())
        return tails

    @cached_property
    def tardiness(self) -> list[float]:
        """Per task, the weighted tardiness that it cannot avoid."""
        return [
            task.weight * late if task.weight and (late := min(ends.values()) - task.due) > 1e-9 else 0.0
            for task, ends in zip(self.shop.tasks, self.ends, strict=True)
        ]

    def least_setup(self, task: int, machine: int) -> float:
        return min(self.first_setup[task][machine], self.later_setup[task][machine])


def _cheapest_change(rule: Rule, described: Sequence[Attributes]) -> np.ndarray:
    """Per task, the least that the rule charges after any other of these tasks."""
    if rule.matrix is None:
        values = [attributes.get(rule.on) for attributes in described]
        counts = Counter(values)
        return np.array([rule.time if counts[value] == 1 else 0.0 for value in values])
    positions = [rule.position(attributes) for attributes in described]
    present, which, counts = np.unique(positions, return_inverse=True, return_counts=True)
    times = rule.matrix[np.ix_(present, present)]
    alone = np.flatnonzero(counts == 1)
    times[alone, alone] = np.inf
    return times.min(axis=0)[which]
