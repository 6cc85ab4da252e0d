"""An instance from the sheets of a workbook, or the files of a folder."""

import difflib
from collections.abc import Sequence
from typing import Any

from ...errors import InputError, quoted, warn
from ..grids.grid import Grid
from ..notation.words import squeezed, words_in, yes_or_no
from ..orders.reading import describes_work, read_orders, sheet_of_orders
from ..tables.cells import Names, as_text
from ..tables.context import Context
from ..tables.draft import Draft
from ..tables.table import Table, written
from ..tables.unread import account_for_the_rest, doubt_hidden_cells, mostly
from ..tables.vocabulary import SHEETS, key_named, spellings, title
from .changeovers import read_changeovers, read_pools, read_resources, ruled_attributes
from .downtime import read_downtime
from .products import ProductReader
from .settings import read_settings, shifts_in


def read_plant(grids: Sequence[Grid], context: Context, name: str, start: str | None, *, has_orders: bool) -> Draft:
    """`start` replaces the plant's own. Unless it `has_orders`, they are to come from another file."""
    draft = Draft(context, {"name": name, "machines": [], "products": []})
    sheets, others = _sorted(grids, context)
    is_ours = read_settings(draft, sheets.get("plant"), start)
    if has_orders:
        _find_orders(sheets, others, context)
    if "machines" in sheets:
        _read_machines(draft, sheets["machines"])
    if "operators" in sheets:
        read_pools(draft, sheets["operators"])
    products = ProductReader(draft, ruled_attributes(sheets, context), is_ours=is_ours)
    products.read(sheets.get("products"), sheets.get("steps"))
    if not draft.document["products"] and has_orders and not describes_work(sheets["orders"], context):
        _require(sheets, ["machines", "products"])
    if "changeovers" in sheets:
        read_changeovers(draft, sheets["changeovers"], others)
    read_resources(draft, sheets)
    products.account_for_attributes()
    if has_orders:
        read_orders(draft, sheets["orders"])
    else:
        context.hold_back_running(draft.document)
    _settle_initial_products(draft, is_open="products" not in sheets and "steps" not in sheets)
    draft.lists_machines |= has_orders or "products" in sheets  # by now all have been named
    if "stock" in sheets:
        products.read_stock(sheets["stock"])
    for key in ("downtime", "holidays"):
        if key in sheets:
            read_downtime(draft, sheets[key], are_holidays=key == "holidays")
    _account_for_sheets(list(others.values()), context)
    return draft


def _sorted(grids: Sequence[Grid], context: Context) -> tuple[dict[str, Grid], dict[str, Grid]]:
    """The sheets that we know by their keys, and the others by their names. Of two for one key, a hidden one yields."""
    sheets: dict[str, Grid] = {}
    others: dict[str, Grid] = {}
    for grid in sorted(grids, key=lambda grid: (not grid.rows, grid.is_hidden)):
        key = key_named(grid.name, SHEETS)
        first = sheets.setdefault(key, grid) if key else None
        if first and first is not grid and grid.rows and first.is_hidden == grid.is_hidden:
            context.faults.append(f"{grid.title} and {first.title} both hold the {key}")
        elif first is not grid:
            others[squeezed(grid.name)] = grid
    return sheets, others


def _require(sheets: dict[str, Grid], keys: list[str]) -> None:
    if missing := [title(SHEETS[key]) for key in keys if key not in sheets]:
        advice = (
            "name the orders with --orders"
            if missing == ["Orders"]
            else "`changeover template` writes an example. To do without, give each order its Machine and Hours"
        )
        raise InputError(f"there is no sheet or file named {' or '.join(missing)}; {advice}")


def _find_orders(sheets: dict[str, Grid], others: dict[str, Grid], context: Context) -> None:
    named = sheets.get("orders")
    found = sheet_of_orders(
        [*filter(None, [named]), *(o for o in others.values() if not key_named(o.name, SHEETS))], context
    )
    if found is None:
        _require(sheets, ["orders"] if {"machines", "products"} & sheets.keys() else ["machines", "products", "orders"])
    elif found is not named:
        sheets["orders"] = others.pop(squeezed(found.name))
        others |= {squeezed(named.name): named} if named else {}


def _read_machines(draft: Draft, grid: Grid) -> None:
    table = Table(
        grid,
        draft.context,
        ["machine", "name", "available_from", "initial_product", "running", "shifts", "extra_shifts", "notes"],
    )
    available, running = table.moments("available_from"), table.filled(["running"])
    if mostly(
        list(running.values()), lambda cell: not as_text(cell).isdigit() and yes_or_no(as_text(cell)) is not None
    ):
        table.release("running")  # it says whether, not what
        running = {}
    for row in (row for row in table.rows if table.is_filled(row, "machine")):
        machine = {
            "id": table.text(row, "machine"),
            "name": table.text(row, "name"),
            "available_from": written(available.get((row, "available_from"))),
            "initial_product": table.text(row, "initial_product"),
            "running": table.text(row, "running") if (row, "running") in running else None,
            "shifts": shifts_in(table, row, "shifts"),
            "extra_shifts": _periods(table, row, "extra_shifts"),
        }
        draft.add("machines", table, row, machine)
    machines = draft.document["machines"]
    draft.context.machines = Names.of(machines)
    draft.lists_machines = bool(machines)
    doubt_hidden_cells(table)
    account_for_the_rest(table)


def _periods(table: Table, row: int, column: str) -> Any:
    if not isinstance(cell := table.anything(row, column), str):
        return cell
    periods = [[moment.strip() for moment in item.split(" to ")] for item in table.items(row, column, ";") or ()]
    if all(len(period) == 2 for period in periods):
        return periods
    table.fault(row, column, f"{quoted(cell)} is no period such as 2026-03-07 06:00 to 2026-03-07 14:00")
    return None


def _settle_initial_products(draft: Draft, *, is_open: bool) -> None:
    """Where products are known only from orders, a machine may begin with one that no order has."""
    products = draft.context.products
    for machine in (machine for machine in draft.document["machines"] if "initial_product" in machine):
        name = machine["initial_product"] = products(machine["initial_product"])
        if is_open and name not in products:
            products.add(name)
            draft.document["products"].append({"id": name, "steps": [{}]})


def _account_for_sheets(grids: list[Grid], context: Context) -> None:
    names = {name: key for key, own in SHEETS.items() if key not in ("help", "plant") for name in spellings(own)[0]}
    harmless = []
    for grid in (grid for grid in grids if grid.rows):
        alike = [word for word in words_in(grid.name) if word in names]
        alike = alike or difflib.get_close_matches(squeezed(grid.name), names, n=1, cutoff=0.85)
        if alike and not grid.is_hidden and squeezed(grid.name) not in map(squeezed, context.choices.ignore):
            advice = f'name it {title(SHEETS[names[alike[0]]])} if it is that, or say --ignore-column "{grid.name}"'
            context.doubt(grid.title, f"is not read; {advice}")
        else:
            harmless.append("the hidden " * grid.is_hidden + grid.title)
    if harmless:
        warn(f"{context.source}: passed over {', '.join(harmless)}")
