"""An instance as sheets, such that reading them gives the same instance again."""

import json
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import datetime, time
from typing import Any, NamedTuple

from ...clock import is_bare_date, parse_iso
from ...instance import Instance
from ...model import Product, SetupRule, Step, WithHours
from ..notation.words import NOTHING, folded, squeezed
from ..tables.cells import Names, split_unit
from ..tables.vocabulary import (
    ATTRIBUTE_PREFIX,
    COLD,
    COLUMN_SETTING,
    COLUMNS,
    EXACT,
    EXACT_TIME,
    FORBIDDEN,
    INSTANT,
    POOL_PREFIX,
    READING_SETTINGS,
    SETTINGS,
    SHEETS,
    TOTALS,
    WRITTEN_ORDER_COLUMNS,
    spellings,
    title,
)

_TAKEN_HEADERS = {
    name
    for key in ("product", "name", "pallet", "notes", "step")
    for group in spellings(COLUMNS[key])
    for name in group
}


class Sheet(NamedTuple):
    name: str
    rows: list[list[Any]]  # the first is the header


def exact(value: Any) -> str:
    return EXACT + safe_json(json.dumps(value))


def safe_json(text: str) -> str:
    """The same JSON, without anything that a workbook would take for one of its own escapes."""
    return re.sub("_(?=x)", r"\\u005f", text)


def text(value: Any) -> str | None:
    """The value itself, if a cell keeps it as it is."""
    if value is None:
        return None
    is_plain = isinstance(value, str) and value.isprintable() and value == value.strip() and value != ""
    # Workbooks use _x000D_ for characters that XML cannot hold.
    return value if is_plain and not re.search(rf"^{EXACT}|_x[0-9a-fA-F]{{4}}_", value) else exact(value)


def sheets_of(instance: Instance) -> list[Sheet]:
    return list(_Writer(instance).sheets())


class _Writer:
    def __init__(self, instance: Instance) -> None:
        self.instance, self.unit = instance, instance.time_unit
        self._machines = Names(machine.id for machine in instance.machines)
        self._products = Names(product.id for product in instance.products)
        described = [own.attributes for product in instance.products for own in (product, *product.steps)]
        pairs = {pair for attributes in described for pair in attributes.items()}
        pairs |= {(rule.on, value) for rule in instance.setups for value in rule.values or rule.into or ()}
        pairs |= {(tool.on, tool.value) for tool in instance.tools}
        self._spellings = Counter((name, folded(value)) for name, value in pairs)

    def sheets(self) -> Iterator[Sheet]:
        instance, unit = self.instance, self.unit
        yield self._settings()
        machines = [
            [
                self._key(m.id),
                text(m.name),
                _moment(m.available_from or None),
                text(m.initial_product),
                text(m.running),
                _items(m.shifts, "; "),
                _periods(m.extra_shifts),
                text(m.notes),
            ]
            for m in instance.machines
        ]
        yield self._sheet(
            "machines", "machine name available_from initial_product running? shifts extra_shifts? notes", machines
        )
        yield from self._product_sheets()
        tables = [
            f"Table {n} {re.sub('[^a-z0-9]', '', rule.on)[:18]}".strip() for n, rule in enumerate(instance.setups, 1)
        ]
        rules = [row for rule, table in zip(instance.setups, tables, strict=True) for row in self._rule(rule, table)]
        yield self._sheet("changeovers", "on machines into? time initial table notes", rules)
        for rule, table in zip(instance.setups, tables, strict=True):
            if rule.values is not None:
                yield Sheet(table, list(self._matrix(rule, rule.values, f"From \\ to, in {unit}")))
        yield self._stock()
        orders = [
            [
                self._key(o.id),
                text(o.product),
                o.quantity,
                _moment(o.due),
                _moment(o.release or None),
                o.weight,
                text(o.notes),
                _list(o.after or None),
                _list(o.machines),
                o.split,
                exact(o.done) if isinstance(o.done, list) else o.done,
            ]
            for o in instance.orders
        ]
        yield self._sheet("orders", " ".join(WRITTEN_ORDER_COLUMNS) + " after? machines? split? done?", orders)
        yield self._downtime()
        yield from self._resource_sheets()

    def _rule(self, rule: SetupRule, table: str) -> Iterator[list[Any]]:
        lead, notes = [_attribute(rule.on), _list(rule.machines)], text(rule.notes)
        if rule.into is None:
            yield [
                *lead,
                None,
                *([rule.time, rule.initial, None] if rule.values is None else [None, None, table]),
                notes,
            ]
        elif not rule.into:
            yield [*lead, exact([]), 0.0, None, None, notes]
        for value, length in (rule.into or {}).items():
            is_plain = self._value(rule.on, value) == value and ";" not in value
            yield [*lead, value if is_plain else exact([value]), length, None, None, notes]
            notes = None

    def _downtime(self) -> Sheet:
        instance = self.instance
        attributes = list(dict.fromkeys(tool.on for tool in instance.tools if tool.down))
        owners: list[tuple[WithHours, dict[str, str | None]]] = [
            (instance, {}),
            *((machine, {"machine": self._key(machine.id)}) for machine in instance.machines),
            *((crew, {"crew": self._key(crew.on)}) for crew in instance.crews),
            *((pool, {"pool": self._key(pool.id)}) for pool in instance.operators),
            *((tool, {ATTRIBUTE_PREFIX + tool.on: self._value(tool.on, tool.value)}) for tool in instance.tools),
        ]
        tools = [ATTRIBUTE_PREFIX + name for name in attributes]
        rows = [
            [names.get("machine"), *map(_moment, period), *map(names.get, ("crew", "pool", *tools))]
            for owner, names in owners
            for period in owner.down
        ]
        headers = [
            own if re.fullmatch(r"[a-z0-9]+", name) else exact(own) for own, name in zip(tools, attributes, strict=True)
        ]
        return self._sheet("downtime", "machine from back crew? operators?", rows, headers)

    def _resource_sheets(self) -> Iterator[Sheet]:
        def rest(owner: WithHours) -> list[str | None]:
            return [_items(owner.shifts, "; "), text(owner.notes)]

        instance = self.instance
        tools = [[_attribute(t.on), self._value(t.on, t.value), t.copies, *rest(t)] for t in instance.tools]
        yield self._sheet("tools", "on value copies shifts? notes", tools)
        yield self._sheet(
            "crews", "on size shifts? notes", [[_attribute(c.on), c.size, *rest(c)] for c in instance.crews]
        )
        if pools := [[self._key(pool.id), pool.size, *rest(pool)] for pool in instance.operators]:
            yield self._sheet("operators", "pool size shifts notes", pools)

    def _sheet(self, name: str, keys: str, rows: list[list[Any]], more: Sequence[str | None] = ()) -> Sheet:
        """A key with a question mark is left out if its column is empty."""
        empty = {n for n, key in enumerate(keys.split()) if key[-1] == "?" and all(row[n] is None for row in rows)}
        rows = [[cell for n, cell in enumerate(row) if n not in empty] for row in rows]
        headers = []
        for column, key in enumerate(key.rstrip("?") for n, key in enumerate(keys.split()) if n not in empty):
            is_moment = key in ("available_from", "due", "release", "from", "back")
            has_unit = key in ("time", "initial") or (is_moment and any(isinstance(row[column], float) for row in rows))
            has_midnight = key == "due" and any(
                isinstance(row[column], datetime) and row[column].time() == time() for row in rows
            )
            unit = self.unit if has_unit else EXACT_TIME if has_midnight else None
            headers.append(title(COLUMNS[key]) + (f" ({unit})" if unit else ""))
        return Sheet(title(SHEETS[name]), [[*headers, *more], *rows])

    def _settings(self) -> Sheet:
        instance = self.instance
        values = {
            "format": instance.format,
            "name": text(instance.name),
            "time_unit": instance.time_unit,
            "start": _moment(instance.start),
            "objective": ", ".join(instance.objective),
            "setup_combine": instance.setup_combine,
            "shifts": _items(instance.shifts, "; "),
            "notes": text(instance.notes),
        }
        rows = [[title(SETTINGS[key]), value] for key, value in values.items()]
        for key, value in instance.reading.model_dump(exclude_defaults=True).items() if instance.reading else ():
            if key == "columns":
                rows += [[COLUMN_SETTING + field.replace("_", " "), text(header)] for field, header in value.items()]
            else:
                cell = (
                    _list(value)
                    if key in ("ignore", "skip_status")
                    else "yes"
                    if key == "skip_bad_orders"
                    else text(value)
                )
                rows.append([title(READING_SETTINGS[key]), cell])
        return self._sheet("plant", "setting value", rows)

    def _product_sheets(self) -> Iterator[Sheet]:
        products = self.instance.products
        routed = {
            p.id: p for p in products if len(p.steps) > 1 or p.steps[0].attributes or p.steps[0].notes is not None
        }
        headers, cells = self._step_cells([(p.attributes, Step() if p.id in routed else p.steps[0]) for p in products])
        rows = [
            [self._key(p.id), text(p.name), p.pallet, p.split, *own, text(p.notes)]
            for p, own in zip(products, cells, strict=True)
        ]
        yield self._sheet("products", "product name pallet split?", rows, [*headers, "Notes"])
        steps = [(p, number, step) for p in routed.values() for number, step in enumerate(p.steps, 1)]
        if steps:
            headers, cells = self._step_cells([(step.attributes, step) for _, _, step in steps])
            rows = [
                [self._key(p.id), n, *own, text(step.notes)] for (p, n, step), own in zip(steps, cells, strict=True)
            ]
            yield self._sheet("steps", "product step", rows, [*headers, "Notes"])

    def _step_cells(self, rows: Sequence[tuple[Mapping[str, str], Step]]) -> tuple[list[str | None], list[list[Any]]]:
        names = list(dict.fromkeys(name for attributes, _ in rows for name in attributes))
        headers: list[str | None] = [self._attribute_header(name) for name in names]
        cells: list[list[Any]] = [[self._value(name, attributes.get(name)) for name in names] for attributes, _ in rows]
        for header, column in self._step_columns([step for _, step in rows]):
            if any(cell is not None for cell in column):
                headers.append(header)
                for row, cell in zip(cells, column, strict=True):
                    row.append(cell)
        return headers, cells

    def _step_columns(self, steps: Sequence[Step]) -> Iterator[tuple[str | None, list[Any]]]:
        units = {"rate": "per hour", "unit_time": f"{self.unit} per unit", "fixed_time": f"{self.unit} per batch"}
        for key, unit in units.items():
            speeds = [own if isinstance(own := getattr(step, key), dict) else {} for step in steps]
            used = {machine for own in speeds for machine in own}
            for machine in (machine.id for machine in self.instance.machines if machine.id in used):
                yield _header("{} (" + unit + ")", machine), [_time(own.get(machine)) for own in speeds]
        common = [None if isinstance(step.fixed_time, dict) else _time(step.fixed_time) for step in steps]
        yield f"Fixed time ({self.unit})", common
        yield f"{title(COLUMNS['wait'])} ({self.unit})", [step.wait or None for step in steps]
        yield title(COLUMNS["transfer"]), [step.transfer for step in steps]
        yield title(COLUMNS["unbroken"]), ["yes" if step.unbroken else None for step in steps]
        for pool in self.instance.operators:
            yield _header(POOL_PREFIX + "{}", pool.id), [step.operators.get(pool.id) for step in steps]

    def _attribute_header(self, name: str) -> str:
        is_plain = re.fullmatch(r"[a-z][a-z0-9_]*", name) and squeezed(name) not in _TAKEN_HEADERS
        return name if is_plain and split_unit(name)[0] not in self._machines else exact(ATTRIBUTE_PREFIX + name)

    def _matrix(self, rule: SetupRule, values: list[str], corner: str) -> Iterator[list[Any]]:
        labels = [self._value(rule.on, value) for value in values]
        yield [corner, *labels]
        cold = [(COLD, rule.initial)] if isinstance(rule.initial, list) else []
        for label, times in [*zip(labels, rule.matrix or (), strict=True), *cold]:
            yield [label, *(FORBIDDEN[0] if time is None else time for time in times)]

    def _stock(self) -> Sheet:
        stocked: list[tuple[Product, Any]] = [(p, p.stock) for p in self.instance.products if p.stock]
        weeks = max((len(stock.forecast) for _, stock in stocked), default=0)
        rows = [
            [self._key(p.id), s.on_hand, s.min, s.max, s.at_customer or None, text(s.cover), *s.forecast]
            + [None] * (weeks - len(s.forecast))
            + [text(s.notes)]
            for p, s in stocked
        ]
        more = [*(f"Week {week + 2}" for week in range(weeks)), "Notes"]
        return self._sheet("stock", "product on_hand min max at_customer cover", rows, more)

    def _key(self, name: str) -> str | None:
        """Text that begins a row, where some words have a meaning of their own."""
        return exact(name) if squeezed(name) in TOTALS or name.lower() == COLD else text(name)

    def _value(self, attribute: str, value: str | None) -> str | None:
        if value is None:
            return None
        is_respelled = self._spellings[attribute, folded(value)] > 1 or (
            attribute == "product" and self._products(value) != value
        )
        return exact(value) if is_respelled else self._key(value)


def _header(pattern: str, name: str) -> str | None:
    return text(pattern.format(name)) if text(name) == name else exact(pattern.format(name))


def _time(time: float | None) -> float | str | None:
    return INSTANT if time == 0 else time


def _list(names: list[str] | None) -> str | None:
    is_special = names and (re.search("[,;/]", "".join(names)) or names[0].lower() in NOTHING)
    return exact(names) if is_special else _items(names, ", ")


def _attribute(name: str) -> str | None:
    return text(name) if name == folded(name) and squeezed(name) not in TOTALS else exact(name)


def _items(items: Iterable[str] | None, separator: str) -> str | None:
    if items is None:
        return None
    items = list(items)
    return separator.join(items) if items and all(text(item) == item for item in items) else exact(items)


def _periods(periods: list[tuple[float | str, float | str]]) -> str | None:
    if all(isinstance(moment, str) and " " not in moment for period in periods for moment in period):
        return "; ".join(f"{begin} to {end}" for begin, end in periods) or None
    return exact(periods)


def _moment(moment: float | str | None) -> Any:
    if not isinstance(moment, str):
        return moment
    when = parse_iso(moment)
    return when.date() if is_bare_date(moment) else when.isoformat() if when.microsecond else when
