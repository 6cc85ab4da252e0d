"""The gap study's tables and plots, as CSV, Markdown and one page."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ...instances.formats.files import write_text
from .. import charts
from ..wording import counted, number
from .comparing import Record
from .writing import Section, markdown_table, markdown_text, write_frame, write_study_page

_COLUMNS = [
    "instance",
    "method",
    "seed",
    "objective",
    "value",
    "bound",
    "best_known",
    "gap_to_bound",
    "gap_to_best_known",
    "status",
    "seconds",
    "time_to_best",
    "own_bound",
    "reached_optimum",
    "steps",
    "iterations",
    "error",
]
_DEFINITIONS = (
    "Gaps are on the first objective. The gap to the bound is (value − bound) / value, with the best bound that any "
    "run proved for the instance; the certified gap uses the run's own bound. The gap to best known is "
    "(value − best) / best. A run is optimal if it matches a proven optimum on every ranked objective, and proven if "
    "it found that proof itself."
)


def write_gap_report(records: list[Record], folder: Path) -> list[list[str]]:
    """Returns the summary per method, header first."""
    runs = _runs(records)
    summary = _summary(runs)
    write_frame(runs.reindex(columns=_COLUMNS), folder / "runs.csv")
    write_frame(summary.reset_index(), folder / "summary.csv")
    failed = runs[runs["status"] == "failed"].drop_duplicates(["instance", "method", "error"])
    tables = [
        Section("By method", _DEFINITIONS, _summary_rows(summary)),
        Section("By instance", "The mean over seeds of each ranked objective.", _instance_rows(runs)),
    ]
    if len(failed):
        causes = [[run["instance"], run["method"], run["error"]] for run in failed.to_dict("records")]
        tables.append(Section("Failed runs", "", [["Instance", "Method", "Cause"], *causes]))
    instances = counted(runs["instance"].nunique(), "instance")
    headline = f"{counted(len(runs), 'run')} of {counted(len(summary), 'method')} on {instances}"
    remarks = list(dict.fromkeys(f"{run['instance']}: {run['notes']}" for run in records if run.get("notes")))
    doubts = list(dict.fromkeys(doubt for run in records for doubt in run.get("doubts", ())))
    lines = [*(f"Doubt: {doubt}" for doubt in doubts), *remarks]
    parts = [f"## {table.heading}\n\n{markdown_text(table.text)}\n\n{markdown_table(table.rows)}" for table in tables]
    write_text(
        folder / "report.md", "\n\n".join([f"# Gap study: {headline}", *map(markdown_text, lines), *parts]) + "\n"
    )
    plots = [Section("Gaps against size and time", charts=_plots(runs.dropna(subset="gap_to_bound")))]
    write_study_page(folder / "report.html", "Gap study", headline, remarks, tables[:1] + plots + tables[1:], doubts)
    return _summary_rows(summary)


def _runs(records: list[Record]) -> Any:
    runs: Any = pd.DataFrame(records).reindex(columns=[*_COLUMNS, "ranked", "trace", "is_as_published"])
    numeric = ["value", "own_bound", "best_known", "seconds", "time_to_best", "steps", "iterations"]
    runs[numeric] = runs[numeric].astype(float)
    runs["best_known"] = runs["best_known"].mask(runs["is_as_published"].eq(False))
    runs["bound"] = runs.groupby("instance")["own_bound"].transform("max")
    runs["gap_to_bound"] = _gap(runs["value"], runs["bound"], runs["value"]).clip(lower=0)
    runs["certified_gap"] = _gap(runs["value"], runs["own_bound"], runs["value"])
    runs["gap_to_best_known"] = _gap(runs["value"], runs["best_known"], runs["best_known"])
    optima = {run["instance"]: run["ranked"] for run in records if run["status"] == "optimal"}
    runs["reached_optimum"] = [
        bool(
            run.get("ranked")
            and run["instance"] in optima
            and np.allclose(run["ranked"], optima[run["instance"]], 1e-6)
        )
        for run in records
    ]
    return runs


def _gap(value: Any, reference: Any, base: Any) -> Any:
    """Equal values have no gap, even at 0. Any other gap to 0 is undefined."""
    return ((value - reference) / base.mask(base == 0)).mask(value == reference, 0.0)


def _summary(runs: Any) -> Any:
    return runs.groupby("method", sort=False).agg(
        runs=("status", "size"),
        without_schedule=("value", lambda values: int(values.isna().sum())),
        gap_to_bound=("gap_to_bound", "mean"),
        certified_gap=("certified_gap", "mean"),
        gap_to_best_known=("gap_to_best_known", "mean"),
        share_optimal=("reached_optimum", "mean"),
        share_proven=("status", lambda statuses: (statuses == "optimal").mean()),
        time_to_best=("time_to_best", "mean"),
        seconds=("seconds", "mean"),
    )


def _shown(value: float, pattern: str) -> str:
    return "–" if pd.isna(value) else pattern.format(value).replace("%", " %")


def _summary_rows(summary: Any) -> list[list[str]]:
    header = [
        "Method",
        "Runs",
        "No schedule",
        "Gap to bound",
        "Certified gap",
        "Gap to best known",
        "Optimal",
        "Proven",
    ]
    patterns = ["{:,}"] * 2 + ["{:.2%}"] * 3 + ["{:.0%}"] * 2 + ["{:.2f} s"] * 2
    lines = [[method, *map(_shown, figures, patterns)] for method, *figures in summary.itertuples()]
    return [[*header, "Time to best", "Time"], *lines]


def _instance_rows(runs: Any) -> list[list[str]]:
    methods = list(runs["method"].unique())
    rows = [["Instance", "Steps", "Bound", "Best known", *methods]]
    for name, own in runs.groupby("instance", sort=False):
        facts = [_shown(own[column].max(), "{:,.10g}") for column in ("steps", "bound", "best_known")]
        ranked = [own[own["method"] == method]["ranked"].dropna().tolist() for method in methods]
        means = [
            " / ".join(number(round(mean, 1)) for mean in np.mean(values, axis=0)) if values else "–"
            for values in ranked
        ]
        rows.append([name, *facts, *means])
    return rows


def _plots(runs: Any) -> list[str]:
    if runs.empty:
        return []
    times = np.geomspace(0.01, max(runs["seconds"].max(), 0.1), 80)
    with charts.new_figure(12, 4) as figure:
        by_size, by_time = figure.subplots(1, 2)
        for (method, own), marker in zip(runs.groupby("method", sort=False), "osD^vxP", strict=False):
            means = own.groupby("instance")[["steps", "gap_to_bound"]].mean()
            by_size.scatter(means["steps"], 100 * means["gap_to_bound"], label=method, marker=marker, s=24, alpha=0.7)
            gaps = [_gaps_at(times, trace, bound) for trace, bound in zip(own["trace"], own["bound"], strict=True)]
            by_time.plot(times, 100 * np.mean(gaps, axis=0), label=method, drawstyle="steps-post")
        charts.label_axes(
            by_size, "steps to schedule", "gap to the bound (%)", log_x=runs["steps"].max() > 100 * runs["steps"].min()
        )
        charts.label_axes(
            by_time, "seconds (a run without a schedule counts as 100 %)", "mean gap to the bound (%)", log_x=True
        )
        figure.legend(*by_size.get_legend_handles_labels(), loc="outside right upper")
        return [charts.embedded(figure)]


def _gaps_at(times: np.ndarray, trace: list[tuple[float, float]], bound: float) -> np.ndarray:
    gaps = np.array([1.0, *(max(value - bound, 0) / value if value > 0 else 0.0 for _, value in trace)])
    return gaps[np.searchsorted([seconds for seconds, _ in trace], times, side="right")]
