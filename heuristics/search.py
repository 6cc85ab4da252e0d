"""Runs one chain per thread: objective by objective, cycle by cycle, and in short rounds between which they meet."""

import math
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Self

import numpy as np

from ..schedules.schedule import Plan, Values, lateness
from ..schedules.solving.compiling import Compiler
from ..schedules.solving.options import Settings
from ..schedules.solving.scoreboard import Scoreboard
from .chains import AnnealingChain, TabuChain
from .cooling import Stage
from .encoding import Encoding, values_of
from .kernels.layout import FAULTS

_ROUNDS_PER_CYCLE = 100
_LONGEST_ROUND_SECONDS = 0.025
_LONGEST_ROUND_MOVES = 20_000
_SAMPLE = 2000
_SCOUTING_SHARE = 0.04
_CALIBRATING_SHARE = 0.2
_CLOSING = 2  # hand-ins: the last one, and stating the result
_SHARE_APART = 0.7
_MOST_BYTES = 2**29  # for all chains together


class Search:
    """Annealing or tabu search. Its budget is moves if the settings name iterations, and seconds otherwise."""

    def __init__(self, board: Scoreboard, settings: Settings, fallback: Plan) -> None:
        """It begins with the board's schedule, or with `fallback` if there is none."""
        self.board, self.settings = board, settings
        self.encoding = Encoding(board.shop, board.ranking)
        kind, compiler = TabuChain if settings.method == "tabu" else AnnealingChain, Compiler(board)
        seeds = np.random.SeedSequence(settings.seed).spawn(
            min(settings.threads, max(_MOST_BYTES // self.encoding.state_bytes, 2))
        )
        self.chains = [kind(self.encoding, seed, compiler) for seed in seeds]
        self._working = self.chains
        self._random = np.random.default_rng(settings.seed)
        self._pool = ThreadPoolExecutor(settings.threads)
        self._lend_thread: Callable[[], bool] = lambda: False
        encoding = self.encoding
        encoding.follow(board.ties)
        self.chains[0].adopt(encoding.encode_schedule(board.schedule) if board.schedule else encoding.encode(fallback))
        self._sight()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._pool.shutdown()

    def scout(self) -> None:
        """One short cycle per objective. That settles an easy instance, and gives a hard one a fair plan early."""
        if not self._is_handing_in_dear:
            self._run_stages(self._after(_SCOUTING_SHARE, self._budget), cycles=1)

    def run(self, lend_thread: Callable[[], bool] = lambda: False) -> None:
        """Spend the budget that is left. While `lend_thread()` holds, one thread stays idle."""
        self._lend_thread, end = lend_thread, self._budget
        while self._is_open(len(self.board.ranking) - 1, end):
            self._run_stages(end, cycles=math.inf)
        self._hand_in()

    @property
    def _is_handing_in_dear(self) -> bool:
        """Whether timing and checking a plan in Python takes so long that only the last one is worth it."""
        return not self.settings.iterations and self.board.handing_in_seconds > max(0.04 * self.settings.seconds, 0.1)

    def _run_stages(self, end: float, cycles: float) -> None:
        ranks = len(self.board.ranking)
        for rank in range(ranks):
            if self._is_open(rank, end):
                self._run_stage(rank, end if rank == ranks - 1 else self._after(self._share(rank), end), cycles)

    def _share(self, rank: int) -> float:
        """Of the budget that is left, for an objective that has others after it. They only matter where it has ties."""
        board = self.board
        if board.ranking[rank] != "tardiness":
            return 0.6
        if not board.schedule:
            return 0.9
        late = sum(lateness(board.shop, run) > 0 for run in board.schedule)
        orders = sum(task.step == 1 for task in board.shop.tasks)
        return 0.5 if late <= max(0.03 * orders, 3) else 0.9

    @property
    def _budget(self) -> float:
        closing = _CLOSING * self.board.handing_in_seconds
        return self.settings.iterations or self.settings.seconds - min(closing, 0.3 * self.settings.seconds)

    @property
    def _spent(self) -> float:
        return self.board.iterations if self.settings.iterations else self.board.seconds

    def _after(self, share: float, end: float) -> float:
        return self._spent + share * (end - self._spent)

    def _is_open(self, rank: int, end: float) -> bool:
        board = self.board
        has_time = self._spent < end and board.seconds < self.settings.seconds
        return has_time and not board.finished and board.open_rank(board.sighted) <= rank

    @property
    def _leader(self) -> AnnealingChain:
        leader = self.chains[0]
        for chain in self.chains[1:]:
            own, best = chain.state.best_values, leader.state.best_values
            if own[FAULTS] < best[FAULTS] or (
                own[FAULTS] == best[FAULTS] and self.board.beats(values_of(own), values_of(best))
            ):
                leader = chain
        return leader

    @property
    def _best(self) -> Values:
        values, grain = values_of(self._leader.state.best_values), self.board.grains["tardiness"]
        if grain:  # the kernels' tardiness is short by the noise that they allow for
            values["tardiness"] = round(values["tardiness"] / grain) * grain
        return values

    def _run_stage(self, rank: int, end: float, cycles: float) -> None:
        stage = Stage(self.encoding, self.board.ranking[: rank + 1], self.board.grains["makespan"])
        if self.chains[0].cools:
            self._calibrate(stage, end)
        self._return_to_best(stage)
        # Chains that share their best plan too early all end in the same valley.
        apart_until = self._after(_SHARE_APART, end)
        while cycles and self._is_open(rank, end):
            self._run_cycle(stage, rank, end)
            self._return_to_best(stage, of_all=self._spent > apart_until)
            cycles -= 1
        if not self._is_handing_in_dear:
            self._hand_in()

    def _hand_in(self) -> None:
        """Timing mends a plan that lacks only tools, by lending them out, so one with faults may be worth it too."""
        board, leader = self.board, self._leader.state
        is_wanted = board.schedule is None or board.lends
        if is_wanted or (not leader.best_values[FAULTS] and board.beats(self._best, board.values)):
            board.offer_plan(self.encoding.decode(leader.best))

    def _return_to_best(self, stage: Stage, *, of_all: bool = True) -> None:
        board, best = self.board, self._leader.state.best.copy()
        self.encoding.follow(board.ties)
        if board.schedule and board.values and not board.lends and board.beats(board.values, self._best):
            best = self.encoding.encode_schedule(board.schedule)
        for chain in self.chains:
            stage.set_weights(chain.control, self._best, 0.0)
            chain.adopt(best if of_all else chain.state.best.copy())

    def _calibrate(self, stage: Stage, end: float) -> None:
        """Descend a little, and set the temperatures from the uphill moves found there."""
        self._return_to_best(stage)
        chain, settings = self.chains[0], self.settings
        stage.set_weights(chain.control, self._best, 0.0, temperature=stage.frozen)
        chain.control["rebuild_share"] = 0
        descent, share = min(100 * len(self.board.shop.tasks), 10 * _SAMPLE), _CALIBRATING_SHARE * (end - self._spent)
        if settings.iterations:
            chain.advance(min(descent, int(share)))
            sample = min(_SAMPLE, int(share))
        else:
            moves = chain.moves
            chain.advance_until(time.monotonic() + share, descent)
            sample = min(_SAMPLE, max((chain.moves - moves) // 4, 20))  # they are priced in full, which takes longer
        stage.calibrate(chain.uphill_changes(sample))
        self._take_stock(stage)

    def _run_cycle(self, stage: Stage, rank: int, end: float) -> None:
        """From hot to cold. On a small instance a cycle ends before the budget does, and the next begins afresh."""
        if self.encoding.has_dead_ends and self.board.iterations:
            self._scramble(stage, end)
        began, progress = self._spent, 0.0
        stage.begin_cycle(self._random)
        first_move, most_moves = self.chains[0].moves, stage.longest_cycle
        while progress < 1 and self._is_open(rank, end):
            best = self._best
            for chain in self.chains:
                stage.set_weights(chain.control, best, progress, temperature=None if chain.cools else 1.0)
            self._run_round(
                min(end - began, (self._spent - began) / progress if progress else math.inf), most_moves, end
            )
            self._take_stock(stage)
            progress = max((self._spent - began) / (end - began), (self.chains[0].moves - first_move) / most_moves)

    def _scramble(self, stage: Stage, end: float) -> None:
        """Forbidden changeovers can wall good plans off from each other. A walk that ignores all cost gets across."""
        moves = 5 * len(self.board.shop.tasks)
        if stage.longest_cycle < 1e6 and (not self.settings.iterations or self._spent + moves * len(self.chains) < end):
            for chain in self.chains:
                chain.wander(moves)

    def _run_round(self, cycle_length: float, most_moves: int, end: float) -> None:
        working = self.chains[:-1] if self._lend_thread() else self.chains
        for returning in working[len(self._working) :]:
            returning.adopt(self.encoding.current(working[0].state))
        self._working, longest = working, max(most_moves // _ROUNDS_PER_CYCLE, 100)
        if self.settings.iterations:
            total = min(cycle_length / _ROUNDS_PER_CYCLE, min(_LONGEST_ROUND_MOVES, longest) * len(working))
            total = math.ceil(min(max(total, 100), end - self._spent))
            jobs = [partial(chain.advance, (total + index) // len(working)) for index, chain in enumerate(working)]
        else:
            deadline = time.monotonic() + min(cycle_length / _ROUNDS_PER_CYCLE, _LONGEST_ROUND_SECONDS)
            jobs = [partial(chain.advance_until, deadline, longest) for chain in working]
        others = [self._pool.submit(job) for job in jobs[1:]]
        jobs[0]()
        for other in others:
            other.result()

    def _sight(self) -> None:
        if not self._leader.state.best_values[FAULTS]:
            self.board.sight(self._best)

    def _take_stock(self, stage: Stage) -> None:
        self.board.iterations = sum(chain.moves for chain in self.chains)
        self._sight()
        self.board.show(f"searching for least {stage.objective}")
