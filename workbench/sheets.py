"""An uploaded file as the page shows it: its cells, how they are read, and each fault or doubt at its place."""

import re
import warnings
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from ..instances.errors import GLOBAL_SETTINGS, DoubtWarning, InputError
from ..instances.formats.grids.grid import Grid
from ..instances.formats.grids.opening import SUFFIXES, file_grids
from ..instances.formats.notation.words import folded
from ..instances.formats.orders.reading import describes_work, order_columns, sheet_of_orders
from ..instances.formats.reading import read
from ..instances.formats.tables.cells import Names, as_text, split_unit
from ..instances.formats.tables.context import Context
from ..instances.formats.tables.text_table import column_letter
from ..instances.formats.tables.vocabulary import NO_COLUMN, SHEETS, key_named
from ..instances.instance import Instance
from ..instances.model import ReadingChoices
from ..reports import wording
from .advice import for_the_page

_MOST_ROWS, _MOST_COLUMNS, _MOST_REMARKS, _LONGEST_CELL = 300, 60, 200, 200
_PLACE = re.compile(r"(?:row (?P<row>\d+))?(?:, )?(?:column (?P<column>[A-Z]+)\b)?")


class Reading(NamedTuple):
    instance: Instance | None
    remarks: list[tuple[str, str]]  # each a "fault", a "doubt" or a "note", with its words


def grids_of(path: Path, encoding: str | None) -> list[Grid]:
    """None for JSON, benchmark files, and what cannot be opened."""
    with suppress(InputError), GLOBAL_SETTINGS, warnings.catch_warnings(action="ignore"):
        return [grid for grid in file_grids(path, encoding) if grid.rows] if path.suffix.lower() in SUFFIXES else []
    return []


def holds_only_orders(grids: list[Grid]) -> bool:
    is_plant = any(key_named(grid.name, SHEETS) in ("machines", "products") for grid in grids)
    return bool(grids) and not is_plant and not describes_work(grids[0], Context(""))


def fitting(choices: ReadingChoices, grids: list[Grid]) -> ReadingChoices:
    """Those of the remembered choices that are about headers which this file has."""
    cells = {folded(as_text(cell)) for grid in grids for row in list(grid.rows.values())[:30] for cell in row}
    columns = {
        field: header
        for field, header in choices.columns.items()
        if header == NO_COLUMN or not cells.isdisjoint([folded(header), folded(split_unit(header)[0])])
    }
    return choices.model_copy(update={"columns": columns})


def read_upload(path: Path, plant: Path | None, start: str | None, choices: ReadingChoices) -> Reading:
    """With a `plant`, the file holds its orders."""
    with GLOBAL_SETTINGS, warnings.catch_warnings(record=True, action="always") as caught:
        try:
            instance, faults = (
                read(
                    plant or path,
                    orders=plant and path,
                    plan_start=start,
                    columns=dict[str, str](choices.columns.items()),
                    decimal=choices.decimal,
                    date_order=choices.date_order,
                    encoding=choices.encoding,
                    ignore_columns=choices.ignore,
                    skip_status=choices.skip_status,
                    skip_bad_orders=choices.skip_bad_orders,
                ),
                [],
            )
        except InputError as error:
            instance, faults = None, error.faults
    remarks = [("fault", fault) for fault in faults]
    remarks += [("doubt" if own.category is DoubtWarning else "note", str(own.message)) for own in caught]
    for source in filter(None, (path, plant)):
        remarks = [(kind, text.removeprefix(f"{source}: ")) for kind, text in remarks]
    return Reading(instance, sorted(dict.fromkeys(remarks), key=lambda own: ("fault", "doubt", "note").index(own[0])))


def sheets_view(grids: list[Grid], reading: Reading, choices: ReadingChoices, plant: Instance | None) -> dict[str, Any]:
    known = reading.instance or plant
    context = Context("", choices, (known and known.reading) or ReadingChoices())
    context.products = Names(product.id for product in known.products) if known else Names()
    try:
        orders = grids[0] if len(grids) == 1 else sheet_of_orders(grids, context)
    except InputError:
        orders = None
    remarks = [_placed(kind, text, grids) for kind, text in reading.remarks[:_MOST_REMARKS]]
    sheets = []
    for number, grid in enumerate(grids):
        rows = sorted(
            {
                *list(grid.rows)[:_MOST_ROWS],
                *(own["row"] for own in remarks if own["sheet"] == number and own["row"] in grid.rows),
            }
        )
        header, columns = order_columns(grid, context) if grid is orders else (None, {})
        width = min(max(len(grid.rows[row]) for row in rows), _MOST_COLUMNS)
        sheets.append(
            {
                "name": grid.name,
                "letters": [column_letter(column) for column in range(width)],
                "rows": [[row, [as_text(cell)[:_LONGEST_CELL] for cell in grid.rows[row][:width]]] for row in rows],
                "more": len(grid.rows) - len(rows),
                "header": header,
                "fields": {column: field for field, column in columns.items()},
            }
        )
    return {"sheets": sheets, "remarks": remarks, "more": len(reading.remarks) - len(remarks)}


def orders_view(instance: Instance) -> dict[str, Any]:
    clock = instance.clock
    rows = [
        [
            own.id,
            own.product,
            wording.number(own.quantity),
            wording.number(own.finished_units) * (own.done is not None),
            wording.due_date(clock, own.due),
            wording.number(own.weight),
        ]
        for own in instance.orders[:_MOST_ROWS]
    ]
    counts = [wording.counted(len(getattr(instance, key)), key[:-1]) for key in ("orders", "products", "machines")]
    return {
        "summary": ", ".join(counts) + f", from {wording.moment(clock, 0.0)}" * bool(clock.start),
        "table": [["Order", "Product", "Quantity", "Done", "Due", "Weight"], *rows],
        "more": len(instance.orders) - len(rows),
    }


def _placed(kind: str, text: str, grids: list[Grid]) -> dict[str, Any]:
    """The readers begin each message with its place."""
    titled = [number for number, grid in enumerate(grids) if text.startswith((f"{grid.title},", f"{grid.title}:"))]
    sheet = titled[0] if titled else 0 if len(grids) == 1 else None
    place = _PLACE.match(text.removeprefix(f"{grids[sheet].title}, ")) if sheet is not None else None
    row, column = (place["row"], place["column"]) if place else (None, None)
    return {"kind": kind, "text": for_the_page(text), "sheet": sheet, "row": row and int(row), "column": column}
