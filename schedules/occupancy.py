"""When a schedule holds each tool and keeps each crew busy."""

from collections.abc import Iterator
from itertools import groupby
from typing import NamedTuple

from ..instances.numeric.parts import NONE, Resource
from ..instances.numeric.shop import Shop
from .schedule import Run, Schedule, by_machine


class Hold(NamedTuple):
    begin: float
    end: float
    machine: int
    tasks: tuple[int, ...]


def with_predecessors(shop: Shop, schedule: Schedule) -> Iterator[tuple[int, Run]]:
    """Each run with the task before it on its machine, or NONE."""
    for runs in by_machine(shop, schedule):
        yield from zip([NONE, *(run.task for run in runs)], runs, strict=False)


def tool_holds(shop: Shop, schedule: Schedule) -> list[list[Hold]]:
    """Per tool, one hold for each unbroken stretch of runs that need it."""
    holds: list[list[Hold]] = [[] for _ in shop.tools]
    for machine, runs in enumerate(by_machine(shop, schedule)):
        mounted = shop.tools_for(shop.machines[machine].state)
        for tool in {tool for run in runs for tool in shop.task_tools[run.task]}:
            for needs_it, group in groupby(runs, key=lambda run, tool=tool: tool in shop.task_tools[run.task]):
                stretch = list(group)
                if needs_it:
                    carried_in = stretch[0] is runs[0] and tool in mounted
                    begin = shop.machines[machine].holding_since if carried_in else stretch[0].setup_start
                    holds[tool].append(Hold(begin, stretch[-1].end, machine, tuple(run.task for run in stretch)))
    return [sorted(own) for own in holds]


def crew_holds(shop: Shop, schedule: Schedule) -> list[list[Hold]]:
    holds: list[list[Hold]] = [[] for _ in shop.crews]
    for before, run in with_predecessors(shop, schedule):
        for crew in shop.crews_for(run.machine, before, run.task):
            holds[crew].append(Hold(run.setup_start, run.setup_end, run.machine, (run.task,)))
    return [sorted(own) for own in holds]


def all_holds(shop: Shop, schedule: Schedule) -> list[tuple[Resource, list[Hold]]]:
    if not shop.shares_resources:
        return []
    holds = tool_holds(shop, schedule) + crew_holds(shop, schedule)
    return list(zip([*shop.tools, *shop.crews], holds, strict=True))
