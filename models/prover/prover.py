"""Works through the ranked objectives: relaxations first, then the exact model cell by cell."""

import math
import time
from functools import partial

from ...instances.model import Objective
from ...instances.numeric.shop import Shop
from ...schedules.solving.options import Settings
from ..bounds.family_bound import family_bound
from ..bounds.flow_bound import flow_bound
from ..scope import Scope
from .cell_proofs import SMALL_CELL, CellProofs
from .cells import independent_cells
from .findings import Findings
from .protocol import Remark

_MOST_TASKS_PROVEN = 45
_PAIRS_PER_SECOND = 3000  # with more, even building those relaxations is more than a glance
_GLANCE = 0.03  # of the time, for the later objectives while tardiness is open


def prove(findings: Findings) -> int:
    """Returns the rank of the first objective that it leaves unproven."""
    board = findings.board
    if board.shop.is_divisible:
        _relax_splits(findings)
        return 0
    cells = independent_cells(board.shop)
    proofs = CellProofs(findings, cells)
    if max(map(len, cells)) >= SMALL_CELL and board.values and not board.lends:
        _relax(findings, proofs, max(cells, key=len))
        if findings.is_fruitless:
            return 0
    for rank, name in enumerate(board.ranking):
        if not findings.is_settled(name) and findings.seconds_left > 0:
            proofs.run(rank)
        if not findings.is_proven(name):
            return rank
    return len(board.ranking)


def _relax_splits(findings: Findings) -> None:
    """For all the ways to split the orders at once."""
    findings.send(Remark("formulation", "assignment and setup families, relaxed: orders divide freely, times left out"))
    sums = _sums(findings)
    for left, name in zip(range(len(sums), 0, -1), sums, strict=True):
        report = partial(findings.prove, name, source="MILP of shares and setup families")
        family_bound(Scope(findings.board.shop, name, {}), findings.share(1 / left), report)


def _sums(findings: Findings) -> list[Objective]:
    return [name for name in findings.board.ranking if name not in ("tardiness", "late-orders")]


def _relax(findings: Findings, proofs: CellProofs, largest: list[int]) -> None:
    board, first = findings.board, findings.board.ranking[0]
    assert board.values
    exact_follows = proofs.fits(Scope(board.shop.only(largest), first, {first: board.values[first]}))
    # Without a clock the relaxations still need an end, and the exact model must not depend on how far they came.
    if findings.job.nodes is not None and exact_follows:
        return
    if has_no_clock := findings.deadline == math.inf:
        findings.deadline = time.monotonic() + Settings.DEFAULT_SECONDS
    sums = _sums(findings)
    if first == "tardiness" and not findings.is_settled(first):
        if sum(len(tasks) ** 2 for tasks in board.shop.eligible) < _PAIRS_PER_SECOND * findings.seconds_left:
            _relax_sums(findings, sums, min(findings.share(_GLANCE), time.monotonic() + 1), briefly=True)
        _relax_tardiness(findings, 0.3 if exact_follows and _suits_exact_model(board.shop) else 1.0)
        if not findings.is_proven(first) and (exact_follows or findings.job.is_beside_search):
            sums = []
    _relax_sums(findings, sums, findings.share(0.4 if exact_follows or findings.job.is_beside_search else 1.0))
    if first != "tardiness" and "tardiness" in board.ranking and not findings.is_settled("tardiness"):
        _relax_tardiness(findings, 0.1)
    findings.deadline = math.inf if has_no_clock else findings.deadline


def _relax_tardiness(findings: Findings, share: float) -> None:
    with findings.loading():
        from .tardiness import relax_tardiness

    kept = (1 - share) * findings.seconds_left
    relax_tardiness(findings, lambda: findings.deadline - kept)


def _relax_sums(findings: Findings, names: list[Objective], until: float, *, briefly: bool = False) -> None:
    """Production time, setup time and makespan."""
    for name in names:
        if findings.is_settled(name) or not (values := findings.board.values):
            continue
        # Schedules that are worse than the known one cannot lower the optimum, so they may be cut away.
        scope, began = Scope(findings.board.shop, name, {name: values[name]}), time.monotonic()
        span = (until - began) * (1.0 if name == names[-1] else 0.5)

        def report(value: float, source: str, name: Objective = name, known: float = values[name]) -> None:
            findings.prove(name, min(value, known), source)

        flow_bound(scope, began + (0.3 if briefly else 0.7) * span, partial(report, source="LP of assignment and arcs"))
        family_deadline = min(began + span, time.monotonic() + (0.7 if briefly else 0.2) * span)
        family_bound(scope, family_deadline, partial(report, source="MILP of assignment and setup families"))


def _suits_exact_model(shop: Shop) -> bool:
    """The relaxations close plain plants. With routes, tools or crews that takes the MILP, and few tasks."""
    return (shop.has_routes or shop.shares_resources or not shop.is_simply_timed) and len(
        shop.tasks
    ) <= _MOST_TASKS_PROVEN
