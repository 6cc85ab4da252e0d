"""The instance in numbers, and the setups, tools and crews that follow from it."""

import hashlib
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cache, cached_property
from itertools import chain

import numpy as np

from .. import limits
from ..clock import SECONDS
from ..errors import InputError
from ..instance import Instance
from ..model import Machine as MachineRecord
from ..model import Objective, Product, SetupRule
from ..shifts import WEEK, closed_seconds
from .parts import NONE, Machine, Options, Resource, Task
from .rounding import NOISE
from .setup_rules import Attributes, Away, Rule, State
from .setup_tables import SetupTable, tabulate
from .working_time import Calendar


@dataclass(frozen=True, eq=False)
class Shop:
    tasks: Sequence[Task]
    machines: Sequence[Machine]
    sums_setups: bool = False
    tools: Sequence[Resource] = ()
    crews: Sequence[Resource] = ()
    # Values below these count as these: the makespan of work that is already fixed, or a limit that is enough.
    floors: Mapping[Objective, float] = field(default_factory=dict)
    # Per task that a replan has pinned, its latest end. Its release and its one machine do the rest.
    deadlines: Mapping[int, float] = field(default_factory=dict)
    # Per task that was set up after a step that the instance no longer has, the time that this took.
    past_setups: Mapping[int, float] = field(default_factory=dict)
    _tool_index: dict[tuple[str, object], int] = field(init=False, default_factory=dict)

    def __post_init__(self) -> None:
        self._tool_index.update({(tool.on, tool.value): index for index, tool in enumerate(self.tools)})

    def __getstate__(self) -> dict[str, object]:
        """Without the cached tables, which are quicker to build than to send."""
        return {each.name: getattr(self, each.name) for each in fields(self)}

    @classmethod
    def of(cls, instance: Instance) -> "Shop":
        products = {product.id: product for product in instance.products}
        _require_plannable_size(instance, products)
        rules = [(Rule.of(rule), rule) for rule in instance.setups]
        machines = [_machine(instance, machine, products, rules) for machine in instance.machines]
        # More copies or members than machines can never be busy at once.
        tools = [Resource(t.on, t.value, (0.0,) * t.copies) for t in instance.tools if t.copies < len(machines)]
        crews = [Resource(c.on, None, (0.0,) * c.size) for c in instance.crews if c.size < len(machines)]
        return cls(_tasks(instance, products), machines, instance.setup_combine == "sum", tools, crews)

    @property
    def earlier_end(self) -> float:
        return self.floors.get("makespan", 0.0)

    def state(self, machine: int, before: int, remounts: Sequence[str] = ()) -> State | None:
        """What a machine is set up for after the task `before`, or at first for NONE.

        `remounts` names the attributes whose tools have been taken off since.
        """
        state = self.machines[machine].state if before == NONE else self.tasks[before].attributes
        return with_tools_away(state, remounts) if remounts and state else state

    def setup_parts(self, machine: int, before: int, after: int, remounts: Sequence[str] = ()) -> dict[str, float]:
        """What each rule of the machine charges for a changeover; infinite where it forbids it."""
        old, new = self.state(machine, before, remounts), self.tasks[after].attributes
        rules = () if after in self.past_setups else self.machines[machine].rules
        return {rule.on: rule.cost(old, new) for rule in rules}

    def setup(self, machine: int, before: int, after: int, remounts: Sequence[str] = ()) -> float:
        if after in self.past_setups:
            return self.past_setups[after]
        old, new = self.state(machine, before, remounts), self.tasks[after].attributes
        parts = [rule.cost(old, new) for rule in self.machines[machine].rules]
        return sum(parts, 0.0) if self.sums_setups else max(parts, default=0.0)

    def crews_for(self, machine: int, before: int, after: int, remounts: Sequence[str] = ()) -> list[int]:
        if not self.crews:
            return []
        parts = self.setup_parts(machine, before, after, remounts)
        return [index for index, crew in enumerate(self.crews) if parts.get(crew.on, 0) > 0]

    def tools_for(self, attributes: State | None) -> list[int]:
        if not self.tools or attributes is None:
            return []
        return [self._tool_index[pair] for pair in attributes.items() if pair in self._tool_index]

    @cached_property
    def task_tools(self) -> list[list[int]]:
        return [self.tools_for(task.attributes) for task in self.tasks]

    @cached_property
    def options(self) -> Options:
        counts = np.array([len(task.durations) for task in self.tasks], dtype=np.int64)
        return Options(
            np.repeat(np.arange(len(counts)), counts),
            np.fromiter(chain.from_iterable(task.durations for task in self.tasks), np.int64),
            np.fromiter(chain.from_iterable(task.durations.values() for task in self.tasks), float),
            np.append(0, np.cumsum(counts)),
        )

    @cached_property
    def eligible(self) -> list[list[int]]:
        """Per machine, the tasks that it can run."""
        eligible: list[list[int]] = [[] for _ in self.machines]
        for index, task in enumerate(self.tasks):
            for machine in task.durations:
                eligible[machine].append(index)
        return eligible

    @cached_property
    def setup_tables(self) -> list[SetupTable]:
        return tabulate(self.tasks, self.machines, self.eligible, self.crews, sums=self.sums_setups)

    @cached_property
    def task_index(self) -> dict[tuple[str, int], int]:
        return {(task.order, task.step): index for index, task in enumerate(self.tasks)}

    @cached_property
    def machine_index(self) -> dict[str, int]:
        return {machine.id: index for index, machine in enumerate(self.machines)}

    @cached_property
    def has_routes(self) -> bool:
        return any(task.previous != NONE for task in self.tasks)

    @cached_property
    def has_calendars(self) -> bool:
        return not all(machine.calendar.always_open for machine in self.machines)

    @cached_property
    def shares_resources(self) -> bool:
        return bool(self.crews) or any(self.task_tools)

    @cached_property
    def setup_times(self) -> np.ndarray:
        """The different times above 0 that a single rule can charge."""
        rules = {rule for machine in self.machines for rule in machine.rules}
        parts = [[rule.time, rule.initial] if rule.matrix is None else np.unique(rule.matrix) for rule in rules]
        times = np.unique(np.concatenate([[], *parts]))
        return times[(times > 0) & np.isfinite(times)]

    @cached_property
    def shortest_time(self) -> float:
        """Of the runs and setups that take any; infinite if none does."""
        times = np.append(self.options.durations, self.setup_times)
        return float(times.min(where=times > 0, initial=math.inf))

    @cached_property
    def _written_rounding(self) -> float:
        return min(1e-6, self.shortest_time / 1000)

    def allowance(self, time: float) -> float:
        """By how much a time in a plan may be off. A file may give it to six decimals, unless that hides a step."""
        return self._written_rounding + 10 * NOISE * abs(time)

    def earlier(self, time: float, other: float) -> bool:
        return time < other and other - time > self.allowance(time)

    @cached_property
    def fingerprint(self) -> str:
        """Equal for shops with the same numbers, so that a saved bound is never shown for another."""
        digest = hashlib.sha256(repr((self.sums_setups, self.tools, self.crews)).encode())
        for task in self.tasks:
            digest.update(repr(task._replace(attributes=dict(sorted(task.attributes.items())))).encode())
        for machine in self.machines:
            state = machine.state and sorted(machine.state.items())
            digest.update(repr((machine.id, machine.ready, state, machine.calendar.key)).encode())
            for rule in sorted(machine.rules, key=lambda rule: rule.on):
                digest.update(rule.digest)
        return digest.hexdigest()[:16]

    def describe(self, task: int) -> str:
        order, step = self.tasks[task][:2]
        return f"{order} step {step}" if step > 1 or self.tasks[task].following != NONE else order

    def only(self, tasks: Iterable[int]) -> "Shop":
        """The shop with just these tasks, numbered anew in the given order."""
        numbers = {old: new for new, old in enumerate(tasks)}
        kept = [
            task._replace(previous=numbers.get(task.previous, NONE), following=numbers.get(task.following, NONE))
            for task in map(self.tasks.__getitem__, numbers)
        ]
        deadlines, past_setups = (
            {numbers[task]: time for task, time in times.items() if task in numbers}
            for times in (self.deadlines, self.past_setups)
        )
        return replace(self, tasks=kept, deadlines=deadlines, past_setups=past_setups)


def _require_plannable_size(instance: Instance, products: Mapping[str, Product]) -> None:
    choices = {name: sum(len(step.speeds) for step in product.steps) for name, product in products.items()}
    if (options := sum(choices[order.product] for order in instance.orders)) > limits.OPTIONS:
        raise InputError(
            f"orders: their steps have {options:,} choices of machine in all, more than the limit of "
            f"{limits.OPTIONS:,}; plan fewer orders at once, or list fewer machines per step"
        )
    if (copies := sum(tool.copies for tool in instance.tools if tool.copies < len(instance.machines))) > limits.COPIES:
        raise InputError(f"tools: {copies:,} copies in all are more than the limit of {limits.COPIES:,}")


def with_tools_away(state: State, attributes: Sequence[str]) -> State:
    return {
        name: Away(value) if name in attributes and isinstance(value, str) else value for name, value in state.items()
    }


def _machine(
    instance: Instance, machine: MachineRecord, products: Mapping[str, Product], rules: list[tuple[Rule, SetupRule]]
) -> Machine:
    clock, state = instance.clock, None
    if machine.initial_product is not None:
        product = products[machine.initial_product]
        state = product.attributes | product.steps[0].attributes | {"product": product.id}
    down = [(clock.time(begin), clock.time(end)) for begin, end in (*instance.down, *machine.down)]
    shifts, unit = machine.shifts or instance.shifts, SECONDS[clock.unit]
    closed = closed_seconds(shifts, clock.start) if shifts and clock.start else []
    return Machine(
        id=machine.id,
        ready=max(clock.time(machine.available_from), 0.0),
        state=state,
        rules=tuple(rule for rule, written in rules if written.machines is None or machine.id in written.machines),
        calendar=Calendar(down, [(begin / unit, end / unit) for begin, end in closed], WEEK / unit),
    )


def _tasks(instance: Instance, products: Mapping[str, Product]) -> list[Task]:
    clock = instance.clock
    number_of = {machine.id: index for index, machine in enumerate(instance.machines)}

    @cache
    def route(name: str, quantity: float) -> list[tuple[Attributes, dict[int, float]]]:
        product, steps = products[name], []
        for step in product.steps:
            durations = {number_of[machine]: time for machine, time in step.durations(quantity, clock.hour).items()}
            steps.append((product.attributes | step.attributes | {"product": name}, dict(sorted(durations.items()))))
        return steps

    tasks: list[Task] = []
    for order in instance.orders:
        steps, release = route(order.product, order.quantity), max(clock.time(order.release), 0.0)
        due = math.inf if order.due is None else clock.time(order.due, end_of_day=True)
        for number, (attributes, durations) in enumerate(steps, 1):
            last = number == len(steps)
            tasks.append(
                Task(
                    order=order.id,
                    step=number,
                    attributes={**attributes, "order": order.id},
                    durations=durations,
                    release=release,
                    due=due if last else math.inf,
                    weight=order.weight,
                    previous=len(tasks) - 1 if number > 1 else NONE,
                    following=NONE if last else len(tasks) + 1,
                )
            )
    return tasks
