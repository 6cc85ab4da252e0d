"""What a replan has changed, in words. The orders that are newly late or saved come first."""

from collections.abc import Iterator

from ...instances.numeric.rounding import below
from ...schedules.result import Change
from ..wording import LABELS, counted, listed
from .contents import PlanContents

HEADER = ["Order", "Step", "Change", "Was", "Is", "Finish was", "Finish is"]


def change_lines(contents: PlanContents) -> Iterator[str]:
    result = contents.result
    if result.changes is None:
        return
    late, saved = _newly_late_and_saved(contents)
    if late:
        yield f"Newly late: {listed([f'{order} by {contents.span(by)}' for order, by in late.items()])}."
    if saved:
        yield f"Saved, and now on time: {listed(saved)}."
    yield from _saving(contents)
    kinds = [_kind(change) for change in result.changes]
    counts = [f"{counted(kinds.count(kind), 'step')} {kind}" for kind in _KINDS if kind in kinds]
    yield f"{', '.join(counts)}." if counts else "Nothing has moved."
    known, cancelled = (
        {order.id for order in result.orders},
        {own.order for own in result.changes if own.kind == "cancelled"},
    )
    gone = dict.fromkeys(
        own.order for own in result.standing.earlier if own.end > 0 and own.order not in known | cancelled
    )
    if gone:
        yield f"Done, and no longer listed: {listed(list(gone))}."


def change_rows(contents: PlanContents) -> list[list[str]]:
    late, saved = _newly_late_and_saved(contents)

    def rank(change: Change) -> tuple[bool, bool, int]:
        return change.order not in late, change.order not in saved, _KINDS.index(_kind(change))

    def place(machine: str | None, time: float | None) -> str:
        return f"{machine} at {contents.moment(time)}" if machine else ""

    return [
        [
            change.order + (f" part {change.part}" if change.part else ""),
            str(change.step),
            _kind(change) + ", now late" * (change.order in late) + ", saved" * (change.order in saved),
            place(change.old_machine, change.old_start),
            place(change.machine, change.start),
            *("" if end is None else contents.moment(end) for end in (change.old_end, change.end)),
        ]
        for change in sorted(contents.result.changes or (), key=rank)
    ]


_KINDS = ["new", "cancelled", "moved", "reordered", "shifted"]


def _kind(change: Change) -> str:
    return "reordered" if change.reordered else change.kind


def _newly_late_and_saved(contents: PlanContents) -> tuple[dict[str, float], list[str]]:
    """The first with their lateness, the latest first."""
    before = {own.order: own.old for own in contents.result.finishes}
    was_late = {
        row.order.id: below(row.due, before[row.order.id])
        for row in contents.order_rows
        if row.due is not None and row.order.id in before
    }
    new = {change.order for change in contents.result.changes or () if change.kind == "new"} - before.keys()
    late = {row.order.id: -(row.slack or 0.0) for row in contents.late_rows}
    newly = {order: by for order, by in late.items() if order in new or was_late.get(order) is False}
    return newly, [order for order, is_so in was_late.items() if is_so and order not in late]


def _saving(contents: PlanContents) -> Iterator[str]:
    result = contents.result
    if (saving := result.by_moving_remainders) is None:
        return
    now = {row.order.id: row.finish for row in contents.order_rows}
    finishes = [
        f"{order} at {contents.moment(time)} instead of {contents.moment(now.get(order))}"
        for order, time in saving.finishes.items()
    ]
    gains = [(name, (result.values[name] or 0.0) - (saving.values.get(name) or 0.0)) for name in result.objective]
    gain = [f"{LABELS[name].lower()} by {contents.amount(name, by)}" for name, by in gains if by > 1e-6][:1]
    yield (
        f"Moving the rest of {listed(list(saving.finishes))} off the machine that is down would finish "
        f"{listed(finishes)}{''.join(f', and cut {own}' for own in gain)}. Allow that with --move-remainders."
    )
