"""Rules that build a first plan in one pass."""

import heapq
import math
from collections.abc import Iterable

from ..instances.numeric.parts import NONE
from ..instances.numeric.shop import Shop
from ..schedules.schedule import Plan, Schedule
from ..schedules.timing import timed_run


def fastest_machine(shop: Shop) -> Plan:
    """The thesis's start: each order, as listed, goes to the end of its fastest machine."""
    sequences: list[list[int]] = [[] for _ in shop.machines]
    for index, task in enumerate(shop.tasks):
        sequences[min(task.durations, key=task.durations.__getitem__)].append(index)
    return Plan(sequences, {task: task for task in range(len(shop.tasks))})


def earliest_due_date(shop: Shop) -> Plan:
    """Dispatch by due date, each step to the machine where it would end first, tools and crews considered."""
    dues = {task.order: task.due for task in shop.tasks}
    return _dispatched(shop, [dues[task.order] for task in shop.tasks], {})


def repaired(shop: Shop, old: Schedule) -> Plan:
    """An old plan's steps on their old machines and in their old order, with the other steps after them."""
    ranks = [math.inf] * len(shop.tasks)
    for rank, run in enumerate(sorted(old, key=lambda run: run.start)):
        ranks[run.task] = rank
    return _dispatched(
        shop, ranks, {run.task: run.machine for run in old if run.machine in shop.tasks[run.task].durations}
    )


def _dispatched(shop: Shop, urgency: list[float], machines: dict[int, int]) -> Plan:
    """The plan's priorities follow every route. It holds a forbidden changeover where the rule ran into a dead end."""
    dispatcher = _Dispatcher(shop)
    queue = [(urgency[index], task.release, index) for index, task in enumerate(shop.tasks) if task.previous == NONE]
    heapq.heapify(queue)
    while queue:
        _, arrival, task = heapq.heappop(queue)
        end = dispatcher.place(task, [machines[task]] if task in machines else shop.tasks[task].durations, arrival)
        if (following := shop.tasks[task].following) != NONE:
            heapq.heappush(queue, (urgency[following], end, following))
    return Plan(dispatcher.sequences, dispatcher.priority)


class _Dispatcher:
    """Estimates times as tasks are appended. The plan gets its true times from schedules/timing.py."""

    def __init__(self, shop: Shop) -> None:
        self.shop = shop
        self.sequences: list[list[int]] = [[] for _ in shop.machines]
        self.priority: dict[int, float] = {}
        self._free = [machine.ready for machine in shop.machines]
        # Per copy of a tool: when it is free, and the task that used it last.
        self._copies = [[(time, NONE) for time in tool.free_from] for tool in shop.tools]
        self._members = [list(crew.free_from) for crew in shop.crews]

    def place(self, task: int, machines: Iterable[int], arrival: float) -> float:
        shop = self.shop
        _, end, machine, setup_end = min(self._outcome(task, s, arrival) for s in machines)
        before = self._last(machine)
        for tool in shop.task_tools[task]:
            copies = self._copies[tool]
            copies[copies.index(self._mounted(tool, before) or min(copies))] = end, task
        for crew in shop.crews_for(machine, before, task):
            self._members[crew][self._members[crew].index(min(self._members[crew]))] = setup_end
        self._free[machine], self.priority[task] = end, len(self.priority)
        self.sequences[machine].append(task)
        return end

    def _outcome(self, task: int, machine: int, arrival: float) -> tuple[bool, float, int, float]:
        """Whether the placement breaks a rule, its end, the machine, and the end of its setup."""
        shop, before = self.shop, self._last(machine)
        setup, begin = shop.setup(machine, before, task), self._free[machine]
        breaks_rule = setup == math.inf
        for tool in shop.task_tools[task]:
            if not self._mounted(tool, before):
                begin = max(begin, min(self._copies[tool])[0])
                # A machine that seems to carry on with a tool that has been elsewhere would have held it throughout.
                since = shop.machines[machine].holding_since
                is_untouched = before == NONE and any(
                    copy[1] == NONE and copy[0] <= since for copy in self._copies[tool]
                )
                breaks_rule |= tool in shop.tools_for(shop.state(machine, before)) and not is_untouched
        for crew in shop.crews_for(machine, before, task):
            begin = max(begin, min(self._members[crew]))
        run = timed_run(shop, task, machine, 0.0 if setup == math.inf else setup, begin, arrival)
        return breaks_rule, run.end, machine, run.setup_end

    def _mounted(self, tool: int, before: int) -> tuple[float, int] | None:
        return next((copy for copy in self._copies[tool] if copy[1] == before != NONE), None)

    def _last(self, machine: int) -> int:
        return self.sequences[machine][-1] if self.sequences[machine] else NONE
