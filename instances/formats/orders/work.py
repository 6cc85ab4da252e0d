"""Products from the order lines themselves, which name the machine, the mould and the time."""

import math
from collections.abc import Mapping
from typing import Any

from ...errors import quoted
from ..notation.words import squeezed, word_set
from ..tables.cells import as_text
from ..tables.draft import Draft
from ..tables.speeds import Pace, Paces, SpeedReader, speed_columns, step_of
from ..tables.table import Table
from .lines import OrderLines

_ATTRIBUTES = word_set(
    "mould, mold, tool, die, colour, color, material, resin, family, molde, ferramenta, cor, resina, família, "
    "herramienta, Werkzeug, Farbe, Form, moule, outil, couleur, matière, stampo, colore, materiale"
)
_ITEM = "item"  # the attribute that keeps a product's code, where its lines differ too much to be one product

Route = list[dict[str, Any]]


def read_work(
    draft: Draft, lines: OrderLines, ids: Mapping[int, str], quantities: Mapping[int, float]
) -> dict[int, str]:
    """Adds the products. Returns the product of each order, by the row of its first step."""
    table, routes, codes = lines.table, dict[int, Route](), dict[int, str]()
    paces, attributes, steps = _paces(draft, table, quantities), _attributes(draft, table), table.numbers("step")
    orders: dict[str, dict[float, list[int]]] = {}
    for row in table.rows:
        # Without steps, a repeated id is a fault that the instance finds.
        orders.setdefault(ids[row] if steps else str(row), {}).setdefault(steps.get(row, 0.0), []).append(row)
    for route in orders.values():
        first, hour = route[min(route)][0], table.context.clock.hour
        codes[first], routes[first] = draft.spelling("code", table.text(first, "product") or ids[first]), []
        for _, rows in sorted(route.items()):
            # A step's time is for its own line's quantity, which the order's replaces.
            own = {
                m: _scaled(pace, quantities[row] / quantities[first]) for row in rows for m, pace in paces[row].items()
            }
            routes[first].append(step_of(own, hour) | {"attributes": attributes[rows[0]]})
    return _add_products(draft, table, ids, codes, routes)


def _scaled(pace: Pace, factor: float) -> Pace:
    return pace._replace(value=pace.value / factor if pace.key == "rate" else pace.value * factor)


def _paces(draft: Draft, table: Table, quantities: Mapping[int, float]) -> dict[int, Paces]:
    """A line's own time goes before a speed beside it."""
    paces = SpeedReader(draft, table).by_rows(speed_columns(table))
    cells = table.filled(["run_time"])
    if not table.unit("run_time") and any(not as_text(cell).strip("0123456789.,") for cell in cells.values()):
        unit = table.context.clock.unit
        table.doubt(
            f"is read in {unit}, for the whole line; {table.how_to_say('run_time', 'h', 'min')}", column="run_time"
        )
    for (row, _), time in table.lengths(cells).items():
        if time and table.is_filled(row, "machine"):
            paces[row] = dict.fromkeys(
                draft.machines_in(table, row, "machine"), Pace("unit_time", time / quantities[row])
            )
    for row in (row for row in table.rows if not paces[row] and table.is_filled(row, "machine")):
        if draft.machines_in(table, row, "machine"):
            table.fault(row, "run_time", "has no time above 0, and no speed")
    return paces


def _attributes(draft: Draft, table: Table) -> dict[int, dict[str, str]]:
    """From the columns that a rule or a tool looks at, and those that such a one usually does."""
    rules = [*draft.document.get("setups", ()), *draft.document.get("tools", ())]
    used = {squeezed(rule["on"]): rule["on"] for rule in rules}
    for rule in rules:
        for value in rule.get("values") or rule.get("into") or ([rule["value"]] if "value" in rule else []):
            draft.spelling(rule["on"], value)
    headers = {column: squeezed(table.headers[column]) for column in table.spare_columns()}
    names = {
        n: used.get(header, table.headers[n].lower())
        for n, header in headers.items()
        if header in used or header in _ATTRIBUTES
    }
    table.claim(names)
    if names and not draft.document.get("setups"):
        example = quoted(next(iter(names.values())))
        table.doubt(
            f"changeovers take no time, since the plant has none; add a sheet Changeovers, with a Time for {example}"
        )
    return {
        row: {name: draft.spelling(name, text) for column, name in names.items() if (text := table.text(row, column))}
        for row in table.rows
    }


def _add_products(
    draft: Draft, table: Table, ids: Mapping[int, str], codes: Mapping[int, str], routes: Mapping[int, Route]
) -> dict[int, str]:
    """Lines with one code are one product as far as they are made alike. Each other one is a product of its own."""
    firsts: dict[str, int] = {}
    products = {
        row: code if _are_alike(routes[firsts.setdefault(code, row)], routes[row]) else f"{code} ({ids[row]})"
        for row, code in codes.items()
    }
    is_split = products != codes
    for rule in (own for key in ("setups", "tools", "crews") for own in draft.document.get(key, ())):
        rule["on"] = _ITEM if is_split and rule["on"] == "product" else rule["on"]
    named = set(products.values())
    draft.document["products"] = [own for own in draft.document["products"] if own["id"] not in named]
    first_rows = {name: row for row, name in reversed(products.items())}
    for name, row in reversed(first_rows.items()):
        route, attributes = routes[row], {_ITEM: codes[row]} if is_split else {}
        attributes |= route[0].pop("attributes") if len(route) == 1 else {}
        draft.add("products", table, row, {"id": name, "attributes": attributes, "steps": route, "notes": None})
        table.context.products.add(name)
    return products


def _are_alike(one: Any, other: Any) -> bool:
    if isinstance(one, dict) and isinstance(other, dict):
        return one.keys() == other.keys() and all(_are_alike(one[key], other[key]) for key in one)
    if isinstance(one, list) and isinstance(other, list):
        return len(one) == len(other) and all(map(_are_alike, one, other))
    return (
        math.isclose(one, other, rel_tol=1e-12) if isinstance(one, float) and isinstance(other, float) else one == other
    )
