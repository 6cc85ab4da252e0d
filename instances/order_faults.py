"""The faults of orders: what they refer to, and what cannot be made as they ask."""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise

from . import limits
from .errors import quoted
from .faults import Fault, Path, parse_faults, unknown
from .model import Order, Product, Step, UncheckedInstance

_MOST_SUGGESTIONS = 100  # they are slow, and only the first faults are shown
_MOST_NAMED = 8


def order_faults(instance: UncheckedInstance, products: Mapping[str, Product]) -> Iterator[Fault]:
    unknown_products, hour = 0, instance.clock.hour
    machines = {machine.id for machine in instance.machines}
    lacking = {(tool.on, tool.value) for tool in instance.tools if tool.copies == 0}
    longest = {name: max(_longest_unit_time(step, hour) for step in own.steps) for name, own in products.items()}
    moments = {moment for order in instance.orders for moment in (order.release, order.due) if isinstance(moment, str)}
    unreadable = {moment for moment in moments if any(parse_faults((), instance.clock.time, moment))}
    for index, order in enumerate(instance.orders):
        path = ("orders", index)
        for key, moment in (("release", order.release), ("due", order.due)) if unreadable else ():
            if moment in unreadable:
                yield from parse_faults((*path, key), instance.clock.time, moment)
        if order.product not in products:
            unknown_products += 1
            known = products if unknown_products <= _MOST_SUGGESTIONS else ()
            yield from unknown((*path, "product"), "product", order.product, known)
            continue
        if longest[order.product] * order.quantity > limits.NUMBER or lacking:
            yield from _step_faults(order, products[order.product], path, hour, lacking)
        if order.machines is not None:
            yield from _machine_faults(order.machines, products[order.product], (*path, "machines"), machines)
        if isinstance(order.done, list):
            yield from _done_faults(order.done, products[order.product], (*path, "done"))
    yield from _waiting_faults(instance.orders)
    yield from _running_faults(instance, products)


def _done_faults(done: list[float], product: Product, path: Path) -> Iterator[Fault]:
    if len(done) != len(product.steps):
        cause = f"has {len(done)} numbers, but product {quoted(product.id)} has {len(product.steps)} steps"
        yield Fault(path, f"{cause}; give one for each step, or one for all")
    for number, (before, made) in enumerate(pairwise(done), 2):
        if made > before:
            yield Fault(
                path, f"step {number} cannot have made {made:.12g} while the step before has made {before:.12g}"
            )


def _running_faults(instance: UncheckedInstance, products: Mapping[str, Product]) -> Iterator[Fault]:
    running = [
        (index, machine.id, machine.running) for index, machine in enumerate(instance.machines) if machine.running
    ]
    orders = {order.id: order for order in instance.orders} if running else {}
    for index, machine, name in running:
        path = ("machines", index, "running")
        yield from unknown(path, "order", name, orders)
        product = products.get(orders[name].product) if name in orders else None
        if product and not any(machine in orders[name].machines_for(step) for step in product.steps):
            yield Fault(path, f"{quoted(machine)} can run no step of order {quoted(name)}")


def _step_faults(
    order: Order, product: Product, path: Path, hour: float, lacking: Collection[tuple[str, str]]
) -> Iterator[Fault]:
    for number, step in enumerate(product.steps, 1):
        name = f"step {number} of product {quoted(product.id)}"
        if not step.speeds:
            yield Fault((*path, "product"), f"no machine can run {name}")
        elif _longest_unit_time(step, hour) * order.quantity > limits.NUMBER:
            yield Fault((*path, "quantity"), f"{name} would take longer than the limit of {limits.NUMBER:g}")
        attributes = product.attributes | step.attributes | {"product": product.id, "order": order.id}
        for on, value in filter(lacking.__contains__, attributes.items()):
            yield Fault((*path, "product"), f"{name} needs {on} {quoted(value)}, which has 0 copies")


def _longest_unit_time(step: Step, hour: float) -> float:
    return hour / min(step.rate.values()) if step.rate else max(step.speeds.values(), default=math.inf)


def _machine_faults(chosen: list[str], product: Product, path: Path, machines: Collection[str]) -> Iterator[Fault]:
    able = dict.fromkeys(machine for step in product.steps for machine in step.speeds)
    if faults := [fault for name in chosen for fault in unknown(path, "machine", name, machines)]:
        yield from faults
    elif not chosen:
        yield Fault(path, "names no machine; leave 'machines' out to allow all")
    elif able and able.keys().isdisjoint(chosen):
        cause = f"{_joined(chosen, ', ')} can run no step of product {quoted(product.id)}"
        yield Fault(path, f"{cause}, which runs on {_joined(list(able), ', ')}")


def _waiting_faults(orders: Sequence[Order]) -> Iterator[Fault]:
    waiting = {order.id: order.after for order in orders if order.after}
    places = {order.id: index for index, order in enumerate(orders)} if waiting else {}
    missing = [(name, other) for name, others in waiting.items() for other in others if other not in places]
    for count, (name, other) in enumerate(missing):
        yield from unknown(
            ("orders", places[name], "after"), "order", other, places if count < _MOST_SUGGESTIONS else ()
        )
    try:
        TopologicalSorter(waiting).prepare()
    except CycleError as error:
        circle = error.args[1][::-1]
        yield Fault(("orders", places[circle[0]], "after"), f"orders wait in a circle: {_joined(circle, ' after ')}")


def _joined(names: Sequence[str], word: str) -> str:
    shown = list(map(quoted, names))
    return word.join(shown if len(shown) <= _MOST_NAMED else [*shown[: _MOST_NAMED - 2], "…", shown[-1]])
