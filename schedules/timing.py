"""From sequences to times: everything as early as possible."""

import math
from collections.abc import Iterator, Mapping
from itertools import pairwise

from ..instances.numeric.parts import NONE
from ..instances.numeric.shop import Shop
from ..instances.numeric.working_time import ROUNDING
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
    if start <= promised_start + ROUNDING:
        start = promised_start
    elif duration:
        start = calendar.resume(start)
    if not setup:
        setup_start = setup_end = start  # so that a waiting machine holds no tool
    return Run(task, machine, setup, setup_start, setup_end, start, calendar.finish(start, duration))


def time_plan(shop: Shop, plan: Plan) -> list[Run]:
    """Time sequences that hold every task once, on a machine that can run it. Raises UntimeableError."""
    order = precedence_order(shop, plan.sequences)
    if not shop.shares_resources:
        floor = _Floor(shop, plan)
        for task in order:
            floor.set_up(floor.machine_of[task])
        return floor.schedule()
    try:
        return _Floor(shop, plan).dispatch(plan.priority)
    except UntimeableError:
        # A setup made early can hold the tool that an earlier step of its own order still needs.
        return _Floor(shop, plan).dispatch({task: rank for rank, task in enumerate(order)})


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

    def __init__(self, shop: Shop, plan: Plan) -> None:
        sequences = plan.sequences
        self.shop, self.sequences, self._not_before = shop, sequences, plan.not_before
        self.machine_of = {task: machine for machine, sequence in enumerate(sequences) for task in sequence}
        self.runs: dict[int, Run] = {}
        self._placed = [0] * len(sequences)
        self._set_up: dict[int, tuple[float, float]] = {}  # length and earliest start of setups whose run waits
        self._copies = [list(tool.free_from) for tool in shop.tools]  # infinite while held
        self._members = [list(crew.free_from) for crew in shop.crews]
        self._held: list[dict[int, int]] = [{} for _ in sequences]  # per machine: tool → copy
        for machine in range(len(sequences)):
            self._carry_in(machine)

    def schedule(self) -> list[Run]:
        return [self.runs[task] for sequence in self.sequences for task in sequence]

    def dispatch(self, priority: Mapping[int, float] | None) -> list[Run]:
        """Serve the waiting machine with the lowest priority, or else the one that can begin first."""
        waiting = {machine for machine, sequence in enumerate(self.sequences) if sequence}
        while waiting:
            if priority is None:
                machine = min(waiting, key=lambda machine: (self._earliest_setup(machine), machine))
            else:
                queue = sorted(waiting, key=lambda machine: (priority[self._next(machine)], machine))
                machine = next((machine for machine in queue if self._earliest_setup(machine) < math.inf), queue[0])
            if self._earliest_setup(machine) == math.inf:
                stuck = ", ".join(self.shop.describe(self._next(machine)) for machine in sorted(waiting))
                raise UntimeableError(f"No timing was found: {stuck} wait for tools or steps that the others hold up.")
            self.set_up(machine)
            if self._next(machine) == NONE:
                waiting.remove(machine)
        return self.schedule()

    def set_up(self, machine: int) -> None:
        shop, before, task = self.shop, self._last(machine), self._next(machine)
        setup, setup_from = shop.setup(machine, before, task), self._earliest_setup(machine)
        if setup == math.inf:
            raise UntimeableError(forbidden_changeover(shop, machine, before, task))
        for tool in self._tools_to_fetch(machine):
            self._hold(machine, tool, min(self._copies[tool]))
        for crew in shop.crews_for(machine, before, task):
            members = self._members[crew]
            members[members.index(min(members))] = shop.machines[machine].calendar.finish(setup_from, setup)
        self._placed[machine] += 1
        self._set_up[task] = setup, setup_from
        # A step may be set up before the one before it has run; its own run follows as soon as that one is timed.
        while task in self._set_up and (shop.tasks[task].previous == NONE or shop.tasks[task].previous in self.runs):
            self._run(task)
            task = shop.tasks[task].following

    def _run(self, task: int) -> None:
        machine, previous = self.machine_of[task], self.shop.tasks[task].previous
        arrival = 0.0 if previous == NONE else self.runs[previous].end
        self.runs[task] = timed_run(
            self.shop, task, machine, *self._set_up.pop(task), arrival, self._not_before.get(task)
        )
        following = self._next(machine)
        for tool in list(self._held[machine]):
            if following == NONE or tool not in self.shop.task_tools[following]:
                self._copies[tool][self._held[machine].pop(tool)] = self.runs[task].end

    def _earliest_setup(self, machine: int) -> float:
        before = self._last(machine)
        if before != NONE and before not in self.runs:
            return math.inf
        free = self.shop.machines[machine].ready if before == NONE else self.runs[before].end
        copies = [self._copies[tool] for tool in self._tools_to_fetch(machine)]
        members = [self._members[crew] for crew in self.shop.crews_for(machine, before, self._next(machine))]
        return max([free, *map(min, copies + members), self._not_before.get(self._next(machine), (0.0,))[0]])

    def _tools_to_fetch(self, machine: int) -> Iterator[int]:
        return (tool for tool in self.shop.task_tools[self._next(machine)] if tool not in self._held[machine])

    def _carry_in(self, machine: int) -> None:
        """A first task that continues the machine's initial state has held its tools all along."""
        first, since = self._next(machine), self.shop.machines[machine].holding_since
        for tool in self.shop.tools_for(self.shop.machines[machine].state):
            if first != NONE and tool in self.shop.task_tools[first]:
                free = [time for time in self._copies[tool] if time <= since]
                if not free:
                    label, name = self.shop.tools[tool].label, self.shop.machines[machine].id
                    raise UntimeableError(f"{name} carries on with {label}, but other machines hold every copy.")
                self._hold(machine, tool, max(free))

    def _hold(self, machine: int, tool: int, free_from: float) -> None:
        copy = self._held[machine][tool] = self._copies[tool].index(free_from)
        self._copies[tool][copy] = math.inf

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
