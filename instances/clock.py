"""Between dates on the plant's clock and times counted from 0."""

import re
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from typing import Any, Literal

from .errors import quoted

TimeUnit = Literal["s", "min", "h"]
SECONDS: dict[str, int] = {"s": 1, "min": 60, "h": 3600}


@dataclass(frozen=True)
class Clock:
    start: datetime | None
    unit: TimeUnit

    @classmethod
    def starting(cls, start: str | None, unit: TimeUnit) -> "Clock":
        return cls(None if start is None else parse_iso(start), unit)

    @property
    def hour(self) -> float:
        """An hour, in the instance's unit."""
        return 3600 / SECONDS[self.unit]

    def time(self, moment: float | str, *, end_of_day: bool = False) -> float:
        """A moment as a number; negative for a date before the start. Raises ValueError with the cause."""
        if not isinstance(moment, str):
            return moment
        when = parse_iso(moment)
        if self.start is None:
            raise ValueError(f"the date {quoted(moment)} needs the plan's 'start' date; set it, or use --plan-start")
        seconds = (when - self.start).total_seconds() + (86400 if end_of_day and is_bare_date(moment) else 0)
        return seconds / SECONDS[self.unit]

    def length(self, duration: float | str | timedelta) -> float:
        """A number in the instance's unit, or text such as "90min", "2h" or "1d". Raises ValueError."""
        if isinstance(duration, timedelta):
            return duration.total_seconds() / SECONDS[self.unit]
        if not isinstance(duration, str):
            return duration
        parts = re.fullmatch(r"\s*(-?\d+\.?\d*)\s*(s|min|m|h|d)?\s*", duration)
        if not parts:
            raise ValueError(f"{quoted(duration)} is no duration such as 120, 90min, 2h or 1d")
        return float(parts[1]) * (SECONDS | {"m": 60, "d": 86400})[parts[2] or self.unit] / SECONDS[self.unit]

    def date(self, time: float) -> datetime | None:
        """The date at `time`; None without a start, or beyond the years that a date can hold."""
        try:
            return None if self.start is None else self.start + timedelta(seconds=time * SECONDS[self.unit])
        except OverflowError:
            return None


def as_text(moment: Any) -> Any:
    """A date, a datetime or a timestamp of pandas or NumPy as ISO text; anything else as it is."""
    if type(moment).__name__ == "datetime64":
        return str(moment)
    return moment.isoformat() if isinstance(moment, date) else moment


def parse_iso(text: str) -> datetime:
    try:
        when = datetime.fromisoformat(text)
    except ValueError:
        raise ValueError(f"{quoted(text)} is no ISO date such as 2026-03-02 or 2026-03-02T06:00") from None
    if when.tzinfo is not None:
        raise ValueError(f"{quoted(text)} has a time zone; write the time on the plant's clock, without one")
    return when


def is_bare_date(text: str) -> bool:
    try:
        date.fromisoformat(text)
    except ValueError:
        return False
    return True
