"""An instance from any file that can hold one."""

import gc
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from datetime import date
from os import PathLike
from pathlib import Path
from typing import Any, get_args

from ..clock import as_text
from ..errors import InputError, blaming, chosen, quoted, suggestion, warn, warn_of_doubt
from ..instance import Instance, Origin, note_origin
from ..model import DateOrder, DecimalMark, OrderField, ReadingChoices
from .benchmarks.layouts import parse_benchmark
from .files import decode, read_bytes
from .grids.opening import SUFFIXES, file_grids, is_workbook
from .json_text import parse_json
from .orders.reading import read_orders, sheet_of_orders
from .sheets.plant import read_plant
from .sheets.settings import plan_start as typed_start
from .tables.cells import Names
from .tables.context import Context
from .tables.draft import Draft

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
    decimal: DecimalMark | None = None,
    date_order: DateOrder | None = None,
    encoding: str | None = None,
    ignore_columns: Iterable[str] = (),
    skip_status: Iterable[str] = (),
    skip_bad_orders: bool = False,
    layout: str | None = None,
    strict: bool = False,
) -> Instance:
    """Read JSON, a workbook, CSV files, a benchmark file, or a bundled example by name.

    `orders` and `plan_start` replace the instance's own; docs/spreadsheets.md has the rest. Raises InputError.
    """
    for name, value, known in (("decimal mark", decimal, DecimalMark), ("date order", date_order, DateOrder)):
        if value is not None:
            chosen(name, value, get_args(known))
    given = ReadingChoices(
        columns=_by_field(columns or {}),
        ignore=_texts(ignore_columns),
        decimal=decimal,
        date_order=date_order,
        encoding=encoding or None,
        skip_status=_texts(skip_status),
        skip_bad_orders=bool(skip_bad_orders),
    )
    path = locate(source)
    contexts = [Context(str(path), given)]
    with blaming(path):
        instance = _plant(path, contexts[0], as_text(plan_start), layout, has_orders=orders is None)
    if orders is not None:
        contexts.append(Context(str(orders), given, instance.reading or ReadingChoices(), instance.clock))
        with blaming(orders):
            instance = _with_orders(instance, Path(orders), contexts[1], contexts[0].running)
    doubts = [doubt for context in contexts for doubt in context.doubts]
    note_origin(instance, Origin(str(path), doubts, contexts[-1].choices.date_order, contexts[0].own_start))
    if strict and instance.doubts:
        raise InputError([f"{doubt} (refused by --strict)" for doubt in instance.doubts])
    for doubt in instance.doubts:
        warn_of_doubt(doubt)
    return instance


def _texts(texts: Iterable[str]) -> list[str]:
    return [texts] if isinstance(texts, str) else [str(text) for text in texts]


def _by_field(columns: Mapping[str, str]) -> dict[Any, str]:
    fields = get_args(OrderField)
    keys = {field: field.lower().replace(" ", "_").replace("-", "_") for field in columns}
    mapped = {
        {"id": "order", "hours": "run_time"}.get(keys[field], keys[field]): str(header)
        for field, header in columns.items()
    }
    if unknown := mapped.keys() - fields:
        raise InputError(f"--column takes FIELD=HEADER, and {quoted(min(unknown))} is none of {', '.join(fields)}")
    return mapped


def _plant(path: Path, context: Context, start: str | None, layout: str | None, *, has_orders: bool) -> Instance:
    data, encoding = b"" if path.is_dir() else read_bytes(path), context.given.encoding
    if path.is_dir() or is_workbook(data) or path.suffix.lower() in SUFFIXES:
        return read_plant(file_grids(path, encoding), context, path.stem, start, has_orders=has_orders).finish()
    text = decode(data, path, encoding)
    if not text.strip():
        raise InputError("the file is empty")
    is_json = text.lstrip()[0] in "{[" or path.suffix.lower() == ".json"
    document = {"name": path.stem} | (parse_json(text) if is_json else parse_benchmark(text, layout, path))
    if start is not None:
        with suppress(ValueError):  # the instance's own check words it
            context.saved = ReadingChoices.model_validate(document.get("reading") or {})
        document["start"] = typed_start(start, document.get("start"), context)
    if not has_orders:
        context.hold_back_running(document)
    return Instance.model_validate(document | ({} if has_orders else {"orders": []}))


def _with_orders(instance: Instance, path: Path, context: Context, running: Mapping[int, Any]) -> Instance:
    draft = Draft(context, instance.to_dict())
    for index, order in running.items():
        draft.document["machines"][index]["running"] = order
    context.machines, context.products = Names.of(draft.document["machines"]), Names.of(draft.document["products"])
    filled = [grid for grid in file_grids(path, context.choices.encoding) if grid.rows]
    if not filled:
        raise InputError("the file is empty")
    seen = [grid for grid in filled if not grid.is_hidden] or filled
    found = (sheet_of_orders(filled, context) if len(filled) > 1 else None) or seen[0]
    if others := ["the hidden " * grid.is_hidden + grid.title for grid in filled if grid is not found]:
        warn(f"{context.source}: passed over {', '.join(others)}")
    read_orders(draft, found)
    return draft.finish()
