"""Accounts for what a table holds beyond the columns that were read."""

from collections.abc import Callable, Sequence
from datetime import date, timedelta
from typing import Any

from ...errors import quoted
from ..notation.dates import date_readings, day_of, time_of_day
from ..notation.units import measures_amount, pieces_in
from ..notation.weeks import week_in
from ..notation.words import folded, squeezed, word_set, words_in
from .cells import as_text, split_unit
from .statuses import status_meaning
from .text_table import TextTable, column_letter, rows_named
from .vocabulary import is_named

_REMARKS = word_set(
    "notes, note, comment, comments, remark, remarks, reason, cause, why, type, description, name, holiday, occasion, "
    "event, weekday, notas, observações, obs, motivo, descrição, nome, feriado, comentario, comentarios, "
    "observaciones, descripción, nombre, festivo, Bemerkung, Kommentar, Grund, Anlass, Bezeichnung, Feiertag, "
    "commentaire, remarque, motif, raison, nom, libellé, commento, causale, descrizione, festività"
)
_RECORD_DATES = word_set(
    "order date, date ordered, ordered on, created, created on, created at, creation date, entry date, entered on, "
    "document date, doc date, posting date, changed on, modified, last modified, last updated, printed, "
    "data da encomenda, data do pedido, data de criação, fecha de pedido, fecha del pedido, fecha de creación, "
    "Auftragsdatum, Bestelldatum, Belegdatum, angelegt am, erfasst am, date de commande, date de création, "
    "data ordine, data di creazione"
)
_BARE_DATE = word_set("date, data, fecha, Datum")
_OPEN_AMOUNT = "an amount that is open or made"
# Words by which a header shows that its column may bear on the plan.
_SIGNS = {
    "a status": word_set(
        "status, closed, cancelled, canceled, completed, deleted, blocked, hold, active, inactive, obsolete"
    ),
    "a priority": word_set(
        "priority, prio, urgent, rush, urgency, prioridade, prioridad, Priorität, priorité, priorità"
    ),
    _OPEN_AMOUNT: word_set(
        "open, remaining, outstanding, backlog, balance, rest, left, pending, delivered, shipped, produced, made, "
        "done, scrap, pendente, pendiente, offen, offene, reste, restante, residuo, residua"
    ),
    "a time or a speed": word_set(
        "setup, changeover, drying, curing, cycle, hours, duration, speed, efficiency, OEE, Rüstzeit, Zykluszeit, "
        "ciclo, cadência, cadence, réglage, attrezzaggio, eficiência"
    ),
}


def is_remark(header: str) -> bool:
    return squeezed(split_unit(header)[0]) in _REMARKS


def mostly(cells: Sequence[Any], fits: Callable[[Any], object]) -> bool:
    return bool(cells) and 2 * sum(bool(fits(cell)) for cell in cells) >= len(cells)


def names_machines(table: TextTable, column: int) -> bool:
    """Machines that are mere numbers are like too many other things."""
    machines = table.context.machines
    return mostly(table.sample(column), lambda cell: as_text(cell) in machines and not as_text(cell).isdigit())


def unread_columns(table: TextTable) -> list[int]:
    """Those with something in them, that the user has not said to ignore."""
    width = max((len(table.grid.rows[row]) for row in table.rows), default=0)
    unnamed = [column for column in range(width) if not table.header(column) and not table.is_claimed(column)]
    ignored = {folded(header) for header in table.context.choices.ignore}
    names = {
        column: table.header(column) or column_letter(column) for column in sorted(table.spare_columns() + unnamed)
    }
    return [column for column, name in names.items() if folded(name) not in ignored and table.sample(column)]


def account_for_the_rest(table: TextTable, is_suspect: Callable[[int], bool] = lambda column: False) -> None:
    """A column that may bear on the plan is a doubt. The others are named once."""
    harmless = []
    for column in unread_columns(table):
        name = table.header(column) or column_letter(column)
        likeness = looks_like(table, column)
        if likeness or (is_suspect(column) and not is_remark(name)):
            text = f"looks like {likeness}, but is not read" if likeness else "is not read"
            table.doubt(f'{text}; {table.how_to_read(column)}, or say --ignore-column "{name}"', column=column)
        else:
            harmless.append(quoted(name) if table.header(column) else f"{name} (no header)")
    if harmless:
        table.note(f"passed over the column{'s' * (len(harmless) > 1)} {', '.join(harmless)}")


def looks_like(table: TextTable, column: int) -> str | None:
    header, cells = table.header(column), table.sample(column)
    texts = (
        [cell for cell in cells if isinstance(cell, str)] if mostly(cells, lambda cell: isinstance(cell, str)) else []
    )
    if mostly(cells, _is_moment):
        return None if "due" in table.columns and _is_record_date(table, header, cells) else "a date or a time"
    if is_named(split_unit(header)[0], "machine") or names_machines(table, column):
        return "a machine"
    if mostly(texts, lambda text: not text.isdigit() and measures_amount(text)) and any(
        pieces_in(text) != 1 for text in texts
    ):
        return "a unit"
    if is_named(header, "status") or mostly(texts, status_meaning):
        return "a status"
    if is_named(header, "open") or is_named(header, "delivered"):
        return _OPEN_AMOUNT
    words = set(words_in(header))
    return next((kind for kind, signs in _SIGNS.items() if words & signs), None)


def _is_moment(cell: Any) -> bool:
    if isinstance(cell, date | timedelta):
        return True
    text = as_text(cell)
    week = week_in(text)
    is_week = week and ((week.is_labelled and text[0] not in "sSwW") or (week.year and not text.isdigit()))
    return bool(date_readings(text) or is_week or (":" in text and time_of_day(text)))


def _is_record_date(table: TextTable, header: str, cells: list[Any]) -> bool:
    """Whether it tells when the order came in."""
    start = table.context.clock.start
    days = ([cell] if isinstance(cell, date) else date_readings(as_text(cell)).values() for cell in cells)
    is_past = start is not None and all(own and min(map(day_of, own)) <= start.date() for own in days)
    return squeezed(header) in _RECORD_DATES or (squeezed(header) in _BARE_DATE and is_past)


def doubt_hidden_cells(table: TextTable) -> None:
    if hidden := [row for row in table.rows if row in table.grid.hidden_rows]:
        verb = "is" if len(hidden) == 1 else "are"
        table.doubt(
            f"{rows_named(hidden)} {verb} hidden or filtered out, and read all the same; show or delete such rows"
        )
    for column, header in enumerate(table.headers):
        is_hidden = any(column in span for span in table.grid.hidden_columns)
        if is_hidden and table.is_claimed(column) and column != table.columns.get("notes") and table.sample(column):
            table.doubt(f"is hidden, and read all the same; show or delete {quoted(header)}", column=column)
