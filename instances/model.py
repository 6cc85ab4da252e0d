"""The instance, as its author wrote it. docs/format.md gives the meaning of every key."""

from functools import cached_property
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import BaseModel, ConfigDict, Discriminator, Field, StrictStr, Tag, ValidationError, model_validator

from . import limits
from .clock import Clock, TimeUnit
from .errors import InputError
from .faults import DocumentError, shape_faults

Objective = Literal["tardiness", "production-time", "makespan", "setup-time"]
OBJECTIVES: tuple[Objective, ...] = get_args(Objective)

Id = Annotated[str, Field(strict=True, min_length=1)]
Amount = Annotated[float, Field(strict=True, allow_inf_nan=False, ge=0, le=limits.NUMBER)]
Positive = Annotated[float, Field(strict=True, allow_inf_nan=False, gt=0, le=limits.NUMBER)]
Moment = Annotated[
    Annotated[Amount, Tag("<number>")] | Annotated[StrictStr, Tag("<date>")],
    Discriminator(lambda value: "<date>" if isinstance(value, str) else "<number>"),
]
ColdSetup = Annotated[
    Annotated[Amount, Tag("<number>")] | Annotated[list[Amount | None], Tag("<list>")],
    Discriminator(lambda value: "<list>" if isinstance(value, list | tuple) else "<number>"),
]


class Record(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True)

    notes: Any = None


class Machine(Record):
    """A machine, its state at time 0 and its working hours."""

    id: Id
    name: StrictStr | None = None
    available_from: Moment = 0.0
    initial_product: Id | None = None
    down: list[tuple[Moment, Moment]] = Field(default=[])
    shifts: list[StrictStr] | None = None


class Step(Record):
    """One step of a route. Per machine that can run it: `rate` in units per hour, or `unit_time`."""

    rate: dict[Id, Positive] | None = None
    unit_time: dict[Id, Amount] | None = None
    attributes: dict[Id, StrictStr] = Field(default={})

    @property
    def speeds(self) -> dict[str, float]:
        return self.rate or self.unit_time or {}

    def durations(self, quantity: float, units_per_hour: float) -> dict[str, float]:
        if self.rate:
            return {machine: quantity * units_per_hour / rate for machine, rate in self.rate.items()}
        return {machine: quantity * time for machine, time in self.speeds.items()}


class Stock(Record):
    """`min` and `max` serve the mts strategy; `cover`, `forecast` and `at_customer` the forecast strategy."""

    on_hand: Amount
    min: Amount | None = None
    max: Amount | None = None
    at_customer: Amount = 0.0
    cover: StrictStr | None = None
    forecast: list[Amount] = Field(default=[])


class Product(Record):
    """A product and its route."""

    id: Id
    name: StrictStr | None = None
    attributes: dict[Id, StrictStr] = Field(default={})
    pallet: Positive | None = None
    steps: list[Step] = Field(min_length=1)
    stock: Stock | None = None


class SetupRule(Record):
    """What a change of the attribute `on` costs: one `time`, or a `matrix` over `values`."""

    on: Id
    machines: list[Id] | None = None
    time: Amount | None = None
    values: list[StrictStr] | None = None
    matrix: list[list[Amount | None]] | None = None
    initial: ColdSetup | None = None


class Order(Record):
    """A quantity of one product."""

    id: Id
    product: Id
    quantity: Positive = 1.0
    weight: Amount = 1.0
    release: Moment = 0.0
    due: Moment | None = None


class Tool(Record):
    """A tool that every step needs whose attribute `on` has this `value`."""

    on: Id
    value: StrictStr
    copies: Annotated[int, Field(strict=True, ge=0)] = 1


class Crew(Record):
    """The people who change the attribute `on`: `size` such setups can be under way at once."""

    on: Id
    size: Annotated[int, Field(strict=True, ge=1)] = 1


class Instance(Record):
    """A plant and its orders. Building one checks it, and raises InputError with every fault."""

    format: Literal[1] = 1
    name: StrictStr = "instance"
    time_unit: TimeUnit = "min"
    start: StrictStr | None = None
    objective: list[Objective] = Field(default=["tardiness", "production-time"], min_length=1)
    setup_combine: Literal["max", "sum"] = "max"
    down: list[tuple[Moment, Moment]] = Field(default=[])
    shifts: list[StrictStr] | None = None
    machines: list[Machine]
    products: list[Product]
    setups: list[SetupRule] = Field(default=[])
    tools: list[Tool] = Field(default=[])
    crews: list[Crew] = Field(default=[])
    orders: list[Order] = Field(default=[])

    @model_validator(mode="wrap")
    @classmethod
    def _checked(cls, data: Any, build: Any) -> Self:
        from .validation import meaning_faults  # that module needs the classes above

        orders = data.get("orders") if isinstance(data, dict) else None
        if isinstance(orders, list) and len(orders) > limits.STEPS:  # refused before each one is looked at
            raise InputError(f"orders: {len(orders):,} orders are more than the limit of {limits.STEPS:,} steps")
        try:
            instance = build(data)
        except ValidationError as error:
            raise DocumentError(shape_faults(error, cls), data) from None
        if faults := list(meaning_faults(instance)):
            raise DocumentError(faults, instance)
        return instance

    @cached_property
    def clock(self) -> Clock:
        return Clock.starting(self.start, self.time_unit)

    def to_dict(self) -> dict[str, Any]:
        """The JSON document, without the keys that hold their default."""
        head = {"format": self.format, "name": self.name, "time_unit": self.time_unit, "objective": self.objective}
        return head | self.model_dump(mode="json", exclude_defaults=True)

    def replace(self, **changes: Any) -> "Instance":
        """A checked copy with some keys changed."""
        return Instance(**{key: getattr(self, key) for key in Instance.model_fields} | changes)


def json_schema() -> dict[str, Any]:
    """What instance.schema.json holds. It covers the shape; references and contradictions take the reader."""
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", **Instance.model_json_schema()}
