"""Works through the ranked objectives: relaxations first, then the exact model cell by cell."""

import time
from functools import partial

from ...instances.model import Objective
from ..bounds.family_bound import family_bound
from ..bounds.flow_bound import flow_bound
from ..bounds.tardiness_bound import tardiness_bound
from ..scope import Scope
from .cell_proofs import SMALL_CELL, CellProofs
from .cells import independent_cells
from .findings import Findings


def prove(findings: Findings) -> int:
    """Returns the rank of the first objective that it leaves unproven."""
    board = findings.board
    cells = independent_cells(board.shop)
    proofs = CellProofs(findings, cells)
    if max(map(len, cells)) >= SMALL_CELL and board.values and not board.lends:
        _relax(findings, proofs, max(cells, key=len))
    for rank, name in enumerate(board.ranking):
        if not findings.is_settled(name) and findings.seconds_left > 0:
            proofs.run(rank)
        if not findings.is_proven(name):
            return rank
    return len(board.ranking)


def _relax(findings: Findings, proofs: CellProofs, largest: list[int]) -> None:
    board, shop = findings.board, findings.board.shop
    assert board.values
    caps: dict[Objective, float] = {board.ranking[0]: board.values[board.ranking[0]]}
    exact_follows = proofs.fits(Scope(shop.only(largest), board.ranking[0], caps))
    # Without a clock the relaxations still need an end, and the exact model must not depend on how far they came.
    if findings.job.nodes is not None and exact_follows:
        return
    until = min(findings.share(0.4 if exact_follows else 1.0), proofs.patient_until, time.monotonic() + 3600)
    names: list[Objective] = sorted(board.ranking, key=lambda name: name == "tardiness")
    for name in names:
        if findings.is_settled(name):
            continue
        values = board.values
        # Schedules that are worse than the known one cannot lower the optimum, so they may be cut away.
        scope = Scope(shop, name, {name: values[name]})
        began = time.monotonic()
        span = (until - began) * (1.0 if name == names[-1] else 0.3)

        def report(value: float, source: str, name: Objective = name, known: float = values[name]) -> None:
            findings.prove(name, min(value, known), source)

        if name == "tardiness":
            tardiness_bound(scope, values[name], 1.1 * values["makespan"], began + span, report)
        else:
            flow_bound(scope, began + 0.7 * span, partial(report, source="LP of assignment and arcs"))
            family_deadline = min(began + span, time.monotonic() + 0.2 * span)
            family_bound(scope, family_deadline, partial(report, source="MILP of assignment and setup families"))
