"""What a replan did to each step."""

from ...instances.numeric.parts import TaskName
from ...instances.numeric.shop import Shop
from ..plans import WrittenPlan, entries_of
from ..result import Change, Result
from ..schedule import Schedule


def changes(plan: Result | WrittenPlan, old_shop: Shop, old: Schedule, shop: Shop, new: Schedule) -> list[Change]:
    starts = {step.name: step.start for step in plan.schedule} if isinstance(plan, Result) else {}
    kept = {_as_part(task.name) for task in shop.tasks}
    found = [
        Change(*name[:2], "cancelled", machine, starts.get(name), None, None, name[2] or None)
        for name, machine in entries_of(plan)
        if _as_part(name) not in kept
    ]
    was = {_as_part(old_shop.tasks[run.task].name): run for run in old}
    for run in sorted(new, key=lambda run: run.start):
        task = shop.tasks[run.task]
        place, before = (shop.machines[run.machine].id, run.start, task.part or None), was.get(_as_part(task.name))
        if before is None:
            found.append(Change(task.order, task.step, "new", None, None, *place))
        elif before.machine != run.machine or abs(before.start - run.start) > shop.allowance(run.start):
            kind = "moved" if before.machine != run.machine else "shifted"
            found.append(Change(task.order, task.step, kind, shop.machines[before.machine].id, before.start, *place))
    return found


def _as_part(name: TaskName) -> TaskName:
    """A whole order and its first part count as the same."""
    return name[0], name[1], name[2] or 1
