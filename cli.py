"""The command line. Each command parses, calls and prints; it imports what it needs only when it runs."""

import atexit
import gc
import inspect
import os
import sys
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, cast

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
Orders = Annotated[Path | None, Option(metavar="FILE", help="Take the orders from this workbook or CSV file instead.")]
PlanStart = Annotated[
    str | None, Option(metavar="DATE", help="Replace the instance's start, such as 2026-03-09T06:00.")
]
Columns = Annotated[list[str] | None, Option(metavar="FIELD=HEADER", help="The header of an order column. Repeatable.")]
Decimal = Annotated[str | None, Option(metavar="MARK", help="point or comma: settles numbers such as 1.200.")]
DateOrder = Annotated[str | None, Option(metavar="ORDER", help="dmy or mdy: settles dates such as 03/04/2026.")]
Folder = Annotated[Path, Option("--output", "-o", metavar="FOLDER", help="Where the study is written.")]
Seeds = Annotated[int, Option(metavar="N", help="Run seeds 0 to N - 1.")]
Workers = Annotated[int | None, Option(metavar="N", help="Runs at once. Default: as many as the cores allow.")]
Cluster = Annotated[str | None, Option(metavar="ADDRESS", help="Run on the Dask cluster with this scheduler.")]
Values = Annotated[str | None, Option(metavar="A,B,…", help="The values to try. Default: those of the thesis.")]
Temperature = Annotated[float | None, Option(metavar="T", help="mobsa, biobsa: that stage's temperature, in minutes.")]
Factor = Annotated[float | None, Option(metavar="R", help="mobsa, biobsa: that stage's cooling factor.")]
Nist = Annotated[int | None, Option(metavar="N", help="mobsa, biobsa: that stage's iterations per temperature.")]
_SOLVING = "objective strategy time_limit iterations seed threads"


def _with_reading_options(
    orders: Orders = None,
    plan_start: PlanStart = None,
    column: Columns = None,
    decimal: Decimal = None,
    date_order: DateOrder = None,
    encoding: Encoding = None,
) -> None:
    """The options that every command takes which reads an instance."""


def reads_instance(command: Callable[..., None]) -> Callable[..., None]:
    """Register a command whose `**reading` stands for the reading options."""
    own = [p for p in inspect.signature(command).parameters.values() if p.kind != p.VAR_KEYWORD]
    shared = inspect.signature(_with_reading_options).parameters.values()
    command.__dict__["__signature__"] = inspect.Signature([*own, *shared])
    command.__annotations__ = {parameter.name: parameter.annotation for parameter in (*own, *shared)}
    return app.command()(command)


@reads_instance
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
    t1: Temperature = None,
    r1: Factor = None,
    nist1: Nist = None,
    t2: Temperature = None,
    r2: Factor = None,
    nist2: Nist = None,
    **reading: Any,
) -> None:
    """Find a schedule, and prove how good it is."""
    from . import solver
    from .schedules.options import Cooling

    options = _given(locals(), f"method start {_SOLVING}")
    stages = [{"temperature": t1, "factor": r1, "steps": nist1}, {"temperature": t2, "factor": r2, "steps": nist2}]
    if any(stages := [_given(stage, "temperature factor steps") for stage in stages]):
        options["cooling"] = [Cooling(**stage) for stage in stages]
    _run(source, reading, output, as_json, lambda instance, show: solver.solve(instance, progress=show, **options))


@reads_instance
def check(
    source: Source,
    plan: PlanFile,
    strategy: Strategy = None,
    output: Outputs = None,
    as_json: AsJson = False,
    **reading: Any,
) -> None:
    """List every violation in a plan, or score it."""
    from . import solver

    options = _given(locals(), "strategy")
    _run(source, reading, output, as_json, lambda instance, _: solver.check(instance, plan, **options))


@reads_instance
def replan(
    source: Source,
    plan: PlanFile,
    now: Annotated[str, Option(metavar="TIME", help="A number in the instance's unit, or an ISO date and time.")],
    freeze: Annotated[str, Option(metavar="DURATION", help="Also keep what begins this soon: 120, 90min, 2h.")] = "0",
    method: Method = "hybrid",
    objective: Objective = None,
    strategy: Strategy = None,
    time_limit: TimeLimit = None,
    iterations: Iterations = None,
    seed: Seed = 0,
    threads: Threads = None,
    output: Outputs = None,
    as_json: AsJson = False,
    **reading: Any,
) -> None:
    """Keep the work that has begun, and plan the rest anew."""
    from . import solver

    options = _given(locals(), f"freeze method {_SOLVING}")
    _run(source, reading, output, as_json, lambda i, show: solver.replan(i, plan, now, progress=show, **options))


@reads_instance
def report(source: Source, result: PlanFile, output: Outputs = None, **reading: Any) -> None:
    """Show a saved result again, or write it as a page, a workbook or a chart."""
    from .reports.view import PlanContents
    from .schedules.plans import load_plan

    def checked(instance: "Instance", _: object) -> "Result":
        with blaming(result):
            return PlanContents(instance, load_plan(result)).result

    _run(source, reading, output, False, checked)


@reads_instance
def orders(source: Source, strategy: Strategy = None, as_json: AsJson = False, **reading: Any) -> None:
    """Show how a stock strategy turns customer orders into lots."""
    from .instances import json_text, strategies
    from .reports import terminal

    instance, name = _read(source, reading), cast(Any, strategy or "mto")
    with blaming(source):
        lots = strategies.production_instance(instance, name)[0].orders
    if as_json:
        sys.stdout.write(json_text.format_json({"orders": [lot.model_dump(exclude_defaults=True) for lot in lots]}))
    else:
        terminal.show_netting(instance, strategies.net(instance, name))


@reads_instance
def convert(
    source: Source,
    target: Annotated[Path, Argument(help="A .json file, a .xlsx workbook, or a folder for CSV files.")],
    **reading: Any,
) -> None:
    """Write an instance in another form, with nothing lost."""
    from .reports.saving import save

    save(_read(source, reading), target)
    _tell(f"Wrote {target}")


@app.command()
def template(
    target: Annotated[Path, Argument(help="A .xlsx workbook, or a folder for CSV files.")] = Path("plant.xlsx"),
) -> None:
    """Write a filled, explained example to start from."""
    from .instances.sheets.template import write_template

    write_template(target)
    _tell(f"Wrote {target}")


@app.command()
def examples() -> None:
    """List the bundled instances. Every command takes their names in place of a file."""
    from .instances.reading import example_names, read
    from .reports import terminal

    terminal.table(["Example", "About"], ([name, str(read(name).notes)] for name in example_names()))


@app.command()
def schema() -> None:
    """Print the JSON Schema of an instance."""
    sys.stdout.write((Path(__file__).parent / "instances" / "instance.schema.json").read_text(encoding="utf-8"))


@app.command()
def generate(
    orders: Annotated[int, Option(metavar="N", help="How many orders.")] = 100,
    machines: Annotated[int | None, Option(metavar="N", help="Default: grows with the orders.")] = None,
    steps: Annotated[int, Option(metavar="N", help="Per order. More than 1 makes a job shop.")] = 1,
    tightness: Annotated[float, Option(metavar="0..1", help="Of the due dates.")] = 0.5,
    floor: Annotated[bool, Option("--floor", help="Add shifts, scarce moulds and a mould crew.")] = False,
    seed: Seed = 0,
    output: Annotated[Path | None, Option("--output", "-o", metavar="FILE", help="Default: standard output.")] = None,
) -> None:
    """Make a random plant or job shop."""
    from .instances import generator, json_text
    from .reports.saving import save

    instance = generator.generate(orders, machines, steps=steps, tightness=tightness, floor=floor, seed=seed)
    if output:
        save(instance, output)
        _tell(f"Wrote {output}")
    else:
        sys.stdout.write(json_text.format_json(instance.to_dict()))


@reads_instance
def export(
    source: Source,
    target: Annotated[Path, Argument(help="A .lp or .mps file.")],
    objective: Annotated[str | None, Option(metavar="NAME", help="Default: the instance's first.")] = None,
    strategy: Strategy = None,
    **reading: Any,
) -> None:
    """Write the MILP for another solver."""
    from .solver import export_model

    with blaming(source):
        export_model(_read(source, reading), target, **_given(locals(), "objective strategy"))
    _tell(f"Wrote {target}")


@app.command()
def compare(
    paths: Annotated[list[str], Argument(metavar="PATH...", help="Instances, or folders of them.")],
    output: Folder,
    methods: Annotated[str, Option(metavar="A,B", help="The methods to run.")] = "sa,milp",
    seeds: Seeds = 1,
    time_limit: TimeLimit = None,
    iterations: Iterations = None,
    objective: Objective = None,
    strategy: Strategy = None,
    threads: Annotated[int, Option(metavar="N", help="For each run.")] = 1,
    workers: Workers = None,
    cluster: Cluster = None,
) -> None:
    """Run a gap study: instances x methods x seeds. Run it again to resume."""
    from .reports import comparing, gap_report, terminal

    options, names = _given(locals(), _SOLVING), [name.strip() for name in methods.split(",")]
    with terminal.progress_bar("Runs") as progress:
        records = comparing.compare(paths, names, seeds, output, options, workers, cluster, progress)
    terminal.figures(gap_report.write_gap_report(records, output))
    failed = [record for record in records if record["status"] == "failed"]
    _tell(*(f"{len(failed)} of the runs failed; the first: {record['error']}" for record in failed[:1]))
    _tell(f"Wrote {output / 'report.html'}, report.md, runs.csv and summary.csv")


@reads_instance
def tune(
    source: Source,
    output: Folder,
    method: Annotated[str, Option(metavar="NAME", help="mobsa, or biobsa to tune its second stage.")] = "biobsa",
    t: Values = None,
    r: Values = None,
    nist: Values = None,
    seeds: Seeds = 20,
    objective: Objective = None,
    strategy: Strategy = None,
    workers: Workers = None,
    cluster: Cluster = None,
    **reading: Any,
) -> None:
    """Run the thesis's sensitivity study: a grid of T x R x NIST over many seeds."""
    from .reports import terminal, tuning

    options, instance = _given(locals(), _SOLVING), _read(source, reading)
    grid = [_numbers(name, text) for name, text in (("--t", t), ("--r", r), ("--nist", nist))]
    with blaming(source), terminal.progress_bar("Runs") as progress:
        verdict, rows = tuning.tune(instance, method, grid, seeds, output, options, workers, cluster, progress)
    terminal.figures(rows)
    terminal.say(verdict, "bold")
    _tell(f"Wrote {output / 'report.html'}, runs.csv and statistics.csv")


@reads_instance
def pareto(
    source: Source,
    output: Folder,
    between: Annotated[str, Option(metavar="A,B", help="The two objectives.")] = "production-time,makespan",
    first: Annotated[str | None, Option(metavar="A", help="Ranks before both; or none. Default: tardiness.")] = None,
    points: Annotated[int, Option(metavar="N", help="The most plans to find.")] = 8,
    method: Annotated[str, Option(metavar="NAME", help="hybrid, sa, milp or tabu.")] = "hybrid",
    strategy: Strategy = None,
    time_limit: Annotated[float | None, Option(metavar="SECONDS", help="For each solve. Default 2.")] = None,
    iterations: Iterations = None,
    seed: Seed = 0,
    threads: Threads = None,
    **reading: Any,
) -> None:
    """Find the plans that trade one objective against another."""
    from .instances.files import make_folder
    from .reports import terminal
    from .reports.pareto import Front

    front = Front(_read(source, reading), between, first, cast(Any, method), _given(locals(), _SOLVING))
    make_folder(output)
    with blaming(source), terminal.progress_bar("Points") as progress:
        front.explore(points, progress)
    if not front.points:
        _tell("No schedule was found.")
        raise typer.Exit(1)
    terminal.figures(front.write(output))
    terminal.show_notes(front.instance)
    _tell(f"Wrote {output / 'report.html'}, pareto.csv, pareto.png and a plan per point")


def _given(arguments: dict[str, Any], names: str) -> Any:
    return {name: arguments[name] for name in names.split() if arguments.get(name) is not None}


def _numbers(option: str, text: str | None) -> list[float] | None:
    try:
        return None if text is None else [float(word) for word in text.split(",")]
    except ValueError:
        raise InputError(f"{option} takes numbers with commas between them, not {text!r}") from None


def _read(source: str, reading: dict[str, Any]) -> "Instance":
    from .instances.reading import read

    columns = {
        key.strip(): header.strip() for key, _, header in (text.partition("=") for text in reading["column"] or ())
    }
    return read(source, columns=columns, **_given(reading, "orders plan_start decimal date_order encoding"))


def _run(
    source: str,
    reading: dict[str, Any],
    outputs: list[Path] | None,
    as_json: bool,
    work: Callable[["Instance", Any], "Result"],
) -> None:
    """Read the instance, get a result from `work`, then save and print it."""
    from .reports import saving, terminal

    outputs = outputs or []
    for path in outputs:
        saving.require_result_path(path, inputs=[Path(source), reading["orders"]])
    instance = _read(source, reading)
    with blaming(source), terminal.live_progress() as progress:
        result = work(instance, progress)
    written = [path for path in outputs if result.has_schedule or path.suffix.lower() == ".json"]
    for path in written:
        saving.save(result, path, instance)
    if as_json:
        sys.stdout.write(result.to_json())
    else:
        terminal.show_result(instance, result)
    _tell(*(f"Wrote {path}" if path in written else f"Did not write {path}: there is no schedule" for path in outputs))
    raise typer.Exit(0 if result.has_schedule else 1)


def main(arguments: Sequence[str] | None = None) -> None:
    if arguments is None:
        _start_quickly()
    for stream in (sys.stdout, sys.stderr):
        getattr(stream, "reconfigure", dict)(errors="replace")
    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *_, **__: _tell(f"Note: {message}")
        try:
            app(arguments, prog_name="changeover")
        except InputError as error:
            _tell(*error.lines("Error: "))
            sys.exit(2)


def solve_main() -> None:
    sys.argv.insert(1, "solve")
    main()


def _start_quickly() -> None:
    """Settings that only a process of our own may change."""
    # Idle BLAS threads spin, and would take the cores that the search needs.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Numba looks for SciPy's BLAS, which takes a quarter of a second to import and which no kernel uses.
    sys.modules.setdefault("scipy.linalg.cython_blas", cast(Any, None))
    # Imports and reading make many objects and little garbage.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)


def _tell(*lines: str) -> None:
    from .reports.terminal import say

    for line in lines:
        say(line, aside=True)
