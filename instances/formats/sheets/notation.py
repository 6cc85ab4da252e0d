"""Numbers and dates as people type them. Each reader returns every reading that the text allows."""

import re
import unicodedata
from contextlib import suppress
from datetime import date, datetime, time, timedelta
from typing import Literal

Decimal = Literal["point", "comma"]
DateOrder = Literal["dmy", "mdy"]

_GROUP_MARKS = " \u00a0\u202f\u2009'’"
_MARKS: dict[Decimal, tuple[str, str]] = {"point": (".", "," + _GROUP_MARKS), "comma": (",", "." + _GROUP_MARKS)}
_NUMBER = r"[+-]?(([0-9]+|[1-9][0-9]{{0,2}}([{1}][0-9]{{3}})+)([{0}][0-9]*)?|[{0}][0-9]+)(e[+-]?[0-9]+)?"
_MONTHS = (
    "jan",
    "feb fev",
    "mar",
    "apr abr",
    "may mai",
    "jun",
    "jul",
    "aug ago",
    "sep set",
    "oct out",
    "nov",
    "dec dez",
)
_MONTH = {name: number for number, names in enumerate(_MONTHS, 1) for name in names.split()}
_WEEKDAYS = (
    "mon monday seg segunda segundafeira 2a 2afeira",
    "tue tues tuesday ter terca tercafeira 3a 3afeira",
    "wed wednesday qua quarta quartafeira 4a 4afeira",
    "thu thur thurs thursday qui quinta quintafeira 5a 5afeira",
    "fri friday sex sexta sextafeira 6a 6afeira",
    "sat saturday sab sabado",
    "sun sunday dom domingo",
)
WEEKDAY = {name: number for number, names in enumerate(_WEEKDAYS) for name in names.split()}
_TIME_OF_DAY = re.compile(r"(?:[ t,]+)(\d{1,2})[:h](\d\d)(?::(\d\d(?:[.,]\d+)?))?\s*([ap]m)?$")


def plain(text: str) -> str:
    """Lower case, without accents."""
    return "".join(
        letter for letter in unicodedata.normalize("NFKD", text) if not unicodedata.combining(letter)
    ).lower()


def squeezed(text: str) -> str:
    """Only the letters and digits, for comparing headers and the names of sheets."""
    return re.sub(r"[\W_]", "", plain(text))


def folded(text: str) -> str:
    """Without regard to letter case and runs of spaces, for comparing ids and attribute values."""
    return " ".join(unicodedata.normalize("NFC", text).casefold().split())


def number_readings(text: str) -> dict[Decimal, float]:
    text = text.lower().replace("−", "-")
    return {
        name: float(re.sub(f"[{groups}]", "", text).replace(decimal, "."))
        for name, (decimal, groups) in _MARKS.items()
        if re.fullmatch(_NUMBER.format(decimal, groups), text)
    }


def date_readings(text: str) -> dict[DateOrder, date]:
    """A date without a time of day stays a `date`, since that means the whole day."""
    text, clock = plain(text), None
    if found := _TIME_OF_DAY.search(text):
        text, clock = text[: found.start()], _time_of_day(*found.groups())
        if clock is None:
            return {}
    words = re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", text).replace("-feira", "")
    parts = [part for part in re.split(r"[\s./,-]+", words) if part and part != "de" and part not in WEEKDAY]
    if len(parts) == 1 and re.fullmatch(r"(19|20)\d{6}", parts[0]):
        parts = [parts[0][:4], parts[0][4:6], parts[0][6:]]
    if len(parts) != 3:
        return {}
    readings: dict[DateOrder, date] = {}
    for order, (year, month, day) in _arrangements(*parts).items():
        with suppress(ValueError, KeyError, OverflowError):
            number = int(month) if month.isdigit() else _MONTH[month[:3]]
            when = date(int(year) + (2000 if len(year) == 2 else 0), number, int(day))
            if when.year >= 1900:
                readings[order] = when if clock is None else datetime.combine(when, time()) + clock
    return readings


def _arrangements(first: str, second: str, third: str) -> dict[DateOrder, tuple[str, str, str]]:
    """Year, month and day. Where the text settles their order by itself, both orders give the same."""
    if first.isdigit() and len(first) == 4:
        only = first, second, third
    elif not second.isdigit():
        only = third, second, first
    elif not first.isdigit():
        only = third, first, second
    else:
        return {"dmy": (third, second, first), "mdy": (third, first, second)}
    return {"dmy": only, "mdy": only}


def _time_of_day(hour: str, minute: str, second: str | None, half: str | None) -> timedelta | None:
    hours, seconds = int(hour), float((second or "0").replace(",", "."))
    if int(minute) > 59 or seconds >= 60 or hours > (12 if half else 24) or (hours == 24 and int(minute) + seconds):
        return None
    return timedelta(hours=hours % 12 + 12 * (half == "pm") if half else hours, minutes=int(minute), seconds=seconds)


def iso(when: date) -> str:
    if isinstance(when, datetime):
        return when.isoformat(timespec="auto" if when.second or when.microsecond else "minutes")
    return when.isoformat()
