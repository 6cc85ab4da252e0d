"""Three public benchmark formats, recognised by their content. Jobs become J1…, machines M1…."""

import math
import re
from typing import Any

from .. import limits
from ..errors import InputError, quoted

_IMPOSSIBLE_PAIR = 1_000_000

Document = dict[str, Any]


class _Words:
    """The words of a file in order, each with its line for messages."""

    def __init__(self, lines: list[str], first: int = 0) -> None:
        self._lines, self._line = lines, first
        self._pending: list[str] = []

    def fault(self, cause: str) -> InputError:
        return InputError(f"line {self._line}: {cause}")

    def more(self) -> bool:
        while not self._pending and self._line < len(self._lines):
            self._pending = self._lines[self._line].split()
            self._line += 1
        return bool(self._pending)

    def words(self, count: int, what: str) -> list[str]:
        words: list[str] = []
        while len(words) < count:
            if not self.more():
                raise self.fault(f"the file ends too early, before {what}")
            missing = count - len(words)
            words += self._pending[:missing]
            del self._pending[:missing]
        return words

    def skip_optional_number(self) -> None:
        """Pass over the third number of a first line, which says nothing that the rest does not."""
        if self._pending:
            self.numbers(1, "the last number of the first line")

    def numbers(self, count: int, what: str) -> list[float]:
        words = self.words(count, what)
        try:
            numbers = list(map(float, words))
            if min(numbers, default=0) >= 0 and math.isfinite(sum(numbers)):
                return numbers
        except ValueError:
            pass
        wrong = next((word for word in words if not re.fullmatch(r"\d{1,15}(\.\d*)?", word)), words[0])
        raise self.fault(f"expected {what}, a finite number that is not negative, but found {quoted(wrong)}")

    def whole(self, what: str, least: int, most: int) -> int:
        (word,) = self.words(1, what)
        if not (re.fullmatch(r"-?\d{1,12}", word) and least <= int(word) <= most):
            raise self.fault(f"expected {what}, a whole number from {least} to {most:,}, but found {quoted(word)}")
        return int(word)

    def label(self, text: str) -> None:
        found = " ".join(self.words(len(text.split()), repr(text)))
        if found.lower() != text.lower():
            raise self.fault(f"expected {text!r}, but found {quoted(found)}")

    def options(self, count: int, owner: str, last_machine: int) -> dict[int, float]:
        options: dict[int, float] = {}
        for _ in range(count):
            machine = self.whole(f"a machine of {owner}", 0, last_machine)
            if machine in options:
                raise self.fault(f"machine {machine} appears twice in {owner}")
            (options[machine],) = self.numbers(1, f"a time of {owner}")
        return options

    def end(self) -> None:
        if self.more():
            raise self.fault(f"expected the end of the file, but found {quoted(self._pending[0])}")


def parse_benchmark(text: str) -> Document:
    lines = text.splitlines()
    labels = [line.strip().lower() if len(line) < 200 else "" for line in lines]
    if "process times:" in labels:
        return _weighted_tardiness(lines, labels.index("process times:"))
    if "ssd" in labels:
        return _unrelated_machines(_Words(lines))
    if re.match(r"\s*\d+[ \t]+\d+\s", text):
        return _flexible_job_shop(_Words(lines))
    raise InputError("line 1: this is neither JSON, a workbook nor a complete benchmark file (upmsp, wtsds, FJSPLIB)")


def _document(objective: str, machines: int, routes: list[list[Document]], setups: list[Document]) -> Document:
    jobs = _names("J", len(routes))
    return {
        "objective": [objective],
        "machines": [{"id": machine} for machine in _names("M", machines)],
        "products": [{"id": job, "steps": steps} for job, steps in zip(jobs, routes, strict=True)],
        "setups": setups,
        "orders": [{"id": job, "product": job} for job in jobs],
    }


def _names(letter: str, count: int) -> list[str]:
    return [f"{letter}{number}" for number in range(1, count + 1)]


def _step(options: dict[int, float], first_machine: int) -> Document:
    return {"unit_time": {f"M{machine + 1 - first_machine}": time for machine, time in options.items()}}


def _sizes(words: _Words) -> tuple[int, int]:
    jobs = words.whole("the number of jobs", 1, limits.STEPS)
    machines = words.whole("the number of machines", 1, limits.MACHINES)
    words.skip_optional_number()
    return jobs, machines


def _unrelated_machines(words: _Words) -> Document:
    """Vallada and Ruiz (2011)."""
    jobs, machines = _sizes(words)
    words.words(1, "the second line")
    routes = [[_step(words.options(machines, f"job {job + 1}", machines - 1), 0)] for job in range(jobs)]
    words.label("SSD")
    setups = []
    for machine in _names("M", machines):
        (label,) = words.words(1, f"the setups of {machine}")
        if not label[0].isalpha():
            raise words.fault(f"expected the label of the setups of {machine}, but found {quoted(label)}")
        matrix = [words.numbers(jobs, f"a setup time of {machine}") for _ in range(jobs)]
        setups.append({"on": "product", "machines": [machine], "values": _names("J", jobs), "matrix": matrix})
    words.end()
    return _document("makespan", machines, routes, setups)


def _weighted_tardiness(lines: list[str], first: int) -> Document:
    """Cicirello (2003)."""
    words = _Words(lines, first + 1)
    block_end = next((n for n, line in enumerate(lines) if n > first and ":" in line), len(lines))
    jobs = sum(len(line.split()) for line in lines[first + 1 : block_end])
    times = words.numbers(jobs, "a process time")
    words.label("Weights:")
    weights = words.numbers(jobs, "a weight")
    words.label("Duedates:")
    dues = words.numbers(jobs, "a due date")
    words.label("Setup Times:")
    given: dict[tuple[int, int], float] = {}
    for _ in range(jobs * jobs):
        pair = words.whole("the job before a setup", -1, jobs - 1), words.whole("the job after a setup", 0, jobs - 1)
        if pair in given or pair[0] == pair[1]:
            raise words.fault(f"the setup from {pair[0]} to {pair[1]} is repeated or impossible")
        (given[pair],) = words.numbers(1, "a setup time")
    words.label("End Problem Specification")
    words.end()
    cold, *matrix = [[given.get((before, after), 0.0) for after in range(jobs)] for before in range(-1, jobs)]
    rule = {"on": "product", "values": _names("J", jobs), "matrix": matrix, "initial": cold}
    document = _document("tardiness", 1, [[_step({0: time}, 0)] for time in times], [rule])
    for order, weight, due in zip(document["orders"], weights, dues, strict=True):
        order.update(weight=weight, due=due)
    return document


def _flexible_job_shop(words: _Words) -> Document:
    """FJSPLIB, with or without a step-by-step setup matrix per machine."""
    jobs, machines = _sizes(words)
    options = []
    for job in range(1, jobs + 1):
        route = []
        for step in range(1, words.whole(f"the number of steps of job {job}", 1, limits.STEPS) + 1):
            owner = f"job {job} step {step}"
            route.append(words.options(words.whole(f"the number of options of {owner}", 1, machines), owner, machines))
        options.append(route)
    used = {machine for route in options for step in route for machine in step}
    if {0, machines} <= used:
        raise words.fault(f"machines 0 and {machines} both appear, but the first line announces {machines} machines")
    routes = [[_step(step, 0 if 0 in used else 1) for step in route] for route in options]
    setups = _step_setups(words, routes, machines) if words.more() else []
    words.end()
    return _document("makespan", machines, routes, setups)


def _step_setups(words: _Words, routes: list[list[Document]], machines: int) -> list[Document]:
    values = []
    for job, route in enumerate(routes, 1):
        for number, step in enumerate(route, 1):
            values.append(f"J{job}.{number}")
            step["attributes"] = {"operation": values[-1]}
    setups = []
    for machine in _names("M", machines):
        rows = [words.numbers(len(values), f"a setup time of {machine}") for _ in values]
        matrix = [[None if time == _IMPOSSIBLE_PAIR else time for time in row] for row in rows]
        setups.append({"on": "operation", "machines": [machine], "values": values, "matrix": matrix})
    return setups
