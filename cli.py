"""The command line. Each command parses, calls and prints; it imports what it needs only when it runs."""

import os
import sys
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Argument, Option

from .instances.errors import InputError, blaming

if TYPE_CHECKING:
    from .instances.model import Instance
    from .schedules.result import Result

app = typer.Typer(
    help="Production scheduling with changeovers, and a proof of how good each plan is.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

Source = Annotated[
    str, Argument(metavar="INSTANCE", help="JSON, a workbook, a folder of CSV files, a benchmark file or an example.")
]
PlanFile = Annotated[Path, Argument(metavar="PLAN", help="A saved result, sequences in JSON, or a plan workbook.")]
Method = Annotated[str, Option(metavar="NAME", help="hybrid, sa, milp, tabu, mobsa or biobsa.")]
Objective = Annotated[
    str | None, Option(metavar="A,B", help="Ranked from tardiness, production-time, makespan and setup-time.")
]
Strategy = Annotated[str | None, Option(metavar="NAME", help="mto (make to order, the default), mts or forecast.")]
TimeLimit = Annotated[float | None, Option(metavar="SECONDS", help="For each whole solve. Default 10.")]
Iterations = Annotated[int | None, Option(metavar="N", help="Replaces the clock, and makes the run repeatable.")]
Seed = Annotated[int, Option(metavar="N", help="For the random choices.")]
Threads = Annotated[int | None, Option(metavar="N", help="Default: one per core.")]
Outputs = Annotated[
    list[Path] | None,
    Option("--output", "-o", metavar="FILE", help="Write .json, .csv, .xlsx, .html, .png, .svg or .pdf. Repeatable."),
]
AsJson = Annotated[bool, Option("--json", help="Print one JSON document and nothing else.")]
Encoding = Annotated[str | None, Option(metavar="NAME", help="Of text files that are not Unicode, such as cp1250.")]


@app.command()
def solve(
    source: Source,
    method: Method = "hybrid",
    objective: Objective = None,
    strategy: Strategy = None,
    time_limit: TimeLimit = None,
    iterations: Iterations = None,
    seed: Seed = 0,
    threads: Threads = None,
    start: Annotated[Path | None, Option(metavar="PLAN", help="Begin with this plan.")] = None,
    output: Outputs = None,
    as_json: AsJson = False,
    encoding: Encoding = None,
) -> None:
    """Find a schedule, and prove how good it is."""
    from . import solver

    options: Any = _given(locals(), "method objective strategy time_limit iterations seed threads start")
    _run(source, locals(), lambda instance, progress: solver.solve(instance, progress=progress, **options))


@app.command()
def check(
    source: Source, plan: PlanFile, strategy: Strategy = None, as_json: AsJson = False, encoding: Encoding = None
) -> None:
    """List every violation in a plan, or score it."""
    from . import solver

    options: Any = _given(locals(), "strategy")
    _run(source, locals(), lambda instance, _: solver.check(instance, plan, **options))


def _given(arguments: dict[str, Any], names: str) -> dict[str, Any]:
    return {name: arguments[name] for name in names.split() if arguments.get(name) is not None}


def _read(source: str, arguments: dict[str, Any]) -> "Instance":
    from .instances.reading import read

    return read(source, **_given(arguments, "encoding"))


def _run(source: str, arguments: dict[str, Any], work: Callable[["Instance", Any], "Result"]) -> None:
    """Read the instance, get a result from `work`, then save and print it."""
    from .reports import saving, terminal

    outputs: list[Path] = arguments.get("output") or []
    for path in outputs:
        saving.require_result_path(path)
    instance = _read(source, arguments)
    with blaming(source), terminal.live_progress() as progress:
        result = work(instance, progress)
    written = [path for path in outputs if result.has_schedule or path.suffix.lower() == ".json"]
    for path in written:
        saving.save(result, path, instance)
    if arguments.get("as_json"):
        sys.stdout.write(result.to_json())
    else:
        terminal.show_result(instance, result)
    for path in outputs:
        terminal.say(f"Wrote {path}" if path in written else f"Did not write {path}: there is no schedule", aside=True)
    raise typer.Exit(0 if result.has_schedule else 1)


def main(arguments: Sequence[str] | None = None) -> None:
    # Idle BLAS threads spin, and would take the cores that the search needs.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    for stream in (sys.stdout, sys.stderr):
        getattr(stream, "reconfigure", dict)(errors="replace")
    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *_, **__: _complain(f"Note: {message}")
        try:
            app(arguments, prog_name="changeover")
        except InputError as error:
            _complain(*error.lines("Error: "))
            sys.exit(2)


def solve_main() -> None:
    main(["solve", *sys.argv[1:]])


def _complain(*lines: str) -> None:
    from .reports.terminal import say

    for line in lines:
        say(line, aside=True)
