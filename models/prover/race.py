"""Shares the prover's time among several ways to bound one objective, by where their bounds are heading."""

import math
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

from ...instances.model import Objective
from .findings import Findings
from .forecast import Forecast, is_too_early

_TRIAL_SECONDS = 0.3
_LEADERS_SHARE = 6  # times that of any other


@dataclass(eq=False)
class Effort:
    """One way to raise a bound, in steps. It tells the findings itself what it has proven."""

    steps: Iterator[None]
    level: Callable[[], float]  # an estimate of its bound; it may be below 0
    charged: float = 0.0
    forecast: Forecast = field(default_factory=Forecast)

    def outlook(self, seconds: float) -> float:
        """Its level after this much more work. One that has only just begun may yet be the best."""
        return math.inf if self.forecast.seconds < _TRIAL_SECONDS else self.forecast.after(seconds)


def race(findings: Findings, name: Objective, efforts: list[Effort], share: float = 1.0) -> None:
    """Spend this share of the time that is left. Beside a search, end as soon as no bound is rising."""
    kept = (1 - share) * findings.seconds_left if share < 1 else 0.0
    proven, spent = Forecast(), 0.0
    while efforts and findings.seconds_left > kept and _is_wanted(findings, name):
        effort, began = min(efforts, key=lambda effort: effort.charged), time.monotonic()
        if next(effort.steps, StopIteration) is StopIteration:
            efforts = [other for other in efforts if other is not effort]
            if findings.is_settled(name):
                return
            continue
        seconds, left = time.monotonic() - began, findings.seconds_left - kept
        effort.forecast.note(effort.forecast.seconds + seconds, effort.level())
        is_leader = effort.outlook(left) >= max(other.outlook(left) for other in efforts)
        effort.charged += seconds / (_LEADERS_SHARE if is_leader else 1)
        spent += seconds
        proven.note(spent, findings.floor(name))
        if findings.job.is_beside_search and _has_stalled(efforts, proven, (findings.board.values or {})[name], left):
            return


def _has_stalled(efforts: list[Effort], proven: Forecast, known: float, seconds_left: float) -> bool:
    """An estimate comes down to the bound while that rises, and rises while the bound is still 0. So both count."""
    forecasts = [proven, *(effort.forecast for effort in efforts)]
    if is_too_early(proven.seconds, seconds_left, max(forecast.level for forecast in forecasts)):
        return False
    return not any(forecast.is_promising(known, proven.level, seconds_left) for forecast in forecasts)


def _is_wanted(findings: Findings, name: Objective) -> bool:
    """Once a value above 0 is proven, the effort that did it may still settle the later objectives."""
    values, ranking = findings.board.values or {}, findings.board.ranking
    return not findings.is_settled(name) or (values[name] > 0 and not all(map(findings.is_settled, ranking)))
