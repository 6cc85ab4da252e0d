"""The cells of a workbook or of CSV files, before any meaning is given to them."""

import csv
import io
import re
import warnings
import zipfile
from dataclasses import dataclass
from datetime import datetime, time
from pathlib import Path
from typing import Any, NamedTuple

from ... import limits
from ...errors import GLOBAL_SETTINGS, InputError
from ..csv_text import unguarded
from ..files import decode, read_bytes

_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_MERGED = re.compile(rb'mergeCell ref="([A-Z]{1,3}\d{1,7}:[A-Z]{1,3}\d{1,7})"')


class Broken(NamedTuple):
    """A cell that holds no usable value."""

    cause: str


@dataclass(frozen=True)
class Grid:
    name: str
    title: str  # for messages: "sheet Orders" or "orders.csv"
    rows: dict[int, list[Any]]  # by row number; None is an empty cell, and empty rows are left out
    is_csv: bool = False


def is_workbook(data: bytes) -> bool:
    return data.startswith((b"PK", _OLD_EXCEL))


def file_grids(path: Path, encoding: str | None = None) -> list[Grid]:
    if path.is_dir():
        files = sorted(file for file in path.iterdir() if file.suffix.lower() == ".csv" and file.name[0] not in ".~")
        if not files:
            raise InputError("the folder holds no CSV files", str(path))
        return [csv_grid(decode(read_bytes(file), file, encoding), file) for file in files]
    data = read_bytes(path)
    if is_workbook(data) or path.suffix.lower() == ".xlsx":
        return workbook_grids(data, path)
    return [csv_grid(decode(data, path, encoding), path)]


def csv_grid(text: str, path: Path) -> Grid:
    announced = re.match(r'"?sep=(.)"?[,;]*\r?\n', text, re.IGNORECASE)
    delimiter = announced[1] if announced else max(";\t|,", key=lambda mark: _lines_split(text, mark))
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True)
    try:
        records = list(reader)
    except csv.Error as error:
        raise InputError(f"row {reader.line_num}: not valid CSV: {error}", str(path)) from None
    if text.count('"') % 2 and any("\n" in field for field in records[-1]):
        raise InputError(f"row {len(records)}: a quotation mark is opened and never closed", str(path))
    widths = {len(record) for record in records[:-1] if any(record)}
    if not text.endswith(("\n", "\r")) and len(widths) == 1 and any(records[-1]) and len(records[-1]) < min(widths):
        raise InputError(f"row {len(records)}: the file ends in the middle of a row", str(path))
    rows = {number: [_clean(unguarded(field)) for field in record] for number, record in enumerate(records, 1)}
    if announced:
        del rows[1]
    return Grid(path.stem, path.name, _filled(rows), is_csv=True)


def _lines_split(text: str, delimiter: str) -> int:
    return sum(delimiter in re.sub(r'"[^"]*"', "", line) for line in text[:100_000].splitlines())


def _clean(text: str) -> str | None:
    return text.strip().strip("\u200b\ufeff").strip() or None


def _filled(rows: dict[int, list[Any]]) -> dict[int, list[Any]]:
    return {number: row for number, row in rows.items() if any(cell is not None for cell in row)}


def workbook_grids(data: bytes, path: Path) -> list[Grid]:
    if data.startswith(_OLD_EXCEL):
        raise InputError("is an old or password-protected Excel file; save it as a plain .xlsx", str(path))
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive, GLOBAL_SETTINGS, warnings.catch_warnings():
            # A member never unpacks to more than it declares, so the sum can be trusted.
            if sum(member.file_size for member in archive.infolist()) > limits.UNPACKED_BYTES:
                raise InputError(f"unpacks to more than the limit of {limits.UNPACKED_BYTES // 2**20} MiB", str(path))
            warnings.filterwarnings("ignore", module="openpyxl")  # of styles and extensions, which do not concern us
            return _sheets(data, archive, path)
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever a damaged file provokes
        raise InputError(f"is damaged, or is no .xlsx workbook ({type(error).__name__})", str(path)) from None


def _sheets(data: bytes, archive: zipfile.ZipFile, path: Path) -> list[Grid]:
    import openpyxl

    values, formulas = (
        openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=only) for only in (True, False)
    )
    grids, room = [], limits.CELLS
    for sheet in values.worksheets:
        source = archive.read(sheet._worksheet_path)  # pyright: ignore[reportAttributeAccessIssue]
        rows, unset = {}, set()
        for number, cells in enumerate(_rows(sheet), 1):
            if (room := room - len(cells) - 1) < 0:
                raise InputError(f"has more than the limit of {limits.CELLS:,} cells", str(path))
            if cells:
                rows[number] = [_value(cell) for cell in cells]
                unset |= {(number, n) for n, cell in enumerate(cells) if cell.value is None and cell.data_type == "n"}
        if unset and re.search(rb"<(\w+:)?f[ >]", source):
            for number, cells in enumerate(_rows(formulas[sheet.title]), 1):
                for column, cell in enumerate(cells):
                    if cell.data_type == "f" and (number, column) in unset:
                        rows[number][column] = Broken("the formula has no saved value; open the workbook and save it")
        rows = _filled(rows)
        _fill_merged_cells(rows, source)
        grids.append(Grid(sheet.title, f"sheet {sheet.title}", rows))
    return grids


def _rows(sheet: Any) -> Any:
    sheet.reset_dimensions()  # many programs declare them wrongly
    return sheet.iter_rows()


def _value(cell: Any) -> Any:
    value = cell.value
    if cell.data_type == "e":
        return Broken(f"holds the error {value}")
    if isinstance(value, str):
        return _clean(value)
    if isinstance(value, datetime) and value.time() == time() and "h" not in cell.number_format.lower():
        return value.date()
    if isinstance(value, int) and re.fullmatch("00+", cell.number_format):
        return str(value).zfill(len(cell.number_format))  # a code that is shown with leading zeros
    return value


def _fill_merged_cells(rows: dict[int, list[Any]], source: bytes) -> None:
    """A cell merged down a column holds for each of its rows."""
    from openpyxl.utils import range_boundaries

    last_row = max(rows, default=0)
    for reference in _MERGED.findall(source)[: limits.STEPS]:
        column, top, last_column, bottom = (bound or 0 for bound in range_boundaries(reference.decode()))
        if column == last_column and len(rows.get(top, ())) >= column:
            for number in range(top + 1, min(bottom, last_row, top + 1000) + 1):
                if number in rows:
                    rows[number] += [None] * (column - len(rows[number]))
                    rows[number][column - 1] = rows[top][column - 1]
