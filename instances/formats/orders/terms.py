"""What an order line asks for beside its amount and dates: other orders first, certain machines, a split."""

from collections.abc import Mapping
from typing import Any

from ...errors import listed, quoted
from ..tables.cells import Names, as_text
from ..tables.draft import Draft
from ..tables.table import Table
from ..tables.unread import mostly
from ..tables.vocabulary import is_named
from .lines import OrderLines


def release_false_machines(table: Table) -> None:
    """An export's Work centre or Code may be something else than our machines."""
    if "machine" in table.columns and not table.is_chosen("machine"):
        header, cells = table.header("machine"), table.sample(table.columns["machine"])
        are_ours = mostly(cells, lambda cell: as_text(cell).replace(";", ",").split(",")[0] in table.context.machines)
        if header.lower() not in ("machine", "machines") and not (are_ours and is_named(header, "machines")):
            table.release("machine")


def order_terms(draft: Draft, lines: OrderLines, *, has_machines: bool) -> dict[int, dict[str, Any]]:
    """By row, for those that have any."""
    table, terms = lines.table, dict[int, dict[str, Any]]()
    for row, _ in table.filled(["machine"] * has_machines):
        terms[row] = {"machines": draft.machines_in(table, row, "machine") or None}
    for place, amount in table.amounts(["split"]).items():
        terms.setdefault(place[0], {})["split"] = lines.pieces(place, amount) or None
    return terms


def awaited_orders(table: Table, ids: Mapping[int, str], passed_over: Mapping[int, str]) -> dict[int, list[str]]:
    """By row. An order that is listed but not planned holds nothing up."""
    if not (cells := table.filled(["after"])):
        return {}
    planned, gone, awaited, dropped = Names(ids.values()), Names(passed_over.values()), {}, {}
    for (row, _), cell in cells.items():
        names = [as_text(cell)] if as_text(cell) in planned else table.items(row, "after", ",;") or []
        dropped |= dict.fromkeys(name for name in names if name not in planned and name in gone)
        awaited[row] = [planned(name) for name in names if name not in dropped]
    if dropped:
        table.note(f"no order waits for those that were passed over: {listed(map(quoted, dropped))}", column="after")
    return awaited
