"""Moves on the graph kernel's list. Each is a set of relocations, which keep every route in order.

reinsert   a task goes where heads and tails promise the shortest path through it (for makespan)
insert     a task or its batch goes to another place or machine
exchange   it changes places with another task or batch

An insertion or an exchange may take the whole routes of its orders along, at the odds that the cooling sets.
"""

import math

from ...schedules.solving.compiling import Record, inlined
from .basics import any_option, below, happens, mostly_small, setup_time, uniform
from .layout import LONGEST_BLOCK, NONE, Graph

_USUAL_REACH = 10  # tasks per machine

# Which move is made. The first two apply only where a critical path is known.
_CRITICAL_TASK = 0.75
_REINSERT = 0.75
_INSERT = 0.7  # of the other moves; the rest are exchanges
# How it is made.
_WITH_BATCH = 0.5
_FROM_BATCH_START = 0.75  # or else the batch is cut in two at the task
_WITHIN_USUAL_REACH = 5 / 6
_CHEAP_PLACE = 0.75  # where tools or crews are shared; elsewhere always
_DRAGS_ROUTE = 0.75  # likewise
_BESIDE_ANOTHER_ROUTE = 0.5
_KEEPS_MACHINE = 0.5  # for each step of a route that is taken along


@inlined
def _option_at(state: Graph, position: int) -> Record:
    return state.tables.options[state.entries[position].option]


@inlined
def _relocate(state: Graph, count: int, option: int, place: int) -> int:
    """Add a relocation, unless its task has one already or there is no room. Returns the new count."""
    task = state.tables.options[option].task
    if count >= len(state.move) - 1 or state.timings[task].moved:
        return count
    state.timings[task].moved = True
    state.move[count].task, state.move[count].option, state.move[count].place = task, option, place
    return count + 1


@inlined
def _relocate_with_route(state: Graph, count: int, option: int, place: int) -> int:
    """Relocate a task, and drag along the steps of its order that it would otherwise pass."""
    tables, task = state.tables, state.tables.options[option].task
    if state.status.shares and not happens(state.control, _DRAGS_ROUTE):
        return _relocate(state, count, option, place)  # here a setup may claim resources ahead of earlier steps
    first = last = task  # the steps of an order are numbered in a row
    while first > tables.tasks[task].first_step and state.timings[first - 1].position >= place:
        first -= 1
    while last < tables.tasks[task].last_step and state.timings[last + 1].position < place:
        last += 1
    for step in range(first, last + 1):
        count = _relocate(
            state, count, option if step == task else state.entries[state.timings[step].position].option, place
        )
    return count


@inlined
def _on_machine(state: Graph, machine: int, position: int, direction: int) -> int:
    """The nearest entry of the machine from `position` on in that direction, or the position just off the list."""
    while 0 <= position < len(state.entries) and _option_at(state, position).machine != machine:
        position += direction
    return position


@inlined
def _place_near(state: Graph, position: int) -> int:
    size = len(state.entries)
    reach = min(size, _USUAL_REACH * len(state.timelines)) if happens(state.control, _WITHIN_USUAL_REACH) else size
    distance = mostly_small(state.control, reach + 1)
    place = position + (distance + 1 if below(state.control, 2) else -distance)
    return place if 0 <= place <= size else below(state.control, size + 1)


@inlined
def _cheap_place(state: Graph, position: int, option: int, place: int) -> int:
    """Of a few gaps on the option's machine from `place` on, one where the task adds the least setup time."""
    tables, size = state.tables, len(state.entries)
    machine = tables.options[option].machine
    before = _on_machine(state, machine, place - 1, -1)
    cheapest, least, gaps = place, math.inf, 1 + below(state.control, 5)
    for _ in range(below(state.control, gaps)):
        before = _on_machine(state, machine, max(before - 1, -1), -1)
    for _ in range(gaps):
        after = _on_machine(state, machine, before + 1, 1)
        if before != position and after != position:
            left = state.entries[before].option if before >= 0 else tables.machines[machine].initial
            right = state.entries[after].option if after < size else tables.machines[machine].idle
            added = (
                setup_time(tables, left, option) + setup_time(tables, option, right) - setup_time(tables, left, right)
            )
            if added < least:
                least = added
                cheapest = min(max(position if not state.status.shares else place, before + 1), after)
        if after >= size:
            break
        before = after
    return cheapest


@inlined
def _batch_start(state: Graph, position: int, short: float) -> int:
    machine = _option_at(state, position).machine
    for _ in range(2 * LONGEST_BLOCK):
        before = _on_machine(state, machine, position - 1, -1)
        if before < 0 or setup_time(state.tables, state.entries[before].option, state.entries[position].option) > short:
            break
        position = before
    return position


@inlined
def _gather_batch(state: Graph, position: int, short: float) -> int:
    """Note and count the entry's task and those behind it on its machine that only short setups part from it."""
    home, size = _option_at(state, position).machine, 0
    while True:
        state.batch[size] = _option_at(state, position).task
        size += 1
        after = len(state.entries) if short < 0 else _on_machine(state, home, position + 1, 1)
        if size == len(state.batch) or after >= len(state.entries):
            return size
        if setup_time(state.tables, state.entries[position].option, state.entries[after].option) > short:
            return size
        position = after


@inlined
def _relocate_batch(state: Graph, count: int, size: int, machine: int, place: int) -> int:
    for task in state.batch[:size]:
        if state.tables.option_of[task, machine] != NONE:
            count = _relocate_with_route(state, count, state.tables.option_of[task, machine], place)
    return count


@inlined
def _shortest_path_place(state: Graph, position: int, option: int) -> int:
    """Between the task's neighbours in its route, the gap on the option's machine with the shortest path through it.

    The path is estimated from the present heads and tails (Mastrolilli and Gambardella 2000).
    """
    tables, size, chosen = state.tables, len(state.entries), state.tables.options[option]
    first, stop, head, tail = 0, size, chosen.release, 0.0
    if chosen.previous != NONE:
        first = state.timings[chosen.previous].position + 1
        head = max(head, state.entries[first - 1].end)
    if tables.tasks[chosen.task].following != NONE:
        stop = state.timings[tables.tasks[chosen.task].following].position
        tail = _option_at(state, stop).duration + state.entries[stop].tail
    machine, own = tables.machines[chosen.machine], _option_at(state, position)
    freed = own.duration if own.machine == chosen.machine else 0.0
    before = _on_machine(state, chosen.machine, first - 1, -1)
    shortest, least = NONE, math.inf
    while before < stop:
        after = _on_machine(state, chosen.machine, before + 1, 1)
        if before != position and after != position:
            start = machine.ready + setup_time(tables, machine.initial, option)
            if before >= 0:
                start = state.entries[before].end + setup_time(tables, state.entries[before].option, option)
                start -= freed if before > position else 0.0
            rest = 0.0
            if after < size:
                rest = setup_time(tables, option, state.entries[after].option) + _option_at(state, after).duration
                rest += state.entries[after].tail - (freed if after < position else 0.0)
            path = max(start, head) + max(rest, tail) + chosen.duration * uniform(state.control)
            if path < least:
                shortest, least = min(max(position, before + 1, first), after, stop), path
        before = after
    return shortest


@inlined
def _relocate_routes(state: Graph, count: int, size: int, model: int, side: int, distance: int) -> int:
    """Relocate every step of the orders of the gathered batch, so that they stay together from machine to machine.

    Each step goes beside the matching step of the `model` task's order (`side` 0 is before it, 1 after it). Without
    one, it goes to a cheap place about `distance` from where it is.
    """
    tables, lead, place = state.tables, state.batch[0], 0
    for offset in range(tables.tasks[lead].first_step - lead, tables.tasks[lead].last_step - lead + 1):
        position = state.timings[lead + offset].position
        if model != NONE and _has_step(state, model, offset):
            beside = state.timings[model + offset].position
            machine, place = _option_at(state, beside).machine, max(beside + side, place)
        else:
            option = state.entries[position].option
            option = (
                option if happens(state.control, _KEEPS_MACHINE) else any_option(tables, state.control, lead + offset)
            )
            near = min(max(position + distance, 0), len(state.entries))
            machine, place = tables.options[option].machine, max(_cheap_place(state, position, option, near), place)
        for member in state.batch[:size]:
            if _has_step(state, member, offset):
                option = tables.option_of[member + offset, machine]
                own = state.entries[state.timings[member + offset].position].option
                count = _relocate(state, count, own if option == NONE else option, place)
    return count


@inlined
def _has_step(state: Graph, task: int, offset: int) -> bool:
    return state.tables.tasks[task].first_step <= task + offset <= state.tables.tasks[task].last_step


@inlined
def _close(state: Graph, count: int) -> bool:
    """Sort the relocations by place, end them, and say whether they make a move that can be timed."""
    move, timings = state.move, state.timings
    for index in range(count):
        task, option, place = move[index].task, move[index].option, move[index].place
        while index and move[index - 1].place > place:
            move[index].task, move[index].option = move[index - 1].task, move[index - 1].option
            move[index].place = move[index - 1].place
            index -= 1
        move[index].task, move[index].option, move[index].place = task, option, place
    move[count].task = NONE
    in_order = True
    for index in range(count):
        task, place = move[index].task, move[index].place
        previous, following = state.tables.options[move[index].option].previous, state.tables.tasks[task].following
        # `moved` is cleared on the way, so a moved step that still has it comes later in the new list.
        if previous != NONE and (timings[previous].moved or not _stands_before(state, previous, index, place)):
            in_order = False
        if following != NONE and not timings[following].moved and timings[following].position < place:
            in_order = False
        timings[task].moved = False
    return count > 0 and (in_order or state.status.shares != 0)


@inlined
def _stands_before(state: Graph, task: int, relocations: int, place: int) -> bool:
    found = state.timings[task].position < place
    for index in range(relocations):
        found |= state.move[index].task == task
    return found


@inlined
def _changes_nothing(state: Graph, position: int, place: int) -> bool:
    """Whether the entry would keep its neighbours on its machine, and has no turn at a tool or crew to change."""
    machine = _option_at(state, position).machine
    before = _on_machine(state, machine, position - 1, -1)
    if not before < place <= _on_machine(state, machine, position + 1, 1) or state.status.has_routes:
        return False
    claims = before < 0
    for column in range(state.units_taken.shape[1]):
        unit = state.units_taken[position, column]
        is_tool = column < state.resources.tools_of.shape[1]
        claims |= unit != NONE and not (is_tool and unit == state.units_taken[before, column])
    return not claims


@inlined
def _reinsert(state: Graph, position: int, option: int) -> bool:
    place = _shortest_path_place(state, position, option)
    return place != NONE and _close(state, _relocate(state, 0, option, place))


@inlined
def _insert(state: Graph, position: int, option: int, place: int, short: float, takes_routes: bool) -> bool:
    control, machine, model, side = state.control, state.tables.options[option].machine, NONE, 0
    if happens(control, _CHEAP_PLACE) or not state.status.shares:
        place = _cheap_place(state, position, option, place)
        if takes_routes and happens(control, _BESIDE_ANOTHER_ROUTE):
            side = below(control, 2)
            beside = _on_machine(state, machine, place - side, 1 - 2 * side)
            model = _option_at(state, beside).task if 0 <= beside < len(state.entries) else NONE
    size = _gather_batch(state, position, short)
    if takes_routes:
        return _close(state, _relocate_routes(state, 0, size, model, side, place - position))
    if machine == _option_at(state, position).machine and _changes_nothing(state, position, place):
        return False
    return _close(state, _relocate_batch(state, 0, size, machine, place))


@inlined
def _exchange(state: Graph, position: int, machine: int, place: int, short: float, takes_routes: bool) -> bool:
    place = _on_machine(state, machine, place, 1)
    if place >= len(state.entries) or place == position:
        return False
    place = _batch_start(state, place, short) if short >= 0 else place
    state.control.partner, count = _option_at(state, place).task, 0
    for source, target in ((place, position), (position, place)):
        size, other = _gather_batch(state, source, short), _option_at(state, target)
        if takes_routes:
            count = _relocate_routes(state, count, size, other.task, 0, target - source)
        else:
            count = _relocate_batch(state, count, size, other.machine, target)
    return _close(state, count)


def propose(state: Graph) -> bool:
    """Draw a move. False if the draw gave none."""
    tables, control, status = state.tables, state.control, state.status
    on_path = status.critical_count and happens(control, _CRITICAL_TASK)
    task = state.critical[below(control, status.critical_count)] if on_path else below(control, len(tables.tasks))
    position, option = state.timings[task].position, any_option(tables, control, task)
    control.mover, control.partner = task, NONE
    if status.critical_count and happens(control, _REINSERT):
        return _reinsert(state, position, option)
    # Below zero, no setup is short and the batch is the task alone.
    mean_setup = state.entries[-1].setup_sum / len(state.entries)
    has_batches = mean_setup > 0 or status.shares != 0
    short = 3 * mean_setup * uniform(control) if has_batches and happens(control, _WITH_BATCH) else -1.0
    if short >= 0 and happens(control, _FROM_BATCH_START):
        position = _batch_start(state, position, short)
    place, inserts = _place_near(state, position), happens(control, _INSERT)
    takes_routes = status.has_routes != 0 and uniform(control) < control.compound_share
    if inserts:
        return _insert(state, position, option, place, short, takes_routes)
    return _exchange(state, position, tables.options[option].machine, place, short, takes_routes)
