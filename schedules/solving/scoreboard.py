"""What a solve knows so far: the best checked schedule and the proven bounds."""

import threading
import time
from collections.abc import Callable, Mapping, Sequence
from typing import Literal, NamedTuple

from ...instances.model import Objective
from ...instances.numeric.shop import Shop
from ..checker import violations
from ..result import Milestone, Status
from ..schedule import Plan, Schedule, Values, beats, evaluate, meets, tie_margin
from ..timing import UntimeableError, time_plan
from .grain import grains, rounded_up


class Bound(NamedTuple):
    """No schedule whose values stay within `caps` has less than `value` of `objective`."""

    objective: Objective
    value: float
    source: str
    caps: Mapping[Objective, float] = {}


class Progress(NamedTuple):
    """A glimpse of a running solve. Its values come from the search, and are not checked yet."""

    activity: str
    seconds: float = 0.0
    values: Values | None = None
    bounds: Mapping[Objective, float] = {}

    def raised_by(self, amounts: Values) -> "Progress":
        return self._replace(values=self.values and raised(self.values, amounts), bounds=raised(self.bounds, amounts))


def raised(values: Values, amounts: Values) -> dict[Objective, float]:
    return {name: value + amounts.get(name, 0.0) for name, value in values.items()}


class InterruptedCompilationError(BaseException):
    """Ctrl-C came while the kernels were being compiled. As an Exception, Numba would take it for a typing error."""


class InternalError(RuntimeError):
    """Two parts of the program disagree about a schedule. That is a defect, never the input's fault."""


class Scoreboard:
    def __init__(
        self, shop: Shop, ranking: Sequence[Objective], watch: Callable[[Progress], None] | None = None
    ) -> None:
        self.shop, self.ranking = shop, tuple(ranking)
        self.schedule: Schedule | None = None
        self.values: Values | None = None
        self.sighted: Values | None = None  # the best values that a search has reported, checked or not
        self.infeasible = False
        self.iterations = 0
        self.formulation: str | None = None
        self.warm_start: Literal["accepted", "rejected"] | None = None
        self.history: list[Milestone] = []
        self.stop = threading.Event()
        self._bounds: dict[tuple[Objective, tuple[object, ...]], Bound] = {}
        self._watch, self._shown = watch, ("", 0.0)
        self._began = time.monotonic()
        self.grains = grains(shop)

    @property
    def seconds(self) -> float:
        return time.monotonic() - self._began

    def discount(self, seconds: float) -> None:
        """Take time off the clock that the limit does not cover."""
        self._began += seconds

    def offer(self, schedule: Schedule) -> bool:
        """Keep a schedule if it is the best so far."""
        is_better = beats(evaluate(self.shop, schedule), self.values, self.ranking)
        if is_better:
            self.replace(schedule)
        return is_better

    def replace(self, schedule: Schedule) -> None:
        """Nothing becomes the best without passing the checker."""
        if broken := violations(self.shop, schedule):
            raise InternalError(f"a method returned a schedule that fails the check: {broken[0]}")
        self.schedule, self.values = schedule, evaluate(self.shop, schedule)
        self.sight(self.values)

    def offer_plan(self, plan: Plan) -> bool:
        try:
            return self.offer(time_plan(self.shop, plan))
        except UntimeableError:
            return False

    def sight(self, values: Values, iteration: int | None = None) -> None:
        if beats(values, self.sighted, self.ranking):
            self.sighted = values
            self._record(iteration)

    def prove(self, bound: Bound) -> None:
        bound = bound._replace(value=max(rounded_up(float(bound.value), self.grains[bound.objective]), 0.0))
        key = bound.objective, tuple(bound.caps.items())
        if key not in self._bounds or bound.value > self._bounds[key].value:
            self._bounds[key] = bound
            self._record()

    def bound(self, objective: Objective, values: Values | None) -> Bound | None:
        """The best bound that holds for the schedules that are no worse than `values` on the earlier objectives."""
        valid = [
            bound
            for bound in self._bounds.values()
            if bound.objective == objective
            and all(values and values[name] <= cap + tie_margin(cap) for name, cap in bound.caps.items())
        ]
        return max(valid, key=lambda bound: bound.value, default=None)

    @property
    def bounds(self) -> list[Bound]:
        return list(self._bounds.values())

    def floor(self, objective: Objective, values: Values | None) -> float:
        bound = self.bound(objective, values)
        return bound.value if bound else 0.0

    def open_rank(self, values: Values | None) -> int:
        """The rank of the first objective that is not proven optimal; the number of objectives once all are."""
        for rank, name in enumerate(self.ranking):
            if values is None or not meets(self.floor(name, values), values[name]):
                return rank
        return len(self.ranking)

    @property
    def status(self) -> Status:
        if self.values is None:
            return "infeasible" if self.infeasible else "unknown"
        return "optimal" if self.open_rank(self.values) == len(self.ranking) else "feasible"

    @property
    def finished(self) -> bool:
        return self.stop.is_set() or self.infeasible or self.open_rank(self.sighted) == len(self.ranking)

    def show(self, activity: str) -> None:
        if self._watch and (activity != self._shown[0] or self.seconds > self._shown[1] + 0.05):
            self._shown = activity, self.seconds
            self._watch(Progress(activity, self.seconds, self.sighted, self._floors()))

    def _floors(self) -> dict[Objective, float]:
        return {name: self.floor(name, self.sighted) for name in self.ranking}

    def _record(self, iteration: int | None = None) -> None:
        if self.sighted is None:
            return
        values: dict[Objective, float] = {name: self.sighted[name] for name in self.ranking}
        milestone = Milestone(self.seconds, iteration or self.iterations, values, self._floors())
        # A point that a plot could not tell from the one before is replaced, unless it is where a value was found.
        older = self.history[-2] if len(self.history) > 1 else None
        is_close = older and milestone.seconds < 1.02 * older.seconds and milestone.iterations <= 1.1 * older.iterations
        if older and is_close and (self.history[-1].values != values or older.values == values):
            self.history.pop()
        self.history.append(milestone)
