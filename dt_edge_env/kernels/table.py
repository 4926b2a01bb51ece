"""How a kernel reaches the state: through one table of addresses.

Handing Numba some eighty arrays would cost more than the step itself. Python passes one table with a
line for each field, and `network(table, row, thread)` gives an object whose attributes are that row's scalars
and arrays.
"""

from collections.abc import Mapping
from typing import Any

import numba
import numpy as np
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    infer_getattr,
    lower_getattr_generic,
    lower_setattr_generic,
    models,
    register_model,
)

from .arrays import DirectArray
from .compiler import intrinsic
from .state import FIELDS

_ADDRESS, _ROW_BYTES, _SHAPE, _COLUMNS = 0, 1, 2, 4
_LINES = {name: line for line, name in enumerate(FIELDS)}


def make_table(arrays: Mapping[str, np.ndarray]) -> np.ndarray:
    """The table for these arrays. The caller keeps them alive for as long as it uses it."""
    table = np.zeros((len(FIELDS), _COLUMNS), np.int64)
    for line, (name, field) in zip(table, FIELDS.items(), strict=True):
        array = arrays[name]
        row = array if field.scope == "shared" else array[0, ...]
        if row.dtype != field.dtype or row.ndim != len(field.shape) or not row.flags.c_contiguous:
            raise TypeError(f"{name} must be contiguous and match {field}")
        line[_ADDRESS] = array.ctypes.data
        line[_ROW_BYTES] = 0 if field.scope == "shared" else array.strides[0]
        line[_SHAPE : _SHAPE + row.ndim] = row.shape
    return table


class _NetworkType(types.Type):
    pass


_NETWORK = _NetworkType("network")


@register_model(_NetworkType)
class _Model(models.StructModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        members = [("table", types.CPointer(types.int64)), ("row", types.int64), ("thread", types.int64)]
        super().__init__(manager, kind, members)


@intrinsic
def network(_: Any, table: Any, row: Any, thread: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        net = cgutils.create_struct_proxy(_NETWORK)(context, builder)
        net.table = context.make_array(table)(context, builder, args[0]).data
        net.row, net.thread = args[1:]
        return net._getvalue()

    return _NETWORK(table, types.int64, types.int64), emit


def _type_of(name: str) -> Any:
    field = FIELDS[name]
    scalar = numba.from_dtype(np.dtype(field.dtype))
    return DirectArray(scalar, len(field.shape), "C") if field.shape else scalar


@infer_getattr
class _Attributes(AttributeTemplate):
    key = _NetworkType

    def generic_resolve(self, kind: Any, name: str) -> Any:  # type: ignore[override]
        return _type_of(name) if name in FIELDS else None


def _constant(builder: Any, pointer: Any) -> Any:
    """Load a value that no kernel changes, which lets LLVM hoist the load out of loops."""
    value = builder.load(pointer)
    value.set_metadata("invariant.load", builder.module.add_metadata([]))
    return value


def _cell(builder: Any, net: Any, name: str, column: int, kind: Any = cgutils.intp_t) -> Any:
    cell = builder.gep(builder.extract_value(net, 0), [cgutils.intp_t(_LINES[name] * _COLUMNS + column)])
    return _constant(builder, builder.bitcast(cell, kind.as_pointer()))


def _pointer(context: Any, builder: Any, net: Any, name: str) -> Any:
    # Never an integer turned into a pointer: code generation rewrites that as an offset from null, and
    # when Numba optimises the result again inside a caller, LLVM deletes the access as undefined.
    address = _cell(builder, net, name, _ADDRESS, cgutils.voidptr_t)
    if FIELDS[name].scope != "shared":
        row = builder.extract_value(net, 1 if FIELDS[name].scope == "own" else 2)
        address = builder.gep(address, [builder.mul(_cell(builder, net, name, _ROW_BYTES), row)])
    kind = _type_of(name)
    return builder.bitcast(address, context.get_data_type(getattr(kind, "dtype", kind)).as_pointer())


@lower_getattr_generic(_NetworkType)
def _get(context: Any, builder: Any, _: Any, net: Any, name: str) -> Any:
    kind, pointer = _type_of(name), _pointer(context, builder, net, name)
    if not isinstance(kind, types.Array):
        return _constant(builder, pointer) if FIELDS[name].scope == "shared" else builder.load(pointer)
    shape = [_cell(builder, net, name, _SHAPE + axis) for axis in range(kind.ndim)]
    itemsize = cgutils.intp_t(np.dtype(FIELDS[name].dtype).itemsize)
    strides = [builder.mul(size, itemsize) for size in shape[1:]] + [itemsize]
    array = context.make_array(kind)(context, builder)
    context.populate_array(array, data=pointer, shape=shape, strides=strides, itemsize=itemsize, meminfo=None)
    return array._getvalue()


@lower_setattr_generic(_NetworkType)
def _set(context: Any, builder: Any, signature: Any, args: Any, name: str) -> None:
    value = context.cast(builder, args[1], signature.args[1], _type_of(name))
    builder.store(value, _pointer(context, builder, args[0], name))
