"""OpenDocument spreadsheets. A cell holds its text as it is shown, which tells what its format would."""

import re
from collections.abc import Iterator
from datetime import datetime, timedelta
from functools import lru_cache
from typing import Any
from xml.etree.ElementTree import Element
from zipfile import ZipFile

from .grid import EPOCH_1900, UNCALCULATED, Broken, Grid, Room, Rows, Wanted, cleaned, fill_merged
from .number_formats import Look, shown, shown_date
from .xml_parts import SHORTHAND_TEXT, Shorthand, parts_of

_OFFICE, _STYLE, _TABLE, _TEXT = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{name}:1.0}}" for name in ("office", "style", "table", "text")
)
_ROW, _CELL, _SHEET, _FORMULA = (_TABLE + name for name in ("table-row", "table-cell", "table", "formula"))
_COLUMN, _PLAIN = _TABLE + "table-column", _TABLE + "plain"
_COLUMNS, _ROWS, _HEIGHT = (f"{_TABLE}number-{name}" for name in ("columns-repeated", "rows-repeated", "rows-spanned"))
_KIND, _STRING, _PARAGRAPH = _OFFICE + "value-type", _OFFICE + "string-value", _TEXT + "p"
_LENGTH = re.compile(r"(-?)P(?:(\d+)D)?T?(?:(\d+)H)?(?:(\d+)M)?(?:([\d.]+)S)?")
_ERROR = re.compile(r"#[A-Z/0]+[!?]?|Err:\d+")
_NUMERALS = "0123456789-.,'’ \u00a0\u202f"
_MOST_SPACES = 1000
_PARTS = _ROW, _COLUMN, _STYLE + "style"
_STORED_IN = dict.fromkeys(("float", "percentage", "currency"), _OFFICE + "value") | {
    kind: f"{_OFFICE}{kind}-value" for kind in ("date", "time", "boolean")
}
_STYLED = rb'(?: table:style-name="[^"]*+"|)'
# The kind, the stored value and the text of a cell with one line, and neither formula, repeats nor spans.
_SHORTHAND = Shorthand(
    re.compile(
        rb'<table:table-cell%s office:value-type="([a-z]++)"(?: office:currency="\w++"|)' % _STYLED
        + rb'(?: office:(?:date-|time-|boolean-|)value="|)([\w.:+-]*+)"?(?: calcext:value-type="\w++"|%s)>' % _STYLED
        + rb"<text:p>%s</text:p></table:table-cell>" % SHORTHAND_TEXT
    ),
    b"table:plain",
)


def ods_grids(archive: ZipFile, wanted: Wanted) -> list[Grid]:
    grids, room, hiding_styles = [], Room(), set()
    sheet = _Sheet(room)
    for element in parts_of(archive.open("content.xml"), _PARTS, (_SHEET,), _SHORTHAND):
        if element.tag == _ROW:
            sheet.add(element)
        elif element.tag == _COLUMN:
            sheet.add_columns(element)
        elif element.tag != _SHEET and any(own.get(_TABLE + "display") == "false" for own in element):
            hiding_styles.add(element.get(_STYLE + "name"))
        elif element.tag == _SHEET:
            name, is_hidden = element.attrib[_TABLE + "name"], element.get(_TABLE + "style-name") in hiding_styles
            fill_merged(sheet.rows, sheet.merges, room)
            grids += [
                Grid(name, f"sheet {name}", sheet.rows, False, is_hidden, sheet.hidden, sheet.hidden_columns)
            ] * wanted(name)
            sheet = _Sheet(room)
    return grids


class _Sheet:
    def __init__(self, room: Room) -> None:
        self.rows: Rows = {}
        self.hidden: set[int] = set()
        self.merges: list[tuple[int, int, int]] = []
        self.hidden_columns: list[range] = []
        self._room, self._number, self._width = room, 1, 0

    def add_columns(self, columns: Element) -> None:
        first, self._width = self._width, self._width + _count(columns, _COLUMNS)
        if columns.get(_TABLE + "visibility", "visible") != "visible":
            self.hidden_columns.append(range(first, self._width))

    def add(self, row: Element) -> None:
        cells, column, top = [], 0, self._number
        for cell in row:
            if cell.tag == _PLAIN:
                values, repeats = list(map(_plain_value, (cell.text or "").split("\t"))), 1
            else:
                values, repeats = [_value(cell) if cell.tag == _CELL else None], _count(cell, _COLUMNS)
            if values != [None]:
                self._room.check(column + repeats)
                cells += [None] * (column - len(cells)) + values * repeats
                if cell.get(_HEIGHT):
                    self.merges.append((top, top + _count(cell, _HEIGHT) - 1, column))
            column += len(values) * repeats
        while cells and cells[-1] is None:
            cells.pop()
        self._number += _count(row, _ROWS)
        if cells:
            self._room.take((self._number - top) * len(cells))
            for number in range(top, self._number):
                self.rows[number] = cells.copy()
            if row.get(_TABLE + "visibility", "visible") != "visible":
                self.hidden.update(range(top, self._number))


def _count(element: Element, name: str) -> int:
    return max(int(element.get(name, 1)), 1)


@lru_cache(maxsize=4096)
def _plain_value(shorthand: str) -> Any:
    return _typed(*shorthand.split(" ", 2))


def _value(cell: Element) -> Any:
    kind, has_formula = cell.get(_KIND, ""), _FORMULA in cell.attrib
    if not (kind or has_formula or len(cell)):
        return None
    text = "\n".join(["".join(_letters(own)) if len(own) else own.text or "" for own in cell.findall(_PARAGRAPH)])
    if has_formula and _ERROR.fullmatch(text):
        return Broken(f"holds the error {text}")
    if kind == "string":
        return cleaned(cell.get(_STRING) or text)
    if kind in _STORED_IN:
        return _typed(kind, cell.get(_STORED_IN[kind], ""), text)
    return Broken(UNCALCULATED) if has_formula and not len(cell) else cleaned(text)


def _typed(kind: str, stored: str, text: str) -> Any:
    if kind not in _STORED_IN:
        return cleaned(text)
    if kind == "date":
        return shown_date(datetime.fromisoformat(stored).replace(tzinfo=None), ":" in text)
    if kind == "boolean":
        return stored == "true"
    if kind != "time":
        digits = len(text) if text.startswith("0") and text.isdigit() and len(text) > 1 else 0
        words = text.strip(_NUMERALS)
        return shown(float(stored), Look(digits=digits, words=words), EPOCH_1900) if digits or words else float(stored)
    if not (length := _LENGTH.fullmatch(stored)):
        return cleaned(text)
    days, hours, minutes, seconds = (float(part or 0) for part in length.groups()[1:])
    return timedelta(days, seconds, minutes=minutes, hours=hours) * (-1 if length[1] else 1)


def _letters(element: Element) -> Iterator[str]:
    spaces = " " * min(int(element.get(_TEXT + "c", 1)), _MOST_SPACES)
    yield {_TEXT + "s": spaces, _TEXT + "tab": "\t", _TEXT + "line-break": "\n"}.get(element.tag, element.text or "")
    for child in element:
        yield from _letters(child)
        yield child.tail or ""
