"""The sheet Plant: the instance's top-level keys, and how its files are to be read."""

import re
from datetime import date
from typing import Any, get_args

from pydantic import ValidationError

from ...clock import SECONDS, Clock, parse_iso
from ...errors import InputError, quoted, suggestion
from ...faults import shape_faults
from ...model import OrderField, ReadingChoices
from ..grids.grid import Grid
from ..notation.dates import iso, typed_date
from ..notation.units import seconds_in
from ..notation.words import squeezed, yes_or_no
from ..notation.working_hours import typed_shifts
from ..tables.cells import Exact
from ..tables.context import Context
from ..tables.draft import Draft
from ..tables.table import Table
from ..tables.unread import account_for_the_rest
from ..tables.vocabulary import COLUMN_SETTING, READING_SETTINGS, SETTINGS, key_named, title

_COLUMN_SETTINGS = {
    field: f"{COLUMN_SETTING}{field.replace('_', ' ')}, Column {field}" for field in get_args(OrderField)
}
_MARKS = {".": "point", ",": "comma"}


def read_settings(draft: Draft, grid: Grid | None, start: str | None) -> bool:
    """`start` replaces the plant's own. Returns whether the sheet names a format, as those that we write do."""
    context, document = draft.context, draft.document
    if grid is not None:
        table = Table(grid, context, ["setting", "value"], 2)
        rows = _named_rows(table)
        _read_choices(draft, table, rows)
        for key, row in rows.items():
            if key in SETTINGS and (value := _setting(table, row, key)) is not None:
                document[key] = value
                draft.mark((key,), table.place(row, "value"))
        account_for_the_rest(table)
    if start is not None:
        document["start"] = plan_start(start, document.get("start"), context)
    unit = document.get("time_unit", "min")
    context.clock = Clock.starting(document.get("start"), unit if unit in SECONDS else "min")
    return "format" in document


def plan_start(text: str, own: object, context: Context) -> str:
    """As ISO text. The plant's `own` start may tell which of two readings is meant."""
    try:
        near = date.fromisoformat(str(own)[:10])
        context.own_start = parse_iso(str(own)).isoformat()
    except ValueError:
        near = None
    try:
        start, is_sure = typed_date(text, context.choices.date_order, near)
        Clock.starting(start, "min")
    except ValueError as error:
        raise InputError(f"the plan's start: {error}") from None
    if not is_sure:
        context.doubt(f"the plan's start {quoted(text)} is read as {start}; use --date-order dmy or mdy")
    return start


def shifts_in(table: Table, row: int, column: str) -> list[str] | None:
    if (texts := table.items(row, column, ";")) is None:
        return None
    shifts = []
    for text in texts:
        own, assumption = ([text], None) if isinstance(text, Exact) else typed_shifts(text)
        shifts += own
        if assumption:
            table.doubt(
                f"{quoted(text)} is read as {'; '.join(own)}, since {assumption}; write it in that form", row, column
            )
    return shifts


def _named_rows(table: Table) -> dict[str, int]:
    """By key. Those of the reading choices begin with "reading", and those of their columns with "columns"."""
    known = SETTINGS | {f"reading {key}": names for key, names in READING_SETTINGS.items()}
    known |= {f"columns {key}": names for key, names in _COLUMN_SETTINGS.items()}
    rows: dict[str, int] = {}
    for row in (row for row in table.rows if table.is_filled(row, "setting")):
        name = table.required(row, "setting")
        if (key := key_named(name, known)) is None:
            table.fault(row, "setting", f"unknown setting {quoted(name)}{suggestion(name, map(title, known.values()))}")
        elif table.cell(row, "value") is not None and rows.setdefault(key, row) != row:
            table.fault(row, "setting", f"{quoted(name)} is set in row {rows[key]} already")
    return rows


def _read_choices(draft: Draft, table: Table, rows: dict[str, int]) -> None:
    choices: dict[str, Any] = {}
    for (kind, _, key), row in ((name.partition(" "), row) for name, row in rows.items()):
        if kind == "columns":
            choices.setdefault("columns", {})[key] = table.required(row, "value")
        elif kind == "reading":
            choices[key] = _choice(table, row, key)
    try:
        draft.context.saved = ReadingChoices.model_validate(choices)
    except ValidationError as error:
        for fault in shape_faults(error, ReadingChoices):
            table.fault(rows[f"reading {fault.path[0]}"], "value", fault.cause)
    if choices:
        draft.document["reading"] = draft.context.saved


def _choice(table: Table, row: int, key: str) -> Any:
    text = table.required(row, "value")
    if key in ("ignore", "skip_status"):
        return table.items(row, "value", ",;")
    if key == "skip_bad_orders":
        return text if (answer := yes_or_no(text)) is None else answer
    if key == "date_order":  # also as dd/mm/yyyy
        return "".join(dict.fromkeys(squeezed(text)))
    return _MARKS.get(text, text.lower()) if key == "decimal" else table.anything(row, "value")


def _setting(table: Table, row: int, key: str) -> Any:
    text = table.required(row, "value")
    if key in ("notes", "name"):
        return table.anything(row, "value")
    if key == "start":
        dates = table.dates({(row, "value"): table.cell(row, "value")})
        if not dates:
            table.fault(row, "value", f"{quoted(text)} is no date such as 2026-03-02 06:00")
        return next((iso(when) for when in dates.values() if when), "2000-01-03")
    if key == "shifts":
        return shifts_in(table, row, "value")
    if key == "objective":
        return [re.sub(r"[\s_]+", "-", name.lower()) for name in table.items(row, "value", ",;") or ()]
    if key == "time_unit":
        return next((unit for unit, seconds in SECONDS.items() if seconds == seconds_in(text)), text)
    return 1 if key == "format" and text == "1" else text.lower()
