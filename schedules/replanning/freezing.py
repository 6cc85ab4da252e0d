"""Replanning: splits a shop into the work that an old plan has fixed and the work that is still open."""

from collections import Counter
from dataclasses import dataclass, replace

from ...instances.errors import InputError, quoted
from ...instances.model import Objective
from ...instances.numeric.parts import NONE, Resource
from ...instances.numeric.shop import Shop
from ..checker import earlier
from ..occupancy import Hold, crew_holds, tool_holds, with_predecessors
from ..plans import WrittenPlan, examine, runs_of, unknown_names
from ..result import Result
from ..schedule import Run, Schedule, by_machine, evaluate, part_of, plan_of, renumbered
from ..timing import UntimeableError, time_plan


@dataclass(frozen=True)
class Split:
    frozen: list[Run]
    open_tasks: list[int]
    rest: Shop  # the open tasks, on machines as the frozen work leaves them
    old_rest: list[Run]  # where the old plan had them, numbered as in `rest`
    settled: dict[Objective, float]  # what the frozen work adds to each value of `rest`

    def joined(self, schedule: Schedule) -> list[Run]:
        return [*self.frozen, *renumbered(schedule, self.open_tasks)]


def old_runs(shop: Shop, plan: Result | WrittenPlan) -> list[Run]:
    """The old plan's steps that the instance still has. Any other order counts as cancelled."""
    entries = plan_entries(plan)
    kept = [entry for entry in entries if (entry[0], 1) in shop.task_index]
    faults = list(unknown_names(shop, kept))
    if not entries and isinstance(plan, Result) and not plan.has_schedule and plan.instance:
        faults.append("The plan holds no schedule.")
    if entries and shop.tasks and not kept:
        faults.append("The plan and the instance have no order in common.")
    counts = Counter(entry[:2] for entry in kept)
    faults += [f"The plan holds step {step} of {quoted(order)} twice." for (order, step), n in counts.items() if n > 1]
    if faults:
        raise InputError(faults)
    if isinstance(plan, Result):
        return runs_of(shop, plan)
    tasks = sorted(shop.task_index[entry[:2]] for entry in kept)
    sequences = {machine: [entry[:2] for entry in kept if entry[2] == machine] for _, _, machine in kept}
    schedule, faults = examine(shop.only(tasks), plan.model_copy(update={"sequences": sequences}))
    if faults:
        raise InputError(faults)
    return renumbered(schedule, tasks)


def plan_entries(plan: Result | WrittenPlan) -> list[tuple[str, int, str]]:
    if isinstance(plan, Result):
        return [(step.order, step.step, step.machine) for step in plan.schedule]
    return plan.entries


def split(shop: Shop, old: Schedule, now: float, until: float) -> Split:
    """Freeze the steps whose setup begins before `until`, and let nothing else begin before `now`."""
    frozen_tasks = _frozen_tasks(shop, old, until)
    frozen = _retimed(shop, old, sorted(frozen_tasks))
    open_tasks = [task for task in range(len(shop.tasks)) if task not in frozen_tasks]
    ends = {run.task: run.end for run in frozen}
    tasks = [
        task._replace(release=max(task.release, ends.get(shop.tasks[index].previous, 0.0)))
        for index, task in zip(open_tasks, shop.only(open_tasks).tasks, strict=True)
    ]
    machines, carried = [], set()
    for number, (runs, planned) in enumerate(zip(by_machine(shop, frozen), by_machine(shop, old), strict=True)):
        machine = shop.machines[number]
        if runs:
            machine = machine._replace(state=shop.tasks[runs[-1].task].attributes, holding_since=runs[-1].end)
        machines.append(machine._replace(ready=max(machine.ready, machine.holding_since, now)))
        if len(planned) > len(runs):
            tools = set(shop.tools_for(machine.state)) & set(shop.task_tools[planned[len(runs)].task])
            carried |= {(tool, Hold(0.0, machine.holding_since, number, ())) for tool in tools}
    values = evaluate(shop, frozen)
    rest = replace(
        shop,
        tasks=tasks,
        machines=machines,
        tools=[
            _reserved(tool, holds, [hold for index, hold in carried if index == number])
            for number, (tool, holds) in enumerate(zip(shop.tools, tool_holds(shop, frozen), strict=True))
        ],
        crews=[_reserved(crew, holds, []) for crew, holds in zip(shop.crews, crew_holds(shop, frozen), strict=True)],
        floors={"makespan": values["makespan"]},
    )
    del values["makespan"]  # it is a floor of the rest, not an addition to it
    return Split(frozen, open_tasks, rest, part_of(old, open_tasks), values)


def _frozen_tasks(shop: Shop, old: Schedule, until: float) -> set[int]:
    """A step that keeps its start needs the steps before it, on its machine and in its route, to keep theirs."""
    placed = {run.task: (before, run) for before, run in with_predecessors(shop, old)}
    frozen: set[int] = set()
    pending = [run.task for run in old if earlier(run.setup_start, until)]
    while pending:
        task = pending.pop()
        if task == NONE or task in frozen:
            continue
        if task not in placed:
            raise InputError(f"The plan has begun a later step, but lacks {shop.describe(task)}.")
        before, run = placed[task]
        if run.machine not in shop.tasks[task].durations:
            machine = shop.machines[run.machine].id
            raise InputError(f"{shop.describe(task)} is frozen on {machine}, which cannot run it.")
        frozen.add(task)
        pending += [before, shop.tasks[task].previous]
    return frozen


def _retimed(shop: Shop, old: Schedule, tasks: list[int]) -> list[Run]:
    """The frozen steps at their old times, later only where new downtime or new data hold them up."""
    part, runs = shop.only(tasks), part_of(old, tasks)
    promised = {}
    for before, run in with_predecessors(part, runs):
        # After a cancellation the setup may be longer, and must then begin sooner if the start is to hold.
        calendar, growth = part.machines[run.machine].calendar, part.setup(run.machine, before, run.task) - run.setup
        sooner = calendar.time_of(calendar.work(run.setup_start) - growth) if growth > 1e-6 else run.setup_start
        promised[run.task] = max(sooner, 0.0), run.start
    try:
        return renumbered(time_plan(part, plan_of(part, runs)._replace(not_before=promised)), tasks)
    except UntimeableError as error:
        raise InputError(f"The frozen part of the plan does not fit the instance. {error}") from None


def _reserved(resource: Resource, holds: list[Hold], carried: list[Hold]) -> Resource:
    """When each unit is free of frozen work. One that the old plan leaves mounted (`carried`) is not lent out."""
    free, mounted = list(resource.free_from), set()
    keeping = {(hold.machine, hold.end) for hold in carried}
    for hold in sorted([*holds, *(hold for hold in carried if hold.end == 0)]):
        unit = min(range(len(free)), key=lambda u: (earlier(hold.begin, free[u]), u in mounted, -free[u]))
        free[unit] = max(free[unit], hold.end)
        if (hold.machine, hold.end) in keeping:
            mounted.add(unit)
    return resource._replace(free_from=tuple(free))
