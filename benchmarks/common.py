"""What the benchmark scripts share."""

import os
import platform
import resource
import subprocess
import sys
import time
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

from changeover.reports.studies.comparing import Entry, find_instances
from changeover.reports.studies.writing import markdown_table

COMMAND = Path(sys.executable).with_name("changeover")


class Run(NamedTuple):
    seconds: float
    megabytes: float  # of the largest process: the solver or its prover
    output: str


def run(*arguments: object, cap_bytes: int = resource.RLIM_INFINITY, **environment: str) -> Run:
    began = time.monotonic()
    command = [COMMAND, *map(str, arguments)]
    with subprocess.Popen(
        command,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        env=os.environ | environment,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (cap_bytes, cap_bytes)),
    ) as child:
        output = child.stdout.read().decode()
        usage = os.wait4(child.pid, 0)[2]
    return Run(time.monotonic() - began, usage.ru_maxrss / 1024, output)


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
