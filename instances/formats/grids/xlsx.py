"""Office Open XML workbooks. Tags are known by their local names, which Strict and Transitional files share."""

import posixpath
import re
from collections.abc import Iterator
from datetime import datetime, time
from functools import cache, lru_cache
from typing import Any
from xml.etree.ElementTree import Element, parse
from zipfile import ZipFile

from .grid import EPOCH_1900, EPOCH_1904, UNCALCULATED, Broken, Grid, Room, Rows, Wanted, cleaned, fill_merged
from .number_formats import BUILT_IN, Look, look_of, shown, shown_date
from .xml_parts import SHORTHAND_TEXT, Shorthand, parts_of

_ESCAPE = re.compile(r"_x([0-9A-Fa-f]{4})_")  # for a character that XML cannot hold
_TRUE = ("1", "true")
_PLAIN = Look()
_DIGITS = "0123456789"
_STYLE, _KIND = rb'(?: s="|)(\d*+)"?', rb'(?: t="|)([A-Za-z]*+)"?'
# The column, the kind with the style before or after it, and the text of a cell with neither formula nor rich text.
_SHORTHAND = Shorthand(
    re.compile(
        rb'<(?:c|x:c) r="([A-Z]++)\d++"%s%s%s>' % (_STYLE, _KIND, _STYLE)
        + rb'(?:<v>|<x:v>|(?<="inlineStr">)<is><t(?: xml:space="preserve"|)>)'
        + rb"%s(?:</v></c>|</x:v></x:c>|</t></is></c>)" % SHORTHAND_TEXT
    ),
    b"plain",
)


def xlsx_grids(archive: ZipFile, wanted: Wanted) -> list[Grid]:
    return list(_Workbook(archive).grids(wanted))


class _Workbook:
    def __init__(self, archive: ZipFile) -> None:
        self._archive, self._room = archive, Room()
        self._members = {name.replace("\\", "/").lower(): name for name in archive.namelist()}
        path = next(target for _, kind, target in self._relations("") if kind == "officeDocument")
        self._book, self._parts = parse(self._open(path)), list(self._relations(path))
        self._epoch = EPOCH_1904 if self._says("workbookPr", "date1904") else EPOCH_1900
        # Programs that cannot calculate save 0 for each formula, and ask for all of them to be calculated.
        self._has_placeholders = self._says("calcPr", "fullCalcOnLoad")
        self._texts = [_text(item) for part in self._of_kind("sharedStrings") for item in parts_of(part, ("}si",))]
        self._looks = {str(index): look for part in self._of_kind("styles") for index, look in enumerate(_looks(part))}
        self._typed = lru_cache(4096)(self._typed_value)
        self._placed = lru_cache(4096)(self._column_and_value)

    def grids(self, wanted: Wanted) -> Iterator[Grid]:
        paths = {name: target for name, kind, target in self._parts if kind == "worksheet"}
        for sheet in self._book.iterfind("{*}sheets/{*}sheet"):
            name = _unescaped(sheet.attrib["name"])
            part = next(value for key, value in sheet.items() if key.endswith("}id"))
            if part in paths and wanted(name):
                is_hidden = sheet.get("state", "visible") != "visible"
                yield self._filled(Grid(name, f"sheet {name}", {}, is_hidden=is_hidden, epoch=self._epoch), paths[part])

    def _open(self, path: str) -> Any:
        return self._archive.open(self._members[path.lower()])

    def _relations(self, path: str) -> Iterator[tuple[str, str, str]]:
        """The id, the kind and the path of each part that this one refers to."""
        folder, name = posixpath.split(path)
        for link in parse(self._open(posixpath.join(folder, "_rels", f"{name}.rels"))).getroot():
            target = posixpath.normpath(posixpath.join(folder, link.attrib["Target"].replace("\\", "/")))
            yield link.attrib["Id"], posixpath.basename(link.attrib["Type"]), target.lstrip("/")

    def _of_kind(self, wanted: str) -> list[Any]:
        return [self._open(path) for _, kind, path in self._parts if kind == wanted and path.lower() in self._members][
            :1
        ]

    def _says(self, tag: str, flag: str) -> bool:
        return any(element.get(flag) in _TRUE for element in self._book.iterfind("{*}" + tag))

    def _filled(self, grid: Grid, path: str) -> Grid:
        rows: Rows = {}
        merges, number = [], 0
        for element in parts_of(self._open(path), ("}row", "}col", "}mergeCell"), shorthand=_SHORTHAND):
            is_hidden = element.get("hidden") in _TRUE
            if element.tag.endswith("}row"):
                number = int(element.get("r", number + 1))
                if cells := self._cells(element):
                    rows[number] = cells
                    grid.hidden_rows.update([number] * is_hidden)
                self._room.take(len(cells) + 1)
            elif element.tag.endswith("}mergeCell"):
                corners = re.findall(r"([A-Z]+)\$?(\d+)", element.attrib["ref"])
                merges.append((int(corners[0][1]), int(corners[-1][1]), _column(corners[0][0])))
            elif is_hidden and "min" in element.attrib:
                grid.hidden_columns.append(range(int(element.attrib["min"]) - 1, int(element.attrib["max"])))
        fill_merged(rows, merges, self._room)
        grid.rows.update(sorted(rows.items()))
        return grid

    def _cells(self, row: Element) -> list[Any]:
        """Without the empty ones at the end."""
        found: dict[int, Any] = {}
        for cell in row:
            if cell.tag.endswith("plain"):
                found.update(map(self._placed, (cell.text or "").split("\t")))
            else:
                place = cell.get("r")
                column = _column(place.rstrip(_DIGITS)) if place else next(reversed(found), -1) + 1
                found[column] = self._value(cell) if len(cell) else None
        columns = sorted(found)
        while columns and found[columns[-1]] is None:
            columns.pop()
        return list(map(found.get, range(columns[-1] + 1))) if columns else []

    def _column_and_value(self, shorthand: str) -> tuple[int, Any]:
        letters, style, kind, late_style, text = shorthand.split(" ", 4)
        return _column(letters), self._typed_value(kind or "n", style or late_style or "0", text)

    def _value(self, cell: Element) -> Any:
        kind, last = cell.get("t", "n"), cell[-1]
        if kind == "inlineStr":
            return next((_text(part) for part in cell if part.tag.endswith("}is")), None)
        value = last if last.tag.endswith("}v") else cell.find("{*}v")
        text, is_formula = None if value is None else value.text, cell[0] is not value and cell[0].tag.endswith("}f")
        if is_formula and kind == "n" and (not text or (text == "0" and self._has_placeholders)):
            return Broken(UNCALCULATED)
        return self._typed(kind, cell.get("s", "0"), text) if text else None

    def _typed_value(self, kind: str, style: str, text: str) -> Any:
        if kind == "s":
            return self._texts[int(text)]
        look = self._looks.get(style, _PLAIN)
        if kind == "n":
            number = int(text) if text.isdigit() else float(text)
            return number if look == _PLAIN else shown(number, look, self._epoch)
        if kind == "d":
            return _iso_value(text.removesuffix("Z"), look)
        if kind == "e":
            return Broken(f"holds the error {text}")
        return text in _TRUE if kind == "b" else cleaned(_unescaped(text))


def _looks(file: Any) -> list[Look]:
    styles = parse(file)
    own = {int(each.attrib["numFmtId"]): each.attrib["formatCode"] for each in styles.iterfind("{*}numFmts/{*}numFmt")}
    codes = BUILT_IN | own
    return [look_of(codes.get(int(each.get("numFmtId", 0)), "")) for each in styles.iterfind("{*}cellXfs/{*}xf")]


def _text(item: Element) -> str | None:
    """Of a plain or a rich text, without its phonetic guide."""
    if len(item) == 1 and item[0].tag.endswith("}t"):
        return cleaned(_unescaped(item[0].text or ""))
    parts = (part for child in item if not child.tag.endswith("}rPh") for part in child.iter())
    return cleaned(_unescaped("".join(part.text or "" for part in parts if part.tag.endswith("}t"))))


def _unescaped(text: str) -> str:
    if "_x" not in text:
        return text
    halves = _ESCAPE.sub(lambda code: chr(int(code[1], 16)), text)
    return halves.encode("utf-16", "surrogatepass").decode("utf-16", "replace")


def _iso_value(text: str, look: Look) -> Any:
    if "-" not in text:
        return datetime.combine(datetime.min, time.fromisoformat(text)) - datetime.min
    when = datetime.fromisoformat(text).replace(tzinfo=None)
    return (
        shown((when - EPOCH_1900).total_seconds() / 86400, look, EPOCH_1900)
        if look.has_time
        else shown_date(when, False)
    )


@cache
def _column(letters: str) -> int:
    if not re.fullmatch("[A-Z]{1,3}", letters):
        raise ValueError(letters)
    return sum((ord(letter) - ord("A") + 1) * 26**power for power, letter in enumerate(reversed(letters))) - 1
