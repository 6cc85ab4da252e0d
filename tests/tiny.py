"""Random tiny instances, as JSON documents.

Hypothesis draws only the seed. Drawing every key through it took longer than solving, and these need no shrinking.
"""

import math

from hypothesis import strategies as st

OBJECTIVES = ["tardiness", "production-time", "makespan", "setup-time"]
TIMES = [1, 2, 3, 5, 8, 0.5, 2.25, 1 / 3, 0]
SETUPS = [2, 0, 1, 4, 9, 0.75, 15]
FAR = [1e-7, 1e-6, 1e-5, 1e-4, 1e-3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9]
_RANDOMS = st.randoms(use_true_random=True)


def documents(routes=True, resources=False, calendars=False, most_steps=5):
    return _RANDOMS.map(lambda random: document(random, routes, resources, calendars, most_steps))


def of_any_kind(*changes):
    """With one of these changes made to each."""
    return _RANDOMS.map(lambda random: random.choice(changes or [as_drawn])(random, any_document(random)))


def with_terms(*changes, splits=True):
    """With the keys of routes and people, mixed; and then with one of these changes."""
    return _RANDOMS.map(lambda random: random.choice(changes or [as_drawn])(random, termed_document(random, splits)))


def termed_document(random, splits=True):
    splits = splits and random.random() < 0.4
    resources = random.random() < 0.4
    drawn = document(random, True, resources, random.random() < 0.5, random.choice([2, 3]) if splits else 4)
    odds, products = random.choice([0.15, 0.35, 0.6]), {product["id"]: product for product in drawn["products"]}

    def perhaps(**keys):
        return {key: value for key, value in keys.items() if random.random() < odds}

    drawn["operators"] = [{"id": name, "size": random.choice([1, 1, 1.5, 2])} for name in _some(random, ["a", "b"])]
    for owner in (own for key in ("tools", "crews", "operators") for own in drawn.get(key, [])):
        owner |= perhaps(down=_downtime(random, random.randint(1, 2)))
    for step in (step for product in products.values() for step in product["steps"]):
        per_machine = {name: random.choice(TIMES) for name in _some(random, list(step["unit_time"]), 1)}
        step |= perhaps(fixed_time=random.choice([per_machine, 1.5]), wait=random.choice([1, 4.5]), unbroken=True)
        step |= perhaps(transfer=random.choice([0.5, 1, 1, 2]))
        needs = {pool["id"]: random.choice([1, 1, 0.5, 0.75, 0]) for pool in drawn["operators"]}
        step |= {"operators": _some_of(random, **needs) | perhaps(**needs)}
        if step.get("fixed_time") is per_machine and random.random() < 0.5:
            del step["unit_time"]
    for rule in (rule for rule in drawn["setups"] if "values" in rule and random.random() < odds):
        rule["into"] = {value: random.choice(SETUPS) for value in rule.pop("values")}
        del rule["matrix"]
        rule.pop("initial", None)
    orders = random.sample(drawn["orders"], len(drawn["orders"]))
    room = 4 - sum(len(products[order["product"]]["steps"]) for order in orders)
    for number, order in enumerate(orders):
        route = products[order["product"]]["steps"]
        able = sorted({name for step in route for name in step.get("unit_time") or step["fixed_time"]})
        order |= perhaps(machines=_some(random, able, 1), quantity=3)
        order |= perhaps(after=[other["id"] for other in _some(random, orders[:number])])
        quantity, lot = random.choice([(2, 1), (3, 2), (3, 1), (2.5, 1)])
        if splits and (more := (math.ceil(quantity / lot) - 1) * len(route)) <= room:
            order |= {"quantity": quantity, "split": lot}
            room -= more
    if random.random() < 0.35:
        drawn["objective"].insert(random.choice([0, 0, 1]), "late-orders")
    return drawn


def _downtime(random, count):
    begins = [random.randint(0, 20) for _ in range(count)]
    return [[begin, begin + random.choice([1, 2.5, 7])] for begin in begins]


def any_document(random):
    resources, calendars = random.random() < 0.5, random.random() < 0.4
    return document(random, True, resources, calendars, 4 if resources else 5)


def document(random, routes=True, resources=False, calendars=False, most_steps=5):
    machines = [f"M{number}" for number in range(1, random.randint(2 if resources else 1, 3) + 1)]

    def attributes():
        return {"mould": random.choice("AB"), **_some_of(random, colour=random.choice("xyz"))}

    def step():
        times = {name: random.choice(TIMES) for name in _some(random, machines, 1)}
        return {"unit_time": times, **_some_of(random, attributes=attributes())}

    longest = 3 if routes and random.random() < 0.5 else 1
    products = [
        {"id": f"P{n}", "attributes": attributes(), "steps": [step() for _ in range(random.randint(1, longest))]}
        for n in range(random.randint(1, 4))
    ]
    orders, steps = [], 0
    for number in range(most_steps):
        product = random.choice(products)
        if (steps := steps + len(product["steps"])) > most_steps and orders:
            break
        terms = {"release": [0, 3, 7.5], "weight": [1, 0, 3, 0.5], "quantity": [1, 2]}
        order = _some_of(random, **{key: random.choice(values) for key, values in terms.items()})
        orders.append(
            {"id": f"O{number}", "product": product["id"], "due": random.choice([4, None, 0, 9, 14.5]), **order}
        )

    def machine(name):
        state = _some_of(random, initial_product=random.choice(products)["id"], available_from=random.choice([2, 6.5]))
        return {"id": name, "down": _downtime(random, random.randint(0, 3) * calendars), **state}

    drawn = {
        "objective": _some(random, OBJECTIVES, 1),
        "setup_combine": random.choice(["max", "sum"]),
        "machines": [machine(name) for name in machines],
        "products": products,
        "setups": [_rule(random, name, machines) for name in ["mould", *_some(random, ["colour", "product", "order"])]],
        "orders": orders,
    }
    if resources:
        tools = _some(random, [("mould", "A"), ("mould", "B"), ("colour", "x")])
        drawn["tools"] = [{"on": on, "value": value, "copies": random.choice([1, 1, 2])} for on, value in tools]
        crews = _some(random, ["mould", "colour"], 0 if tools else 1)
        drawn["crews"] = [{"on": on, "size": random.choice([1, 1, 2])} for on in crews]
    return drawn


def _some(random, things, least=0):
    return random.sample(things, random.randint(least, len(things)))


def _some_of(random, **keys):
    return {key: value for key, value in keys.items() if random.random() < 0.45}


def _rule(random, name, machines):
    values = {"mould": "AB", "colour": "xy", "product": ["P0", "P1", "P2"], "order": ["O0", "O1", "O2"]}[name]

    def row():
        return [random.choice(SETUPS if random.random() < 0.75 else [0, None]) for _ in values]

    if random.random() < 0.5:
        keys, initial = {"values": list(values), "matrix": [row() for _ in values]}, row()
    else:
        keys, initial = {"time": random.choice(SETUPS)}, random.choice(SETUPS)
    return {"on": name, **keys, **_some_of(random, machines=_some(random, machines, 1), initial=initial)}


def _setup_rows(document):
    return [
        row for rule in document["setups"] if "matrix" in rule for row in (*rule["matrix"], rule.get("initial", []))
    ]


def may_forbid(document):
    return any(None in row for row in _setup_rows(document))


def _with_hours(document):
    return [owner for key in ("machines", "tools", "crews", "operators") for owner in document.get(key, [])]


def _times(document):
    """Each time in the document, as its container and its key there."""
    lists = [*_setup_rows(document), *(period for owner in _with_hours(document) for period in owner.get("down", []))]
    places = [(own, index) for own in lists for index in range(len(own))]
    steps = [step for product in document["products"] for step in product["steps"]]
    tables = [own.get(key) for own in (*steps, *document["setups"]) for key in ("unit_time", "fixed_time", "into")]
    places += [(own, name) for own in tables if isinstance(own, dict) for name in own]
    keys = ("available_from", "time", "initial", "release", "due", "fixed_time", "wait")
    for owner in (*document["machines"], *document["setups"], *document["orders"], *steps):
        places += [(owner, key) for key in keys if key in owner]
    return [(owner, key) for owner, key in places if isinstance(owner[key], int | float)]


def as_drawn(random, document):
    return document


def rescaled(random, document):
    """In other units of time and of weight."""
    time, weight = random.choice([1e-7, 1e-3, 60, 1e5, 1e8]), random.choice([1, 1e-7, 1e9])
    for owner, key in _times(document):
        owner[key] *= time
    for order in document["orders"]:
        order["weight"] = order.get("weight", 1) * weight
    return document


def unevenly_weighted(random, document):
    """Tardiness comes first, and another objective has to keep to it."""
    for order in random.sample(document["orders"], min(random.randint(1, 2), len(document["orders"]))):
        order["weight"] = random.choice([1e-7, 1e-5, 1e-4, 1e-3, 1e-2, 1e3])
    return document | {"objective": ["tardiness", random.choice(OBJECTIVES[1:])]}


def mixed(random, document):
    """With a few numbers far from all the others, and perhaps with all orders far in the future."""
    weights = [(order, "weight") for order in document["orders"]]
    speeds = [(owner, key) for owner, key in _times(document) if str(key).startswith("M")]
    terms = [(order, "release") for order in document["orders"]]
    for _ in range(random.randint(1, 3)):
        owner, key = random.choice(random.choice([_times(document), weights, speeds, terms]))
        owner[key] = random.choice(FAR)
    for owner in _with_hours(document):
        owner["down"] = [sorted(period) for period in owner.get("down", [])]
    if delay := random.choice([0, 0, 0, 1e4 + 0.3, 1e7 + 0.3]):
        for order in document["orders"]:
            order["release"], order["due"] = order.get("release", 0) + delay, order["due"] and order["due"] + delay
    return document
