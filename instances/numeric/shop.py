"""The instance in numbers, and the setups, tools and crews that follow from it."""

import hashlib
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

from ..clock import SECONDS
from ..instance import Instance
from ..model import Machine as MachineRecord
from ..model import Objective, Product, SetupRule
from ..shifts import WEEK, closed_seconds
from .parts import NONE, Machine, Resource, Task
from .setup_rules import Attributes, Rule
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
    _tool_index: dict[tuple[str, str | None], int] = field(init=False, default_factory=dict)

    def __post_init__(self) -> None:
        self._tool_index.update({(tool.on, tool.value): index for index, tool in enumerate(self.tools)})

    @classmethod
    def of(cls, instance: Instance) -> "Shop":
        products = {product.id: product for product in instance.products}
        rules = [(Rule.of(rule), rule) for rule in instance.setups]
        machines = [_machine(instance, machine, products, rules) for machine in instance.machines]
        # More copies or members than machines can never be busy at once.
        tools = [Resource(t.on, t.value, (0.0,) * t.copies) for t in instance.tools if t.copies < len(machines)]
        crews = [Resource(c.on, None, (0.0,) * c.size) for c in instance.crews if c.size < len(machines)]
        return cls(_tasks(instance, products), machines, instance.setup_combine == "sum", tools, crews)

    @property
    def earlier_end(self) -> float:
        return self.floors.get("makespan", 0.0)

    def state(self, machine: int, before: int) -> Attributes | None:
        """What a machine is set up for after the task `before`, or at first for NONE."""
        return self.machines[machine].state if before == NONE else self.tasks[before].attributes

    def setup_parts(self, machine: int, before: int, after: int) -> dict[str, float]:
        """What each rule of the machine charges for a changeover; infinite where it forbids it."""
        old, new = self.state(machine, before), self.tasks[after].attributes
        return {rule.on: rule.cost(old, new) for rule in self.machines[machine].rules}

    def setup(self, machine: int, before: int, after: int) -> float:
        parts = self.setup_parts(machine, before, after).values()
        return sum(parts, 0.0) if self.sums_setups else max(parts, default=0.0)

    def crews_for(self, machine: int, before: int, after: int) -> list[int]:
        parts = self.setup_parts(machine, before, after) if self.crews else {}
        return [index for index, crew in enumerate(self.crews) if parts.get(crew.on, 0) > 0]

    def tools_for(self, attributes: Attributes | None) -> list[int]:
        if not self.tools or attributes is None:
            return []
        return [self._tool_index[pair] for pair in attributes.items() if pair in self._tool_index]

    @cached_property
    def task_tools(self) -> list[list[int]]:
        return [self.tools_for(task.attributes) for task in self.tasks]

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
        return replace(self, tasks=kept)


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
    tasks: list[Task] = []
    for order in instance.orders:
        product = products[order.product]
        due = math.inf if order.due is None else clock.time(order.due, end_of_day=True)
        for number, step in enumerate(product.steps, 1):
            last = number == len(product.steps)
            durations = {number_of[name]: time for name, time in step.durations(order.quantity, clock.hour).items()}
            tasks.append(
                Task(
                    order=order.id,
                    step=number,
                    attributes=product.attributes | step.attributes | {"product": product.id, "order": order.id},
                    durations=dict(sorted(durations.items())),
                    release=max(clock.time(order.release), 0.0),
                    due=due if last else math.inf,
                    weight=order.weight,
                    previous=len(tasks) - 1 if number > 1 else NONE,
                    following=NONE if last else len(tasks) + 1,
                )
            )
    return tasks
