"""All that is taken from Numba's private API. pyproject.toml allows only the versions on which it has been tested."""

import pickle
from collections.abc import Callable
from typing import Any

import llvmlite.binding as llvm
from numba import types
from numba.core import codegen, compiler, compiler_lock, config, registry, serialize
from numba.core.runtime import nrt

# Kernels allocate nothing, so they can do without Numba's runtime, and with it the reference counts on every array.
WITHOUT_RUNTIME = {"_nrt": False}
# What changes the machine code. Numba reads each from the environment, as NUMBA_ and its name.
_SETTINGS = ("BOUNDSCHECK", "OPT", "DEBUGINFO_DEFAULT", "LOOP_VECTORIZE", "SLP_VECTORIZE")
_WRAPPER_PREFIX = "_ZN7cpython"  # of the function through which Python calls a kernel


def _context() -> Any:
    target: Any = registry.cpu_target
    return target.target_context


def target_and_settings() -> str:
    """A description of the processor and of the settings for which Numba now compiles."""
    config.reload_config()
    return repr((_context().codegen().magic_tuple(), [getattr(config, name) for name in _SETTINGS]))


def widen_arguments(function: Any) -> None:
    """Compile a function once for all widths of integer and all constants, and not anew for each."""
    template_for = function.get_call_template

    def widened(kind: Any) -> Any:
        return types.int64 if isinstance(kind, types.Integer) else types.unliteral(kind)

    function.get_call_template = lambda kinds, keywords: template_for(tuple(map(widened, kinds)), keywords)


def machine_code(kernel: Any, signature: tuple[Any, ...]) -> bytes:
    """Compile a kernel for these argument types, into a form that another process can load."""
    kernel.compile(signature)
    return serialize.dumps(kernel.overloads[signature]._reduce())


def load(code: bytes) -> Callable[..., Any]:
    """The function in `machine_code`. It skips Numba's look at the arguments' types, which costs many moves."""
    with compiler_lock.global_compiler_lock:
        nrt.rtsys.initialize(_context())
        return compiler.CompileResult._rebuild(_context(), *pickle.loads(code)).entry_point


def optimise_only_whole_kernels() -> None:
    """Change how Numba compiles, in a process that will run nothing of what it compiles.

    Numba optimises each function twice and emits its machine code, and does so again in every caller. After this call,
    functions stay as they were generated until they are linked into a kernel that Python calls.
    """
    context = _context()
    context.refresh()
    context.codegen()._library_class = _Library
    context.codegen().set_env = lambda name, environment: None  # it writes into machine code, which most now lack


class _Library(codegen.JITCodeLibrary):
    _codegen: Any
    _is_kernel = False

    def add_llvm_module(self, ll_module: Any) -> None:
        ll_module.data_layout = self._codegen._data_layout
        self._is_kernel |= any(function.name.startswith(_WRAPPER_PREFIX) for function in ll_module.functions)
        self._final_module.link_in(ll_module)

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0

    def finalize(self) -> None:
        if not self._is_kernel:
            self._finalized = True
            return
        module = self._final_module
        exported = {function.name for function in module.functions if not function.is_declaration}
        for library in _callees_last(self)[1:]:
            is_as_generated = isinstance(library, _Library) and not library._is_kernel
            linked = library._final_module if is_as_generated else library._get_module_for_linking()
            module.link_in(linked, preserve=True)
        for function in module.functions:
            if not function.is_declaration and function.name not in exported:
                function.linkage = llvm.Linkage.internal
        passes, builder = self._codegen._module_pass_manager()
        passes.run(module, builder)
        module.verify()
        self._finalize_final_module()


def _callees_last(root: Any) -> list[Any]:
    """The libraries that `root` needs, each once, and after all that need it."""
    finished: dict[Any, None] = {}

    def visit(library: Any) -> None:
        if library not in finished:
            for callee in library._linking_libraries:
                visit(callee)
            finished[library] = None

    visit(root)
    return list(reversed(finished))
