"""The static charts of a plan: its Gantt chart, and how it converged."""

from pathlib import Path
from typing import Any

from matplotlib import dates
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from ...instances.clock import SECONDS
from ...instances.formats.files import write_bytes
from ...schedules.result import Result
from ..charts import embedded, label_axes, new_figure, rendered
from ..wording import printable, proof, with_unit
from .colours import colourings
from .contents import PlanContents

_LATE, _SETUP, _CLOSED = "#b3261e", "#39424c", "#c4cad1"


def convergence(result: Result, unit: str) -> str | None:
    if not result.history:
        return None
    with new_figure(6.4, 2.1 * len(result.objective) + 0.2) as figure:
        for name, axes in zip(
            result.objective, figure.subplots(len(result.objective), squeeze=False)[:, 0], strict=True
        ):
            seconds = [max(time, 0.001) for time in (*(point.seconds for point in result.history), result.seconds)]
            values = [*(point.values.get(name, 0.0) for point in result.history), result.values[name]]
            bounds = [*(point.bounds.get(name, 0.0) for point in result.history), result.bounds.get(name)]
            axes.step(seconds, values, where="post", color="#2f6690", label="best plan")
            axes.step(seconds, bounds, where="post", color="#1d6b3c", linestyle="--", label="proven bound")
            label_axes(axes, "seconds", with_unit(name, unit))
            axes.legend(loc="upper right")
        return embedded(figure)


def write_gantt(contents: PlanContents, path: Path) -> None:
    lanes, clock, colouring = len(contents.shop.machines), contents.clock, colourings(contents)[0]
    has_dates = clock.date(contents.makespan * 1.02) is not None
    origin, scale = (float(dates.date2num(clock.start)), SECONDS[clock.unit] / 86400) if has_dates else (0.0, 1.0)
    end = contents.makespan * 1.01 or 1.0

    def spans(periods: list[tuple[float, float]]) -> list[tuple[float, float]]:
        return [(origin + begin * scale, (finish - begin) * scale) for begin, finish in periods]

    with new_figure(13, min(1.7 + 0.36 * lanes, 60)) as figure:
        axes: Any = figure.subplots()
        if contents.now:
            axes.axvline(origin + contents.now * scale, color=_SETUP, linewidth=1.2)
        colours = iter(colouring.colours[index] for index in colouring.of_bar)
        for lane, rows in enumerate(contents.machine_rows):
            runs, setups = (
                [(r.run.start, r.run.end) for r in rows],
                [(r.run.setup_start, r.run.setup_end) for r in rows],
            )
            fills, late = [next(colours) for _ in rows], [run for run, r in zip(runs, rows, strict=True) if r.is_late]
            axes.broken_barh(spans(runs), (lane - 0.32, 0.64), facecolors=fills, edgecolor="white", linewidth=0.4)
            axes.broken_barh(spans(setups), (lane - 0.16, 0.32), facecolors=_SETUP, linewidth=0)
            axes.broken_barh(spans(late), (lane + 0.3, 0.12), facecolors=_LATE, linewidth=0)
            axes.broken_barh(
                spans(contents.closed(lane, end)), (lane - 0.5, 1), facecolors=_CLOSED, alpha=0.5, linewidth=0
            )
            dues = [row for row in rows if row.due is not None and (row.is_late or len(contents.jobs) <= 150)]
            marks = [origin + (row.due or 0) * scale for row in dues]
            axes.scatter(
                marks, [lane - 0.4] * len(dues), s=14, marker="v", c=[_LATE if r.is_late else "#7b8794" for r in dues]
            )
            for row in rows:
                if (row.run.end - row.run.start) / end > 0.0062 * (len(row.label) + 1):
                    middle = origin + (row.run.start + row.run.end) / 2 * scale
                    axes.text(
                        middle, lane, printable(row.label), ha="center", va="center", fontsize=7.5, in_layout=False
                    )
        label_axes(axes, "" if has_dates else clock.unit, "")
        axes.set(xlim=(origin, origin + end * scale), ylim=(max(lanes, 1) - 0.45, -0.6))
        axes.set_yticks(range(lanes), [printable(machine.id)[:30] for machine in contents.shop.machines])
        axes.yaxis.grid(False)
        if has_dates:
            axes.xaxis.set_major_locator(locator := dates.AutoDateLocator())
            axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))
        axes.set_title(
            f"{printable(contents.instance.name)[:60]}: {contents.headline}\n{proof(contents.result)}", loc="left"
        )
        keys = [
            Patch(color=_SETUP),
            Line2D([], [], color=_LATE, lw=3),
            Line2D([], [], color="#7b8794", marker="v", lw=0),
        ]
        names = ["changeover", "late order", "due date"]
        keys += [Patch(color=_CLOSED, alpha=0.5)] * contents.shop.has_calendars
        names += ["closed"] * contents.shop.has_calendars
        if len(colouring.values) <= 20:
            keys += [Patch(color=colour) for colour in colouring.colours]
            names += [printable(f"{colouring.attribute} {value}")[:24] for value in colouring.values]
        figure.legend(keys, names, loc="outside lower left", ncols=8, fontsize=8)
        write_bytes(path, rendered(figure, path.suffix.lower()[1:]))
