"""Schedule quality in a fixed time, beside PyJobShop.

python benchmarks/quality.py DATA --sets fjsp wtsds --methods sa hybrid pyjobshop:1
"""

import argparse
from collections import defaultdict
from pathlib import Path
from statistics import fmean

from common import entries, gap, print_machine, print_table
from pyjobshop_peer import solve_with_pyjobshop

from changeover import Instance, read, solve
from changeover.instances.generator import generate
from changeover.instances.model import Objective
from changeover.reports.studies.comparing import Entry
from changeover.reports.wording import number
from changeover.solver import solve_within

PARTLY_HELD_OUT = ["jsp-twt", "fjsp-hard", "flowshop-sdst", "upmsp/more"]  # every third file, from the first
SETS = [*PARTLY_HELD_OUT, "upmsp/large", "wtsds", "fjsp", "fjsp-sdst", "plants"]


def measure(instance: Instance, entry: Entry, method: str, seed: int, arguments: argparse.Namespace) -> dict:
    """One run's values in their ranking, its bound on the first, and its moves a second."""
    if method == "pyjobshop":
        value = solve_with_pyjobshop(instance, arguments.seconds, arguments.threads, seed).value
        return {} if value is None else {"values": [value]}
    first = instance.objective[0]
    stops = arguments.stop_at_optimum and entry.is_optimal and method == "sa"
    enough: dict[Objective, float] = {first: entry.best_known or 0.0} if stops else {}
    options = {"time_limit": arguments.seconds, "threads": arguments.threads, "seed": seed}
    result, _ = solve_within(instance, method, enough, None, options)
    if not result.has_schedule:
        return {}
    if entry.best_known is not None and result.bounds[first] > entry.best_known + 1e-6:
        raise SystemExit(f"{entry.name}: the bound {result.bounds[first]} is above the best known value")
    run = {"values": [result.values[name] for name in result.objective], "overrun": result.seconds - arguments.seconds}
    run |= {} if enough else {"bound": result.bounds[first]}
    return run | (
        {"pace": result.iterations / result.seconds / 1e6} if result.seconds > 0.9 * arguments.seconds else {}
    )


def mean_of(runs: list[dict], key: str, pattern: str) -> str:
    figures = [run[key] for run in runs if key in run]
    return pattern.format(fmean(figures)) if figures else "–"


def summary(runs: list[dict]) -> list[object]:
    gaps = [mean_of(own, "gap", "{:.2f} %") for own in (runs, [run for run in runs if run.get("held_out")])]
    worst = max((run["gap"] for run in runs if "gap" in run), default=None)
    others = [mean_of(runs, *figure) for figure in (("bound_gap", "{:.1f} %"), ("pace", "{:.1f}"))]
    overrun = max(0, *(run.get("overrun", 0) for run in runs))
    return [len(runs), runs.count({}), *gaps, "–" if worst is None else f"{worst:.1f} %", *others, f"{overrun:.2f} s"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="a folder of instances, with a best_known.csv beside each set")
    parser.add_argument("--sets", nargs="+", default=SETS, help="folders or patterns under it")
    parser.add_argument("--methods", nargs="+", default=["sa", "pyjobshop:1"], help="NAME, or NAME:SEEDS")
    parser.add_argument("--seconds", type=float, default=10)
    parser.add_argument("--threads", type=int, default=2)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--objective", nargs="+", help="instead of each instance's own")
    parser.add_argument("--stop-at-optimum", action="store_true", help="end an sa run that reaches a published optimum")
    arguments = parser.parse_args()
    print_machine()
    for steps in (1, 2):
        solve(generate(10, steps=steps), "sa", iterations=1)  # so that no run pays for loading the kernels
    runs: dict[tuple[str, str], list[dict]] = defaultdict(list)
    for pattern in arguments.sets:
        for index, entry in enumerate(entries(arguments.data, pattern)):
            instance = read(entry.path)
            instance = instance.replace(objective=arguments.objective) if arguments.objective else instance
            for method, _, seeds in (text.partition(":") for text in arguments.methods):
                try:
                    own = [measure(instance, entry, method, n, arguments) for n in range(int(seeds or arguments.seeds))]
                except NotImplementedError:
                    continue
                for run in (run for run in own if run and entry.best_known is not None):
                    run["gap"] = gap(run["values"][0], entry.best_known)
                    run["held_out"] = pattern in PARTLY_HELD_OUT and index % 3 == 0
                    run |= {"bound_gap": -gap(run["bound"], entry.best_known)} if "bound" in run else {}
                runs[pattern, method] += own
                found = ", ".join(" / ".join(map(number, run.get("values", [None]))) for run in own)
                figures = f"bound {mean_of(own, 'bound', '{:,.0f}')}; {mean_of(own, 'pace', '{:.1f}')} M moves/s"
                print(f"{entry.name} {method}: {found}; best known {number(entry.best_known)}; {figures}", flush=True)
    print_table(
        [
            "Set",
            "Method",
            "Runs",
            "No schedule",
            "Gap",
            "Held out",
            "Worst",
            "Bound below",
            "Million moves/s",
            "Overrun",
        ],
        ([*key, *summary(own)] for key, own in runs.items()),
    )


if __name__ == "__main__":
    main()
