"""An instance from the sheets of a workbook, or the files of a folder."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import Any

from ...clock import SECONDS, Clock
from ...errors import InputError, quoted, suggestion, warn
from ...instance import Instance
from .cells import Exact, Names, split_unit
from .drafts import Draft
from .grids import Grid
from .matrices import read_matrix
from .notation import folded, iso, number_readings, squeezed
from .orders import read_orders
from .tables import Table
from .text_tables import Context
from .vocabulary import ATTRIBUTE_PREFIX, COLD, SECONDS_IN, SETTINGS, SHEETS, key_named, title

_RATE = re.compile(r"(rate|cad[eê]ncia)\b[\s:]*(.+)", re.IGNORECASE)
_WEEK = re.compile(r"(?:forecast|previsao)?(?:week|semana|w|s)(\d+)")
_PER_HOUR = ("per hour", "units per hour", "units/h", "un/h", "por hora", "/h")
_CANNOT = ("-", "–", "—")


class PlantReader:
    def __init__(self, grids: Sequence[Grid], context: Context, name: str) -> None:
        self.context, self.draft = context, Draft(context, {"name": name, "machines": [], "products": []})
        self._grids: dict[str, Grid] = {}
        self._others: dict[str, Grid] = {}
        self._tables_read: set[str] = set()
        for grid in grids:
            key = key_named(grid.name, SHEETS)
            if key is None:
                self._others[squeezed(grid.name)] = grid
            elif self._grids.setdefault(key, grid) is not grid:
                context.faults.append(f"{grid.title} and {self._grids[key].title} both hold the {key}")
        self._spellings: dict[tuple[str, str], str] = {("", "product"): "product", ("", "order"): "order"}
        self._machines = self._products = Names(())
        self._numeric_attributes: dict[str, tuple[Table, int]] = {}

    def read(self, start: str | None, order_columns: Mapping[str, str] | None) -> Instance:
        """`start` replaces the plant's own. The orders are left out if `order_columns` is None."""
        needed = ["machines", "products"] + ["orders"] * (order_columns is not None)
        if missing := [title(SHEETS[key]) for key in needed if key not in self._grids]:
            advice = (
                "name the orders with --orders" if missing == ["Orders"] else "`changeover template` writes an example"
            )
            raise InputError(f"there is no sheet or file named {' or '.join(missing)}; {advice}")
        self._read_settings(start)
        machines = self._read_machines()
        self._read_products()
        for machine in machines.values():
            if "initial_product" in machine:
                machine["initial_product"] = self._products(machine["initial_product"])
        self._read_changeovers()
        self._read_downtime(machines)
        self._read_resources()
        self._note_stray_speeds()
        if order_columns is not None:
            read_orders(self.draft, self._grids["orders"], self._products, order_columns)
        if unread := [grid.title for key, grid in self._others.items() if grid.rows and key not in self._tables_read]:
            warn(f"{self.context.source}: passed over {', '.join(unread)}")
        return self.draft.finish()

    def _note_stray_speeds(self) -> None:
        """Numbers that no rule or tool looks at are more likely a machine's speeds under a mistyped name."""
        used = {record["on"] for key in ("setups", "tools") for record in self.draft.document.get(key, ())}
        for name, (table, column) in self._numeric_attributes.items():
            if name not in used:
                table.note("names no machine, so its numbers are read as an attribute", column=column)

    def _table(self, sheet: str, keys: str, needed: int = 1) -> Iterator[Table]:
        """The sheet's table, if there is one. Once it has been read, its unused columns are named."""
        if sheet in self._grids:
            yield (table := Table(self._grids[sheet], self.context, keys.split(), needed))
            table.note_spare_columns()

    def _spelling(self, attribute: str, text: str) -> str:
        """Attributes (under "") and their values are spelled as they were first seen."""
        if isinstance(text, Exact) or attribute == "order":
            return str(text)
        if attribute == "product":
            return self._products(text)
        return self._spellings.setdefault((attribute, folded(text)), text)

    def _read_settings(self, start: str | None) -> None:
        document = self.draft.document
        for table in self._table("plant", "setting value", 2):
            for row in (row for row in table.rows if table.is_filled(row, "setting")):
                name = table.required(row, "setting")
                if (key := key_named(name, SETTINGS)) is None:
                    known = map(title, SETTINGS.values())
                    table.fault(row, "setting", f"unknown setting {quoted(name)}{suggestion(name, known)}")
                elif (value := self._setting(table, row, key)) is not None:
                    document[key] = value
                    self.draft.mark((key,), table.place(row, "value"))
        if start is not None:
            document["start"] = start
        unit = document.get("time_unit", "min")
        self.context.clock = Clock.starting(document.get("start"), unit if unit in SECONDS else "min")

    def _setting(self, table: Table, row: int, key: str) -> Any:
        text = table.text(row, "value")
        if text is None or key in ("notes", "name"):
            return table.anything(row, "value")
        if key == "start":
            dates = table.dates({(row, "value"): table.cell(row, "value")})
            if not dates:
                table.fault(row, "value", f"{quoted(text)} is no date such as 2026-03-02 06:00")
            return next((iso(when) for when in dates.values() if when), "2000-01-03")
        if key == "shifts":
            return table.items(row, "value", ";")
        if key == "objective":
            return [re.sub(r"[\s_]+", "-", name.lower()) for name in table.items(row, "value", ",;") or ()]
        if key == "time_unit":
            return next((unit for unit, seconds in SECONDS.items() if seconds == SECONDS_IN.get(text.lower())), text)
        return 1 if key == "format" and text == "1" else text.lower()

    def _read_machines(self) -> dict[str, dict[str, Any]]:
        machines = {}
        for table in self._table("machines", "machine name available_from initial_product shifts notes"):
            available = table.moments("available_from")
            for row in (row for row in table.rows if table.is_filled(row, "machine")):
                machine = {
                    "id": table.text(row, "machine"),
                    "name": table.text(row, "name"),
                    "available_from": available.get((row, "available_from")),
                    "initial_product": table.text(row, "initial_product"),
                    "shifts": table.items(row, "shifts", ";"),
                }
                machines[machine["id"]] = self.draft.add("machines", table, row, machine)
        self._machines = Names(machines)
        return machines

    def _read_products(self) -> None:
        products: dict[str, tuple[int, dict[str, Any]]] = {}
        for table in self._table("products", "product name pallet notes"):
            pallets, speeds, attributes = table.column_numbers("pallet", positive=True), *self._step_columns(table)
            for row in (row for row in table.rows if table.is_filled(row, "product")):
                name = table.required(row, "product")
                product = {"id": name, "name": table.text(row, "name"), "pallet": pallets.get(row)}
                product |= {"attributes": attributes[row], "steps": [speeds[row]]}
                products[name] = len(self.draft.document["products"]), self.draft.add("products", table, row, product)
        self._products = Names(products)
        self._read_steps(products)
        self._read_stock(products)

    def _step_columns(self, table: Table) -> tuple[dict[int, dict[str, Any]], dict[int, dict[str, str]]]:
        """Per row its speeds and its attributes. A column that names no machine is an attribute."""
        columns: dict[str, dict[int, str]] = {"rate": {}, "unit_time": {}, "attribute": {}}
        for column in table.spare_columns():
            kind, name = self._meaning(table.headers[column])
            if kind != "attribute" and name not in self._machines:
                table.fault(table.header_row, column, f"unknown machine {quoted(name)}")
            elif name in columns[kind].values():
                table.fault(table.header_row, column, f"a second column for {quoted(name)}")
            else:
                columns[kind][column] = name
            table.claim([column])
        speeds: dict[int, dict[str, Any]] = {row: {} for row in table.rows}
        for kind, is_rate in (("rate", True), ("unit_time", False)):
            numbers = table.numbers(columns[kind], positive=is_rate, is_time=not is_rate, words=_CANNOT)
            for (row, column), speed in numbers.items():
                if speed is not None:
                    speeds[row].setdefault(kind, {})[columns[kind][int(column)]] = speed
        attributes: dict[int, dict[str, str]] = {row: {} for row in table.rows}
        for column, name in columns["attribute"].items():
            values = {row: text for row in table.rows if (text := table.text(row, column)) is not None}
            if values and all(map(number_readings, values.values())):
                self._numeric_attributes[name] = table, column
            for row, text in values.items():
                attributes[row][name] = self._spelling(name, text)
        return speeds, attributes

    def _meaning(self, header: str) -> tuple[str, str]:
        if header.lower().startswith(ATTRIBUTE_PREFIX.lower()):
            name = header[len(ATTRIBUTE_PREFIX) :]
            return "attribute", name if isinstance(header, Exact) else self._spelling("", name.lower())
        name, unit = split_unit(header)
        name = Exact(header[: header.rindex(" (")]) if isinstance(header, Exact) and " (" in header else name
        if unit in _PER_HOUR or (unit.endswith(" per unit") and unit.split()[0] in SECONDS_IN):
            return "rate" if unit in _PER_HOUR else "unit_time", self._machines(name)
        if header in self._machines:
            return "rate", self._machines(header)
        if rate := _RATE.fullmatch(header):
            return "rate", self._machines(rate[2])
        if name in self._machines:
            return "rate", header  # a machine with a unit that we do not know must not pass for an attribute
        return "attribute", self._spelling("", header.lower())

    def _rows_of(self, table: Table, key: str, names: Names, known: Mapping[str, Any]) -> Iterator[tuple[int, Any]]:
        """Each row with the record that it refers to."""
        for row in (row for row in table.rows if table.is_filled(row, key)):
            name = names(table.required(row, key))
            if name in known:
                yield row, known[name]
            else:
                table.fault(row, key, f"unknown {key} {quoted(name)}{suggestion(name, known)}")

    def _read_steps(self, products: Mapping[str, tuple[int, dict[str, Any]]]) -> None:
        for table in self._table("steps", "product step notes", 2):
            numbers, speeds, attributes = table.column_numbers("step", positive=True), *self._step_columns(table)
            rows = [
                found
                for found in self._rows_of(table, "product", self._products, products)
                if table.is_filled(found[0], "step")
            ]
            routed = set()
            for row, (index, product) in sorted(rows, key=lambda found: numbers[found[0]]):
                if index not in routed:
                    routed.add(index)
                    if product["steps"].pop():
                        table.fault(row, "product", "has steps here and speeds among the products; keep one of the two")
                steps = product["steps"]
                if numbers[row] != len(steps) + 1:
                    table.fault(row, "step", f"is {numbers[row]:g}, but the product's next step is {len(steps) + 1}")
                path = ("products", index, "steps", len(steps))
                steps.append(self.draft.record(path, table, row, speeds[row] | {"attributes": attributes[row]}))

    def _read_stock(self, products: Mapping[str, tuple[int, dict[str, Any]]]) -> None:
        for table in self._table("stock", "product on_hand min max at_customer cover notes", 2):
            weeks = {
                n: int(week[1]) for n in table.spare_columns() if (week := _WEEK.fullmatch(squeezed(table.headers[n])))
            }
            if list(weeks.values()) != list(range(2, len(weeks) + 2)):
                table.fault(
                    table.header_row, next(iter(weeks)), "the forecast must run Week 2, Week 3, …; week 1 is the orders"
                )
            table.claim(weeks)
            forecast = table.numbers(weeks)
            levels = {key: table.column_numbers(key) for key in ("on_hand", "min", "max", "at_customer")}
            for row, (index, product) in self._rows_of(table, "product", self._products, products):
                if "stock" in product:
                    table.fault(row, "product", "has a second row of stock")
                last = max((column for column in weeks if (row, column) in forecast), default=-1)
                stock: dict[str, Any] = {key: numbers.get(row) for key, numbers in levels.items()}
                stock["cover"] = table.text(row, "cover")
                stock["forecast"] = [forecast[row, n] for n in weeks if n <= last and table.is_filled(row, n)]
                if table.is_filled(row, "on_hand"):
                    product["stock"] = self.draft.record(("products", index, "stock"), table, row, stock)

    def _attribute_rows(self, table: Table) -> Iterator[tuple[int, str]]:
        for row in (row for row in table.rows if table.is_filled(row, "on")):
            name = table.required(row, "on")
            yield row, self._spelling("", name if isinstance(name, Exact) else name.lower())

    def _read_changeovers(self) -> None:
        for table in self._table("changeovers", "on machines time initial table notes"):
            times = table.numbers(["time", "initial"], is_time=True)
            for row, attribute in self._attribute_rows(table):
                machines = table.items(row, "machines", ",;")
                is_all = machines is None or (
                    [name.lower() for name in machines] in (["all"], ["todas"]) and machines[0] not in self._machines
                )
                rule = {
                    "on": attribute,
                    "machines": None if is_all else [self._machines(name) for name in machines or ()],
                }
                rule |= {key: times.get((row, key)) for key in ("time", "initial")}
                name = table.text(row, "table")
                key = squeezed((name or "").removesuffix(".csv"))
                if (name is None) == (rule["time"] is None) or (name and rule["initial"] is not None):
                    table.fault(
                        row, "time", f"give either a time, or the name of a table (with a row {COLD} if need be)"
                    )
                elif name and key not in self._others:
                    table.fault(row, "table", f"there is no sheet or file named {quoted(name)}")
                else:
                    path = ("setups", len(self.draft.document.get("setups", ())))
                    self.draft.mark((*path, "values"), table.place(row, "table"))
                    if name:
                        self._tables_read.add(key)
                        rule |= read_matrix(self._others[key], self.context, partial(self._spelling, attribute))
                    self.draft.add("setups", table, row, rule)

    def _read_downtime(self, machines: Mapping[str, dict[str, Any]]) -> None:
        positions = {machine["id"]: index for index, machine in enumerate(self.draft.document["machines"])}
        for table in self._table("downtime", "from to machine", 2):
            moments = table.moments("from", "to")
            for row in table.rows:
                name = table.text(row, "machine")
                name = name if name is None else self._machines(name)
                ends = [key for key in ("from", "to") if table.is_filled(row, key) and (row, key) in moments]
                if name is not None and name not in machines:
                    table.fault(row, "machine", f"unknown machine {quoted(name)}{suggestion(name, machines)}")
                elif len(ends) == 2:
                    owner, path = (
                        (self.draft.document, ()) if name is None else (machines[name], ("machines", positions[name]))
                    )
                    self.draft.mark((*path, "down", len(owner.setdefault("down", []))), table.place(row, "to"))
                    owner["down"].append((moments[row, "from"], moments[row, "to"]))

    def _read_resources(self) -> None:
        for sheet, keys in (("tools", "on value copies"), ("crews", "on size")):
            *_, count_key = keys.split()
            for table in self._table(sheet, f"{keys} notes", len(keys.split())):
                counts = table.column_numbers(count_key, positive=sheet == "crews")
                for row, attribute in self._attribute_rows(table):
                    if not all(table.is_filled(row, key) for key in keys.split()):
                        continue
                    if not counts[row].is_integer():
                        table.fault(row, count_key, f"must be a whole number, not {counts[row]:g}")
                    value = table.text(row, "value")
                    resource = {"on": attribute, "value": None if value is None else self._spelling(attribute, value)}
                    self.draft.add(sheet, table, row, resource | {count_key: math.ceil(counts[row])})
