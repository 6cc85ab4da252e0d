"""The relaxations of the whole shop: which of them run, in what order, and for how long."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from types import ModuleType

import numpy as np

from ...instances.model import Objective
from ...schedules.solving.options import Settings
from ..bounds.family_bound import family_bound
from ..bounds.flow_bound import flow_bound
from ..scope import Scope
from .cells import Cells
from .choice import fits_milp, is_plain
from .findings import Findings
from .protocol import Remark
from .race import Effort, race

_MOST_TASKS_PROVEN = 45  # by the MILP, on a shop that is not plain
_PAIRS_PER_SECOND = 3000  # with more, even building those relaxations is more than a glance
_GLANCE = 0.03  # of the time, for the later objectives while tardiness is open


def relax_splits(findings: Findings) -> None:
    """Bound all the ways to split the orders at once."""
    findings.send(Remark("formulation", "assignment and setup families, relaxed: orders divide freely, times left out"))
    sums = _sums(findings)
    for left, name in zip(range(len(sums), 0, -1), sums, strict=True):
        report = partial(findings.prove, name, source="MILP of shares and setup families")
        family_bound(Scope(findings.board.shop, name, {}), findings.share(1 / left), report)


def relax(cells: Cells, rivals: list[Effort]) -> None:
    """Bound every objective. The `rivals` work on the cells' present one, and race with its relaxations."""
    findings, board, first = cells.findings, cells.board, cells.board.ranking[0]
    assert board.values
    largest = max(cells.all, key=lambda cell: len(cell.tasks))
    milp_follows = not rivals and fits_milp(findings, Scope(largest.shop, first, {first: board.values[first]}))
    # The exact model of a run by iterations must not depend on how far the relaxations came.
    if findings.job.nodes is not None and milp_follows:
        return
    has_more_to_do = milp_follows or findings.job.is_beside_search
    with _with_a_clock(findings):
        sums = _sums(findings)
        if first == cells.name == "tardiness":
            if sum(len(tasks) ** 2 for tasks in board.shop.eligible) < _PAIRS_PER_SECOND * findings.seconds_left:
                _relax_sums(findings, sums, min(findings.share(_GLANCE), time.monotonic() + 1), briefly=True)
            needs_milp = milp_follows and not is_plain(board.shop) and len(board.shop.tasks) <= _MOST_TASKS_PROVEN
            race(
                findings, first, [*_efforts(findings).tardiness_efforts(findings), *rivals], 0.3 if needs_milp else 1.0
            )
            if findings.is_proven(first) or not has_more_to_do:
                _relax_sums(findings, sums, findings.share(0.4 if has_more_to_do else 1.0))
            return
        has_deadlines = cells.name == "makespan" and is_plain(board.shop)
        shares = _relax_sums(findings, sums, findings.share(0.4 if has_more_to_do or has_deadlines else 1.0))
        if "tardiness" in board.ranking and not findings.is_settled("tardiness"):
            race(findings, "tardiness", [*_efforts(findings).tardiness_efforts(findings)], 0.1)
        if has_deadlines and "makespan" in shares and not findings.is_settled("makespan"):
            efforts = [*_efforts(findings).makespan_efforts(findings, shares["makespan"])]
            race(findings, "makespan", efforts, 0.6 if has_more_to_do else 1.0)
        race(findings, cells.name, rivals)


@contextmanager
def _with_a_clock(findings: Findings) -> Iterator[None]:
    """In a run by iterations the relaxations still need an end."""
    if findings.deadline < math.inf:
        yield
        return
    findings.deadline = time.monotonic() + Settings.DEFAULT_SECONDS
    yield
    findings.deadline = math.inf


def _efforts(findings: Findings) -> ModuleType:
    """That module needs Numba, which most proofs do without."""
    with findings.loading():
        from . import efforts

    return efforts


def _sums(findings: Findings) -> list[Objective]:
    return [name for name in findings.board.ranking if name not in ("tardiness", "late-orders")]


def _relax_sums(
    findings: Findings, names: list[Objective], until: float, *, briefly: bool = False
) -> dict[Objective, np.ndarray]:
    """Bound production time, setup time and makespan. Returns the tasks' shares of each bound from the LP of arcs."""
    all_shares: dict[Objective, np.ndarray] = {}
    for name in names:
        if findings.is_settled(name) or not (values := findings.board.values):
            continue
        # Schedules that are worse than the known one cannot lower the optimum, so they may be cut away.
        scope, began = Scope(findings.board.shop, name, {name: values[name]}), time.monotonic()
        span = (until - began) * (1.0 if name == names[-1] else 0.5)

        def report(value: float, source: str, name: Objective = name, known: float = values[name]) -> None:
            findings.prove(name, min(value, known), source)

        flow_deadline = began + (0.3 if briefly else 0.7) * span
        if (
            shares := flow_bound(scope, flow_deadline, partial(report, source="LP of assignment and arcs"))
        ) is not None:
            all_shares[name] = shares
        family_deadline = min(began + span, time.monotonic() + (0.7 if briefly else 0.2) * span)
        family_bound(scope, family_deadline, partial(report, source="MILP of assignment and setup families"))
    return all_shares
