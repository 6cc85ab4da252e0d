"""Tools, crews and calendars in the arc formulation."""

from collections.abc import Callable, Iterator, Mapping
from functools import cache
from itertools import combinations, islice, product
from typing import Any

from pyomo.core.expr import value

from ...instances.numeric.parts import NONE, Resource
from ...instances.numeric.working_time import Period
from ...schedules.occupancy import Hold, crew_holds, tool_holds
from ...schedules.schedule import Plan, Schedule
from .arc_model import ArcModel
from .formulation import Expression, Reading

# Each closed period within a task's window costs four binaries. With more than this the hours are left out.
_MOST_PAUSES = 1500

_SAME_TIME = 1e-8  # in the model's units, when values are read off a schedule

Spans = Mapping[int, tuple[Any, Any]]  # per task, the variables for the beginning and the end of something


class FloorModel(ArcModel):
    """Gives each setup times of its own, and makes setups and runs share resources and respect closed hours."""

    def plan(self) -> Plan:
        # Of two that claim a tool at once, the one that needs it for no time goes first.
        claims = sorted(self.tasks, key=lambda task: (round(self.setup_start[task].value, 5), self.end[task].value))
        return super().plan()._replace(priority={task: turn for turn, task in enumerate(claims)})

    def time_changeovers(self) -> None:
        self._time_setups()
        for tool in range(len(self.shop.tools)):
            self._share_tool(tool)
        for crew in range(len(self.shop.crews)):
            self._share_crew(crew)
        if self.shop.has_calendars:
            self._pause()

    def _time_setups(self) -> None:
        def span(task: int) -> tuple[float, float]:
            return 0.0, self.start[task].ub

        start = self.variables("setup_start", self.tasks, span, lambda r, t: r.run[t].setup_start / self.unit)
        end = self.variables("setup_end", self.tasks, span, lambda r, t: r.run[t].setup_end / self.unit)
        self.setup_start, self.setup_end = start, end
        self.require("available", (start[t] >= self.ready(t) for t in self.tasks))
        self.require("setup_length", (end[t] >= start[t] + self.setup(self.arcs_into(t)) for t in self.tasks))
        self.require("set_up_first", (self.start[t] >= end[t] for t in self.tasks))
        self.require(
            "setup_gap",
            (start[b] >= self.end[a] - self.end[a].ub * (1 - self.used(arcs)) for (a, b), arcs in self.between.items()),
        )

    def _share_tool(self, tool: int) -> None:
        """A task holds a copy from its setup, or from the end of its predecessor if that had the tool mounted."""
        shop = self.shop
        users = [task for task in self.tasks if tool in shop.task_tools[task]]

        def kept_since(machine: int, before: int, ends: Callable[[int], Any]) -> Any:
            return shop.machines[machine].holding_since / self.unit if before == NONE else ends(before)

        def held_from(reading: Reading, task: int) -> float:
            run, before = reading.run[task], reading.before[task]
            if tool not in shop.tools_for(shop.state(run.machine, before)):
                return run.setup_start / self.unit
            return kept_since(run.machine, before, lambda other: reading.run[other].end / self.unit)

        held = self.variables(f"tool{tool}_held", users, lambda task: (0.0, self.start[task].ub), held_from)
        keeping = [arc for t in users for arc in self.arcs_into(t) if tool in shop.tools_for(shop.state(*arc[:2]))]
        self.require(f"tool{tool}_fetched", (held[task] <= self.setup_start[task] for task in users))
        self.require(
            f"tool{tool}_kept",
            (
                held[task] <= kept_since(s, before, self.end.get) + held[task].ub * (1 - self.follows[s, before, task])
                for s, before, task in keeping
            ),
        )
        spans = {task: (held[task], self.end[task]) for task in users}
        takes, first = self._share(
            f"tool{tool}",
            shop.tools[tool],
            spans,
            dict.fromkeys(users, 1),
            lambda schedule: tool_holds(shop, schedule)[tool],
        )

        def before(one: int, other: int) -> Expression:
            return first[one, other] if one < other else 1 - first[other, one]

        # Times alone would let a task of no length have the copy between two runs that keep it mounted.
        instant = [task for task in users if any(self.duration(task, m) == 0 for m in self.scope.options[task])]
        kept = [(a, b, self.follows[m, a, b]) for m, a, b in keeping if a != NONE and instant]
        copies = range(len(shop.tools[tool].free_from))
        self.require(f"tool{tool}_same", (takes[b, u] >= takes[a, u] + on - 1 for a, b, on in kept for u in copies))
        self.require(
            f"tool{tool}_unbroken",
            (
                before(a, task) + before(task, b) + on + takes[a, copy] + takes[task, copy] <= 4
                for (a, b, on), task, copy in product(kept, instant, copies)
                if task not in (a, b)
            ),
        )
        # In a replan, the first of those two runs may lie in the past.
        carried = [(b, self.follows[m, a, b]) for m, a, b in keeping if a == NONE and shop.machines[m].holding_since]
        self.require(
            f"tool{tool}_carried",
            (
                before(task, b) + on + takes[b, copy] + takes[task, copy] <= 3
                for (b, on), task, copy in product(carried, instant, copies)
                if task != b
            ),
        )

    def _share_crew(self, crew: int) -> None:
        shop = self.shop
        calling = {t: [arc for arc in self.arcs_into(t) if crew in shop.crews_for(*arc)] for t in self.tasks}
        spans = {task: (self.setup_start[task], self.setup_end[task]) for task, arcs in calling.items() if arcs}
        self._share(
            f"crew{crew}",
            shop.crews[crew],
            spans,
            {task: self.used(calling[task]) for task in spans},
            lambda schedule: crew_holds(shop, schedule)[crew],
        )

    def _share(
        self,
        name: str,
        resource: Resource,
        spans: Spans,
        need: Mapping[int, Expression],
        holds_in: Callable[[Schedule], list[Hold]],
    ) -> tuple[Any, Any]:
        """Each task in need takes one unit of the resource, and two tasks on one unit do not overlap.

        Returns the variables for which unit a task takes, and for which of two tasks has it first.
        """
        units = range(len(resource.free_from))
        free_from = [time / self.unit for time in resource.free_from]

        @cache
        def turns(reading: Reading) -> dict[int, tuple[int, int]]:
            """Per task in need, its turn among all of them and its unit."""
            free, found = list(resource.free_from), {}
            for hold in holds_in(reading.schedule):
                unit = min(units, key=lambda u: (self.shop.earlier(hold.begin, free[u]), abs(free[u] - hold.begin)))
                free[unit] = hold.end
                found |= {task: (len(found) + number, unit) for number, task in enumerate(hold.tasks)}
            return found

        def has_unit(reading: Reading, key: tuple[int, int]) -> bool:
            return key[0] in turns(reading) and turns(reading)[key[0]][1] == key[1]

        def ends_first(reading: Reading, pair: tuple[int, int]) -> bool:
            return turns(reading).get(pair[0], ()) < turns(reading).get(pair[1], ())

        keys = [(task, unit) for task in spans for unit in units]
        takes = self.variables(f"{name}_taken", keys, read=has_unit)
        first = self.variables(f"{name}_first", combinations(spans, 2), read=ends_first)
        self.require(f"{name}_needed", (sum(takes[task, unit] for unit in units) == need[task] for task in spans))
        self.require(f"{name}_free", (spans[t][0] >= free_from[u] * takes[t, u] for t, u in keys if free_from[u]))
        self.require(
            f"{name}_in_turn",
            (
                spans[late][0] >= spans[early][1] - spans[early][1].ub * (3 - chosen - takes[a, unit] - takes[b, unit])
                for (a, b), a_first in first.items()
                for unit in units
                for early, late, chosen in ((a, b, a_first), (b, a, 1 - a_first))
            ),
        )
        return takes, first

    def _pause(self) -> None:
        pauses = list(islice(self._pauses(), _MOST_PAUSES + 1))
        if len(pauses) > _MOST_PAUSES:
            self.omissions.append("closed hours")
            return
        setups = {task: (self.setup_start[task], self.setup_end[task]) for task in self.tasks}
        runs = {task: (self.start[task], self.end[task]) for task in self.tasks}

        def has_setup(task: int, machine: int) -> Expression:
            return self.used([arc for arc in self.into[task, machine] if self.arcs[arc]])

        def has_run(task: int, machine: int) -> Expression:
            return self.assigned[task, machine] if self.duration(task, machine) else 0

        self._stretch("setup", setups, lambda task: self.setup(self.arcs_into(task)), has_setup, pauses)
        self._stretch("run", runs, self.running, has_run, pauses)

    def _pauses(self) -> Iterator[tuple[int, list[int], Period]]:
        """Each closed period that a task may meet, with the machines that it closes."""
        for task, options in enumerate(self.scope.options):
            alike: dict[object, list[int]] = {}
            for machine in options:
                alike.setdefault(self.shop.machines[machine].calendar.key, []).append(machine)
            for machines in alike.values():
                for begin, end in self.shop.machines[machines[0]].calendar.closed(self.scope.deadlines[task]):
                    yield task, machines, (begin / self.unit, end / self.unit)

    def _stretch(
        self,
        name: str,
        spans: Spans,
        length: Callable[[int], Expression],
        takes_time: Callable[[int, int], Expression],
        pauses: list[tuple[int, list[int], Period]],
    ) -> None:
        """Work ends before a closed period, begins after it, or takes that much longer. Work of no length is free."""

        def is_there(reading: Reading, task: int, machines: list[int]) -> bool:
            machine = reading.run[task].machine
            return machine in machines and bool(value(takes_time(task, machine)))

        def ends_before(reading: Reading, index: int) -> bool:
            task, machines, (closing, _) = pauses[index]
            return is_there(reading, task, machines) and spans[task][1].value <= closing + _SAME_TIME

        def begins_after(reading: Reading, index: int) -> bool:
            task, machines, (_, opening) = pauses[index]
            return is_there(reading, task, machines) and spans[task][0].value >= opening - _SAME_TIME

        before = self.variables(f"{name}_before", range(len(pauses)), read=ends_before)
        after = self.variables(f"{name}_after", range(len(pauses)), read=begins_after)
        lost: dict[int, Expression] = dict.fromkeys(spans, 0)
        constraints = []
        for index, (task, machines, (closing, opening)) in enumerate(pauses):
            begin, end = spans[task]
            across = sum(takes_time(task, machine) for machine in machines) - before[index] - after[index]
            constraints += [across >= 0, end <= closing + end.ub * (1 - before[index]), begin >= opening * after[index]]
            lost[task] = lost[task] + (opening - closing) * across
        self.require(f"{name}_side", constraints)
        self.require(f"{name}_paused", (end - begin >= length(t) + lost[t] for t, (begin, end) in spans.items()))
