"""What is left of a shop once the schedules that are known to be too poor are cut away."""

import math
from collections.abc import Iterator, Mapping
from functools import cached_property
from itertools import pairwise

import numpy as np

from ..instances.model import Objective
from ..instances.numeric.parts import NONE
from ..instances.numeric.shop import Shop
from ..schedules.schedule import Run, Schedule
from .earliest import Earliest

Arc = tuple[int, int, int]  # machine, the task before (or NONE), the task after


def loosened(value: float) -> float:
    """A limit with room for rounding errors, for deciding what to cut away.

    The model itself gets its limits exactly: HiGHS has been seen to miss the optimum where a constraint leaves a
    sliver about as wide as its tolerance.
    """
    return value + 1e-9 * max(abs(value), 1.0)


def against_route(shop: Shop, tasks: list[int]) -> np.ndarray:
    """[from, to] over tasks in ascending order: whether `to` is the same or an earlier step of the same order."""
    orders = np.unique([shop.tasks[task].order for task in tasks], return_inverse=True)[1]
    return np.tril(orders[:, None] == orders)


class Scope:
    """Time windows, options and arcs that hold an optimal schedule among those within `caps`."""

    def __init__(self, shop: Shop, objective: Objective, caps: Mapping[Objective, float]) -> None:
        self.shop, self.caps = shop, caps
        self.objective: Objective = objective
        self.counted: list[Objective] = sorted({objective, *caps})
        self.earliest = Earliest(shop)
        self.horizon = min(_semi_active_horizon(shop), caps.get("makespan", math.inf))
        self.deadlines = self._deadlines()
        self.options = [
            [machine for machine, end in ends.items() if end <= loosened(deadline)]
            for ends, deadline in zip(self.earliest.ends, self.deadlines, strict=True)
        ]
        self.tasks_on: list[list[int]] = [[] for _ in shop.machines]
        for task, machines in enumerate(self.options):
            for machine in machines:
                self.tasks_on[machine].append(task)

    @cached_property
    def may_be_late(self) -> list[int]:
        """The tasks whose tardiness counts and can be above zero."""
        tasks = self.shop.tasks if "tardiness" in self.counted else []
        return [index for index, task in enumerate(tasks) if task.weight and task.due < self.horizon]

    @cached_property
    def needs_times(self) -> bool:
        """Without times, a machine's load is its end."""
        shop = self.shop
        waits = shop.has_calendars or any(task.release > 0 for task in shop.tasks)
        return bool(
            shop.has_routes or shop.shares_resources or self.may_be_late or (waits and "makespan" in self.counted)
        )

    def earliest_end(self, task: int) -> float:
        return min(self.earliest.ends[task][machine] for machine in self.options[task])

    def earliest_start(self, task: int) -> float:
        own = self.shop.tasks[task]
        ready = min(self.shop.machines[machine].ready for machine in self.options[task])
        return max(own.release, ready, 0.0 if own.previous == NONE else self.earliest_end(own.previous))

    def setup_matrix(self, machine: int) -> np.ndarray:
        """[from, to] over the machine's tasks, with a last row from its initial state. Infinite where ruled out."""
        shop, tasks, table = self.shop, self.tasks_on[machine], self.shop.setup_tables[machine]
        positions = np.searchsorted(table.tasks, tasks).astype(int)
        setups = table.between(np.append(positions, -1)[:, None], positions[None, :])
        np.fill_diagonal(setups[:-1], np.inf)
        free = np.array([*(self.earliest.ends[task][machine] for task in tasks), shop.machines[machine].ready])
        latest = np.array([loosened(self.deadlines[task]) - shop.tasks[task].durations[machine] for task in tasks])
        setups[free[:, None] + setups > latest] = np.inf
        if shop.has_routes:
            setups[:-1][against_route(shop, tasks)] = np.inf
        return setups

    @cached_property
    def arc_count(self) -> float:
        """Before like orders are taken into account; infinite where even counting would take long."""
        if sum(len(tasks) ** 2 for tasks in self.tasks_on) > 5e6:
            return math.inf
        return sum(int(np.isfinite(self.setup_matrix(machine)).sum()) for machine in range(len(self.tasks_on)))

    @cached_property
    def arcs(self) -> dict[Arc, float]:
        """The changeovers that can occur, with their setup times."""
        rank = {task: (group[0], place) for group in self.like_tasks for place, task in enumerate(group)}
        arcs = {}
        for machine, tasks in enumerate(self.tasks_on):
            setups, sources = self.setup_matrix(machine), [*tasks, NONE]
            for row, column in np.argwhere(np.isfinite(setups)).tolist():
                before, after = rank.get(sources[row]), rank.get(tasks[column])
                if not (before and after and before[0] == after[0] and before[1] > after[1]):
                    arcs[machine, sources[row], tasks[column]] = setups.item(row, column)
        return arcs

    @cached_property
    def like_tasks(self) -> list[list[int]]:
        """Groups of one-step orders that differ only in their due dates. They can be taken to end in that order."""
        shop = self.shop
        rules = [rule for machine in shop.machines for rule in machine.rules]
        if any(rule.on == "order" and rule.matrix is not None for rule in rules) or shop.shares_resources:
            return []
        groups: dict[object, list[int]] = {}
        for index, task in enumerate(shop.tasks):
            begun = any(machine.state and machine.state.get("order") == task.order for machine in shop.machines)
            if task.previous == task.following == NONE and task.step == 1 and not begun:
                key = task.attributes["product"], tuple(task.durations.items()), task.release, task.weight
                groups.setdefault(key, []).append(index)
        return [sorted(group, key=lambda task: shop.tasks[task].due) for group in groups.values() if len(group) > 1]

    def like_pairs(self) -> Iterator[tuple[int, int]]:
        return (pair for group in self.like_tasks for pair in pairwise(group))

    def in_due_order(self, schedule: Schedule) -> list[Run]:
        """The schedule with like orders exchanged so that they end in the order of their due dates."""
        runs = list(schedule)
        place = {run.task: index for index, run in enumerate(runs)}
        for group in self.like_tasks:
            places = sorted((place[task] for task in group), key=lambda index: (runs[index].end, index))
            for task, index in zip(group, places, strict=True):
                runs[index] = runs[index]._replace(task=task)
        return runs

    def _deadlines(self) -> list[float]:
        tasks, unavoidable = self.shop.tasks, self.earliest.tardiness
        spare = self.caps.get("tardiness", math.inf) - math.fsum(unavoidable)
        deadlines = [self.horizon] * len(tasks)
        for index in reversed(range(len(tasks))):
            task = tasks[index]
            if task.following != NONE:
                deadlines[index] = deadlines[task.following] - min(tasks[task.following].durations.values())
            elif task.weight and task.due < math.inf:
                deadlines[index] = min(self.horizon, task.due + (spare + unavoidable[index]) / task.weight)
        return deadlines


def _semi_active_horizon(shop: Shop) -> float:
    """No schedule without needless waiting ends later: at every moment, some setup or run holds it up."""
    waits = [time for resource in (*shop.tools, *shop.crews) for time in resource.free_from]
    time = max([shop.earlier_end, *waits, *(t.release for t in shop.tasks), *(s.ready for s in shop.machines)])
    longest_setup = max(table.longest for table in shop.setup_tables)
    runs = [max(task.durations.values()) for task in shop.tasks]
    if not shop.has_calendars:
        return time + sum(runs) + longest_setup * len(runs)
    calendars = {machine.calendar.key: machine.calendar for machine in shop.machines}.values()
    longest = max(longest_setup, *runs)
    for _ in range(2 * len(runs)):
        time = max(calendar.finish(time, longest) for calendar in calendars)
    return time
