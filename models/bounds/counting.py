"""Lower bounds by counting, which stay cheap at any size. docs/bounds.md gives the argument behind each."""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from ...instances.model import Objective
from ...instances.numeric.parts import NONE, Machine
from ...instances.numeric.shop import Shop
from ...schedules.solving.scoreboard import Bound
from ..earliest import Earliest

_MOST_LAYERS = 8
_MOST_DUE_DATES = 24

_Demand = tuple[float, float, float]  # an order's due date, least work and weight


def counting_bounds(shop: Shop) -> Iterator[Bound]:
    """Bounds for all four objectives. An infinite one proves that no schedule exists."""
    earliest = Earliest(shop)
    tasks = range(len(shop.tasks))
    work = _least_work(earliest, with_runs=True)
    running = math.fsum(min(task.durations.values()) for task in shop.tasks)
    families = _family_changes(shop)
    yield Bound("setup-time", _least_work(earliest, with_runs=False), "cheapest setup into each step")
    yield Bound("setup-time", families, "one change into each setup family")
    yield Bound("production-time", work, "cheapest setup and run of each step")
    yield Bound("production-time", running + families, "fastest runs, and one change into each setup family")
    longest = max((min(earliest.ends[task].values()) for task in tasks), default=0.0)
    yield Bound("makespan", longest, "longest order alone")
    yield from (Bound(name, floor, "work that is fixed") for name, floor in shop.floors.items())
    yield Bound("tardiness", math.fsum(earliest.tardiness), "each order alone")
    if tasks and math.isfinite(work):
        machines = [machine for machine, eligible in zip(shop.machines, shop.eligible, strict=True) if eligible]
        yield Bound("makespan", _shared_out(machines, max(work, running + families)), "total work over all machines")
        yield Bound("makespan", _bottleneck(earliest), "work that only some machines can do")
        queueing = _queueing(_order_demands(earliest), len(machines))
        yield Bound("tardiness", queueing, "shortest orders against earliest due dates")
        yield from _tool_bounds(earliest) if shop.tools else ()


def _least_work(earliest: Earliest, *, with_runs: bool) -> float:
    """Each task takes its cheapest setup after another task, except one per machine, which may come first."""
    shop = earliest.shop
    total, savings = 0.0, [0.0] * len(shop.machines)
    for index, task in enumerate(shop.tasks):
        runs = task.durations if with_runs else dict.fromkeys(task.durations, 0.0)
        later = min(run + earliest.later_setup[index][machine] for machine, run in runs.items())
        first = {machine: run + earliest.first_setup[index][machine] for machine, run in runs.items()}
        if later == math.inf:
            total += min(first.values())
            continue
        total += later
        for machine, time in first.items():
            savings[machine] = max(savings[machine], later - time)
    return total - sum(savings)


def _family_changes(shop: Shop) -> float:
    """Families are nested by the `time` rules that every machine has, dearest first."""
    machines = [machine for machine, eligible in zip(shop.machines, shop.eligible, strict=True) if eligible]
    times = [{rule.on: rule.time for rule in machine.rules} for machine in machines]
    least = {name: min(own.get(name, 0.0) for own in times) for name in (times[0] if times else ())}
    nested = sorted(least, key=least.__getitem__, reverse=True)
    total = 0.0
    for level, name in enumerate(nested, 1):
        families = {tuple(map(task.attributes.get, nested[:level])) for task in shop.tasks}
        step = least[name] - (least[nested[level]] if level < len(nested) else 0.0)
        total += step * max(len(families) - len(machines), 0)
    return total


def _shared_out(machines: list[Machine], work: float) -> float:
    """The earliest time by which these machines together can have worked for `work`."""

    def capacity(time: float) -> float:
        return sum(max(s.calendar.work(time) - s.calendar.work(s.ready), 0.0) for s in machines)

    if all(machine.calendar.always_open and machine.ready == 0 for machine in machines):
        return work / len(machines)
    low, high = 0.0, machines[0].calendar.finish(machines[0].ready, work)
    for _ in range(50):
        middle = (low + high) / 2
        low, high = (middle, high) if capacity(middle) < work * (1 - 1e-9) else (low, middle)
    return low


def _bottleneck(earliest: Earliest) -> float:
    """Tasks that are confined to a set of machines share its time, between their least head and their least tail."""
    shop = earliest.shop
    confined: dict[frozenset[int], list[float]] = {}  # least work with setups, without them, head and tail
    for index, task in enumerate(shop.tasks):
        head = max(task.release, 0.0 if task.previous == NONE else min(earliest.ends[task.previous].values()))
        entry = confined.setdefault(frozenset(task.durations), [0.0, 0.0, math.inf, math.inf])
        entry[0] += min(run + earliest.least_setup(index, machine) for machine, run in task.durations.items())
        entry[1] += min(task.durations.values())
        entry[2:] = min(entry[2], head), min(entry[3], earliest.tails[index])
    bound = 0.0
    for machines in sorted(confined, key=lambda machines: -confined[machines][0] / len(machines))[:30]:
        work, runs, heads, tails = zip(*(entry for own, entry in confined.items() if own <= machines), strict=True)
        busy_until = _shared_out([shop.machines[machine] for machine in machines], sum(work))
        bound = max(bound, max(busy_until, min(heads) + sum(runs) / len(machines)) + min(tails))
    return bound


def _order_demands(earliest: Earliest) -> Iterator[_Demand]:
    work = 0.0
    for index, task in enumerate(earliest.shop.tasks):
        work += min(run + earliest.least_setup(index, machine) for machine, run in task.durations.items())
        if task.following == NONE:
            yield task.due, work, task.weight
            work = 0.0


def _tool_bounds(earliest: Earliest) -> Iterator[Bound]:
    """A tool's copies are like machines that all its tasks must share."""
    shop = earliest.shop
    last_steps = {task.order: task for task in shop.tasks}
    demands: list[dict[str, _Demand]] = [{} for _ in shop.tools]  # per order
    for index, task in enumerate(shop.tasks):
        work = min(run + earliest.least_setup(index, machine) for machine, run in task.durations.items())
        for tool in shop.task_tools[index]:
            before = demands[tool].get(task.order, (0.0, 0.0, 0.0))[1]
            demands[tool][task.order] = last_steps[task.order].due, before + work, task.weight
    counted: set[str] = set()
    tardiness = 0.0
    for tool, own in zip(shop.tools, demands, strict=True):
        copies = len(tool.free_from)
        if own:
            yield Bound("makespan", sum(work for _, work, _ in own.values()) / copies, f"work that needs {tool.label}")
            # An order's tardiness may be counted for one tool only.
            tardiness += _queueing((demand for order, demand in own.items() if order not in counted), copies)
            counted.update(own)
    yield Bound("tardiness", tardiness, "orders that queue for their tools")


def _queueing(demands: Iterable[_Demand], machines: int) -> float:
    """The k-th order to end cannot end before the k shortest have been worked off by all machines together.

    Pairing those times with the sorted due dates gives the least tardiness. It is tried on the orders due by a few
    dates, and on layers of equal weight.
    """
    orders = [(due, work, weight) for due, work, weight in demands if due < math.inf and weight > 0]
    dues, lengths, weights = np.array(sorted(orders)).reshape(-1, 3).T
    levels = np.unique(weights)
    levels = levels[:: math.ceil(len(levels) / _MOST_LAYERS) or 1]
    total = 0.0
    for level, thickness in zip(levels, np.diff(levels, prepend=0.0), strict=True):
        due, length = dues[weights >= level], lengths[weights >= level]
        counts = np.unique(np.linspace(1, len(due), _MOST_DUE_DATES).round().astype(int))
        late = (np.cumsum(np.sort(length[:count])) / machines - due[:count] for count in counts)
        total += thickness * max(lateness[lateness > 1e-7].sum() for lateness in late)
    return float(total)


def floor_of(shop: Shop, objective: Objective) -> float:
    return max(bound.value for bound in counting_bounds(shop) if bound.objective == objective)
