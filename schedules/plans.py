"""Plans from outside: a saved result, or the sequences that a planner wrote down."""

from collections.abc import Iterable, Mapping
from os import PathLike
from pathlib import Path
from typing import Annotated, Any, Literal, TypeVar

from pydantic import BaseModel, BeforeValidator, Field, StrictInt, StrictStr, ValidationError

from ..instances.errors import InputError, blaming, quoted
from ..instances.faults import DocumentError, shape_faults
from ..instances.formats.files import decode, read_bytes
from ..instances.formats.grids.opening import SUFFIXES
from ..instances.formats.json_text import parse_json
from ..instances.formats.tables.cells import Names
from ..instances.model import Positive, Record
from ..instances.numeric.parts import WHOLE, TaskName
from ..instances.strategies import Split, Strategy
from .plan_sheets import PlanRow, read_plan_sheets
from .result import Result, ScheduledStep

_Entry = Annotated[
    tuple[StrictStr, StrictInt, StrictInt],
    BeforeValidator(lambda entry: (entry, 1, WHOLE) if isinstance(entry, str) else _with_part(entry)),
]
_Model = TypeVar("_Model", bound=BaseModel)


def _with_part(entry: Any) -> Any:
    return (*entry, WHOLE) if isinstance(entry, list | tuple) and len(entry) == 2 else entry


class WrittenPlan(Record):
    """Per machine, its orders (or [order, step], or [order, step, part]) in sequence."""

    format: Literal[1] = 1
    instance: str | None = None
    strategy: Strategy = "mto"
    split: Split | None = None
    parts: dict[str, list[Positive]] = Field(default={})  # per order that is split, their quantities
    sequences: dict[str, list[_Entry]]

    @property
    def origin(self) -> Result | None:
        """The result of which this is an edited copy."""
        return None


class _SheetPlan(WrittenPlan):
    saved: Result | None

    @property
    def origin(self) -> Result | None:
        return self.saved


PlanSource = Result | WrittenPlan | Mapping[str, Any] | str | PathLike[str]


def load_plan(source: PlanSource) -> Result | WrittenPlan:
    if isinstance(source, Result | WrittenPlan):
        return source
    if isinstance(source, Mapping):
        return _from_document(source)
    path = Path(source)
    with blaming(path):
        if path.suffix.lower() in SUFFIXES:
            return _from_sheets(path)
        return _from_document(parse_json(decode(read_bytes(path), path)))


def _from_sheets(path: Path) -> Result | WrittenPlan:
    """A workbook whose rows still stand as they were written is its saved result, with the exact times."""
    rows, text = read_plan_sheets(path)
    saved = None if text is None else _validated(Result, parse_json(text))
    steps = saved.schedule if saved else []
    orders, machines = Names(step.order for step in steps), Names(step.machine for step in steps)
    rows = [row._replace(order=orders(row.order), machine=machines(row.machine)) for row in rows]
    sequences, parts = sequences_of(((row.order, row.step, row.part), row.machine) for row in rows), _quantities(rows)
    if saved and sequences == sequences_of(entries_of(saved)) and _are_alike(parts, parts_of(saved)):
        return saved
    options = {"strategy": saved.strategy, "split": saved.split} if saved else {}
    return _SheetPlan.model_validate({"sequences": sequences, "parts": parts, "saved": saved} | options)


def _are_alike(parts: Mapping[str, list[float]], others: Mapping[str, list[float]]) -> bool:
    """But for the digits that a cell cannot hold."""
    rounded = [{order: [f"{size:.12g}" for size in sizes] for order, sizes in own.items()} for own in (parts, others)]
    return rounded[0] == rounded[1]


def entries_of(plan: Result | WrittenPlan) -> list[tuple[TaskName, str]]:
    """Each task that it names, with its machine."""
    if isinstance(plan, Result):
        return [(step.name, step.machine) for step in plan.schedule]
    return [(name, machine) for machine, sequence in plan.sequences.items() for name in sequence]


def sequences_of(entries: Iterable[tuple[TaskName, str]]) -> dict[str, list[TaskName]]:
    sequences: dict[str, list[TaskName]] = {}
    for name, machine in entries:
        sequences.setdefault(machine, []).append(name)
    return sequences


def parts_of(plan: Result | WrittenPlan) -> dict[str, list[float]]:
    """Per order that it splits, the quantities of the parts. Raises InputError."""
    return _quantities(plan.schedule) if isinstance(plan, Result) else plan.parts


def _quantities(rows: Iterable[ScheduledStep | PlanRow]) -> dict[str, list[float]]:
    parts: dict[str, dict[int, float]] = {}
    for row in (row for row in rows if row.part):
        own, name = parts.setdefault(row.order, {}), f"part {row.part} of {quoted(row.order)}"
        if row.quantity is None:
            raise InputError(f"{name} has no quantity")
        if (first := own.setdefault(row.part or WHOLE, row.quantity)) != row.quantity:
            raise InputError(f"{name} has two quantities, {first:.12g} and {row.quantity:.12g}")
    for order, own in parts.items():
        if max(own) > len(own):
            raise InputError(f"the parts of {quoted(order)} must be numbered from 1 to {len(own)}")
    return {order: [own[part] for part in sorted(own)] for order, own in parts.items()}


def source_name(source: PlanSource) -> str:
    return str(source) if isinstance(source, str | PathLike) else "the plan"


def _from_document(document: Mapping[str, Any]) -> Result | WrittenPlan:
    if ("schedule" in document) == ("sequences" in document):
        raise InputError("top level: a plan holds either 'schedule' or 'sequences'")
    plan = _validated(Result, document) if "schedule" in document else _validated(WrittenPlan, document)
    parts_of(plan)  # while its faults can still be put down to the file
    return plan


def _validated(model: type[_Model], document: Mapping[str, Any]) -> _Model:
    try:
        return model.model_validate(document)
    except ValidationError as error:
        raise DocumentError(shape_faults(error, model), document) from None
