"""Simulated annealing and tabu search, on either kernel."""

import math

import numpy as np

from ...schedules.solving.compiling import entry, inlined
from .basics import below, tolerance, uniform
from .interface import commit, load, price, propose, rebuild
from .layout import NONE, Graph, Lines, Memory

_PATIENCE = 20  # tabu iterations per task without a new low, before the search is sent elsewhere
_NO_CHANGE = 1e-9


@entry
def adopt(state: Lines | Graph, options: np.ndarray) -> None:
    """Take over a plan in the layout of `best`."""
    load(state, options)


@entry
def anneal(state: Lines | Graph, moves: int, uphill: np.ndarray) -> None:
    """Try moves at the temperature that the weights imply.

    The first moves that go uphill are priced in full and noted in `uphill`, for setting temperatures.
    """
    control, noted = state.control, 0
    for _ in range(moves):
        if uniform(control) < control.rebuild_share:
            rebuild(state, tolerance(control))
        elif propose(state):
            limit = tolerance(control)
            change = price(state, math.inf if noted < len(uphill) else limit)
            if change < limit and change < math.inf:
                commit(state)
            elif noted < len(uphill):
                uphill[noted] = change
                noted += 1


@entry
def tabu_search(state: Lines | Graph, moves: int, memory: Memory) -> None:
    """Price this many moves, making the best one of each sample even if it goes uphill."""
    control, status, tasks = state.control, memory.status, len(memory.tabu_until)
    while moves > 0:
        status.iteration += 1
        diversifying = status.iteration < status.diversify_until
        change, mover, partner, tried = _best_of_sample(
            state, memory, 4 if diversifying else status.sample, diversifying
        )
        moves -= tried
        if mover == NONE:
            continue
        _copy_move(memory.chosen, state.move)
        commit(state)
        for task in (mover, partner):
            if task != NONE:
                memory.tabu_until[task] = status.iteration + 2 + below(control, status.tenure)
                memory.times_moved[task] += 1
        status.above_lowest += change
        if status.above_lowest < -_NO_CHANGE:
            status.above_lowest, status.last_gain = 0.0, status.iteration
        elif status.iteration > status.last_gain + _PATIENCE * tasks:
            status.last_gain, status.diversify_until = status.iteration, status.iteration + 3 + tasks // 4


@inlined
def _best_of_sample(state: Lines | Graph, memory: Memory, size: int, diversifying: bool) -> tuple[float, int, int, int]:
    """Put the best admissible move in `memory.chosen`. Returns its change, its leading tasks and the moves tried."""
    control, status = state.control, memory.status
    least, mover, partner = math.inf, NONE, NONE
    # Plateaus are wide. If level moves always counted, the search would never climb out of one.
    takes_level_moves = not below(control, 4)
    for tried in range(size):
        if least < 0 and tried > size // 8:
            return least, mover, partner, tried
        if not propose(state):
            continue
        if diversifying and memory.times_moved[control.mover] * len(memory.times_moved) > 2 * status.iteration:
            continue  # the long-term memory: tasks that move often must leave the kick to the others
        is_tabu = memory.tabu_until[control.mover] > status.iteration
        is_tabu |= control.partner != NONE and memory.tabu_until[control.partner] > status.iteration
        # Aspiration: a tabu move is admitted if it leads below the lowest energy so far.
        limit = min(least, -status.above_lowest - _NO_CHANGE) if is_tabu else least
        change = price(state, limit)
        if change < limit and (takes_level_moves or abs(change) > _NO_CHANGE):
            least, mover, partner = change, control.mover, control.partner
            _copy_move(state.move, memory.chosen)
    return least, mover, partner, size


@inlined
def _copy_move(source: np.ndarray, target: np.ndarray) -> None:
    for index in range(len(source)):
        target[index] = source[index]
