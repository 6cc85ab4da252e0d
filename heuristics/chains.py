"""One thread's walk through the plans: its kernel state, and the calls that advance it."""

import time

import numpy as np

from ..schedules.solving.compiling import Compiler
from .encoding import Encoding
from .kernels import layout, searches

_SLICE_SECONDS = 0.002
_NOTHING = np.zeros(0)


class AnnealingChain:
    cools = True

    def __init__(self, encoding: Encoding, seed: np.random.SeedSequence, compiler: Compiler) -> None:
        self.state = encoding.new_state(seed)
        self.control = self.state.control
        self.moves = 0
        self._slice = 50
        self._adopt = compiler.ready(searches.adopt, self.state, self.state.best)
        self._prepare(compiler)

    def adopt(self, options: np.ndarray) -> None:
        self._adopt(self.state, options)

    def advance(self, moves: int) -> None:
        self._run(moves)
        self.moves += moves

    def advance_until(self, deadline: float, most_moves: int) -> None:
        """Advance in slices that take a moment each, so that all threads stop at nearly the same time."""
        now, last_move = time.monotonic(), self.moves + most_moves
        while True:
            began, moves = now, min(self._slice, last_move - self.moves)
            self.advance(moves)
            now = time.monotonic()
            aim = min(max(deadline - now, _SLICE_SECONDS / 10), _SLICE_SECONDS)
            self._slice = max(1, int(moves * min(aim / max(now - began, 1e-6), 20)))
            if now >= deadline or self.moves >= last_move:
                return

    def wander(self, moves: int) -> None:
        """Move at random, whatever it costs. The weights must be set anew afterwards."""
        for weight in ("tardiness_weight", "processing_weight", "setup_weight", "overshoot_weight"):
            self.control[weight] = 0.0
        self.advance(moves)

    def uphill_changes(self, moves: int) -> np.ndarray:
        """By how much the moves that were turned down would have raised the energy."""
        changes = np.zeros(moves)
        self._anneal(self.state, moves, changes)
        self.moves += moves
        return changes[(changes > 0) & np.isfinite(changes)]

    def _prepare(self, compiler: Compiler) -> None:
        self._anneal = compiler.ready(searches.anneal, self.state, 0, _NOTHING)

    def _run(self, moves: int) -> None:
        self._anneal(self.state, moves, _NOTHING)


class TabuChain(AnnealingChain):
    cools = False

    def adopt(self, options: np.ndarray) -> None:
        super().adopt(options)
        self._memory.status["above_lowest"] = 0.0

    def _prepare(self, compiler: Compiler) -> None:
        tasks = len(self.state.tables.tasks)
        status = np.zeros(1, layout.TABU)[0]
        status["sample"], status["tenure"] = min(4 * tasks, 2000), 1 + min(tasks // 5, 12)
        self._memory = layout.Memory(
            status, np.zeros(tasks, np.int64), np.zeros(tasks, np.int64), self.state.move.copy()
        )
        self._tabu = compiler.ready(searches.tabu_search, self.state, 0, self._memory)

    def _run(self, moves: int) -> None:
        self._tabu(self.state, moves, self._memory)
