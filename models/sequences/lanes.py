"""Relaxations of a shop in which each order has one step, on one of some independent lanes."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components

from ...instances.numeric.parts import NONE
from ...instances.numeric.working_time import Calendar, common_calendar
from ..kernels.layout import LISTED_NODES
from ..scope import Scope

_MOST_DETOUR_STEPS = 3e8  # of Floyd and Warshall's algorithm, for all lanes


@dataclass(frozen=True)
class Lane:
    """A machine, or a copy of a tool. Arrays run over its nodes: the ways in which it can run an order."""

    machines: list[int]  # those that are alike; for a tool, NONE for each copy
    calendar: Calendar
    ready: float
    tasks: np.ndarray
    durations: np.ndarray
    setups: np.ndarray  # [from, to], with a last row from the start
    gaps: np.ndarray  # the same, or less where a detour through other tasks is quicker
    first_on: np.ndarray  # the machine whose very first setup the node takes, or NONE
    resources: np.ndarray  # what else the node holds: on a machine its tool, for a tool its machine; or NONE
    held: np.ndarray  # for how long at least, up to its end
    is_closed: bool = True  # no detour is quicker than a gap, which listing relies on


@dataclass(frozen=True)
class View:
    source: str
    scope: Scope
    lanes: list[Lane]
    capacities: Sequence[int] = ()  # per resource; without them, lanes are free to use any at any time
    is_whole: bool = False  # it has every task on its real machines, so its sequences make a plan


def views(scope: Scope) -> Iterator[View]:
    """The machines, for each step of the routes that may be a bottleneck; and the tools."""
    shop, source = scope.shop, "column generation over"
    has_one_calendar = len({machine.calendar.key for machine in shop.machines}) == 1
    if not shop.has_routes:
        lanes = _machine_lanes(scope, set(range(len(shop.tasks))))
        yield View(f"{source} machine sequences", scope, lanes, is_whole=True)
        if any(shop.task_tools) and has_one_calendar:
            copies = [len(tool.free_from) for tool in shop.tools]
            yield View(f"{source} machine sequences, with prices on tool time", scope, lanes, copies, is_whole=True)
    for number, tasks in _stages(scope) if shop.has_routes else ():
        yield View(f"{source} the sequences of step {number}", scope, _machine_lanes(scope, tasks))
    if any(shop.task_tools) and (lanes := list(_tool_lanes(scope))):
        yield View(f"{source} tool sequences", scope, lanes, [1] * len(shop.machines) * has_one_calendar)


def _stages(scope: Scope) -> list[tuple[int, set[int]]]:
    """The steps that have machines mostly to themselves, as in a flow shop; the busiest first."""
    steps: dict[int, set[int]] = {}
    for index, task in enumerate(scope.shop.tasks):
        steps.setdefault(task.step, set()).add(index)
    runs = scope.earliest.least_runs

    def load(tasks: set[int]) -> float:
        return runs[list(tasks)].sum() / len({machine for task in tasks for machine in scope.options[task]})

    busiest = runs.sum() / sum(map(bool, scope.tasks_on))
    return sorted(
        ((number, tasks) for number, tasks in steps.items() if load(tasks) >= busiest / 2),
        key=lambda pair: -load(pair[1]),
    )


def _machine_lanes(scope: Scope, chosen: set[int]) -> list[Lane]:
    shop, lanes = scope.shop, {}
    is_small = sum(len(tasks) ** 3 for tasks in scope.tasks_on) <= _MOST_DETOUR_STEPS
    for number, (machine, own) in enumerate(zip(shop.machines, scope.tasks_on, strict=True)):
        kept = np.array([task in chosen for task in own], dtype=bool)
        if not kept.any():
            continue
        durations, setups = shop.options.durations[scope.options_on[number]], scope.setup_matrix(number)
        tasks, part = np.array(own)[kept], np.ix_(np.append(kept, True), kept)
        key = tasks.tobytes(), durations.tobytes(), setups.tobytes(), machine.ready, machine.calendar.key
        if key in lanes:
            lanes[key].machines.append(number)
            continue
        gaps = _with_detours(setups, durations, is_small or len(own) <= LISTED_NODES)[part]
        tools = np.array([next(iter(shop.task_tools[task]), NONE) for task in tasks.tolist()])
        runs, nowhere = durations[kept], np.full(len(tasks), NONE)
        held = runs + scope.earliest.least_setup[scope.options_on[number]][kept]
        lane = Lane([number], machine.calendar, machine.ready, tasks, runs, setups[part], gaps, nowhere, tools, held)
        lanes[key] = lane if kept.all() else replace(lane, setups=gaps, is_closed=is_small or len(own) <= LISTED_NODES)
    return list(lanes.values())


def _with_detours(setups: np.ndarray, durations: np.ndarray, is_small: bool) -> np.ndarray:
    """With these, leaving a task out of a sequence never delays the others."""
    gaps = setups.copy()
    if is_small:
        for via, duration in enumerate(durations):
            np.minimum(gaps, gaps[:, via, None] + duration + gaps[via], out=gaps)
    elif setups.size:
        np.minimum(gaps, _least_detours(setups, durations), out=gaps)
    np.fill_diagonal(gaps[:-1], np.inf)
    return gaps


def _least_detours(setups: np.ndarray, durations: np.ndarray) -> np.ndarray:
    """A detour has a run and two setups. Between two groups that only long setups join, one of those is long."""
    long = np.median(setups[:-1][np.isfinite(setups[:-1])]) if len(durations) > 1 else 0.0
    groups = connected_components(setups[:-1] < long, directed=False)[1]
    detours = (setups + durations).min(axis=1)[:, None] + setups[:-1].min(axis=0)
    np.maximum(detours[:-1], np.where(groups[:, None] != groups, long + durations.min(), 0.0), out=detours[:-1])
    return detours


def _tool_lanes(scope: Scope) -> Iterator[Lane]:
    """Each order counts for one tool, at the longest of its steps that need one."""
    shop, runs = scope.shop, scope.earliest.least_runs
    needs = sorted(
        (runs[task] / len(shop.tools[tool].free_from), task, tool)
        for task, tools in enumerate(shop.task_tools)
        for tool in tools
    )
    users: dict[int, list[int]] = {}
    for task, tool in {shop.tasks[task].order: (task, tool) for _, task, tool in needs}.values():
        users.setdefault(tool, []).append(task)
    for tool, tasks in users.items():
        if sum(len(scope.options[task]) for task in tasks) ** 3 <= _MOST_DETOUR_STEPS / len(users):
            yield _tool_lane(scope, tool, set(tasks))


class _ToolNode(NamedTuple):
    task: int
    machine: int
    place: int  # among the machine's tasks
    entering: float  # the setup when the tool comes from elsewhere
    first_on: int


def _tool_lane(scope: Scope, tool: int, users: set[int]) -> Lane:
    """The tool is held through the setup before each run, which it spends on that run's machine.

    That setup follows the tool's last task there, or a task without the tool. Or it is the machine's very first, which
    is often free: such a run is a node of its own, since a machine has only one.
    """
    shop, nodes, within = scope.shop, [], {}
    is_sole = len(shop.tools[tool].free_from) == 1  # or else a task with another copy may come before it
    for machine in sorted({machine for task in users for machine in scope.options[task]}):
        own, setups = np.array(scope.tasks_on[machine]), scope.setup_matrix(machine)
        kept, within[machine] = np.isin(own, list(users)), setups
        entering = setups[:-1][~kept if is_sole else slice(None)].min(axis=0, initial=np.inf)
        for place in np.flatnonzero(kept).tolist():
            node = _ToolNode(own[place], machine, place, entering[place], NONE)
            nodes += [
                node,
                *[node._replace(entering=setups[-1, place], first_on=machine)] * int(setups[-1, place] < node.entering),
            ]
    tasks, machines, places, entering, first_on = map(np.array, zip(*nodes, strict=True))
    durations = np.array([shop.tasks[node.task].durations[node.machine] for node in nodes])
    setups = np.tile(entering, (len(nodes) + 1, 1))
    for machine, matrix in within.items():
        there, staying = machines == machine, (machines == machine) & (first_on == NONE)
        block = np.ix_(np.flatnonzero(there), np.flatnonzero(staying))
        setups[block] = np.minimum(setups[block], matrix[np.ix_(places[there], places[staying])])
    gaps = _with_detours(setups, durations, is_small=True)
    gaps[:-1][tasks[:, None] == tasks] = math.inf
    # A machine whose first setup comes late has stood idle until then.
    held = np.where(first_on == NONE, durations + np.nan_to_num(setups.min(axis=0), posinf=0.0), np.inf)
    calendar = common_calendar(shop.machines[machine].calendar for task in users for machine in scope.options[task])
    copies = shop.tools[tool].free_from
    ready = max(min(copies), min(shop.machines[machine].ready for task in users for machine in scope.options[task]))
    return Lane([NONE] * len(copies), calendar, ready, tasks, durations, gaps, gaps, first_on, machines, held)
