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
    routes: bool = False,
) -> Instance:
    """Due dates are loose at `tightness` 0 and mostly out of reach at 1.

    `floor` adds shifts, tools and a crew. `routes` adds those, and every key of routes and people.
    """
    if not (orders >= 1 and steps >= 1 and orders * steps <= STEPS):
        raise InputError(f"orders and steps must be at least 1, and at most {STEPS:,} multiplied")
    machines = steps * max(round(0.8 * math.sqrt(orders / steps)), 2) if machines is None else machines
    if not steps <= machines <= MACHINES:
        raise InputError(f"the machines must be at least as many as the steps ({steps}), and at most {MACHINES:,}")
    if not 0 <= tightness <= 1:
        raise InputError(f"the tightness must be from 0 to 1, not {tightness}")
    draw, floor = random.Random(seed), floor or routes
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
    kind = "routes" if routes else "floor" if floor else "plant" if steps == 1 else "shop"
    document: dict[str, Any] = {
        "name": f"{kind}-{orders}x{steps}-seed{seed}",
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
    if routes:
        _add_step_terms(document, draw, machines)
        _add_order_terms(document, draw)
    return Instance(**document)


def _add_step_terms(document: dict[str, Any], draw: random.Random, machines: int) -> None:
    for product in document["products"]:
        product["split"] = 6000 if draw.random() < 0.2 else None
        for step in product["steps"]:
            terms = {"fixed_time": 30, "wait": 120, "transfer": 3000, "unbroken": True}
            step |= {key: value for key, value in terms.items() if draw.random() < 0.2}
            step["operators"] = {"packers": draw.choice((0, 0.5, 0.5, 1))}
        product["steps"][-1].pop("transfer", None)
    document["setups"][-1] = {
        "on": "product",
        "into": {own["id"]: draw.choice((5, 10, 15)) for own in document["products"]},
    }
    document["operators"] = [{"id": "packers", "size": max(round(0.4 * machines), 1), "down": [[1920, 2040]]}]
    document["crews"][0] |= {"shifts": ["Mon-Fri 06:00-22:00"], "size": max(machines // 4, 1)}
    for tool in document["tools"][::5]:
        tool["down"] = [[begin := 60 * draw.randrange(96), begin + 600]]


def _add_order_terms(document: dict[str, Any], draw: random.Random) -> None:
    routes = {product["id"]: product["steps"] for product in document["products"]}
    by_due = sorted(document["orders"], key=lambda order: order["due"])
    for number, order in enumerate(by_due):
        if number > 1 and draw.random() < 0.1:
            order["after"] = [other["id"] for other in draw.sample(by_due[: number // 2 + 1], 2)]
        if draw.random() < 0.05:
            order["machines"] = [draw.choice(list(routes[order["product"]][0]["rate"]))]


def _product(name: str, draw: random.Random, moulds: list[str], rates: dict[str, list[Any]]) -> dict[str, Any]:
    mould = draw.choice(moulds)
    attributes = {"mould": mould, "colour": draw.choice(_COLOURS)}
    return {"id": name, "attributes": attributes, "steps": [{"rate": rate} for rate in rates[mould]]}
