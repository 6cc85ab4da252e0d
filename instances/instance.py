"""The instance: its records, checked."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple, Self

from pydantic import ValidationError, model_validator

from . import limits
from .doubts import doubts_about
from .errors import InputError
from .faults import DocumentError, shape_faults
from .model import DateOrder, UncheckedInstance
from .validation import meaning_faults


class Origin(NamedTuple):
    """What is known of an instance from reading it. None of it is part of the document."""

    source: str = ""
    doubts: Sequence[str] = ()
    date_order: DateOrder | None = None  # as the options chose it
    own_start: str | None = None  # where an option has replaced it


class Instance(UncheckedInstance):
    """A plant and its orders. Building one checks it, and raises InputError with every fault."""

    @model_validator(mode="wrap")
    @classmethod
    def _checked(cls, data: Any, build: Any) -> Self:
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

    def to_dict(self) -> dict[str, Any]:
        """The JSON document, without the keys that hold their default."""
        head = {"format": self.format, "name": self.name, "time_unit": self.time_unit, "objective": self.objective}
        return head | self.model_dump(mode="json", exclude_defaults=True)

    def replace(self, **changes: Any) -> "Instance":
        """A checked copy with some keys changed."""
        copy = Instance(**{key: getattr(self, key) for key in Instance.model_fields} | changes)
        note_origin(copy, origin_of(self))
        return copy

    @cached_property
    def doubts(self) -> list[str]:
        """The readings that may make a plan wrong. Each says what was assumed, and how to settle it."""
        source, of_reading, *_ = origin_of(self)
        own = (f"{source}: {doubt}" if source else doubt for doubt in doubts_about(self))
        return list(dict.fromkeys([*of_reading, *own]))


def origin_of(instance: Instance) -> Origin:
    return vars(instance).get("_origin", Origin())


def note_origin(instance: Instance, origin: Origin) -> None:
    vars(instance)["_origin"] = origin
    vars(instance).pop("doubts", None)


def json_schema() -> dict[str, Any]:
    """What instance.schema.json holds. It covers the shape; references and contradictions take the reader."""
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", **Instance.model_json_schema()}
