"""A schedule and its four objective values."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from ..instances.model import Objective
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


# The runs of each machine stand in the order in which they happen.
Schedule = Sequence[Run]


class Plan(NamedTuple):
    """Sequences without times. Where tasks compete for a tool or a crew, the lower `priority` goes first."""

    sequences: Sequences
    priority: Mapping[int, float] | None = None
    not_before: Mapping[int, tuple[float, float]] = {}  # for some tasks, the earliest setup start and start


def by_machine(shop: Shop, schedule: Schedule) -> list[list[Run]]:
    runs: list[list[Run]] = [[] for _ in shop.machines]
    for run in schedule:
        runs[run.machine].append(run)
    return runs


def plan_of(shop: Shop, schedule: Schedule) -> Plan:
    sequences = [[run.task for run in runs] for runs in by_machine(shop, schedule)]
    return Plan(sequences, {run.task: run.setup_start for run in schedule})


def renumbered(schedule: Schedule, numbers: Mapping[int, int] | Sequence[int]) -> list[Run]:
    """The schedule with each task replaced by `numbers[task]`."""
    return [run._replace(task=numbers[run.task]) for run in schedule]


def part_of(schedule: Schedule, tasks: Sequence[int]) -> list[Run]:
    """The runs of these tasks, numbered as in `shop.only(tasks)`."""
    numbers = {task: index for index, task in enumerate(tasks)}
    return renumbered([run for run in schedule if run.task in numbers], numbers)


def lateness(shop: Shop, run: Run) -> float:
    """How long after its due date a run ends, or 0. The noise of adding up floats is not lateness."""
    late = run.end - shop.tasks[run.task].due
    return late if late > 1e-12 * max(run.end, 1.0) else 0.0


def evaluate(shop: Shop, schedule: Schedule) -> dict[Objective, float]:
    setups = math.fsum(run.setup for run in schedule)
    values: dict[Objective, float] = {
        "tardiness": math.fsum(shop.tasks[run.task].weight * lateness(shop, run) for run in schedule),
        "production-time": setups + math.fsum(shop.tasks[run.task].durations[run.machine] for run in schedule),
        "makespan": max((run.end for run in schedule), default=0.0),
        "setup-time": setups,
    }
    return {name: max(value, shop.floors.get(name, 0.0)) for name, value in values.items()}


def tie_margin(value: float) -> float:
    """Values of an objective that are closer than this are a tie."""
    return 1e-9 * max(abs(value), 1.0)


def beats(values: Values, others: Values | None, ranking: Sequence[Objective]) -> bool:
    if others is None:
        return True
    for name in ranking:
        if abs(values[name] - others[name]) > tie_margin(others[name]):
            return values[name] < others[name]
    return False


def meets(bound: float, value: float) -> bool:
    """Whether a lower bound proves a value optimal."""
    return bound >= value - max(1e-6 * abs(value), 1e-9)
