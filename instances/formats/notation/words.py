"""Comparing words in spite of how they are typed."""

import re
import unicodedata
from collections.abc import Mapping
from functools import lru_cache
from typing import TypeVar

_Meaning = TypeVar("_Meaning")

DASHES = ("-", "–", "—", "--")
# Typed where a cell has no value. As an amount only a dash is, since "n/a" there may be one that is not known.
NOTHING = (*DASHES, "n/a", "n.a.", "00.00.0000", "0000-00-00")


def plain(text: str) -> str:
    """Lower case, without accents."""
    return "".join(
        letter for letter in unicodedata.normalize("NFKD", text) if not unicodedata.combining(letter)
    ).lower()


@lru_cache(maxsize=4096)
def squeezed(text: str) -> str:
    """Only the letters and digits, for comparing headers and the names of sheets."""
    return re.sub(r"[\W_]", "", plain(text))


def folded(text: str) -> str:
    """Without regard to letter case and runs of spaces, for comparing ids and attribute values."""
    return " ".join(unicodedata.normalize("NFC", text).casefold().split())


def word_set(names: str) -> frozenset[str]:
    """Of names with commas between them, each squeezed."""
    return frozenset(map(squeezed, names.split(",")))


def by_word(names: Mapping[_Meaning, str]) -> dict[str, _Meaning]:
    """From the names of each meaning, the meaning of each squeezed name."""
    return {word: meaning for meaning, own in names.items() for word in word_set(own)}


def words_in(text: str) -> list[str]:
    return re.findall(r"[^\W_]+", plain(text))


_ANSWERS = by_word({True: "yes, y, true, 1, x, sim, sí, ja, oui, sì", False: "no, n, false, 0, não, nein, non"})


def yes_or_no(text: str) -> bool | None:
    return _ANSWERS.get(squeezed(text))
