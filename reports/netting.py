"""A stock strategy's arithmetic in the terminal."""

from ..instances.instance import Instance
from ..instances.strategies import Netting
from .terminal import say, table
from .wording import counted, due_date, number


def show_netting(instance: Instance, nettings: list[Netting]) -> None:
    clock, rows = instance.clock, []
    for netting in nettings:
        product, stock = netting.product, netting.product.stock
        rule = "to order"
        if stock and netting.stock is not None:
            rules = {"forecast": stock.cover, "net": "stock first"}
            rule = rules.get(netting.strategy, f"{number(stock.min)} to {number(stock.max)}")
        first = [product.id, number(netting.stock), rule or ""]
        first += [" / ".join(map(number, weeks)) for weeks in (netting.demand, netting.final_stock)]
        for lot in netting.lots:
            due = "none" if lot.due is None else due_date(clock, lot.due)
            pallets = number(lot.quantity / product.pallet) if product.pallet else ""
            rows.append(
                [*first, lot.id, number(lot.quantity), pallets, due, ", ".join(netting.serves[lot.id]) or "stock"]
            )
            first = [""] * len(first)
        if not netting.lots:
            rows.append([*first, "none", "", "", "", ""])
    headers = ["Product", "Stock", "Rule", "Demand by week", "Final stock by week", "Lot", "Quantity", "Pallets", "Due"]
    table([*headers, "Serves"], rows, right=(1, 3, 4, 6, 7, 8))
    lots = sum(len(netting.lots) for netting in nettings)
    say(f"{counted(lots, 'lot')} from {counted(len(instance.orders), 'customer order')}.", "bold")
