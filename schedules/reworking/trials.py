"""Tries changes on a schedule, and keeps those that cost nothing."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeVar

from ...instances.numeric.shop import Shop
from ..schedule import Plan, Schedule, evaluate, lends_tools
from ..solving.scoreboard import Scoreboard
from ..timing.plans import time_plan
from ..timing.runs import UntimeableError

_Change = TypeVar("_Change")


class Timed(NamedTuple):
    shop: Shop
    schedule: Schedule


def timed(shop: Shop, plan: Plan) -> Timed | None:
    if any(machine not in shop.tasks[task].durations for machine, own in enumerate(plan.sequences) for task in own):
        return None
    try:
        return Timed(shop, time_plan(shop, plan))
    except UntimeableError:
        return None


class Trials:
    def __init__(self, board: Scoreboard, start: Timed, most_tasks: float, until: float = math.inf) -> None:
        """They end once so many tasks have been timed, or at that time on the board's clock."""
        self.present, self._values = start, evaluate(*start)
        self._board, self._tasks_left, self._until = board, most_tasks, until

    @property
    def go_on(self) -> bool:
        return self._tasks_left > 0 and self._board.seconds < self._until and not self._board.stop.is_set()

    def keep_if_free(self, shop: Shop, plan: Plan) -> bool:
        self._tasks_left -= len(shop.tasks)
        if (found := timed(shop, plan)) is None or lends_tools(found.schedule) > lends_tools(self.present.schedule):
            return False
        if self._board.beats(self._values, values := evaluate(*found)):
            return False
        self.present, self._values = found, values
        return True

    def keep_most(self, changes: Sequence[_Change], make: Callable[[Sequence[_Change]], tuple[Shop, Plan]]) -> None:
        """Of changes that are independent and mostly free: all at once, or else half by half."""
        if changes and self.go_on and not self.keep_if_free(*make(changes)) and len(changes) > 1:
            self.keep_most(changes[: len(changes) // 2], make)
            self.keep_most(changes[len(changes) // 2 :], make)
