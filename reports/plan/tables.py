"""A plan as a CSV file, and as a workbook that a planner can edit and hand back."""

import textwrap
from collections.abc import Iterator
from itertools import accumulate
from pathlib import Path
from typing import Any

from ...instances.formats.csv_text import csv_bytes
from ...instances.formats.files import write_bytes
from ...instances.formats.grids.long_texts import pieces
from ...instances.formats.sheets.layout import Sheet, safe_json, text
from ...instances.formats.sheets.writing import new_workbook
from ...schedules.plan_sheets import PLAN_SHEET, SAVED_SHEET
from ..wording import LABELS, proof, text_notes, with_unit
from .contents import PlanContents

_HOW_TO_EDIT = (
    f"To try a change, reorder the rows of the sheet {PLAN_SHEET} or change their Machine, save, and run "
    "changeover check INSTANCE with this file. All times are then worked out anew."
)


def write_csv(contents: PlanContents, path: Path) -> None:
    write_bytes(path, csv_bytes(_csv_rows(contents)))


def _csv_rows(contents: PlanContents) -> Iterator[list[object]]:
    dates = ["setup_start_date", "start_date", "end_date", "due_date"] if contents.clock.start else []
    times, has_parts = ["setup", "setup_start", "setup_end", "start", "end"], contents.shop.has_parts
    yield ["order", "step", "machine", *times, "product", "quantity", "due", "slack", *dates, *["part"] * has_parts]
    for row in contents.rows:
        moments = [row.run.setup_start, row.run.start, row.run.end, row.due][: len(dates)]
        facts = [row.product.id, row.quantity, row.due, row.slack]
        yield [
            row.order.id,
            row.step,
            row.machine,
            *row.run.times,
            *facts,
            *(_cell(contents, time) for time in moments),
            *[row.part] * has_parts,
        ]


def write_workbook(contents: PlanContents, path: Path) -> None:
    saved = safe_json(contents.result.to_json().replace("\n", ""))
    with new_workbook(path) as workbook:
        summary = workbook.add(
            Sheet("Summary", _summary(contents)), "#,##0.0##", range(1, 1 + len(_doubt_rows(contents)))
        )
        summary.set_column(0, 4, 22)
        late = (number for number, row in enumerate(contents.rows, 1) if row.is_late)
        plan = workbook.add(Sheet(PLAN_SHEET, _plan(contents)), "#,##0.0", late)
        plan.set_h_pagebreaks(
            [1 + rows for rows in accumulate(len(rows) for rows in contents.machine_rows if rows)][:-1]
        )
        late = (number for number, row in enumerate(contents.order_rows, 1) if row.is_late)
        workbook.add(Sheet("Orders", _orders(contents)), "#,##0.0", late)
        if contents.result.changes:
            workbook.add(Sheet("Changes", contents.change_table))
        # Dates in cells are rounded to the millisecond, so the exact result travels along for check and replan.
        workbook.add(Sheet(SAVED_SHEET, [[piece] for piece in pieces(saved)])).hide()


def _cell(contents: PlanContents, time: float | None) -> Any:
    return None if time is None else contents.clock.date(time) or time


def _whole(number: float | None) -> float | None:
    return int(number) if number is not None and float(number).is_integer() else number


def _doubt_rows(contents: PlanContents) -> list[list[Any]]:
    """Wrapped by hand, since a cell's own wrapping would end at its column."""
    return [
        [line] for doubt in contents.doubts for line in textwrap.wrap(f"Doubt: {doubt}", 120, subsequent_indent="    ")
    ]


def _summary(contents: PlanContents) -> list[list[Any]]:
    result, unit = contents.result, contents.clock.unit
    notes = [[line] for line in (*contents.remount_notes, *text_notes(contents.instance))]
    figures = [
        [
            with_unit(name, unit) if name == "late-orders" else LABELS[name],
            result.values[name],
            result.bounds.get(name),
            gap if gap is None else 100 * gap,
            result.bound_sources.get(name),
        ]
        for name in contents.objectives
        for gap in [result.gap(name)]
    ]
    loads = [
        [load.name, load.running, load.setups, 100 * load.share]
        for load in contents.machine_loads + contents.resource_loads
    ]
    return [
        [contents.instance.name],
        *_doubt_rows(contents),
        [contents.headline],
        [proof(result)],
        *notes,
        [],
        ["Objective", f"Value ({unit})", f"Bound ({unit})", "Gap (%)", "Bound from"],
        *figures,
        [],
        ["Machine, tool or people", f"Running ({unit})", f"Changeovers ({unit})", "Busy (%)"],
        *loads,
        [],
        [_HOW_TO_EDIT],
    ]


def _plan(contents: PlanContents) -> list[list[Any]]:
    unit = f" ({contents.clock.unit})"
    moments = [name + ("" if contents.clock.start else unit) for name in ("Changeover from", "Start", "Finish", "Due")]
    has_parts = contents.shop.has_parts
    header = [
        "Machine",
        "Order",
        *["Part"] * has_parts,
        "Step",
        "Product",
        "Name",
        "Quantity",
        "Pallets",
        "Changeover",
        f"Takes{unit}",
    ]
    return [[*header, *moments, f"Slack{unit}"]] + [
        [text(row.machine), text(row.order.id), *[row.part] * has_parts, row.step, row.product.id, row.product.name]
        + [_whole(row.quantity), row.pallets, row.changeover, row.run.setup]
        + [_cell(contents, time) for time in (row.run.setup_start, row.run.start, row.run.end, row.due)]
        + [row.slack]
        for row in contents.rows
    ]


def _orders(contents: PlanContents) -> list[list[Any]]:
    unit = f" ({contents.clock.unit})"
    moments = [name + ("" if contents.clock.start else unit) for name in ("Due", "Finish")]
    header = ["Order", "Product", "Quantity", "Machine", *moments, f"Slack{unit}", "Why it is late"]
    rows: list[list[Any]] = [header + ["Serves"] * bool(contents.serves)]
    for row in contents.order_rows:
        facts = [row.order.id, row.product.id, _whole(row.order.quantity), row.machine]
        times = [_cell(contents, row.due), _cell(contents, row.finish), row.slack]
        rows.append([*facts, *times, contents.why_late(row), contents.served(row)])
    return rows
