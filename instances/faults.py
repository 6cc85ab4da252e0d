"""Faults in a document, each with the path that leads to it, and their wording."""

from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from typing import Any, NamedTuple, get_args

from pydantic import BaseModel, ValidationError

from .errors import InputError, quoted, suggestion

Path = tuple[str | int, ...]

_CAUSES = {
    "missing": "is missing",
    "float_type": "must be a number, not {input}",
    "bool_type": "must be true or false, not {input}",
    "int_type": "must be a whole number, not {input}",
    "string_type": "must be text in quotes, not {input}",
    "string_too_short": "must not be empty",
    "too_short": "has too few entries",
    "too_long": "has too many entries",
    "list_type": "must be a list, not {input}",
    "tuple_type": "must be a list, not {input}",
    "dict_type": "must be an object, not {input}",
    "model_type": "must be an object, not {input}",
    "finite_number": "must be a finite number, not {input}",
    "greater_than": "must be above {gt:g}, not {input}",
    "greater_than_equal": "must not be negative, but is {input}",
    "less_than_equal": "must be at most {le:g}, not {input}",
    "literal_error": "must be {expected}, not {input}",
}


class Fault(NamedTuple):
    path: Path
    cause: str


class DocumentError(InputError):
    """Keeps each fault's path, so that a spreadsheet reader can name the cell instead."""

    def __init__(self, found: Iterable[Fault], document: Any) -> None:
        self.found = list(found)
        self.worded = [f"{_place(fault.path, document)}: {fault.cause}" for fault in self.found]
        super().__init__(self.worded)

    def __reduce__(self) -> tuple[Any, ...]:
        return InputError, (self.faults, self.source)


def shape_faults(error: ValidationError, model: type[BaseModel]) -> Iterator[Fault]:
    for entry in error.errors():
        # Pydantic puts the tag of a union's branch in the path; ours are in angle brackets.
        path = tuple(part for part in entry["loc"] if not str(part).startswith("<"))
        context = entry.get("ctx", {})
        if entry["type"] == "extra_forbidden":
            key = str(path[-1])
            yield Fault(path[:-1], f"unknown key {quoted(key)}{suggestion(key, _keys_at(model, path[:-1]))}")
        elif entry["type"] == "greater_than_equal" and context["ge"] > 0:
            yield Fault(path, f"must be at least {context['ge']:g}, not {quoted(entry['input'])}")
        elif entry["type"] in _CAUSES:
            yield Fault(path, _CAUSES[entry["type"]].format(input=quoted(entry["input"]), **context))
        else:
            yield Fault(path, entry["msg"])


def _keys_at(model: type[BaseModel], path: Path) -> Iterable[str]:
    for part in path:
        if isinstance(part, str) and part in model.model_fields:
            model = next(_models_in(model.model_fields[part].annotation), model)
    return model.model_fields


def _models_in(annotation: Any) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in get_args(annotation):
        yield from _models_in(argument)


def _place(path: Sequence[str | int], document: Any) -> str:
    """Such as "orders[3] (O4).due": the id spares the reader from counting."""
    text = ""
    for part in path:
        document = _member(document, part)
        if isinstance(part, str):
            text += f".{part}" if text else part
        else:
            name = _member(document, "id")
            text += f"[{part}] ({name})" if isinstance(name, str) else f"[{part}]"
    return text or "top level"


def _member(owner: Any, key: str | int) -> Any:
    if isinstance(owner, BaseModel):
        return getattr(owner, str(key), None)
    try:
        return owner[key]
    except (LookupError, TypeError):
        return None


def parse_faults(path: Path, parse: Callable[[Any], object], value: object) -> Iterator[Fault]:
    try:
        parse(value)
    except ValueError as error:
        yield Fault(path, str(error))


def unknown(path: Path, kind: str, name: str, known: Collection[str]) -> Iterator[Fault]:
    if name not in known:
        yield Fault(path, f"unknown {kind} {quoted(name)}{suggestion(name, known)}")


def repeats(kind: str, names: Iterable[str], path: Path, *key: str) -> Iterator[Fault]:
    seen = set()
    for index, name in enumerate(names):
        if name in seen:
            yield Fault((*path, index, *key), f"duplicate {kind} {quoted(name)}")
        seen.add(name)
