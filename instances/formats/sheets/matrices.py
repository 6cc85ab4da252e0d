"""A table of changeover times: from the value at the left of a row, to the value at the head of a column."""

from collections.abc import Callable
from typing import Any

from ...errors import quoted
from .cells import Exact
from .grids import Grid
from .tables import Table
from .text_tables import Context
from .vocabulary import COLD, FORBIDDEN


def read_matrix(grid: Grid, context: Context, spelling: Callable[[str], str]) -> dict[str, Any]:
    """The keys of a setup rule. Only the diagonal may be left empty."""
    table = Table(grid, context, (), header_row=_header_row(grid))
    side = min((_filled(grid.rows[row])[0] for row in table.rows), default=0)
    heads = [column for column in _filled(grid.rows.get(table.header_row, [])) if column > side]
    columns = {column: spelling(table.headers[column]) for column in heads}
    table.headers = [""] * len(table.headers)  # they are values, and hold no unit
    times = table.numbers(columns, is_time=True, words=FORBIDDEN)
    values, rows = set(columns.values()), {}
    for row in (row for row in table.rows if table.is_filled(row, side)):
        label = table.required(row, side)
        value = None if label.lower() == COLD and not isinstance(label, Exact) else spelling(label)
        if value in rows or (value is not None and value not in values):
            table.fault(row, side, f"{quoted(label)} is repeated, or heads no column")
        for column, other in columns.items():
            if other != value and (row, column) not in times:
                table.is_filled(row, column)
        rows[value] = [times.get((row, column), 0.0) for column in columns]
    for column, value in columns.items():
        if value not in rows:
            table.fault(table.header_row, column, f"{quoted(value)} heads no row")
    table.note_spare_columns()
    matrix = [rows.get(value, [0.0] * len(columns)) for value in columns.values()]
    return {"values": list(columns.values()), "matrix": matrix, "initial": rows.get(None)}


def _filled(cells: list[Any]) -> list[int]:
    return [column for column, cell in enumerate(cells) if cell is not None]


def _header_row(grid: Grid) -> int:
    """The first row that is filled nearly as far as the fullest; a title is not."""
    counts = {row: len(_filled(cells)) for row, cells in grid.rows.items()}
    least = max(max(counts.values(), default=0) // 2, 2)
    return next((row for row, count in counts.items() if count >= least), min(counts, default=1))
