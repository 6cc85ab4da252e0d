"""An instance under a stock strategy, and the results that are stated about it."""

import math
import time
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from datetime import date, timedelta
from typing import Any

from ...instances import limits
from ...instances.clock import as_text
from ...instances.errors import InputError
from ...instances.formats.notation.dates import typed_date
from ...instances.instance import Instance, origin_of
from ...instances.model import ALWAYS_STATED, Objective
from ...instances.numeric.shop import Shop
from ...instances.strategies import Split, Strategy, production_instance, split_by
from ..examining import examine, parted_as, past_setups
from ..plans import WrittenPlan
from ..result import Lot, PastSetup, Result, remounts_of, steps_of
from ..schedule import Schedule, Values, evaluate
from .options import Settings
from .scoreboard import Scoreboard, raised


class Problem:
    def __init__(self, instance: Instance, strategy: Strategy, split: Split | None = None) -> None:
        began = time.monotonic()
        self.strategy: Strategy = strategy
        self.split: Split | None = split
        self._doubts = instance.doubts
        self.instance, self.serves = production_instance(split_by(instance, split), strategy)
        self.whole = Shop.of(self.instance)
        self.shop = self.whole  # with the parts of the plan in hand
        self.building_seconds = time.monotonic() - began
        self._stated: tuple[Result, Schedule] | None = None

    @classmethod
    def for_plan(
        cls, instance: Instance, plan: Result | WrittenPlan, strategy: Strategy | None, split: Split | None = None
    ) -> "Problem":
        """Unless a strategy or a split is named, the plan's own applies."""
        return cls(instance, strategy or plan.strategy, split or plan.split)

    def keep_setups(self, setups: Mapping[int, float]) -> None:
        if setups != self.shop.past_setups:
            self.shop = replace(self.shop, past_setups=setups)

    def frozen_span(self, now: float | str | date, freeze: float | str | timedelta) -> tuple[float, float]:
        clock = self.instance.clock
        try:
            moment = as_text(now)
            with suppress(ValueError):
                moment = float(moment)
            if isinstance(moment, str):
                saved = self.instance.reading and self.instance.reading.date_order
                moment, _ = typed_date(moment, origin_of(self.instance).date_order or saved, clock.start)
            begin, length = clock.time(moment), clock.length(freeze)
        except ValueError as error:
            raise InputError(f"the time now, or the freeze: {error}") from None
        for what, number in (("the time now, counted from the plan's start,", begin), ("the freeze", length)):
            if not 0 <= number <= limits.NUMBER:
                raise InputError(f"{what} must be from 0 to {limits.NUMBER:g}, but is {number:g}")
        return begin, begin + length

    def result(
        self, board: Scoreboard, settings: Settings, whole: Schedule | None = None, settled: Values | None = None
    ) -> Result:
        """When replanning, the board covers the open work: `whole` is all of it, `settled` the frozen part's values."""
        settled = settled or {}
        bounds: dict[Objective, float | None] = dict.fromkeys(board.ranking)
        sources = {}
        for name in () if board.infeasible else board.ranking:
            bound = board.bound(name, board.values)
            value = board.values[name] if board.values else math.inf
            if bound:
                bounds[name], sources[name] = min(bound.value, value) + settled.get(name, 0.0), bound.source
        history = [
            replace(point, values=raised(point.values, settled), bounds=raised(point.bounds, settled))
            for point in board.history
        ]
        return self._described(
            board.schedule if whole is None else whole,
            method=settings.method,
            status=board.status,
            objective=list(board.ranking),
            bounds=bounds,
            bound_sources=sources,
            seed=settings.seed,
            iterations=board.iterations,
            interrupted=board.stop.is_set(),
            formulation=board.formulation,
            warm_start=board.warm_start,
            history=history,
            seconds=board.seconds,
        )

    def examined(self, plan: Result | WrittenPlan, *, keeps_past: bool = True) -> tuple[Schedule, list[str]]:
        """The plan as a schedule, and what is wrong with it. A result that was just stated here is checked already."""
        if self._stated and self._stated[0] is plan:
            return self._stated[1], []
        self.shop, faults = parted_as(self.whole, plan)
        self.keep_setups(past_setups(self.shop, plan) if keeps_past else {})
        return ([], faults) if faults else examine(self.shop, plan)

    def verdict(self, plan: Result | WrittenPlan) -> Result:
        """What the checker says of a plan. It proves no bounds, so it never says `optimal`."""
        schedule, violations = self.examined(plan)
        origin = plan if isinstance(plan, Result) else plan.origin
        ranking = (origin and origin.objective) or self.instance.objective
        return self._described(
            None if violations else schedule,
            status="unknown" if violations else "feasible",
            objective=ranking,
            bounds=dict.fromkeys(ranking),
            violations=violations,
            edited_from=origin.values if origin and origin is not plan else None,
        )

    def _described(self, schedule: Schedule | None, **fields: Any) -> Result:
        if schedule is not None:
            stated = {*ALWAYS_STATED, *fields["objective"]}
            fields["values"] = {name: value for name, value in evaluate(self.shop, schedule).items() if name in stated}
            fields["schedule"] = steps_of(self.shop, schedule)
            fields["remounts"] = remounts_of(self.shop, schedule)
            fields["past_setups"] = [
                PastSetup(task.order, task.step, task.part or None)
                for task in map(self.shop.tasks.__getitem__, self.shop.past_setups)
            ]
        lots = [
            Lot(order.id, order.product, order.quantity, order.due, self.serves[order.id])
            for order in (self.instance.orders if self.serves else ())
        ]
        result = Result(
            instance=self.instance.name,
            strategy=self.strategy,
            doubts=self._doubts,
            lots=lots,
            split=self.split,
            fingerprint=self.whole.fingerprint,
            **fields,
        )
        self._stated = None if schedule is None else (result, schedule)
        return result
