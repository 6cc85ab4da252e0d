"""The sheets Downtime and Holidays."""

from datetime import date, datetime, timedelta

from ...clock import SECONDS
from ...errors import quoted
from ..grids.grid import Grid
from ..notation.dates import day_of
from ..tables.draft import Draft
from ..tables.table import Moment, Table, at_time, written
from ..tables.unread import account_for_the_rest, doubt_hidden_cells
from ..tables.vocabulary import COLUMNS, title
from .down_owners import Owners

_DAY = timedelta(days=1)
_MOST_SECONDS = 1e10  # three centuries are as good as for ever, and still give a date
_ENDS = ("back", "last_day", "to")


def read_downtime(draft: Draft, grid: Grid, *, are_holidays: bool) -> None:
    table = Table(grid, draft.context, ["from", *_ENDS, "day", "duration", "machines"], 0)
    if "day" not in table.columns and grid.rows:
        table.require("from")
    owners, periods = Owners(draft, table, are_holidays), _Periods(table, are_holidays)
    for row, period in {row: period for row in table.rows if (period := periods.of(row))}.items():
        for path, owner in owners.of(row):
            draft.mark((*path, "down", len(owner.setdefault("down", []))), table.place(row, periods.end_key))
            owner["down"].append(tuple(map(written, period)))
    if periods.open_day_rows:
        row = periods.open_day_rows[0]
        headers = f"{quoted(title(COLUMNS['last_day']))} if it is closed, or {quoted(title(COLUMNS['back']))} if not"
        table.doubt(
            f"the day {table.required(row, 'to')} itself is worked, and so are those like it; head the column "
            f"{headers}",
            row,
            "to",
        )
    doubt_hidden_cells(table)
    account_for_the_rest(table)


class _Periods:
    """Each row's begin and end. They are two moments, a day with two times of day, a moment with a length, or a day."""

    def __init__(self, table: Table, are_holidays: bool) -> None:
        self._table, self._are_holidays = table, are_holidays
        self.end_key = next((key for key in _ENDS if key in table.columns), "from")
        self.open_day_rows: list[int] = []
        self._has_end = self.end_key != "from"
        for key in (key for key in _ENDS if key in table.columns and key != self.end_key):
            table.release(key)
        keys = ["from", *[self.end_key] * self._has_end]
        self._times = {key: table.times_of_day(key) if "day" in table.columns else {} for key in keys}
        self._moments = table.moments("day", *(key for key in keys if not self._times[key]))
        self._lengths = table.lengths(table.filled(["duration"]))

    def of(self, row: int) -> tuple[Moment, Moment] | None:
        table, known = self._table, len(self._table.context.faults)
        begin = self._moment(row, "from")
        begin = self._moments.get((row, "day")) if begin is None else begin
        if begin is None:
            table.is_filled(row, "from" if "from" in table.columns else "day")
            return None
        end = self._end(row, begin)
        if (
            end is None
            and known == len(table.context.faults)
            and (not self._has_end or table.cell(row, self.end_key) is None)
        ):
            table.fault(
                row, self.end_key, "is empty" if self._has_end else "is no whole day, and there is no column To"
            )
        return None if end is None else (begin, end)

    def _moment(self, row: int, key: str) -> Moment | None:
        day = self._moments.get((row, "day"))
        if row in self._times[key] and isinstance(day, date):
            return at_time(day, self._times[key][row])
        if self._times[key] and self._table.cell(row, key) is not None:
            self._table.fault(row, key, "is no time of day, or has no Date beside it")
        return self._moments.get((row, key))

    def _end(self, row: int, begin: Moment) -> Moment | None:
        end = self._moment(row, self.end_key) if self._has_end else None
        if end is None and (length := self._lengths.get((row, "duration"))) is not None:
            if not isinstance(begin, date):
                return begin + length
            span = timedelta(seconds=min(length * SECONDS[self._table.context.clock.unit], _MOST_SECONDS))
            return _later(begin if isinstance(begin, datetime) else at_time(begin, timedelta()), span)
        if end is None:
            is_whole_day = self._is_day(begin) and (
                self._are_holidays or not self._has_end or "day" in self._table.columns
            )
            return _later(begin, _DAY) if is_whole_day and isinstance(begin, date) else None
        if not (isinstance(end, date) and isinstance(begin, date)):
            return end
        if row in self._times[self.end_key]:  # through the night
            return _later(end, _DAY) if isinstance(begin, datetime) and end <= begin else end
        if not self._is_day(end) or self.end_key == "back":
            return end
        if self.end_key == "last_day" or self._are_holidays or day_of(end) == day_of(begin):
            return _later(end, _DAY)
        self.open_day_rows.append(row)
        return end

    def _is_day(self, moment: Moment) -> bool:
        """Lists of holidays often give each day as its midnight."""
        if isinstance(moment, datetime):
            return self._are_holidays and moment == at_time(moment, timedelta())
        return isinstance(moment, date)


def _later(when: date, span: timedelta) -> date:
    try:
        return when + span
    except OverflowError:
        return when
