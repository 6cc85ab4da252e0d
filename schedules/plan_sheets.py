"""A plan from a workbook or a CSV file: the order of its rows is the order on each machine."""

from pathlib import Path

from ..instances.errors import InputError
from ..instances.formats.sheets.grids import Grid, file_grids
from ..instances.formats.sheets.notation import squeezed
from ..instances.formats.sheets.tables import Table
from ..instances.formats.sheets.text_tables import Context

PLAN_SHEET = "Plan"
SAVED_SHEET = "Saved result"


def read_plan_sheets(path: Path) -> tuple[list[tuple[str, int, str]], str | None]:
    """The order, step and machine of each row, and the JSON of the result that the workbook was written from."""
    grids = file_grids(path)
    named = {squeezed(grid.name): grid for grid in grids}
    grid = grids[0] if len(grids) == 1 else named.get(squeezed(PLAN_SHEET))
    if grid is None or not grid.rows:
        raise InputError(f"there is no filled sheet named {PLAN_SHEET}")
    context = Context(str(path))
    table = Table(grid, context, ["machine", "order", "step"], needed=2)
    steps, entries = table.column_numbers("step", positive=True), []
    for row in table.rows:
        if not steps.get(row, 1.0).is_integer():
            table.fault(row, "step", "must be a whole number")
        if table.is_filled(row, "order") & table.is_filled(row, "machine"):
            entries.append((table.required(row, "order"), int(steps.get(row, 1)), table.required(row, "machine")))
    if context.faults:
        raise InputError(context.faults)
    return entries, _saved_text(named.get(squeezed(SAVED_SHEET)))


def _saved_text(grid: Grid | None) -> str | None:
    """Each chunk stands between two bars, which keep its spaces from being trimmed."""
    return grid and "".join(str(cells[0])[1:-1] for cells in grid.rows.values())
