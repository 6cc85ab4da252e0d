"""From customer orders to production orders: make to order or to stock, cover the forecast, or use up the stock."""

import math
from dataclasses import dataclass, field
from fractions import Fraction
from itertools import accumulate
from typing import Literal, get_args

from .errors import InputError, chosen, listed, quoted, warn
from .instance import Instance
from .model import Machine, Order, Product, Stock
from .numeric.lots import as_written
from .validation import COVER_CODE

Strategy = Literal["mto", "mts", "forecast", "net"]
Split = Literal["pallet"]
STRATEGIES: tuple[Strategy, ...] = get_args(Strategy)
POOLING = ("mts", "forecast")  # those that put lots in the place of a product's orders


@dataclass(frozen=True)
class Netting:
    """One product's arithmetic. Lists run over the weeks that count; make to stock has one."""

    product: Product
    strategy: Strategy
    stock: float | None  # None for a product that is made to order
    demand: list[float]
    final_stock: list[float]
    lots: list[Order]
    serves: dict[str, list[str]] = field(default_factory=dict)  # per lot, the customer orders


def net(instance: Instance, strategy: Strategy) -> list[Netting]:
    """The netting of every product that has stock or orders."""
    chosen("strategy", strategy, STRATEGIES)
    ordered: dict[str, list[Order]] = {product.id: [] for product in instance.products}
    for order in instance.orders:
        ordered[order.product].append(order)
    if strategy in POOLING:
        _require_stock_keys(instance, strategy)
    taken = {order.id for order in instance.orders}
    nettings = []
    for product in instance.products:
        orders = sorted(ordered[product.id], key=lambda order: _due(instance, order))
        if product.stock is not None and strategy in POOLING:
            rule = _make_to_stock if strategy == "mts" else _cover_forecast
            nettings.append(rule(_Lots(instance, product, taken), product.stock, orders))
        elif product.stock is not None and strategy == "net":
            nettings += [_use_up_stock(product, product.stock, orders)] if orders else []
        elif orders:
            demand = float(sum(_exact(order.quantity) for order in orders))
            nettings.append(
                Netting(product, "mto", None, [demand], [], ordered[product.id], {o.id: [o.id] for o in orders})
            )
    return nettings


def production_instance(instance: Instance, strategy: Strategy) -> tuple[Instance, dict[str, list[str]]]:
    """The instance whose orders are the strategy's lots, and the customer orders that each lot serves."""
    if strategy == "mto":
        return instance, {}
    nettings = net(instance, strategy)
    serves = {lot: orders for netting in nettings for lot, orders in netting.serves.items()}
    lots = _with_terms(instance, [lot for own in nettings for lot in own.lots], serves)
    return instance.replace(orders=lots, machines=_running_lots(instance, serves)), serves


def ignored_stock(instance: Instance, strategy: Strategy) -> list[str]:
    """A note on stock that could fill orders, if the strategy does not look at it."""
    stocked = {own.id: own.stock.on_hand for own in instance.products if own.stock and own.stock.on_hand}
    wanted = {order.product for order in instance.orders} if stocked and strategy == "mto" else ()
    if not (names := [name for name in stocked if name in wanted]):
        return []
    return [f"The stock on hand of {listed(names)} is not used; --strategy net lets it cover the earliest deliveries."]


def _running_lots(instance: Instance, serves: dict[str, list[str]]) -> list[Machine]:
    """A machine goes on with the lot that serves its order. If none does, it is just set up for the product."""
    if not any(machine.running for machine in instance.machines):
        return instance.machines
    lot_of = {name: lot for lot, names in serves.items() for name in names}
    products, machines = {order.id: order.product for order in instance.orders}, []
    for machine in instance.machines:
        if name := machine.running:
            stops = {"running": None, "initial_product": products[name]}
            machine = machine.model_copy(update={"running": lot_of.pop(name)} if name in lot_of else stops)
        machines.append(machine)
    return machines


def _with_terms(instance: Instance, lots: list[Order], serves: dict[str, list[str]]) -> list[Order]:
    """A lot keeps to what all its customer orders ask for. One that is filled from stock holds nothing up."""
    orders = {order.id: order for order in instance.orders}
    lot_of = {name: lot for lot, names in serves.items() for name in names}
    kept = []
    for lot in lots:
        served = [orders[name] for name in serves[lot.id]]
        awaited = dict.fromkeys(lot_of.get(other, lot.id) for order in served for other in order.after)
        asked = [order.machines for order in served if order.machines is not None]
        machines = [name for name in asked[0] if all(name in own for own in asked)] if asked else None
        if machines == []:
            names = " and ".join(quoted(order.id) for order in served if order.machines)
            raise InputError(f"orders: {names} become one lot, but have no machine in common")
        splits = {order.split for order in served}
        terms = {"after": [name for name in awaited if name != lot.id], "machines": machines}
        kept.append(lot.model_copy(update=terms | {"split": splits.pop() if len(splits) == 1 else None}))
    return kept


def split_by(instance: Instance, split: Split | None) -> Instance:
    """With every product that has a pallet, and no `split` of its own, split by that."""
    if split is None:
        return instance
    chosen("split", split, get_args(Split))
    if not any(product.pallet for product in instance.products):
        warn("no product has a pallet, so there is nothing to split by")
    products = [own.model_copy(update={"split": own.split or own.pallet}) for own in instance.products]
    return instance.replace(products=products)


def _require_stock_keys(instance: Instance, strategy: Strategy) -> None:
    key, needed = ("min", "'min' and 'max'") if strategy == "mts" else ("cover", "a 'cover' code")
    if faults := [
        f"products[{index}].stock: product {quoted(product.id)} needs {needed} for the {strategy} strategy"
        for index, product in enumerate(instance.products)
        if product.stock is not None and getattr(product.stock, key) is None
    ]:
        raise InputError(faults)


def _due(instance: Instance, order: Order) -> float:
    return math.inf if order.due is None else instance.clock.time(order.due, end_of_day=True)


def _exact(number: float | None) -> Fraction:
    """The number as it was written, so that 0.1 + 0.2 never asks for one more pallet."""
    return as_written(number or 0.0)


def _wanted(order: Order) -> Fraction:
    return _exact(order.quantity) - _exact(order.finished_units)


def _use_up_stock(product: Product, stock: Stock, orders: list[Order]) -> Netting:
    left, kept = _exact(stock.on_hand), []
    for order in orders:
        taken = min(left, _wanted(order))
        left -= taken
        if not taken or taken < _wanted(order):
            kept.append(order.model_copy(update={"quantity": float(_exact(order.quantity) - taken)}))
    demand, serves = sum(map(_wanted, orders), Fraction()), {order.id: [order.id] for order in kept}
    return Netting(
        product, "net", stock.on_hand, [float(demand)], [float(_exact(stock.on_hand) - demand)], kept, serves
    )


class _Lots:
    """The lots of one product."""

    def __init__(self, instance: Instance, product: Product, taken: set[str]) -> None:
        self._clock, self._product, self._taken = instance.clock, product, taken
        self._lots: list[Order] = []
        self._serves: dict[str, list[str]] = {}

    def whole_pallets(self, quantity: Fraction) -> Fraction:
        pallet = _exact(self._product.pallet)
        return math.ceil(quantity / pallet) * pallet if pallet else quantity

    def add(self, quantity: Fraction, due: float | str | None, served: list[Order], behind: list[Order]) -> None:
        """`behind` are the orders whose earliest release and highest weight the lot inherits."""
        number = 1
        while (name := f"{self._product.id}-L{number}") in self._taken:
            number += 1
        self._taken.add(name)
        self._serves[name] = [order.id for order in served]
        release = min((order.release for order in behind), key=self._clock.time, default=0.0)
        weight = max((order.weight for order in behind), default=1.0)
        # Unchecked here: the instance that takes the lots checks them, and names the one at fault.
        self._lots.append(
            Order.model_construct(
                id=name, product=self._product.id, quantity=float(quantity), due=due, release=release, weight=weight
            )
        )

    def netting(self, strategy: Strategy, stock: Fraction, demand: list[Fraction]) -> Netting:
        final = [float(stock - total) for total in accumulate(demand)]
        return Netting(self._product, strategy, float(stock), list(map(float, demand)), final, self._lots, self._serves)


def _make_to_stock(lots: _Lots, stock: Stock, orders: list[Order]) -> Netting:
    demand = sum(map(_wanted, orders), Fraction())
    final = _exact(stock.on_hand) - demand
    if final < _exact(stock.min):
        lots.add(lots.whole_pallets(_exact(stock.max) - final), orders[0].due if final < 0 else None, orders, orders)
    return lots.netting("mts", _exact(stock.on_hand), [demand])


def _cover_forecast(lots: _Lots, stock: Stock, orders: list[Order]) -> Netting:
    ((weeks, counts_customer),) = COVER_CODE.findall(stock.cover or "")
    available = _exact(stock.on_hand) + (_exact(stock.at_customer) if counts_customer else 0)
    delivered = list(accumulate(map(_wanted, orders)))
    demand = [delivered[-1] if orders else Fraction(), *map(_exact, stock.forecast[: int(weeks) - 1])]
    urgent = Fraction()
    if unfilled := [order for order, total in zip(orders, delivered, strict=True) if total > available]:
        urgent = lots.whole_pallets(demand[0] - available)
        lots.add(urgent, unfilled[0].due, unfilled, unfilled)
    if (rest := lots.whole_pallets(sum(demand, Fraction()) - available) - urgent) > 0:
        lots.add(rest, None, [], orders)
    return lots.netting("forecast", available, demand)
