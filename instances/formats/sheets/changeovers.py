"""The sheets Changeovers, Tools, Crews and Operators."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial
from warnings import catch_warnings

from ...errors import quoted
from ..grids.grid import Grid
from ..notation.words import folded, squeezed
from ..tables.cells import Exact
from ..tables.context import Context
from ..tables.draft import Draft
from ..tables.table import Table
from ..tables.unread import account_for_the_rest
from ..tables.vocabulary import ALL, COLD
from .matrices import read_matrix
from .settings import shifts_in


def ruled_attributes(sheets: Mapping[str, Grid], context: Context) -> set[str]:
    """A look ahead, which reports nothing."""
    grids = (sheets[key] for key in ("changeovers", "tools", "crews") if key in sheets)
    with catch_warnings(action="ignore"):
        tables = [Table(grid, replace(context, faults=[], doubts=[]), ["on"]) for grid in grids]
    return {folded(table.required(row, "on")) for table in tables for row in table.rows}


def _attribute_rows(draft: Draft, table: Table) -> Iterator[tuple[int, str]]:
    for row in (row for row in table.rows if table.is_filled(row, "on")):
        name = table.required(row, "on")
        yield row, draft.spelling("", name if isinstance(name, Exact) else name.lower())


def read_changeovers(draft: Draft, grid: Grid, others: dict[str, Grid]) -> None:
    """The sheets that it names as tables are taken out of `others`."""
    table = Table(grid, draft.context, ["on", "machines", "time", "initial", "table", "into", "notes"])
    tables, intos = dict(others), dict[tuple[object, ...], dict[str, float]]()
    times, known = table.lengths(table.filled(["time", "initial"])), draft.context.machines
    for row, attribute in _attribute_rows(draft, table):
        machines = table.items(row, "machines", ",;")
        is_all = machines is None or (len(machines) == 1 and squeezed(machines[0]) in ALL and machines[0] not in known)
        rule = {"on": attribute, "machines": None if is_all else [known(name) for name in machines or ()]}
        rule |= {key: times.get((row, key)) for key in ("time", "initial")}
        name = table.text(row, "table")
        key = squeezed((name or "").removesuffix(".csv"))
        if (values := table.items(row, "into", ";")) is not None and name is None and rule["time"] is not None:
            time, owner = rule.pop("time"), (attribute, *(rule["machines"] or ()))
            if owner not in intos or rule["initial"] is not None:
                intos[owner] = draft.add("setups", table, row, rule | {"into": {}})["into"]
            for value in map(partial(draft.spelling, attribute), values):
                if intos[owner].setdefault(value, time) != time:
                    table.fault(row, "into", f"{quoted(value)} has another time in an earlier row")
        elif values is not None:
            table.fault(row, "into", "needs a Time beside it, and no Table")
        elif (name is None) == (rule["time"] is None) or (name and rule["initial"] is not None):
            table.fault(row, "time", f"give either a time, or the name of a table (with a row {COLD} if need be)")
        elif name and key not in tables:
            table.fault(row, "table", f"there is no sheet or file named {quoted(name)}")
        else:
            draft.mark(("setups", len(draft.document.get("setups", ())), "values"), table.place(row, "table"))
            if name:
                others.pop(key, None)
                rule |= read_matrix(tables[key], draft.context, partial(draft.spelling, attribute), table.unit("time"))
            draft.add("setups", table, row, rule)
    account_for_the_rest(table, lambda column: True)


def read_resources(draft: Draft, sheets: Mapping[str, Grid]) -> None:
    for sheet, keys in (("tools", ["on", "value", "copies"]), ("crews", ["on", "size"])):
        if sheet not in sheets:
            continue
        table, count_key = Table(sheets[sheet], draft.context, [*keys, "shifts", "notes"], len(keys)), keys[-1]
        counts = table.numbers(count_key, positive=sheet == "crews")
        for row, attribute in _attribute_rows(draft, table):
            if not all(table.is_filled(row, key) for key in keys):
                continue
            if not counts.get(row, 0.5).is_integer():
                table.fault(row, count_key, f"must be a whole number, not {table.required(row, count_key)}")
            value = table.text(row, "value")
            resource = {"on": attribute, "value": None if value is None else draft.spelling(attribute, value)}
            terms = {count_key: math.ceil(counts.get(row, 1)), "shifts": shifts_in(table, row, "shifts")}
            draft.add(sheet, table, row, resource | terms)
        account_for_the_rest(table)


def read_pools(draft: Draft, grid: Grid) -> None:
    table = Table(grid, draft.context, ["pool", "size", "shifts", "notes"], 0)
    if table.rows and not {"pool", "size"} <= table.columns.keys():
        if squeezed(grid.name) not in map(squeezed, draft.context.choices.ignore):
            table.doubt(f'is not read; give it the columns Pool and Size, or say --ignore-column "{grid.name}"')
        return
    sizes = table.numbers("size", positive=True)
    for row in (row for row in table.rows if table.is_filled(row, "pool") and table.is_filled(row, "size")):
        if row not in sizes:
            table.fault(row, "size", "is no number")
        pool = {"id": table.text(row, "pool"), "size": sizes.get(row), "shifts": shifts_in(table, row, "shifts")}
        draft.add("operators", table, row, pool)
    account_for_the_rest(table)
