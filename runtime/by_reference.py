"""Named tuples that compiled functions pass to each other as one pointer.

Numba passes a tuple of twenty arrays as some 150 numbers, in every call. LLVM removes them again, but making and
removing them takes half of the time of a compile. This uses only Numba's documented extension API.
"""

import hashlib
from functools import cache
from typing import Any, TypeVar

import numpy as np
from llvmlite import ir
from numba import extending, typeof, types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate, infer_getattr

_Class = TypeVar("_Class", bound=type)
_WORD = 8


class Reference(types.Type):
    """The Numba type of a pointer to the members of a named tuple."""

    def __init__(self, instance_class: Any, members: tuple[Any, ...]) -> None:
        self.instance_class, self.members = instance_class, members
        # The name goes into every symbol and into the cache's key, so it is short and the same in every process.
        digest = hashlib.sha256(repr((instance_class._fields, members)).encode()).hexdigest()[:16]
        super().__init__(f"{instance_class.__name__}_{digest}")


def by_reference(named_tuple: _Class) -> _Class:
    """Decorate a named tuple. Kernels can then read its members by name, but not unpack, build or return it."""

    def type_of(value: Any, _: object) -> Reference:
        return _reference(named_tuple, tuple(map(_member_type, value)))

    extending.typeof_impl.register(named_tuple)(type_of)
    return named_tuple


_reference = cache(Reference)
_array_types: dict[object, Any] = {}


def _member_type(member: Any) -> Any:
    """Numba works out the type of a record anew each time, which takes longer than solving a small shop."""
    if not isinstance(member, np.ndarray | np.void):
        return typeof(member)
    key = type(member), member.dtype, member.ndim, member.flags.num
    if key not in _array_types:
        _array_types[key] = typeof(member)
    return _array_types[key]


extending.register_model(Reference)(extending.models.OpaqueModel)


@infer_getattr
class _Members(AttributeTemplate):
    key = Reference

    def generic_resolve(self, reference: Reference, name: str) -> Any:
        return dict(zip(reference.instance_class._fields, reference.members, strict=True)).get(name)


_offsets: dict[Reference, list[int]] = {}


def _offsets_in(context: Any, reference: Reference) -> list[int]:
    """The first byte of each member, and then the size of all."""
    if reference not in _offsets:
        offsets = _offsets[reference] = [0]
        for member in reference.members:
            size = context.get_abi_sizeof(context.get_value_type(member))
            offsets.append(offsets[-1] + size + -size % _WORD)
    return _offsets[reference]


def _address(context: Any, builder: Any, reference: Reference, pointer: Any, index: int) -> Any:
    address = cgutils.gep_inbounds(builder, pointer, _offsets_in(context, reference)[index])
    return builder.bitcast(address, context.get_value_type(reference.members[index]).as_pointer())


@extending.lower_getattr_generic(Reference)
def _read_member(context: Any, builder: Any, reference: Reference, pointer: Any, name: str) -> Any:
    member = builder.load(_address(context, builder, reference, pointer, reference.instance_class._fields.index(name)))
    # A tuple never changes. Knowing that, LLVM keeps an array's address in a register while the array is written.
    member.set_metadata("invariant.load", builder.module.add_metadata([]))
    return member


@extending.unbox(Reference)
def _from_python(reference: Reference, named_tuple: Any, unboxing: Any) -> Any:
    """Put the members on the stack of the function that Python has called."""
    context, builder = unboxing.context, unboxing.builder
    native = unboxing.unbox(types.Tuple(reference.members), named_tuple)
    words = ir.ArrayType(ir.IntType(8 * _WORD), _offsets_in(context, reference)[-1] // _WORD)
    pointer = builder.bitcast(cgutils.alloca_once(builder, words), cgutils.voidptr_t)
    for index in range(len(reference.members)):
        builder.store(builder.extract_value(native.value, index), _address(context, builder, reference, pointer, index))
    return extending.NativeValue(pointer, native.is_error, native.cleanup)
