"""A result beside its instance, in the terms of the people who run the plan. Every report draws on it."""

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from typing import NamedTuple

from ...instances.errors import InputError
from ...instances.instance import Instance
from ...instances.model import ALWAYS_STATED, Objective, Order, Product
from ...instances.numeric.parts import NONE, Resource
from ...instances.numeric.shop import Shop
from ...instances.numeric.working_time import Period
from ...schedules.lateness import Explainer
from ...schedules.occupancy import all_holds, with_predecessors
from ...schedules.plans import WrittenPlan
from ...schedules.result import Result
from ...schedules.schedule import Run, by_machine, last_runs, lateness
from ...schedules.solving.problem import Problem
from .. import wording

_MOST_CLOSED_PERIODS = 2000


class Row(NamedTuple):
    """One line of a machine's plan."""

    run: Run
    machine: str
    position: int
    order: Order
    step: int
    label: str
    product: Product
    before: int  # the task before it on its machine
    shop: Shop
    due: float | None
    slack: float | None  # of the whole order; negative when it is late
    quantity: float
    finish: float  # of the whole order
    ends_order: bool

    @property
    def part(self) -> int | None:
        return self.shop.tasks[self.run.task].part or None

    @property
    def changed(self) -> list[str]:
        """The attributes whose rules cost time, the longest first."""
        parts = self.shop.setup_parts(self.run.machine, self.before, self.run.task, self.run.remounts)
        return sorted(filter(parts.get, parts), key=lambda name: -parts[name])

    @property
    def changeover(self) -> str:
        return " + ".join(self.changed)

    @property
    def pallets(self) -> float | None:
        return self.quantity / self.product.pallet if self.product.pallet else None

    @property
    def is_late(self) -> bool:
        return self.slack is not None and self.slack < 0


@dataclass(frozen=True)
class Load:
    """How a machine, tool, crew or pool spends the time until the plan ends."""

    name: str
    running: float
    setups: float
    available: float

    @property
    def share(self) -> float:
        return (self.running + self.setups) / self.available if self.available > 0 else 0.0


class PlanContents:
    def __init__(self, instance: Instance, plan: Result | WrittenPlan, problem: Problem | None = None) -> None:
        """Checks the plan again, since it may come from a file. Raises InputError if it does not hold."""
        problem = problem or Problem.for_plan(instance, plan, None)
        self.schedule, faults = problem.examined(plan)
        self.instance, self.shop, self.serves = problem.instance, problem.shop, problem.serves
        self.clock, self._whole = self.instance.clock, problem.whole
        if faults:
            raise InputError([f"the plan does not fit {instance.name}: {fault}" for fault in faults])
        # Bounds are proofs about one instance. If its numbers have changed since, they are dropped.
        is_proven = isinstance(plan, Result) and plan.has_schedule and plan.fingerprint == problem.whole.fingerprint
        self.result: Result = plan if isinstance(plan, Result) and is_proven else problem.verdict(plan)
        self.doubts = list(dict.fromkeys([*(plan.doubts if isinstance(plan, Result) else ()), *instance.doubts]))
        self.makespan = max((run.end for run in self.schedule), default=0.0)

    @cached_property
    def rows(self) -> list[Row]:
        """Machine by machine, in sequence."""
        shop = self.shop
        orders = {order.id: order for order in self.instance.orders}
        products = {product.id: product for product in self.instance.products}
        lasts = last_runs(shop, self.schedule)
        rows: list[Row] = []
        for before, run in with_predecessors(shop, self.schedule):
            order = orders[shop.tasks[run.task].order]
            last = lasts[order.id]
            due, wait = shop.tasks[last.task].due, shop.tasks[last.task].wait
            rows.append(
                Row(
                    run=run,
                    machine=shop.machines[run.machine].id,
                    position=1 if before == NONE else rows[-1].position + 1,
                    order=order,
                    step=shop.tasks[run.task].step,
                    label=shop.describe(run.task),
                    product=products[order.product],
                    before=before,
                    shop=shop,
                    due=due + wait if due < math.inf else None,
                    slack=(-lateness(shop, last) or max(due - last.end, 0.0)) if due < math.inf else None,
                    quantity=shop.tasks[run.task].quantity,
                    finish=last.end + wait,
                    ends_order=run is last,
                )
            )
        return rows

    @cached_property
    def machine_rows(self) -> list[list[Row]]:
        """As people see them: parts of an order that follow each other without a changeover are one row."""
        lines: list[list[Row]] = [[] for _ in self.shop.machines]
        for row in self.rows:
            line = lines[row.run.machine]
            if line and row.part and self._goes_on(line[-1], row):
                line[-1] = self._as_one(line[-1], row)
            else:
                line.append(row if row.position == len(line) + 1 else row._replace(position=len(line) + 1))
        return lines

    def _goes_on(self, first: Row, row: Row) -> bool:
        is_seamless = not self.shop.earlier(self.shop.run_calendar(*row.run[:2]).resume(first.run.end), row.run.start)
        return (first.order, first.step) == (row.order, row.step) and not row.run.setup and is_seamless

    def _as_one(self, first: Row, row: Row) -> Row:
        step, quantity = f" step {row.step}" * (len(row.product.steps) > 1), first.quantity + row.quantity
        numbers = first.label.removeprefix(row.order.id).removesuffix(step).split(maxsplit=1)[1]
        parts = "" if math.isclose(quantity, row.order.quantity) else f" parts {numbers}, {row.part}"
        run, ends_order = first.run._replace(end=row.run.end), first.ends_order or row.ends_order
        return first._replace(run=run, label=row.order.id + parts + step, quantity=quantity, ends_order=ends_order)

    @cached_property
    def jobs(self) -> list[Row]:
        """The rows of all machines, as people see them."""
        return [row for rows in self.machine_rows for row in rows]

    @cached_property
    def order_rows(self) -> list[Row]:
        """The last step of each order, in the order of the instance."""
        rows = {row.order.id: row for row in self.rows if row.ends_order}
        return [rows[order.id] for order in self.instance.orders]

    @cached_property
    def _last_steps(self) -> dict[str, int]:
        return {row.order.id: row.run.task for row in self.order_rows}

    @cached_property
    def late_rows(self) -> list[Row]:
        """The latest first."""
        return sorted((row for row in self.order_rows if row.is_late), key=lambda row: row.slack or 0.0)

    @cached_property
    def _explainer(self) -> Explainer:
        return Explainer(
            self.shop, self.schedule, self.moment, self.span, {task.order for task in self._whole.tasks if task.split}
        )

    def why_late(self, row: Row) -> str:
        return self._explainer.why_late(self._last_steps[row.order.id]) if row.is_late and row.ends_order else ""

    @property
    def remount_notes(self) -> list[str]:
        return [
            f"{row.machine} must have {name} {self.shop.tasks[row.run.task].attributes.get(name)} mounted again for "
            f"{row.label}: it is used on another machine in between."
            for row in self.rows
            for name in row.run.remounts
        ]

    def served(self, row: Row) -> str:
        """The customer orders that a stock strategy's lot serves."""
        return ", ".join(order for order in self.serves.get(row.order.id, ()) if order != row.order.id)

    def closed(self, machine: int, until: float) -> list[Period]:
        return list(islice(self.shop.machines[machine].calendar.closed(until), _MOST_CLOSED_PERIODS))

    @property
    def objectives(self) -> list[Objective]:
        """All that are stated, the ranked ones first."""
        return list(dict.fromkeys([*self.result.objective, *ALWAYS_STATED]))

    @cached_property
    def change_table(self) -> list[list[str]]:
        """What replanning changed, header first, and mere shifts in time last."""
        return [["Order", "Step", "Change", "Was", "Is"]] + [
            [
                change.order + (f" part {change.part}" if change.part else ""),
                str(change.step),
                change.kind,
                f"{change.old_machine} at {self.moment(change.old_start)}" if change.old_machine else "",
                f"{change.machine} at {self.moment(change.start)}" if change.machine else "",
            ]
            for change in sorted(self.result.changes or (), key=lambda change: change.kind == "shifted")
        ]

    @cached_property
    def machine_loads(self) -> list[Load]:
        return [
            Load(
                machine.id,
                sum(self.shop.tasks[run.task].durations[run.machine] for run in runs),
                sum(run.setup for run in runs),
                max(machine.calendar.work(self.makespan) - machine.calendar.work(machine.ready), 0.0),
            )
            for machine, runs in zip(self.shop.machines, by_machine(self.shop, self.schedule), strict=True)
        ]

    @cached_property
    def resource_loads(self) -> list[Load]:
        loads = []
        for resource, holds in all_holds(self.shop, self.schedule):
            busy, size = sum((hold.end - hold.begin) * hold.amount for hold in holds), resource.size
            times = (0.0, busy) if isinstance(resource, Resource) and resource.value is None else (busy, 0.0)
            loads.append(Load(f"{resource.label.removeprefix('the ')} ({size:g})", *times, size * self.makespan))
        return loads

    @property
    def headline(self) -> str:
        late, orders = len(self.late_rows), len(self.order_rows)
        if not orders:
            return "There are no orders to plan."
        if all(row.due is None for row in self.order_rows):
            return f"All orders are done by {self.moment(self.makespan)}; none has a due date."
        if not late:
            return "Every order is on time."
        return f"{late:,} of {wording.counted(orders, 'order')} {'is' if late == 1 else 'are'} late."

    def moment(self, time: float | None) -> str:
        return wording.moment(self.clock, time)

    def due(self, row: Row) -> str:
        return wording.due_date(self.clock, row.order.due)

    def span(self, time: float) -> str:
        """Beside dates, hours and minutes read best; beside numbers, the instance's unit."""
        return wording.hours_and_minutes(self.clock, time) if self.clock.start else self.length(time)

    def length(self, time: float) -> str:
        return wording.length(self.clock, time)

    def amount(self, objective: Objective, value: float) -> str:
        return wording.number(value) if objective == "late-orders" else self.length(value)
