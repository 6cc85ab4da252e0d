"""What all tables of one file share."""

from dataclasses import dataclass, field
from typing import Any

from ...clock import Clock
from ...model import ReadingChoices
from .cells import Names


@dataclass
class Context:
    source: str
    given: ReadingChoices = field(default_factory=ReadingChoices)  # as options of this run
    saved: ReadingChoices = field(default_factory=ReadingChoices)  # in the plant
    clock: Clock = field(default_factory=lambda: Clock(None, "min"))
    machines: Names = field(default_factory=Names)
    products: Names = field(default_factory=Names)
    faults: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
    own_start: str | None = None  # the plant's, where an option replaces it
    running: dict[int, Any] = field(default_factory=dict)  # by machine, while its orders are yet to come

    @property
    def choices(self) -> ReadingChoices:
        return self.saved.overridden_by(self.given)

    def doubt(self, *place_and_text: str) -> None:
        self.doubts.append(": ".join(filter(None, [self.source, *place_and_text])))

    def hold_back_running(self, document: dict[str, Any]) -> None:
        machines = document.get("machines")
        for index, machine in enumerate(machines if isinstance(machines, list) else ()):
            if isinstance(machine, dict) and "running" in machine:
                self.running[index] = machine.pop("running")
