"""Random tiny instances, and their optima by trying everything.

The brute force reads the JSON document and uses no code of the product.
"""

import math
from itertools import permutations

from hypothesis import strategies as st

OBJECTIVES = ["tardiness", "production-time", "makespan", "setup-time"]
TIMES = [1, 2, 3, 5, 8, 0.5, 2.25, 1 / 3]
SETUPS = st.sampled_from([2, 0, 1, 4, 9, 0.75, 15])


@st.composite
def documents(draw, routes=True, resources=False, calendars=False, most_steps=5):
    machines = [f"M{number}" for number in range(1, draw(st.integers(2 if resources else 1, 3)) + 1)]
    some_machines = st.lists(st.sampled_from(machines), min_size=1, unique=True)
    attributes = st.fixed_dictionaries({"mould": st.sampled_from("AB")}, optional={"colour": st.sampled_from("xyz")})
    times = st.sampled_from(TIMES if resources else [*TIMES, 0])  # a tool held for no time at all is no real case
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


def optimum(document):
    """The best values in the document's ranking, or None if there is no schedule."""
    shop = _Shop(document)
    outcomes = (values for sequences in shop.all_sequences() for values in shop.all_timings(sequences))
    ranked = [[values[name] for name in document["objective"]] for values in outcomes]
    return min(ranked, key=lambda values: [round(value, 7) for value in values], default=None)


class _Shop:
    def __init__(self, document):
        self.document = document
        self.machines = {machine["id"]: machine for machine in document["machines"]}
        self.products = {product["id"]: product for product in document["products"]}
        self.steps = [(o, n) for o in document["orders"] for n in range(len(self.products[o["product"]]["steps"]))]

    def step(self, task):
        order, number = self.steps[task]
        return self.products[order["product"]]["steps"][number]

    def attributes(self, product, number, order=None):
        own = self.products[product]
        return {**own["attributes"], **own["steps"][number].get("attributes", {}), "product": product, "order": order}

    def state(self, machine, task):
        if task is not None:
            order, number = self.steps[task]
            return self.attributes(order["product"], number, order["id"])
        product = self.machines[machine].get("initial_product")
        return product and self.attributes(product, 0)

    def costs(self, machine, before, after):
        old, new, costs = self.state(machine, before), self.state(machine, after), {}
        for rule in self.document["setups"]:
            on = rule["on"]
            if machine not in rule.get("machines", [machine]):
                continue
            if "time" in rule:
                cost = rule.get("initial", 0) if not old else rule["time"] * (old.get(on) != new.get(on))
            elif new.get(on) not in rule["values"] or (old and old.get(on) not in rule["values"]):
                cost = 0
            else:
                row = rule["matrix"][rule["values"].index(old[on])] if old else rule.get("initial", [0] * 3)
                cost = row[rule["values"].index(new[on])]
            costs[on] = math.inf if cost is None else cost
        return costs

    def finish(self, machine, time, length):
        """When the work begins and ends."""
        if not length:
            return time, time
        begin = None
        for closing, opening in [*sorted(self.machines[machine].get("down", [])), [math.inf, math.inf]]:
            if closing > time + 1e-9:
                begin = time if begin is None else begin
                if time + length <= closing + 1e-9:
                    return begin, time + length
                length -= closing - time
            time = max(time, opening)

    def all_sequences(self, task=0, sequences=None):
        sequences = sequences or dict.fromkeys(self.machines, ())
        if task == len(self.steps):
            yield sequences
            return
        for machine in self.step(task)["unit_time"]:
            own = sequences[machine]
            for place in range(len(own) + 1):
                yield from self.all_sequences(task + 1, sequences | {machine: (*own[:place], task, *own[place:])})

    def all_timings(self, sequences):
        """Where resources are shared, every order in which the setups can claim them is tried."""
        places = {t: (m, own[i - 1] if i else None) for m, own in sequences.items() for i, t in enumerate(own)}
        shares = self.document.get("tools") or self.document.get("crews")
        machines = [places[task][0] for task in sorted(places)]
        for turns in set(permutations(machines)) if shares else [machines]:
            queues = {machine: iter(own) for machine, own in sequences.items()}
            if values := self.timed(places, [next(queues[machine]) for machine in turns]):
                yield values

    def timed(self, places, turns):
        """Raises every time until all rules hold. If that never ends, the tasks wait for each other."""
        costs = {task: self.costs(*place, task) for task, place in places.items()}
        combine = sum if self.document["setup_combine"] == "sum" else max
        setups = {task: combine([0, *own.values()]) for task, own in costs.items()}
        if math.inf in setups.values():
            return None
        times, depths = dict.fromkeys(places, (0, 0)), dict.fromkeys(places, 0)  # the ends of the setup and the run
        for _ in range(2 * len(places) + 2):
            old = dict(times), dict(depths)
            for turn, task in enumerate(turns):
                (machine, before), (order, number) = places[task], self.steps[task]
                free = self.machines[machine].get("available_from", 0) if before is None else times[before][1]
                waits = self.waits(task, turns[:turn], places, costs, times)
                if waits is None:
                    return None
                set_up = self.finish(machine, max([free, *waits]), setups[task])[1]
                start = max(set_up, order.get("release", 0), times[task - 1][1] if number else 0)
                times[task] = set_up, self.finish(machine, start, self.duration(task, machine))[1]
                depths[task] = 1 + max(depths.get(before, 0), depths[task - 1] if number else 0)
            if (times, depths) == old:
                return self.values(places, setups, times)
        return None

    def waits(self, task, earlier, places, costs, times):
        """Per resource, when enough of the earlier claims have ended. None if too many hold it from the outset."""
        waits = []
        for crew in self.document.get("crews", []):
            if costs[task].get(crew["on"]):
                ends = sorted(times[other][0] for other in earlier if costs[other].get(crew["on"]))
                waits += ends[-crew["size"] :][:1] if len(ends) >= crew["size"] else []
        for tool in self.document.get("tools", []):

            def needs(machine, other, tool=tool):
                return (self.state(machine, other) or {}).get(tool["on"]) == tool["value"]

            following = {place[1]: other for other, place in places.items()}
            carried = [t for t, (m, before) in places.items() if before is None and needs(m, t) and needs(m, None)]
            if len(carried) > tool["copies"]:
                return None
            if not needs(places[task][0], task) or needs(*places[task]):
                continue
            ends = []
            for other in carried + [t for t in earlier if needs(places[t][0], t) and not needs(*places[t])]:
                while other in following and needs(places[other][0], following[other]):
                    other = following[other]
                ends.append(times[other][1])
            waits += sorted(ends)[-tool["copies"] :][:1] if len(ends) >= tool["copies"] else []
        return waits

    def duration(self, task, machine):
        return self.step(task)["unit_time"][machine] * self.steps[task][0].get("quantity", 1)

    def values(self, places, setups, times):
        ends = {self.steps[task][0]["id"]: times[task][1] for task in sorted(places)}
        orders = [order for order in self.document["orders"] if order["due"] is not None]
        return {
            "tardiness": sum(order.get("weight", 1) * max(ends[order["id"]] - order["due"], 0) for order in orders),
            "production-time": sum(setups.values()) + sum(self.duration(t, place[0]) for t, place in places.items()),
            "makespan": max(ends.values()),
            "setup-time": sum(setups.values()),
        }
