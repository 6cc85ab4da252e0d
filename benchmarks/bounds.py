"""How far the tardiness bound lies below the best plan: python benchmarks/bounds.py DATA [SECONDS [SET]...]"""

import sys
from collections.abc import Iterator
from pathlib import Path
from statistics import fmean

from common import entries, print_machine, print_table

from changeover import Instance, read, solve
from changeover.instances.generator import generate
from changeover.reports.wording import number

SETS = [
    "late",
    "plants/plant-100.json",
    "plants/floor-100.json",
    "parallel-wt",
    "wtsds",
    "jsp-twt",
    "fresh",
    "fresh-floor",
]
FIRST_SEED = 1200  # of the generated plants; none of them played a part in tuning


def instances(data: Path, name: str) -> Iterator[tuple[str, Instance, float | None]]:
    if not name.startswith("fresh"):
        yield from ((entry.name, read(entry.path), entry.best_known) for entry in entries(data, name))
        return
    for seed, orders in enumerate((20, 30, 40, 60, 100, 300) if name == "fresh" else (60, 100, 100, 100), FIRST_SEED):
        instance = generate(orders, tightness=0.8, floor=name == "fresh-floor", seed=seed)
        yield instance.name, instance, None


def main(data: Path, seconds: float, sets: list[str]) -> None:
    print_machine()
    for steps in (1, 2):
        solve(generate(20, steps=steps, tightness=1), time_limit=2)  # so that no run includes compiling
    rows = []
    for name in sets:
        gaps, proven = [], 0
        for label, instance, reference in instances(data, name):
            result = solve(instance, time_limit=seconds, threads=2)
            value, bound = result.values["tardiness"], result.bounds["tardiness"]
            best = min(value, reference or value)
            if bound > best + 1e-6:
                raise SystemExit(f"{label}: the bound {bound} is above the best known value")
            gaps.append(100 * (1 - bound / best) if best else 0.0)
            proven += bound >= value - 1e-6
            outcome = f"{gaps[-1]:.2f} % below the best; {result.status} in {result.seconds:.1f} s"
            print(f"{label}: {number(value)} >= {number(bound)}, {outcome}", flush=True)
        rows.append([name, f"{fmean(gaps):.2f} %", f"{max(gaps):.2f} %", f"{proven} of {len(gaps)}"])
    print_table(["Set", "Bound below the best", "At worst", "Tardiness proven"], rows)


if __name__ == "__main__":
    main(Path(sys.argv[1]), float(sys.argv[2]) if sys.argv[2:] else 30, sys.argv[3:] or SETS)
