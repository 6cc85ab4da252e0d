"""Works through the ranked objectives: relaxations first, then the exact model cell by cell."""

import math
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial

from ...instances.model import Objective
from ...instances.numeric.shop import Shop
from ...schedules.schedule import Schedule, evaluate, meets, part_of, plan_of, renumbered, tie_margin
from ...schedules.solving.grain import rounded_up
from ...schedules.solving.scoreboard import Bound, Scoreboard
from ...schedules.timing import UntimeableError, time_plan
from ..bounds.counting import floor_of
from ..bounds.family_bound import family_bound
from ..bounds.flow_bound import flow_bound
from ..bounds.tardiness_bound import tardiness_bound
from ..formulations.exact import MOST_ARCS, formulate, solve_exactly
from ..formulations.formulation import NoScheduleError
from ..highs import Outcome
from ..scope import Scope
from .cells import independent_cells
from .protocol import Job, Message, Remark

_TASKS_WORTH_RELAXING = 13  # fewer are proven outright sooner
_MOST_RELAXED_PAIRS = 2e7
_ARCS_PER_SECOND = 8000  # a model with more leaves HiGHS no time once it is built
# Beside a search: a larger model proves nothing in time, and nor does one whose gap is this wide after this share.
_ARCS_PER_SECOND_BESIDE_SEARCH = 500
_HOPELESS_GAP = 0.12
_PATIENCE = 0.4


@dataclass
class _Cell:
    tasks: list[int]
    shop: Shop
    schedule: Schedule | None = None
    value: float = math.inf
    bound: float = 0.0
    attempts: int = 0
    is_exhausted: bool = False


class Prover:
    def __init__(self, job: Job, send: Callable[[Message], None], newest: Callable[[], Schedule | None]) -> None:
        """`newest` returns a schedule that the search has found since it was last asked, if there is one."""
        self.job, self.send, self.newest = job, send, newest
        self.board = Scoreboard(job.shop, job.ranking)
        self.nodes = 0
        self.patient_until = self._share(_PATIENCE) if job.is_beside_search else math.inf
        for bound in job.bounds:
            self.board.prove(bound)
        if job.start is not None:
            self.board.offer(job.start)

    def run(self) -> int:
        """Returns the rank of the first objective that it leaves unproven."""
        board = self.board
        cells = independent_cells(board.shop)
        if max(map(len, cells)) >= _TASKS_WORTH_RELAXING:
            self._relax(cells)
        while (rank := self._open_rank()) < len(board.ranking) and self._seconds_left() > 0:
            self._solve_rank(rank, [_Cell(tasks, board.shop.only(tasks)) for tasks in cells])
            if self._open_rank() <= rank:
                break
        return rank

    def _seconds_left(self) -> float:
        return self.job.deadline - time.monotonic()

    def _share(self, share: float) -> float:
        """The deadline for a step that may use this share of the time that is left."""
        return time.monotonic() + share * self._seconds_left()

    def _open_rank(self) -> int:
        if (schedule := self.newest()) is not None:
            self.board.offer(schedule)
        return self.board.open_rank(self.board.values)

    def _prove(self, objective: Objective, source: str, caps: Mapping[Objective, float], value: float) -> None:
        if self.board.floor(objective, self.board.values) < value < math.inf:
            bound = Bound(objective, value, source, caps)
            self.board.prove(bound)
            self.send(bound)

    def _fits(self, scope: Scope) -> bool:
        pace = _ARCS_PER_SECOND_BESIDE_SEARCH if self.job.is_beside_search else _ARCS_PER_SECOND
        return scope.arc_count <= min(MOST_ARCS, max(pace * self._seconds_left(), 3000))

    def _is_hopeless(self, cell: _Cell) -> bool:
        is_far = cell.schedule is not None and cell.bound < (1 - _HOPELESS_GAP) * cell.value
        return is_far and len(cell.tasks) > _TASKS_WORTH_RELAXING and time.monotonic() > self.patient_until

    def _relax(self, cells: list[list[int]]) -> None:
        board, shop = self.board, self.board.shop
        if board.values is None or sum(len(tasks) ** 2 for tasks in shop.eligible) > _MOST_RELAXED_PAIRS:
            return
        caps: dict[Objective, float] = {board.ranking[0]: board.values[board.ranking[0]]}
        exact_follows = self._fits(Scope(shop.only(max(cells, key=len)), board.ranking[0], caps))
        # Without a clock the relaxations still need an end, and the exact model must not depend on how far they came.
        if self.job.nodes is not None and exact_follows:
            return
        until = min(self._share(0.4 if exact_follows else 1.0), self.patient_until, time.monotonic() + 3600)
        names: list[Objective] = sorted(board.ranking, key=lambda name: name == "tardiness")
        for name in names:
            self._open_rank()
            values = board.values
            if meets(board.floor(name, values), values[name]):
                continue
            # Schedules that are worse than the known one cannot lower the optimum, so they may be cut away.
            scope = Scope(shop, name, {name: values[name]})
            began = time.monotonic()
            span = (until - began) * (1.0 if name == names[-1] else 0.3)

            def report(value: float, source: str, name: Objective = name, known: float = values[name]) -> None:
                self._prove(name, source, {}, min(value, known))

            if name == "tardiness":
                horizon = 1.1 * values["makespan"]
                tardiness_bound(scope, values[name], horizon, began + span, report)
            else:
                flow_bound(scope, began + 0.7 * span, partial(report, source="LP of assignment and arcs"))
                family_deadline = min(began + span, time.monotonic() + 0.2 * span)
                family_bound(scope, family_deadline, partial(report, source="MILP of assignment and setup families"))

    def _solve_rank(self, rank: int, cells: list[_Cell]) -> None:
        """Every earlier objective is proven, so each cell stands at its own optimum of the sums among them."""
        board, name = self.board, self.board.ranking[rank]
        caps: dict[Objective, float] = {early: board.values[early] for early in board.ranking[:rank] if board.values}
        for cell in cells:
            cell.bound = floor_of(cell.shop, name)
            if board.schedule is not None:
                cell.schedule = part_of(board.schedule, cell.tasks)
                cell.value = evaluate(cell.shop, cell.schedule)[name]
        self._publish(name, caps, cells)
        while self._seconds_left() > 0 and self._open_rank() <= rank:
            # The longest cell decides the makespan; for a sum, small cells are quick wins.
            waiting = [cell for cell in cells if not (cell.is_exhausted or self._is_settled(name, cell))]
            waiting = [cell for cell in waiting if not self._is_hopeless(cell)]
            if not waiting:
                return
            cell = min(waiting, key=lambda c: (c.attempts, -c.value if name == "makespan" else len(c.tasks)))
            cell.attempts += 1
            share = 1.0 if len(waiting) == 1 else 0.7
            if self._solve_cell(rank, cell, self._share(share), lambda: self._publish(name, caps, cells)):
                self.send(Remark("infeasible", True))
                return

    def _is_settled(self, name: Objective, cell: _Cell) -> bool:
        floor = self.board.floor(name, self.board.values) if name == "makespan" else 0.0
        return cell.schedule is not None and meets(max(cell.bound, floor), cell.value)

    def _publish(self, name: Objective, caps: Mapping[Objective, float], cells: list[_Cell]) -> None:
        schedule = [run for cell in cells for run in renumbered(cell.schedule or (), cell.tasks)]
        if len(schedule) == len(self.board.shop.tasks) and self.board.offer(schedule):
            self.send(schedule)
        bounds = [cell.bound for cell in cells]
        source = "MILP" if any(cell.attempts for cell in cells) else "counting, cell by cell"
        self._prove(name, source, caps, max(bounds) if name == "makespan" else math.fsum(bounds))

    def _solve_cell(self, rank: int, cell: _Cell, deadline: float, publish: Callable[[], None]) -> bool:
        """Improve the cell's schedule and bound. Returns whether it proved that there is no schedule."""
        board, name = self.board, self.board.ranking[rank]
        start = _without_needless_waiting(cell)
        values = evaluate(cell.shop, cell.schedule) if cell.schedule is not None else {}
        caps: dict[Objective, float] = {early: values[early] for early in board.ranking[: rank + 1] if values}
        if "makespan" in board.ranking[:rank] and board.values:
            caps["makespan"] = board.values["makespan"]  # only the longest cell is bound by its own
        scope = Scope(cell.shop, name, caps)
        if not self._fits(scope):
            cell.is_exhausted = True
            return False
        try:
            model = formulate(scope, board.floor(name, board.values))
        except NoScheduleError:
            cell.is_exhausted = True
            return cell.schedule is None
        self.send(
            Remark("formulation", f"{model.name}, {'exact' if model.is_exact else 'relaxed: closed hours left out'}")
        )
        is_start_reported = False

        def take(schedule: Schedule) -> None:
            found = evaluate(cell.shop, schedule)
            if found[name] < cell.value and all(found[key] <= cap + tie_margin(cap) for key, cap in caps.items()):
                cell.schedule, cell.value = schedule, found[name]
                publish()

        def watch(outcome: Outcome) -> bool:
            nonlocal is_start_reported
            if outcome.took_start is not None and not is_start_reported:
                is_start_reported = True
                self.send(Remark("warm_start", "accepted" if outcome.took_start else "rejected"))
            # A bound counts for nothing if HiGHS finds no solution where one is known.
            if cell.bound < outcome.bound < math.inf:
                cell.bound = min(rounded_up(outcome.bound, board.grains[name]), cell.value)
                publish()
            return self._is_settled(name, cell) or self._is_hopeless(cell) or self._open_rank() > rank

        # A second attempt after "optimal" means that big-M constraints let the tolerances through.
        options = {
            "mip_feasibility_tolerance": 1e-9 if cell.attempts > 1 else 1e-7,
            "random_seed": self.job.seed % 2**31,
        }
        if self.job.nodes is not None:
            options["mip_max_nodes"] = min(self.job.nodes, 2**31 - 1)
        outcome = solve_exactly(model, start, deadline, options, take, watch)
        watch(outcome)
        self.nodes += outcome.nodes
        self.send(Remark("nodes", self.nodes))
        is_final = cell.attempts > 1 or not model.is_exact
        cell.is_exhausted = is_final if outcome.solved else self.job.nodes is not None
        return outcome.bound == math.inf and cell.schedule is None


def _without_needless_waiting(cell: _Cell) -> Schedule | None:
    """The cell's schedule as the model expects a start: timed as early as possible, and no worse for it."""
    if cell.schedule is None:
        return None
    try:
        retimed = time_plan(cell.shop, plan_of(cell.shop, cell.schedule))
    except UntimeableError:
        return None
    ends = {run.task: run.end for run in cell.schedule}
    return retimed if all(run.end <= ends[run.task] + tie_margin(run.end) for run in retimed) else None
