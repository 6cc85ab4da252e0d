"""solve(), check() and replan(): they pick a method, run it, and return only what has been checked."""

import math
import signal
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, Unpack, cast

from .heuristics.starting import earliest_due_date, repaired
from .instances.errors import InputError, blaming, chosen
from .instances.instance import Instance
from .instances.model import OBJECTIVES, Objective
from .instances.strategies import Strategy
from .models.bounds.counting import counting_bounds
from .models.prover.link import ProverLink
from .schedules.checker import violations
from .schedules.plans import PlanSource, examine, load_plan, source_name
from .schedules.replanning import freezing, undoing
from .schedules.replanning.changes import changes
from .schedules.result import Result
from .schedules.schedule import Plan
from .schedules.solving.options import Method, Options, Settings
from .schedules.solving.problem import Problem
from .schedules.solving.scoreboard import InternalError, InterruptedCompilationError, Progress, Scoreboard


def solve(
    instance: Instance, method: Method = "hybrid", *, start: PlanSource | None = None, **options: Unpack[Options]
) -> Result:
    """The best schedule found, checked, with proven bounds. Ctrl-C returns the best so far. Raises InputError."""
    return solve_within(instance, method, {}, start, options)


def solve_within(
    instance: Instance, method: Method, enough: Mapping[Objective, float], start: PlanSource | None, options: Options
) -> Result:
    """Like solve(), for the problem in which going below the values in `enough` gains nothing."""
    settings = Settings.of(instance, method, options)
    problem = Problem(instance, settings.strategy)
    board = Scoreboard(
        replace(problem.shop, floors=enough) if enough else problem.shop, settings.ranking, settings.progress
    )
    if start is not None:
        schedule, faults = examine(problem.shop, load_plan(start))
        if faults:
            raise InputError([f"cannot be a start: {fault}" for fault in faults], source_name(start))
        board.offer(schedule)
    _run(board, settings, earliest_due_date(problem.shop))
    return problem.result(board, settings)


def check(instance: Instance, plan: PlanSource, *, strategy: Strategy | None = None) -> Result:
    """Score a saved result or a planner's sequences. What is wrong with it stands in the result's `violations`."""
    return Problem.for_plan(instance, loaded := load_plan(plan), strategy).verdict(loaded)


def replan(
    instance: Instance,
    plan: PlanSource,
    now: float | str,
    *,
    freeze: float | str = 0.0,
    method: Method = "hybrid",
    **options: Unpack[Options],
) -> Result:
    """Keep the steps of `plan` whose setup began before now + freeze, and improve the rest from `now` on."""
    old_plan = load_plan(plan)
    problem = Problem.for_plan(instance, old_plan, options.get("strategy"))
    settings, shop = Settings.of(instance, method, options | {"strategy": problem.strategy}), problem.shop
    if method in ("mobsa", "biobsa"):
        raise InputError(f"{method} always begins with the thesis's starting rule, so it cannot replan; use sa")
    moment, until = problem.frozen_span(now, freeze)
    with blaming(source_name(plan)):
        old = freezing.old_runs(shop, old_plan)
        split = freezing.split(shop, old, moment, until)

    def watch(progress: Progress) -> None:
        if settings.progress:
            settings.progress(progress.raised_by(split.settled))

    board, start = Scoreboard(split.rest, settings.ranking, watch), repaired(split.rest, split.old_rest)
    # The first of two equal schedules is kept, so the old plan goes in first.
    if not violations(split.rest, split.old_rest) and not violations(shop, split.joined(split.old_rest)):
        board.offer(split.old_rest)
    board.offer_plan(start)
    _run(board, settings.shortened(0.9), start)
    if board.schedule is None:
        return problem.result(board, settings)
    spare = math.inf if settings.iterations else max(settings.seconds - board.seconds, 0.2)
    if board.schedule is not split.old_rest:
        deadline = time.monotonic() + (0 if board.stop.is_set() else spare)
        board.replace(
            undoing.without_needless_changes(split.rest, settings.ranking, board.schedule, split.old_rest, deadline)
        )
    schedule = split.joined(board.schedule)
    if broken := violations(shop, schedule):
        raise InternalError(f"the frozen and the replanned work do not fit together: {broken[0]}")
    result = problem.result(board, settings, schedule, split.settled)
    return result.model_copy(update={"changes": changes(shop, old_plan, old, schedule)})


def export_model(instance: Instance, path: Path, objective: str | None = None, strategy: Strategy = "mto") -> None:
    from .models.formulations.exact import write_model

    name = instance.objective[0] if objective is None else chosen("objective", objective, OBJECTIVES)
    write_model(Problem(instance, strategy).shop, cast(Objective, name), path)


def _run(board: Scoreboard, settings: Settings, fallback: Plan) -> None:
    """`fallback` is where the method begins if the board holds no schedule yet."""
    with _stopping_on_interrupt(board.stop), suppress(InterruptedCompilationError):
        for bound in counting_bounds(board.shop):
            board.infeasible |= bound.value == math.inf
            if bound.value < math.inf:
                board.prove(bound)
        if not board.shop.tasks:
            board.offer([])
        elif settings.method in ("mobsa", "biobsa"):
            _run_thesis(board, settings)
        else:
            if board.schedule is None:
                board.offer_plan(fallback)
            if not board.finished:
                _METHODS[settings.method](board, settings, fallback)


def _run_thesis(board: Scoreboard, settings: Settings) -> None:
    from .heuristics.thesis import ThesisAnnealing

    ThesisAnnealing(board, settings).run()


def _run_search(board: Scoreboard, settings: Settings, fallback: Plan) -> None:
    from .heuristics.search import Search

    with Search(board, settings, fallback) as search:
        search.scout()
        search.run()


def _run_milp(board: Scoreboard, settings: Settings, fallback: Plan) -> None:
    with ProverLink(board) as prover:
        prover.begin(settings.seconds, settings.seed, nodes=settings.iterations)
        prover.wait(settings.seconds)
        board.iterations = prover.nodes


def _run_hybrid(board: Scoreboard, settings: Settings, fallback: Plan) -> None:
    from .heuristics.search import Search

    def prove_until(seconds: float) -> None:
        if not board.finished:
            prover.begin(seconds, settings.seed, is_beside_search=True)

    def beside_search() -> bool:
        prover.collect()
        # A prover that gave up on one objective has work again once the search has settled it.
        if not prover.is_busy and board.open_rank(board.values) > prover.rank_left_open:
            prove_until(settings.seconds)
        return prover.is_busy

    with ProverLink(board) as prover, Search(board, settings, fallback) as search:
        search.scout()
        if settings.iterations:
            search.run()
            # How far HiGHS gets depends on the clock, and the schedule must not.
            prover.takes_schedules = False
            until = settings.seconds if settings.seconds < math.inf else board.seconds + Settings.DEFAULT_SECONDS
            prove_until(until)
            prover.wait(until)
        elif settings.threads == 1:
            prove_until(until := (board.seconds + settings.seconds) / 2)
            prover.wait(until)
            search.run()
        else:
            prove_until(settings.seconds)
            search.run(lend_thread=beside_search)


_METHODS: dict[str, Callable[[Scoreboard, Settings, Plan], None]] = {
    "sa": _run_search,
    "tabu": _run_search,
    "milp": _run_milp,
    "hybrid": _run_hybrid,
}


@contextmanager
def _stopping_on_interrupt(stop: threading.Event) -> Iterator[None]:
    """Turn the first Ctrl-C into a request to stop. The second one interrupts as usual."""
    is_ours = threading.current_thread() is threading.main_thread()
    if not is_ours or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield
        return

    def request_stop(*_: Any) -> None:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        stop.set()

    signal.signal(signal.SIGINT, request_stop)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
