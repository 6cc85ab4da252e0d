"""What is proven optimal, and how soon: python benchmarks/proofs.py DATA [milp] [SET]...

`milp` stands for the MILP alone on the thesis's cases and on small files. The sets run `hybrid` beside PyJobShop.
"""

import sys
from pathlib import Path
from statistics import fmean, median

from common import entries, print_machine, print_table
from pyjobshop_peer import Outcome, solve_with_pyjobshop

from changeover import Instance, Result, read, solve
from changeover.instances.generator import generate
from changeover.reports.wording import number

SECONDS, THREADS = 30, 2
THESIS = [("santa-iria-week", "mto"), ("case-study", "mto"), ("case-study", "mts")]
MILP_SETS = ["upmsp/small", "fjsp-sdst"]
SETS = ["exact", "projects/J[36]0_*", "fjsp-sdst", "late-8", "late-10", "late-12"]
LATE_SEEDS = range(1400, 1404)  # none of them played a part in tuning


def milp_row(name: str, results: list[Result], value: str) -> list[object]:
    proven = sum(result.status == "optimal" for result in results)
    return [name, value, f"{proven} of {len(results)}", f"{max(result.seconds for result in results):.1f} s"]


def by_milp(data: Path) -> None:
    rows = []
    for name, strategy in THESIS:
        for objective in ("production-time", "makespan"):
            ranking = ["tardiness", objective]
            result = solve(read(name), "milp", objective=ranking, strategy=strategy, time_limit=SECONDS)
            rows.append(milp_row(f"{name}, {strategy}, {objective}", [result], number(result.values[objective])))
    for pattern in MILP_SETS:
        known = [entry for entry in entries(data, pattern) if entry.is_optimal]
        results = [solve(read(entry.path), "milp", time_limit=SECONDS) for entry in known]
        same = sum(result.values["makespan"] == entry.best_known for result, entry in zip(results, known, strict=True))
        rows.append(milp_row(pattern, results, f"{same} as published"))
    print_table(["Instances", "Optimum", "Proven", "Longest"], rows)


def instances(data: Path, name: str) -> list[tuple[str, Instance, float | None]]:
    if not name.startswith("late-"):
        return [(entry.name, read(entry.path), entry.best_known) for entry in entries(data, name)]
    shops = [generate(int(name.removeprefix("late-")), steps=3, tightness=0.9, seed=seed) for seed in LATE_SEEDS]
    return [(shop.name, shop, None) for shop in shops]


def by_hybrid(label: str, instance: Instance, reference: float | None) -> Outcome:
    """It counts as proven only with all its objectives. The value and the bound are those of the first."""
    result = solve(instance, time_limit=SECONDS, threads=THREADS)
    value, bound = result.values[result.objective[0]], result.bounds[result.objective[0]]
    if reference is not None and bound > reference + 1e-6:
        raise SystemExit(f"{label}: the bound {bound} is above the best known value")
    return Outcome(value, bound, result.status == "optimal", result.seconds)


def summary(outcomes: list[Outcome]) -> list[str]:
    times = [outcome.seconds for outcome in outcomes if outcome.is_proven]
    spread = f"{median(times):.1f} s, {max(times):.1f} s" if times else "–"
    gaps = [1 - own.bound / own.value if own.value else float(own.value is None) for own in outcomes]
    return [f"{len(times)} of {len(outcomes)}", spread, f"{100 * fmean(gaps):.1f} %"]


def beside_pyjobshop(data: Path, sets: list[str]) -> None:
    solve(generate(20, steps=2, tightness=1), time_limit=2)  # so that no run includes loading
    rows = []
    for name in sets:
        ours, theirs = [], []
        for label, instance, reference in instances(data, name):
            ours.append(by_hybrid(label, instance, reference))
            theirs.append(solve_with_pyjobshop(instance, SECONDS, THREADS, seed=0))
            print(f"{label}: hybrid {ours[-1]}; PyJobShop {theirs[-1]}", flush=True)
        rows.append([name, *summary(ours), *summary(theirs)])
    columns = ["proven", "median and longest proof", "gap"]
    print_table(["Set", *(f"{method}: {column}" for method in ("hybrid", "PyJobShop") for column in columns)], rows)


def main(data: Path, parts: list[str]) -> None:
    print_machine()
    if "milp" in parts:
        by_milp(data)
    if sets := [part for part in parts if part != "milp"]:
        beside_pyjobshop(data, sets)


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2:] or ["milp", *SETS])
