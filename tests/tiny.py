"""Random tiny instances, as JSON documents."""

import json

from hypothesis import strategies as st

OBJECTIVES = ["tardiness", "production-time", "makespan", "setup-time"]
TIMES = [1, 2, 3, 5, 8, 0.5, 2.25, 1 / 3]
SETUPS = st.sampled_from([2, 0, 1, 4, 9, 0.75, 15])


@st.composite
def documents(draw, routes=True, resources=False, calendars=False, most_steps=5):
    machines = [f"M{number}" for number in range(1, draw(st.integers(2 if resources else 1, 3)) + 1)]
    some_machines = st.lists(st.sampled_from(machines), min_size=1, unique=True)
    attributes = st.fixed_dictionaries({"mould": st.sampled_from("AB")}, optional={"colour": st.sampled_from("xyz")})
    times = st.sampled_from([*TIMES, 0])
    step = st.fixed_dictionaries(
        {"unit_time": some_machines.flatmap(lambda own: st.fixed_dictionaries(dict.fromkeys(own, times)))},
        optional={"attributes": attributes},
    )
    route = st.lists(step, min_size=1, max_size=3 if routes and draw(st.booleans()) else 1)
    products = [
        {"id": f"P{n}", "attributes": draw(attributes), "steps": draw(route)} for n in range(draw(st.integers(1, 4)))
    ]
    terms = {
        "release": st.sampled_from([0, 3, 7.5]),
        "weight": st.sampled_from([1, 0, 3, 0.5]),
        "quantity": st.sampled_from([1, 2]),
    }
    orders, steps = [], 0
    for number in range(most_steps):
        product = draw(st.sampled_from(products))
        if (steps := steps + len(product["steps"])) > most_steps and orders:
            break
        order = draw(st.fixed_dictionaries({"due": st.sampled_from([4, None, 0, 9, 14.5])}, optional=terms))
        orders.append({"id": f"O{number}", "product": product["id"], **order})
    state = {
        "initial_product": st.sampled_from([p["id"] for p in products]),
        "available_from": st.sampled_from([2, 6.5]),
    }
    period = st.tuples(st.integers(0, 20), st.sampled_from([1, 2.5, 7])).map(lambda p: [p[0], p[0] + p[1]])
    hours = {"down": st.lists(period, max_size=3)} if calendars else {}
    document = {
        "objective": draw(st.permutations(OBJECTIVES))[: draw(st.integers(1, 4))],
        "setup_combine": draw(st.sampled_from(["max", "sum"])),
        "machines": [{"id": name, **draw(st.fixed_dictionaries(hours, optional=state))} for name in machines],
        "products": products,
        "setups": draw(_rules(some_machines, len(orders))),
        "orders": orders,
    }
    if resources:
        copies = st.sampled_from([1, 1, 2])
        tools = draw(st.lists(st.sampled_from([("mould", "A"), ("mould", "B"), ("colour", "x")]), unique=True))
        document["tools"] = [{"on": on, "value": value, "copies": draw(copies)} for on, value in tools]
        crews = draw(st.lists(st.sampled_from(["mould", "colour"]), unique=True, min_size=0 if tools else 1))
        document["crews"] = [{"on": on, "size": draw(copies)} for on in crews]
    return document


@st.composite
def _rules(draw, some_machines, orders):
    rules = []
    for name in ["mould", *draw(st.lists(st.sampled_from(["colour", "product", "order"]), unique=True))]:
        values = {"mould": ["A", "B"], "colour": ["x", "y"], "product": ["P0", "P1", "P2"]}.get(
            name, ["O0", "O1", "O2"]
        )
        row = st.lists(
            st.one_of(SETUPS, SETUPS, st.sampled_from([0, None])), min_size=len(values), max_size=len(values)
        )
        if draw(st.booleans()):
            keys = {"values": st.just(values), "matrix": st.lists(row, min_size=len(values), max_size=len(values))}
        else:
            keys = {"time": SETUPS}
        optional = {"machines": some_machines, "initial": SETUPS if "time" in keys else row}
        rules.append({"on": name, **draw(st.fixed_dictionaries(keys, optional=optional))})
    return rules


def _numbers(document):
    """Each time and each weight, as its container, its key there, and which of the two it is."""
    lists = [period for machine in document["machines"] for period in machine.get("down", [])]
    for rule in document["setups"]:
        lists += [*rule.get("matrix", []), *([rule["initial"]] if isinstance(rule.get("initial"), list) else [])]
    places = [(own, index) for own in lists for index in range(len(own))]
    places += [
        (step["unit_time"], name) for p in document["products"] for step in p["steps"] for name in step["unit_time"]
    ]
    for owner in (*document["machines"], *document["setups"], *document["orders"]):
        places += [(owner, key) for key in ("available_from", "time", "initial", "release", "due") if key in owner]
    times = [(owner, key, "time") for owner, key in places if isinstance(owner[key], int | float)]
    return times + [(order, "weight", "weight") for order in document["orders"]]


@st.composite
def rescaled(draw, documents):
    """The same instances in other units of time and of weight."""
    document = json.loads(json.dumps(draw(documents)))
    factors = {
        "time": draw(st.sampled_from([1e-7, 1e-3, 60, 1e5, 1e8])),
        "weight": draw(st.sampled_from([1, 1e-7, 1e9])),
    }
    for owner, key, kind in _numbers(document):
        owner[key] = (owner.get(key, 1) if kind == "weight" else owner[key]) * factors[kind]
    return document


@st.composite
def mixed(draw, documents):
    """Instances with a few numbers far from all the others, and perhaps with all orders far in the future."""
    document = json.loads(json.dumps(draw(documents)))
    far = st.sampled_from([1e9, 1e-7, 1e8, 1e7, 1e6, 1e5, 1e4, 1e-3, 1e-4, 1e-5, 1e-6])
    for owner, key, _ in draw(st.lists(st.sampled_from(_numbers(document)), min_size=1, max_size=3)):
        owner[key] = draw(far)
    for machine in document["machines"]:
        machine["down"] = [sorted(period) for period in machine.get("down", [])]
    if delay := draw(st.sampled_from([0, 0, 0, 1e4 + 0.3, 1e7 + 0.3])):
        for order in document["orders"]:
            order["release"], order["due"] = order.get("release", 0) + delay, order["due"] and order["due"] + delay
    return document


def may_forbid(document):
    return any(
        None in row
        for rule in document["setups"]
        for row in (*rule.get("matrix", []), rule.get("initial", []))
        if isinstance(row, list)
    )
