"""The text in a cell, and the id that it stands for."""

import json
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import date
from typing import Any

from ..notation.dates import iso
from ..notation.words import folded
from .vocabulary import EXACT

_UNIT = re.compile(r"(.+)[(\[（]([^()\[\]（）]*)[)\]）]", re.DOTALL)


class Exact(str):
    """Text that is to be taken letter for letter."""


def as_text(cell: Any) -> str:
    """A code that the spreadsheet took for a number or a date is text again."""
    if type(cell) is str:
        return Exact(exact) if cell.startswith(EXACT) and isinstance(exact := unescaped(cell), str) else cell
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    return iso(cell) if isinstance(cell, date) else "" if cell is None else str(cell)


def unescaped(cell: str) -> Any:
    try:
        return json.loads(cell[len(EXACT) :]) if cell.startswith(EXACT) else cell
    except (ValueError, RecursionError):
        return cell


def split_unit(header: str) -> tuple[str, str]:
    """ "Time (min)" as its name and its unit."""
    match = _UNIT.fullmatch(header)
    return (match[1].rstrip(), match[2].strip().lower()) if match else (header, "")


class Names:
    """Finds a known id in spite of letter case, spaces, and leading zeros that a spreadsheet has dropped."""

    def __init__(self, known: Iterable[str] = ()) -> None:
        self._exact: set[str] = set()
        self._alike: dict[str, set[str]] = {}
        self._aliased: dict[str, set[str]] = {}
        for name in known:
            self.add(name)

    @classmethod
    def of(cls, records: Sequence[Mapping[str, Any]]) -> "Names":
        """A record's `name` counts too, where it is no id and stands for only one."""
        names = cls(record["id"] for record in records)
        for record in (record for record in records if record.get("name")):
            names._aliased.setdefault(cls._key(record["name"]), set()).add(record["id"])
        return names

    def add(self, name: str) -> None:
        self._exact.add(name)
        self._alike.setdefault(self._key(name), set()).add(name)

    def __iter__(self) -> Iterator[str]:
        return iter(sorted(self._exact))

    def is_id(self, text: str) -> bool:
        return self._key(text) in self._alike

    def __call__(self, text: str) -> str:
        if text in self._exact:
            return str(text)
        alike = self._alike.get(key := self._key(text)) or self._aliased.get(key, ())
        return next(iter(alike)) if len(alike) == 1 and not isinstance(text, Exact) else str(text)

    def __contains__(self, text: str) -> bool:
        return self(text) in self._exact

    @staticmethod
    def _key(text: str) -> str:
        digits = re.fullmatch(r"(\d+)([.,]0)?", text)
        return digits[1].lstrip("0") if digits else folded(text)
