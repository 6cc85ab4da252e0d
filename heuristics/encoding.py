"""A shop and a plan as the arrays that the kernels work on, and a plan from those arrays."""

from itertools import islice, pairwise

import numpy as np

from ..instances.model import Objective
from ..instances.numeric.parts import NONE
from ..instances.numeric.rounding import NOISE
from ..instances.numeric.shop import Shop
from ..schedules.occupancy import with_predecessors
from ..schedules.schedule import Plan, Schedule, Ties, plan_of
from ..schedules.solving.compiling import Record
from ..schedules.timing import precedence_order
from .kernels import layout
from .kernels.layout import Graph, Lines, Resources, Tables
from .kernels.line_rebuild import LONGEST_STRING, MOST_STRINGS

VALUE_INDEX: dict[Objective, int] = {
    "tardiness": layout.TARDINESS,
    "production-time": layout.PRODUCTION,
    "makespan": layout.MAKESPAN,
    "setup-time": layout.SETUP,
}
_MOST_CLOSED_PERIODS = 20_000
_MOST_CLOSED_PERIODS_IN_ALL = 200_000
_MOST_RELOCATIONS = 128


def values_of(vector: np.ndarray) -> dict[Objective, float]:
    return {name: float(vector[index]) for name, index in VALUE_INDEX.items()}


class Encoding:
    """The tables of one shop, which every chain of a search shares."""

    def __init__(self, shop: Shop, ranking: tuple[Objective, ...], *, on_lines: bool = False) -> None:
        self.shop = shop
        self._has_instant_tasks = any(0 in task.durations.values() for task in shop.tasks)
        # Lines count in working time, which cannot say when in closed hours a task of no length happens.
        needs_clock = shop.has_calendars and self._has_instant_tasks
        self.independent = on_lines or not (shop.has_routes or shop.shares_resources or needs_clock)
        longest_setups = np.array([table.longest for table in shop.setup_tables])
        self.longest_setup = float(longest_setups.max())
        serial = sum(max(task.durations.values()) + self.longest_setup for task in shop.tasks)
        # Calendars are followed this far. A plan that runs longer is too poor for its exact times to matter.
        latest = max(*(task.release for task in shop.tasks), *(machine.ready for machine in shop.machines))
        horizon = 3 * max(machine.calendar.finish(latest, serial) for machine in shop.machines)
        self.forbidden = 2 * horizon or 1.0
        options, option_of, tasks = self._options()
        self._option_count = int(tasks["options"].sum())
        setups, self._crews_called = self._link_setups(options, option_of)
        self.has_dead_ends = bool(setups.max() >= self.forbidden)
        machines, closed = self._machines(horizon)
        indices = np.array([layout.FAULTS, *(VALUE_INDEX[name] for name in ranking)], dtype=np.int64)
        floors = np.array([0.0, *(shop.floors.get(name, 0.0) for name in VALUE_INDEX)])
        self.tables = Tables(
            options, option_of, tasks, machines, setups, closed, indices, floors, np.zeros(len(floors))
        )
        self._first_slots = np.cumsum([0, *(len(tasks) + 2 for tasks in shop.eligible)])

    def follow(self, ties: Ties) -> None:
        self.tables.ties[layout.TARDINESS] = ties.margin("tardiness", 0.0)

    @property
    def state_bytes(self) -> int:
        """About how much memory each chain takes."""
        return 100 * int(self._first_slots[-1]) if self.independent else 400 * len(self.shop.tasks)

    def new_state(self, seed: np.random.SeedSequence) -> Lines | Graph:
        """A state without a plan; the `adopt` kernel gives it one."""
        control = _one(layout.CONTROL)
        control["random"] = seed.generate_state(1, np.uint64)[0]
        control["forbidden"], control["earlier_end"] = self.forbidden, self.shop.earlier_end
        control["has_calendars"] = self.shop.has_calendars
        control["has_deadlines"] = bool(self.shop.deadlines)
        control["waits"] = self.shop.has_calendars or control["has_deadlines"] or self.tables.options["release"].any()
        ranks_tardiness = layout.TARDINESS in self.tables.ranking and np.isfinite(self.tables.tasks["due"]).any()
        control["needs_times"] = (
            ranks_tardiness or control["has_deadlines"] or (control["waits"] and layout.MAKESPAN in self.tables.ranking)
        )
        values = _private(5, float), _private(5, float, np.inf)
        return self._lines(control, *values) if self.independent else self._graph(control, *values)

    def encode(self, plan: Plan) -> np.ndarray:
        """The plan in the layout of a state's `best`. For the graph kernel, its priorities must follow every route."""
        option_of = self.tables.option_of
        if not self.independent:
            placed = [(task, machine) for machine, sequence in enumerate(plan.sequences) for task in sequence]
            priority = plan.priority or {}
            return np.array([option_of[pair] for pair in sorted(placed, key=lambda pair: priority[pair[0]])], np.int64)
        options = np.zeros(self._first_slots[-1], dtype=np.int64)
        for machine, sequence in enumerate(plan.sequences):
            ends = self.tables.machines[machine]
            line = [ends["initial"], *option_of[list(sequence), machine], ends["idle"]]
            options[self._first_slots[machine] :][: len(line)] = line
        return options

    def encode_schedule(self, schedule: Schedule) -> np.ndarray:
        plan = plan_of(self.shop, schedule)
        if self.independent:
            return self.encode(plan)
        # Times from a file may be rounded, so none is let fall below those of the tasks that it follows.
        before = {run.task: task for task, run in with_predecessors(self.shop, schedule)}
        runs, shares = {run.task: run for run in schedule}, self.shop.shares_resources
        claims: dict[int, float] = {}
        reached = {NONE: 0.0}
        for task in precedence_order(self.shop, plan.sequences):
            previous = reached[self.shop.tasks[task].previous]
            claims[task] = max(runs[task].setup_start, reached[before[task]], 0.0 if shares else previous)
            reached[task] = max(claims[task], previous, runs[task].start)
        listed = sorted(claims, key=claims.__getitem__)
        return self.encode(Plan(plan.sequences, {task: rank for rank, task in enumerate(listed)}))

    def decode(self, options: np.ndarray) -> Plan:
        chosen = self.tables.options[options]
        if self.independent:
            lines = (chosen["task"][first + 1 : stop] for first, stop in pairwise(self._first_slots))
            return Plan([line[: np.argmax(line == NONE)].tolist() for line in lines])
        sequences: list[list[int]] = [[] for _ in self.shop.machines]
        for task, machine in zip(chosen["task"].tolist(), chosen["machine"].tolist(), strict=True):
            sequences[machine].append(task)
        return Plan(sequences, {task: rank for rank, task in enumerate(chosen["task"].tolist())})

    def current(self, state: Lines | Graph) -> np.ndarray:
        """The state's present plan, in the layout of `best`."""
        return (state.slots["option"] if isinstance(state, Lines) else state.draft).copy()

    def _options(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        shop = self.shop
        flat, machines = shop.options, np.arange(len(shop.machines))
        order = np.lexsort((flat.durations, flat.tasks))
        real = len(order)
        options = np.zeros(real + 2 * len(machines), layout.OPTION)
        options["task"], options["previous"], options["due"], options["deadline"] = NONE, NONE, np.inf, np.inf
        options["machine"] = np.concatenate([flat.machines[order], machines, machines])
        own = options[:real]
        own["task"], own["duration"] = flat.tasks[order], flat.durations[order]
        for name in ("release", "due", "weight", "previous"):
            own[name] = np.array([getattr(task, name) for task in shop.tasks])[own["task"]]
        own["deadline"] = np.array([shop.deadlines.get(task, np.inf) for task in range(len(shop.tasks))])[own["task"]]
        for name in ("due", "deadline"):
            own[name] *= 1 + NOISE  # so that the kernels need not ask whether a lateness is noise
        if self.independent and shop.has_calendars:
            works = [shop.machines[machine].calendar.work for machine in own["machine"].tolist()]
            for name in ("release", "due", "deadline"):
                own[name] = [work(time) for work, time in zip(works, own[name].tolist(), strict=True)]
        option_of = np.full((len(shop.tasks), len(shop.machines)), NONE, dtype=np.int64)
        option_of[options["task"][:real], options["machine"][:real]] = np.arange(real)
        tasks = np.zeros(len(shop.tasks), layout.TASK)
        tasks["due"] = [task.due * (1 + NOISE) for task in shop.tasks]
        tasks["following"] = [task.following for task in shop.tasks]
        firsts, lasts = (
            np.flatnonzero(links == NONE) for links in (options["previous"][option_of.max(axis=1)], tasks["following"])
        )
        tasks["first_step"], tasks["last_step"] = np.repeat([firsts, lasts], lasts - firsts + 1, axis=1)
        tasks["options"] = [len(task.durations) for task in shop.tasks]
        tasks["first_option"] = np.cumsum(tasks["options"]) - tasks["options"]
        return options, option_of, tasks

    def _link_setups(self, options: np.ndarray, option_of: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Point the options into one flat array of all setup tables; return it, and the crews beside it."""
        tables = self.shop.setup_tables
        distinct = {id(table.times): table for table in tables}
        offsets = dict(zip(distinct, np.cumsum([0, *(t.times.size for t in distinct.values())]), strict=False))
        for machine, table in enumerate(tables):
            layers, width = table.times.shape[:2]
            initial = self._option_count + machine
            own, idle = np.append(option_of[table.tasks, machine], initial), initial + len(tables)
            options["row"][own] = offsets[id(table.times)] + table.classes * width
            options["column"][own], options["column"][idle] = table.classes, width - 1
            options["key"][own], options["other_key"][own] = table.keys
            options["layer_size"][own] = width * width if layers > 1 else 0
        setups = np.concatenate([table.times.ravel() for table in distinct.values()])
        crews = np.concatenate([table.crews.ravel() for table in distinct.values()])
        return np.minimum(setups, self.forbidden, out=setups), crews

    def _machines(self, horizon: float) -> tuple[np.ndarray, np.ndarray]:
        machines = np.zeros(len(self.shop.machines), layout.MACHINE)
        closed: list[tuple[float, float, float, float]] = []
        ranges = {}
        calendars = len({machine.calendar.key for machine in self.shop.machines})
        most_periods = min(_MOST_CLOSED_PERIODS, _MOST_CLOSED_PERIODS_IN_ALL // calendars)
        for index, machine in enumerate(self.shop.machines):
            calendar = machine.calendar
            if calendar.key not in ranges:
                first, lost = len(closed), 0.0
                for begin, end in islice(calendar.closed(horizon), most_periods):
                    closed.append((begin, end, begin - lost, lost))
                    lost += end - begin
                closed.append((np.inf, np.inf, np.inf, lost))
                ranges[calendar.key] = first, len(closed) - 1
            initial = self._option_count + index
            machines[index] = (
                machine.ready,
                machine.holding_since,
                initial,
                initial + len(machines),
                *ranges[calendar.key],
            )
        return machines, np.array(closed, dtype=layout.CLOSED)

    def _lines(self, control: Record, values: np.ndarray, best_values: np.ndarray) -> Lines:
        machines, size = self.shop.machines, self._first_slots[-1]
        slots, lines = _private(size, layout.SLOT), _private(len(machines), layout.LINE)
        first = lines["first"] = self._first_slots[:-1]
        slots["option"][first] = self.tables.machines["initial"]
        slots["end"][first] = [machine.calendar.work(machine.ready) for machine in machines]
        return Lines(
            self.tables,
            control,
            _private(1, layout.EXCHANGE),
            values,
            best_values,
            best=_private(size, np.int64),
            slots=slots,
            lines=lines,
            slot_of=_private(len(self.shop.tasks), np.int64),
            saved=_private(size, np.int64),
            removed=_private(MOST_STRINGS * LONGEST_STRING, np.int64),
            touched=_private(len(machines), np.int64),
        )

    def _graph(self, control: Record, values: np.ndarray, best_values: np.ndarray) -> Graph:
        shop, size = self.shop, len(self.shop.tasks)
        resources = self._resources()
        units = _private(resources.first_unit[-1], layout.UNIT)
        units["free_from"] = [time for resource in (*shop.tools, *shop.crews) for time in resource.free_from]
        status = _one(layout.GRAPH)
        status["shares"], status["has_routes"] = shop.shares_resources, shop.has_routes
        status["has_instant_tasks"] = self._has_instant_tasks
        carries_tools = any(shop.tools_for(machine.state) for machine in shop.machines)
        status["retimes_all"] = shop.shares_resources and (shop.has_routes or carries_tools)
        status["first_crew"], status["setup_swing"] = len(shop.tools), 3 * self.longest_setup
        return Graph(
            self.tables,
            control,
            _private(_MOST_RELOCATIONS, layout.RELOCATION),
            values,
            best_values,
            best=_private(size, np.int64),
            entries=_private(size, layout.ENTRY),
            draft=_private(size, np.int64),
            timings=_private(size + 1, layout.TIMING),
            timelines=_private(len(shop.machines), layout.TIMELINE),
            units=units,
            units_taken=np.full((size, resources.tools_of.shape[1] + len(shop.crews)), NONE, dtype=np.int64),
            critical=_private(size, np.int64),
            batch=_private(2 * layout.LONGEST_BLOCK, np.int64),
            resources=resources,
            status=status,
        )

    def _resources(self) -> Resources:
        shop = self.shop
        needs = [*shop.task_tools, *(shop.tools_for(machine.state) for machine in shop.machines), []]
        padded = np.full((len(needs), max(map(len, needs))), NONE, dtype=np.int64)
        for row, tools in enumerate(needs):
            padded[row, : len(tools)] = tools
        rows = self.tables.options["task"].copy()  # the idle options' NONE picks the last row
        rows[self._option_count :][: len(shop.machines)] = len(shop.tasks) + np.arange(len(shop.machines))
        tools_of = padded[rows]
        sizes = [len(resource.free_from) for resource in (*shop.tools, *shop.crews)]
        return Resources(tools_of, self._crews_called, np.cumsum([0, *sizes], dtype=np.int64))


def _private(size: int, dtype: Record, fill: float = 0) -> np.ndarray:
    """An array with room either side, so that two threads never write to one cache line."""
    margin = 128 // np.dtype(dtype).itemsize + 1
    return np.full(size + 2 * margin, fill, dtype)[margin : margin + size]


def _one(dtype: np.dtype) -> Record:
    return _private(1, dtype)[0]
