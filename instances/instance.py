"""The instance: its records, checked."""

from typing import Any, Self

from pydantic import ValidationError, model_validator

from . import limits
from .errors import InputError
from .faults import DocumentError, shape_faults
from .model import UncheckedInstance
from .validation import meaning_faults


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
        return Instance(**{key: getattr(self, key) for key in Instance.model_fields} | changes)


def json_schema() -> dict[str, Any]:
    """What instance.schema.json holds. It covers the shape; references and contradictions take the reader."""
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", **Instance.model_json_schema()}
