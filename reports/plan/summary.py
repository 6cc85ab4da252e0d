"""A result in the terminal."""

from collections.abc import Callable, Sequence
from typing import Any

from ...schedules.result import Result
from ..terminal import say, show_notes, table
from ..wording import LABELS, counted, listed, number, percent, proof
from .changes import HEADER, change_lines, change_rows
from .contents import PlanContents, Row

_MOST_LISTED = 25
_MOST_IN_SEQUENCES = 5000
_NO_SCHEDULE = {
    "infeasible": "No schedule exists: every sequence needs a forbidden changeover.",
    "unknown": "No schedule was found, and none is proven impossible. Try a longer --time-limit or --method hybrid.",
}


def show_result(result: Result, get_contents: Callable[[], PlanContents]) -> None:
    if result.violations:
        say(f"The plan has {counted(len(result.violations), 'violation')}:", "bold red")
        for violation in result.violations:
            say(f"  {violation}")
        return
    effort = "" if result.method == "check" else f" by {result.method} in {result.seconds:.1f} s"
    say(f"{result.instance}: {result.status}{effort}{' (interrupted)' if result.interrupted else ''}", "bold")
    if not result.has_schedule:
        say(_NO_SCHEDULE[result.status])
        return
    contents = get_contents()
    instance = contents.instance
    say(f"{contents.headline} {proof(result)}")
    if contents.doubts:
        say(f"This rests on {counted(len(contents.doubts), 'reading')} in doubt.", "bold yellow")
    if before := result.edited_from:
        costs = []
        for name in contents.objectives:
            by = round((result.values[name] or 0) - (before.get(name) or 0), 6)
            costs.append(f"{LABELS[name].lower()} {'-' if by < 0 else '+'}{contents.amount(name, by)}")
        say(f"Against the plan as it was saved: {', '.join(costs)}.", "bold")
    for line in change_lines(contents):
        say(line, "bold")
    for line in contents.notes[:_MOST_LISTED]:
        say(line)
    show_notes(instance)
    say()
    table(
        ["Objective", f"Value ({instance.time_unit})", "Bound", "Gap", "Value in words", "Bound from"],
        (
            [
                LABELS[name],
                number(result.values[name]),
                *(
                    [number(result.bounds.get(name)), percent(result.gap(name))]
                    if name in result.objective
                    else ["", ""]
                ),
                contents.amount(name, result.values[name] or 0.0),
                result.bound_sources.get(name, ""),
            ]
            for name in contents.objectives
        ),
        right=(1, 2, 3, 4),
    )
    table(
        ["Machine", "Ends", "Setups", "Sequence"],
        (
            [
                load.name,
                contents.moment(rows[-1].run.end if rows else None),
                contents.amount("setup-time", load.setups),
                _sequence(rows, _MOST_IN_SEQUENCES // len(contents.machine_rows)),
            ]
            for load, rows in zip(contents.machine_loads, contents.rows_left, strict=True)
        ),
        right=(1, 2),
    )
    _show_details(contents)


def _sequence(rows: list[Row], most: int) -> str:
    return listed([row.label + f" ({number(row.quantity)})" * (row.part is not None) for row in rows], most)


def _show_details(contents: PlanContents) -> None:
    result = contents.result
    _table_in_part(
        ["Tool, crew or pool", "Busy"], contents.resource_loads, (1,), lambda load: [load.name, percent(load.share)]
    )
    _table_in_part(
        ["Lot", "Quantity", "Serves"],
        [
            [lot.id, number(lot.quantity), ", ".join(lot.serves) or "stock"]
            for lot in result.lots
            if result.strategy != "net"
        ],
        (1,),
    )
    _table_in_part(
        ["Late order", "Due", "Late by", "Why"],
        contents.late_rows,
        (1, 2),
        lambda row: [row.order.id, contents.due(row), contents.span(-(row.slack or 0)), contents.why_late(row)],
    )
    _table_in_part(HEADER, change_rows(contents), (1,))
    if result.formulation:
        start = f"; HiGHS {result.warm_start} the warm start" if result.warm_start else ""
        say(f"Model: {result.formulation}{start}.", "dim")


def _table_in_part(
    headers: Sequence[str], rows: Sequence[Any], right: Sequence[int], cells: Callable[[Any], list[str]] = list
) -> None:
    if rows:
        table(headers, map(cells, rows[:_MOST_LISTED] if len(rows) > _MOST_LISTED + 5 else rows), right)
    if len(rows) > _MOST_LISTED + 5:
        say(f"… and {len(rows) - _MOST_LISTED:,} more. --output plan.html or plan.xlsx lists them all.")
