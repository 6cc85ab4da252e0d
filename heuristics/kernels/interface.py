"""The operations that a search needs. Numba picks each kernel's version by the type of the state."""

from functools import partial

from ...schedules.solving.compiling import either
from .graph import moves as graph_moves
from .graph import pricing as graph
from .layout import Lines
from .lines import moves as line_moves
from .lines import pricing as lines
from .lines import rebuild as line_rebuild

_either = partial(either, lambda state, *_: state.instance_class is Lines)


def _nothing_to_discard(state: Lines) -> None:
    """Lines are priced without being changed."""


propose = _either(line_moves.propose, graph_moves.propose)
price = _either(lines.price, graph.price)
commit = _either(lines.commit, graph.commit)
discard = _either(_nothing_to_discard, graph.discard)
rebuild = _either(line_rebuild.rebuild, graph.rebuild)
load = _either(lines.load, graph.load)
