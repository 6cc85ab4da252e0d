"""The relaxations that raise their bounds step by step, as efforts for a race."""

from collections.abc import Iterator

import numpy as np

from ...instances.model import Objective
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
        steps = _reported(findings, "tardiness", prices, prices.steps(), "prices on machine time")
        yield Effort(steps, lambda: prices.level)
    for view in views(scope) if sum(len(tasks) ** 2 for tasks in scope.tasks_on) <= _MOST_ARCS else ():
        with findings.loading():
            kernels = Kernels.load(compiler)
        proof = SequenceProof(findings, view, schedule, kernels)
        yield Effort(proof.steps(), lambda proof=proof: proof.level)


def makespan_efforts(findings: Findings, shares: np.ndarray) -> Iterator[Effort]:
    """Column generation under a rising deadline. `shares` are the tasks' parts of the bound from the LP of arcs."""
    board = findings.board
    assert board.schedule
    if suits_deadlines(board.shop):
        with findings.loading():
            kernels = Kernels.load(Compiler(board))
        proof = DeadlineProof(board.shop, board.schedule, shares, board.grains["makespan"], kernels)
        steps, source = proof.steps(findings.floor("makespan")), "column generation under a deadline"
        yield Effort(_reported(findings, "makespan", proof, steps, source), lambda: proof.bound)


def _reported(
    findings: Findings, name: Objective, relaxation: TimePrices | DeadlineProof, steps: Iterator[None], source: str
) -> Iterator[None]:
    """After each step, report the relaxation's bound and tell it the best known value."""
    for _ in steps:
        findings.prove(name, min(relaxation.bound, relaxation.known), source)
        if findings.is_settled(name):
            return
        relaxation.known = min(relaxation.known, (findings.board.values or {})[name])
        yield
