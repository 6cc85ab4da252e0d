"""Shares the prover's time among the tardiness relaxations, for as long as one of them is getting somewhere."""

import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from ...schedules.solving.compiling import Compiler
from ..bounds.time_prices import TimePrices, load_kernel
from ..scope import Scope
from ..sequences.kernel_calls import Kernels
from ..sequences.lanes import views
from .findings import Findings
from .sequence_proofs import SequenceProof
from .trend import Trend

_LEADERS_SHARE = 5  # times that of any other


@dataclass
class _Effort:
    steps: Iterator[None]
    level: Callable[[], float]  # where its bound is heading; it may be below 0
    charged: float = 0.0


def relax_tardiness(findings: Findings, until: Callable[[], float]) -> None:
    """Where a search could use the core, this ends once the bound has stopped rising."""
    efforts, trend = list(_efforts(findings)), Trend()
    while efforts and time.monotonic() < until() and not all(map(findings.is_settled, findings.board.ranking)):
        effort, now = min(efforts, key=lambda effort: effort.charged), time.monotonic()
        if next(effort.steps, StopIteration) is StopIteration:
            efforts.remove(effort)
            if findings.is_settled("tardiness"):
                return
            trend = Trend()
            continue
        level = max(effort.level() for effort in efforts)
        effort.charged += (time.monotonic() - now) / (_LEADERS_SHARE if effort.level() == level else 1)
        if findings.job.is_beside_search and trend.has_stalled(
            level, (findings.board.values or {})["tardiness"], until() - now, findings.floor("tardiness")
        ):
            return


def _efforts(findings: Findings) -> Iterator[_Effort]:
    board = findings.board
    schedule, values = board.schedule, board.values
    assert schedule and values
    # Schedules that are worse than the known one cannot lower the optimum, so they may be cut away.
    scope, compiler = Scope(board.shop, "tardiness", {"tardiness": values["tardiness"]}), Compiler(board)
    if board.shop.has_routes:
        with findings.loading():
            kernel = load_kernel(compiler)
        prices = TimePrices(scope, values["makespan"], values["tardiness"], kernel)
        proving = (
            findings.prove("tardiness", min(prices.bound, prices.known), "prices on machine time")
            for _ in prices.steps()
        )
        yield _Effort(proving, lambda: prices.level)
    for view in views(scope):
        with findings.loading():
            kernels = Kernels.load(compiler)
        proof = SequenceProof(findings, view, schedule, kernels)
        yield _Effort(proof.steps(), lambda proof=proof: proof.level)
