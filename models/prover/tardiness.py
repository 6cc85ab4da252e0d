"""Shares the prover's time among the tardiness relaxations, for as long as one of them is getting somewhere."""

import math
import time
from bisect import bisect_left
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

from ...runtime.compiling import Compiler
from ..bounds.time_prices import TimePrices, load_kernel
from ..scope import Scope
from ..sequences.kernel_calls import Kernels
from ..sequences.views import views
from .findings import Findings
from .sequence_proofs import SequenceProof
from .trend import Trend

_MOST_ARCS = 1e7  # each takes some 80 bytes
_TRIAL_SECONDS = 0.3
_FRUITLESS_SHARE = 0.1  # of the time
_LEADERS_SHARE = 6  # times that of any other


@dataclass
class _Effort:
    steps: Iterator[None]
    level: Callable[[], float]  # an estimate of its bound; it may be below 0
    charged: float = 0.0
    history: list[tuple[float, float]] = field(default_factory=lambda: [(0.0, -math.inf)])  # its seconds and levels

    def outlook(self) -> float:
        """Its level after as long again, at the pace of the last third. A new one may yet be the best."""
        seconds, level = self.history[-1]
        earlier = self.history[bisect_left(self.history, (seconds * 2 / 3,)) - 1][1]
        return math.inf if seconds < _TRIAL_SECONDS else level + 3 * max(level - earlier, 0.0)


def relax_tardiness(findings: Findings, until: Callable[[], float]) -> None:
    """Where a search could use the core, this ends once the bound has stopped rising."""
    efforts, estimates, bounds = list(_efforts(findings)), Trend(), Trend()
    first_results = time.monotonic() + max(_FRUITLESS_SHARE * findings.seconds_left, 1.0)
    while efforts and time.monotonic() < until() and _is_wanted(findings):
        effort, began = min(efforts, key=lambda effort: effort.charged), time.monotonic()
        if next(effort.steps, StopIteration) is StopIteration:
            efforts, estimates = [other for other in efforts if other is not effort], Trend()
            if findings.is_settled("tardiness"):
                return
            continue
        seconds = time.monotonic() - began
        effort.history.append((effort.history[-1][0] + seconds, effort.level()))
        is_leader = effort.outlook() >= max(other.outlook() for other in efforts)
        effort.charged += seconds / (_LEADERS_SHARE if is_leader else 1)
        level, known = max(other.level() for other in efforts), (findings.board.values or {})["tardiness"]
        # An estimate comes down to the bound while that rises, and rises while the bound is still 0.
        floor = findings.floor("tardiness")
        stalls = [estimates.has_stalled(level, known, until() - began, floor), bounds.has_stalled(floor, known)]
        may_be_passed = any(other.level() < level < other.outlook() for other in efforts)
        if findings.is_fruitless and began > first_results and level <= 0:
            return
        if all(stalls) and findings.job.is_beside_search and not may_be_passed:
            return


def _is_wanted(findings: Findings) -> bool:
    """Once a tardiness above 0 is proven, listing may still settle the later objectives."""
    values, ranking = findings.board.values or {}, findings.board.ranking
    return not findings.is_settled("tardiness") or (
        values["tardiness"] > 0 and not all(map(findings.is_settled, ranking))
    )


def _efforts(findings: Findings) -> Iterator[_Effort]:
    board = findings.board
    schedule, values = board.schedule, board.values
    assert schedule and values
    if board.shop.has_parts:  # the relaxations would charge each part for its order's lateness
        return
    # Schedules that are worse than the known one cannot lower the optimum, so they may be cut away.
    scope, compiler = Scope(board.shop, "tardiness", {"tardiness": values["tardiness"]}), Compiler(board)
    if board.shop.has_routes and not board.shop.has_overlaps:
        with findings.loading():
            kernel = load_kernel(compiler)
        prices = TimePrices(scope, values["makespan"], values["tardiness"], kernel)
        yield _Effort(_with_time_prices(findings, prices), lambda: prices.level)
    for view in views(scope) if sum(len(tasks) ** 2 for tasks in scope.tasks_on) <= _MOST_ARCS else ():
        with findings.loading():
            kernels = Kernels.load(compiler)
        proof = SequenceProof(findings, view, schedule, kernels)
        yield _Effort(proof.steps(), lambda proof=proof: proof.level)


def _with_time_prices(findings: Findings, prices: TimePrices) -> Iterator[None]:
    for _ in prices.steps():
        findings.prove("tardiness", min(prices.bound, prices.known), "prices on machine time")
        if findings.is_settled("tardiness"):
            return
        prices.known = min(prices.known, (findings.board.values or {})["tardiness"])
        yield
