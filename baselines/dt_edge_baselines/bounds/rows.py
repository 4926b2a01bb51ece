"""Operations on a row with a number for each server, for the bounds' dynamic programs.

Each takes the row's length as `width`. Where the caller's is a constant, the compiler removes the loops.
"""

from typing import Any

import numpy as np
from numba import types
from numba.core import cgutils

from dt_edge_env.compiled import WIDTH, bits, first, inline, intrinsic, load, lowest, store, where

USUAL_WIDTH = 3 * WIDTH  # that of the paper's 40 servers


@intrinsic
def local_row(_: Any, like: Any) -> Any:
    """A row of USUAL_WIDTH on the caller's stack. The compiler can keep it in registers."""
    kind = types.Array(like.dtype, 1, "C")

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        element, row = context.get_data_type(like.dtype), context.make_array(kind)(context, builder)
        data, size = cgutils.alloca_once(builder, element, USUAL_WIDTH), context.get_abi_sizeof(element)
        shape, strides = [cgutils.intp_t(USUAL_WIDTH)], [cgutils.intp_t(size)]
        context.populate_array(row, data=data, shape=shape, strides=strides, itemsize=size, meminfo=None)
        return row._getvalue()

    return kind(like), emit


@inline
def copy(row: np.ndarray, out: np.ndarray, width: int) -> None:
    for start in range(0, width, WIDTH):
        store(out, start, load(row, start))


@inline
def add(a: np.ndarray, b: np.ndarray, out: np.ndarray, width: int) -> None:
    for start in range(0, width, WIDTH):
        store(out, start, load(a, start) + load(b, start))


@inline
def least_of(row: np.ndarray, width: int) -> float:
    least = load(row, 0)
    for start in range(WIDTH, width, WIDTH):
        least = min(load(row, start), least)
    return lowest(least)


@inline
def find(row: np.ndarray, value: float, width: int) -> int:
    """Where the row first has a value that it is known to have."""
    for block in range(0, width, USUAL_WIDTH):
        equal = 0
        for start in range(block, min(block + USUAL_WIDTH, width), WIDTH):
            equal |= bits(load(row, start) == value) << start - block
        if equal:
            return block + first(equal)
    return 0


@inline
def spread(
    row: np.ndarray, hops: np.ndarray, price: float, rough: bool, pending: np.ndarray, width: int
) -> None:
    """row[n] = the least of row[m] + price x hops[m, n]. An m that another beats can itself beat no n."""
    copy(row, pending, width)
    least = least_of(pending, width)
    while least < np.inf:
        routes = hops[np.uint64(find(pending, least, width))]
        for start in range(0, width, WIDTH):
            offer = load(routes, start) * price + least
            store(row, start, min(offer, load(row, start)))
            store(pending, start, where(load(pending, start) < offer, load(pending, start), np.inf))
        if rough:
            return
        least = least_of(pending, width)
