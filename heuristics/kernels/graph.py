"""Routes, tools and crews: one list of all tasks, timed from the first entry that a move changes."""

import math

import numpy as np

from ...instances.numeric.rounding import NOISE
from ...schedules.solving.compiling import Record, called, inlined
from .basics import energy, improves_on_best, setup_index, setup_time
from .graph_floor import carry_in, copy_for, member_for, work
from .layout import FAULTS, MAKESPAN, NONE, PRODUCTION, SETUP, TARDINESS, Graph

_COMMITS_BETWEEN_SORTS = 8
_SHORT_LIST = 24  # is always timed to its end
_TREND_SPAN = 12  # entries between two looks at where a move's cost is heading


@inlined
def _draft_move(state: Graph) -> tuple[int, int]:
    """Write the list with the move made into the draft, and return the range in which the two differ."""
    first, stop, count = len(state.draft), 0, 0
    while state.move[count].task != NONE:
        timing, place = state.timings[state.move[count].task], state.move[count].place
        timing.moved = True
        first, stop = min(first, timing.position, place), max(stop, timing.position + 1, place)
        count += 1
    written, relocated = first, 0
    for position in range(first, stop + 1):
        while relocated < count and state.move[relocated].place == position:
            state.draft[written] = state.move[relocated].option
            written, relocated = written + 1, relocated + 1
        if position < stop:
            timing = state.timings[state.tables.options[state.entries[position].option].task]
            if timing.moved:
                timing.moved = False
            else:
                state.draft[written] = state.entries[position].option
                written += 1
    return first, stop


@inlined
def _rewind(state: Graph, first: int) -> None:
    """Put machines, tools and crews in the state in which the entry `first` finds them."""
    for number in range(len(state.timelines)):
        timeline, machine = state.timelines[number], state.tables.machines[number]
        timeline.free, timeline.last, timeline.closed = machine.ready, machine.initial, machine.first_closed
    for unit in state.units:
        unit.free, unit.holder = unit.free_from, NONE
    unknown, position = len(state.timelines) + len(state.units), first
    while unknown and position:
        position -= 1
        entry = state.entries[position]
        number = state.tables.options[entry.option].machine
        if state.timelines[number].last == state.tables.machines[number].initial:
            state.timelines[number].free, state.timelines[number].last = entry.end, entry.option
            unknown -= 1
        for column in range(state.units_taken.shape[1]):
            taken = state.units_taken[position, column]
            if taken != NONE and state.units[taken].holder == NONE:
                is_tool = column < state.resources.tools_of.shape[1]
                state.units[taken].free = entry.end if is_tool else entry.setup_end
                state.units[taken].holder = entry.option
                unknown -= 1
    if state.status.retimes_all:
        carry_in(state)
        for timing in state.timings[:NONE]:
            timing.end, timing.option_set_up = math.inf, NONE


@inlined
def _claim(state: Graph, position: int, timeline: Record, setup_at: int, keep: bool) -> tuple[float, float]:
    """Take the tools and crews for a setup, as far as they can be had. Returns when it may begin, and when it ends."""
    option, begin = state.draft[position], timeline.free
    tools = state.resources.tools_of.shape[1]
    for column in range(tools):
        tool = state.resources.tools_of[option, column]
        copy = NONE if tool == NONE else copy_for(state, tool, timeline.last, position)
        if copy != NONE:
            begin = max(begin, state.units[copy].free)
            state.units[copy].holder, state.units[copy].free = option, math.inf
        if keep:
            state.units_taken[position, column] = copy
    crews = state.units_taken.shape[1] - tools
    called_crews = state.resources.crews_called[setup_at] if crews else 0
    for crew in range(crews):
        if called_crews >> crew & 1:
            begin = max(begin, state.units[member_for(state, crew)].free)
    setup_end = work(state, timeline, begin, state.tables.setups[setup_at])
    for crew in range(crews):
        member = member_for(state, crew) if called_crews >> crew & 1 else NONE
        if member != NONE:
            state.units[member].free = setup_end
        if keep:
            state.units_taken[position, tools + crew] = member
    return begin, setup_end


@inlined
def _run(state: Graph, index: int, setup_end: float) -> tuple[float, int]:
    """Time the run of an option whose setup and previous step are timed. Returns its tardiness and its faults."""
    option = state.tables.options[index]
    timeline = state.timelines[option.machine]
    start = max(setup_end, option.release, state.timings[option.previous].end)
    end = timeline.free = state.timings[option.task].end = work(state, timeline, start, option.duration)
    faults = int(end > option.deadline)
    for column in range(state.resources.tools_of.shape[1]):
        tool = state.resources.tools_of[index, column]
        if tool != NONE:
            # A tool that is needed for no time, at the outset, needs no copy.
            is_missing = end > state.tables.machines[option.machine].holding_since
            for copy in range(state.resources.first_unit[tool], state.resources.first_unit[tool + 1]):
                if state.units[copy].holder == index:
                    state.units[copy].free, is_missing = end, False
            faults += is_missing
    return option.weight * max(end - option.due, 0.0), faults


@inlined
def _run_when_ready(state: Graph, index: int, setup_end: float) -> tuple[float, int]:
    """A setup may claim its crew before the previous step's does. Its run then waits until that step is timed."""
    option, late, faults = state.tables.options[index], 0.0, 0
    state.timings[option.task].option_set_up, state.timings[option.task].setup_end = index, setup_end
    state.timelines[option.machine].free = math.inf
    task = option.task if state.timings[option.previous].end < math.inf else NONE
    while task != NONE and state.timings[task].option_set_up != NONE:
        own_late, own_faults = _run(state, state.timings[task].option_set_up, state.timings[task].setup_end)
        late, faults = late + own_late, faults + own_faults
        task = state.tables.tasks[task].following
    return late, faults


@inlined
def _makespan(state: Graph) -> float:
    makespan = state.control.earlier_end
    for number in range(len(state.timelines)):
        if state.timelines[number].last != state.tables.machines[number].initial:
            makespan = max(makespan, state.timelines[number].free)
    return makespan


@inlined
def _time_draft(state: Graph, first: int, stop: int, limit: float, keep: bool) -> tuple[float, int]:
    """Time the draft, which differs from the list only in [first, stop). With `keep` it becomes the list.

    Returns the change in energy, infinite if the move was given up, and the position that the timing reached.
    """
    tables, control, status = state.tables, state.control, state.status
    _rewind(state, first)
    late = run = setup = 0.0
    faults = 0
    if first:
        entry = state.entries[first - 1]
        late, run, setup, faults = entry.late_sum, entry.run_sum, entry.setup_sum, entry.fault_sum
    known_faults = state.entries[-1].fault_sum
    next_look, earlier_change = stop + 2 * _TREND_SPAN, math.inf
    for position in range(first, len(state.draft)):
        index, entry = state.draft[position], state.entries[position]
        option = tables.options[index]
        timeline = state.timelines[option.machine]
        setup_at = setup_index(tables.options[timeline.last], option)
        if status.shares:
            if timeline.free == math.inf:
                return math.inf, position
            claim, setup_end = _claim(state, position, timeline, setup_at, keep)
        else:
            setup_end = work(state, timeline, timeline.free, tables.setups[setup_at])
            claim = 0.0
        timeline.last = index
        own_late, own_faults = (
            _run_when_ready(state, index, setup_end) if status.retimes_all else _run(state, index, setup_end)
        )
        late, run, setup = late + own_late, run + option.duration, setup + tables.setups[setup_at]
        faults += own_faults
        if faults > known_faults and limit < math.inf:
            return math.inf, position + 1
        if keep:
            entry.option, entry.setup_end, entry.end = index, setup_end, timeline.free
            entry.claim = claim if status.shares else timeline.free - option.duration
            entry.late_sum, entry.run_sum, entry.setup_sum, entry.fault_sum = late, run, setup, faults
            state.timings[option.task].position = position
        elif position >= stop:
            if status.critical_count:
                # Behind the change the tails still hold, so this path bounds the new makespan.
                longer = timeline.free + entry.tail - max(state.values[MAKESPAN], control.target)
                saving = control.tardiness_weight * state.values[TARDINESS] + control.setup_weight * status.setup_swing
                if (
                    control.overshoot_weight * longer + control.processing_weight * (run - entry.run_sum)
                    > limit + saving
                ):
                    return math.inf, position + 1
            elif position == next_look and not known_faults and len(state.draft) > _SHORT_LIST:
                # A move that is too dear already, and getting dearer, is very rarely redeemed further on.
                change = energy(control, late - entry.late_sum, run - entry.run_sum, setup - entry.setup_sum, 0.0)
                if change > limit and change >= earlier_change and control.overshoot_weight == 0:
                    return math.inf, position + 1
                next_look, earlier_change = position + _TREND_SPAN, change
    makespan = _makespan(state)
    change = energy(control, late, run, setup + faults * control.forbidden, makespan) - _energy(state)
    if keep:
        values = state.values
        values[FAULTS] = faults + math.floor(setup / control.forbidden + 1e-9)
        values[TARDINESS], values[PRODUCTION], values[MAKESPAN], values[SETUP] = late, run + setup, makespan, setup
    return change, len(state.draft)


@inlined
def _energy(state: Graph) -> float:
    last = state.entries[-1]
    setup = last.setup_sum + last.fault_sum * state.control.forbidden
    return energy(state.control, last.late_sum, last.run_sum, setup, state.values[MAKESPAN])


def price(state: Graph, limit: float) -> float:
    """The move's change in energy; or, where that seems to be `limit` or more, any number from `limit` up."""
    first, stop = _draft_move(state)
    change, reached = _time_draft(state, 0 if state.status.retimes_all else first, stop, limit, False)
    for position in range(first, max(stop, reached)):
        entry = state.entries[position]
        state.draft[position] = entry.option
        state.timings[state.tables.options[entry.option].task].end = entry.end
    return change


@inlined
def _sort_by_time(state: Graph) -> None:
    """Keep the list in the order of time, so that near in the list means near on the clock. It is nearly sorted."""
    for position in range(1, len(state.draft)):
        option, claim = state.draft[position], state.entries[position].claim
        task, place = state.tables.options[option], position
        while place and state.entries[place - 1].claim > claim * (1 + NOISE):
            passed = state.tables.options[state.draft[place - 1]]
            if passed.machine == task.machine or passed.task == task.previous:
                break
            state.draft[place], state.entries[place].claim = state.draft[place - 1], state.entries[place - 1].claim
            place -= 1
        state.draft[place], state.entries[place].claim = option, claim


@inlined
def _find_critical_tasks(state: Graph) -> None:
    tables, status = state.tables, state.status
    status.critical_count = 0
    if state.control.overshoot_weight == 0 or status.shares or state.control.has_calendars:
        return
    for number in range(len(state.timelines)):
        state.timelines[number].free, state.timelines[number].last = 0.0, tables.machines[number].idle
    for position in range(len(state.entries) - 1, -1, -1):
        entry = state.entries[position]
        option = tables.options[entry.option]
        timeline, following = state.timelines[option.machine], tables.tasks[option.task].following
        entry.tail = setup_time(tables, entry.option, timeline.last) + timeline.free
        if following != NONE:
            later = state.entries[state.timings[following].position]
            entry.tail = max(entry.tail, tables.options[later.option].duration + later.tail)
        timeline.free, timeline.last = option.duration + entry.tail, entry.option
        if entry.end + entry.tail >= state.values[MAKESPAN] * (1 - 2 * NOISE):
            state.critical[status.critical_count] = option.task
            status.critical_count += 1


@called
def _adopt_draft(state: Graph, first: int) -> None:
    sorted_yet = state.status.commits % _COMMITS_BETWEEN_SORTS != 0
    state.status.commits = (state.status.commits + 1) % _COMMITS_BETWEEN_SORTS
    while True:
        _time_draft(state, 0 if state.status.retimes_all else first, len(state.draft), math.inf, True)
        if improves_on_best(state):
            for position in range(len(state.draft)):
                state.best[position] = state.draft[position]
        if sorted_yet or state.values[FAULTS]:
            break
        _sort_by_time(state)
        sorted_yet, first = True, 0
    _find_critical_tasks(state)


def commit(state: Graph) -> None:
    _adopt_draft(state, _draft_move(state)[0])


def load(state: Graph, options: Record) -> None:
    """Take over a plan in the layout of `best`."""
    for position in range(len(state.draft)):
        state.draft[position] = options[position]
    _adopt_draft(state, int(np.int64(0)))  # a literal 0 would be compiled as a case of its own
