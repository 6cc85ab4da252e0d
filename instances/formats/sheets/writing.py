"""Sheets as a workbook or a folder of CSV files. Text is always written as text, never as a formula or a link."""

import io
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from datetime import date, datetime
from pathlib import Path
from typing import Any

from ...errors import InputError
from ..csv_text import csv_bytes
from ..files import make_folder, replacing, write_bytes
from ..grids.long_texts import CELL_LETTERS, LONG_TEXTS, pieces, reference
from ..notation.numbers import unmistakable
from ..tables.vocabulary import SHEETS, key_named
from .layout import Sheet

_WIDEST, _WRAPPED = 60, 20
_A4 = 9
_FOR_PRINT = {"font_name": "Arial", "font_size": 10}  # a stand-in for the usual font may be far wider
_LINE, _PADDING = 13, 5  # points
_HEADER, _MARKED = {"bold": True, "bg_color": "#DDE6EE"}, {"font_color": "#B3261E"}


class Workbook:
    def __init__(self, buffer: io.BytesIO, footer: str | None) -> None:
        """One with a `footer` is for print: its columns are narrow, and its dates have their weekdays."""
        import xlsxwriter

        self._footer = footer
        self.book: Any = xlsxwriter.Workbook(
            buffer, {"in_memory": True, "default_format_properties": _FOR_PRINT if footer else {}}
        )
        self._formats: dict[str, Any] = {}
        self._long_texts: list[list[Any]] = []

    def close(self) -> None:
        if self._long_texts:
            self.add(Sheet(LONG_TEXTS, self._long_texts))
        self.book.close()

    def format(self, **properties: Any) -> Any:
        key = repr(sorted(properties.items()))
        if key not in self._formats:
            self._formats[key] = self.book.add_format(properties)
        return self._formats[key]

    def add(
        self, sheet: Sheet, number_format: str = "General", marked: Iterable[int] = (), *, wraps: bool = True
    ) -> Any:
        """Rows whose index is `marked` are shown in red."""
        page, widths, marked = self.book.add_worksheet(sheet.name), dict[int, int](), set(marked)
        wraps = wraps and self._footer is not None
        plain = {"text_wrap": True, "valign": "top", "border": 1, "border_color": "#D9DFE5"} if wraps else {}
        empty = self.format(**plain)
        for row, cells in enumerate(sheet.rows):
            style = plain | (_HEADER if row == 0 else _MARKED if row in marked else {})
            for column, cell in enumerate(cells):
                if cell is not None and cell != "":
                    self._write(page, row, column, cell, style, number_format)
                    widths[column] = max(widths.get(column, 5 if wraps else 8), _width(cell, wraps, is_header=not row))
                elif wraps:
                    page.write_blank(row, column, None, empty)
        for column, width in widths.items():
            page.set_column(column, column, width)
        for row, cells in enumerate(sheet.rows if wraps else ()):
            lines = (-(-len(cell) // (widths[n] - 1)) for n, cell in enumerate(cells) if cell and isinstance(cell, str))
            page.set_row(row, min(_LINE * max(lines, default=1) + _PADDING, 400))
        page.freeze_panes(1, 0)
        page.set_landscape()
        page.set_paper(_A4)
        page.fit_to_pages(1, 0)
        page.repeat_rows(0)
        if self._footer:
            page.set_margins(0.4, 0.4, 0.5, 0.6)
            page.set_footer(f"&L&A&R{self._footer} · page &P")
        return page

    def _write(self, page: Any, row: int, column: int, cell: Any, style: dict[str, Any], number_format: str) -> None:
        if isinstance(cell, str):
            if len(cell) > CELL_LETTERS + 2:
                whole, cell = cell, reference(len(self._long_texts) + 1)
                self._long_texts += [[cell, piece] for piece in pieces(whole)]
            # XlsxWriter would take text of this form for ready-made rich text, and copy it into the XML unescaped.
            if cell.startswith("<r>") and cell.endswith("</r>"):
                failure = page.write_rich_string(row, column, cell[:1], cell[1:2], cell[2:])
            else:
                failure = page.write_string(row, column, cell, self.format(num_format="@", **style))
        elif isinstance(cell, date):
            shown = ("ddd dd mmm" if self._footer else "yyyy-mm-dd") + " hh:mm" * isinstance(cell, datetime)
            failure = page.write_datetime(row, column, cell, self.format(num_format=shown, align="left", **style))
        else:
            shown = "General" if isinstance(cell, int) else number_format
            failure = page.write_number(row, column, cell, self.format(num_format=shown, **style))
        if failure:
            raise InputError(
                f"sheet {page.name}, row {row + 1}: this is more than a workbook can hold; use CSV or JSON"
            )


def _width(cell: Any, wraps: bool, *, is_header: bool) -> int:
    if isinstance(cell, date):
        return (16 if wraps else 22) if isinstance(cell, datetime) else 12
    text = f"{cell:,.1f}" if isinstance(cell, float) else str(cell)
    if not wraps:
        return min(len(text) + 2, _WIDEST)
    if is_header:
        return max(map(len, text.split())) + 2
    return min(len(text) + 2, max(_WRAPPED, min(len(text) // 3, _WIDEST)))


@contextmanager
def new_workbook(path: Path, footer: str | None = None) -> Iterator[Workbook]:
    buffer = io.BytesIO()
    yield (workbook := Workbook(buffer, footer))
    workbook.close()
    write_bytes(path, buffer.getvalue())


def write_workbook(sheets: Sequence[Sheet], path: Path) -> None:
    with new_workbook(path) as workbook:
        for sheet in sheets:
            workbook.add(Sheet(sheet.name, [[_within_fifteen_digits(cell) for cell in row] for row in sheet.rows]))


def _within_fifteen_digits(cell: Any) -> Any:
    """A spreadsheet keeps no more digits of a number, so a longer one is written as text."""
    return repr(cell) if isinstance(cell, float) and float(f"{cell:.15g}") != cell else cell


def write_folder(sheets: Sequence[Sheet], path: Path) -> None:
    """An earlier export in the folder is replaced. Other files stay."""
    make_folder(path.parent)
    path = path.resolve()
    if path.exists() and not path.is_dir():
        raise InputError("cannot be made a folder: it is a file", str(path))
    files = {
        f"{sheet.name.lower().replace(' ', '-')}.csv": csv_bytes(map(_unambiguous_row, sheet.rows)) for sheet in sheets
    }
    if not path.is_dir():
        with replacing(path) as draft:
            draft.mkdir()
            for name, data in files.items():
                (draft / name).write_bytes(data)
        return
    with ExitStack() as drafts:  # no file is replaced until all are written
        for name, data in files.items():
            drafts.enter_context(replacing(path / name)).write_bytes(data)
        for file in path.glob("*.csv"):
            is_ours = (
                key_named(file.stem, SHEETS) == "steps"
                or file.stem == "operators"
                or re.fullmatch(r"table-\d+[-\w]*", file.stem)
            )
            if is_ours and file.name not in files:
                file.unlink()


def _unambiguous_row(cells: Sequence[Any]) -> list[Any]:
    return [
        unmistakable(cell) if isinstance(cell, float) and not cell.is_integer() and cell > 0 else cell for cell in cells
    ]
