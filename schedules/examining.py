"""A plan from outside as a schedule of a shop, with all that is wrong with it."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import suppress

from ..instances.errors import quoted
from ..instances.numeric import lots
from ..instances.numeric.parting import parted
from ..instances.numeric.parts import WHOLE, TaskName
from ..instances.numeric.shop import Shop
from .checker import coverage_violations, violations
from .occupancy import with_predecessors
from .plans import WrittenPlan, entries_of, parts_of
from .result import Result
from .schedule import Plan, Run, Sequences, Ties, evaluate, lends_tools
from .timing.plans import time_plan
from .timing.runs import UntimeableError, forbidden_changeover


def parted_as(whole: Shop, plan: Result | WrittenPlan) -> tuple[Shop, list[str]]:
    """The shop with the plan's parts, and what is wrong with those."""
    parts, faults = {}, []
    for order, quantities in parts_of(plan).items():
        if order not in whole.last_steps:
            continue
        task, sizes = whole.tasks[whole.last_steps[order][0]], ", ".join(f"{size:.12g}" for size in quantities)
        if not task.split:
            faults.append(f"The plan makes {order} in parts, but it may not be split.")
        elif not lots.adds_up(quantities, task.quantity):
            faults.append(f"The parts of {order} ({sizes}) do not add up to its {task.quantity:.12g}.")
        elif not lots.is_allowed(quantities, task.split):
            faults.append(f"The parts of {order} ({sizes}) must be multiples of {task.split:.12g}, all but one.")
        parts[order] = dict(enumerate(quantities, 1))
    return parted(whole, parts), faults


def examine(shop: Shop, plan: Result | WrittenPlan) -> tuple[list[Run], list[str]]:
    """The plan as a schedule, and everything that is wrong with it."""
    return _examine_timed(shop, plan) if isinstance(plan, Result) else _examine_sequences(shop, plan)


def unknown_names(shop: Shop, entries: Iterable[tuple[TaskName, str]]) -> Iterator[str]:
    for (order, step, part), machine in entries:
        if order not in shop.last_steps:
            yield f"The plan names the unknown order {quoted(order)}."
        elif (order, 1, part) not in shop.task_index:
            which = "no part" if part == WHOLE else f"part {part}"
            yield f"The plan names {which} of {order}, which it makes in {len(shop.last_steps[order])}."
        elif (order, step, part) not in shop.task_index:
            yield f"The plan names step {step} of {order}, which has no such step."
        if machine not in shop.machine_index:
            yield f"The plan names the unknown machine {quoted(machine)}."


def runs_of(shop: Shop, result: Result) -> list[Run]:
    """The steps that the shop knows, in the order of time. Steps of no length keep the order of the file."""
    tasks, machines = shop.task_index, shop.machine_index
    remounts: dict[TaskName, tuple[str, ...]] = defaultdict(tuple)
    for remount in result.remounts:
        remounts[remount.order, remount.step, remount.part or WHOLE] += (remount.on,)
    runs = [
        Run(
            tasks[s.name],
            machines[s.machine],
            s.setup,
            s.setup_start,
            s.setup_end,
            s.start,
            s.end,
            remounts.get(s.name, ()),
        )
        for s in result.schedule
        if s.name in tasks and s.machine in machines
    ]
    return sorted(runs, key=lambda run: (run.machine, run.start, run.end))


def past_setups(shop: Shop, plan: Result | WrittenPlan) -> dict[int, float]:
    if not isinstance(plan, Result) or not plan.past_setups:
        return {}
    tasks = {shop.task_index.get((each.order, each.step, each.part or WHOLE)) for each in plan.past_setups}
    return {run.task: run.setup for run in runs_of(shop, plan) if run.task in tasks}


def _examine_timed(shop: Shop, result: Result) -> tuple[list[Run], list[str]]:
    found = list(dict.fromkeys(unknown_names(shop, entries_of(result))))
    schedule = runs_of(shop, result)
    found += violations(shop, schedule)
    if not found:
        for name, value in evaluate(shop, schedule).items():
            stated = result.values.get(name)
            if stated is not None and shop.earlier(1e-6 * value, abs(stated - value)):
                found.append(f"The plan states {name} {stated:.10g}, but its schedule has {value:.10g}.")
    return schedule, found


def _examine_sequences(shop: Shop, plan: WrittenPlan) -> tuple[list[Run], list[str]]:
    entries = entries_of(plan)
    found = list(dict.fromkeys(unknown_names(shop, entries)))
    placed = [
        Run(shop.task_index[name], shop.machine_index[machine], 0, 0, 0, 0, 0)
        for name, machine in entries
        if name in shop.task_index and machine in shop.machine_index
    ]
    found += coverage_violations(shop, [(run.task, run.machine) for run in placed])
    sequences: list[list[int]] = [[] for _ in shop.machines]
    for before, run in with_predecessors(shop, placed):
        sequences[run.machine].append(run.task)
        if shop.setup(run.machine, before, run.task) == float("inf"):
            found.append(forbidden_changeover(shop, run.machine, before, run.task))
    if found:
        return [], found
    try:
        schedule = _best_timing(shop, sequences, plan.origin)
    except UntimeableError as error:
        return [], [str(error)]
    return schedule, violations(shop, schedule)


def _best_timing(shop: Shop, sequences: Sequences, origin: Result | None) -> list[Run]:
    """Tools and crews go to whoever is ready first; or, for an edited plan, as they went before if that is better."""
    schedule = time_plan(shop, Plan(sequences))
    if origin and shop.shares_resources:
        before = {run.task: run.setup_start for run in (*schedule, *runs_of(shop, origin))}
        # Each machine keeps its old turns, whichever of its tasks now falls on them.
        turns = {
            task: turn for own in sequences for task, turn in zip(own, sorted(before[t] for t in own), strict=True)
        }
        with suppress(UntimeableError):
            other = time_plan(shop, Plan(sequences, turns))
            is_better = Ties.near(shop, other).beats(evaluate(shop, other), evaluate(shop, schedule), origin.objective)
            return other if is_better and lends_tools(other) <= lends_tools(schedule) else schedule
    return schedule
