"""An instance's document while it is read from tables, with the cell that each part of it came from."""

from collections.abc import Mapping
from typing import Any

from ...errors import InputError
from ...faults import DocumentError, Path
from ...instance import Instance
from .tables import Table
from .text_tables import Context

_COLUMN_OF_KEY = {"id": ("order", "machine", "product"), "forecast": ("cover",), "values": ("table",)}


class Draft:
    def __init__(self, context: Context, document: dict[str, Any]) -> None:
        self.context, self.document = context, document
        self._rows: dict[Path, tuple[Table, int]] = {}
        self._cells: dict[Path, str] = {}

    def add(self, key: str, table: Table, row: int, record: Mapping[str, Any]) -> dict[str, Any]:
        """Append a record to a top-level list."""
        records = self.document.setdefault(key, [])
        records.append(self.record((key, len(records)), table, row, record))
        return records[-1]

    def record(self, path: Path, table: Table, row: int, record: Mapping[str, Any]) -> dict[str, Any]:
        """The record with its notes and without its empty values, remembered as coming from this row."""
        self._rows[path] = table, row
        return {
            key: value for key, value in {**record, "notes": table.anything(row, "notes")}.items() if value is not None
        }

    def mark(self, path: Path, place: str) -> None:
        self._cells[path] = place

    def finish(self) -> Instance:
        """Raises InputError with the faults of the cells and those of the instance together."""
        faults = self.context.faults
        try:
            instance = Instance.model_validate(self.document)
        except DocumentError as error:
            located = [(self._place(fault.path), fault.cause) for fault in error.found]
            found = [
                f"{place}: {cause}" if place else plain
                for (place, cause), plain in zip(located, error.worded, strict=True)
            ]
            raise InputError([*faults, *found]) from None
        if faults:
            raise InputError(faults)
        return instance

    def _place(self, path: Path) -> str | None:
        for length in range(len(path), 0, -1):
            if path[:length] in self._cells:
                return self._cells[path[:length]]
            if path[:length] in self._rows:
                table, row = self._rows[path[:length]]
                key = str(path[length]) if length < len(path) else ""
                return table.place(row, next((k for k in _COLUMN_OF_KEY.get(key, (key,)) if k in table.columns), None))
        return None
