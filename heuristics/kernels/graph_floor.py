"""Calendars, tools and crews while the graph kernel times its list. It follows the rules of schedules/timing.py."""

import math

from ...instances.numeric.rounding import NOISE
from ...schedules.solving.compiling import Record, inlined
from .basics import setup_time
from .layout import NONE, Graph


@inlined
def resume(state: Graph, timeline: Record, time: float) -> float:
    """The first open moment from `time` on. A timeline only ever moves on, in time and in the calendar."""
    closed = state.tables.closed
    while closed[timeline.closed].begin * (1 - NOISE) <= time:
        time = max(time, closed[timeline.closed].end)
        timeline.closed += 1
    return time


@inlined
def work(state: Graph, timeline: Record, time: float, length: float) -> float:
    """When work of this length ends that may begin at `time`."""
    if not state.control.has_calendars or length == 0:
        return time + length
    closed = state.tables.closed
    time = resume(state, timeline, time) + length
    while closed[timeline.closed].begin * (1 + NOISE) < time:
        time += closed[timeline.closed].end - closed[timeline.closed].begin
        timeline.closed += 1
    return time


@inlined
def _needs(state: Graph, option: int, tool: int) -> bool:
    found = False
    for index in range(state.resources.tools_of.shape[1]):
        found |= state.resources.tools_of[option, index] == tool
    return found


@inlined
def _next_needs(state: Graph, machine: int, position: int, tool: int) -> bool:
    """Whether the machine's first task from `position` on needs the tool."""
    for later in range(position, len(state.draft)):
        if state.tables.options[state.draft[later]].machine == machine:
            return _needs(state, state.draft[later], tool)
    return False


@inlined
def _is_held(state: Graph, unit: Record, tool: int, position: int) -> bool:
    if unit.holder == NONE:
        return False
    machine = state.tables.options[unit.holder].machine
    is_mounted = state.timelines[machine].last == unit.holder
    return is_mounted and (unit.free == math.inf or _next_needs(state, machine, position, tool))


@inlined
def copy_for(state: Graph, tool: int, before: int, position: int) -> int:
    """The copy that stays mounted after `before`, or else the one that is free first; NONE if there is neither."""
    continues, chosen = _needs(state, before, tool), NONE
    for index in range(state.resources.first_unit[tool], state.resources.first_unit[tool + 1]):
        unit = state.units[index]
        if continues:
            if unit.holder == before:
                chosen = index
        elif (chosen == NONE or unit.free < state.units[chosen].free) and not _is_held(state, unit, tool, position):
            chosen = index
    return chosen


@inlined
def member_for(state: Graph, crew: int) -> int:
    first_unit, resource = state.resources.first_unit, state.status.first_crew + crew
    chosen = first_unit[resource]
    for index in range(chosen + 1, first_unit[resource + 1]):
        if state.units[index].free < state.units[chosen].free:
            chosen = index
    return chosen


@inlined
def _likely_instant(state: Graph, number: int, tool: int) -> int:
    """From 0 to 2: how likely it is that the machine holds a tool of its initial state for no time."""
    machine = state.tables.machines[number]
    before, likely = machine.initial, 2
    for index in state.draft:
        option = state.tables.options[index]
        if option.machine == number:
            if not _needs(state, index, tool):
                break
            waits = max(option.release, machine.ready) > machine.holding_since
            if waits or option.duration or setup_time(state.tables, before, index):
                return 0
            before, likely = index, likely if option.previous == NONE else 1
    return likely


@inlined
def carry_in(state: Graph) -> None:
    """Give a copy to each machine whose first task continues with a tool of its initial state."""
    for turn in range(3 if state.status.has_instant_tasks else 1):
        for number in range(len(state.tables.machines)):
            machine = state.tables.machines[number]
            for tool in state.resources.tools_of[machine.initial]:
                if tool == NONE or not _next_needs(state, number, 0, tool):
                    continue
                if not state.status.has_instant_tasks or _likely_instant(state, number, tool) == turn:
                    _keep_mounted(state, machine, tool)


@inlined
def _keep_mounted(state: Graph, machine: Record, tool: int) -> None:
    chosen = NONE
    for copy in range(state.resources.first_unit[tool], state.resources.first_unit[tool + 1]):
        unit = state.units[copy]
        is_free = unit.holder == NONE and unit.free <= machine.holding_since * (1 + NOISE)
        if is_free and (chosen == NONE or unit.free > state.units[chosen].free):
            chosen = copy
    if chosen != NONE:
        state.units[chosen].holder = machine.initial
