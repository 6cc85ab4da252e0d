"""Finds the table of orders, and reads it as a list or as a grid."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date, datetime, timedelta
from typing import Any, get_args

from ...errors import InputError, quoted
from ...model import OrderField
from ..grids.grid import Grid
from ..notation.dates import day_of
from ..notation.units import is_pallets, pieces_in
from ..notation.words import NOTHING, folded, words_in
from ..tables.cells import Names, as_text, split_unit
from ..tables.context import Context
from ..tables.draft import Draft
from ..tables.headers import Choices
from ..tables.speeds import machines_of, speed_columns
from ..tables.table import Moment, Table, at_time, written
from ..tables.unread import account_for_the_rest, doubt_hidden_cells, mostly, names_machines
from ..tables.vocabulary import (
    COLUMNS,
    END_OF_DAY,
    EXACT_TIME,
    NO_COLUMN,
    SHEETS,
    WRITTEN_ORDER_COLUMNS,
    is_named,
    key_named,
    title,
)
from .day_grid import day_columns, read_day_grid
from .lines import OrderLines
from .open_amounts import done_amounts, open_amounts, release_false_amounts
from .terms import awaited_orders, order_terms, release_false_machines
from .weights import weights_of
from .work import read_work

_WORK = ("run_time", "step")  # only for orders that describe their own products
_LONG_OVERDUE = 400  # days
_FIELDS = tuple(field for field in get_args(OrderField) if field not in _WORK)


def read_orders(draft: Draft, grid: Grid) -> None:
    """Where the plant has no product that can be made, each line must say where it runs, and for how long."""
    context, is_work = draft.context, _lacks_products(draft) and describes_work(grid, draft.context)
    table, draft.document["orders"] = _table(grid, context, is_work), []
    if "line" in table.columns and not table.is_chosen("line") and names_machines(table, table.columns["line"]):
        table.release("line")
    release_false_amounts(table)
    if not is_work:
        release_false_machines(table)
    has_amounts = bool({"quantity", "open"} & table.columns.keys())
    days = {} if has_amounts or is_work or "product" not in table.columns else day_columns(table)
    if not days and not has_amounts and "backlog" in table.columns:
        table.take("open", table.columns.pop("backlog"))
    elif not days and "backlog" in table.columns:
        table.release("backlog")
    if grid.rows and not is_work:
        table.require("product")
    if grid.rows and not (days or "open" in table.columns or "run_time" in table.columns):
        table.require("quantity")
    if "done" in table.columns and (days or not has_amounts):
        table.release("done")
    lines = OrderLines(draft, table, defines_products=is_work)
    if days:
        read_day_grid(draft, lines, days)
    else:
        _read_list(draft, lines, is_work)
    lines.account_for_left_out()
    _doubt_titles(table)
    doubt_hidden_cells(table)
    account_for_the_rest(table, lambda column: bool(days) and _may_be_demand(table, column))
    if running := [machine for machine in draft.document["machines"] if isinstance(machine.get("running"), str)]:
        _settle_running(draft, running, lines)


def _settle_running(draft: Draft, machines: list[dict[str, Any]], lines: OrderLines) -> None:
    """A machine that is said to run an order which has been passed over has ended it."""
    planned, table = Names(order["id"] for order in draft.document["orders"]), lines.table
    listed = Names(_id(table, row) for row in lines.listed if table.text(row, "order"))
    for machine in machines:
        if machine["running"] in planned or machine["running"] not in listed:
            machine["running"] = planned(machine["running"])
        else:
            table.note(
                f"{quoted(machine['id'])} is not running {quoted(machine.pop('running'))}, which was passed over"
            )


def sheet_of_orders(grids: Sequence[Grid], context: Context) -> Grid | None:
    """The one of that name, or else the only one that looks like orders. A hidden one is the last resort."""
    named = [grid for grid in grids if key_named(grid.name, SHEETS) == "orders"]
    found = [grid for grid in named if not grid.is_hidden]
    found = found or [grid for grid in grids if not grid.is_hidden and _holds_orders(grid, context)]
    if len(found) > 1:
        raise InputError(f"{' and '.join(grid.title for grid in found)} may hold the orders; name just one Orders")
    if named and not found:
        context.doubt(named[0].title, "is hidden, and read all the same; show it, or name the orders with --orders")
    return next(iter(found or named), None)


def order_columns(grid: Grid, context: Context) -> tuple[int, dict[str, int]]:
    """The row of its headers, and the column that each field is looked for in."""
    quiet = replace(context, faults=[], doubts=[])
    table = _table(grid, quiet, is_work=not any(context.products) and describes_work(grid, quiet))
    return table.header_row, table.columns


def _holds_orders(grid: Grid, context: Context) -> bool:
    table = _table(grid, replace(context, faults=[], doubts=[]), is_work=False)
    has_amounts = bool({"quantity", "open"} & table.columns.keys() or day_columns(table))
    return ("product" in table.columns and has_amounts) or describes_work(grid, context)


def describes_work(grid: Grid, context: Context) -> bool:
    table = _table(grid, replace(context, faults=[], doubts=[]), is_work=True)
    return "machine" in table.columns and ("run_time" in table.columns or bool(speed_columns(table)))


def _lacks_products(draft: Draft) -> bool:
    products = draft.document["products"]
    return not any(machines_of(step) for own in products for step in own["steps"])


def _table(grid: Grid, context: Context, is_work: bool) -> Table:
    """The choices that a plant keeps are about other programs' exports, so they leave a sheet of ours alone."""
    first = [split_unit(as_text(cell))[0] for cell in next(iter(grid.rows.values()), [])]
    is_ours = first[: len(WRITTEN_ORDER_COLUMNS)] == [title(COLUMNS[key]) for key in WRITTEN_ORDER_COLUMNS]
    chosen = context.given if is_ours else context.choices
    insisted = [key for key, header in context.given.columns.items() if header.lower() not in ("", NO_COLUMN)]
    fields = _FIELDS + _WORK * is_work
    choices = Choices(
        dict(chosen.columns.items()), [key for key in insisted if key in fields], set(map(folded, chosen.ignore))
    )
    return Table(grid, context, fields, 0, choices=choices)


def _read_list(draft: Draft, lines: OrderLines, is_work: bool) -> None:
    table, listed = lines.table, lines.table.rows
    quantities = open_amounts(lines)
    table.rows = list(quantities)
    done = done_amounts(lines, quantities)
    moments, weights = table.moments("due", "release"), weights_of(table)
    dues = _due_dates(table, {row: moment for (row, key), moment in moments.items() if key == "due"})
    _doubt_old_dates(table, dues)
    ids = _ids(table)
    products = read_work(draft, lines, ids, quantities) if is_work else lines.products
    terms = order_terms(draft, lines, has_machines=not is_work)
    passed_over = {row: _id(table, row) for row in listed if row not in ids} if "after" in table.columns else {}
    for row, others in awaited_orders(table, ids, passed_over).items():
        terms.setdefault(row, {})["after"] = others
    for row in (row for row in table.rows if row in products):
        order = {"id": ids[row], "product": products[row], "quantity": quantities[row], "weight": weights.get(row)}
        order |= {**terms.get(row, {}), **done.get(row, {})}
        draft.add(
            "orders",
            table,
            row,
            order | {"release": written(moments.get((row, "release"))), "due": written(dues.get(row))},
        )
    is_meant = table.context.choices.columns.get("due", "due").lower() in ("", NO_COLUMN)
    if table.rows and not dues and not is_meant and "tardiness" in draft.document.get("objective", ["tardiness"]):
        table.doubt(
            f'no order has a due date, so none counts as late; use --column "due=HEADER", or --column due={NO_COLUMN}'
        )


def _ids(table: Table) -> dict[int, str]:
    """An order with several lines is known by both. Without a column for them, orders are counted."""
    if "order" not in table.columns:
        return {row: f"O{count}" for count, row in enumerate(table.rows, 1)}
    names, lines = table.texts("order"), table.texts("line")
    return {
        row: _joined(names[row], lines.get(row)) if row in names or table.is_filled(row, "order") else f"row {row}"
        for row in table.rows
    }


def _id(table: Table, row: int) -> str:
    return _joined(table.required(row, "order"), table.text(row, "line"))


def _joined(name: str, line: str | None) -> str:
    return name if line is None or line.lower() in NOTHING else f"{name}/{line}"


def _due_dates(table: Table, dues: Mapping[int, Moment]) -> Mapping[int, Moment]:
    times, unit = table.times_of_day("due_time"), table.unit("due")
    for row, _ in (place for place in table.filled(["due_time"]) if place[0] not in times):
        table.fault(row, "due_time", f"{quoted(table.required(row, 'due_time'))} is no time of day")
    dues = {
        row: at_time(due, times[row]) if isinstance(due, date) and row in times else due for row, due in dues.items()
    }
    timed = {row: due for row, due in dues.items() if isinstance(due, datetime)}
    midnights = {row: due for row, due in timed.items() if due == at_time(due, timedelta())}
    if unit == END_OF_DAY:
        return {**dues} | {row: due.date() for row, due in midnights.items()}
    if timed and len(midnights) == len(timed) and not unit:
        row, due = next(iter(timed.items()))
        text = f"every time is 00:00, and is taken so: this order is due as {due.date()} begins, not as it ends"
        table.doubt(f"{text}; {table.how_to_say('due', END_OF_DAY, EXACT_TIME)}", row, "due")
    return dues


def _doubt_old_dates(table: Table, dues: Mapping[int, Moment]) -> None:
    """They may be other dates than due dates, or have their year where the day was looked for."""
    start = table.context.clock.start
    ages = {row: (start.date() - day_of(due)).days for row, due in dues.items() if start and isinstance(due, date)}
    if not ages or table.is_chosen("due"):
        return
    advice = f'say --column "due={table.header("due")}" if that is right'
    if min(ages.values()) > 0 and not is_named(split_unit(table.header("due"))[0], "due"):
        text = "is read as the due dates, though all lie before the plan's start"
        table.doubt(f"{text}; {advice}, or name another column", column="due")
    elif ages[row := max(ages, key=ages.__getitem__)] > _LONG_OVERDUE:
        text = f"{quoted(table.required(row, 'due'))} is read as {written(dues[row])}, long before the plan's start"
        table.doubt(f"{text}; {advice}, or write the year in full", row, "due")


def _doubt_titles(table: Table) -> None:
    """A unit that is named once, above the table."""
    titles = (as_text(cell) for row, cells in table.grid.rows.items() if row < table.header_row for cell in cells)
    units = [word for text in titles for word in words_in(text) if len(word) > 3 and not word.isdigit()]
    units = [word for word in units if is_pallets(word) or (pieces_in(word) or 1) > 1]
    if units and table.rows and not table.unit("quantity") and "unit" not in table.columns:
        advice = (
            table.how_to_say("quantity", units[0], "pieces") if "quantity" in table.columns else "add a column Unit"
        )
        table.doubt(f"the title speaks of {quoted(units[0])}, but the quantities are read as pieces; {advice}")


def _may_be_demand(table: Table, column: int) -> bool:
    is_sum = any(word.startswith(("total", "sum", "gesamt")) for word in words_in(table.header(column)))
    return not is_sum and mostly(table.sample(column), lambda cell: as_text(cell)[:1].isdigit())
