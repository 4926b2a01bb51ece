"""Sixteen numbers at a time: a vector type for Numba, with NumPy's operators.

LLVM maps it to whatever the CPU has (AVX-512, AVX2, NEON), with the same results on each. A scalar
operand is converted to the vector's type, so float32 stays float32. Vectors exist only inside kernels.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

from .compiler import intrinsic

WIDTH = 16
Lanes: TypeAlias = Any
_I32 = ir.IntType(32)


class LanesType(types.Type):
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(f"lanes({dtype})")


@register_model(LanesType)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: LanesType) -> None:
        super().__init__(manager, kind, ir.VectorType(manager.lookup(kind.dtype).get_value_type(), WIDTH))


def spread(context: Any, builder: Any, value: Any, kind: Any, dtype: Any) -> Any:
    """Emit `value` as a vector: as it is if it is one, else converted to `dtype` and repeated."""
    if isinstance(kind, LanesType):
        return value
    scalar = context.cast(builder, value, kind, dtype)
    empty = ir.Constant(ir.VectorType(scalar.type, WIDTH), ir.Undefined)
    zeros = ir.Constant(ir.VectorType(_I32, WIDTH), None)
    return builder.shuffle_vector(builder.insert_element(empty, scalar, _I32(0)), empty, zeros)


def _common(*kinds: Any) -> Any:
    """The one vector type among the operands, or None."""
    vectors = {kind for kind in kinds if isinstance(kind, LanesType)}
    return vectors.pop() if len(vectors) == 1 else None


def _operands(context: Any, builder: Any, kinds: Any, values: Any) -> list[Any]:
    dtype = _common(*kinds).dtype
    return [spread(context, builder, value, kind, dtype) for value, kind in zip(values, kinds, strict=True)]


def _llvm(builder: Any, name: str, result: Any, *args: Any) -> Any:
    element = args[0].type.element.intrinsic_name
    signature = ir.FunctionType(result, [arg.type for arg in args])
    function = cgutils.get_or_insert_function(builder.module, signature, f"llvm.{name}.v{WIDTH}{element}")
    return builder.call(function, args)


def _compare(builder: Any, symbol: str, dtype: Any, a: Any, b: Any) -> Any:
    if isinstance(dtype, types.Float):
        return builder.fcmp_ordered(symbol, a, b)
    return (builder.icmp_signed if dtype.signed else builder.icmp_unsigned)(symbol, a, b)


def _binary(function: Any, emit: Callable[..., Any], mask: bool = False) -> None:
    @type_callable(function)
    def typing(context: Any) -> Any:
        return lambda a, b: _common(a, b) and (LanesType(types.boolean) if mask else _common(a, b))

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        a, b = _operands(context, builder, signature.args, args)
        return emit(builder, _common(*signature.args).dtype, a, b)

    for kinds in ((LanesType, LanesType), (LanesType, types.Number), (types.Number, LanesType)):
        lower_builtin(function, *kinds)(lower)


def _arithmetic(real: str, signed: str, unsigned: str = "") -> Callable[..., Any]:
    def emit(builder: Any, dtype: Any, a: Any, b: Any) -> Any:
        whole = signed if getattr(dtype, "signed", True) else unsigned or signed
        return getattr(builder, real if isinstance(dtype, types.Float) else whole)(a, b)

    return emit


def _comparison(symbol: str) -> Callable[..., Any]:
    return lambda builder, dtype, a, b: _compare(builder, symbol, dtype, a, b)


def _choice(symbol: str) -> Callable[..., Any]:
    return lambda builder, dtype, a, b: builder.select(_compare(builder, symbol, dtype, a, b), a, b)


_binary(operator.add, _arithmetic("fadd", "add"))
_binary(operator.sub, _arithmetic("fsub", "sub"))
_binary(operator.mul, _arithmetic("fmul", "mul"))
_binary(operator.truediv, _arithmetic("fdiv", ""))
_binary(operator.and_, _arithmetic("", "and_"))
_binary(operator.xor, _arithmetic("", "xor"))
_binary(operator.lshift, _arithmetic("", "shl"))
_binary(operator.rshift, _arithmetic("", "ashr", "lshr"))
_binary(operator.lt, _comparison("<"), mask=True)
_binary(operator.gt, _comparison(">"), mask=True)
_binary(operator.eq, _comparison("=="), mask=True)
_binary(min, _choice("<"))
_binary(max, _choice(">"))


def _unary(name: str) -> Any:
    def typing(_: Any, x: Any) -> Any:
        return x(x), lambda context, builder, signature, args: _llvm(builder, name, args[0].type, *args)

    return intrinsic(typing)


magnitude, floor, nearest, sqrt = map(_unary, ("fabs", "floor", "rint", "sqrt"))


@intrinsic
def fma(_: Any, a: Any, b: Any, c: Any) -> Any:
    """a * b + c, rounded once."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        operands = _operands(context, builder, signature.args, args)
        return _llvm(builder, "fma", operands[0].type, *operands)

    return _common(a, b, c)(a, b, c), emit


@intrinsic
def where(_: Any, mask: Any, a: Any, b: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.select(args[0], *_operands(context, builder, signature.args[1:], args[1:]))

    return _common(a, b)(mask, a, b), emit


@intrinsic
def convert(_: Any, x: Any, dtype: Any) -> Any:
    """A vector with the values of `x`, a vector or a scalar, as `dtype`."""
    target = dtype.instance_type

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        if not isinstance(x, LanesType):
            return spread(context, builder, args[0], x, target)
        if isinstance(x.dtype, types.Float):
            name = "fpext" if isinstance(target, types.Float) else "fptosi"
        elif isinstance(target, types.Float):
            name = "sitofp" if getattr(x.dtype, "signed", False) else "uitofp"
        else:
            name = "zext" if target.bitwidth > x.dtype.bitwidth else "trunc"
        return getattr(builder, name)(args[0], context.get_value_type(signature.return_type))

    return LanesType(target)(x, dtype), emit


@intrinsic
def reinterpret(_: Any, x: Any, dtype: Any) -> Any:
    """The bits of `x`, read as `dtype`."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.bitcast(args[0], context.get_value_type(signature.return_type))

    return LanesType(dtype.instance_type)(x, dtype), emit


@intrinsic
def positions(_: Any) -> Any:
    """0, 1, ..., 15 as int32."""
    counting = ir.Constant(ir.VectorType(_I32, WIDTH), list(range(WIDTH)))
    return LanesType(types.int32)(), lambda context, builder, signature, args: counting


@intrinsic
def lane(_: Any, x: Any, index: Any) -> Any:
    return x.dtype(x, index), lambda context, builder, signature, args: builder.extract_element(*args)


def _address(context: Any, builder: Any, kind: Any, array: Any, start: Any) -> Any:
    view = context.make_array(kind)(context, builder, array)
    if context.enable_boundscheck:
        for index in (start, builder.add(start, start.type(WIDTH - 1))):
            cgutils.do_boundscheck(context, builder, index, view.nitems, 0)
    vector = context.get_value_type(LanesType(kind.dtype))
    return builder.bitcast(builder.gep(view.data, [start]), vector.as_pointer())


@intrinsic
def load(_: Any, array: Any, start: Any) -> Any:
    """array[start : start + 16] of a contiguous array."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, array, *args), align=4)

    return LanesType(array.dtype)(array, types.intp), emit


@intrinsic
def store(_: Any, array: Any, start: Any, x: Any) -> Any:
    """array[start : start + 16] = x."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        value = spread(context, builder, args[2], x, array.dtype)
        builder.store(value, _address(context, builder, array, args[0], args[1]), align=4)

    return types.void(array, types.intp, x), emit


def _prefetcher(rows_ahead: int, level: int) -> Any:
    def typing(_: Any, array: Any, start: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            length = context.make_array(array)(context, builder, args[0]).nitems
            address = builder.bitcast(
                _address(context, builder, array, *args), context.get_data_type(array.dtype).as_pointer()
            )
            address = builder.gep(address, [builder.mul(length, cgutils.intp_t(rows_ahead))])
            kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, _I32, _I32, _I32])
            function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
            to_read, as_data = _I32(0), _I32(1)
            builder.call(
                function, [builder.bitcast(address, cgutils.voidptr_t), to_read, _I32(4 - level), as_data]
            )

        return types.void(array, types.intp), emit

    return intrinsic(typing)


# Ask for array[start : start + 16] to be brought into the cache, without waiting for it. The second asks for
# the same place in the batch's next row, which follows in memory. A prefetch of a wrong address does no harm.
prefetch, prefetch_next_row = _prefetcher(0, level=1), _prefetcher(1, level=2)


@intrinsic
def gather(_: Any, array: Any, indices: Any) -> Any:
    """The elements at sixteen flat indices of a contiguous array."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        view = context.make_array(array)(context, builder, args[0])
        result = ir.Constant(context.get_value_type(signature.return_type), ir.Undefined)
        for position in map(_I32, range(WIDTH)):
            index = builder.zext(builder.extract_element(args[1], position), cgutils.intp_t)
            if context.enable_boundscheck:
                cgutils.do_boundscheck(context, builder, index, view.nitems, 0)
            result = builder.insert_element(result, builder.load(builder.gep(view.data, [index])), position)
        return result

    return LanesType(array.dtype)(array, indices), emit


@intrinsic
def transpose(_: Any, array: Any, start: Any, stride: Any, tile: Any) -> Any:
    """tile[16 j + i] = array[start + i stride + j], for i and j below 16."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        starts = [builder.add(args[1], builder.mul(args[2], cgutils.intp_t(i))) for i in range(WIDTH)]
        rows = [builder.load(_address(context, builder, array, args[0], at), align=4) for at in starts]
        half = WIDTH // 2
        zips = [[first + i // 2 + WIDTH * (i % 2) for i in range(WIDTH)] for first in (0, half)]
        for _ in range(4):  # each round of interleaving moves one bit from the row's number to the column's
            rows = [
                builder.shuffle_vector(
                    rows[i], rows[i + half], ir.Constant(ir.VectorType(_I32, WIDTH), order)
                )
                for i in range(half)
                for order in zips
            ]
        for i, row in enumerate(rows):
            builder.store(row, _address(context, builder, tile, args[3], cgutils.intp_t(i * WIDTH)), align=4)

    return types.void(array, types.intp, types.intp, tile), emit


def _reduction(combine: Callable[..., Any]) -> Any:
    def typing(_: Any, x: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            value = args[0]
            for half in (8, 4, 2, 1):
                low, high = (
                    builder.shuffle_vector(value, value, ir.Constant(ir.VectorType(_I32, half), list(part)))
                    for part in (range(half), range(half, 2 * half))
                )
                value = combine(builder, x.dtype, low, high)
            return builder.extract_element(value, _I32(0))

        return x.dtype(x), emit

    return intrinsic(typing)


# The least of the sixteen, none of them NaN, and their sum.
lowest, added = _reduction(_choice("<")), _reduction(_arithmetic("fadd", "add"))


@intrinsic
def first(_: Any, mask: Any) -> Any:
    """The position of the first true lane."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        bits = builder.zext(builder.bitcast(args[0], ir.IntType(WIDTH)), cgutils.intp_t)
        return builder.cttz(bits, cgutils.true_bit)

    return types.intp(mask), emit
