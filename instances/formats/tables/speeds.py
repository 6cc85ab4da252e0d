"""How fast each machine runs a row's product: from a column per machine, or from a Machine beside one speed."""

import re
from collections.abc import Iterable, Mapping
from typing import Any, Literal, NamedTuple

from ...clock import SECONDS
from ...errors import quoted
from ..notation.numbers import scaled
from ..notation.units import PER_HOUR, SpeedUnit, seconds_in, speed_unit
from ..notation.words import squeezed, word_set
from .cells import Exact, split_unit
from .draft import Draft
from .number_table import Measure, Place
from .table import Table
from .vocabulary import ATTRIBUTE_PREFIX, INSTANT, POOL_PREFIX

_CYCLE = word_set("cycle, cycletime, CT, ciclo, Zyklus, Zykluszeit, Takt, Taktzeit")
_RATE = word_set("rate, speed, output, cadência, cadence, cadenza, velocidade, velocidad, velocità, vitesse, Leistung")
_PLAIN = word_set("time, run, standard, std, unit, piece, tempo, tiempo, temps, Zeit, Stückzeit, de, di")
_FIXED = word_set("fixed, batch, fixo, fijo, feste, fixe, fisso")
_OWN_UNIT = 0  # in place of the seconds in the plant's unit of time
_CAVITIES = word_set(
    "cavities, cavity, cav, cavitation, no of cavities, number of cavities, active cavities, impressions, "
    "pieces per cycle, parts per cycle, pcs per cycle, parts per shot, cavidades, nº cavidades, nº de cavidades, "
    "Kavitäten, Fachzahl, Nester, empreintes, nombre d'empreintes, cavità, impronte"
)


class Pace(NamedTuple):
    key: Literal["rate", "unit_time"] | None  # None for a run that has only a fixed time
    value: float
    fixed: float | None = None

    def joined(self, other: "Pace") -> "Pace | None":
        """A speed with a fixed time; None for two of a kind."""
        if (self.key and other.key) or None not in (self.fixed, other.fixed):
            return None
        return (self if self.key else other)._replace(fixed=other.fixed if self.fixed is None else self.fixed)


Paces = dict[str, Pace]  # by machine


class _Header(NamedTuple):
    machine: str  # empty where the header names a speed alone
    unit: SpeedUnit | None
    is_speed: bool  # by its own words, whether or not there is such a machine


def step_of(paces: Mapping[str, Pace], hour: float) -> dict[str, Any]:
    """A step has rates or times. Where a row has both, the one kind is turned into the other."""
    kinds, fixed = {pace.key for pace in paces.values()}, {m: p.fixed for m, p in paces.items() if p.fixed is not None}
    key = "unit_time" if kinds == {"unit_time"} or any(not pace.value for pace in paces.values()) else "rate"
    speeds = {
        machine: hour / pace.value if pace.key not in (key, None) else pace.value for machine, pace in paces.items()
    }
    return ({key: speeds} if any(kinds) else {}) | ({"fixed_time": fixed} if fixed else {})


def machines_of(step: Mapping[str, Any]) -> list[str]:
    tables = (step.get(key) for key in ("rate", "unit_time", "fixed_time"))
    return [machine for table in tables if isinstance(table, dict) for machine in table]


def _parsed(header: str) -> _Header:
    name, named_unit = split_unit(header)
    if isinstance(header, Exact) and " (" in header:
        return _Header(Exact(header[: header.rindex(" (")]), speed_unit(named_unit), True)
    if (
        not named_unit and (whole := speed_unit(name)) and (whole.counted or len(name) > 2)
    ):  # "Pcs/h", "Seconds per cycle"
        return _Header("", whole, bool(whole.counted))
    words = [word for word in re.split(r"[\s:]+", name) if word]
    if not named_unit and len(words) > 1 and speed_unit(words[-1]) and len(words[-1]) + (words[-1] == "s") > 1:
        named_unit = words.pop()
    said, unit = set(map(squeezed, words)), speed_unit(named_unit)
    if said & _FIXED and (seconds_in(named_unit) or (not named_unit and said & _PLAIN)):
        unit, words = SpeedUnit(False, seconds_in(named_unit) or _OWN_UNIT, "batches"), _without(words, _FIXED)
        return _Header(" ".join(_without(words, _PLAIN)), unit, True)
    if said & _CYCLE and (not named_unit or (unit and not unit.counted)):
        unit = SpeedUnit(False, unit.seconds if unit else 1, "cycles")
    elif not named_unit and not said & _PLAIN:
        unit = PER_HOUR
    elif unit and not unit.counted and said & {"unit", "piece", "stuckzeit"}:
        unit = unit._replace(counted="pieces")
    is_speed = bool(said & (_CYCLE | _RATE) or (named_unit and unit and unit.counted))
    return _Header(" ".join(_without(words, _CYCLE | _RATE | _PLAIN)), unit, is_speed)


def _without(words: list[str], known: frozenset[str]) -> list[str]:
    return [word for word in words if squeezed(word) not in known]


def speed_columns(table: Table) -> list[int]:
    """Those that give a speed, and leave the machine to another column."""
    headers = {column: _parsed(table.headers[column]) for column in table.spare_columns()}
    return [column for column, own in headers.items() if not own.machine and (own.is_speed or own.unit)]


class SpeedReader:
    def __init__(self, draft: Draft, table: Table, *, keeps_zeros: bool = False) -> None:
        """`keeps_zeros` where a time of 0 is known to have meant an instant step."""
        self._draft, self._table, self._keeps_zeros = draft, table, keeps_zeros
        self.cavities = next((n for n in table.spare_columns() if squeezed(table.headers[n]) in _CAVITIES), None)
        self._counts: dict[int, float] | None = None

    def machine_columns(self) -> dict[int, tuple[str, SpeedUnit]]:
        """Each with its machine. A column that is faulted is claimed too."""
        table, found = self._table, {}
        for column in table.spare_columns():
            if (meaning := self._meaning(table.headers[column])) is None:
                continue
            table.claim([column])
            machine = self._draft.machine(meaning.machine, table, table.header_row, column)
            if machine and meaning.unit is None:
                table.fault(
                    table.header_row, column, "has no unit of speed such as (per hour), (s per cycle) or (min per unit)"
                )
            elif machine and meaning.unit:
                found[column] = machine, meaning.unit
        return found

    def _meaning(self, header: str) -> _Header | None:
        machines, (name, unit) = self._table.context.machines, split_unit(header)
        is_pool = header.lower().startswith(POOL_PREFIX.lower()) and name not in machines
        if is_pool or header.lower().startswith(ATTRIBUTE_PREFIX.lower()):
            return None
        if header in machines and not (speed_unit(unit) and name in machines) and not isinstance(header, Exact):
            # An attribute that we write is one word in lower case, which a machine's name may be as well.
            return (
                _Header(header, PER_HOUR, True)
                if machines.is_id(header) or not re.fullmatch(r"[a-z0-9_]+", header)
                else None
            )
        if name in machines and not isinstance(header, Exact):
            return _Header(name, speed_unit(unit), True)
        parsed = _parsed(header)
        is_told = parsed.is_speed and (isinstance(header, Exact) or bool(parsed.unit and (parsed.unit.is_rate or unit)))
        is_meant = parsed.machine in machines and len(header.split()) > 1
        return parsed if parsed.machine and (is_told or is_meant) else None

    def by_columns(self, columns: Mapping[int, tuple[str, SpeedUnit]]) -> dict[int, Paces]:
        table, paces = self._table, {row: Paces() for row in self._table.rows}
        for (row, column), pace in self._paces({column: unit for column, (_, unit) in columns.items()}).items():
            machine = columns[int(column)][0]
            joined = paces[row][machine].joined(pace) if machine in paces[row] else pace
            if joined is None:
                table.fault(row, column, f"is a second speed for {quoted(machine)}")
            paces[row][machine] = joined or pace
        return paces

    def common_fixed_times(self) -> dict[int, float]:
        """By row, from a column that names no machine."""
        units = {column: _parsed(self._table.headers[column]).unit for column in speed_columns(self._table)}
        fixed = dict([(column, unit) for column, unit in units.items() if unit and unit.counted == "batches"][:1])
        self._table.claim(fixed)
        return {row: pace.fixed or 0.0 for (row, _), pace in self._paces(fixed).items()}

    def by_rows(self, columns: list[int]) -> dict[int, Paces]:
        """From the table's Machine column, and one of these speed columns."""
        table, units = self._table, {}
        table.claim([*columns, *([] if self.cavities is None else [self.cavities])])
        for column in columns:
            if unit := _parsed(table.headers[column]).unit:
                units[column] = unit
            else:
                table.fault(table.header_row, column, "has no unit of speed such as (per hour) or (s per cycle)")
        paces, found = {row: Paces() for row in table.rows}, self._paces(units)
        for row in table.rows:
            own = {column: found[row, column] for column in units if (row, column) in found}
            if own and table.is_filled(row, "machine"):
                paces[row] = dict.fromkeys(self._draft.machines_in(table, row, "machine"), self._agreed(row, own))
        return paces

    def _agreed(self, row: int, paces: Mapping[int, Pace]) -> Pace:
        """Lists often have a cycle time, and beside it the rate that follows from it."""
        table, speeds = self._table, {column: own for column, own in paces.items() if own.key}
        rates = [
            own.value if own.key == "rate" else table.context.clock.hour / (own.value or 1e-300)
            for own in speeds.values()
        ]
        fixed = {own.fixed for own in paces.values() if not own.key}
        if len(fixed) > 1 or (rates and max(rates) > 1.02 * min(rates)):
            headers = " and ".join(quoted(table.headers[column]) for column in paces)
            table.fault(row, next(iter(paces)), f"{headers} give different speeds; keep one")
        return next(iter((speeds or paces).values()))._replace(fixed=next(iter(fixed), None))

    def _paces(self, units: Mapping[int, SpeedUnit]) -> dict[Place, Pace]:
        table, paces, zeros = self._table, {}, []
        cells = table.filled(units)
        instants = {place: None for place, cell in cells.items() if isinstance(cell, str) and cell.lower() == INSTANT}
        for place, measure in table.measures({place: cells[place] for place in cells if place not in instants}).items():
            if (unit := self._unit_of(place, measure, units[int(place[1])])) and measure.number:
                paces[place] = self._pace(place, measure.number, unit)
            elif unit and not unit.is_rate and unit.counted != "cycles":
                zeros.append(place)
        self._doubt_units(units, paces)
        for place in (*instants, *self._instant(zeros, paces, units)):
            paces[place] = Pace(None, 0.0, 0.0) if units[int(place[1])].counted == "batches" else Pace("unit_time", 0.0)
        return paces

    def _unit_of(self, place: Place, measure: Measure, usual: SpeedUnit) -> SpeedUnit | None:
        unit = speed_unit(measure.unit) if measure.unit else usual
        if unit is None or (not unit.counted and usual.is_rate):
            self._table.fault(
                *place, f"{quoted(self._table.required(*place))} is no speed such as 2400/h or 12 s per cycle"
            )
            return None
        bare = "cycles" if self.cavities is not None else "pieces" if usual.seconds == 1 else "batches"
        return unit._replace(counted=unit.counted or usual.counted or bare)

    def _pace(self, place: Place, number: float, unit: SpeedUnit) -> Pace:
        own_seconds = SECONDS[self._table.context.clock.unit]
        if unit.counted == "batches":
            return Pace(None, 0.0, scaled(number, unit.seconds or own_seconds, own_seconds))
        count = self._cavities_in(place[0]) if unit.counted == "cycles" else unit.at_once
        if unit.is_rate:
            return Pace("rate", scaled(number, count * 3600, unit.seconds))
        if unit.counted == "cycles":
            return Pace("rate", scaled(count * 3600, 1, number * unit.seconds))
        return Pace("unit_time", scaled(number, unit.seconds, count * own_seconds))

    def _cavities_in(self, row: int) -> float:
        table = self._table
        if self.cavities is None:
            return 1.0
        if self._counts is None:
            self._counts = table.numbers(self.cavities, positive=True)
        return self._counts.get(row) or table.refuse((row, self.cavities), "is empty, and a cycle needs it")

    def _instant(self, zeros: list[Place], paces: Iterable[Place], units: Mapping[int, SpeedUnit]) -> list[Place]:
        """Those of the times of 0 that stand for no time. The others stand for a machine that cannot run the row."""
        timed = {row for row, _ in paces}
        zeros = [(row, n) for row, n in zeros if row not in timed or units[int(n)].counted != "batches"]
        if beside := [place for place in zeros if place[0] in timed]:
            meaning = "a run that takes no time" if self._keeps_zeros else "a machine that cannot run it"
            self._table.doubt(
                f"0 beside real times is read as {meaning}; leave such cells empty if it cannot, or write '{INSTANT}'",
                *beside[0],
            )
        return [place for place in zeros if self._keeps_zeros or place[0] not in timed]

    def _doubt_units(self, units: Mapping[int, SpeedUnit], paces: Mapping[Place, Pace]) -> None:
        used = {column for _, column in paces}
        # Beside times that say what they are for, the one that does not is for the whole run.
        is_contrasted = any(units[int(n)].counted == "pieces" and not units[int(n)].is_rate for n in used)
        for column, unit in ((column, unit) for column, unit in units.items() if column in used):
            if self.cavities is None and unit.counted == "cycles":
                text = "each cycle is taken to make one piece; add a column Cavities"
            elif self.cavities is None and unit.counted is None and unit.seconds > 1:
                if is_contrasted:
                    continue
                named = self._table.unit(column) or "min"
                text = f"is read as the time for a whole order; write ({named} per batch), or ({named} per unit)"
            elif self.cavities is None and unit.counted is None:
                text = (
                    "is read as the time for one piece; write a unit such as (s per unit), or (s per cycle) beside "
                    "Cavities"
                )
            elif (
                self.cavities is not None
                and unit == SpeedUnit(False, 1, "pieces")
                and " per unit" in self._table.unit(column)
            ):
                text = (
                    "is read per piece, and Cavities play no part; write (s per cycle) if they do, or else (s per "
                    "piece)"
                )
            else:
                continue
            self._table.doubt(text, column=column)
            return
