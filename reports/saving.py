"""Saves an instance or a result in the format that the file's suffix names."""

from collections.abc import Iterator
from os import PathLike
from pathlib import Path

from ..instances.csv_text import csv_bytes
from ..instances.errors import InputError
from ..instances.files import require_writable, write_bytes, write_text
from ..instances.json_text import format_json
from ..instances.model import Instance
from ..schedules.result import Result
from .view import View

_RESULT_SUFFIXES = (".json", ".csv")


def require_result_path(path: Path) -> None:
    if path.suffix.lower() not in _RESULT_SUFFIXES:
        raise InputError(f"unknown output format; end the name with one of {', '.join(_RESULT_SUFFIXES)}", str(path))
    require_writable(path)


def save(item: Instance | Result, path: str | PathLike[str], instance: Instance | None = None) -> None:
    """Write the file whole or not at all. A result needs its `instance` for every format but JSON."""
    path = Path(path)
    if isinstance(item, Instance):
        _save_instance(item, path)
        return
    require_result_path(path)
    suffix = path.suffix.lower()
    if suffix == ".json":
        write_text(path, item.to_json())
        return
    if instance is None:
        raise InputError(f"a {suffix} report needs the instance too: save(result, path, instance)", str(path))
    if not item.has_schedule:
        raise InputError("there is no schedule to report", str(path))
    view = View(instance, item)
    write_bytes(path, csv_bytes(_schedule_table(view)))


def _save_instance(instance: Instance, path: Path) -> None:
    require_writable(path)
    write_text(path, format_json(instance.to_dict()))


def _schedule_table(view: View) -> Iterator[list[object]]:
    dates = ["setup_start_date", "start_date", "end_date", "due_date"] if view.clock.start else []
    times = ["setup", "setup_start", "setup_end", "start", "end"]
    yield ["order", "step", "machine", *times, "product", "quantity", "due", "slack", *dates]
    for row in view.rows:
        moments = [row.run.setup_start, row.run.start, row.run.end, row.due][: len(dates)]
        shown = [None if time is None else view.clock.date(time) for time in moments]
        facts = [row.product.id, row.order.quantity, row.due, row.slack]
        yield [row.order.id, row.step, row.machine, *row.run[2:], *facts, *shown]
