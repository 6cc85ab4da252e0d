"""A plan from a workbook or a CSV file: the order of its rows is the order on each machine."""

from pathlib import Path
from typing import NamedTuple

from ..instances import limits
from ..instances.errors import InputError
from ..instances.formats.grids.long_texts import joined
from ..instances.formats.grids.opening import file_grids
from ..instances.formats.notation.words import squeezed
from ..instances.formats.tables.cells import as_text
from ..instances.formats.tables.context import Context
from ..instances.formats.tables.number_table import NumberTable
from ..instances.numeric.parts import WHOLE

PLAN_SHEET = "Plan"
SAVED_SHEET = "Saved result"
_REPORT_SHEETS = ("summary", "orders", "changes")  # as large as the plan, and of no use in reading it back


class PlanRow(NamedTuple):
    machine: str
    order: str
    step: int
    part: int
    quantity: float | None  # of a part


def read_plan_sheets(path: Path) -> tuple[list[PlanRow], str | None]:
    """The rows, and the JSON of the result that the workbook was written from."""
    grids = file_grids(path, None, lambda name: squeezed(name) not in _REPORT_SHEETS, limits.UNPACKED_PLAN_BYTES)
    grids = grids or file_grids(path)  # a planner's own workbook may have its one sheet under any name
    named = {squeezed(grid.name): grid for grid in grids}
    grid = grids[0] if len(grids) == 1 else named.get(squeezed(PLAN_SHEET))
    if grid is None or not grid.rows:
        raise InputError(f"there is no filled sheet named {PLAN_SHEET}")
    context = Context(str(path))
    table = NumberTable(grid, context, ["machine", "order", "step", "part", "quantity"], needed=2)
    steps, parts, entries = _counts(table, "step"), _parts(table), []
    quantities = table.numbers(
        "quantity", {(row, "quantity"): table.cell(row, "quantity") for row in parts}, positive=True
    )
    for row in table.rows:
        if table.is_filled(row, "order") & table.is_filled(row, "machine"):
            names = table.required(row, "machine"), table.required(row, "order")
            entries.append(PlanRow(*names, steps.get(row, 1), parts.get(row, WHOLE), quantities.get(row)))
    if context.faults:
        raise InputError(context.faults)
    saved = named.get(squeezed(SAVED_SHEET))
    return entries, saved and joined([cells[0] for cells in saved.rows.values()])


def _counts(table: NumberTable, key: str) -> dict[int, int]:
    numbers = table.numbers(key, positive=True)
    for row in (row for row, number in numbers.items() if not number.is_integer()):
        table.fault(row, key, "must be a whole number")
    return {row: int(number) for row, number in numbers.items()}


def _parts(table: NumberTable) -> dict[int, int]:
    """A planner's own column Part may name the product instead."""
    if not all(as_text(cell).isdigit() for cell in table.filled(["part"]).values()):
        return {}
    return {row: part for row, part in _counts(table, "part").items() if table.is_filled(row, "quantity")}
