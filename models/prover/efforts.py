"""The relaxations that raise their bounds step by step, as efforts for a race."""

from collections.abc import Iterator

import numpy as np

from ...runtime.compiling import Compiler
from ..bounds.time_prices import TimePrices, load_kernel
from ..scope import Scope
from ..sequences.deadlines import DeadlineProof, suits_deadlines
from ..sequences.kernel_calls import Kernels
from ..sequences.views import views
from .findings import Findings
from .race import Effort
from .sequence_proofs import SequenceProof

_MOST_ARCS = 1e7  # each takes some 80 bytes


def tardiness_efforts(findings: Findings) -> Iterator[Effort]:
    """Prices on machine time for a job shop, and column generation on each view of the shop."""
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
        findings.start_windows = prices.start_windows
        yield Effort(_with_time_prices(findings, prices), lambda: prices.level)
    for view in views(scope) if sum(len(tasks) ** 2 for tasks in scope.tasks_on) <= _MOST_ARCS else ():
        with findings.loading():
            kernels = Kernels.load(compiler)
        proof = SequenceProof(findings, view, schedule, kernels)
        yield Effort(proof.steps(), lambda proof=proof: proof.level)


def _with_time_prices(findings: Findings, prices: TimePrices) -> Iterator[None]:
    for _ in prices.steps():
        findings.prove("tardiness", min(prices.bound, prices.known), "prices on machine time")
        if findings.is_settled("tardiness"):
            return
        prices.known = min(prices.known, (findings.board.values or {})["tardiness"])
        yield


def makespan_efforts(findings: Findings, shares: np.ndarray) -> Iterator[Effort]:
    """Column generation under a rising deadline. `shares` are the tasks' parts of the bound from the LP of arcs."""
    board = findings.board
    assert board.schedule
    if suits_deadlines(board.shop):
        with findings.loading():
            kernels = Kernels.load(Compiler(board))
        proof = DeadlineProof(board.shop, board.schedule, shares, board.grains["makespan"], kernels)
        yield Effort(_with_deadlines(findings, proof), lambda: proof.bound)


def _with_deadlines(findings: Findings, proof: DeadlineProof) -> Iterator[None]:
    for _ in proof.steps(findings.floor("makespan")):
        findings.prove("makespan", min(proof.bound, proof.known), "column generation under a deadline")
        if findings.is_settled("makespan"):
            return
        proof.known = min(proof.known, (findings.board.values or {})["makespan"])
        yield
