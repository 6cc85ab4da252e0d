"""How long the MILP takes to prove known optima: python benchmarks/proofs.py DATA"""

import sys
from pathlib import Path

from common import entries, print_machine, print_table

from changeover import Result, read, solve
from changeover.reports.wording import number

SECONDS = 30
THESIS = [("santa-iria-week", "mto"), ("case-study", "mto"), ("case-study", "mts")]
SETS = ["upmsp/small", "fjsp-sdst"]


def row(name: str, results: list[Result], value: str) -> list[object]:
    proven = sum(result.status == "optimal" for result in results)
    return [name, value, f"{proven} of {len(results)}", f"{max(result.seconds for result in results):.1f} s"]


def main(data: Path) -> None:
    print_machine()
    rows = []
    for name, strategy in THESIS:
        for objective in ("production-time", "makespan"):
            ranking = ["tardiness", objective]
            result = solve(read(name), "milp", objective=ranking, strategy=strategy, time_limit=SECONDS)
            rows.append(row(f"{name}, {strategy}, {objective}", [result], number(result.values[objective])))
    for pattern in SETS:
        known = [entry for entry in entries(data, pattern) if entry.is_optimal]
        results = [solve(read(entry.path), "milp", time_limit=SECONDS) for entry in known]
        same = sum(result.values["makespan"] == entry.best_known for result, entry in zip(results, known, strict=True))
        rows.append(row(pattern, results, f"{same} as published"))
    print_table(["Instances", "Optimum", "Proven", "Longest"], rows)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
