"""Who is down in a row of Downtime: machines, a tool, a crew, a pool of operators, or else the whole plant."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from ...errors import quoted, suggestion
from ...faults import Path
from ..notation.words import squeezed
from ..tables.cells import Names
from ..tables.draft import Draft
from ..tables.table import Table
from ..tables.unread import is_remark, names_machines, unread_columns
from ..tables.vocabulary import ALL, SHEETS, is_named, title


class _Kind(NamedTuple):
    """What a column names."""

    word: str
    key: str  # of the instance's list
    indices: dict[str, int]  # in that list, by name


class Owners:
    def __init__(self, draft: Draft, table: Table, are_holidays: bool) -> None:
        self._draft, self._table = draft, table
        self._kinds = {n: kind for n in unread_columns(table) if (kind := self._kind(table.headers[n]))}
        table.claim(self._kinds)
        self._names = {column: Names(kind.indices) for column, kind in self._kinds.items()}
        self._positions = {machine["id"]: index for index, machine in enumerate(draft.document["machines"])}
        self._find_machines(are_holidays)

    def _kind(self, header: str) -> _Kind | None:
        document, name = self._draft.document, self._draft.attribute(header)
        tools = dict(enumerate(document.get("tools", ())))
        own = {index: tool for index, tool in tools.items() if tool["on"] == name}
        described = (own for product in document["products"] for own in (product, *product["steps"]))
        if not own and is_named(header, "crew"):
            return _Kind("crew", "crews", _indices(dict(enumerate(document.get("crews", ()))), "on"))
        if not own and is_named(header, "operators"):
            return _Kind("pool", "operators", _indices(dict(enumerate(document.get("operators", ()))), "id"))
        if own or any(name in record.get("attributes", ()) for record in described):
            return _Kind(name, "tools", _indices(own, "value")) if own or not is_remark(header) else None
        return _Kind("tool", "tools", _indices(tools, "value")) if is_named(header, "tool") else None

    def _find_machines(self, are_holidays: bool) -> None:
        """Without them the whole plant is closed, which is too much to assume while a column is unread."""
        table = self._table
        unread = [] if "machines" in table.columns else unread_columns(table)
        if named := [column for column in unread if names_machines(table, column)]:
            table.take("machines", named[0])
        elif not (are_holidays or all(any(table.text(row, n) for n in self._kinds) for row in table.rows)):
            for column in (column for column in unread if not is_remark(table.header(column))):
                ignoring = f'--ignore-column "{table.header(column)}"'
                advice = f"name it Machine if it says which are down, or else say {ignoring}"
                table.fault(
                    table.header_row, column, f"is not understood, so the whole plant would be closed; {advice}"
                )

    def of(self, row: int) -> Iterator[tuple[Path, dict[str, Any]]]:
        table, document, name = self._table, self._draft.document, self._table.text(row, "machines")
        others = {column: text for column in self._kinds if (text := table.text(row, column)) is not None}
        if (name is None and not others) or (name and squeezed(name) in ALL and name not in table.context.machines):
            yield from () if others else [((), document)]
        elif name is not None:
            for machine in self._draft.machines_in(table, row, "machines"):
                index = self._positions.setdefault(machine, len(self._positions))
                yield ("machines", index), document["machines"][index]
        for column, text in others.items():
            (word, key, indices), names = self._kinds[column], self._names[column]
            if text in names:
                yield (key, indices[names(text)]), document[key][indices[names(text)]]
                continue
            cause = f"the {word} {quoted(text)} is not on the sheet {title(SHEETS[key])}{suggestion(text, names)}"
            if name is None or squeezed(name) in ALL:
                table.fault(row, column, cause)
            else:
                table.note(f"{cause}, so only the machine is down", row, column)


def _indices(records: dict[int, dict[str, Any]], key: str) -> dict[str, int]:
    return {record[key]: index for index, record in records.items() if key in record}
