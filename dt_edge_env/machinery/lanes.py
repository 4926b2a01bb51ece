"""Sixteen numbers at a time: a vector type for Numba, with NumPy's operators.

LLVM maps it to whatever the CPU has (AVX-512, AVX2, NEON), with the same results on each. A scalar
operand is converted to the vector's type, so float32 stays float32. Vectors exist only inside kernels.
A wide vector is four in one: their steps alternate, so that none waits for its own last result.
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
WIDE = 4 * WIDTH
Lanes: TypeAlias = Any
_I32 = ir.IntType(32)


class LanesType(types.Type):
    def __init__(self, dtype: Any, width: int = WIDTH) -> None:
        self.dtype, self.width = dtype, width
        super().__init__(f"lanes({dtype}, {width})")


@register_model(LanesType)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: LanesType) -> None:
        super().__init__(
            manager, kind, ir.VectorType(manager.lookup(kind.dtype).get_value_type(), kind.width)
        )


def spread(context: Any, builder: Any, value: Any, kind: Any, vector: LanesType) -> Any:
    """Emit `value` as a `vector`: as it is if it is one, else converted and repeated."""
    if isinstance(kind, LanesType):
        return value
    scalar = context.cast(builder, value, kind, vector.dtype)
    empty = ir.Constant(ir.VectorType(scalar.type, vector.width), ir.Undefined)
    zeros = ir.Constant(ir.VectorType(_I32, vector.width), None)
    return builder.shuffle_vector(builder.insert_element(empty, scalar, _I32(0)), empty, zeros)


def _common(*kinds: Any) -> Any:
    """The one vector type among the operands, or None."""
    vectors = {kind for kind in kinds if isinstance(kind, LanesType)}
    return vectors.pop() if len(vectors) == 1 else None


def _operands(context: Any, builder: Any, kinds: Any, values: Any) -> list[Any]:
    vector = _common(*kinds)
    return [spread(context, builder, value, kind, vector) for value, kind in zip(values, kinds, strict=True)]


def _llvm(builder: Any, name: str, result: Any, *args: Any) -> Any:
    suffix = f"v{args[0].type.count}{args[0].type.element.intrinsic_name}"
    signature = ir.FunctionType(result, [arg.type for arg in args])
    function = cgutils.get_or_insert_function(builder.module, signature, f"llvm.{name}.{suffix}")
    return builder.call(function, args)


def _compare(builder: Any, symbol: str, dtype: Any, a: Any, b: Any) -> Any:
    if isinstance(dtype, types.Float):
        return builder.fcmp_ordered(symbol, a, b)
    return (builder.icmp_signed if dtype.signed else builder.icmp_unsigned)(symbol, a, b)


def _binary(function: Any, emit: Callable[..., Any], mask: bool = False) -> None:
    @type_callable(function)
    def typing(context: Any) -> Any:
        return lambda a, b: (
            _common(a, b) and (LanesType(types.boolean, _common(a, b).width) if mask else _common(a, b))
        )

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
            return spread(context, builder, args[0], x, signature.return_type)
        if isinstance(x.dtype, types.Float):
            name = "fpext" if isinstance(target, types.Float) else "fptosi"
        elif isinstance(target, types.Float):
            name = "sitofp" if getattr(x.dtype, "signed", False) else "uitofp"
        else:
            name = "zext" if target.bitwidth > x.dtype.bitwidth else "trunc"
        return getattr(builder, name)(args[0], context.get_value_type(signature.return_type))

    return LanesType(target, getattr(x, "width", WIDTH))(x, dtype), emit


@intrinsic
def reinterpret(_: Any, x: Any, dtype: Any) -> Any:
    """The bits of `x`, read as `dtype`."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.bitcast(args[0], context.get_value_type(signature.return_type))

    return LanesType(dtype.instance_type, x.width)(x, dtype), emit


@intrinsic
def positions(_: Any) -> Any:
    """0, 1, ..., 15 as int32."""
    counting = ir.Constant(ir.VectorType(_I32, WIDTH), list(range(WIDTH)))
    return LanesType(types.int32)(), lambda context, builder, signature, args: counting


@intrinsic
def lane(_: Any, x: Any, index: Any) -> Any:
    return x.dtype(x, index), lambda context, builder, signature, args: builder.extract_element(*args)


def _address(context: Any, builder: Any, kind: Any, array: Any, start: Any, width: int = WIDTH) -> Any:
    view = context.make_array(kind)(context, builder, array)
    if context.enable_boundscheck:
        for index in (start, builder.add(start, start.type(width - 1))):
            cgutils.do_boundscheck(context, builder, index, view.nitems, 0)
    vector = context.get_value_type(LanesType(kind.dtype, width))
    return builder.bitcast(builder.gep(view.data, [start]), vector.as_pointer())


def _loader(width: int) -> Any:
    def typing(_: Any, array: Any, start: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return builder.load(_address(context, builder, array, args[0], args[1], width), align=4)

        return LanesType(array.dtype, width)(array, types.intp), emit

    return intrinsic(typing)


# array[start : start + 16] of a contiguous array, and array[start : start + 64].
load, load_wide = _loader(WIDTH), _loader(WIDE)


@intrinsic
def store(_: Any, array: Any, start: Any, x: Any) -> Any:
    """Write a vector, or a scalar sixteen times, to the array from `start` on."""
    vector = x if isinstance(x, LanesType) else LanesType(array.dtype)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        value = spread(context, builder, args[2], x, vector)
        builder.store(value, _address(context, builder, array, args[0], args[1], vector.width), align=4)

    return types.void(array, types.intp, x), emit


@intrinsic
def gather(_: Any, array: Any, indices: Any) -> Any:
    """The elements at sixteen flat indices of a contiguous array."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        view = context.make_array(array)(context, builder, args[0])
        result = ir.Constant(context.get_value_type(signature.return_type), ir.Undefined)
        # Indices come faster out of memory than out of a vector. The offset is always 0, but LLVM cannot
        # know that, and so keeps this way.
        stored = builder.bitcast(cgutils.alloca_once_value(builder, args[1]), _I32.as_pointer())
        stored = builder.gep(stored, [builder.lshr(view.nitems, cgutils.intp_t(62))])
        for position in map(_I32, range(WIDTH)):
            index = builder.zext(builder.load(builder.gep(stored, [position])), cgutils.intp_t)
            if context.enable_boundscheck:
                cgutils.do_boundscheck(context, builder, index, view.nitems, 0)
            result = builder.insert_element(result, builder.load(builder.gep(view.data, [index])), position)
        return result

    return LanesType(array.dtype)(array, indices), emit


@intrinsic
def transpose(_: Any, array: Any, start: Any, stride: Any, out: Any, out_start: Any, out_stride: Any) -> Any:
    """out[out_start + j out_stride + i] = array[start + i stride + j], for i and j below 16."""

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
            at = builder.add(args[4], builder.mul(args[5], cgutils.intp_t(i)))
            builder.store(row, _address(context, builder, out, args[3], at), align=4)

    return types.void(array, types.intp, types.intp, out, types.intp, types.intp), emit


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
def bits(_: Any, mask: Any) -> Any:
    """A whole number with a bit for each lane, the first lane's lowest."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.zext(builder.bitcast(args[0], ir.IntType(WIDTH)), cgutils.intp_t)

    return types.intp(mask), emit


@intrinsic
def first(_: Any, mask: Any) -> Any:
    """The position of the first true lane, or of a whole number's lowest bit."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        flags = builder.bitcast(args[0], ir.IntType(WIDTH)) if isinstance(mask, LanesType) else args[0]
        return builder.cttz(builder.zext(flags, cgutils.intp_t), cgutils.true_bit)

    return types.intp(mask), emit
