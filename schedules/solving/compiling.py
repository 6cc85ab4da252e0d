"""Numba, set up so that its cache is always fresh and never required."""

import hashlib
import inspect
import os
import tempfile
import time
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, ParamSpec, TypeVar

import numba as _numba
import platformdirs
from numba.core import event

from .scoreboard import InterruptedCompilationError, Scoreboard

numba: Any = _numba  # its stubs lack the options used here

_Arguments = ParamSpec("_Arguments")
_Returned = TypeVar("_Returned")

# Kernels allocate nothing, so they can do without Numba's runtime, and with it the reference counts on every array.
OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}


def inlined(function: Callable[_Arguments, _Returned]) -> Callable[_Arguments, _Returned]:
    """A part of a kernel that is compiled into its callers."""
    return numba.njit(forceinline=True, no_cpython_wrapper=True, **OPTIONS)(function)


def called(function: Callable[_Arguments, _Returned]) -> Callable[_Arguments, _Returned]:
    """A part of a kernel that is too long, or too rarely needed, to be worth inlining."""
    return numba.njit(no_cpython_wrapper=True, **OPTIONS)(function)


def entry(function: Callable[_Arguments, _Returned]) -> Callable[_Arguments, _Returned]:
    """A kernel that Python calls. It releases the interpreter lock, and is cached where that is possible."""
    kernel = numba.njit(nogil=True, **OPTIONS)(function)
    if folder := _cache_folder(Path(inspect.getfile(function)).parent):
        settings = numba.config
        usual, settings.CACHE_DIR = settings.CACHE_DIR, folder
        try:
            kernel.enable_caching()
        finally:
            settings.CACHE_DIR = usual
    return kernel


class Compiler(event.Listener):
    """Gets entries ready to run. Where that means compiling, it says so and takes the time off the solve's clock."""

    def __init__(self, board: Scoreboard) -> None:
        self._board, self._compiled = board, False

    def ready(self, kernel: Callable[_Arguments, _Returned], *arguments: Any) -> Callable[_Arguments, _Returned]:
        """The kernel for exactly these types. It skips Numba's look at the types, which costs more than many moves."""
        dispatcher: Any = kernel
        began, self._compiled = time.monotonic(), False
        try:
            with event.install_listener("numba:compile", self):
                return dispatcher.compile(tuple(map(numba.typeof, arguments)))
        finally:
            self._board.discount(time.monotonic() - began if self._compiled else 0.0)

    def on_start(self, event: object) -> None:
        self._compiled = True
        self._board.show("compiling")
        if self._board.stop.is_set():
            raise InterruptedCompilationError

    def on_end(self, event: object) -> None:
        pass


@cache
def _cache_folder(kernels: Path) -> str | None:
    # Numba only notices edits to the entry's own file, so the folder is named after all the files beside it.
    sources = b"".join(path.read_bytes() for path in [Path(__file__), *sorted(kernels.glob("*.py"))])
    root = os.environ.get("NUMBA_CACHE_DIR") or platformdirs.user_cache_dir("changeover")
    folder = Path(root, f"kernels-{hashlib.sha256(sources).hexdigest()[:16]}")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return None
    return str(folder)
