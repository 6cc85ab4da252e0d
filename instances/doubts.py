"""What is legal in an instance, but most often a typing error that makes its plans wrong."""

from collections import defaultdict
from collections.abc import Collection, Iterator

from .errors import listed, quoted, suggestion
from .model import UncheckedInstance
from .validation import BUILT_IN_ATTRIBUTES

_MOST_SURPLUS = 1.1  # of an order; to make a few too many is usual


def doubts_about(instance: UncheckedInstance) -> Iterator[str]:
    yield from _attribute_doubts(instance)
    reported = (
        (order, max(done) if isinstance(done, list) else done) for order in instance.orders if (done := order.done)
    )
    if surplus := [order.id for order, most in reported if most > _MOST_SURPLUS * order.quantity]:
        yield (
            f"far more is done of {_named(surplus, ())} than was ordered, so it counts as finished; give the whole "
            "quantity beside what is done, both in pieces"
        )
    for product in (product for product in instance.products if product.steps[-1].transfer):
        yield (
            f"the last step of product {quoted(product.id)} has a transfer, but no step to pass units on to; give it "
            "to the step before, or remove it"
        )


def _attribute_doubts(instance: UncheckedInstance) -> Iterator[str]:
    if not (instance.setups or instance.tools or instance.crews):
        return
    used = {order.product for order in instance.orders} | {machine.initial_product for machine in instance.machines}
    known: set[str] = set(BUILT_IN_ATTRIBUTES)
    # Per attribute and value in use, the machines that can run it.
    places: dict[str, dict[str, set[str]]] = defaultdict(lambda: defaultdict(set))
    listing = {rule.on for rule in instance.setups if rule.time is None} | {tool.on for tool in instance.tools}
    for product in instance.products:
        for step in product.steps:
            attributes = {**product.attributes, **step.attributes, "product": product.id}
            known.update(attributes)
            for name in listing.intersection(attributes) if product.id in used else ():
                places[name][attributes[name]].update(step.speeds)
    ruled = dict.fromkeys(rule.on for rule in instance.setups)
    for name in dict.fromkeys([*ruled, *(tool.on for tool in instance.tools)]):
        if name not in known and any(step.speeds for product in instance.products for step in product.steps):
            kind = "setup rule" if name in ruled else "tool"
            yield (
                f"a {kind} is on {quoted(name)}, which no product has{suggestion(name, known)}, so it never applies; "
                "correct or remove it"
            )
    for rule in (rule for rule in instance.setups if rule.time is None):
        listed, machines = set(rule.values or rule.into or ()), set(rule.machines or ())
        missing = [v for v, where in places[rule.on].items() if v not in listed and (not machines or where & machines)]
        if missing:
            ways = "to and from" if rule.into is None else "to"
            yield (
                f"the {rule.on} table lacks {_named(missing, listed)}, so changing {ways} that takes no time; "
                "correct it, or add it to the table"
            )
    for name in dict.fromkeys(tool.on for tool in instance.tools if tool.on not in BUILT_IN_ATTRIBUTES):
        listed = {tool.value for tool in instance.tools if tool.on == name}
        if missing := [value for value in places[name] if value not in listed]:
            yield (
                f"the tools lack the {name} {_named(missing, listed)}, so there is no limit to its copies; correct "
                "it, or list it with its copies"
            )
    yield from _unknown_owners(instance)
    for crew in instance.crews:
        if crew.on not in ruled:
            yield (
                f"the crew for {quoted(crew.on)} has no work, since no setup rule is on "
                f"that{suggestion(crew.on, ruled)}; correct or remove it"
            )


def _unknown_owners(instance: UncheckedInstance) -> Iterator[str]:
    """A tool of one product or order. These need not all be listed, so only the tool can show a typing error."""
    for kind, records in (("product", instance.products), ("order", instance.orders)):
        values = [tool.value for tool in instance.tools if tool.on == kind]
        known = {record.id for record in records} if values else set()
        if unknown := [value for value in values if value not in known]:
            yield (
                f"a tool is for the unknown {kind} {_named(unknown, known)}, so it never applies; correct or remove it"
            )


def _named(values: list[str], known: Collection[str]) -> str:
    known = sorted(known)
    return listed(values, show=lambda value: quoted(value) + _nearest(value, known))


def _nearest(value: str, known: list[str]) -> str:
    within = [other for other in known if len(other) > 1 and other.casefold() in value.casefold()]
    return suggestion(value, known) or (f" (did you mean {quoted(max(within, key=len))}?)" if within else "")
