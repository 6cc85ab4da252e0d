"""Instances at the stated limits, each as a process under a cap of 4 GB: python benchmarks/limits.py [NAME]..."""

import json
import random
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

from common import print_machine, print_table, run

from changeover.instances.generator import generate

_CAP_BYTES = 4 * 2**30


def everything_anywhere(orders: int, machines: int) -> dict:
    draw, names = random.Random(0), [f"M{number}" for number in range(machines)]
    rates = [{name: draw.randint(500, 900) for name in names} for _ in range(50)]
    return {
        "machines": [{"id": name} for name in names],
        "products": [{"id": f"P{number}", "steps": [{"rate": rate}]} for number, rate in enumerate(rates)],
        "setups": [{"on": "product", "time": 30}],
        "orders": [
            {
                "id": f"O{n}",
                "product": f"P{n % 50}",
                "quantity": 1000 + n,
                "due": draw.randint(0, 200 * orders // machines),
            }
            for n in range(orders)
        ],
    }


def many_setup_classes() -> dict:
    """Three attributes with 3,800 combinations, beside two rules that stay out of the classes."""
    document, draw = generate(20_000, 200).to_dict(), random.Random(0)
    values = [str(number) for number in range(25)]
    for product in document["products"]:
        product["attributes"] |= {name: draw.choice(values) for name in ("resin", "label")}
    for name in ("resin", "label"):
        matrix = [[draw.randint(0, 60) for _ in values] for _ in values]
        document["setups"].append({"on": name, "values": values, "matrix": matrix})
    return document


def own_calendars() -> dict:
    document = generate(20_000, 1000, floor=True).to_dict()
    for number, machine in enumerate(document["machines"]):
        machine |= {"shifts": ["Mon-Sat 06:00-22:00"], "down": [[10 * number, 10 * number + 600]]}
    return document


CASES: dict[str, Callable[[], dict]] = {
    "50,000 orders": lambda: generate(50_000).to_dict(),
    "100,000 orders": lambda: generate(100_000, 200).to_dict(),
    "100,000 steps in routes, with moulds and shifts": lambda: generate(25_000, 200, steps=4, floor=True).to_dict(),
    "20,000 steps on 1,000 machines": lambda: generate(20_000, 1000).to_dict(),
    "The same, with moulds and a calendar each": own_calendars,
    "100,000 orders that fit all 20 machines": lambda: everything_anywhere(100_000, 20),
    "2,000 orders that fit all 1,000 machines": lambda: everything_anywhere(2000, 1000),
    "56 million setup times": many_setup_classes,
}


def main(wanted: list[str]) -> None:
    print_machine()
    rows = []
    with tempfile.TemporaryDirectory() as scratch:
        for name, document in CASES.items():
            if not wanted or any(word in name for word in wanted):
                (path := Path(scratch, "plant.json")).write_text(json.dumps(document()))
                done = run("solve", path, "--output", plan := Path(scratch, "plan.json"), cap_bytes=_CAP_BYTES)
                result = json.loads(plan.read_text())
                plan.unlink()
                share = result["values"]["tardiness"] / (result["history"][0]["values"]["tardiness"] or 1)
                rows.append([name, f"{done.seconds:.1f} s", f"{done.megabytes:.0f} MB", f"{100 * share:.0f} %"])
                print(*rows[-1], flush=True)
    print_table(["Instance", "Process", "Peak memory", "Tardiness, of the start's"], rows)


if __name__ == "__main__":
    main(sys.argv[1:])
