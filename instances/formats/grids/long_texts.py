"""Text that is too long for one cell of a workbook. It stands in pieces on a sheet of its own."""

import re
from collections import defaultdict

from .grid import Broken, Grid

LONG_TEXTS = "Long texts"
CELL_LETTERS = 16_000  # Excel takes 32,767, and counts some letters twice
_REFERENCE = re.compile(r"json:@\d+")  # no JSON begins like this, so no other value is written so


def reference(number: int) -> str:
    return f"json:@{number}"


def pieces(text: str) -> list[str]:
    """Each stands between two bars, which keep its spaces from being trimmed."""
    return [f"|{text[at : at + CELL_LETTERS]}|" for at in range(0, len(text), CELL_LETTERS)]


def joined(cells: list[object]) -> str:
    return "".join(str(cell)[1:-1] for cell in cells)


def with_long_texts(grids: list[Grid]) -> list[Grid]:
    """The other sheets, with each reference replaced by its text."""
    store = next((grid for grid in grids if grid.name == LONG_TEXTS), None)
    found: dict[object, list[object]] = defaultdict(list)
    for cells in store.rows.values() if store else ():
        found[cells[0]] += cells[1:2]
    texts, others = {name: joined(own) for name, own in found.items()}, [grid for grid in grids if grid is not store]
    for cells in (cells for grid in others for cells in grid.rows.values()):
        for column, cell in enumerate(cells):
            if type(cell) is str and "@" in cell and _REFERENCE.fullmatch(cell):
                cells[column] = texts.get(cell, Broken(f"its text is missing from the sheet {LONG_TEXTS}"))
    return others
