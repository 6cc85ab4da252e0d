"""The exact model on one objective, cell by cell."""

import math
from dataclasses import dataclass, field

from ...instances.model import Objective
from ...instances.numeric.rounding import below
from ...instances.numeric.shop import Shop
from ...schedules.schedule import Schedule, Ties, Values, evaluate, lends_tools, meets, part_of, plan_of, renumbered
from ...schedules.solving.grain import rounded_up
from ...schedules.timing.plans import time_plan
from ...schedules.timing.runs import UntimeableError
from ..bounds.counting import floor_of
from ..formulations.exact import MOST_ARCS, formulate, solve_exactly
from ..formulations.formulation import NoScheduleError
from ..program import Outcome
from ..scope import Scope, can_jam
from .findings import Findings
from .protocol import Remark
from .trend import Trend

SMALL_CELL = 13  # tasks; fewer are proven outright sooner than relaxed
_ARCS_PER_SECOND = 8000  # a model with more leaves HiGHS no time once it is built
_ARCS_PER_SECOND_BESIDE_SEARCH = 500  # a larger model proves nothing in time
_NEARLY_CLOSED = 0.03  # with a smaller gap, the bound often stands still until the proof is complete
# From the first spread of times on, HiGHS gets its tightest tolerances. From the second on, it is not believed.
_WIDE_SPREAD = 1e5
_MOST_SPREAD = 1e7
_LEAST_ROOM = 1e-6  # of a cap; less would be a sliver


@dataclass
class Cell:
    tasks: list[int]
    shop: Shop
    schedule: Schedule | None = None
    values: Values = field(default_factory=dict)
    bounds: dict[Objective, float] = field(default_factory=dict)
    caps: dict[Objective, float] = field(default_factory=dict)
    attempts: int = 0
    finished_attempts: int = 0
    is_exhausted: bool = False

    @property
    def known(self) -> Values:
        """The values that the model has to match. It knows no lending."""
        return self.values if self.schedule is not None and not lends_tools(self.schedule) else {}

    def keep(self, schedule: Schedule) -> None:
        self.schedule, self.values = schedule, evaluate(self.shop, schedule)


class CellProofs:
    def __init__(self, findings: Findings, cells: list[list[int]]) -> None:
        self.findings, self.board, self.job = findings, findings.board, findings.job
        self.cells = [Cell(tasks, self.board.shop.only(tasks)) for tasks in cells]
        self.name: Objective = self.board.ranking[0]
        self._caps: dict[Objective, float] = {}
        self._nodes = 0

    def fits(self, scope: Scope) -> bool:
        pace = _ARCS_PER_SECOND_BESIDE_SEARCH if self.job.is_beside_search else _ARCS_PER_SECOND
        return scope.arc_count <= min(MOST_ARCS, max(pace * self.findings.seconds_left, 3000))

    def run(self, rank: int) -> None:
        """Every earlier objective is proven."""
        findings, board = self.findings, self.board
        name = self.name = board.ranking[rank]
        self._caps = {early: board.values[early] for early in board.ranking[:rank] if board.values}
        for cell in self.cells:
            cell.attempts, cell.finished_attempts, cell.is_exhausted = 0, 0, False
            for counted in board.ranking[: rank + 1]:
                if counted not in cell.bounds or counted == name:
                    cell.bounds[counted] = rounded_up(floor_of(cell.shop, counted), board.grains[counted])
            if board.schedule is not None:
                cell.keep(part_of(board.schedule, cell.tasks))
        for cell in self.cells:
            cell.caps = self._caps_of(cell)
        self._publish()
        while findings.seconds_left > 0 and not findings.is_settled(name):
            waiting = list(filter(self._is_open, self.cells))
            if not waiting:
                return
            cell = min(waiting, key=self._turn)
            if self._solve(cell, findings.share(1.0 if len(waiting) == 1 else 0.7)) and not cell.known:
                self._explain_no_schedule(cell)

    def _turn(self, cell: Cell) -> tuple[int, float]:
        """The longest cell decides the makespan; for a sum, small cells are quick wins."""
        return cell.attempts, -cell.known.get("makespan", math.inf) if self.name == "makespan" else len(cell.tasks)

    def _caps_of(self, cell: Cell) -> dict[Objective, float]:
        """The most that the cell can have of each earlier objective: all that the others are not proven to need."""
        caps = dict(self._caps)
        for name in caps.keys() - {"makespan"}:
            room = math.fsum(other.values[name] - other.bounds[name] for other in self.cells if other is not cell)
            caps[name] = cell.values[name] + (max(room, _LEAST_ROOM * cell.values[name]) if room > 0 else 0.0)
        return caps

    def _is_open(self, cell: Cell) -> bool:
        name = self.name
        if cell.is_exhausted or not cell.known:
            return not cell.is_exhausted
        bound, value = cell.bounds[name], cell.values[name]
        return not self.board.is_settled(
            name, max(bound, self.findings.floor(name) if name == "makespan" else 0.0), value
        )

    def _has_stalled(self, cell: Cell, trend: Trend, bound: float) -> bool:
        value = cell.known.get(self.name)
        if not self.job.is_beside_search or value is None or bound > (1 - _NEARLY_CLOSED) * value:
            return False
        proven = self.findings.floor(self.name) if len(self.cells) == 1 else 0.0
        return trend.has_stalled(max(bound, 0.0), value, self.findings.seconds_left, proven)

    def _publish(self) -> None:
        schedule = [run for cell in self.cells for run in renumbered(cell.schedule or (), cell.tasks)]
        if len(schedule) == len(self.board.shop.tasks):
            self.findings.offer(schedule)
        bounds = [cell.bounds[self.name] for cell in self.cells]
        source = "MILP" if any(cell.attempts for cell in self.cells) else "counting, cell by cell"
        self.findings.prove(
            self.name, max(bounds) if self.name == "makespan" else math.fsum(bounds), source, self._caps
        )

    def _explain_no_schedule(self, cell: Cell) -> None:
        """The model knows no lending. Where tools are scarce, only a model without them proves that nothing helps."""
        cell.is_exhausted = True
        if cell.schedule is None and any(cell.shop.task_tools):
            try:
                model = formulate(Scope(cell.shop, "setup-time", {}, in_turn=False))
                outcome = solve_exactly(
                    model, None, self.findings.share(1.0), {}, cell.keep, lambda _: bool(cell.schedule)
                )
                if outcome.bound < math.inf and cell.schedule is None:
                    return
            except NoScheduleError:
                pass
        self._publish()
        self.findings.send(Remark("infeasible" if cell.schedule is None else "must_lend"))
        for other in self.cells if cell.schedule is None else ():
            other.is_exhausted = True

    def _improves(self, cell: Cell, schedule: Schedule) -> bool:
        if lends_tools(schedule) or not cell.known:
            return cell.schedule is None or not lends_tools(schedule)
        found, ties = evaluate(cell.shop, schedule), Ties.near(cell.shop, schedule)
        # Of the earlier objectives, makespan binds only the longest cell by its own value.
        shared: dict[Objective, float] = {name: cap for name, cap in self._caps.items() if name == "makespan"}
        sums: list[Objective] = [name for name in self._caps if name not in shared]
        return ties.within(found, shared) and ties.beats(found, cell.known, [*sums, self.name])

    def _solve(self, cell: Cell, deadline: float) -> bool:
        """Improve the cell's schedule and bound. Returns whether the model has no solution."""
        findings, name = self.findings, self.name
        caps = dict(cell.caps)
        if cell.known:
            caps[name] = cell.known[name]
        # Sums are tried without times first. That model is far smaller, and its best sequences mostly have a timing.
        scope = Scope(cell.shop, name, caps, in_turn=cell.finished_attempts > 0)
        cell.attempts += 1
        if not self.fits(scope):
            cell.is_exhausted = True
            return False
        try:
            model = formulate(scope, findings.floor(name))
        except NoScheduleError:
            cell.is_exhausted = True
            return True
        is_believed, is_start_reported, trend = scope.spread < _MOST_SPREAD, False, Trend()
        kind = f"relaxed: {' and '.join(model.omissions)} left out" if model.omissions else "exact"
        findings.send(
            Remark("formulation", f"{model.name}, {kind if is_believed else 'times too far apart for a proof'}")
        )

        def take(schedule: Schedule) -> None:
            if self._improves(cell, schedule):
                cell.keep(schedule)
                self._publish()

        def watch(outcome: Outcome) -> bool:
            nonlocal is_start_reported
            if outcome.took_start is not None and not is_start_reported:
                is_start_reported = True
                findings.send(Remark("warm_start", "accepted" if outcome.took_start else "rejected"))
            # A bound counts for nothing if HiGHS finds no solution where one is known.
            if is_believed and cell.bounds[name] < outcome.bound < math.inf:
                cell.bounds[name] = min(
                    rounded_up(outcome.bound, self.board.grains[name]), cell.known.get(name, math.inf)
                )
                self._publish()
            cell.is_exhausted = self._has_stalled(cell, trend, outcome.bound)
            return not self._is_open(cell) or findings.is_settled(name) or self.board.stop.is_set()

        # A second attempt after "optimal" means that big-M constraints let the tolerances through.
        is_tight = (
            cell.finished_attempts > ("times" not in model.omissions and can_jam(cell.shop))
            or scope.spread > _WIDE_SPREAD
        )
        options: dict[str, float] = {
            "mip_feasibility_tolerance": 1e-9 if is_tight else 1e-7,
            "random_seed": self.job.seed % 2**31,
        }
        if is_tight:
            options["primal_feasibility_tolerance"] = 1e-10
        if self.job.nodes is not None:
            options["mip_max_nodes"] = min(self.job.nodes, 2**31 - 1)
        start = _without_needless_waiting(cell) if is_believed else None
        outcome = solve_exactly(model, start, deadline, options, take, watch)
        watch(outcome)
        self._nodes += outcome.nodes
        findings.send(Remark("nodes", self._nodes))
        cell.finished_attempts += outcome.solved
        is_last = (is_tight or bool(model.omissions)) and "times" not in model.omissions
        is_met = bool(cell.known) and meets(cell.bounds[name], cell.values[name])
        cell.is_exhausted = (is_last or is_met) if outcome.solved else (cell.is_exhausted or self.job.nodes is not None)
        return is_believed and outcome.bound == math.inf


def _without_needless_waiting(cell: Cell) -> Schedule | None:
    """The cell's schedule as the model expects a start: timed as early as possible, and no worse for it."""
    if cell.schedule is None or not cell.known:
        return None
    try:
        retimed = time_plan(cell.shop, plan_of(cell.shop, cell.schedule))
    except UntimeableError:
        return None
    ends = {run.task: run.end for run in cell.schedule}
    return None if lends_tools(retimed) or any(below(ends[run.task], run.end) for run in retimed) else retimed
