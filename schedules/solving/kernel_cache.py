"""Compiled kernels on disk.

Numba's own cache misses edits to other files, trusts damaged ones, and keeps an index that two processes can mix up.
Here each kernel has one file, named after all that went into it and checked when read. Any trouble means compiling.
"""

import hashlib
import inspect
import os
import pickle
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite
import numba
import platformdirs
from numba.core import caching, compiler, registry, serialize

from ...instances.errors import InputError
from ...instances.formats.files import make_folder, write_bytes
from ...instances.numeric import rounding

_CHECKSUM_BYTES = 32


def load_numba() -> None:
    """Ahead of time, what the first kernel would need half a second for."""
    target: Any = registry.cpu_target
    target.target_context.refresh()


class KernelCache(caching.NullCache):
    def __init__(self, function: Callable[..., Any]) -> None:
        self._name, self._source = function.__qualname__, Path(inspect.getfile(function))

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        target_context.refresh()
        with suppress(Exception):
            stored = self._path(sig, target_context.codegen()).read_bytes()
            checksum, payload = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
            if checksum == self._checksum(sig, payload):
                return compiler.CompileResult._rebuild(target_context, *pickle.loads(payload))
        return None

    def save_overload(self, sig: Any, cres: Any) -> None:
        path, payload = self._path(sig, cres.codegen), serialize.dumps(cres._reduce())
        with suppress(InputError):
            make_folder(path.parent)
            write_bytes(path, self._checksum(sig, payload) + payload)

    def _checksum(self, sig: Any, payload: bytes) -> bytes:
        return hashlib.sha256(f"{self._name}{sig}".encode() + payload).digest()

    def _path(self, sig: Any, codegen: Any) -> Path:
        versions = sys.version, numba.__version__, llvmlite.__version__
        key = repr((self._source.name, sig, codegen.magic_tuple(), versions)).encode()
        root = os.environ.get("NUMBA_CACHE_DIR") or platformdirs.user_cache_dir("changeover")
        return Path(
            root, f"kernels-{_digest(self._source.parent)}", f"{self._name}-{hashlib.sha256(key).hexdigest()[:16]}"
        )


@cache
def _digest(kernels: Path) -> str:
    """Of every file that a kernel in this folder may draw on."""
    sources = [Path(__file__).with_name("compiling.py"), Path(rounding.__file__), *sorted(kernels.rglob("*.py"))]
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()[:16]
