"""How bad input is reported."""

import difflib
import threading
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

_MOST_FAULTS_SHOWN = 100

# Held while the warning filter or Matplotlib's settings are changed, or two threads would restore each other's changes.
GLOBAL_SETTINGS = threading.RLock()


class InputError(Exception):
    """Input that cannot be used. Each of `faults` names a place and a cause; `source` is the file."""

    def __init__(self, faults: str | Iterable[str], source: str | None = None) -> None:
        self.faults = [faults] if isinstance(faults, str) else list(dict.fromkeys(faults))
        self.source = source
        super().__init__(self.faults, source)

    def lines(self, lead: str = "") -> list[str]:
        lead += f"{self.source}: " if self.source else ""
        if len(self.faults) == 1:
            return [lead + self.faults[0]]
        unshown = len(self.faults) - _MOST_FAULTS_SHOWN
        shown = self.faults[:_MOST_FAULTS_SHOWN] + [f"and {unshown:,} more"] * (unshown > 0)
        return [f"{lead}{len(self.faults):,} faults", *(f"  {fault}" for fault in shown)]

    def __str__(self) -> str:
        return "\n".join(self.lines())


class InputWarning(UserWarning):
    """Input that can be used, but perhaps not as its author meant."""


class DoubtWarning(InputWarning):
    """A reading that may make the plan wrong."""


def warn(message: str) -> None:
    warnings.warn(message, InputWarning, stacklevel=2)


def warn_of_doubt(message: str) -> None:
    warnings.warn(message, DoubtWarning, stacklevel=2)


@contextmanager
def refusing_doubts(is_strict: bool) -> Iterator[None]:
    """For those that arise after the reading."""
    if not is_strict:
        yield
        return
    with warnings.catch_warnings():
        warnings.simplefilter("error", DoubtWarning)
        try:
            yield
        except DoubtWarning as doubt:
            raise InputError(f"{doubt} (refused by --strict)", "") from None


@contextmanager
def blaming(source: object) -> Iterator[None]:
    """Name `source` in any InputError that names no file yet."""
    try:
        yield
    except InputError as error:
        if error.source is not None:
            raise
        raise InputError(error.faults, str(source)) from None


def quoted(value: object) -> str:
    text = repr(value)
    return text if len(text) <= 60 else text[:57] + "..."


def listed(things: Iterable[Any], most: int = 5, show: Callable[[Any], str] = str) -> str:
    things = list(things)
    return ", ".join(map(show, things[:most])) + (f" and {len(things) - most:,} more" if len(things) > most else "")


def suggestion(word: str, known: Iterable[str]) -> str:
    """' (did you mean …?)' with the nearest known word, or nothing."""
    candidates = list(known)[:500]  # matching is slow, and a file may hold thousands of unknown ids
    nearest = difflib.get_close_matches(word[:100], candidates, n=1, cutoff=0.6)
    return f" (did you mean {nearest[0]!r}?)" if nearest else ""


def chosen(kind: str, name: str, known: Sequence[str]) -> str:
    if name not in known:
        raise InputError(f"unknown {kind} {quoted(name)}{suggestion(name, known)}; choose from {', '.join(known)}")
    return name
