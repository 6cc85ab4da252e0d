"""What a shop is made of. Each step of each order is a task; tasks and machines are known by their index."""

from typing import NamedTuple

import numpy as np

from .setup_rules import Attributes, Rule, State
from .working_time import Calendar

NONE = -1


class Task(NamedTuple):
    order: str
    step: int
    attributes: Attributes
    durations: dict[int, float]
    release: float
    due: float  # infinite for none, and on every step but the last
    weight: float
    previous: int
    following: int


class Machine(NamedTuple):
    id: str
    ready: float
    state: State | None  # None when cold
    rules: tuple[Rule, ...]
    calendar: Calendar
    holding_since: float = 0.0  # from when it holds a tool, if its first task continues `state`


class Options(NamedTuple):
    """Every pair of a task and a machine that can run it, by task and then by machine."""

    tasks: np.ndarray
    machines: np.ndarray
    durations: np.ndarray
    first: np.ndarray  # per task, where its options begin; and one more

    def least(self, values: np.ndarray) -> np.ndarray:
        """Per task, the least of a value per option."""
        return np.minimum.reduceat(values, self.first[:-1]) if len(values) else values


class Resource(NamedTuple):
    """A tool (with a value) or a crew (without), and the time from which each copy or member is free."""

    on: str
    value: str | None
    free_from: tuple[float, ...]

    @property
    def label(self) -> str:
        return f"the {self.on} crew" if self.value is None else f"{self.on} {self.value}"
