"""A grid with a header, read column by column. Faults are collected, each with its cell, and reading goes on."""

import json
import math
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime, time, timedelta
from typing import Any

from .. import limits
from ..clock import SECONDS, Clock
from ..errors import quoted, warn
from .grids import Broken, Grid
from .notation import DateOrder, Decimal, date_readings, folded, iso, number_readings, squeezed
from .vocabulary import COLUMNS, EXACT, SECONDS_IN, spellings, title

_HEADER_DEPTH = 50
_EXCEL_EPOCH = datetime(1899, 12, 30)
_UNIT = re.compile(r"(.+)[(\[]([^()\[\]]*)[)\]]", re.DOTALL)


class Exact(str):
    """Text that is to be taken letter for letter."""


@dataclass
class Context:
    """What all tables of one reading share."""

    source: str
    decimal: Decimal | None = None
    date_order: DateOrder | None = None
    clock: Clock = field(default_factory=lambda: Clock(None, "min"))
    faults: list[str] = field(default_factory=list)


def as_text(cell: Any) -> str:
    """A code that the spreadsheet took for a number or a date is text again."""
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    if isinstance(cell, str) and cell.startswith(EXACT) and isinstance(exact := unescaped(cell), str):
        return Exact(exact)
    return iso(cell) if isinstance(cell, date) else "" if cell is None else str(cell)


def unescaped(cell: str) -> Any:
    try:
        return json.loads(cell[len(EXACT) :]) if cell.startswith(EXACT) else cell
    except (ValueError, RecursionError):
        return cell


def split_unit(header: str) -> tuple[str, str]:
    """ "Time (min)" as its name and its unit."""
    match = _UNIT.fullmatch(header)
    return (match[1].rstrip(), match[2].strip().lower()) if match else (header, "")


class Names:
    """Finds a known id in spite of letter case, spaces, and leading zeros that a spreadsheet has dropped."""

    def __init__(self, known: Iterable[str]) -> None:
        self._exact = set(known)
        self._alike: dict[str, set[str]] = {}
        for name in self._exact:
            self._alike.setdefault(self._key(name), set()).add(name)

    def __call__(self, text: str) -> str:
        alike = self._alike.get(self._key(text), ())
        return next(iter(alike)) if len(alike) == 1 and not isinstance(text, Exact) else str(text)

    def __contains__(self, text: str) -> bool:
        return self(text) in self._exact

    @staticmethod
    def _key(text: str) -> str:
        digits = re.fullmatch(r"(\d+)([.,]0)?", text)
        return digits[1].lstrip("0") if digits else folded(text)


class Table:
    def __init__(
        self,
        grid: Grid,
        context: Context,
        keys: Sequence[str],
        needed: int = 1,
        chosen: Mapping[str, str] | None = None,
        header_row: int | None = None,
    ) -> None:
        """`keys` are the columns to look for, of which the first `needed` must be there. `chosen` names headers."""
        self.grid, self.context, self._chosen = grid, context, chosen or {}
        self._names = {key: spellings(COLUMNS[key]) for key in keys}
        candidates = list(grid.rows)[:_HEADER_DEPTH]
        self.header_row = header_row or max(candidates, key=self._header_score, default=1)
        self.headers = [as_text(cell) for cell in grid.rows.get(self.header_row, ())]
        self.columns: dict[str, int] = {}
        self._used: set[int] = set()
        for key, columns in self._matches(self.headers).items():
            self.columns[key] = columns[0]
            self._used.update(columns)
            if len(columns) > 1:
                both = " and ".join(quoted(self.headers[column]) for column in columns)
                self.fault(self.header_row, columns[1], f"{both} both mean {key}; rename one, or use --column {key}=…")
        self.rows = self._data_rows()
        for key in dict.fromkeys([*keys[:needed], *self._chosen]) if grid.rows else ():
            self.require(key)

    def require(self, key: str) -> None:
        if key not in self.columns:
            wanted, found = self._chosen.get(key, title(COLUMNS[key])), ", ".join(filter(None, self.headers[:20]))
            self.fault(self.header_row, None, f"there is no column {quoted(wanted)} among: {found}; rename or map it")
            self.rows = []

    def place(self, row: int, column: int | str | None = None) -> str:
        column = self.columns.get(column) if isinstance(column, str) else column
        if column is None:
            return f"{self.grid.title}, row {row}"
        header = f" ({self.headers[column]})" if column < len(self.headers) and self.headers[column] else ""
        return f"{self.grid.title}, row {row}, column {column_letter(column)}{header}"

    def fault(self, row: int, column: int | str | None, cause: str) -> None:
        self.context.faults.append(f"{self.place(row, column)}: {cause}")

    def cell(self, row: int, column: int | str) -> Any:
        index, cells = self.columns.get(column) if isinstance(column, str) else column, self.grid.rows[row]
        if index is None or index >= len(cells):
            return None
        self._used.add(index)
        if isinstance(cells[index], Broken):
            self.fault(row, index, cells[index].cause)
            return None
        return cells[index]

    def is_filled(self, row: int, column: int | str) -> bool:
        """Like `cell`, but a missing value is a fault."""
        known = len(self.context.faults)
        is_filled = self.cell(row, column) is not None
        if not is_filled and len(self.context.faults) == known:
            self.fault(row, column, "is empty")
        return is_filled

    def text(self, row: int, column: int | str) -> str | None:
        cell = self.cell(row, column)
        return None if cell is None else as_text(cell)

    def required(self, row: int, column: int | str) -> str:
        """The text of a cell that `is_filled` has vouched for."""
        return as_text(self.cell(row, column))

    def anything(self, row: int, column: int | str) -> Any:
        cell = self.cell(row, column)
        return unescaped(cell) if isinstance(cell, str) else None if cell is None else as_text(cell)

    def items(self, row: int, column: int | str, separators: str) -> list[str] | None:
        value = self.anything(row, column)
        if isinstance(value, str):
            return [item.strip() for item in re.split(f"[{separators}\n]", value) if item.strip()]
        return None if value is None else [Exact(item) for item in (value if isinstance(value, list) else [value])]

    def spare_columns(self) -> list[int]:
        return [column for column, header in enumerate(self.headers) if header and column not in self._used]

    def claim(self, columns: Iterable[int]) -> None:
        self._used.update(columns)

    def note_spare_columns(self) -> None:
        filled = {n for row in self.rows for n, cell in enumerate(self.grid.rows[row]) if cell is not None}
        unnamed = [n for n in sorted(filled - self._used) if n >= len(self.headers) or not self.headers[n]]
        names = [quoted(self.headers[n]) for n in self.spare_columns()] + [
            f"{column_letter(n)} (no header)" for n in unnamed
        ]
        if names and self.rows:
            warn(
                f"{self.context.source}: {self.grid.title}: passed over the column{'s' * (len(names) > 1)} {', '.join(names)}"
            )

    def numbers(
        self, columns: Iterable[int | str], *, positive: bool = False, is_time: bool = False, words: Sequence[str] = ()
    ) -> dict[tuple[int, int | str], Any]:
        """The filled cells of these columns, which settle each other's notation. One of `words` reads as None."""
        cells = {(row, column): self.cell(row, column) for column in columns for row in self.rows}
        numbers: dict[tuple[int, int | str], Any] = {
            place: None for place, cell in cells.items() if isinstance(cell, str) and cell.lower() in words
        }
        filled = {place: cell for place, cell in cells.items() if cell is not None and place not in numbers}
        return numbers | self._numbers(filled, positive, is_time)

    def column_numbers(self, key: str, *, positive: bool = False, is_time: bool = False) -> dict[int, float]:
        return {row: number for (row, _), number in self.numbers([key], positive=positive, is_time=is_time).items()}

    def moments(self, *keys: str) -> dict[tuple[int, int | str], float | str]:
        """Points in time, as numbers or ISO dates."""
        cells = {(row, key): cell for key in keys for row in self.rows if (cell := self.cell(row, key)) is not None}
        dates = self.dates(cells)
        others = {place: cell for place, cell in cells.items() if place not in dates}
        for place, cell in list(others.items()):
            if isinstance(cell, str) and not number_readings(cell):
                self.fault(
                    *place, f"{quoted(others.pop(place))} is neither a number nor a date such as 2026-03-02 06:00"
                )
        numbers = self._numbers(others, False, True)
        self._refuse_serial_dates(numbers)
        return numbers | {place: iso(when) for place, when in dates.items() if when is not None}

    def dates(self, cells: Mapping[Any, Any]) -> dict[Any, date | None]:
        """Those of the cells that are dates; None for one that could be either of two."""
        texts = {place: as_text(cell) for place, cell in cells.items() if not isinstance(cell, date)}
        readings = {place: found for place, text in texts.items() if (found := date_readings(text))}
        settled = self._settle(readings, texts, self.context.date_order, iso, "--date-order dmy or mdy")
        return {place: cell for place, cell in cells.items() if isinstance(cell, date)} | settled

    def _numbers(self, cells: Mapping[Any, Any], positive: bool, is_time: bool) -> dict[Any, float]:
        """A cell at fault reads as 1, so that the checks which follow do not stumble over it again."""
        readings = {place: number_readings(cell) for place, cell in cells.items() if isinstance(cell, str)}
        typed = {place: found for place, found in readings.items() if found}
        settled = self._settle(typed, cells, self.context.decimal, "{:.12g}".format, "--decimal point or comma")
        numbers, units = {}, {column: self._unit(column) for _, column in cells} if is_time else {}
        for place, cell in cells.items():
            number, seconds = settled.get(place, cell), units.get(place[1])
            if is_time and (span := _time_span(cell)) is not None:
                number, seconds = span.total_seconds(), 1
            if number is None:
                number = 1.0
            elif isinstance(number, bool) or not isinstance(number, int | float):
                number = self._refuse(place, f"{quoted(as_text(cell))} is not a number")
            elif not (math.isfinite(number) and number <= limits.NUMBER):
                number = self._refuse(place, f"must be at most {limits.NUMBER:g}")
            elif number < 0 or (positive and number == 0):
                number = self._refuse(
                    place, f"must {'be above 0' if positive else 'not be negative'}, but is {number:g}"
                )
            own = SECONDS[self.context.clock.unit]
            numbers[place] = float(number) if seconds in (None, own) else number * seconds / own
        return numbers

    def _refuse(self, place: tuple[int, int | str], cause: str) -> float:
        self.fault(*place, cause)
        return 1.0

    def _unit(self, column: int | str) -> int | None:
        index = self.columns[column] if isinstance(column, str) else column
        return SECONDS_IN.get(split_unit(self.headers[index])[1].removesuffix(" per unit"))

    def _settle(
        self,
        readings: Mapping[Any, Mapping[Any, Any]],
        texts: Mapping[Any, Any],
        option: str | None,
        show: Callable[[Any], str],
        advice: str,
    ) -> dict[Any, Any]:
        """Text with two readings follows the option, or else the cells that have only one, if those agree."""
        evidence = {next(iter(found)) for found in readings.values() if len(found) == 1}
        convention = option or (evidence.pop() if len(evidence) == 1 else None)
        settled = {}
        for place, found in readings.items():
            values = list(dict.fromkeys(found.values()))
            settled[place] = values[0] if len(values) == 1 else found.get(convention)
            if settled[place] is None:
                either = " or ".join(map(show, values))
                self.fault(
                    *place, f"{quoted(texts[place])} may be {either}, and its column does not tell; use {advice}"
                )
        return settled

    def _refuse_serial_dates(self, numbers: Mapping[Any, float]) -> None:
        """A date that has lost its format is Excel's count of days, and would pass for a time in minutes."""
        start = self.context.clock.start
        today = (start - _EXCEL_EPOCH).days if start else -math.inf
        if all(today - 60 <= number <= today + 400 and not self._unit(place[1]) for place, number in numbers.items()):
            for place, number in numbers.items():
                when, unit = (_EXCEL_EPOCH + timedelta(days=number)).date(), self.context.clock.unit
                self.fault(
                    *place, f"{number:g} may be the date {when}; format it as one, or add ({unit}) to the header"
                )

    def _matches(self, headers: Sequence[str]) -> dict[str, list[int]]:
        names = [squeezed(name if "per " not in unit else "") for name, unit in map(split_unit, headers)]
        found = {
            key: [n for n, header in enumerate(headers) if folded(header) == folded(wanted)]
            for key, wanted in self._chosen.items()
        }
        for level in (0, 1):
            for key, groups in self._names.items():
                taken = {column for columns in found.values() for column in columns}
                if not found.get(key) and key not in self._chosen and level < len(groups):
                    found[key] = [n for n, name in enumerate(names) if name in groups[level] and n not in taken]
        return {key: columns for key, columns in found.items() if columns}

    def _header_score(self, row: int) -> tuple[bool, int, int]:
        """A title such as "Product" is alone in its row, and a header mostly is not."""
        cells = [as_text(cell) for cell in self.grid.rows[row]]
        matches, filled = len(self._matches(cells)), sum(map(bool, cells))
        return matches > 0 and filled > 1, matches, filled if not matches else 0

    def _data_rows(self) -> list[int]:
        header = self.grid.rows.get(self.header_row)
        rows = [number for number, cells in self.grid.rows.items() if number > self.header_row and cells != header]
        if rows and squeezed(next(filter(None, map(as_text, self.grid.rows[rows[-1]])), "")) in (
            "total",
            "totals",
            "totais",
        ):
            warn(f"{self.context.source}: {self.place(rows.pop())}: passed over the row of totals")
        return list(self._without_overflow(rows))

    def _without_overflow(self, rows: list[int]) -> Iterator[int]:
        for row in rows:
            if self.grid.is_csv and any(self.grid.rows[row][len(self.headers) :]):
                self.fault(row, len(self.headers), "has more fields than the header; is a comma in a value not quoted?")
            else:
                yield row


def _time_span(cell: Any) -> timedelta | None:
    """A length that is written like a time of day, such as 4:00."""
    if isinstance(cell, time):
        return datetime.combine(date.min, cell) - datetime.min
    if isinstance(cell, str) and (parts := re.fullmatch(r"(\d{1,6}):([0-5]\d)(?::([0-5]\d))?", cell)):
        return timedelta(hours=int(parts[1]), minutes=int(parts[2]), seconds=int(parts[3] or 0))
    return cell if isinstance(cell, timedelta) else None


def column_letter(index: int) -> str:
    return (column_letter(index // 26 - 1) if index >= 26 else "") + chr(ord("A") + index % 26)
