"""An instance from any file that can hold one."""

import gc
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from datetime import date
from os import PathLike
from pathlib import Path
from typing import Any, get_args

from ..clock import Clock, as_text
from ..errors import InputError, blaming, chosen, suggestion, warn
from ..instance import Instance
from ..validation import doubts
from .benchmark_files import parse_benchmark
from .files import decode, read_bytes
from .json_text import parse_json
from .sheets.cells import Names
from .sheets.drafts import Draft
from .sheets.grids import Grid, file_grids, is_workbook
from .sheets.notation import DateOrder, Decimal
from .sheets.orders import holds_orders, read_orders
from .sheets.plant import PlantReader
from .sheets.text_tables import Context
from .sheets.vocabulary import SHEETS, key_named

EXAMPLES = Path(__file__).parents[1] / "examples"


def example_names() -> list[str]:
    return sorted(path.stem for path in EXAMPLES.glob("*.json"))


def locate(source: str | PathLike[str]) -> Path:
    """The path itself or, where nothing is there, the bundled example of that name."""
    path = Path(source)
    try:
        if path.exists():
            return path
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}", str(path)) from None
    name = str(source).removesuffix(".json")
    if name in example_names():
        return EXAMPLES / f"{name}.json"
    raise InputError(f"no such file or example{suggestion(name, example_names())}", str(path))


@contextmanager
def _without_garbage_collection() -> Iterator[None]:
    """Reading makes many objects and no cycles. Scanning them over and over would take longer than the reading."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


@_without_garbage_collection()
def read(
    source: str | PathLike[str],
    *,
    orders: str | PathLike[str] | None = None,
    plan_start: str | date | None = None,
    columns: Mapping[str, str] | None = None,
    decimal: Decimal | None = None,
    date_order: DateOrder | None = None,
    encoding: str | None = None,
) -> Instance:
    """Read JSON, a workbook, a folder of CSV files, a benchmark file, or a bundled example by name.

    `orders` and `plan_start` replace the instance's own; docs/spreadsheets.md has the rest. Raises InputError.
    """
    for name, value, known in (("decimal mark", decimal, Decimal), ("date order", date_order, DateOrder)):
        if value is not None:
            chosen(name, value, get_args(known))
    start: str | None = as_text(plan_start)
    try:
        Clock.starting(start, "min")
    except ValueError as error:
        raise InputError(f"the plan's start: {error}") from None
    path = locate(source)
    with blaming(path):
        data = b"" if path.is_dir() else read_bytes(path)
        if path.is_dir() or is_workbook(data) or path.suffix.lower() in (".xlsx", ".csv"):
            reader = PlantReader(file_grids(path, encoding), Context(str(path), decimal, date_order), path.stem)
            instance = reader.read(start, (columns or {}) if orders is None else None)
        else:
            document = {"name": path.stem} | _parsed(decode(data, path, encoding), path)
            document |= ({} if start is None else {"start": start}) | ({} if orders is None else {"orders": []})
            instance = Instance.model_validate(document)
    if orders is not None:
        with blaming(orders):
            context = Context(str(orders), decimal, date_order, instance.clock)
            instance = _with_orders(instance, file_grids(Path(orders), encoding), context, columns or {})
    for doubt in doubts(instance):
        warn(f"{path}: {doubt}")
    return instance


def _parsed(text: str, path: Path) -> dict[str, Any]:
    if not text.strip():
        raise InputError("the file is empty")
    return parse_json(text) if text.lstrip()[0] in "{[" or path.suffix.lower() == ".json" else parse_benchmark(text)


def _with_orders(instance: Instance, grids: list[Grid], context: Context, columns: Mapping[str, str]) -> Instance:
    filled = [grid for grid in grids if grid.rows]
    if not filled:
        raise InputError("the file is empty")
    named = [grid for grid in filled if key_named(grid.name, SHEETS) == "orders"]
    candidates = named or [grid for grid in filled if holds_orders(grid, columns)] or filled[:1]
    if len(candidates) > 1:
        raise InputError(f"{' and '.join(grid.title for grid in candidates)} may hold the orders; name just one Orders")
    if others := [grid.title for grid in filled if grid is not candidates[0]]:
        warn(f"{context.source}: passed over {', '.join(others)}")
    draft = Draft(context, {key: getattr(instance, key) for key in Instance.model_fields})
    read_orders(draft, candidates[0], Names(product.id for product in instance.products), columns)
    return draft.finish()
