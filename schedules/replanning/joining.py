"""Takes the work that is running out of a solve, and joins begun work to what the search has made of the rest."""

from collections.abc import Callable, Mapping
from dataclasses import replace

from ...instances.errors import InputError
from ...instances.model import Objective
from ...instances.numeric.parting import parted
from ..checker import violations
from ..examining import runs_of
from ..plans import PlanSource, source_name
from ..progress.carrying import carried_over
from ..result import Result
from ..reworking.pieces import in_starting_order
from ..solving.options import Settings
from ..solving.problem import Problem
from ..solving.scoreboard import InternalError, Progress, Scoreboard
from .freezing import Division, divide


def carry_into(problem: Problem, source: PlanSource) -> Result:
    """The problem then stands as that plan leaves the floor. Returns what is running."""
    with problem.reading(source) as (plan, doubts):
        if not isinstance(plan, Result):
            raise InputError("has no times to carry over; save it with changeover check INSTANCE PLAN --output FILE")
        return problem.take_reports(carried_over(plan, problem.instance, problem.base, doubts), doubts)


def at_the_start(problem: Problem, running: Result) -> Division | None:
    """None if no machine is running."""
    if not problem.whole.running:
        return None
    shop = parted(problem.whole, {})
    return divide(problem.remains, shop, runs_of(shop, running), 0.0)


def floors_of_rest(enough: Mapping[Objective, float], division: Division) -> dict[Objective, float]:
    floors: dict[Objective, float] = {name: value - division.settled.get(name, 0.0) for name, value in enough.items()}
    floors["makespan"] = max(floors.get("makespan", 0.0), division.rest.earlier_end)
    return floors


def watcher(settings: Settings, division: Division | None) -> Callable[[Progress], None] | None:
    if not (division and (watch := settings.progress)):
        return settings.progress
    return lambda progress: watch(progress.raised_by(division.settled))


def begin_with(source: PlanSource, problem: Problem, division: Division | None, board: Scoreboard) -> None:
    with problem.reading(source) as (plan, doubts):
        schedule, faults = problem.examined(problem.on_own_clock(plan, doubts), keeps_standing=True)
    if faults:
        raise InputError([f"cannot be a start: {fault}" for fault in faults], source_name(source))
    shop = problem.shop
    if division:
        division = divide(problem.remains, shop, schedule, 0.0)
        shop, schedule = division.rest, division.old_rest
    board.offer(schedule, replace(shop, floors=board.shop.floors) if board.shop.is_divisible else board.shop)


def stated(problem: Problem, division: Division, board: Scoreboard, settings: Settings) -> Result:
    """The board has the division's rest, in any parts."""
    if board.schedule is None:
        return problem.result(board, settings)
    division = division.with_rest(board.parted, problem.whole)
    schedule = division.joined(board.schedule)
    shop = problem.remains.with_gaps(division.shop, schedule)
    if broken := violations(shop, schedule):
        raise InternalError(f"the begun and the planned work do not fit together: {broken[0]}")
    problem.shop = in_starting_order(shop, schedule, problem.whole) if problem.whole.is_divisible else shop
    return problem.result(board, settings, schedule, division.settled)
