"""An instance's document while it is read from tables, with the cell that each part of it came from."""

from collections.abc import Mapping
from typing import Any

from ...errors import InputError, quoted, suggestion
from ...faults import DocumentError, Path
from ...instance import Instance
from ..notation.words import folded
from .cells import Exact
from .context import Context
from .text_table import TextTable
from .vocabulary import ATTRIBUTE_PREFIX

_COLUMN_OF_KEY = {
    "id": ("order", "machine", "product", "pool"),
    "machines": ("machines", "machine"),
    "forecast": ("cover",),
    "values": ("table",),
}


class Draft:
    def __init__(self, context: Context, document: dict[str, Any]) -> None:
        self.context, self.document = context, document
        self._rows: dict[Path, tuple[TextTable, int]] = {}
        self._cells: dict[Path, str] = {}
        self._spellings: dict[tuple[str, str], str] = {("", "product"): "product", ("", "order"): "order"}
        self.lists_machines = bool(document["machines"])  # or else each one that is named is there

    def spelling(self, attribute: str, text: str) -> str:
        """Attributes (under "") and their values are spelled as they were first seen."""
        if isinstance(text, Exact) or attribute == "order":
            return str(text)
        if attribute == "product":
            return self.context.products(text)
        return self._spellings.setdefault((attribute, folded(text)), text)

    def attribute(self, header: str) -> str:
        """The one that a column is for."""
        if not header.lower().startswith(ATTRIBUTE_PREFIX.lower()):
            return self.spelling("", header.lower())
        name = header[len(ATTRIBUTE_PREFIX) :]
        return name if isinstance(header, Exact) else self.spelling("", name.lower())

    def machine(self, name: str, table: TextTable, row: int, column: int | str) -> str | None:
        """The id of the machine that this cell names."""
        machines = self.context.machines
        if name not in machines:
            if self.lists_machines:
                table.fault(row, column, f"unknown machine {quoted(name)}{suggestion(name, machines)}")
                return None
            machines.add(str(name))
            self.document["machines"].append({"id": str(name)})
        return machines(name)

    def machines_in(self, table: TextTable, row: int, column: int | str) -> list[str]:
        """Of a cell that names one machine or several."""
        text = table.required(row, column)
        names = (
            [text]
            if text in self.context.machines or isinstance(text, Exact)
            else table.items(row, column, ",;/") or []
        )
        return [machine for name in names if (machine := self.machine(name, table, row, column))]

    def add(self, key: str, table: TextTable, row: int, record: Mapping[str, Any]) -> dict[str, Any]:
        """Append a record to a top-level list."""
        records = self.document.setdefault(key, [])
        records.append(self.record((key, len(records)), table, row, record))
        return records[-1]

    def record(self, path: Path, table: TextTable, row: int, record: Mapping[str, Any]) -> dict[str, Any]:
        """The record with its notes and without its empty values, remembered as coming from this row."""
        self._rows[path] = table, row
        notes = table.anything(row, "notes") if "notes" in table.columns else None
        return {key: value for key, value in {"notes": notes, **record}.items() if value is not None}

    def mark(self, path: Path, place: str) -> None:
        self._cells[path] = place

    def finish(self) -> Instance:
        """Raises InputError with the faults of the cells and those of the instance together."""
        faults = self.context.faults
        try:
            instance = Instance.model_validate(self.document)
        except DocumentError as error:
            faulted = {fault.partition(": ")[0] for fault in faults}  # one fault a cell is enough
            located = [(self._place(fault.path), fault.cause) for fault in error.found]
            found = [
                f"{place}: {cause}" if place else plain
                for (place, cause), plain in zip(located, error.worded, strict=True)
                if place not in faulted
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
