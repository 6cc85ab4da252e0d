"""Writing CSV so that a spreadsheet shows text as text, and undoing that on reading."""

import csv
import io
import re
from collections.abc import Iterable, Sequence

# Text that a spreadsheet would run as a formula gets an apostrophe, and so does text that looks as if it had one.
_FORMULA = re.compile(r"'*(\s*[=+\-@]|[\t\r])")


def guarded(text: str) -> str:
    return "'" + text if _FORMULA.match(text) else text


def unguarded(text: str) -> str:
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text


def csv_bytes(rows: Iterable[Sequence[object]]) -> bytes:
    buffer = io.StringIO()
    csv.writer(buffer).writerows(map(_field, row) for row in rows)
    text = buffer.getvalue()
    return text.encode("ascii" if text.isascii() else "utf-8-sig")  # without the mark, Excel assumes a code page


def _field(value: object) -> object:
    if isinstance(value, float):
        return "" if value != value else int(value) if value.is_integer() else repr(float(value))
    return guarded(value) if isinstance(value, str) else value
