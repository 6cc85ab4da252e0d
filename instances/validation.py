"""The faults that a well-formed instance can still have: broken references, contradictions and excess."""

import re
from collections.abc import Collection, Iterator, Mapping
from typing import Any

from . import limits
from .clock import parse_iso
from .errors import quoted
from .faults import Fault, Path, parse_faults, repeats, unknown
from .model import Machine, Product, SetupRule, Step, UncheckedInstance, WithHours
from .order_faults import order_faults
from .shifts import parse_shift

BUILT_IN_ATTRIBUTES = ("product", "order")
COVER_CODE = re.compile(r"c([1-9]\d{0,2})(f?)", re.IGNORECASE)


def meaning_faults(instance: UncheckedInstance) -> Iterator[Fault]:
    if excess := list(_size_faults(instance)):
        yield from excess
        return
    if instance.start is not None and (bad_start := list(parse_faults(("start",), parse_iso, instance.start))):
        yield from bad_start
        return
    machines = dict.fromkeys(machine.id for machine in instance.machines)
    products = {product.id: product for product in instance.products}
    yield from repeats("objective", instance.objective, ("objective",))
    for key in ("machines", "products", "orders", "operators"):
        yield from repeats("id", [record.id for record in getattr(instance, key)], (key,), "id")
    yield from _calendar_faults(instance, instance, ())
    for index, machine in enumerate(instance.machines):
        path = ("machines", index)
        yield from parse_faults((*path, "available_from"), instance.clock.time, machine.available_from)
        yield from _calendar_faults(instance, machine, path)
        yield from _extra_shift_faults(instance, machine, (*path, "extra_shifts"))
        if machine.initial_product is not None:
            yield from unknown((*path, "initial_product"), "product", machine.initial_product, products)
    pools = {pool.id: pool.size for pool in instance.operators}
    for index, product in enumerate(instance.products):
        yield from _product_faults(product, ("products", index), machines, pools)
        yield from _stock_faults(product, ("products", index, "stock"))
    yield from _rule_faults(instance.setups, machines)
    yield from order_faults(instance, products)
    for key in ("tools", "crews", "operators"):
        for index, owner in enumerate(getattr(instance, key)):
            yield from _calendar_faults(instance, owner, (key, index))
    yield from repeats("tool", [f"{tool.on} {tool.value}" for tool in instance.tools], ("tools",), "value")
    yield from repeats("crew for", [crew.on for crew in instance.crews], ("crews",), "on")


def _size_faults(instance: UncheckedInstance) -> Iterator[Fault]:
    route_length = {product.id: len(product.steps) for product in instance.products}
    steps = sum(route_length.get(order.product, 1) for order in instance.orders)
    machines = len(instance.machines)
    if steps > limits.STEPS:
        yield Fault(("orders",), f"{steps:,} steps are more than the limit of {limits.STEPS:,}")
    elif machines > limits.MACHINES:
        yield Fault(("machines",), f"{machines:,} machines are more than the limit of {limits.MACHINES:,}")
    elif len(instance.crews) > limits.CREWS:
        yield Fault(("crews",), f"{len(instance.crews)} crews are more than the limit of {limits.CREWS}")
    elif steps * machines > limits.STEP_MACHINE_PAIRS:
        yield Fault(("orders",), f"steps times machines is more than the limit of {limits.STEP_MACHINE_PAIRS:,}")


def _calendar_faults(instance: UncheckedInstance, owner: WithHours, path: Path) -> Iterator[Fault]:
    for index, (begin, end) in enumerate(owner.down):
        place = (*path, "down", index)
        try:
            length = instance.clock.time(end) - instance.clock.time(begin)
        except ValueError as error:
            yield Fault(place, str(error))
            continue
        if length < 0:
            yield Fault(place, f"the downtime is reversed: it ends ({end}) before it begins ({begin})")
        elif length == 0 and isinstance(end, str):
            yield Fault(place, f"the downtime begins and ends at {end}; for a whole day, end it on the next date")
    if owner.shifts is None:
        return
    if not owner.shifts:
        yield Fault((*path, "shifts"), "with no shift it is never open; leave 'shifts' out to work around the clock")
    elif instance.start is None:
        yield Fault((*path, "shifts"), "shifts need the plan's 'start' date, and there is none")
    for index, shift in enumerate(owner.shifts):
        yield from parse_faults((*path, "shifts", index), parse_shift, shift)


def _extra_shift_faults(instance: UncheckedInstance, machine: Machine, path: Path) -> Iterator[Fault]:
    if machine.extra_shifts and not (machine.shifts or instance.shifts):
        yield Fault(path, f"{quoted(machine.id)} has no shifts, so it works round the clock already")
    for index, shift in enumerate(machine.extra_shifts):
        try:
            begin, end = map(instance.clock.time, shift)
        except ValueError as error:
            yield Fault((*path, index), str(error))
            continue
        if end <= begin:
            yield Fault((*path, index), f"the extra shift must end ({shift[1]}) after it begins ({shift[0]})")
        elif end > limits.EXTRA_SHIFT_DAYS * 24 * instance.clock.hour:
            yield Fault((*path, index), f"lies more than the limit of {limits.EXTRA_SHIFT_DAYS:,} days after the start")


def _product_faults(
    product: Product, path: Path, machines: Collection[str], pools: Mapping[str, float]
) -> Iterator[Fault]:
    described = [(path, product.attributes)]
    for index, step in enumerate(product.steps):
        place = (*path, "steps", index)
        described.append((place, step.attributes))
        yield from _step_faults(step, place, machines, pools)
    for place, attributes in described:
        for name in BUILT_IN_ATTRIBUTES:
            if name in attributes:
                yield Fault((*place, "attributes", name), f"the attribute {name!r} is built in and cannot be set")


def _step_faults(step: Step, path: Path, machines: Collection[str], pools: Mapping[str, float]) -> Iterator[Fault]:
    key = "rate" if step.rate else "unit_time" if step.unit_time else "fixed_time"
    if step.rate and step.unit_time:
        yield Fault(path, "give 'rate' or 'unit_time', not both")
    for machine in step.speeds:
        yield from unknown((*path, key, machine), "machine", machine, machines)
    if isinstance(step.fixed_time, dict):
        for machine in (machine for machine in step.fixed_time if machine not in step.speeds):
            yield Fault((*path, "fixed_time", machine), f"{quoted(machine)} has a fixed time, but is not under {key!r}")
    elif step.fixed_time is not None and not step.speeds:
        yield Fault((*path, key), 'a number alone names no machine; write it per machine, such as {"Oven": 45}')
    for pool, need in step.operators.items():
        yield from unknown((*path, "operators", pool), "pool of operators", pool, pools)
        if need > pools.get(pool, need):
            cause = f"the step needs {need:g} of the operators {quoted(pool)}, but that pool's size is {pools[pool]:g}"
            yield Fault((*path, "operators", pool), cause)


def _stock_faults(product: Product, path: Path) -> Iterator[Fault]:
    stock, name = product.stock, f"product {quoted(product.id)}"
    if stock is None:
        return
    if (stock.min is None) != (stock.max is None):
        yield Fault(path, f"{name} needs both 'min' and 'max', or neither")
    elif stock.min is not None and stock.max is not None and stock.min > stock.max:
        yield Fault((*path, "min"), f"{name} has min {stock.min:.12g} above max {stock.max:.12g}")
    if stock.cover is None:
        return
    code = COVER_CODE.fullmatch(stock.cover)
    if not code:
        yield Fault((*path, "cover"), f"{name} has the unknown cover code {quoted(stock.cover)}; write c2, c4f, …")
    elif len(stock.forecast) < int(code[1]) - 1:
        needed = f"{int(code[1]) - 1} forecast weeks after week 1"
        yield Fault((*path, "forecast"), f"{name} needs {needed} for {stock.cover}, but has {len(stock.forecast)}")


def _rule_faults(rules: list[SetupRule], machines: Collection[str]) -> Iterator[Fault]:
    ruled: dict[str, set[str]] = {}
    for index, rule in enumerate(rules):
        path = ("setups", index)
        for machine in rule.machines or ():
            yield from unknown((*path, "machines"), "machine", machine, machines)
        covered = set(machines if rule.machines is None else rule.machines)
        if twice := covered & ruled.setdefault(rule.on, set()):
            yield Fault((*path, "on"), f"a second rule on {quoted(rule.on)} for machine {quoted(min(twice))}")
        ruled[rule.on] |= covered
        given = [key for key in ("time", "values", "matrix", "into") if getattr(rule, key) is not None]
        if given == ["time"] and isinstance(rule.initial, list):
            yield Fault((*path, "initial"), "must be one number beside 'time'")
        elif given == ["into"] and rule.initial is not None:
            yield Fault((*path, "initial"), "has no use beside 'into', which holds for a cold machine too")
        elif given == ["values", "matrix"]:
            yield from _matrix_faults(rule, rule.values or [], rule.matrix or [], path)
        elif given not in (["time"], ["into"]):
            yield Fault(path, "give either 'time', or 'values' with 'matrix', or 'into'")


def _matrix_faults(rule: SetupRule, values: list[str], matrix: list[list[Any]], path: Path) -> Iterator[Fault]:
    size = len(values)
    yield from repeats("value", values, (*path, "values"))
    if len(matrix) != size:
        yield Fault((*path, "matrix"), f"has {len(matrix)} rows for {size} values")
    for index, row in enumerate(matrix):
        if len(row) != size:
            yield Fault((*path, "matrix", index), f"the row has {len(row)} entries for {size} values")
    if rule.initial is not None and not (isinstance(rule.initial, list) and len(rule.initial) == size):
        yield Fault((*path, "initial"), f"must be a list of {size} times beside 'matrix', one per value")
