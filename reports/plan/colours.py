"""The colours of a Gantt chart's bars, by one attribute."""

import colorsys
import re
from typing import NamedTuple

from .contents import PlanContents

# Light enough for dark labels, and free of red, which marks lateness.
_PALETTE = [
    "#7fb3dd",
    "#f5b971",
    "#8fd0a0",
    "#c3a6e0",
    "#f0de7a",
    "#79d2d6",
    "#d9b08c",
    "#b8d66f",
    "#f2b3d2",
    "#a9b4f0",
    "#b9c4b0",
    "#c7e3f5",
]
_MISSING = "(none)"


class Colouring(NamedTuple):
    attribute: str
    values: list[str]
    colours: list[str]
    of_bar: list[int]  # per row of the plan, an index into both


def colourings(contents: PlanContents) -> list[Colouring]:
    """One per attribute. The first is the one to show by default: the one whose changes take the most time."""
    described = [contents.shop.tasks[row.run.task].attributes for row in contents.jobs]
    spent = dict.fromkeys([name for attributes in described for name in attributes] or ["product"], 0.0)
    for row in contents.jobs:
        if row.changed and row.changed[0] in spent:
            spent[row.changed[0]] += row.run.setup
    found = []
    for name in spent:
        texts = [attributes.get(name, _MISSING) for attributes in described]
        values = sorted(set(texts), key=lambda text: re.sub(r"\d+", lambda digits: digits[0].zfill(20), text))
        numbers = {value: number for number, value in enumerate(values)}
        found.append(Colouring(name, values, list(map(_colour, range(len(values)))), [numbers[text] for text in texts]))
    # An attribute that gives every bar a colour of its own shows nothing.
    return sorted(found, key=lambda c: (c.attribute != "mould", len(c.values) == len(described), -spent[c.attribute]))


def _colour(number: int) -> str:
    if number < len(_PALETTE):
        return _PALETTE[number]
    hue = 0.07 + 0.83 * (number * 0.618034 % 1)
    return "#" + "".join(
        f"{round(255 * part):02x}" for part in colorsys.hls_to_rgb(hue, 0.62 + 0.08 * (number % 3), 0.5)
    )
