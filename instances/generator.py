"""Seeded moulding plants and job shops for studies."""

import math
import random
from typing import Any

from .errors import InputError
from .instance import Instance
from .limits import MACHINES, STEPS

_COLOURS = ["white", "yellow", "gold", "green", "blue", "black"]  # light to dark
_RATES = (1200, 1500, 2400, 3000)
_MOULD_CHANGE = 240
_WEEKDAYS = ["Mon-Fri 00:00-24:00"]


def generate(
    orders: int,
    machines: int | None = None,
    *,
    steps: int = 1,
    tightness: float = 0.5,
    floor: bool = False,
    seed: int = 0,
) -> Instance:
    """Due dates are loose at `tightness` 0 and mostly out of reach at 1. `floor` adds shifts, tools and a crew."""
    if not (orders >= 1 and steps >= 1 and orders * steps <= STEPS):
        raise InputError(f"orders and steps must be at least 1, and at most {STEPS:,} multiplied")
    machines = steps * max(round(0.8 * math.sqrt(orders / steps)), 2) if machines is None else machines
    if not steps <= machines <= MACHINES:
        raise InputError(f"the machines must be at least as many as the steps ({steps}), and at most {MACHINES:,}")
    if not 0 <= tightness <= 1:
        raise InputError(f"the tightness must be from 0 to 1, not {tightness}")
    draw = random.Random(seed)
    names = [f"M{number}" for number in range(1, machines + 1)]
    stages = [names[stage * machines // steps : (stage + 1) * machines // steps] for stage in range(steps)]
    moulds = [f"T{number}" for number in range(1, max(round(1.5 * machines), orders // 12) + 1)]
    fits = {mould: [draw.sample(own, min(draw.randint(2, 4), len(own))) for own in stages] for mould in moulds}
    rates = {mould: [{name: draw.choice(_RATES) for name in own} for own in route] for mould, route in fits.items()}
    products = [_product(f"P{number}", draw, moulds, rates) for number in range(1, max(orders // 2, 1) + 1)]
    book = [(draw.choice(products), 3000 * draw.randint(1, 8)) for _ in range(orders)]
    runs = [sum(60 * quantity / max(step["rate"].values()) for step in product["steps"]) for product, quantity in book]
    # Due dates are spread over about the time that the plant needs for all the work.
    span = (sum(runs) + orders * steps * _MOULD_CHANGE / 4) / machines * (2 - 1.6 * tightness) * (1.4 if floor else 1)
    darker = [[0 if a == b else 20 if b > a else 90 for b in range(len(_COLOURS))] for a in range(len(_COLOURS))]
    document: dict[str, Any] = {
        "name": f"{'floor' if floor else 'plant' if steps == 1 else 'shop'}-{orders}x{steps}-seed{seed}",
        "machines": [{"id": name} for name in names],
        "products": products,
        "setups": [
            {"on": "mould", "time": _MOULD_CHANGE},
            {"on": "colour", "values": _COLOURS, "matrix": darker},
            {"on": "product", "time": 10},
        ],
        "orders": [
            {
                "id": f"O{number}",
                "product": product["id"],
                "quantity": quantity,
                "due": round(run + span * draw.random()),
            }
            for number, ((product, quantity), run) in enumerate(zip(book, runs, strict=True), 1)
        ],
    }
    if floor:
        used = sorted({product["attributes"]["mould"] for product in products})
        document["start"], document["shifts"] = "2026-03-02T00:00", _WEEKDAYS
        document["tools"] = [{"on": "mould", "value": mould, "copies": steps} for mould in used]
        document["crews"] = [{"on": "mould", "size": max(machines // 6, 1)}]
    return Instance(**document)


def _product(name: str, draw: random.Random, moulds: list[str], rates: dict[str, list[Any]]) -> dict[str, Any]:
    mould = draw.choice(moulds)
    attributes = {"mould": mould, "colour": draw.choice(_COLOURS)}
    return {"id": name, "attributes": attributes, "steps": [{"rate": rate} for rate in rates[mould]]}
