"""A schedule and its four objective values."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from ..instances.model import Objective
from ..instances.numeric.rounding import NOISE, below, late_by
from ..instances.numeric.shop import Shop

Values = Mapping[Objective, float]
Sequences = Sequence[Sequence[int]]  # per machine, its tasks in order


class Run(NamedTuple):
    """One task on one machine, with the setup before it."""

    task: int
    machine: int
    setup: float
    setup_start: float
    setup_end: float
    start: float
    end: float
    remounts: tuple[str, ...] = ()  # the attributes whose tools were lent out since the run before, and come back

    @property
    def times(self) -> tuple[float, float, float, float, float]:
        return self.setup, self.setup_start, self.setup_end, self.start, self.end


# The runs of each machine stand in the order in which they happen.
Schedule = Sequence[Run]


class Plan(NamedTuple):
    """Sequences without times. Where tasks compete for a tool or a crew, the lower `priority` goes first."""

    sequences: Sequences
    priority: Mapping[int, float] | None = None
    not_before: Mapping[int, tuple[float, float]] = {}  # for some tasks, the earliest setup start and start
    remounts: Mapping[int, tuple[str, ...]] = {}


def by_machine(shop: Shop, schedule: Schedule) -> list[list[Run]]:
    runs: list[list[Run]] = [[] for _ in shop.machines]
    for run in schedule:
        runs[run.machine].append(run)
    return runs


def plan_of(shop: Shop, schedule: Schedule) -> Plan:
    sequences = [[run.task for run in runs] for runs in by_machine(shop, schedule)]
    remounts = {run.task: run.remounts for run in schedule if run.remounts}
    claims = sorted(schedule, key=lambda run: (run.setup_start, run.end))  # a use of no length goes first
    return Plan(sequences, {run.task: turn for turn, run in enumerate(claims)}, remounts=remounts)


def lends_tools(schedule: Schedule) -> bool:
    """Whether a tool leaves a machine between two runs that both need it."""
    return any(run.remounts for run in schedule)


def renumbered(schedule: Schedule, numbers: Mapping[int, int] | Sequence[int]) -> list[Run]:
    """The schedule with each task replaced by `numbers[task]`."""
    return [run._replace(task=numbers[run.task]) for run in schedule]


def part_of(schedule: Schedule, tasks: Sequence[int]) -> list[Run]:
    """The runs of these tasks, numbered as in `shop.only(tasks)`."""
    numbers = {task: index for index, task in enumerate(tasks)}
    return renumbered([run for run in schedule if run.task in numbers], numbers)


def lateness(shop: Shop, run: Run) -> float:
    return late_by(run.end, shop.tasks[run.task].due)


def evaluate(shop: Shop, schedule: Schedule) -> dict[Objective, float]:
    setups = math.fsum(run.setup for run in schedule)
    values: dict[Objective, float] = {
        "tardiness": math.fsum(shop.tasks[run.task].weight * lateness(shop, run) for run in schedule),
        "production-time": setups + math.fsum(shop.tasks[run.task].durations[run.machine] for run in schedule),
        "makespan": max((run.end for run in schedule), default=0.0),
        "setup-time": setups,
    }
    return {name: max(value, shop.floors.get(name, 0.0)) for name, value in values.items()}


@dataclass(frozen=True)
class Ties:
    """Which values of an objective count as equal.

    Lateness is a difference of large times, so its noise goes by those times and not by its own size.
    """

    weighted_ends: float = 0.0  # of the orders that end on or after their due dates

    @classmethod
    def near(cls, shop: Shop, schedule: Schedule) -> "Ties":
        tasks = shop.tasks
        return cls(sum(tasks[run.task].weight * run.end for run in schedule if not below(run.end, tasks[run.task].due)))

    def margin(self, name: Objective, value: float) -> float:
        return 2 * NOISE * max(abs(value), self.weighted_ends if name == "tardiness" else 0.0)

    def within(self, values: Values, caps: Values) -> bool:
        return all(values[name] <= cap + self.margin(name, cap) for name, cap in caps.items())

    def beats(self, values: Values, others: Values | None, ranking: Sequence[Objective]) -> bool:
        if others is None:
            return True
        for name in ranking:
            if abs(values[name] - others[name]) > self.margin(name, others[name]):
                return values[name] < others[name]
        return False


def meets(bound: float, value: float) -> bool:
    """Whether a lower bound proves a value optimal, as the format defines that."""
    return bound >= value * (1 - 1e-6)
