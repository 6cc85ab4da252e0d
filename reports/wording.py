"""Numbers, times and users' text as people read them."""

import math
import re
import unicodedata
from collections.abc import Callable, Sequence

from ..instances import errors
from ..instances.clock import Clock, is_bare_date, parse_iso
from ..instances.instance import Instance
from ..schedules.result import Result

LABELS = {
    "tardiness": "Tardiness",
    "production-time": "Production time",
    "makespan": "Makespan",
    "setup-time": "Setup time",
    "late-orders": "Late orders",
}


def with_unit(objective: str, unit: str) -> str:
    return f"{LABELS[objective]} ({'by weight' if objective == 'late-orders' else unit})"


def number(value: float | None) -> str:
    """Up to three decimals. A value that is not zero never reads as zero."""
    if value is None:
        return "–"
    return f"{value:.3g}" if 0 < abs(value) < 0.001 else f"{value + 0.0:,.3f}".rstrip("0").rstrip(".")


def percent(share: float | None) -> str:
    if share is None:
        return "–"
    return "0 %" if share <= 1e-6 else "< 0.01 %" if share < 1e-4 else f"{100 * share:.2f} %"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def moment(clock: Clock, time: float | None) -> str:
    date = None if time is None else clock.date(time + clock.hour / 7.2e6)  # half a millisecond against float noise
    if date is None:
        return number(time)
    return date.strftime("%a %Y-%m-%d %H:%M:%S" if clock.unit == "s" else "%a %Y-%m-%d %H:%M")


def due_date(clock: Clock, due: float | str | None) -> str:
    """A whole day stays that day, and does not become midnight of the next."""
    if isinstance(due, str) and is_bare_date(due):
        return f"{parse_iso(due):%a %Y-%m-%d}"
    return moment(clock, None if due is None else clock.time(due))


def brief(moment: str) -> str:
    """A date in words without its year, where room is short."""
    parts = re.fullmatch(r"(\w+) (\d{4}-\d\d-\d\d)(.*)", moment)
    return f"{parts[1]} {parse_iso(parts[2]):%d %b}{parts[3]}" if parts else moment


def span(clock: Clock, time: float, *, in_days: bool = True, rounding: Callable[[float], int] = round) -> str:
    """In two units at most. Work that is added up is not given `in_days`, since a day holds more than one shift."""
    minutes = abs(time) / clock.hour * 60
    if minutes < 60:
        seconds = clock.unit == "s" and minutes < 10
        amount = abs(time) if seconds else minutes
        return f"{number(rounding(10 * amount + 1e-9) / 10 or amount)} {'s' if seconds else 'min'}"
    if minutes < 48 * 60 or (minutes < 100 * 60 and not in_days):
        hours, rest = divmod(rounding(minutes + 1e-9), 60)
        return f"{hours} h" + f" {rest:02} min" * bool(rest)
    hours = rounding(minutes / 60 + 1e-9)
    return f"{hours // 24:,} days" + f" {hours % 24} h" * bool(hours % 24) if in_days else f"{hours:,} h"


def amount(clock: Clock, objective: str, value: float, rounding: Callable[[float], int] = round) -> str:
    if objective == "late-orders":
        return number(value)
    return span(clock, value, in_days=objective in ("makespan", "tardiness"), rounding=rounding)


def listed(names: Sequence[str], most: int = 12) -> str:
    return errors.listed(names, most)


def text_notes(instance: Instance) -> list[str]:
    """The instance's notes as lines for a report. Notes that are not text are for programs, and give none."""
    return [instance.notes] if isinstance(instance.notes, str) else []


def proof(result: Result) -> str:
    """One sentence on how close to optimal the plan is proven to be."""
    if result.status == "optimal":
        return "This plan is proven optimal."
    proven = []
    for name in result.objective:
        gap, label = result.gap(name), "weight of late orders" if name == "late-orders" else LABELS[name].lower()
        lead = f"No plan has less {' or '.join(proven)}. At that, " if proven else ""
        if gap is None:
            break
        if gap > 1e-6:
            bound = amount(Clock(None, result.time_unit or "min"), name, result.bounds[name] or 0.0, math.floor)
            claim = f"{label} cannot go below {bound}, so a better plan could save at most {percent(gap)}."
            if result.bounds[name] == 0:
                claim = f"nothing is proven about how much less {label} is possible."
            return lead + claim if lead else claim[0].upper() + claim[1:]
        proven.append(label)
    return "This plan is checked; nothing is proven about how close to optimal it is."


def printable(text: str) -> str:
    """Control characters spelled out, so that they cannot steer a terminal or reorder a line."""
    if text.isprintable():
        return text
    return "".join(
        letter.encode("unicode_escape").decode() if unicodedata.category(letter) in ("Cc", "Cf", "Cs") else letter
        for letter in text
    )
