"""The sheets Products, Steps and Stock."""

import re
from collections.abc import Iterator
from typing import Any, NamedTuple

from ...errors import quoted, suggestion
from ..grids.grid import Grid
from ..notation.numbers import measure_readings
from ..notation.words import squeezed
from ..tables.cells import Exact, Names, as_text
from ..tables.draft import Draft
from ..tables.speeds import Paces, SpeedReader, speed_columns, step_of
from ..tables.table import Table
from ..tables.text_table import rows_named
from ..tables.unread import account_for_the_rest, looks_like, mostly, unread_columns
from ..tables.vocabulary import ATTRIBUTE_PREFIX, is_named

_WEEK = re.compile(r"(?:forecast|previsao|prevision)?(?:week|semana|woche|semaine|settimana|w|s)(\d+)")
_LEVELS = ("on_hand", "min", "max", "at_customer")


class _Rows(NamedTuple):
    """What each row of a table says about a step."""

    paces: dict[int, Paces]
    attributes: dict[int, dict[str, str]]
    is_long: bool  # whether a step has a row for each of its machines


class ProductReader:
    def __init__(self, draft: Draft, *, keeps_zeros: bool) -> None:
        self._draft, self._context, self._keeps_zeros = draft, draft.context, keeps_zeros
        self._attribute_columns: list[tuple[Table, int, str]] = []
        self._tables: list[Table] = []

    def read(self, products: Grid | None, steps: Grid | None) -> None:
        has_steps = steps is not None and len(steps.rows) > 1
        if products is not None:
            self._read_products(products, may_be_long=not has_steps)
        if steps is not None:
            self._read_steps(steps, adds_products=products is None)

    def _table(self, grid: Grid, *keys: str) -> Table:
        self._tables.append(Table(grid, self._context, keys, has_attributes=True))
        return self._tables[-1]

    def _read_products(self, grid: Grid, *, may_be_long: bool) -> None:
        table, draft = self._table(grid, "product", "name", "pallet", "notes"), self._draft
        pallets = {place[0]: table.in_pieces(place, size, None) for place, size in table.amounts(["pallet"]).items()}
        said, groups = self._rows(table, may_be_long), {}
        for row in (row for row in table.rows if table.is_filled(row, "product")):
            groups.setdefault(table.required(row, "product") if said.is_long else row, []).append(row)
        for rows in groups.values():
            step, attributes = self._step(table, rows, said)
            product = {
                "id": table.required(rows[0], "product"),
                "name": next(filter(lambda name: name is not None, (table.text(row, "name") for row in rows)), None),
                "pallet": next((pallets[row] for row in rows if row in pallets), None),
            }
            draft.add("products", table, rows[0], product | {"attributes": attributes, "steps": [step]})
        self._context.products = Names.of(draft.document["products"])

    def _rows(self, table: Table, may_be_long: bool) -> _Rows:
        """A column that is no speed is an attribute."""
        speeds = SpeedReader(self._draft, table, keeps_zeros=self._keeps_zeros)
        wide = speeds.machine_columns()
        machine = next((n for n in table.spare_columns() if is_named(table.headers[n], "machines")), None)
        alone = speed_columns(table) if may_be_long and machine is not None and not wide else []
        if alone and machine is not None:
            table.take("machine", machine)
        paces = speeds.by_rows(alone) if alone else speeds.by_columns(wide)
        attributes: dict[int, dict[str, str]] = {row: {} for row in table.rows}
        names: set[str] = set()
        for column in table.spare_columns():
            name = self._attribute(table.headers[column])
            if name in names:
                table.fault(table.header_row, column, f"a second column for {quoted(name)}")
            names.add(name)
            self._attribute_columns.append((table, column, name))
            for row in table.rows:
                if (text := table.text(row, column)) is not None:
                    attributes[row][name] = self._draft.spelling(name, text)
        return _Rows(paces, attributes, bool(alone))

    def _attribute(self, header: str) -> str:
        if not header.lower().startswith(ATTRIBUTE_PREFIX.lower()):
            return self._draft.spelling("", header.lower())
        name = header[len(ATTRIBUTE_PREFIX) :]
        return name if isinstance(header, Exact) else self._draft.spelling("", name.lower())

    def _step(self, table: Table, rows: list[int], said: _Rows) -> tuple[dict[str, Any], dict[str, str]]:
        """The speeds and the attributes of the rows that make up one step."""
        paces, attributes = Paces(), {}
        for row in rows:
            for machine in said.paces[row].keys() & paces.keys():
                table.fault(row, "machine", f"is a second row for this product on {quoted(machine)}")
            paces |= said.paces[row]
            for name, value in said.attributes[row].items():
                if attributes.setdefault(name, value) != value:
                    taken = (
                        f"its {name} is taken as {quoted(attributes[name])} on every machine, not as {quoted(value)}"
                    )
                    table.doubt(f"{taken}; give the product one {name}, or make two products of it", row, "product")
        return step_of(paces, self._context.clock.hour), attributes

    def _products_in(self, table: Table) -> Iterator[tuple[int, int]]:
        """Each row with the index of the product that it refers to."""
        known = {product["id"]: index for index, product in enumerate(self._draft.document["products"])}
        for row in (row for row in table.rows if table.is_filled(row, "product")):
            name = self._context.products(table.required(row, "product"))
            if name in known:
                yield row, known[name]
            else:
                table.fault(row, "product", f"unknown product {quoted(name)}{suggestion(name, known)}")

    def _read_steps(self, grid: Grid, *, adds_products: bool) -> None:
        """Without a column Step, it gives the speeds of products that have one step."""
        table, draft = self._table(grid, "product", "step", "notes"), self._draft
        numbers, said = table.numbers("step", positive=True), self._rows(table, True)
        for row in table.rows if adds_products else ():
            if (name := table.text(row, "product")) and name not in self._context.products:
                self._context.products.add(name)
                draft.add("products", table, row, {"id": name, "steps": [{}], "notes": None})
        routes: dict[int, dict[float, list[int]]] = {}
        for row, index in self._products_in(table):
            if "step" not in table.columns or row in numbers or not table.is_filled(row, "step"):
                routes.setdefault(index, {}).setdefault(numbers.get(row, 1.0), []).append(row)
            else:
                table.fault(row, "step", "is no number")
        for index, route in routes.items():
            steps, counts_in_tens = draft.document["products"][index]["steps"], min(route) >= 5
            if steps.pop():
                table.fault(
                    route[min(route)][0], "product", "has steps here and speeds among the products; keep one of the two"
                )
            for number, rows in sorted(route.items()):
                if (number != len(steps) + 1 and not counts_in_tens) or (len(rows) > 1 and not said.is_long):
                    table.fault(
                        rows[-1], "step", f"is {number:g}, but the product's next step is {len(steps) + len(rows)}"
                    )
                step, attributes = self._step(table, rows, said)
                path = ("products", index, "steps", len(steps))
                steps.append(draft.record(path, table, rows[0], step | {"attributes": attributes}))

    def account_for_attributes(self) -> None:
        """One that no rule or tool looks at has no bearing on the plan, though it may have been meant to."""
        document = self._draft.document
        used = {record["on"] for key in ("setups", "tools") for record in document.get(key, ())}
        busy = {
            name
            for own in document["products"]
            for step in own["steps"]
            for key in ("rate", "unit_time")
            for name in step.get(key, ())
        }
        idle = [machine["id"] for machine in document["machines"] if machine["id"] not in busy]
        for table, column, name in self._attribute_columns:
            header = table.headers[column]
            is_meant = (
                name in used
                or header.lower().startswith(ATTRIBUTE_PREFIX.lower())
                or column not in unread_columns(table)
            )
            is_numeric = mostly(table.sample(column), lambda cell: measure_readings(as_text(cell))[0])
            nearest = is_numeric and (suggestion(header, idle) or suggestion(header, self._context.machines))
            likeness = looks_like(table, column)
            if is_meant:
                continue
            if nearest:
                text = f"names no machine{nearest}, so its numbers are read as an attribute; correct it"
            elif likeness in ("a machine", "a time or a speed") or column in speed_columns(table):
                text = (
                    f"looks like {likeness or 'a speed'}, but is read as an attribute that nothing depends on; remove "
                    "it"
                )
            else:
                continue
            table.doubt(f'{text}, or say --ignore-column "{header}"', column=column)
        for table in self._tables:
            table.claim(table.spare_columns())
            account_for_the_rest(table)

    def read_stock(self, grid: Grid) -> None:
        table = Table(grid, self._context, ["product", *_LEVELS, "cover", "unit", "notes"], 2)
        weeks = {
            n: int(week[1]) for n in table.spare_columns() if (week := _WEEK.fullmatch(squeezed(table.headers[n])))
        }
        weeks = dict(sorted(weeks.items(), key=lambda pair: pair[1]))
        if list(weeks.values()) != list(range(2, len(weeks) + 2)):
            table.fault(
                table.header_row, next(iter(weeks)), "the forecast must run Week 2, Week 3, …; week 1 is the orders"
            )
        table.claim(weeks)
        _leave_out_unknown_products(table)
        amounts = table.amounts([*_LEVELS, *weeks])
        for row, index in self._products_in(table):
            product = self._draft.document["products"][index]
            if "stock" in product:
                table.fault(row, "product", "has a second row of stock")
            own = {
                key: table.in_pieces((row, key), amounts[row, key], product.get("pallet"))
                for key in (*_LEVELS, *weeks)
                if (row, key) in amounts
            }
            last = max((week for column, week in weeks.items() if column in own), default=0)
            stock: dict[str, Any] = {key: own.get(key) for key in _LEVELS} | {"cover": table.text(row, "cover")}
            stock["forecast"] = [
                own.get(n, 0.0) for n, week in weeks.items() if week <= last and table.is_filled(row, n)
            ]
            if table.is_filled(row, "on_hand"):
                stock["on_hand"] = own.get("on_hand", 0.0)
                product["stock"] = self._draft.record(("products", index, "stock"), table, row, stock)
        account_for_the_rest(table)


def _leave_out_unknown_products(table: Table) -> None:
    """Stock lists hold more than a plant makes. One that has nothing of it is most often the template's own."""
    known = table.context.products
    unknown = {row: name for row in table.rows if (name := table.text(row, "product")) and name not in known}
    is_foreign = len(unknown) == len(table.rows) > 1
    table.rows = [row for row in table.rows if row not in unknown]
    if is_foreign:
        table.note("passed over, since it has none of the plant's products")
    elif unknown:
        row, name = next(iter(unknown.items()))
        text = f"the stock of the unknown product {quoted(name)}{suggestion(name, known)} is left out"
        table.doubt(f"{text}; correct or delete {rows_named(list(unknown))}", row, "product")
