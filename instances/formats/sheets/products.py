"""The sheets Products, Steps and Stock."""

import re
from collections.abc import Callable, Collection, Iterator
from typing import Any, NamedTuple

from ...errors import quoted, suggestion
from ..grids.grid import Grid
from ..notation.numbers import measure_readings
from ..notation.words import folded, squeezed
from ..tables.cells import Names, as_text, split_unit
from ..tables.draft import Draft
from ..tables.speeds import Paces, SpeedReader, machines_of, speed_columns, step_of
from ..tables.table import Table
from ..tables.text_table import rows_named
from ..tables.unread import account_for_the_rest, looks_like, mostly, unread_columns
from ..tables.vocabulary import ATTRIBUTE_PREFIX, is_named
from .route_terms import SetupTime, Terms, add_setup_rules, is_term, read_terms

_WEEK = re.compile(r"(?:forecast|previsao|prevision)?(?:week|semana|woche|semaine|settimana|w|s)(\d+)")
_LEVELS = ("on_hand", "min", "max", "at_customer")


class _Rows(NamedTuple):
    """What each row of a table says about a step."""

    paces: dict[int, Paces]
    attributes: dict[int, dict[str, str]]
    terms: dict[int, Terms]
    is_long: bool  # whether a step has a row for each of its machines


class ProductReader:
    def __init__(self, draft: Draft, ruled: Collection[str], *, is_ours: bool) -> None:
        """`ruled` are the attributes that changeovers, tools and crews are on. `is_ours` if we wrote the sheets."""
        self._draft, self._context, self._ruled, self._is_ours = draft, draft.context, ruled, is_ours
        self._attribute_columns: list[tuple[Table, int, str]] = []
        self._tables: list[Table] = []
        self._setups: list[SetupTime] = []
        self._unplaced: dict[str, tuple[Table, int, Terms]] = {}  # of products whose speeds are still to come

    def read(self, products: Grid | None, steps: Grid | None) -> None:
        has_steps = steps is not None and len(steps.rows) > 1
        if products is not None:
            self._read_products(products, may_be_long=not has_steps)
        if steps is not None:
            self._read_steps(steps, adds_products=products is None)
        add_setup_rules(self._draft, self._setups)

    def _table(self, grid: Grid, *keys: str) -> Table:
        self._tables.append(Table(grid, self._context, keys, has_attributes=True))
        return self._tables[-1]

    def _read_products(self, grid: Grid, *, may_be_long: bool) -> None:
        table, draft = self._table(grid, "product", "name", "pallet", "notes"), self._draft
        pallets = {place[0]: table.in_pieces(place, size, None) for place, size in table.amounts(["pallet"]).items()}
        said, groups = self._rows(table, may_be_long, pallets.get), {}
        for row in (row for row in table.rows if table.is_filled(row, "product")):
            groups.setdefault(table.required(row, "product") if said.is_long else row, []).append(row)
        for rows in groups.values():
            product: dict[str, Any] = {
                "id": table.required(rows[0], "product"),
                "name": next(filter(lambda name: name is not None, (table.text(row, "name") for row in rows)), None),
                "pallet": next((pallets[row] for row in rows if row in pallets), None),
            }
            step, attributes = self._step(table, rows, said, product)
            if not said.paces[rows[0]]:
                self._unplaced[product["id"]] = table, rows[0], said.terms[rows[0]]
            draft.add("products", table, rows[0], product | {"attributes": attributes, "steps": [step]})
        self._context.products = Names.of(draft.document["products"])

    def _is_attribute(self, header: str) -> bool:
        """For certain. Those that we write are one word in lower case."""
        is_in_use = folded(header) in self._ruled or (
            "product" in self._ruled and is_named(split_unit(header)[0], "setup_time")
        )
        return is_in_use or (self._is_ours and bool(re.fullmatch(r"[a-z0-9_]+", header)))

    def _rows(self, table: Table, may_be_long: bool, pallet_of: Callable[[int], float | None]) -> _Rows:
        """A column that is no speed, and no other term of a step, is an attribute."""
        speeds = SpeedReader(self._draft, table, keeps_zeros=self._is_ours)
        wide = speeds.machine_columns()
        terms = read_terms(self._draft, table, self._is_attribute, pallet_of)
        machine = next((n for n in table.spare_columns() if is_named(table.headers[n], "machines")), None)
        alone = speed_columns(table) if may_be_long and machine is not None and not wide else []
        if alone and machine is not None:
            table.take("machine", machine)
        paces = speeds.by_rows(alone) if alone else speeds.by_columns(wide)
        for row, time in speeds.common_fixed_times().items():
            terms[row]["fixed_time"] = time
        attributes: dict[int, dict[str, str]] = {row: {} for row in table.rows}
        names: set[str] = set()
        for column in table.spare_columns():
            name = self._draft.attribute(table.headers[column])
            if name in names:
                table.fault(table.header_row, column, f"a second column for {quoted(name)}")
            names.add(name)
            self._attribute_columns.append((table, column, name))
            for row in table.rows:
                if (text := table.text(row, column)) is not None:
                    attributes[row][name] = self._draft.spelling(name, text)
        return _Rows(paces, attributes, terms, bool(alone))

    def _step(
        self, table: Table, rows: list[int], said: _Rows, product: dict[str, Any]
    ) -> tuple[dict[str, Any], dict[str, str]]:
        """The keys and the attributes of the rows that make up one step. The product gets its `split`."""
        paces, attributes, terms = Paces(), {}, Terms()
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
            own = dict(said.terms[row])
            time = own.pop("setup_time", 0.0)
            self._setups += [SetupTime(product["id"], machine, time, table, row) for machine in said.paces[row]]
            for key, value in own.items():
                if (product if key == "split" else terms).setdefault(key, value) != value:
                    table.fault(row, key, "differs from that in another row of this step or product; give just one")
        step = step_of(paces, self._context.clock.hour)
        if "fixed_time" in step.keys() & terms.keys():
            table.fault(rows[0], "product", "has a fixed time for all machines and one for a machine; keep one")
        return terms | step, attributes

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
        pallets = {own["id"]: own.get("pallet") for own in draft.document["products"]}
        numbers = table.numbers("step", positive=True)
        said = self._rows(table, True, lambda row: pallets.get(self._context.products(table.required(row, "product"))))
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
            product, counts_in_tens = draft.document["products"][index], min(route) >= 5
            steps = product["steps"] = []
            if not adds_products:
                self._hand_down(product["id"], table, list(route.values()), said)
            for number, rows in sorted(route.items()):
                if (number != len(steps) + 1 and not counts_in_tens) or (len(rows) > 1 and not said.is_long):
                    table.fault(
                        rows[-1], "step", f"is {number:g}, but the product's next step is {len(steps) + len(rows)}"
                    )
                step, attributes = self._step(table, rows, said, product)
                path = ("products", index, "steps", len(steps))
                steps.append(draft.record(path, table, rows[0], step | {"attributes": attributes}))

    def _hand_down(self, product: str, table: Table, route: list[list[int]], said: _Rows) -> None:
        """What the product's own row says of a step holds for its only step. A setup time holds for all of them."""
        if product not in self._unplaced:
            table.fault(route[0][0], "product", "has steps here and speeds among the products; keep one of the two")
            return
        products, own_row, terms = self._unplaced[product]
        for key in sorted(terms.keys() - {"split", "setup_time"}) if len(route) > 1 else ():
            products.fault(own_row, key, f"{quoted(key)} does not say for which step; give it beside the steps")
        for row in (row for rows in route for row in rows):
            said.terms[row] = terms | said.terms[row]

    def account_for_attributes(self) -> None:
        """One that no rule or tool looks at has no bearing on the plan, though it may have been meant to."""
        document = self._draft.document
        used = {record["on"] for key in ("setups", "tools") for record in document.get(key, ())}
        busy = {name for own in document["products"] for step in own["steps"] for name in machines_of(step)}
        idle = [machine["id"] for machine in document["machines"] if machine["id"] not in busy]
        for table, column, name in self._attribute_columns:
            header = table.headers[column]
            is_meant = (
                name in used
                or header.lower().startswith(ATTRIBUTE_PREFIX.lower())
                or (self._is_ours and is_term(header) and header.islower())
                or column not in unread_columns(table)
            )
            is_numeric = mostly(table.sample(column), lambda cell: measure_readings(as_text(cell))[0])
            nearest = is_numeric and (suggestion(header, idle) or suggestion(header, self._context.machines))
            likeness = looks_like(table, column)
            if is_meant:
                continue
            if nearest:
                text = f"names no machine{nearest}, so its numbers are read as an attribute; correct it"
            elif is_term(header):
                text = f"is read as an attribute that nothing depends on, since {self._why_no_term(header)}; mend that"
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

    def _why_no_term(self, header: str) -> str:
        if self._is_attribute(header):
            return "the changeovers have a rule on product already"
        has_no_pool = is_named(header, "operators") and not self._draft.document.get("operators")
        return "there is no sheet Operators" if has_no_pool else "its cells are not what that column holds"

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
