"""Joins what the floor reports to what a plan says of the time until now. What is reported wins."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from ...instances.errors import InputError, quoted
from ...instances.instance import Instance
from ...instances.model import Order
from ...instances.numeric import lots
from ...instances.numeric.parting import routes
from ...instances.numeric.parts import WHOLE, Task, TaskName
from ...instances.numeric.shop import Shop
from ..result import Result, ScheduledStep
from .making import Tracer, units_made
from .records import EarlierStep, Piece, Standing, Underway

_MOST_NAMED = 5

Doubts = list[str]
Key = tuple[str, int]  # an order and one of its steps


class Reconciled(NamedTuple):
    standing: Standing
    rows: list[ScheduledStep]  # of the plan, that the instance still has; each machine's in their order
    loose: set[TaskName]  # those that have not begun as planned, and are open whatever their times


def named(orders: Sequence[str]) -> str:
    more = f" and {len(orders) - _MOST_NAMED:,} more" if len(orders) > _MOST_NAMED else ""
    return ", ".join(map(quoted, orders[:_MOST_NAMED])) + more


def running_in(instance: Instance) -> dict[str, str]:
    return {machine.id: machine.running for machine in instance.machines if machine.running}


def has_news(instance: Instance, plan: Result) -> bool:
    """Whether the instance reports other progress than the one that the plan was made for."""
    known = {order.id: order.done for order in plan.orders if order.done}
    is_new = any(order.done is not None and (order.done or None) != known.get(order.id) for order in instance.orders)
    return is_new or not running_in(instance).items() <= plan.standing.running.items()


def reconcile(
    instance: Instance, base: Shop, plan: Result, now: float, doubts: Doubts, *, is_fresh: bool
) -> Reconciled:
    """Unless it `is_fresh`, a report that the plan was made for is an old one."""
    if not (plan.schedule or plan.standing != Standing() or has_news(instance, plan)):
        return Reconciled(Standing(now), [], set())
    return _Reconciler(instance, base, plan, now, doubts).run(is_fresh)


class _Reconciler:
    def __init__(self, instance: Instance, base: Shop, plan: Result, now: float, doubts: Doubts) -> None:
        self._instance, self._base, self._plan, self._now, self._doubts = instance, base, plan, now, doubts
        self._orders = {order.id: order for order in instance.orders}
        self._records = {order.id: order for order in plan.orders}
        self._tasks = {base.tasks[route[0]].order: base.tasks[route[0] : route[-1] + 1] for route in routes(base)}
        self._were_underway = {own.name: own for own in plan.standing.underway}
        self._rows: dict[Key, list[ScheduledStep]] = defaultdict(list)
        self._lines: dict[str, list[ScheduledStep]] = {machine.id: [] for machine in instance.machines}
        for row in sorted(plan.schedule, key=lambda row: (row.start, row.end)):
            self._rows[row.order, row.step].append(row)
            self._lines.setdefault(row.machine, []).append(row)
        self._done = {name: list(own) for name, own in plan.standing.done.items() if name in self._orders}
        self._routes = {name: own for name, own in plan.standing.routes.items() if name in self._orders}
        self._tracer = Tracer(plan, instance)
        self._reopened: set[Key] = set()  # what the plan says of their past does not hold
        self._running: dict[str, Key] = {}  # per machine, where the plan does not say so already
        self._underway: dict[str, Underway] = {}
        self._earlier: list[EarlierStep] = []
        self._loose: set[TaskName] = set()

    def run(self, is_fresh: bool) -> Reconciled:
        reported = self._new_reports(is_fresh)
        for name in reported:
            self._take_done(self._orders[name])
        self._doubt_quantities(set(reported))
        for machine, name in running_in(self._instance).items():
            if is_fresh or name in reported or self._plan.standing.running.get(machine) != name:
                self._take_running(machine, self._orders[name])
        self._reopen_what_follows()
        self._find_underway()
        rows = [row for machine in self._lines for row in self._line(machine)]
        kept = {row.name for row in rows} - self._loose
        underway = [
            own for own in self._plan.standing.underway if own.name in kept and own.name[:2] not in self._reopened
        ]
        earlier = [own for own in self._plan.standing.earlier if own.machine not in self._lines] + self._earlier
        standing = Standing(
            self._now,
            running_in(self._instance),
            self._done,
            self._routes,
            earlier,
            [*underway, *self._underway.values()],
        )
        return Reconciled(standing, rows, self._loose)

    def _has_begun(self, row: ScheduledStep) -> bool:
        return self._base.earlier(row.setup_start, self._now) or row.name in self._were_underway

    def _is_over(self, row: ScheduledStep) -> bool:
        return self._has_begun(row) and not self._base.earlier(self._now, row.end)

    def _made(self, key: Key) -> float:
        """By work that has no row."""
        return [*self._done.get(key[0], ())[key[1] - 1 :], 0.0][0]

    def _is_made(self, key: Key) -> bool:
        return self._made(key) >= self._orders[key[0]].quantity

    def _is_finished(self, key: Key) -> bool:
        rows = self._rows.get(key, ())
        return self._is_made(key) or (key not in self._reopened and bool(rows) and all(map(self._is_over, rows)))

    def _new_reports(self, is_fresh: bool) -> list[str]:
        """A 0 that has stayed is news once anything else has changed."""
        stated = [order for order in self._instance.orders if order.done is not None]
        old = {own.id for own in stated if own.id in self._records and self._records[own.id].done == own.done}
        if len(old) < len(stated):
            old = {name for name in old if self._orders[name].done}
        if names := [own.id for own in stated if own.id in old and self._is_planned_on(own, is_fresh)]:
            taken = "it is taken all the same" if is_fresh else "the plan's progress since then is taken instead"
            self._doubts.append(
                f"Done of {named(names)} is as it was for the last plan, and {taken}; update or clear it"
            )
        return [order.id for order in stated if is_fresh or order.id not in old]

    def _is_planned_on(self, order: Order, is_fresh: bool) -> bool:
        """Whether the plan has got so much further with it that the old report matters."""
        key = order.id, len(self._tasks[order.id])
        return order.finished_units < order.quantity and (
            self._made(key) > order.finished_units if is_fresh else self._is_finished(key)
        )

    def _take_done(self, order: Order) -> None:
        """One number says what is finished. It leaves earlier steps that the plan has begun to the plan."""
        tasks, has_parts = (
            self._tasks[order.id],
            any(row.part for key in self._keys(order.id) for row in self._rows.get(key, ())),
        )
        made = order.done if isinstance(order.done, list) else [order.done or 0.0] * len(tasks)
        if (
            not any(made)
            and not self._made((order.id, 1))
            and not any(self._has_run(key) for key in self._keys(order.id))
        ):
            return
        is_whole = isinstance(order.done, list) or has_parts or made[-1] >= order.quantity
        for key, units in zip(self._keys(order.id), made, strict=True):
            if is_whole or key[1] == len(tasks) or not (self._has_run(key) or self._made(key) > units):
                self._set_made(key, units)
        self._routes.pop(order.id, None)

    def _keys(self, order: str) -> list[Key]:
        return [(order, task.step) for task in self._tasks[order]]

    def _has_run(self, key: Key) -> bool:
        return any(
            self._base.earlier(row.start, self._now) or row.name in self._were_underway
            for row in self._rows.get(key, ())
        )

    def _set_made(self, key: Key, units: float) -> None:
        if units or self._made(key) or self._has_run(key) or any(row.part for row in self._rows.get(key, ())):
            self._reopened.add(key)
        done = [self._made(own) for own in self._keys(key[0])]
        done[key[1] - 1] = min(units, self._orders[key[0]].quantity)
        self._done[key[0]] = done

    def _reopen(self, order: str, first_step: int) -> None:
        """An order in parts is reopened as a whole. What the plan has made of its earlier steps stays made."""
        keys = self._keys(order)
        has_parts = any(row.part for key in keys for row in self._rows.get(key, ()))
        for key in keys[0 if has_parts else first_step - 1 :]:
            self._set_made(key, self._made_as_planned(key) if key[1] < first_step else self._made(key))
        self._routes.pop(order, None)

    def _doubt_quantities(self, reported: set[str]) -> None:
        cut = []
        for order in (own for own in self._instance.orders if own.id not in reported and self._has_shrunk(own)):
            cut.append(order.id)
            if any(self._done.get(order.id, ())) and order.done is None:
                self._done.pop(order.id)
                self._reopened.update(self._keys(order.id))
                self._routes.pop(order.id, None)
                self._doubts.append(
                    f"the quantity of {quoted(cut.pop())} is less than in the old plan, and is taken as what is still "
                    "to make; give the whole quantity and its Done"
                )
        if cut:
            self._doubts.append(
                f"the quantity of {named(cut)} is less than in the old plan, which has begun it, and is taken as the "
                "whole order; if it is what is still to make, restore it, and put what is made in a column Done"
            )

    def _has_shrunk(self, order: Order) -> bool:
        """After it was begun. Where the plan does not remember the quantity, its times tell."""
        rows = [row for key in self._keys(order.id) for row in self._rows.get(key, ()) if self._has_run(key)]
        if order.id in self._records:
            return order.quantity < self._records[order.id].quantity and bool(rows or self._made((order.id, 1)))
        base = self._base
        for row in (row for row in rows if not row.part and row.machine in base.machine_index):
            task, machine = base.task_index[row.name], base.machine_index[row.machine]
            end = base.run_calendar(task, machine).finish(row.start, base.tasks[task].durations.get(machine, row.end))
            if base.earlier(end, row.end):
                return True
        return False

    def _take_running(self, machine: str, order: Order) -> None:
        own = [row for row in self._lines[machine] if row.order == order.id and self._has_begun(row)]
        current = [row.step for row in own if not self._is_over(row) and not self._is_made((row.order, row.step))]
        if current and (order.id, current[0]) not in self._reopened:
            return
        able = [
            (order.id, task.step)
            for task in self._tasks[order.id]
            if self._base.machine_index[machine] in task.durations
        ]
        left = [key for key in able if not self._is_made(key)]
        free = [key for key in left if key not in self._running.values()] or left
        if not free:  # it has just ended it
            self._running[machine] = able[-1]
            self._make_way(machine, able[-1])
            return
        key = min(free, key=lambda key: (key[1] not in current, self._is_finished(key)))
        self._make_way(machine, key)
        if self._has_run(key) and key not in self._reopened:
            self._doubts.append(
                f"{quoted(machine)} is running {quoted(order.id)}, which the old plan has elsewhere or over by now, so "
                "all of it is planned from now; give its Done"
            )
        self._running[machine] = key
        self._reopen(*key)
        self._reopened.add(key)

    def _make_way(self, machine: str, running: Key) -> None:
        """It has not got to what the plan has behind that step, and has left what the plan has under way."""
        begun = [((row.order, row.step), row) for row in self._lines[machine] if self._has_begun(row)]
        places = [place for place, (key, _) in enumerate(begun) if key == running]
        for key, row in begun[places[-1] + 1 :] if places else [own for own in begun if not self._is_over(own[1])]:
            if row.order not in self._orders or key in self._reopened:
                continue
            made = self._made(key) if places else self._made_as_planned(key)
            self._reopen(*key)
            self._set_made(key, made)
            self._reopened.add(key)
            if made and not places:
                self._doubts.append(
                    f"{quoted(machine)} is running {quoted(running[0])} where the old plan is still at "
                    f"{quoted(row.order)}, "
                    f"of which {made:,.10g} are taken as made; give its Done"
                )

    def _made_as_planned(self, key: Key) -> float:
        made, base = [self._made(key)], self._base
        for row in filter(self._has_begun, () if key in self._reopened else self._rows.get(key, ())):
            quantity, machine = row.quantity or self._orders[key[0]].quantity - made[0], base.machine_index[row.machine]
            if self._is_over(row):
                made.append(quantity)
            elif machine in self._task(key).durations:
                hours = base.run_calendar(base.task_index[*key, WHOLE], machine)
                left = (
                    self._task(key).recipe.durations(quantity)[machine] - hours.work(self._now) + hours.work(row.start)
                )
                made.append(units_made(self._task(key).recipe, machine, quantity, left))
        return lots.total(made)

    def _reopen_what_follows(self) -> None:
        """A step that runs has its units, unless they are under way. One that waits for open work is open."""
        for order, step in set(self._running.values()):
            is_stated = isinstance(self._orders[order].done, list)
            for key in reversed(() if is_stated else self._keys(order)[: step - 1]):
                if key in self._running.values() or (self._task((order, key[1] + 1)).overlaps and self._has_run(key)):
                    break
                if not self._is_finished(key):
                    self._set_made(key, self._orders[order].quantity)
        open_orders = set[str]()
        for order in self._tasks:
            keys, has_begun = self._keys(order), self._made((order, 1)) or (order, 1) in self._running.values()
            is_held = not has_begun and not open_orders.isdisjoint(self._orders[order].after)
            steps = [0] * is_held + [key[1] for key in keys if key in self._reopened and not self._is_made(key)]
            if steps:
                open_orders.add(order)
                if any(self._has_begun(row) for key in keys[steps[0] :] for row in self._rows.get(key, ())):
                    self._reopen(order, steps[0] + 1)
                    self._reopened.update(keys[steps[0] :])

    def _task(self, key: Key) -> Task:
        return self._tasks[key[0]][key[1] - 1]

    def _find_underway(self) -> None:
        """Besides what is said to run, a step that is reported as begun goes on where the plan had it last."""
        wishes = dict(self._running)
        for machine, line in self._lines.items():
            for row in [row for row in line if self._has_begun(row)][-1:] if machine not in wishes else ():
                key = row.order, row.step
                if key in self._reopened and self._made(key) and key not in wishes.values() and not row.part:
                    wishes[machine] = key
        sharing: dict[Key, list[str]] = defaultdict(list)
        for machine, key in sorted(wishes.items(), key=lambda wish: wish[1][1]):
            number = self._base.machine_index.get(machine, -1)
            is_able = number in self._task(key).durations and not self._base.machines[number].calendar.is_down(
                self._now
            )
            if is_able and not self._is_made(key) and self._is_fed(key, sharing):
                sharing[key].append(machine)
        needs = Counter(
            tool for key, own in sharing.items() for tool in self._base.tools_for(self._task(key).attributes) * len(own)
        )
        for tool in (self._base.tools[tool] for tool, count in needs.items() if count > self._base.tools[tool].size):
            self._doubts.append(
                f"more machines are running with {tool.label} than it has copies, so some wait; correct Running"
            )
        for key, machines in sharing.items():
            parts = self._shares(key, machines) if len(machines) > 1 else [None]
            self._underway |= {
                own: Underway(*key, own, self._now, part) for own, part in zip(machines, parts, strict=False)
            }

    def _is_fed(self, key: Key, underway: dict[Key, list[str]]) -> bool:
        before = key[0], key[1] - 1
        if key[1] == 1 or self._is_made(before) or before in underway:
            return True
        return before not in self._reopened and bool(rows := self._rows.get(before)) and all(map(self._has_begun, rows))

    def _shares(self, key: Key, machines: list[str]) -> list[int]:
        """The rest of a step that several machines run is shared evenly."""
        order, task = self._orders[key[0]], self._task(key)
        keys = [own for own in self._keys(order.id) if not self._is_made(own)]
        if not task.split or keys[0] != key or order.id in self._routes:
            advice = "give it a split, or list it as two orders" if not task.split else "list it as two orders"
            raise InputError(f"machines: {named(machines)} are running the same step of {quoted(order.id)}; {advice}")
        sizes = lots.evenly(order.quantity - self._made(key), task.split, len(machines))
        self._routes[order.id] = [
            [Piece(own[1], size + (self._made(key) - self._made(own)) * (part == 1), part) for own in keys]
            for part, size in enumerate(sizes, 1)
        ]
        self._reopened.update(keys)
        return list(range(1, len(sizes) + 1))

    def _line(self, machine: str) -> Iterator[ScheduledStep]:
        """The past that holds, what the machine goes on with, and then the rest."""
        line, now, running = self._lines[machine], self._now, self._running.get(machine)
        begun = [row for row in line if self._has_begun(row)]
        stuck = [place for place, row in enumerate(begun) if (row.order, row.step) == running]
        past = begun[: stuck[-1] + 1] if stuck else begun
        while past and self._is_unmade(past[-1]) and (past[-1].order, past[-1].step) != running:
            past = past[:-1]
        traces, place = [own for own in self._plan.standing.earlier if own.machine == machine], 0
        for number, row in enumerate([*past, None]):
            self._earlier += [replace(own, place=place) for own in traces if own.place == number]
            if row and (row.order not in self._orders or (row.order, row.step) in self._reopened):
                self._earlier.append(
                    self._tracer.trace(row.name, machine, min(row.start, now), min(row.end, now), place)
                )
            elif row:
                place += 1
                yield row
        if running:
            self._earlier.append(self._tracer.trace((*running, WHOLE), machine, now, now, place))
        if own := self._underway.get(machine):
            quantity = own.part and next(piece.quantity for piece in self._routes[own.order][own.part - 1])
            yield ScheduledStep(own.order, own.step, machine, 0.0, now, now, now, now, own.part, quantity)
        yield from self._open_rows(line, past)

    def _is_unmade(self, row: ScheduledStep) -> bool:
        key = row.order, row.step
        return key in self._reopened and not self._made(key)

    def _open_rows(self, line: list[ScheduledStep], past: list[ScheduledStep]) -> Iterator[ScheduledStep]:
        going_on = {own.name[:2] for own in self._underway.values()}
        for number, row in enumerate(line):
            key = row.order, row.step
            if row.order not in self._orders or key in going_on or (number < len(past) and key not in self._reopened):
                continue
            if key in self._reopened and (self._is_made(key) or row is not self._rows[key][0]):
                continue
            row = replace(row, part=None, quantity=None) if key in self._reopened else row
            if key in self._reopened or self._has_begun(row):
                self._loose.add(row.name)
                row = replace(
                    row,
                    **{
                        name: max(getattr(row, name), self._now)
                        for name in ("setup_start", "setup_end", "start", "end")
                    },
                )
            yield row
