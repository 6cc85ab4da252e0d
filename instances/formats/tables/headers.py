"""Which header means which column, and in what unit."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import NamedTuple

from ..notation.units import is_mass, measures_amount, seconds_in
from ..notation.words import folded, squeezed
from .cells import split_unit
from .vocabulary import COLUMNS, NO_COLUMN, spellings

_TIMES = ("time", "initial", "duration", "run_time", "wait", "setup_time")
_AMOUNTS = ("quantity", "open", "delivered", "backlog", "on_hand", "at_customer", "split", "transfer", "done")
_LEVELS = 4


class Column(NamedTuple):
    number: int  # from 0
    unit: str
    rank: int = 0  # of its name; the lower, the surer


class Choices(NamedTuple):
    """What the user has said about a table's columns."""

    columns: Mapping[str, str] = {}  # per key, a header; perhaps with a unit added, or NO_COLUMN
    insisted: Collection[str] = ()  # the keys whose header must be there
    ignored: Collection[str] = ()  # folded headers


def matches(headers: Sequence[str], keys: Sequence[str], choices: Choices) -> dict[str, list[Column]]:
    """Per key, the columns with its clearest kind of name, the surest first."""
    found = {key: list(_chosen(headers, choices.columns[key])) for key in keys if key in choices.columns}
    settled = {key for key in found if key in choices.insisted or choices.columns[key].lower() in ("", NO_COLUMN)}
    free = {index: header for index, header in enumerate(headers) if header and folded(header) not in choices.ignored}
    for level in range(_LEVELS):
        for key in keys:
            names = spellings(COLUMNS[key])
            if not found.get(key) and key not in settled and level < len(names):
                taken = {column.number for columns in found.values() for column in columns}
                own = (_named(index, header, key, names[level]) for index, header in free.items() if index not in taken)
                found[key] = sorted(filter(None, own), key=lambda column: column.rank)
    return {key: columns for key, columns in found.items() if columns}


def _chosen(headers: Sequence[str], wanted: str) -> Iterator[Column]:
    name, unit = split_unit(wanted)
    is_there = any(folded(header) == folded(wanted) for header in headers)
    for index, header in enumerate(headers):
        if header and folded(header) == folded(wanted if is_there else name):
            yield Column(index, unit or _last_words_as_unit(header))


def _last_words_as_unit(header: str) -> str:
    last = header.replace("_", " ").split()[-1:]
    return next((word for word in last if seconds_in(word) or measures_amount(word)), "")


def _named(index: int, header: str, key: str, names: Mapping[str, int]) -> Column | None:
    name, unit = split_unit(header)
    if "per " in unit or (key == "weight" and is_mass(unit)):
        return None
    is_unit = seconds_in if key in _TIMES else measures_amount if key in _AMOUNTS else lambda _: False
    words = name.replace("_", " ").replace("/", " ").split()
    if squeezed(name) in names:  # a name such as "Hours" or "Machine hours" is its own unit
        return Column(index, unit or next(filter(is_unit, words[-1:]), ""), names[squeezed(name)])
    for cut in range(max(len(words) - 2, 1), len(words)):  # "Qty in pallets", "Time h"
        head, tail = squeezed("".join(words[:cut])), " ".join(words[cut:])
        if head in names and not unit and is_unit(tail):
            return Column(index, tail, names[head])
    return None
