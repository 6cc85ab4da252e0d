"""Every way in which a timed schedule can break its instance, in words. It does not use the timing code."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator

from ..instances.numeric.parts import NONE, Resource
from ..instances.numeric.shop import Shop
from .occupancy import Hold, all_holds
from .schedule import Run, Schedule, by_machine
from .timing import forbidden_changeover


def violations(shop: Shop, schedule: Schedule) -> list[str]:
    found = list(coverage_violations(shop, [(run.task, run.machine) for run in schedule]))
    for runs in by_machine(shop, schedule):
        for before, run in zip([None, *runs], runs, strict=False):
            found += _setup_violations(shop, before, run)
            found += _run_violations(shop, run)
    found += _route_violations(shop, schedule)
    for resource, holds in all_holds(shop, schedule):
        found += _capacity_violations(shop, resource, holds)
    return found


def coverage_violations(shop: Shop, placed: Iterable[tuple[int, int]]) -> Iterator[str]:
    """Every task must be placed once, on a machine that can run it."""
    counts: Counter[int] = Counter()
    for task, machine in placed:
        counts[task] += 1
        if machine not in shop.tasks[task].durations:
            yield f"{shop.describe(task)} is on {shop.machines[machine].id}, which cannot run it."
    for task in range(len(shop.tasks)):
        if counts[task] == 0:
            yield f"{shop.describe(task)} is missing from the plan."
        elif counts[task] > 1:
            yield f"{shop.describe(task)} is planned {counts[task]} times."


def earlier(time: float, other: float) -> bool:
    """Earlier by more than rounding errors explain."""
    return time < other - 1e-6 - 1e-11 * abs(other)


def _lasts(shop: Shop, machine: int, begin: float, end: float, length: float) -> bool:
    calendar = shop.machines[machine].calendar
    needed, reached = calendar.work(begin) + length, calendar.work(end)
    return not (earlier(end, begin) or earlier(reached, needed) or earlier(needed, reached))


def _span(shop: Shop, machine: int, begin: float, end: float) -> str:
    calendar = shop.machines[machine].calendar
    text = f"from {begin:.10g} to {end:.10g}"
    if calendar.always_open:
        return text
    return f"{text}, which holds {calendar.work(end) - calendar.work(begin):.10g} outside downtime and closed hours"


def _setup_violations(shop: Shop, before: Run | None, run: Run) -> Iterator[str]:
    machine = shop.machines[run.machine]
    name, task_before = f"{shop.describe(run.task)} on {machine.id}", before.task if before else NONE
    if earlier(min(run.setup_start, run.start), machine.ready):
        yield f"{name} begins at {run.setup_start:.10g}, before the machine is available at {machine.ready:.10g}."
    if before and earlier(min(run.setup_start, run.start), before.end):
        other = shop.describe(before.task)
        yield f"{name} overlaps {other}: it begins at {run.setup_start:.10g}, and {other} ends at {before.end:.10g}."
    needed = shop.setup(run.machine, task_before, run.task)
    if needed == math.inf:
        yield forbidden_changeover(shop, run.machine, task_before, run.task)
    elif earlier(run.setup, needed) or earlier(needed, run.setup):
        yield f"{name} needs a setup of {needed:.10g}, but the plan gives {run.setup:.10g}."
    elif not _lasts(shop, run.machine, run.setup_start, run.setup_end, needed):
        span = _span(shop, run.machine, run.setup_start, run.setup_end)
        yield f"{name} needs a setup of {needed:.10g}, but is set up {span}."
    if earlier(run.start, run.setup_end):
        yield f"{name} starts at {run.start:.10g}, before its setup ends at {run.setup_end:.10g}."


def _run_violations(shop: Shop, run: Run) -> Iterator[str]:
    task, name = shop.tasks[run.task], f"{shop.describe(run.task)} on {shop.machines[run.machine].id}"
    if earlier(run.start, task.release):
        yield f"{name} starts at {run.start:.10g}, before its release at {task.release:.10g}."
    duration = task.durations.get(run.machine)
    if duration is not None and not _lasts(shop, run.machine, run.start, run.end, duration):
        yield f"{name} takes {duration:.10g}, but runs {_span(shop, run.machine, run.start, run.end)}."


def _route_violations(shop: Shop, schedule: Schedule) -> Iterator[str]:
    ends = {run.task: run.end for run in schedule}
    for run in schedule:
        previous = shop.tasks[run.task].previous
        if previous in ends and earlier(run.start, ends[previous]):
            name, other = shop.describe(run.task), shop.describe(previous)
            yield f"{name} starts at {run.start:.10g}, before {other} ends at {ends[previous]:.10g}."


def _capacity_violations(shop: Shop, resource: Resource, holds: list[Hold]) -> Iterator[str]:
    size = len(resource.free_from)
    active: list[Hold] = []
    for hold in holds:
        active = [other for other in active if earlier(hold.begin, other.end)]
        if sum(earlier(other.begin, hold.end) for other in active) >= size:
            users = ", ".join(f"{shop.machines[h.machine].id} ({shop.describe(h.tasks[0])})" for h in [*active, hold])
            limit = (
                f"its size is {size}" if resource.value is None else f"it has {size} cop{'y' if size == 1 else 'ies'}"
            )
            yield f"At {hold.begin:.10g}, {resource.label} is needed on {users} at once, but {limit}."
        active.append(hold)
