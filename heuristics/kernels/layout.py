"""The records that the kernels work on."""

from typing import NamedTuple

import numpy as np

from ...schedules.solving.compiling import Array, Record, record

# Positions in a vector of values.
# Faults rank first: forbidden changeovers, tools not to be had, and missed deadlines.
FAULTS, TARDINESS, PRODUCTION, MAKESPAN, SETUP = range(5)
NONE = -1
LONGEST_BLOCK = 24


# One task on one machine. Each machine has two more: its initial state, and its being idle at the end.
# The setup between two options is at `before.row + after.column`, in the layer that their keys pick.
OPTION = record(
    "duration release due weight deadline",
    "task machine previous",
    **dict.fromkeys(("row", "column", "key", "other_key", "layer_size"), np.uint32),
)
TASK = record("due", "first_option options following first_step last_step")
MACHINE = record("ready holding_since", "initial idle first_closed last_closed")
CLOSED = record("begin end work lost")  # `work` and `lost` are the open and the closed time before it

CONTROL = record(
    # The energy that a search lowers is the sum of these weights, each times its quantity, in units of temperature.
    "tardiness_weight processing_weight setup_weight overshoot_weight"
    " target"  # overshoot is the time by which work ends after this
    " rebuild_share"  # of an annealer's moves that ruin and recreate
    " compound_share"  # of the other moves that cut a line in three, or take whole routes along
    " forbidden"  # the setup time that stands for a forbidden changeover: longer than any real schedule
    " earlier_end",
    "needs_times waits has_calendars has_deadlines"
    " mover partner",  # the tasks that lead the proposed move; the partner may be NONE
    random=np.uint64,
)


class Tables(NamedTuple):
    """What never changes during a search."""

    options: Array  # grouped by task, fastest first
    option_of: Array  # [task, machine], or NONE
    tasks: Array
    machines: Array
    setups: Array
    closed: Array  # per machine in order, ending with one that never comes
    ranking: Array
    floors: Array  # per value; anything lower counts as this
    ties: Array  # per value, a difference that is noise


# In `lines`, a machine's slots hold its initial option, its tasks, and its idle option. Times are working time.
# The sums run from the start of the line; `slack` is the least by which a task from here on is early.
SLOT = record("end setup setup_sum run_sum late_sum late_weight_sum slack", "option")
LINE = record("", "first idle saved_idle changed")  # slots of the initial and the idle option
# Two blocks of slots change places. One of them may be empty, which makes the move an insertion.
EXCHANGE = record("", "machine first stop other_machine other_first other_stop")


class Lines(NamedTuple):
    tables: Tables
    control: Record
    move: Array
    values: Array
    best_values: Array
    best: Array  # the option in each slot
    slots: Array
    lines: Array
    slot_of: Array
    saved: Array  # options, laid out like the slots, from before the move that is being made
    removed: Array
    touched: Array


# In `graph`, one list holds the chosen option of every task, in the order in which their setups claim resources.
# The sums run from the start of the list; `tail` is the longest path from the task's end to the end of the schedule.
ENTRY = record("claim setup_end end tail setup_sum run_sum late_sum", "option fault_sum")
# A task leaves the list and comes back, with this option, in front of the entry at `place`.
RELOCATION = record("", "task option place")
TIMING = record("setup_end end", "position moved option_set_up")
TIMELINE = record("free", "last closed")  # a machine while the list is being timed
UNIT = record("free free_from", "holder")  # one copy of a tool, or one member of a crew
GRAPH = record("setup_swing", "shares retimes_all has_routes has_instant_tasks first_crew critical_count commits")


class Resources(NamedTuple):
    tools_of: Array  # [option, a few], padded with NONE
    crews_called: Array  # a bit per crew, laid out like the setups
    first_unit: Array  # per tool, then per crew, then one more


class Graph(NamedTuple):
    tables: Tables
    control: Record
    move: Array  # relocations by ascending place, ended by one whose task is NONE
    values: Array
    best_values: Array
    best: Array  # the option in each entry
    entries: Array
    draft: Array  # the options of the list with the move made
    timings: Array  # per task; one more at the end, index NONE, stands for no previous step and ends at 0
    timelines: Array
    units: Array
    units_taken: Array  # [entry, a few], padded with NONE
    critical: Array
    batch: Array  # the tasks that a move keeps together
    resources: Resources
    status: Record


TABU = record(
    "above_lowest",  # the energy now, less the lowest that this search has seen
    "iteration sample tenure last_gain diversify_until",
)


class Memory(NamedTuple):
    """What a tabu search remembers."""

    status: Record
    tabu_until: Array  # per task, the iteration from which it may lead a move again
    times_moved: Array
    chosen: Array  # the best move of the present sample
