"""The decorators and array types with which kernels are written."""

from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

import numba as _numba
import numpy as np
from numba.extending import overload

from . import numba_hooks

numba: Any = _numba  # its stubs lack the options used here

Array = Any  # mostly structured, and a type checker cannot know the fields
Record = Any  # one element of a structured array; compiled code reads its fields as attributes

_Arguments = ParamSpec("_Arguments")
_Returned = TypeVar("_Returned")

_OPTIONS: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True} | numba_hooks.WITHOUT_RUNTIME


def record(floats: str, integers: str = "", **others: Any) -> np.dtype:
    """A structured type with the named float fields, integer fields, and fields of other types."""
    fields = [(name, np.float64) for name in floats.split()] + [(name, np.int64) for name in integers.split()]
    return np.dtype([*fields, *others.items()], align=True)


def _part(function: Callable[..., Any], *, forceinline: bool) -> Any:
    part = numba.njit(forceinline=forceinline, no_cpython_wrapper=True, **_OPTIONS)(function)
    numba_hooks.widen_arguments(part)
    return part


def inlined(function: Callable[_Arguments, _Returned]) -> Callable[_Arguments, _Returned]:
    """Mark a part of a kernel that is compiled into its callers."""
    return _part(function, forceinline=True)


def called(function: Callable[_Arguments, _Returned]) -> Callable[_Arguments, _Returned]:
    """Mark a part of a kernel that is too long, or too rarely needed, to be worth inlining."""
    return _part(function, forceinline=False)


def one_of(pick: Callable[..., int], *versions: Callable[..., Any]) -> Callable[..., Any]:
    """A part of a kernel in several versions. `pick` numbers one by the arguments' types, and only that is compiled."""

    def part(*arguments: Any) -> Any:
        raise NotImplementedError("only compiled code can call this")

    def version(*kinds: Any) -> Callable[..., Any]:
        return versions[pick(*kinds)]

    options: Any = _OPTIONS | {"forceinline": True}
    overload(part, jit_options=options, strict=False)(version)
    return part


def entry(function: Callable[_Arguments, _Returned]) -> Callable[_Arguments, _Returned]:
    """Mark a kernel that Python calls, through a `Compiler`. It releases the interpreter lock."""
    return numba.njit(nogil=True, **_OPTIONS)(function)
