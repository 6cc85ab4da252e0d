"""Results and progress in the terminal. Nothing is read as markup, so users' text stays text."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from ..instances.model import Instance
from ..instances.strategies import Netting
from ..schedules.result import Result
from ..schedules.scoreboard import Progress
from .view import PlanContents
from .wording import LABELS, counted, due_date, number, percent, printable, proof, text_notes

_MOST_LISTED = 25
_COMPILING = "Compiling the search. This happens once, takes up to half a minute, and is not part of the time limit."
_NO_SCHEDULE = {
    "infeasible": "No schedule exists: every sequence needs a forbidden changeover, or a tool that it cannot have.",
    "unknown": "No schedule was found, and none is proven impossible. Try a longer --time-limit or --method hybrid.",
}


def say(text: str = "", style: str = "", *, aside: bool = False) -> None:
    """Print a line; on standard error if `aside`."""
    Console(stderr=aside, soft_wrap=True).print(Text(printable(text), style=style))


def table(headers: Sequence[str], rows: Iterable[Sequence[str]], right: Iterable[int] = ()) -> None:
    grid, right = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False), set(right)
    for index, header in enumerate(headers):
        grid.add_column(Text(header), justify="right" if index in right else "left", overflow="fold")
    for row in rows:
        grid.add_row(*(Text(printable(cell)) for cell in row))
    console = Console()
    console.width = console.width if console.is_terminal else 160
    with console.capture() as capture:
        console.print(grid)
    print("\n".join(line.rstrip() for line in capture.get().splitlines()), end="\n\n")


def figures(rows: Sequence[Sequence[str]]) -> None:
    """A table of names and numbers, header first."""
    table(rows[0], rows[1:], right=range(1, len(rows[0])))


@contextmanager
def live_progress() -> Iterator[Callable[[Progress], None]]:
    """A status line on standard error. Where that is no terminal, only the compilation is announced."""
    console, announced = Console(stderr=True), []

    def show(progress: Progress) -> None:
        if progress.activity == "compiling" and not announced:
            announced.append(True)
            console.print(Text(_COMPILING), soft_wrap=True)
        values = progress.values or {}
        figures = [
            f"{name} {number(values[name])} ≥ {number(floor)}" for name, floor in progress.bounds.items() if values
        ]
        status.update(Text(" · ".join([f"{progress.seconds:.1f} s", *figures, progress.activity])))

    status = console.status("starting")
    if console.is_terminal:
        status.start()
    try:
        yield show
    finally:
        if console.is_terminal:
            status.stop()


@contextmanager
def progress_bar(title: str) -> Iterator[Callable[[int, int], None]]:
    """Yields a function of (done, total). Without a terminal it writes a line for each tenth."""
    from rich import progress

    console, tenths = Console(stderr=True), set()
    columns = *progress.Progress.get_default_columns(), progress.MofNCompleteColumn()
    with progress.Progress(*columns, console=console, transient=True, disable=not console.is_terminal) as bar:
        task = bar.add_task(title)

        def show(done: int, total: int) -> None:
            bar.update(task, completed=done, total=total)
            if not console.is_terminal and total and 10 * done // total not in tenths:
                tenths.add(10 * done // total)
                say(f"{title}: {done} of {total}", aside=True)

        yield show


def show_result(instance: Instance, result: Result) -> None:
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
    contents = PlanContents(instance, result)
    say(f"{contents.headline} {proof(result)}")
    if before := result.edited_from:
        changes = [(name, (result.values[name] or 0) - (before.get(name) or 0)) for name in contents.objectives]
        costs = [f"{LABELS[name].lower()} {'+' * (by >= 0)}{contents.length(round(by, 6))}" for name, by in changes]
        say(f"Against the plan as it was saved: {', '.join(costs)}.", "bold")
    show_notes(instance)
    say()
    table(
        ["Objective", f"Value ({instance.time_unit})", "Bound", "Gap", "Bound from"],
        (
            [
                LABELS[name],
                number(result.values[name]),
                *(
                    [number(result.bounds.get(name)), percent(result.gap(name))]
                    if name in result.objective
                    else ["", ""]
                ),
                result.bound_sources.get(name, ""),
            ]
            for name in contents.objectives
        ),
        right=(1, 2, 3),
    )
    table(
        ["Machine", "Ends", "Setups", "Sequence"],
        (
            [
                load.name,
                contents.moment(rows[-1].run.end if rows else None),
                number(load.setups),
                ", ".join(r.label for r in rows),
            ]
            for load, rows in zip(contents.machine_loads, contents.machine_rows, strict=True)
        ),
        right=(1, 2),
    )
    _show_details(contents)


def show_notes(instance: Instance) -> None:
    for line in text_notes(instance):
        say(line, "dim")


def _show_details(contents: PlanContents) -> None:
    result = contents.result
    if contents.resource_loads:
        table(
            ["Tool or crew", "Busy"], ([load.name, percent(load.share)] for load in contents.resource_loads), right=(1,)
        )
    _table_in_part(
        ["Lot", "Quantity", "Serves"],
        [[lot.id, number(lot.quantity), ", ".join(lot.serves) or "stock"] for lot in result.lots],
        (1,),
    )
    late = [[r.order.id, contents.due(r), contents.span(-(r.slack or 0)), ""] for r in contents.late_rows]
    for line, row in zip(late[:_MOST_LISTED], contents.late_rows, strict=False):
        line[-1] = contents.why_late(row)
    _table_in_part(["Late order", "Due", "Late by", "Why"], late, (1, 2))
    if result.changes == []:
        say("Nothing has moved.")
    _table_in_part(contents.change_table[0], contents.change_table[1:], (1,))
    if result.formulation:
        start = f"; HiGHS {result.warm_start} the warm start" if result.warm_start else ""
        say(f"Model: {result.formulation}{start}.", "dim")


def _table_in_part(headers: Sequence[str], rows: list[list[str]], right: Sequence[int]) -> None:
    if rows:
        table(headers, rows[:_MOST_LISTED] if len(rows) > _MOST_LISTED + 5 else rows, right)
    if len(rows) > _MOST_LISTED + 5:
        say(f"… and {len(rows) - _MOST_LISTED:,} more. --output plan.html or plan.xlsx lists them all.")


def show_netting(instance: Instance, nettings: list[Netting]) -> None:
    clock, rows = instance.clock, []
    for netting in nettings:
        product, stock = netting.product, netting.product.stock
        rule = "to order"
        if stock and netting.stock is not None:
            rule = stock.cover if netting.strategy == "forecast" else f"{number(stock.min)} to {number(stock.max)}"
        first = [product.id, number(netting.stock), rule or ""]
        first += [" / ".join(map(number, weeks)) for weeks in (netting.demand, netting.final_stock)]
        for lot in netting.lots:
            due = "none" if lot.due is None else due_date(clock, lot.due)
            pallets = number(lot.quantity / product.pallet) if product.pallet else ""
            rows.append(
                [*first, lot.id, number(lot.quantity), pallets, due, ", ".join(netting.serves[lot.id]) or "stock"]
            )
            first = [""] * len(first)
        if not netting.lots:
            rows.append([*first, "none", "", "", "", ""])
    headers = ["Product", "Stock", "Rule", "Demand by week", "Final stock by week", "Lot", "Quantity", "Pallets", "Due"]
    table([*headers, "Serves"], rows, right=(1, 3, 4, 6, 7, 8))
    lots = sum(len(netting.lots) for netting in nettings)
    say(f"{counted(lots, 'lot')} from {counted(len(instance.orders), 'customer order')}.", "bold")
