"""A grid with a header, and the text in its cells. Faults are collected, each with its cell, and reading goes on."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ...clock import Clock
from ...errors import quoted, warn
from .cells import Exact, as_text, split_unit, unescaped
from .grids import Broken, Grid
from .notation import DateOrder, Decimal, folded, squeezed
from .vocabulary import COLUMNS, TOTALS, spellings, title

_HEADER_DEPTH = 50


@dataclass
class Context:
    """What all tables of one reading share."""

    source: str
    decimal: Decimal | None = None
    date_order: DateOrder | None = None
    clock: Clock = field(default_factory=lambda: Clock(None, "min"))
    faults: list[str] = field(default_factory=list)


class TextTable:
    def __init__(
        self,
        grid: Grid,
        context: Context,
        keys: Sequence[str],
        needed: int = 1,
        chosen: Mapping[str, str] | None = None,
        header_row: int | None = None,
    ) -> None:
        """`keys` are the columns to look for, of which the first `needed` must be there. `chosen` names headers."""
        self.grid, self.context, self._chosen = grid, context, chosen or {}
        self._names = {key: spellings(COLUMNS[key]) for key in keys}
        candidates = list(grid.rows)[:_HEADER_DEPTH]
        self.header_row = header_row or max(candidates, key=self._header_score, default=1)
        self.headers = [as_text(cell) for cell in grid.rows.get(self.header_row, ())]
        self.columns: dict[str, int] = {}
        self._used: set[int] = set()
        for key, columns in self._matches(self.headers).items():
            self.columns[key] = columns[0]
            self._used.update(columns)
            if len(columns) > 1:
                both = " and ".join(quoted(self.headers[column]) for column in columns)
                self.fault(self.header_row, columns[1], f"{both} both mean {key}; rename one, or use --column {key}=…")
        self.rows = self._data_rows()
        for key in dict.fromkeys([*keys[:needed], *self._chosen]) if grid.rows else ():
            self.require(key)

    def require(self, key: str) -> None:
        if key not in self.columns:
            wanted, found = self._chosen.get(key, title(COLUMNS[key])), ", ".join(filter(None, self.headers[:20]))
            self.fault(self.header_row, None, f"there is no column {quoted(wanted)} among: {found}; rename or map it")
            self.rows = []

    def place(self, row: int | None = None, column: int | str | None = None) -> str:
        """The grid, unless it is the source itself, then the row and the column."""
        column = self.columns.get(column) if isinstance(column, str) else column
        parts = [] if Path(self.context.source).name == self.grid.title else [self.grid.title]
        parts += [] if row is None else [f"row {row}"]
        if column is not None:
            header = f" ({self.headers[column]})" if column < len(self.headers) and self.headers[column] else ""
            parts.append(f"column {column_letter(column)}{header}")
        return ", ".join(parts)

    def note(self, text: str, row: int | None = None, column: int | None = None) -> None:
        warn(": ".join(filter(None, [self.context.source, self.place(row, column), text])))

    def fault(self, row: int, column: int | str | None, cause: str) -> None:
        self.context.faults.append(f"{self.place(row, column)}: {cause}")

    def cell(self, row: int, column: int | str) -> Any:
        index, cells = self.columns.get(column) if isinstance(column, str) else column, self.grid.rows[row]
        if index is None or index >= len(cells):
            return None
        self._used.add(index)
        if isinstance(cells[index], Broken):
            self.fault(row, index, cells[index].cause)
            return None
        return cells[index]

    def is_filled(self, row: int, column: int | str) -> bool:
        """Like `cell`, but a missing value is a fault."""
        known = len(self.context.faults)
        is_filled = self.cell(row, column) is not None
        if not is_filled and len(self.context.faults) == known:
            self.fault(row, column, "is empty")
        return is_filled

    def text(self, row: int, column: int | str) -> str | None:
        cell = self.cell(row, column)
        return None if cell is None else as_text(cell)

    def required(self, row: int, column: int | str) -> str:
        """The text of a cell that `is_filled` has vouched for."""
        return as_text(self.cell(row, column))

    def anything(self, row: int, column: int | str) -> Any:
        cell = self.cell(row, column)
        return unescaped(cell) if isinstance(cell, str) else None if cell is None else as_text(cell)

    def items(self, row: int, column: int | str, separators: str) -> list[str] | None:
        value = self.anything(row, column)
        if isinstance(value, str):
            return [item.strip() for item in re.split(f"[{separators}\n]", value) if item.strip()]
        return None if value is None else [Exact(item) for item in (value if isinstance(value, list) else [value])]

    def spare_columns(self) -> list[int]:
        return [column for column, header in enumerate(self.headers) if header and column not in self._used]

    def claim(self, columns: Iterable[int]) -> None:
        self._used.update(columns)

    def note_spare_columns(self) -> None:
        filled = {n for row in self.rows for n, cell in enumerate(self.grid.rows[row]) if cell is not None}
        unnamed = [n for n in sorted(filled - self._used) if n >= len(self.headers) or not self.headers[n]]
        names = [quoted(self.headers[n]) for n in self.spare_columns()] + [
            f"{column_letter(n)} (no header)" for n in unnamed
        ]
        if names and self.rows:
            columns = f"column{'s' * (len(names) > 1)} {', '.join(names)}"
            self.note(f"passed over the {columns}")

    def _matches(self, headers: Sequence[str]) -> dict[str, list[int]]:
        names = [squeezed(name if "per " not in unit else "") for name, unit in map(split_unit, headers)]
        found = {
            key: [n for n, header in enumerate(headers) if folded(header) == folded(wanted)]
            for key, wanted in self._chosen.items()
        }
        for level in (0, 1):
            for key, groups in self._names.items():
                taken = {column for columns in found.values() for column in columns}
                if not found.get(key) and key not in self._chosen and level < len(groups):
                    found[key] = [n for n, name in enumerate(names) if name in groups[level] and n not in taken]
        return {key: columns for key, columns in found.items() if columns}

    def _header_score(self, row: int) -> tuple[bool, int, int]:
        """A title such as "Product" is alone in its row, and a header mostly is not."""
        cells = [as_text(cell) for cell in self.grid.rows[row]]
        matches, filled = len(self._matches(cells)), sum(map(bool, cells))
        return matches > 0 and filled > 1, matches, filled if not matches else 0

    def _data_rows(self) -> list[int]:
        header = self.grid.rows.get(self.header_row)
        rows = [number for number, cells in self.grid.rows.items() if number > self.header_row and cells != header]
        lead = next(filter(None, map(as_text, self.grid.rows[rows[-1]])), "") if rows else ""
        if squeezed(lead) in TOTALS and not isinstance(lead, Exact):
            self.note("passed over the row of totals", rows.pop())
        return list(self._without_overflow(rows))

    def _without_overflow(self, rows: list[int]) -> Iterator[int]:
        for row in rows:
            if self.grid.is_csv and any(self.grid.rows[row][len(self.headers) :]):
                self.fault(row, len(self.headers), "has more fields than the header; is a comma in a value not quoted?")
            else:
                yield row


def column_letter(index: int) -> str:
    return (column_letter(index // 26 - 1) if index >= 26 else "") + chr(ord("A") + index % 26)
