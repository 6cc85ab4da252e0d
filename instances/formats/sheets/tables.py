"""The numbers and dates of a table. They are read by the column, whose cells settle each other's notation."""

import math
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from datetime import date, datetime, time, timedelta
from typing import Any

from ... import limits
from ...clock import SECONDS
from ...errors import quoted
from .cells import as_text, split_unit
from .notation import date_readings, iso, number_readings
from .text_tables import TextTable
from .vocabulary import SECONDS_IN

_EXCEL_EPOCH = datetime(1899, 12, 30)

Place = tuple[int, int | str]  # a row, and a column by its index or its key


class Table(TextTable):
    def numbers(
        self, columns: Iterable[int | str], *, positive: bool = False, is_time: bool = False, words: Sequence[str] = ()
    ) -> dict[Place, Any]:
        """The filled cells of these columns, which settle each other's notation. One of `words` reads as None."""
        cells = {(row, column): self.cell(row, column) for column in columns for row in self.rows}
        numbers: dict[Place, Any] = {
            place: None for place, cell in cells.items() if isinstance(cell, str) and cell.lower() in words
        }
        filled = {place: cell for place, cell in cells.items() if cell is not None and place not in numbers}
        return numbers | self._numbers(filled, positive, is_time)

    def column_numbers(self, key: str, *, positive: bool = False, is_time: bool = False) -> dict[int, float]:
        return {row: number for (row, _), number in self.numbers([key], positive=positive, is_time=is_time).items()}

    def moments(self, *keys: str) -> dict[Place, float | str]:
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

    def _refuse(self, place: Place, cause: str) -> float:
        self.fault(*place, cause)
        return 1.0

    def _unit(self, column: int | str) -> int | None:
        index = self.columns[column] if isinstance(column, str) else column
        return SECONDS_IN.get(split_unit(self.headers[index])[1].removesuffix(" per unit"))

    def _settle(
        self,
        readings: Mapping[Place, Mapping[Any, Any]],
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

    def _refuse_serial_dates(self, numbers: Mapping[Place, float]) -> None:
        """A date that has lost its format is Excel's count of days, and would pass for a time in minutes."""
        start = self.context.clock.start
        today = (start - _EXCEL_EPOCH).days if start else -math.inf
        if all(today - 60 <= number <= today + 400 and not self._unit(place[1]) for place, number in numbers.items()):
            for place, number in numbers.items():
                when, unit = (_EXCEL_EPOCH + timedelta(days=number)).date(), self.context.clock.unit
                self.fault(
                    *place, f"{number:g} may be the date {when}; format it as one, or add ({unit}) to the header"
                )


def _time_span(cell: Any) -> timedelta | None:
    """A length that is written like a time of day, such as 4:00."""
    if isinstance(cell, time):
        return datetime.combine(date.min, cell) - datetime.min
    if isinstance(cell, str) and (parts := re.fullmatch(r"(\d{1,6}):([0-5]\d)(?::([0-5]\d))?", cell)):
        return timedelta(hours=int(parts[1]), minutes=int(parts[2]), seconds=int(parts[3] or 0))
    return cell if isinstance(cell, timedelta) else None
