"""Records: state with a type and a shape on every field, which kernels reach through one table of addresses.

`own` fields exist once for each row of a batch, `shared` fields once for the batch, and `scratch` fields once
for each thread, where they stay in its cache and mean nothing between two calls. A `part` is another record.

Handing Numba some eighty arrays would cost more than a step itself. Python passes one table with a line for
each field, and `opener(Record)(table, row, thread)` gives an object with that row's scalars and arrays.
An unsigned table selects the kernels' extended variant: see `pipeline`.
"""

from functools import cache
from typing import Any, NamedTuple, TypeVar, cast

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

from .compiler import Code, instruction
from .indexing import DirectArray

ADDRESS, ROW_BYTES, SHAPE, COLUMNS = 0, 1, 2, 4
Record = TypeVar("Record")


class Field(NamedTuple):
    dtype: type  # for a part, its record
    shape: tuple[str | int, ...]
    scope: str  # "own", "shared", "scratch" or "part"


def own(dtype: type, *shape: str | int) -> Any:
    return Field(dtype, shape, "own")


def shared(dtype: type, *shape: str | int) -> Any:
    return Field(dtype, shape, "shared")


def scratch(dtype: type, *shape: str | int) -> Any:
    return Field(dtype, shape, "scratch")


def part(record: type[Record]) -> Record:
    return cast(Record, Field(record, (), "part"))


@cache
def _members(record: type) -> dict[str, tuple[Field, int]]:
    """Each field and part, inherited ones first, with its first line in the table."""
    members, line = {}, 0
    for owner in reversed(record.__mro__):
        for name, field in vars(owner).items():
            if isinstance(field, Field):
                members[name] = field, line
                line += len(fields_of(field.dtype)) if field.scope == "part" else 1
    return members


def fields_of(record: type) -> dict[tuple[str, ...], Field]:
    """All fields by their paths through the parts, in the table's order."""
    fields: dict[tuple[str, ...], Field] = {}
    for name, (field, _) in _members(record).items():
        inner = fields_of(field.dtype) if field.scope == "part" else {(): field}
        fields |= {(name, *path): one for path, one in inner.items()}
    return fields


class _RecordType(types.Type):
    def __init__(self, record: type, extended: bool) -> None:
        self.record, self.extended = record, extended
        self.table_bytes = len(fields_of(record)) * COLUMNS * 8
        super().__init__(f"{record.__module__}.{record.__qualname__}{'+' * extended}")

    def type_of(self, name: str) -> Any:
        field = _members(self.record)[name][0]
        if field.scope == "part":
            return _RecordType(field.dtype, self.extended)
        scalar = numba.from_dtype(np.dtype(field.dtype))
        return DirectArray(scalar, len(field.shape), "C") if field.shape else scalar


@register_model(_RecordType)
class _Model(models.StructModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        members = [("table", types.CPointer(types.int64)), ("row", types.int64), ("thread", types.int64)]
        super().__init__(manager, kind, members)


def opener(record: type) -> Any:
    """A function for kernels: (table, row, thread) gives the record with which the table starts."""

    @instruction(
        lambda table, *_: _RecordType(record, not table.dtype.signed)(table, types.int64, types.int64)
    )
    def open_record(code: Code, table: Any, row: Any, thread: Any) -> Any:
        opened = cgutils.create_struct_proxy(code.result)(code.context, code.builder)
        opened.table, opened.row, opened.thread = code.array(0, table).data, row, thread
        return opened._getvalue()

    return open_record


@infer_getattr
class _Attributes(AttributeTemplate):
    key = _RecordType

    def generic_resolve(self, kind: Any, name: str) -> Any:  # type: ignore[override]
        return kind.type_of(name) if name in _members(kind.record) else None


def _constant(builder: Any, pointer: Any) -> Any:
    """Load a value that no kernel changes, which lets LLVM hoist the load out of loops."""
    value = builder.load(pointer)
    value.set_metadata("invariant.load", builder.module.add_metadata([]))
    return value


def _line(builder: Any, owner: _RecordType, value: Any, name: str) -> Any:
    start = cgutils.intp_t(_members(owner.record)[name][1] * COLUMNS)
    return builder.gep(builder.extract_value(value, 0), [start])


def _cell(builder: Any, line: Any, column: int, kind: Any = cgutils.intp_t) -> Any:
    return _constant(builder, builder.bitcast(builder.gep(line, [cgutils.intp_t(column)]), kind.as_pointer()))


def _pointer(context: Any, builder: Any, owner: _RecordType, value: Any, name: str) -> Any:
    # Never an integer turned into a pointer: code generation rewrites that as an offset from null, and
    # when Numba optimises the result again inside a caller, LLVM deletes the access as undefined.
    line, scope = _line(builder, owner, value, name), _members(owner.record)[name][0].scope
    address = _cell(builder, line, ADDRESS, cgutils.voidptr_t)
    if scope != "shared":
        row = builder.extract_value(value, 1 if scope == "own" else 2)
        address = builder.gep(address, [builder.mul(_cell(builder, line, ROW_BYTES), row)])
    kind = owner.type_of(name)
    return builder.bitcast(address, context.get_data_type(getattr(kind, "dtype", kind)).as_pointer())


@lower_getattr_generic(_RecordType)
def _get(context: Any, builder: Any, owner: _RecordType, value: Any, name: str) -> Any:
    field, line = _members(owner.record)[name][0], _line(builder, owner, value, name)
    if field.scope == "part":
        return builder.insert_value(value, line, 0)
    kind, pointer = owner.type_of(name), _pointer(context, builder, owner, value, name)
    if not isinstance(kind, types.Array):
        return _constant(builder, pointer) if field.scope == "shared" else builder.load(pointer)
    shape = [_cell(builder, line, SHAPE + axis) for axis in range(kind.ndim)]
    itemsize = cgutils.intp_t(np.dtype(field.dtype).itemsize)
    strides = [builder.mul(size, itemsize) for size in shape[1:]] + [itemsize]
    array = context.make_array(kind)(context, builder)
    context.populate_array(array, data=pointer, shape=shape, strides=strides, itemsize=itemsize, meminfo=None)
    return array._getvalue()


@lower_setattr_generic(_RecordType)
def _set(context: Any, builder: Any, signature: Any, args: Any, name: str) -> None:
    owner = signature.args[0]
    value = context.cast(builder, args[1], signature.args[1], owner.type_of(name))
    builder.store(value, _pointer(context, builder, owner, args[0], name))
