"""Atomic operations on an element of an int64 array, with which threads share out a batch."""

from typing import Any

from numba import types

from .compiler import Code, instruction


def _element(code: Code, array: Any, index: Any) -> Any:
    return code.builder.gep(code.array(0, array).data, [index])


@instruction(lambda array, _: types.int64(array, types.intp))
def read(code: Code, array: Any, index: Any) -> Any:
    return code.builder.load_atomic(_element(code, array, index), "acquire", 8)


@instruction(lambda array, *_: types.void(array, types.intp, types.int64))
def add(code: Code, array: Any, index: Any, amount: Any) -> None:
    code.builder.atomic_rmw("add", _element(code, array, index), amount, "acq_rel")


@instruction(lambda array, *_: types.boolean(array, types.intp, types.int64, types.int64))
def replace(code: Code, array: Any, index: Any, old: Any, new: Any) -> Any:
    """Set the element to `new` if it is `old`, and tell whether it was."""
    exchange = code.builder.cmpxchg(_element(code, array, index), old, new, "acq_rel", "acquire")
    return code.builder.extract_value(exchange, 1)
