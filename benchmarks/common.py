"""What the benchmark scripts share."""

import os
import platform
from collections.abc import Iterable, Sequence
from pathlib import Path

from changeover.reports.studies.comparing import Entry, find_instances
from changeover.reports.studies.writing import markdown_table


def entries(data: Path, pattern: str) -> list[Entry]:
    """The instances under `data` that a pattern such as "upmsp/large" or "plants/plant-*" matches."""
    return find_instances([str(path) for path in sorted(data.glob(pattern))])


def print_machine() -> None:
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}\n", flush=True)


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    print("\n" + markdown_table([header, *([str(cell) for cell in row] for row in rows)]) + "\n", flush=True)


def gap(value: float, reference: float) -> float:
    """In per cent of the reference."""
    return 0.0 if value == reference else 100 * (value - reference) / reference
