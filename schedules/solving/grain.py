"""The step in which an objective's values come, where the data are round enough to have one."""

import math
from collections.abc import Iterable

import numpy as np

from ...instances.model import Objective
from ...instances.numeric.shop import Shop

_FINEST = 1000  # steps finer than a thousandth are not looked for


def grains(shop: Shop) -> dict[Objective, float]:
    """Per objective, a number of which every schedule without needless waiting has a multiple; 0 if none is known."""
    tables = {id(table.times): table.times for table in shop.setup_tables}
    setups = _divisor(np.concatenate([np.zeros(1), *(times.ravel() for times in tables.values())]))
    work = _divisor([setups, *(time for task in shop.tasks for time in task.durations.values())])
    ends = _divisor(
        [
            math.nan if shop.has_calendars else work,
            shop.earlier_end,
            *(task.release for task in shop.tasks),
            *(machine.ready for machine in shop.machines),
            *(time for resource in (*shop.tools, *shop.crews) for time in resource.free_from),
        ]
    )
    late = _divisor([ends, *(task.due for task in shop.tasks)]) * _divisor(task.weight for task in shop.tasks)
    found: dict[Objective, float] = {"tardiness": late, "production-time": work, "makespan": ends, "setup-time": setups}
    # A floor need not be a multiple.
    found |= {name: math.nan for name in shop.floors if name != "makespan"}
    return {name: 0.0 if math.isnan(grain) else grain for name, grain in found.items()}


def _divisor(numbers: Iterable[float]) -> float:
    """The greatest common divisor of the finite numbers; NaN if there is none, or if one of them is NaN."""
    scaled = (numbers if isinstance(numbers, np.ndarray) else np.fromiter(numbers, float)) * _FINEST
    scaled = scaled[~np.isinf(scaled)]
    whole = scaled.round()
    if not np.all(np.abs(scaled - whole) <= 1e-13 * np.abs(whole)) or np.any(np.abs(whole) > 1e12):
        return math.nan
    return float(np.gcd.reduce(whole.astype(np.int64), initial=0)) / _FINEST


def rounded_up(bound: float, grain: float) -> float:
    """The least multiple of `grain` that the bound allows, with a margin for a solver's tolerances."""
    if not grain or not math.isfinite(bound):
        return bound
    margin = 1e-6 * abs(bound) + 1e-3 * grain
    multiple = math.ceil((bound - margin) / grain) * grain
    return multiple if margin < grain / 2 else max(multiple, bound)
