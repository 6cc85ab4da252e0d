"""Orders from a list, or from a customer's grid of products by day."""

from collections.abc import Mapping
from datetime import timedelta

from ...errors import InputError, quoted
from .cells import Names
from .drafts import Draft
from .grids import Grid
from .notation import WEEKDAY, iso, squeezed
from .tables import Table
from .text_tables import Context, column_letter

FIELDS = ("product", "quantity", "order", "due", "release", "weight", "notes")
_NO_QUANTITY = ("-", "–", "—")


def read_orders(draft: Draft, grid: Grid, products: Names, chosen: Mapping[str, str]) -> None:
    table = Table(grid, draft.context, FIELDS, chosen=_by_field(chosen))
    draft.document["orders"] = []
    days = {} if "quantity" in table.columns or "product" not in table.columns else _day_columns(table)
    if days:
        _read_grid(draft, table, products, days)
    elif grid.rows:
        table.require("quantity")
        _read_list(draft, table, products)
    table.note_spare_columns()


def holds_orders(grid: Grid, chosen: Mapping[str, str]) -> bool:
    table = Table(grid, Context(""), FIELDS, chosen=_by_field(chosen))
    return "product" in table.columns and ("quantity" in table.columns or bool(_day_columns(table)))


def _by_field(chosen: Mapping[str, str]) -> dict[str, str]:
    mapped = {"order" if field.lower() == "id" else field.lower(): header for field, header in chosen.items()}
    if unknown := mapped.keys() - FIELDS:
        raise InputError(f"--column takes FIELD=HEADER, and {quoted(min(unknown))} is none of {', '.join(FIELDS)}")
    return mapped


def _read_list(draft: Draft, table: Table, products: Names) -> None:
    quantities, weights = table.column_numbers("quantity", positive=True), table.column_numbers("weight")
    moments = table.moments("due", "release")
    for count, row in enumerate(table.rows, 1):
        has_name = "order" in table.columns and table.is_filled(row, "order")
        table.is_filled(row, "quantity")
        if table.is_filled(row, "product"):
            order = {
                "id": table.text(row, "order")
                if has_name
                else f"row {row}"
                if "order" in table.columns
                else f"O{count}",
                "product": products(table.required(row, "product")),
                "quantity": quantities.get(row),
                "weight": weights.get(row),
                "release": moments.get((row, "release")),
                "due": moments.get((row, "due")),
            }
            draft.add("orders", table, row, order)


def _day_columns(table: Table) -> dict[int, tuple[str, float | str]]:
    """Per column that a date or a weekday heads: a name for the day, and the due date that it stands for."""
    row, clock = table.header_row, table.context.clock
    cells = {(row, column): table.grid.rows[row][column] for column in table.spare_columns()}
    dates = table.dates(cells)
    days: dict[int, tuple[str, float | str]] = {}
    for place in cells:
        column, weekday = place[1], WEEKDAY.get(squeezed(table.headers[place[1]]))
        if place in dates:
            # Midnight at the head of a day's column is that day, whatever its format shows.
            day = iso(when).removesuffix("T00:00") if (when := dates[place]) else None
            days[column] = (day, day) if day else (table.headers[column], 0.0)
        elif weekday is not None:
            # A weekday that comes again is in the week after.
            weeks = sum(WEEKDAY.get(squeezed(header)) == weekday for header in table.headers[:column])
            ahead = (weekday - (clock.start.weekday() if clock.start else 0)) % 7 + 7 * weeks
            if clock.start:
                day = iso(clock.start.date() + timedelta(days=ahead))
                days[column] = day, day
            else:
                days[column] = f"day{ahead + 1}", (ahead + 1) * 24 * clock.hour
    table.claim(days)
    return days


def _read_grid(draft: Draft, table: Table, products: Names, days: dict[int, tuple[str, float | str]]) -> None:
    quantities, weights = table.numbers(days, words=_NO_QUANTITY), table.column_numbers("weight")
    releases, taken = table.moments("release"), set()
    for row in table.rows:
        if not table.is_filled(row, "product"):
            continue
        product = products(table.required(row, "product"))
        for column, (day, due) in days.items():
            if quantity := quantities.get((row, column)):
                name = f"{table.text(row, 'order') or product}-{day}"
                name = f"{name}-{column_letter(column)}{row}" if name in taken else name
                taken.add(name)
                draft.mark(("orders", len(draft.document["orders"]), "due"), table.place(table.header_row, column))
                order = {"id": name, "product": product, "quantity": quantity, "due": due}
                draft.add(
                    "orders",
                    table,
                    row,
                    order | {"weight": weights.get(row), "release": releases.get((row, "release"))},
                )
