"""An array type whose indices are never negative.

NumPy's rule that -1 means the last element costs four instructions on every access.
"""

import operator
from typing import Any

from numba import types
from numba.extending import lower_builtin, models, register_model


class DirectArray(types.Array):
    def __init__(
        self, dtype: Any, ndim: int, layout: Any, readonly: bool = False, aligned: bool = True
    ) -> None:
        super().__init__(dtype, ndim, layout, readonly, f"direct({dtype}, {ndim}d, {layout})", aligned)


register_model(DirectArray)(models.ArrayModel)


def _unsigned(operation: Any) -> Any:
    """Numba's own indexing, which does not wrap an unsigned index round."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        array, index, *rest = signature.args
        unsigned = (
            types.UniTuple(types.uintp, len(index)) if isinstance(index, types.BaseTuple) else types.uintp
        )
        plain = signature.replace(args=(types.Array(array.dtype, array.ndim, array.layout), unsigned, *rest))
        position = context.cast(builder, args[1], index, unsigned)
        return context.get_function(operation, plain)(builder, (args[0], position, *args[2:]))

    return lower


for _index in (types.Integer, types.BaseTuple):
    lower_builtin(operator.getitem, DirectArray, _index)(_unsigned(operator.getitem))
    lower_builtin(operator.setitem, DirectArray, _index, types.Any)(_unsigned(operator.setitem))
