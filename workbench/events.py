"""What a planner reports during the week, and the plant that follows from it."""

from typing import Annotated, Any, Literal

from pydantic import BaseModel, Field

from ..instances.errors import InputError, quoted
from ..instances.instance import Instance

Moment = float | str


class Period(BaseModel):
    kind: Literal["breakdown", "extra-shift"]
    machine: str
    begin: Moment
    end: Moment


class NewOrder(BaseModel):
    kind: Literal["rush"] = "rush"
    id: str
    product: str
    quantity: float
    due: Moment | None = None
    weight: float = 1.0


class Progress(BaseModel):
    kind: Literal["progress"]
    order: str
    done: list[float] = Field(min_length=1)
    machine: str | None = None  # that is running it


Event = Annotated[Period | NewOrder | Progress, Field(discriminator="kind")]


def after(instance: Instance, events: list[Event]) -> Instance:
    document = instance.to_dict()
    machines, orders = ({own["id"]: own for own in document.setdefault(key, [])} for key in ("machines", "orders"))
    for event in events:
        if isinstance(event, Period):
            key = "down" if event.kind == "breakdown" else "extra_shifts"
            _named(machines, "machine", event.machine).setdefault(key, []).append([event.begin, event.end])
        elif isinstance(event, NewOrder):
            if event.id in orders:
                raise InputError(f"There is an order {quoted(event.id)} already; give the new one another name.")
            orders[event.id] = event.model_dump(exclude={"kind"})
        else:
            _named(orders, "order", event.order)["done"] = event.done if len(event.done) > 1 else event.done[0]
            for machine in machines.values():
                machine["running"] = None if machine.get("running") == event.order else machine.get("running")
            if event.machine is not None:
                _named(machines, "machine", event.machine)["running"] = event.order
    return instance.replace(machines=list(machines.values()), orders=list(orders.values()))


def without_reports(instance: Instance) -> Instance:
    """What was running is of no use beside another list of orders."""
    return instance.replace(machines=[machine.model_copy(update={"running": None}) for machine in instance.machines])


def _named(records: dict[str, Any], kind: str, name: str) -> dict[str, Any]:
    if name not in records:
        raise InputError(f"There is no {kind} {quoted(name)}.")
    return records[name]
