"""Asking for memory before it is needed. A prefetch does not wait, and a wrong address does no harm."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils

from .compiler import Code, inline, instruction
from .lanes import WIDTH

_I32 = ir.IntType(32)


def _prefetcher(rows_ahead: int, level: int) -> Any:
    @instruction(lambda array, _: types.void(array, types.intp))
    def emit(code: Code, array: Any, start: Any) -> None:
        builder, view = code.builder, code.array(0, array)
        ahead = builder.mul(view.nitems, cgutils.intp_t(rows_ahead))
        address = builder.bitcast(builder.gep(view.data, [builder.add(start, ahead)]), cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, _I32, _I32, _I32])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        to_read, as_data = _I32(0), _I32(1)
        builder.call(function, [address, to_read, _I32(4 - level), as_data])

    return emit


# The cache line of array[start]. The second asks for the same place in the batch's next row, which follows
# in memory; `array` must then be a whole field.
prefetch, prefetch_next_row = _prefetcher(0, level=1), _prefetcher(1, level=2)


@inline
def warm_next_row(field: np.ndarray, begin: int, end: int) -> None:
    """`prefetch_next_row` for what there is of a stretch of 32-bit numbers. Of a long one, most get lost."""
    for start in range(begin, min(end, field.size), WIDTH):
        prefetch_next_row(field, start)
