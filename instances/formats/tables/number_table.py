"""The numbers of a table. They are read by the column, whose cells settle each other's notation."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from datetime import timedelta
from typing import Any, NamedTuple

from ... import limits
from ...clock import SECONDS
from ...errors import quoted
from ...model import DecimalMark
from ..notation.numbers import measure_readings, scaled
from ..notation.units import is_pallets, pieces_in, seconds_in, time_span
from ..notation.words import DASHES, NOTHING
from .cells import as_text
from .text_table import TextTable

Place = tuple[int, int | str]  # a row, and a column by its index or its key


class Measure(NamedTuple):
    number: float
    unit: str  # the cell's own


class Notation(NamedTuple):
    """One of the two things that text can be in doubt about."""

    chosen: str | None
    show: Callable[[Any], str]
    option: str
    sane: Callable[
        [list[Place]], str | None
    ]  # the one sane convention for the cells with two readings, if there is one


class NumberTable(TextTable):
    _whole_mark: str | None = None  # the one by which a column of pieces came out whole; it holds for the others too

    def filled(self, columns: Iterable[int | str], blanks: Sequence[str] = NOTHING) -> dict[Place, Any]:
        """The cells of these columns, but for empty ones and those that say so."""
        return {
            (row, column): cell
            for column in columns
            for row, cell in self.cells(column).items()
            if not (isinstance(cell, str) and cell.lower() in blanks)
        }

    def measures(
        self, cells: Mapping[Place, Any], *, is_signed: bool = False, unit_of: Callable[[Place], str] | None = None
    ) -> dict[Place, Measure]:
        """`unit_of` is given for amounts of a product. Where it names pieces, they are taken to be whole.

        A cell at fault reads as 1, so that the checks which follow do not stumble over it again.
        """
        typed = {place: measure_readings(cell) for place, cell in cells.items() if isinstance(cell, str)}
        readings = {place: found for place, (found, _) in typed.items() if found}

        def whole_pieces(places: list[Place]) -> str | None:
            counted = [place for place in places if unit_of and pieces_in(typed[place][1] or unit_of(place)) == 1]
            marks: list[DecimalMark] = ["point", "comma"]
            sane = [mark for mark in marks if all(readings[place][mark].is_integer() for place in counted)]
            has_fractions = any(isinstance(cell, float) and not cell.is_integer() for cell in cells.values())
            self._whole_mark = sane[0] if len(sane) == 1 and not has_fractions else self._whole_mark
            return self._whole_mark

        notation = Notation(self.context.choices.decimal, "{:.12g}".format, "--decimal point or comma", whole_pieces)
        settled, measures = self.settle(readings, notation), {}
        for place, cell in cells.items():
            number, unit = (settled[place], typed[place][1]) if place in settled else (cell, "")
            if isinstance(span := time_span(number) if isinstance(number, str) else number, timedelta):
                number, unit = span.total_seconds(), "s"
            if number is None:
                number = 1.0
            elif isinstance(number, bool) or not isinstance(number, int | float):
                number = self.refuse(place, f"{quoted(as_text(cell))} is not a number")
            elif not (abs(number) <= limits.NUMBER and math.isfinite(number)):
                number = self.refuse(place, f"must be at most {limits.NUMBER:g}")
            elif number < 0 and not is_signed:
                number = self.refuse(place, f"must not be negative, but is {number:g}")
            measures[place] = Measure(float(number), unit)
        return measures

    def numbers(
        self, key: int | str, cells: Mapping[Place, Any] | None = None, *, positive: bool = False
    ) -> dict[int, float]:
        """Of a column without a unit, or of these cells of it, by row."""
        numbers = {}
        for place, (number, unit) in self.measures(self.filled([key]) if cells is None else cells).items():
            if unit:
                number = self.refuse(place, f"{quoted(self.required(*place))} is not a number")
            numbers[place[0]] = self.refuse(place, "must be above 0, but is 0") if positive and not number else number
        return numbers

    def lengths(self, cells: Mapping[Place, Any], usual_unit: str = "") -> dict[Place, float]:
        """In the instance's time unit, which is also that of a number for which nothing names one."""
        own, lengths = self.context.clock.unit, {}
        for place, (number, unit) in self.measures(cells).items():
            named = unit or self.unit(place[1]) or usual_unit or own
            if seconds := seconds_in(named):
                lengths[place] = scaled(number, seconds, SECONDS[own])
            else:
                where = place if unit else (self.header_row, place[1])
                lengths[place] = self.refuse(where, f"{quoted(named)} is no unit of time such as s, min or h")
        return lengths

    def amounts(self, columns: Sequence[int | str], *, is_signed: bool = False) -> dict[Place, Measure]:
        return self.amounts_in(self.filled(columns, DASHES), is_signed=is_signed)

    def amounts_in(self, cells: Mapping[Place, Any], *, is_signed: bool = False) -> dict[Place, Measure]:
        """Of a product. Each has the unit of its cell, or else of the row's Unit, or else of its header."""
        headers = {column: self.unit(column) for column in {column for _, column in cells}}
        units = ((row, self.cell(row, "unit")) for row, _ in (cells if "unit" in self.columns else ()))
        rows = {row: text for row, cell in units if cell is not None and (text := as_text(cell)).lower() not in NOTHING}

        def unit_of(place: Place) -> str:
            header, row = headers[place[1]], rows.get(place[0])
            # "Qty (000s)" beside a Unit of PC is still in thousands.
            return header if not row or (header and pieces_in(row) == 1) else row

        measures = self.measures(cells, is_signed=is_signed, unit_of=unit_of)
        return {place: Measure(number, unit or unit_of(place)) for place, (number, unit) in measures.items()}

    def in_pieces(self, place: Place, amount: Measure, pallet: float | None) -> float:
        if factor := pallet if amount.unit and is_pallets(amount.unit) else pieces_in(amount.unit):
            return scaled(amount.number, factor)
        if is_pallets(amount.unit):
            return self.refuse(
                place, "is in pallets, but the product has no Pallet that says how many pieces one holds"
            )
        is_header = amount.unit == self.unit(place[1])
        return self.refuse(
            (self.header_row, place[1]) if is_header else place,
            f"is in {quoted(amount.unit)}, which cannot be turned into pieces; give pieces, thousands or pallets. If "
            "the plant's speeds are in this unit too, "
            + ("write (pieces) in the header" if is_header else "leave the unit out"),
        )

    def refuse(self, place: Place, cause: str) -> float:
        self.fault(*place, cause)
        return 1.0

    def settle(self, readings: Mapping[Place, Mapping[Any, Any]], notation: Notation) -> dict[Place, Any]:
        """Text with two readings follows the user's choice, the cells that have only one, or else what is sane."""
        settled = {place: next(iter(found.values())) for place, found in readings.items()}
        if not (unclear := [place for place, found in readings.items() if len(set(found.values())) > 1]):
            return settled
        evidence = {next(iter(found)): place for place, found in readings.items() if len(found) == 1}
        convention = notation.chosen or (
            None if len(evidence) > 1 else next(iter(evidence), None) or notation.sane(unclear)
        )
        if notation.chosen and evidence and notation.chosen not in evidence:
            witness = quoted(self.required(*next(iter(evidence.values()))))
            self.doubt(
                f"{quoted(self.required(*unclear[0]))} is read as {notation.show(readings[unclear[0]][convention])}, "
                f"as was chosen, but {witness} is written the other way; use {notation.option}",
                *unclear[0],
            )
        for place in unclear:
            settled[place] = readings[place].get(convention)
            if settled[place] is None:
                either = " or ".join(map(notation.show, readings[place].values()))
                text = quoted(self.required(*place))
                self.fault(*place, f"{text} may be {either}, and its column does not tell; use {notation.option}")
        return settled
