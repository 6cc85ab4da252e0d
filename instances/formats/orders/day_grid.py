"""A customer's grid: a row for each product, and a column for each day or week."""

from ...calendar_names import weekday_number
from ..notation.dates import iso
from ..notation.weeks import week_in
from ..tables.draft import Draft
from ..tables.table import Table, written
from ..tables.text_table import column_letter
from .lines import OrderLines
from .terms import order_terms
from .weights import weights_of

Days = dict[int, tuple[str, float | str]]  # per column, a name for the day and the due date that it stands for


def day_columns(table: Table) -> Days:
    row, clock = table.header_row, table.context.clock
    cells = {(row, column): table.grid.rows[row][column] for column in table.spare_columns()}
    dates, days, weekdays = table.dates(dict(cells.items())), Days(), []
    for place in cells:
        column, header = place[1], table.headers[place[1]]
        if place in dates:
            # Midnight at the head of a day's column is that day, whatever its format shows.
            day = iso(when).removesuffix("T00:00") if (when := dates[place]) else None
            days[column] = (day, day) if day else (header, 0.0)
        elif (week := week_in(header)) and (week.is_labelled or week.year) and clock.start:
            if sunday := week.sunday(clock.start.date()):
                days[column] = iso(sunday), iso(sunday)
        elif (weekday := weekday_number(header)) is not None:
            # A weekday that comes again is in the week after.
            ahead = (weekday - (clock.start.weekday() if clock.start else 0)) % 7 + 7 * weekdays.count(weekday)
            weekdays.append(weekday)
            day = (when := clock.date(ahead * 24 * clock.hour)) and iso(when.date())
            days[column] = (day, day) if day else (f"day{ahead + 1}", (ahead + 1) * 24 * clock.hour)
    table.claim(days)
    return days


def read_day_grid(draft: Draft, lines: OrderLines, days: Days) -> None:
    """A backlog is due at the plan's start."""
    table = lines.table
    if "backlog" in table.columns:
        start = table.context.clock.start
        days = {table.columns["backlog"]: ("backlog", iso(start) if start else 0.0)} | days
    for key in {"due", "due_time", "delivered", "line", "after"} & table.columns.keys():
        table.release(key)
    lines.leave_out(
        "sums of other rows",
        [row for row in table.rows if not lines.is_product(table.text(row, "product")) and lines.says_total(row)],
    )
    lines.leave_out_closed()
    amounts = table.amounts(list(days), is_signed=True)
    ordered = {row for (row, _), amount in amounts.items() if amount.number}
    table.rows = [row for row in table.rows if row in ordered]
    lines.find_products()
    weights, releases, taken = weights_of(table), table.moments("release"), set()
    terms = order_terms(draft, lines, has_machines=True)
    for row in (row for row in table.rows if row in lines.products):
        for column, (day, due) in days.items():
            amount = amounts.get((row, column))
            if not amount or not amount.number or lines.is_negative((row, column), amount.number):
                continue
            name = f"{table.text(row, 'order') or lines.products[row]}-{day}"
            name = f"{name}-{column_letter(column)}{row}" if name in taken else name
            taken.add(name)
            draft.mark(("orders", len(draft.document["orders"]), "due"), table.place(table.header_row, column))
            order = {
                "id": name,
                "product": lines.products[row],
                "quantity": lines.pieces((row, column), amount),
                "due": due,
                **terms.get(row, {}),
            }
            draft.add(
                "orders",
                table,
                row,
                order | {"weight": weights.get(row), "release": written(releases.get((row, "release")))},
            )
