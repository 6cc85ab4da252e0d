"""How much of each row of a list is still to be made. Sums of other rows are no orders."""

import math
from collections.abc import Mapping
from datetime import date
from typing import Any

from ..notation.words import DASHES
from ..tables.cells import as_text
from ..tables.number_table import Measure, Place
from ..tables.table import Table
from ..tables.text_table import rows_named
from ..tables.vocabulary import EXACT
from .lines import OrderLines


def release_false_amounts(table: Table) -> None:
    """A column Delivered may hold dates or ticks. And a quantity that the user names is the one to plan."""
    for key in [key for key in ("open", "delivered", "done") if key in table.columns]:
        cells = (cell for cell in table.sample(table.columns[key]) if not isinstance(cell, date))
        has_numbers = any(as_text(cell).removeprefix(f"{EXACT}[")[:1] in "-0123456789" for cell in cells)
        if not has_numbers or (table.is_chosen("quantity") and not table.is_chosen(key) and key != "done"):
            table.release(key)


def done_amounts(lines: OrderLines, quantities: Mapping[int, float]) -> dict[int, dict[str, Any]]:
    """By row, the order's `done`, and the `quantity` that goes with it. What is delivered counts in neither."""
    table, found = lines.table, {}
    cells = table.filled(["done"], DASHES)
    lists = {
        place for place, cell in cells.items() if isinstance(cell, str) and (";" in cell or cell.startswith(EXACT))
    }
    amounts = table.amounts_in({place: cell for place, cell in cells.items() if place not in lists})
    others = (
        table.amounts([key for key in ("quantity", "open") if key in table.columns], is_signed=True) if cells else {}
    )
    for place in cells:
        row, quantity = place[0], quantities[place[0]]
        made = _per_step(lines, place) if place in lists else [lines.pieces(place, amounts[place])]
        if (row, "quantity") in others:
            gone = max(lines.pieces((row, "quantity"), others[row, "quantity"]) - quantity, 0.0)
            # Open may mean not yet made, or not yet delivered. Only the first leaves just what is done between them.
            is_made = (row, "open") in others and math.isclose(gone, made[-1])
            quantity, made = (quantity + gone, made) if is_made else (quantity, [max(own - gone, 0.0) for own in made])
        else:
            quantity += made[-1]
        found[row] = {"quantity": quantity, "done": made if place in lists else made[0]}
    return found


def _per_step(lines: OrderLines, place: Place) -> list[float]:
    table = lines.table
    items = value if isinstance(value := table.anything(*place), list) else table.items(*place, ";")
    return [lines.pieces(place, table.amounts_in({place: item})[place]) for item in items or [""]]


def open_amounts(lines: OrderLines) -> dict[int, float]:
    """In pieces, for each row that is to be planned."""
    table = lines.table
    keys = [key for key in ("quantity", "open", "delivered") if key in table.columns]
    if not {"quantity", "open"} & {*keys}:  # each line is a job with its own time
        lines.leave_out_closed()
        return dict.fromkeys(table.rows, 1.0)
    amounts = table.amounts(keys, is_signed=True)
    _leave_out_sums(lines, {row: amount.number for (row, key), amount in amounts.items() if key == keys[0]})
    lines.leave_out_closed()
    lines.leave_out("nothing is left to make", [row for row in table.rows if _is_nothing(lines, row, amounts)])
    lines.find_products()
    quantities, unstated = {}, []
    for row in table.rows:
        key = "open" if (row, "open") in amounts else keys[0]
        if (row, key) not in amounts:
            table.is_filled(row, key)
            continue
        quantity = lines.pieces((row, key), amounts[row, key])
        if key == "quantity" and (row, "delivered") in amounts and quantity > 0:
            quantity = max(quantity - lines.pieces((row, "delivered"), amounts[row, "delivered"]), 0.0)
        elif key == "quantity" and "open" in keys:
            unstated.append(row)
        if not lines.is_negative((row, key), quantity):
            quantities[row] = quantity
    lines.leave_out("nothing is left to make", [row for row, quantity in quantities.items() if not quantity])
    both = (row for row in quantities if (row, "open") in amounts and (row, "quantity") in amounts)
    above = [row for row in both if amounts[row, "open"].number > amounts[row, "quantity"].number > 0]
    if above and not table.is_chosen("open") and table.unit("open") == table.unit("quantity"):
        header = table.header("open")
        advice = f'say --column "open={header}" if it is that, or else --ignore-column "{header}"'
        table.doubt(f"is planned as what is open, though it is more than the quantity; {advice}", above[0], "open")
    if unstated:
        table.doubt(
            f"is empty in {rows_named(unstated)}, whose whole quantity is planned; write 0 or what is open",
            column="open",
        )
    return {row: quantity for row, quantity in quantities.items() if quantity}


def _is_nothing(lines: OrderLines, row: int, amounts: Mapping[Place, Measure]) -> bool:
    """By 0 or a dash, which needs neither a unit nor a known product."""
    key = "open" if "open" in lines.table.columns and lines.table.cell(row, "open") is not None else "quantity"
    return not amounts[row, key].number if (row, key) in amounts else lines.table.cell(row, key) is not None


def _leave_out_sums(lines: OrderLines, numbers: Mapping[int, float]) -> None:
    table, sums, guessed, kept = lines.table, [], [], []
    totals = {"all": 0.0, "section": 0.0, "product": 0.0}  # since the top, the last sum, and the last other product
    last, last_product, run, products = None, None, 0, table.texts("product")
    for row in table.rows:
        product, number = products.get(row), numbers.get(row, math.nan)
        is_same = last is not None and product == last_product
        matching = [name for name, total in totals.items() if total and math.isclose(total, number, rel_tol=1e-9)]
        lacks = (
            matching
            and last
            and any(table.cell(row, key) is None and table.cell(last, key) is not None for key in ("order", "due"))
        )
        is_named = bool(matching) and table.cell(row, "order") is not None
        # An order may be called "Total" too. In the sheets that we write it has a weight, which no sum has.
        may_be_sum = not lines.is_product(product) or (matching and table.cell(row, "weight") is None)
        if (may_be_sum and lines.says_total(row)) or (matching and product is None and not is_named):
            sums.append(row)
        elif "product" in matching and is_same and lacks and not is_named:
            guessed.append(row)
        else:
            kept += [row] * ("product" in matching and is_same and run > 1 and not is_named)
            totals["product"], run = (totals["product"], run + 1) if is_same else (0.0, 1)
            for name in totals if row in numbers else ():
                totals[name] += number
            last, last_product = row, product
            continue
        totals |= {"section": 0.0, "product": 0.0}
    lines.leave_out("sums of other rows", sums + guessed)
    if guessed:
        text = f"{rows_named(guessed)}: the quantity is the sum of the rows above, so it is left out as a subtotal"
        table.doubt(f"{text}; delete such rows, or give them an order number if they are orders")
    if kept:
        text = f"{rows_named(kept)}: the quantity is the sum of the rows above, and is planned all the same"
        table.doubt(f"{text}; delete such rows if they are subtotals, or add a column Order")
