"""What a replan did to each step."""

from ...instances.numeric.shop import Shop
from ..plans import WrittenPlan
from ..result import Change, Result
from ..schedule import Run, Schedule
from .freezing import plan_entries


def changes(shop: Shop, plan: Result | WrittenPlan, old: Schedule, new: Schedule) -> list[Change]:
    starts = {(step.order, step.step): step.start for step in plan.schedule} if isinstance(plan, Result) else {}
    found = [
        Change(order, step, "cancelled", machine, starts.get((order, step)), None, None)
        for order, step, machine in plan_entries(plan)
        if (order, step) not in shop.task_index
    ]
    was: dict[int, Run] = {run.task: run for run in old}
    for run in sorted(new, key=lambda run: run.start):
        name, place, before = shop.tasks[run.task][:2], (shop.machines[run.machine].id, run.start), was.get(run.task)
        if before is None:
            found.append(Change(*name, "new", None, None, *place))
        elif before.machine != run.machine or abs(before.start - run.start) > shop.allowance(run.start):
            kind = "moved" if before.machine != run.machine else "shifted"
            found.append(Change(*name, kind, shop.machines[before.machine].id, before.start, *place))
    return found
