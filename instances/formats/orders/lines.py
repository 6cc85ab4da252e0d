"""Which rows of a table are orders to plan, and for which product."""

from collections import defaultdict

from ...errors import listed, quoted, suggestion
from ..notation.words import folded, words_in
from ..tables.cells import as_text
from ..tables.draft import Draft
from ..tables.number_table import Measure, Place
from ..tables.statuses import status_meaning
from ..tables.table import Table
from ..tables.text_table import rows_named

_TOTALS = frozenset(
    words_in(
        "total totals subtotal subtotals sum totais subtotais soma totales suma Summe Zwischensumme Gesamt Gesamtsumme "
        "Ergebnis Gesamtergebnis totaux somme totale subtotale somma"
    )
)


class OrderLines:
    """Takes the rows that are no orders out of the table. It says which they were."""

    def __init__(self, draft: Draft, table: Table, *, defines_products: bool) -> None:
        self.table, self._draft, self._defines_products = table, draft, defines_products
        self.products: dict[int, str] = {}
        self._left_out: dict[str, list[int]] = defaultdict(list)
        self._pallets = {own["id"]: own.get("pallet") for own in draft.document["products"]}
        self.leave_out("neither orders nor headers", [row for row in table.rows if self._is_remark(row)])
        self.listed = table.rows

    def leave_out(self, reason: str, rows: list[int]) -> None:
        if rows:
            self._left_out[reason] += rows
            gone = set(rows)
            self.table.rows = [row for row in self.table.rows if row not in gone]

    def account_for_left_out(self) -> None:
        for reason, rows in self._left_out.items():
            self.table.note(f"passed over {rows_named(sorted(rows))}: {reason}")

    def _is_remark(self, row: int) -> bool:
        """A heading or a footer: one phrase, alone in its row."""
        cells = self.table.grid.rows[row]
        if len(cells) - cells.count(None) > 1:
            return False
        text = as_text(next(cell for cell in cells if cell is not None))
        is_phrase = " " in text or ":" in text or not words_in(text)
        return is_phrase and text not in self.table.context.products

    def says_total(self, row: int) -> bool:
        texts = (self.table.text(row, key) for key in ("order", "product", "line", "due", "status"))
        first = as_text(next(cell for cell in self.table.grid.rows[row] if cell is not None))
        return any(text and (not text.strip("*") or not _TOTALS.isdisjoint(words_in(text))) for text in (first, *texts))

    def is_product(self, name: str | None) -> bool:
        """Where the lines define the products, any name is one."""
        return name is not None and (
            self._defines_products or name in self._pallets or name in self.table.context.products
        )

    def leave_out_closed(self) -> None:
        table, skipped = self.table, set(map(folded, self.table.context.choices.skip_status))
        rows: dict[str, list[int]] = defaultdict(list)
        for (row, _), cell in table.filled(["status"]).items():
            rows[as_text(cell)].append(row)
        meanings = {status: status_meaning(status) for status in rows}
        closed = [status for status in rows if folded(status) in skipped or meanings[status] == "closed"]
        knows_the_rest = bool({"open", "delivered", "done"} & table.columns.keys())
        unclear = [
            s for s in rows if s not in closed and (not meanings[s] or (meanings[s] == "partly" and not knows_the_rest))
        ]
        if unclear and not skipped:
            advice = "name those that are not to be planned with --skip-status, or say --skip-status none"
            text = f"orders with the status {listed(map(quoted, unclear))} are planned in full; {advice}"
            table.doubt(text, rows[unclear[0]][0], "status")
        for status in closed:
            self.leave_out(f"the status is {quoted(status)}", rows[status])

    def find_products(self) -> None:
        table, known = self.table, self.table.context.products
        if self._defines_products:
            return
        texts = table.texts("product")
        self.products = {
            row: known(texts[row]) for row in table.rows if row in texts or table.is_filled(row, "product")
        }
        unknown = {row: name for row, name in self.products.items() if name not in self._pallets}
        nearest = {name: suggestion(name, self._pallets) for name in list(dict.fromkeys(unknown.values()))[:100]}
        for row, name in unknown.items():
            if not table.context.choices.skip_bad_orders:
                table.fault(
                    row,
                    "product",
                    f"unknown product {quoted(name)}{nearest.get(name, '')}; --skip-bad-orders leaves such rows out",
                )
            elif hint := nearest.pop(name, ""):
                table.doubt(
                    f"orders for the unknown product {quoted(name)} are left out{hint}; correct or delete them",
                    row,
                    "product",
                )
        if table.context.choices.skip_bad_orders:
            self.leave_out(f"no such product ({listed(map(quoted, dict.fromkeys(unknown.values())))})", list(unknown))

    def pieces(self, place: Place, amount: Measure) -> float:
        if (name := self.products.get(place[0], "")) not in self._pallets and not self._defines_products:
            return amount.number  # the product is at fault, and its units need not be as well
        return self.table.in_pieces(place, amount, self._pallets.get(name))

    def is_negative(self, place: Place, quantity: float) -> bool:
        """It is refused, unless such rows are to be left out."""
        if quantity < 0 and self.table.context.choices.skip_bad_orders:
            self._left_out["the quantity is negative"].append(place[0])
        elif quantity < 0:
            self.table.fault(*place, f"must be above 0, but is {quantity:g}; --skip-bad-orders leaves such rows out")
        return quantity < 0
