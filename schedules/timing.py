"""From sequences to times: everything as early as possible."""

import heapq
import math
from collections.abc import Mapping
from contextlib import suppress
from itertools import chain, pairwise, takewhile

from ..instances.numeric.parts import NONE
from ..instances.numeric.rounding import below
from ..instances.numeric.shop import Shop
from .schedule import Plan, Run, Sequences


class UntimeableError(Exception):
    """The sequences cannot be turned into a schedule; the message says why."""


def timed_run(
    shop: Shop,
    task: int,
    machine: int,
    setup: float,
    setup_from: float,
    run_from: float,
    promised: tuple[float, float] | None = None,
) -> Run:
    """The run whose setup may begin at `setup_from`, and whose work may begin at `run_from`.

    A `promised` setup start and start are kept where they can be, even in closed hours, where the work then pauses.
    """
    calendar, duration = shop.machines[machine].calendar, shop.tasks[task].durations[machine]
    promised_setup, promised_start = promised or (-1.0, -1.0)
    setup_start = calendar.resume(setup_from) if setup and setup_from != promised_setup else setup_from
    setup_end = calendar.finish(setup_start, setup)
    start = max(setup_end, run_from, shop.tasks[task].release)
    if promised and not shop.earlier(promised_start, start):
        start = promised_start
    elif duration:
        start = calendar.resume(start)
    if not setup:
        setup_start = setup_end = start  # so that a waiting machine holds no tool
    return Run(task, machine, setup, setup_start, setup_end, start, calendar.finish(start, duration))


def time_plan(shop: Shop, plan: Plan) -> list[Run]:
    """Time sequences that hold every task once, on a machine that can run it. Raises UntimeableError.

    A tool stays on a machine whose next task needs it too. Only where that leaves no timing is it lent out.
    """
    order = precedence_order(shop, plan.sequences)
    if not shop.shares_resources:
        floor = _Floor(shop, plan)
        for task in order:
            floor.set_up(floor.machine_of[task])
        return floor.schedule()
    # A setup made early can hold the tool that an earlier step of its own order still needs, but not in this order.
    by_route = {task: rank for rank, task in enumerate(order)}
    for lends, priority in ((False, plan.priority), (False, by_route), (True, plan.priority)):
        with suppress(UntimeableError):
            return _Floor(shop, plan, lends=lends).dispatch(priority)
    return _Floor(shop, plan, lends=True).dispatch(by_route)


def precedence_order(shop: Shop, sequences: Sequences) -> list[int]:
    if not shop.has_routes:
        return [task for sequence in sequences for task in sequence]
    import networkx as nx

    graph = nx.DiGraph()
    graph.add_nodes_from(range(len(shop.tasks)))
    graph.add_edges_from((task.previous, index) for index, task in enumerate(shop.tasks) if task.previous != NONE)
    graph.add_edges_from(pair for sequence in sequences for pair in pairwise(sequence))
    try:
        return list(nx.lexicographical_topological_sort(graph))
    except nx.NetworkXUnfeasible:
        cycle = [shop.describe(edge[0]) for edge in nx.find_cycle(graph)]
        circle = " before ".join([*cycle, cycle[0]])
        raise UntimeableError(f"The sequences and routes wait for each other in a cycle: {circle}.") from None


class _Floor:
    """Hands out machines, tools and crews, one setup at a time."""

    def __init__(self, shop: Shop, plan: Plan, *, lends: bool = False) -> None:
        sequences = plan.sequences
        self.shop, self.sequences, self._not_before, self._lends = shop, sequences, plan.not_before, lends
        self.machine_of = {task: machine for machine, sequence in enumerate(sequences) for task in sequence}
        self.runs: dict[int, Run] = {}
        self._remounts = dict(plan.remounts)
        self._placed = [0] * len(sequences)
        self._set_up: dict[int, tuple[float, float]] = {}  # length and earliest start of setups whose run waits
        self._copies = [list(tool.free_from) for tool in shop.tools]  # when each that no machine holds is free
        self._holders: list[set[int]] = [set() for _ in shop.tools]
        self._without_copy: set[tuple[int, int]] = set()  # machine and tool, where it must be needed for no time
        # Per machine and tool, a task of no length that used the machine's copy, and must end when that hold does.
        self._borrowers: dict[tuple[int, int], list[int]] = {}
        self._members = [list(crew.free_from) for crew in shop.crews]
        self._at_outset = self._tasks_at_outset() if shop.tools else set[int]()
        for machine in range(len(sequences)) if shop.tools else ():
            self._carry_in(machine)

    def schedule(self) -> list[Run]:
        return [self.runs[task] for sequence in self.sequences for task in sequence]

    def dispatch(self, priority: Mapping[int, float] | None) -> list[Run]:
        """Serve the waiting machine with the lowest priority, or else the one that can begin first."""

        def turn(machine: int) -> tuple[float, int]:
            return self._earliest_setup(machine) if priority is None else priority[self._next(machine)], machine

        queue = sorted(turn(machine) for machine, sequence in enumerate(self.sequences) if sequence)
        while queue:
            passed = []
            while queue and self._earliest_setup(queue[0][1]) == math.inf:
                passed.append(heapq.heappop(queue)[1])
            if not queue:
                stuck = ", ".join(self.shop.describe(self._next(machine)) for machine in sorted(passed))
                raise UntimeableError(f"No timing was found: {stuck} wait for tools or steps that the others hold up.")
            machine = heapq.heappop(queue)[1]
            self.set_up(machine)
            for waiting in passed + [machine] * (self._next(machine) != NONE):
                heapq.heappush(queue, turn(waiting))
            if priority is None:
                queue = sorted(turn(waiting) for _, waiting in queue)
        return self.schedule()

    def set_up(self, machine: int) -> None:
        shop, before, task = self.shop, self._last(machine), self._next(machine)
        remounts = self._remounts.get(task, ())
        setup, setup_from = shop.setup(machine, before, task, remounts), self._earliest_setup(machine)
        if setup == math.inf:
            raise UntimeableError(forbidden_changeover(shop, machine, before, task))
        for tool in shop.task_tools[task]:
            if (lender := self._lender(machine, tool)) != NONE:
                self._borrowers.setdefault((lender, tool), []).append(task)
        for tool in self._tools_to_fetch(machine):
            if not self._copies[tool]:
                self._take_off(min(self._holders[tool], key=self._free), tool)
            self._hold(machine, tool, min(self._copies[tool]))
        if task in self._at_outset:
            self._without_copy |= {
                (machine, tool) for tool in shop.task_tools[task] if machine not in self._holders[tool]
            }
        for crew in shop.crews_for(machine, before, task, remounts):
            members = self._members[crew]
            members[members.index(min(members))] = shop.machines[machine].calendar.finish(setup_from, setup)
        self._placed[machine] += 1
        self._set_up[task] = setup, setup_from
        # A step may be set up before the one before it has run; its own run follows as soon as that one is timed.
        while task in self._set_up and (shop.tasks[task].previous == NONE or shop.tasks[task].previous in self.runs):
            self._run(task)
            task = shop.tasks[task].following

    def _run(self, task: int) -> None:
        shop, machine, previous = self.shop, self.machine_of[task], self.shop.tasks[task].previous
        arrival = 0.0 if previous == NONE else self.runs[previous].end
        run = timed_run(shop, task, machine, *self._set_up.pop(task), arrival, self._not_before.get(task))
        self.runs[task] = run._replace(remounts=self._remounts[task]) if task in self._remounts else run
        if task in shop.deadlines and shop.earlier(shop.deadlines[task], run.end):
            raise UntimeableError(f"{shop.describe(task)} is frozen, and would be held up.")
        for tool in shop.task_tools[task]:
            keeps = self._keeps(machine, tool)
            if (machine, tool) in self._without_copy:
                if below(shop.machines[machine].holding_since, run.end):
                    raise UntimeableError(f"Other machines hold every copy of {shop.tools[tool].label}.")
                self._without_copy -= set() if keeps else {(machine, tool)}
            elif not keeps and machine in self._holders[tool]:
                self._release(machine, tool, run)

    def _release(self, machine: int, tool: int, run: Run) -> None:
        self._holders[tool].remove(machine)
        self._copies[tool].append(run.end)
        for task in self._borrowers.pop((machine, tool), ()):
            other = self.machine_of[task]
            goes_on = self._last(other) == task and self._keeps(other, tool)
            if below(self.runs[task].end, run.end) or (goes_on and not self._copies[tool]):
                raise UntimeableError(f"{self.shop.describe(run.task)} holds {self.shop.tools[tool].label} too long.")
            if goes_on:
                self._hold(other, tool, run.end)

    def _keeps(self, machine: int, tool: int) -> bool:
        """Whether the machine's next task goes on with a tool that it has."""
        task, shop = self._next(machine), self.shop
        if task == NONE or task in shop.past_setups:
            return False
        return tool in shop.task_tools[task] and shop.tools[tool].on not in self._remounts.get(task, ())

    def _free(self, machine: int) -> float:
        """When the machine has ended what it was last set up for; infinite while that run waits."""
        before = self._last(machine)
        if before == NONE:
            return self.shop.machines[machine].holding_since
        return self.runs[before].end if before in self.runs else math.inf

    def _earliest_setup(self, machine: int) -> float:
        shop, task = self.shop, self._next(machine)
        time = max(self._free(machine), shop.machines[machine].ready, self._not_before.get(task, (0.0,))[0])
        if not shop.shares_resources:
            return time
        for tool in self._tools_to_fetch(machine):
            free = self._copies[tool] or map(self._free, self._holders[tool] if self._lends else ())
            time = max(time, min(free, default=math.inf))
        for tool in shop.task_tools[task]:
            if (lender := self._lender(machine, tool)) != NONE:
                setup, begin = self._set_up[self._last(lender)]
                time = max(time, shop.machines[lender].calendar.finish(begin, setup))
        for crew in shop.crews_for(machine, self._last(machine), task, self._remounts.get(task, ())):
            time = max(time, min(self._members[crew]))
        return time

    def _tools_to_fetch(self, machine: int) -> list[int]:
        return [
            tool
            for tool in self.shop.task_tools[self._next(machine)]
            if machine not in self._holders[tool]
            and (machine, tool) not in self._without_copy
            and not self._is_done_at_outset(machine, tool)
            and self._lender(machine, tool) == NONE
        ]

    def _lender(self, machine: int, tool: int) -> int:
        """A machine that has the last copy, and waits with it for this machine's next task, which takes no time.

        If what it waits with takes none either, both can happen at one moment, once it is set up.
        """
        shop, task = self.shop, self._next(machine)
        if shop.tasks[task].durations[machine] or self._copies[tool] or self._lends or machine in self._holders[tool]:
            return NONE
        coming = self.sequences[machine][self._placed[machine] + 1 :][:1]
        # To go on with the tool, it must get this very copy.
        may_get_another = len(shop.tools[tool].free_from) > 1 and any(tool in shop.task_tools[t] for t in coming)
        if may_get_another or shop.setup(machine, self._last(machine), task):
            return NONE
        waiting = (other for other in self._holders[tool] if self._last(other) in self._set_up)
        order = shop.tasks[task].order
        return next(
            (other for other in waiting if self._last(other) > task and shop.tasks[self._last(other)].order == order),
            NONE,
        )

    def _tasks_at_outset(self) -> set[int]:
        """Those that end at the moment from which their machine holds its tools: time 0, except in a replan."""
        shop, count = self.shop, -1
        ends: dict[int, float] = {NONE: 0.0}
        while len(ends) > count:
            count = len(ends)
            for number, sequence in enumerate(self.sequences):
                machine = shop.machines[number]
                for before, task in pairwise(chain([NONE], sequence)):
                    own, arrival = shop.tasks[task], ends.get(shop.tasks[task].previous, math.inf)
                    if own.durations[number] or shop.setup(number, before, task, self._remounts.get(task, ())):
                        break
                    if (
                        max(machine.ready, own.release, arrival, *self._not_before.get(task, ()))
                        > machine.holding_since
                    ):
                        break
                    ends[task] = machine.holding_since
        return ends.keys() - {NONE}

    def _is_done_at_outset(self, machine: int, tool: int) -> bool:
        """Such a use needs no copy: at time 0 it comes before all others, and later the machine has one already."""
        shop = self.shop
        if self._next(machine) not in self._at_outset or not self._has_at_outset(machine, tool):
            return False
        coming = self.sequences[machine][self._placed[machine] :]
        return all(task in self._at_outset for task in takewhile(lambda task: tool in shop.task_tools[task], coming))

    def _has_at_outset(self, machine: int, tool: int) -> bool:
        own = self.shop.machines[machine]
        return not own.holding_since or tool in self.shop.tools_for(own.state)

    def _carry_in(self, machine: int) -> None:
        """A first task that continues the machine's initial state has held its tools all along."""
        since = self.shop.machines[machine].holding_since
        for tool in self.shop.tools_for(self.shop.machines[machine].state):
            if not self._keeps(machine, tool) or self._is_done_at_outset(machine, tool):
                continue
            if free := [time for time in self._copies[tool] if not self.shop.earlier(since, time)]:
                self._hold(machine, tool, max(free))
            elif self._lends:
                self._needs_remount(machine, tool)
            else:
                self._without_copy.add((machine, tool))

    def _hold(self, machine: int, tool: int, free_from: float) -> None:
        self._copies[tool].remove(free_from)
        self._holders[tool].add(machine)

    def _take_off(self, machine: int, tool: int) -> None:
        self._holders[tool].remove(machine)
        self._copies[tool].append(self._free(machine))
        self._needs_remount(machine, tool)

    def _needs_remount(self, machine: int, tool: int) -> None:
        task = self._next(machine)
        self._remounts[task] = (*self._remounts.get(task, ()), self.shop.tools[tool].on)

    def _last(self, machine: int) -> int:
        return self.sequences[machine][self._placed[machine] - 1] if self._placed[machine] else NONE

    def _next(self, machine: int) -> int:
        sequence = self.sequences[machine]
        return sequence[self._placed[machine]] if self._placed[machine] < len(sequence) else NONE


def forbidden_changeover(shop: Shop, machine: int, before: int, after: int) -> str:
    attribute = next(name for name, time in shop.setup_parts(machine, before, after).items() if time == math.inf)
    origin = "its initial state" if before == NONE else shop.describe(before)
    name = shop.machines[machine].id
    return f"{name} changes from {origin} to {shop.describe(after)}, which the {attribute} rule forbids."
