"""What an old plan says about the orders that an instance has now."""

from collections import Counter
from operator import attrgetter

from ...instances.errors import InputError, quoted
from ...instances.numeric import lots
from ...instances.numeric.parting import parted
from ...instances.numeric.shop import Shop
from ..examining import examine, past_setups, runs_of, unknown_names
from ..plans import WrittenPlan, entries_of, parts_of, sequences_of
from ..result import Result
from ..schedule import Run, renumbered


def with_old_parts(whole: Shop, plan: Result | WrittenPlan) -> Shop:
    parts = {}
    for order, quantities in parts_of(plan).items():
        if order in whole.last_steps:
            task = whole.tasks[whole.last_steps[order][0]]
            if not task.split or not lots.is_allowed(quantities, task.split):
                raise InputError(f"The plan makes {quoted(order)} in parts that its split does not allow.")
            parts[order] = dict(enumerate(_brought_to(task.quantity, list(quantities), task.split), 1))
    return parted(whole, parts)


def _brought_to(quantity: float, parts: list[float], lot: float) -> list[float]:
    """Where an order has shrunk, its last parts go. The one with the rest, or the last, takes the difference."""
    while not lots.adds_up(parts, quantity):
        odd = next((number for number, part in enumerate(parts) if lots.lots_in(part, lot)[1]), -1)
        if (size := lots.total([quantity, parts[odd], *(-part for part in parts)])) > 0:
            parts[odd] = size
        else:
            parts.pop()
    return parts


def old_runs(shop: Shop, plan: Result | WrittenPlan) -> list[Run]:
    """The old plan's steps that the instance still has. Any other order counts as cancelled."""
    entries = entries_of(plan)
    kept = [(name, machine) for name, machine in entries if (name[0], 1, name[2]) in shop.task_index]
    faults = list(unknown_names(shop, kept))
    if not entries and isinstance(plan, Result) and not plan.has_schedule and plan.instance:
        faults.append("The plan holds no schedule.")
    if entries and shop.tasks and not kept:
        faults.append("The plan and the instance have no order in common.")
    counts = Counter(name for name, _ in kept)
    faults += [
        f"The plan holds step {step} of {quoted(order)} twice." for (order, step, _), n in counts.items() if n > 1
    ]
    if faults:
        raise InputError(faults)
    if isinstance(plan, Result):
        return runs_of(shop, plan)
    tasks = sorted(shop.task_index[name] for name, _ in kept)
    schedule, faults = examine(shop.only(tasks), plan.model_copy(update={"sequences": sequences_of(kept)}))
    if faults:
        raise InputError(faults)
    return renumbered(schedule, tasks)


def setups_made(shop: Shop, plan: Result | WrittenPlan, now: float) -> dict[int, float]:
    """The setups that are over, and that the instance cannot account for: it lacks the step before."""
    steps = sorted(plan.schedule if isinstance(plan, Result) else [], key=attrgetter("machine", "start", "end"))
    made, known = {}, past_setups(shop, plan)
    for before, step in zip([None, *steps], steps, strict=False):
        task = shop.task_index.get(step.name)
        follows_gap = before and before.machine == step.machine and before.name not in shop.task_index
        is_over = shop.earlier(step.setup_start, now) and not shop.earlier(now, step.setup_end)
        if task is not None and is_over and (follows_gap or task in known):
            made[task] = step.setup
    return made
