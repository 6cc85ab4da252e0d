"""Numba, set up so that its cache is always fresh and never required."""

import threading
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

import numba as _numba
import numpy as np
from numba.core import event
from numba.extending import overload

from .kernel_cache import KernelCache
from .scoreboard import InterruptedCompilationError, Scoreboard

numba: Any = _numba  # its stubs lack the options used here

Array = Any  # mostly structured, and a type checker cannot know the fields
Record = Any  # one element of a structured array; compiled code reads its fields as attributes

_Arguments = ParamSpec("_Arguments")
_Returned = TypeVar("_Returned")

# Kernels allocate nothing, so they can do without Numba's runtime, and with it the reference counts on every array.
OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}


def record(floats: str, integers: str = "", **others: Any) -> np.dtype:
    fields = [(name, np.float64) for name in floats.split()] + [(name, np.int64) for name in integers.split()]
    return np.dtype([*fields, *others.items()], align=True)


def _part(function: Callable[..., Any], *, forceinline: bool) -> Any:
    """Numba would compile it anew for each width of integer and each constant that it is given. Once will do."""
    part = numba.njit(forceinline=forceinline, no_cpython_wrapper=True, **OPTIONS)(function)
    template_for = part.get_call_template

    def widened(kind: Any) -> Any:
        return numba.int64 if isinstance(kind, numba.types.Integer) else numba.types.unliteral(kind)

    part.get_call_template = lambda kinds, keywords: template_for(tuple(map(widened, kinds)), keywords)
    return part


def inlined(function: Callable[_Arguments, _Returned]) -> Callable[_Arguments, _Returned]:
    """A part of a kernel that is compiled into its callers."""
    return _part(function, forceinline=True)


def called(function: Callable[_Arguments, _Returned]) -> Callable[_Arguments, _Returned]:
    """A part of a kernel that is too long, or too rarely needed, to be worth inlining."""
    return _part(function, forceinline=False)


def one_of(pick: Callable[..., int], *versions: Callable[..., Any]) -> Callable[..., Any]:
    """A part of a kernel in several versions. `pick` numbers one by the arguments' types, and only that is compiled."""

    def part(*arguments: Any) -> Any:
        raise NotImplementedError("only compiled code can call this")

    def version(*kinds: Any) -> Callable[..., Any]:
        return versions[pick(*kinds)]

    options: Any = OPTIONS | {"forceinline": True}
    overload(part, jit_options=options, strict=False)(version)
    return part


def entry(function: Callable[_Arguments, _Returned]) -> Callable[_Arguments, _Returned]:
    """A kernel that Python calls. It releases the interpreter lock, and is cached where that is possible."""
    kernel = numba.njit(nogil=True, **OPTIONS)(function)
    kernel._cache = KernelCache(function)
    return kernel


class Compiler(event.Listener):
    """Gets entries ready to run, off the solve's clock. Where that means compiling, it says so."""

    def __init__(self, board: Scoreboard) -> None:
        self._board, self._thread = board, threading.get_ident()

    def ready(self, kernel: Callable[_Arguments, _Returned], *arguments: Any) -> Callable[_Arguments, _Returned]:
        """The kernel for exactly these types. It skips Numba's look at the types, which costs more than many moves."""
        dispatcher: Any = kernel
        with self._board.off_the_clock(), event.install_listener("numba:compile", self):
            return dispatcher.compile(tuple(map(numba.typeof, arguments)))

    def on_start(self, event: object) -> None:
        if threading.get_ident() == self._thread:  # listeners also hear what other threads compile
            self._board.show("compiling")
            if self._board.stop.is_set():
                raise InterruptedCompilationError

    def on_end(self, event: object) -> None:
        pass
