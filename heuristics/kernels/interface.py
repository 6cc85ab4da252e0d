"""The operations that a search needs. Numba picks each kernel's version by the type of the state."""

from collections.abc import Callable
from typing import Any

from numba.extending import overload

from ...schedules.solving.compiling import OPTIONS
from . import graph, graph_moves, line_moves, line_rebuild, lines
from .layout import Graph, Lines


def _either(on_lines: Callable[..., Any], on_graph: Callable[..., Any]) -> Callable[..., Any]:
    def operation(state: Lines | Graph, *arguments: Any) -> Any:
        raise NotImplementedError("only compiled code can call this")

    def version(state: Any, *arguments: Any) -> Callable[..., Any]:
        return on_lines if state.instance_class is Lines else on_graph

    options: Any = OPTIONS | {"forceinline": True}
    overload(operation, jit_options=options, strict=False)(version)
    return operation


def _no_rebuild(state: Graph, limit: float) -> None:
    """The graph kernel cannot price an insertion cheaply, so it does not ruin and recreate."""


propose = _either(line_moves.propose, graph_moves.propose)
price = _either(lines.price, graph.price)
commit = _either(lines.commit, graph.commit)
rebuild = _either(line_rebuild.rebuild, _no_rebuild)
load = _either(lines.load, graph.load)
