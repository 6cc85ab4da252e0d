"""The columns of Products and Steps that say more of a step than its speed: waits, transfers, operators, setups."""

import re
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

from ...errors import quoted, suggestion
from ..notation.words import folded, yes_or_no
from ..tables.cells import Exact, Names, as_text, split_unit
from ..tables.draft import Draft
from ..tables.headers import Choices, matches
from ..tables.table import Table
from ..tables.unread import mostly
from ..tables.vocabulary import POOL_PREFIX, is_named

Terms = dict[str, Any]  # of one row: keys of a step, and `split` and `setup_time`
_KEYS = ("wait", "transfer", "unbroken", "split", "setup_time")


class SetupTime(NamedTuple):
    product: str
    machine: str
    time: float
    table: Table
    row: int


def read_terms(
    draft: Draft, table: Table, is_attribute: Callable[[str], bool], pallet_of: Callable[[int], float | None]
) -> dict[int, Terms]:
    """By row. A column that is known to be an attribute is left alone, whatever its header."""
    spare = {n for n in table.spare_columns() if not is_attribute(table.headers[n])}
    headers = [header if n in spare else "" for n, header in enumerate(table.headers)]
    for key, (column, *_) in matches(headers, _KEYS, Choices()).items():
        if _holds_numbers(table, column.number) or (key == "unbroken" and _holds_answers(table, column.number)):
            table.take(key, column.number)
            table.units[column.number] = column.unit
    terms: dict[int, Terms] = {row: {} for row in table.rows}
    for (row, key), time in table.lengths(table.filled(["wait", "setup_time"])).items():
        terms[row][str(key)] = time
    for (row, key), amount in table.amounts(["transfer", "split"]).items():
        terms[row] |= {str(key): table.in_pieces((row, key), amount, pallet_of(row))} if amount.number else {}
    for (row, key), cell in table.filled(["unbroken"]).items():
        if (answer := yes_or_no(as_text(cell))) is None:
            table.fault(row, key, f"{quoted(as_text(cell))} is neither yes nor no")
        terms[row]["unbroken"] = bool(answer)
    for column, pool in _pool_columns(draft, table, sorted(spare)).items():
        for row, need in table.numbers(column).items():
            terms[row].setdefault("operators", {})[pool] = need
    return terms


def is_term(header: str) -> bool:
    name = split_unit(header)[0]
    return any(is_named(name, key) for key in (*_KEYS, "operators")) or folded(header).startswith(folded(POOL_PREFIX))


def _holds_numbers(table: Table, column: int) -> bool:
    cells = list(table.filled([column]).values())
    return not cells or mostly(cells, lambda cell: re.search(r"\d", as_text(cell)))


def _holds_answers(table: Table, column: int) -> bool:
    return mostly(table.sample(column), lambda cell: yes_or_no(as_text(cell)) is not None)


def _pool_columns(draft: Draft, table: Table, columns: Iterable[int]) -> dict[int, str]:
    """Headed "Operators: packers" or "Operators (packers)", or just "Operators" where there is one pool."""
    pools, found = Names.of(draft.document.get("operators", [])), {}
    for column in columns:
        header = table.headers[column]
        word, _, name = header.partition(":")
        if isinstance(header, Exact):
            word, name = (word, Exact(name[1:])) if header.startswith(POOL_PREFIX) else ("", "")
        else:
            word, name = (word, name.strip()) if name else split_unit(header)
        if not (is_named(word, "operators") and (name or any(pools)) and _holds_numbers(table, column)):
            continue
        table.claim([column])
        if not name and len(list(pools)) > 1:
            table.fault(table.header_row, column, f"names no pool; head it such as {quoted(POOL_PREFIX + min(pools))}")
        elif name and name not in pools:
            advice = suggestion(name, pools) or "; list it on a sheet Operators, with its Size"
            table.fault(table.header_row, column, f"unknown pool of operators {quoted(name)}{advice}")
        else:
            found[column] = pools(name) if name else min(pools)
    return found


def add_setup_rules(draft: Draft, setups: list[SetupTime]) -> None:
    """The time into each product: one rule if that holds on all its machines, or else one for each machine."""
    by_machine: dict[str, dict[str, float]] = {}
    for own in sorted(setups, key=lambda own: -own.time):
        if (taken := by_machine.setdefault(own.machine, {}).setdefault(own.product, own.time)) != own.time:
            text = f"this product has two setup times on {quoted(own.machine)}, and {taken:g} is taken for both"
            own.table.doubt(
                f"{text}; give one, or use a changeover on an attribute of the steps", own.row, "setup_time"
            )
    longest = {own.product: by_machine[own.machine][own.product] for own in setups}
    is_uniform = all(longest[own.product] == own.time for own in setups)
    rules: Mapping[str | None, dict[str, float]] = {None: longest} if is_uniform else dict(by_machine.items())
    for machine, into in rules.items():
        if timed := {product: time for product, time in into.items() if time}:
            rule = {"on": "product", "machines": machine and [machine], "into": timed, "notes": None}
            draft.add("setups", setups[0].table, setups[0].row, rule)
