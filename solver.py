"""solve(), check() and replan(): they pick a method, run it, and return only what has been checked."""

import logging
import math
import time
import warnings
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from datetime import date, timedelta
from functools import cache, partial
from importlib import import_module
from pathlib import Path
from threading import Event
from typing import TYPE_CHECKING, Any, Unpack, cast

from .heuristics.starting import earliest_due_date, repaired
from .instances import limits
from .instances.errors import InputError, chosen
from .instances.formats.files import make_folder, require_writable
from .instances.instance import Instance
from .instances.model import OBJECTIVES, Objective
from .instances.numeric.parts import TaskName
from .instances.numeric.shop import Shop
from .instances.strategies import Split, Strategy
from .models.bounds.counting import counting_bounds
from .models.prover.link import ProverLink, is_within_reach
from .runtime.children import describe
from .runtime.interrupts import stopping_on
from .schedules.checker import violations
from .schedules.plans import PlanSource
from .schedules.replanning import undoing
from .schedules.replanning.freezing import Division
from .schedules.replanning.inserting import with_new_orders_placed
from .schedules.replanning.joining import at_the_start, begin_with, carry_into, floors_of_rest, stated, watcher
from .schedules.replanning.redoing import Replan
from .schedules.replanning.steadiness import Steadiness, usual_price
from .schedules.result import Result
from .schedules.reworking.due_order import put_in_due_order
from .schedules.reworking.pieces import in_starting_order
from .schedules.reworking.splitting import Splitter
from .schedules.reworking.trials import Timed, timed
from .schedules.schedule import Plan, sequences_in
from .schedules.solving.options import EXACT_METHODS, Method, Options, Settings, cores
from .schedules.solving.problem import Problem
from .schedules.solving.scoreboard import InterruptedCompilationError, ProofWarning, Scoreboard

if TYPE_CHECKING:
    from .heuristics.search import Search

_LEAST_PREPARING_SECONDS = 1.0
_LEAST_TIDYING_SECONDS = 0.3
_HUGE = 20_000  # tasks
_THESIS = ("mobsa", "biobsa")
_RELAXING_SHARE = 0.3
_INSERTING_SHARE, _PLAIN_SHARE = 0.2, 0.5  # of a replan, until which they go on; the second where changes have a price

_log = logging.getLogger(__name__)

FirstPlan = Callable[[Shop], Plan]


def solve(
    instance: Instance,
    method: Method = "hybrid",
    *,
    start: PlanSource | None = None,
    carry_over: PlanSource | None = None,
    **options: Unpack[Options],
) -> Result:
    """The best schedule found, checked, with proven bounds. Ctrl-C returns the best so far. Raises InputError."""
    return solve_within(instance, method, {}, start, options, carry_over)[0]


def solve_within(
    instance: Instance,
    method: Method,
    enough: Mapping[Objective, float],
    start: PlanSource | None,
    options: Options,
    carry_over: PlanSource | None = None,
) -> tuple[Result, Problem]:
    """Like solve(), where going below the values in `enough` gains nothing. Reports can use the problem again."""
    settings = Settings.of(instance, method, options)
    with stopping_on("SIGINT") as stop:
        problem = Problem(instance, settings.strategy, options.get("split"))
        running = problem.take_reports() if carry_over is None else carry_into(problem, carry_over)
        division = at_the_start(problem, running)
        shop = division.divisible_rest(problem.whole) if division else problem.whole
        floors = floors_of_rest(enough, division) if division else enough
        board = Scoreboard(
            replace(shop, floors=floors) if enough else shop, settings.ranking, watcher(settings, division), stop.event
        )
        board.charge(problem.building_seconds)
        if start is not None:
            begin_with(start, problem, division, board)
        _run(board, settings, lambda own: earliest_due_date(own, partial(_is_hurried, board, settings)))
        if method not in _THESIS and len(shop.tasks) <= _HUGE and not board.stop.is_set():
            put_in_due_order(board, _tidying_until(board, settings))
        if division:
            return stated(problem, division, board, settings), problem
        if board.schedule is not None and shop.is_divisible:
            problem.shop = in_starting_order(replace(board.parted, floors={}), board.schedule, shop)
        return problem.result(board, settings), problem


def check(
    instance: Instance, plan: PlanSource, *, strategy: Strategy | None = None, split: Split | None = None
) -> Result:
    """Score a saved result or a planner's sequences. What is wrong with it stands in the result's `violations`."""
    problem, loaded = Problem.for_plan(instance, plan, strategy, split)
    return problem.verdict(loaded)


def replan(
    instance: Instance,
    plan: PlanSource,
    now: float | str | date,
    *,
    freeze: float | str | timedelta = 0.0,
    method: Method = "hybrid",
    move_remainders: bool = False,
    change_price: float | str | timedelta | None = None,
    **options: Unpack[Options],
) -> Result:
    """Keep the steps of `plan` whose setup began before now + freeze, and improve the rest from `now` on."""
    return replan_around(instance, plan, now, freeze, method, move_remainders, change_price, options)


def replan_around(
    instance: Instance,
    plan: PlanSource,
    now: float | str | date,
    freeze: float | str | timedelta,
    method: Method,
    move_remainders: bool,
    change_price: float | str | timedelta | None,
    options: Options,
    pins: Collection[TaskName] = (),
) -> Result:
    """Like replan(), where the `pins` keep their machines and times as well."""
    problem, old_plan = Problem.for_plan(instance, plan, options.get("strategy"), options.get("split"))
    settings = Settings.of(instance, method, options | {"strategy": problem.strategy})
    if method in _THESIS:
        raise InputError(f"{method} always begins with the thesis's starting rule, so it cannot replan; use sa")
    redoing = Replan(problem, plan, old_plan, *problem.frozen_span(now, freeze), pins)
    whole = redoing.whole()
    price = usual_price(whole.rest) if change_price is None else problem.length("the price of a change", change_price)
    with stopping_on("SIGINT") as stop:
        share = (0.4 if move_remainders else 0.7) if redoing.stranded else 1.0
        result = _replanned(problem, whole, settings.part(share), price, stop.event)
        if not redoing.stranded or stop.event.is_set():
            return redoing.compared(result)
        cut = _replanned(problem, redoing.cut(), settings.part(1 - share), price, stop.event)
    return redoing.chosen(result, cut, Steadiness(whole.rest, settings.ranking, [], price), may_cut=move_remainders)


def _replanned(problem: Problem, division: Division, settings: Settings, price: float, stop: Event) -> Result:
    """The plain search gives the bounds. Its plan is taken only if its changes pay."""

    @cache
    def mended(rest: Shop) -> Plan:
        return repaired(rest, division.with_rest(rest, whole).old_rest, partial(_is_hurried, board, settings))

    whole, rest, old = problem.whole, division.rest, division.old_rest
    board = Scoreboard(division.divisible_rest(whole), settings.ranking, watcher(settings, division), stop)
    # The first of two equal schedules is kept, so the old plan goes in first.
    joined = division.joined(old)
    if not violations(rest, old) and not violations(problem.remains.with_gaps(division.shop, joined), joined):
        board.offer(old, rest)
    if start := timed(rest, mended(rest)):
        until = math.inf if settings.iterations else _INSERTING_SHARE * settings.seconds
        board.offer(with_new_orders_placed(board, start, old, until, keeps_turns=price >= limits.NUMBER).schedule, rest)
    home = None if board.schedule is None else Timed(rest, board.schedule)
    anneals = bool(price and old) and settings.method not in EXACT_METHODS
    _run(board, settings.part(_PLAIN_SHARE) if anneals else settings.shortened(0.9), mended)
    if board.schedule is not None and board.schedule is not old:
        steadiness = Steadiness(rest, settings.ranking, old, price)
        found = [*filter(None, [home if price else None]), Timed(board.parted, board.schedule)]
        if anneals and not (board.finished and not steadiness.count(found[-1].shop, sequences_in(*found[-1]))):
            found += _steadied(board, settings.shortened(0.9), steadiness, found)
        best = steadiness.best(found)
        division = division.with_rest(best.shop, whole)
        deadline = time.monotonic() + (0 if stop.is_set() else _tidying_until(board, settings) - board.seconds)
        steady = undoing.without_needless_changes(best.shop, steadiness, best.schedule, division.old_rest, deadline)
        board.replace(division.with_frozen_times(steady), best.shop)
    return stated(problem, division, board, settings).model_copy(update={"change_price": price})


def _steadied(board: Scoreboard, settings: Settings, steadiness: Steadiness, starts: list[Timed]) -> list[Timed]:
    with board.off_the_clock():
        from .heuristics.steadying import Steadying

    with _keeping_the_best_plan(board):
        return [Steadying(board, settings, steadiness, starts).run()]
    return []


def export_model(instance: Instance, path: Path, objective: str | None = None, strategy: Strategy = "mto") -> None:
    from .models.formulations.exact import write_model

    name = instance.objective[0] if objective is None else chosen("objective", objective, OBJECTIVES)
    problem = Problem(instance, strategy)
    if problem.take_reports().schedule:
        raise InputError("machines: the model cannot hold what is running; export it without 'running'")
    write_model(problem.whole, cast(Objective, name), path)


def prepare(show: Callable[[int, int], None]) -> Path:
    """Compile every kernel that is not in the cache yet, and return the cache's folder."""
    from .heuristics.search_kernels import all_kernels
    from .models.bounds.time_prices import routing_kernels
    from .models.sequences.kernel_calls import pricing_kernels
    from .runtime import compiling, kernel_cache

    groups = all_kernels()
    groups.insert(1, [*pricing_kernels(), *routing_kernels()])
    kernel_cache.prune(folder := kernel_cache.root())
    if not all(kernel_cache.read(kernel.path) for group in groups for kernel in group):
        make_folder(folder)
        require_writable(folder / "kernel")
        compiling.compile_all(groups, cores(), show)
    return folder


def request_kernels(instance: Instance, options: Options) -> bool:
    """Begin to compile what a search on this instance needs. Returns whether all of it is ready."""
    from .heuristics.search_kernels import kernels_for
    from .runtime.compiling import request

    settings = Settings.of(instance, "hybrid", options)
    shop = Problem(instance, settings.strategy, options.get("split")).shop
    groups = kernels_for(shop, settings) if shop.tasks else []
    compilations = [compilation for group in groups for compilation in request(group)]
    return not compilations


@contextmanager
def _keeping_the_best_plan(board: Scoreboard) -> Iterator[None]:
    """Whatever ends a method early, the solve goes on with the checked plan that the board holds."""
    try:
        yield
    except InterruptedCompilationError:
        pass
    except MemoryError:
        warnings.warn("memory ran out, so this is the best plan up to then", ProofWarning, stacklevel=1)
    except Exception as error:
        if isinstance(error, InputError | Warning) or error is board.watchers_error:  # meant for the caller
            raise
        _log.info("the search failed", exc_info=True)
        warnings.warn(
            f"the search failed, so this is the best plan up to then: {describe(error)}. "
            "This is a defect: please report it.",
            ProofWarning,
            stacklevel=1,
        )


def _is_hurried(board: Scoreboard, settings: Settings) -> bool:
    """Whether preparing must make way. It always gets a moment, since a poor start is dear."""
    return board.stop.is_set() or board.seconds > max(settings.seconds / 2, _LEAST_PREPARING_SECONDS)


def _tidying_until(board: Scoreboard, settings: Settings) -> float:
    return math.inf if settings.iterations else max(settings.seconds, board.seconds + _LEAST_TIDYING_SECONDS)


def _run(board: Scoreboard, settings: Settings, first_plan: FirstPlan) -> None:
    """`first_plan` gives the plan with which the method begins if the board holds no schedule yet."""
    (_run_over_splits if board.shop.is_divisible else _run_method)(board, settings, first_plan)


def _run_over_splits(board: Scoreboard, settings: Settings, first_plan: FirstPlan) -> None:
    for bound in counting_bounds(board.shop):
        board.prove(bound)
    splitter = Splitter(board, settings, partial(_run_method, first_plan=first_plan))
    if settings.method in _THESIS:
        splitter.solve_whole(share=1.0)
    elif splitter.cases:
        splitter.solve_cases()
    else:
        with _relaxing(board, settings):
            splitter.solve_whole()
            splitter.search()
    splitter.close()


@contextmanager
def _relaxing(board: Scoreboard, settings: Settings) -> Iterator[None]:
    """Meanwhile the prover bounds the divisible shop, if the method has relaxations."""
    if settings.method not in ("milp", "hybrid") or not is_within_reach(board.shop):
        yield
        return
    relaxed = Scoreboard(board.shop, board.ranking, stop=board.stop)
    until = _RELAXING_SHARE * (settings.seconds if settings.seconds < math.inf else Settings.DEFAULT_SECONDS)
    with ProverLink(relaxed, settings) as prover:
        prover.begin(until := max(until, _LEAST_PREPARING_SECONDS * 2))
        yield
        prover.collect()
        prover.wait(until if settings.iterations else min(until, settings.seconds))
    board.formulation = relaxed.formulation
    for bound in relaxed.bounds:
        board.prove(bound)


def _run_method(board: Scoreboard, settings: Settings, first_plan: FirstPlan) -> None:
    if board.shop.has_precedences:
        with board.off_the_clock():
            import_module("networkx")
    is_thesis, fallback = settings.method in _THESIS, Plan([])
    if not board.shop.tasks:
        board.offer([])
    elif board.schedule is None and not is_thesis:
        began, fallback = board.seconds, first_plan(board.shop)
        board.handing_in_seconds = board.seconds - began  # it takes about as long
        if not _search_hands_in_first(board, settings):
            board.offer_plan(fallback)
    with _keeping_the_best_plan(board):
        for bound in counting_bounds(board.shop):
            board.prove(bound)
            if _is_hurried(board, settings.shortened(0.6)):
                break
        if board.shop.tasks and (is_thesis or not board.finished):
            _METHODS[settings.method](board, settings, fallback)
    if board.schedule is None and fallback.sequences:
        board.offer_plan(fallback)


def _search_hands_in_first(board: Scoreboard, settings: Settings) -> bool:
    """On a huge plant, timing and checking a start that the search will beat at once is a second lost."""
    shop = board.shop
    is_huge_plant = shop.has_independent_machines and len(shop.tasks) > _HUGE
    return is_huge_plant and settings.method not in EXACT_METHODS and not is_within_reach(shop)


def _run_thesis(board: Scoreboard, settings: Settings, _: Plan) -> None:
    with board.off_the_clock():
        from .heuristics.thesis import ThesisAnnealing

    ThesisAnnealing(board, settings).run()


def _search(
    board: Scoreboard, settings: Settings, fallback: Plan, while_compiling: Callable[[], None] = lambda: None
) -> "Search":
    with board.off_the_clock():
        from .heuristics.search import Search
        from .runtime.compiling import Compiler

    return Search(board, settings, fallback, _cheaper_choice, Compiler(board, while_compiling))


def _cheaper_choice(*arguments: Any) -> list[int]:
    """HiGHS is loaded only once a search has run long enough to need it."""
    from .models.sequences.partition import cheaper_choice

    return cheaper_choice(*arguments)


def _run_search(board: Scoreboard, settings: Settings, fallback: Plan) -> None:
    search = _search(board, settings, fallback)
    search.scout()
    search.run()


def _run_exact(board: Scoreboard, settings: Settings, _: Plan) -> None:
    if is_within_reach(board.shop):
        with ProverLink(board, settings) as prover:
            prover.await_loading()
            prover.begin(settings.seconds)
            prover.wait(settings.seconds)
            board.iterations = prover.nodes


def _run_hybrid(board: Scoreboard, settings: Settings, fallback: Plan) -> None:
    if not is_within_reach(board.shop):
        _run_search(board, settings, fallback)
        return

    def prove_until(seconds: float) -> None:
        if not board.finished:
            prover.begin(seconds, is_beside_search=True)

    def beside_search() -> int:
        prover.collect()
        # A prover that gave up on one objective has work again once the search has settled it.
        if not prover.is_busy and board.open_rank(board.values) > prover.rank_left_open:
            prove_until(settings.seconds)
        return prover.threads

    def while_compiling() -> None:
        """The prover works from the first plan, and may finish the job. A run by iterations must not depend on that."""
        nonlocal has_head_start
        if not (has_head_start or settings.iterations):
            has_head_start = True
            prove_until(board.seconds + Settings.DEFAULT_SECONDS)
        prover.collect()
        if board.finished:
            raise InterruptedCompilationError

    has_head_start = False
    with ProverLink(board, settings) as prover:
        search = _search(board, settings, fallback, while_compiling)
        if has_head_start:
            prover.cancel()  # it does better with the search's first plans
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
            search.run(lent_threads=beside_search)


_METHODS: dict[str, Callable[[Scoreboard, Settings, Plan], None]] = {
    "sa": _run_search,
    "tabu": _run_search,
    "milp": _run_exact,
    "cp": _run_exact,
    "hybrid": _run_hybrid,
    "mobsa": _run_thesis,
    "biobsa": _run_thesis,
}
