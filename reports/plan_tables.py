"""A plan as a CSV file, and as a workbook that a planner can edit and hand back."""

from collections.abc import Iterator
from itertools import accumulate
from pathlib import Path
from typing import Any

from ..instances.csv_text import csv_bytes
from ..instances.files import write_bytes
from ..instances.sheets.layout import Sheet, text
from ..instances.sheets.writing import new_workbook
from ..schedules.plan_sheets import PLAN_SHEET, SAVED_SHEET
from .view import View
from .wording import LABELS, proof, text_notes

_CELL_LETTERS = 30_000
_HOW_TO_EDIT = (
    f"To try a change, reorder the rows of the sheet {PLAN_SHEET} or change their Machine, save, and run "
    "changeover check INSTANCE with this file. All times are then worked out anew."
)


def write_csv(view: View, path: Path) -> None:
    write_bytes(path, csv_bytes(_csv_rows(view)))


def _csv_rows(view: View) -> Iterator[list[object]]:
    dates = ["setup_start_date", "start_date", "end_date", "due_date"] if view.clock.start else []
    times = ["setup", "setup_start", "setup_end", "start", "end"]
    yield ["order", "step", "machine", *times, "product", "quantity", "due", "slack", *dates]
    for row in view.rows:
        moments = [row.run.setup_start, row.run.start, row.run.end, row.due][: len(dates)]
        facts = [row.product.id, row.order.quantity, row.due, row.slack]
        yield [row.order.id, row.step, row.machine, *row.run[2:], *facts, *(_cell(view, time) for time in moments)]


def write_workbook(view: View, path: Path) -> None:
    saved = view.result.to_json().replace("\n", "")
    with new_workbook(path) as workbook:
        summary = workbook.add(Sheet("Summary", _summary(view)), "#,##0.0##")
        summary.set_column(0, 4, 22)
        late = (number for number, row in enumerate(view.rows, 1) if row.is_late)
        plan = workbook.add(Sheet(PLAN_SHEET, _plan(view)), "#,##0.0", late)
        plan.set_h_pagebreaks([1 + rows for rows in accumulate(len(rows) for rows in view.machine_rows if rows)][:-1])
        late = (number for number, row in enumerate(view.order_rows, 1) if row.is_late)
        workbook.add(Sheet("Orders", _orders(view)), "#,##0.0", late)
        if view.result.changes:
            workbook.add(Sheet("Changes", view.change_table))
        # Dates in cells are rounded to the millisecond, so the exact result travels along for check and replan.
        chunks = [[f"|{saved[at : at + _CELL_LETTERS]}|"] for at in range(0, len(saved), _CELL_LETTERS)]
        workbook.add(Sheet(SAVED_SHEET, chunks)).hide()


def _cell(view: View, time: float | None) -> Any:
    return None if time is None else view.clock.date(time) or time


def _whole(number: float | None) -> float | None:
    return int(number) if number is not None and float(number).is_integer() else number


def _summary(view: View) -> list[list[Any]]:
    result, unit = view.result, view.clock.unit
    notes = [[line] for line in text_notes(view.instance)]
    figures = [
        [
            LABELS[name],
            result.values[name],
            result.bounds.get(name),
            gap if gap is None else 100 * gap,
            result.bound_sources.get(name),
        ]
        for name in view.objectives
        for gap in [result.gap(name)]
    ]
    loads = [
        [load.name, load.running, load.setups, 100 * load.share] for load in view.machine_loads + view.resource_loads
    ]
    return [
        [view.instance.name],
        [view.headline],
        [proof(result)],
        *notes,
        [],
        ["Objective", f"Value ({unit})", f"Bound ({unit})", "Gap (%)", "Bound from"],
        *figures,
        [],
        ["Machine, tool or crew", f"Running ({unit})", f"Changeovers ({unit})", "Busy (%)"],
        *loads,
        [],
        [_HOW_TO_EDIT],
    ]


def _plan(view: View) -> list[list[Any]]:
    unit = f" ({view.clock.unit})"
    moments = [name + ("" if view.clock.start else unit) for name in ("Changeover from", "Start", "Finish", "Due")]
    header = ["Machine", "Order", "Step", "Product", "Name", "Quantity", "Pallets", "Changeover", f"Takes{unit}"]
    return [[*header, *moments, f"Slack{unit}"]] + [
        [text(row.machine), text(row.order.id), row.step, row.product.id, row.product.name, _whole(row.order.quantity)]
        + [row.pallets, row.changeover, row.run.setup]
        + [_cell(view, time) for time in (row.run.setup_start, row.run.start, row.run.end, row.due)]
        + [row.slack]
        for row in view.rows
    ]


def _orders(view: View) -> list[list[Any]]:
    unit = f" ({view.clock.unit})"
    moments = [name + ("" if view.clock.start else unit) for name in ("Due", "Finish")]
    header = ["Order", "Product", "Quantity", "Machine", *moments, f"Slack{unit}", "Why it is late"]
    rows: list[list[Any]] = [header + ["Serves"] * bool(view.serves)]
    for row in view.order_rows:
        facts = [row.order.id, row.product.id, _whole(row.order.quantity), row.machine]
        times = [_cell(view, row.due), _cell(view, row.run.end), row.slack]
        rows.append([*facts, *times, view.why_late(row), view.served(row)])
    return rows
