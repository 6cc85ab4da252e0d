"""Takes the work that is running out of a solve, and joins begun work to what the search has made of the rest."""

from ...instances.errors import InputError
from ...instances.numeric.parting import parted
from ..checker import violations
from ..examining import runs_of
from ..plans import PlanSource, load_plan
from ..progress.carrying import carried_over
from ..result import Result
from ..reworking.pieces import in_starting_order
from ..solving.options import Settings
from ..solving.problem import Problem
from ..solving.scoreboard import InternalError, Scoreboard
from .freezing import Division, divide


def carry_into(problem: Problem, source: PlanSource) -> Result:
    """The problem then stands as that plan leaves the floor. Returns what is running."""
    plan = load_plan(source, doubts := [])
    problem.doubt(doubts)
    with problem.doubting(source) as doubts:
        if not isinstance(plan, Result):
            raise InputError("has no times to carry over; save it with changeover check INSTANCE PLAN --output FILE")
        return problem.take_reports(carried_over(plan, problem.instance, problem.base, doubts), doubts)


def at_the_start(problem: Problem, running: Result) -> Division | None:
    """None if no machine is running."""
    if not problem.whole.running:
        return None
    shop = parted(problem.whole, {})
    return divide(problem.remains, shop, runs_of(shop, running), 0.0)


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
