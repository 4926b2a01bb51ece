"""Sixteen numbers at a time: a vector type for Numba, with NumPy's operators.

LLVM maps it to whatever the CPU has (AVX-512, AVX2, NEON), with the same results on each. A scalar
operand is converted to the vector's type, so float32 stays float32. Vectors exist only inside kernels.
A wide vector is four in one: their steps alternate, so that none waits for its own last result.
"""

import operator
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

from .compiler import Code, instruction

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
    return instruction(lambda x: x(x))(lambda code, x: _llvm(code.builder, name, x.type, x))


magnitude, floor, nearest, sqrt = map(_unary, ("fabs", "floor", "rint", "sqrt"))


@instruction(lambda *kinds: _common(*kinds)(*kinds))
def fma(code: Code, a: Any, b: Any, c: Any) -> Any:
    """a * b + c, rounded once."""
    operands = _operands(code.context, code.builder, code.kinds, (a, b, c))
    return _llvm(code.builder, "fma", operands[0].type, *operands)


@instruction(lambda mask, a, b: _common(a, b)(mask, a, b))
def where(code: Code, mask: Any, a: Any, b: Any) -> Any:
    return code.builder.select(mask, *_operands(code.context, code.builder, code.kinds[1:], (a, b)))


def _retyped(x: Any, dtype: Any) -> Any:
    return LanesType(dtype.instance_type, getattr(x, "width", WIDTH))(x, dtype)


@instruction(_retyped)
def convert(code: Code, x: Any, dtype: Any) -> Any:
    """A vector with the values of `x`, a vector or a scalar, as `dtype`."""
    source, target = code.kinds[0], code.result.dtype
    if not isinstance(source, LanesType):
        return spread(code.context, code.builder, x, source, code.result)
    if isinstance(source.dtype, types.Float):
        name = "fpext" if isinstance(target, types.Float) else "fptosi"
    elif isinstance(target, types.Float):
        name = "sitofp" if getattr(source.dtype, "signed", False) else "uitofp"
    else:
        name = "zext" if target.bitwidth > source.dtype.bitwidth else "trunc"
    return getattr(code.builder, name)(x, code.context.get_value_type(code.result))


@instruction(_retyped)
def reinterpret(code: Code, x: Any, dtype: Any) -> Any:
    """The bits of `x`, read as `dtype`."""
    return code.builder.bitcast(x, code.context.get_value_type(code.result))


@instruction(lambda: LanesType(types.int32)())
def positions(code: Code) -> Any:
    """0, 1, ..., 15 as int32."""
    return _whole_numbers(range(WIDTH))


@instruction(lambda x, index: x.dtype(x, index))
def lane(code: Code, x: Any, index: Any) -> Any:
    return code.builder.extract_element(x, index)


def _whole_numbers(numbers: Sequence[int]) -> Any:
    return ir.Constant(ir.VectorType(_I32, len(numbers)), list(numbers))


def _address(code: Code, position: int, array: Any, start: Any, width: int = WIDTH) -> Any:
    """Of a vector in the array that is the argument at this position."""
    context, builder, view = code.context, code.builder, code.array(position, array)
    if context.enable_boundscheck:
        for index in (start, builder.add(start, start.type(width - 1))):
            cgutils.do_boundscheck(context, builder, index, view.nitems, 0)
    vector = context.get_value_type(LanesType(code.kinds[position].dtype, width))
    return builder.bitcast(builder.gep(view.data, [start]), vector.as_pointer())


def _loader(width: int) -> Any:
    typed = instruction(lambda array, _: LanesType(array.dtype, width)(array, types.intp))
    return typed(
        lambda code, array, start: code.builder.load(_address(code, 0, array, start, width), align=4)
    )


# array[start : start + 16] of a contiguous array, and array[start : start + 64].
load, load_wide = _loader(WIDTH), _loader(WIDE)


@instruction(lambda array, _, x: types.void(array, types.intp, x))
def store(code: Code, array: Any, start: Any, x: Any) -> None:
    """Write a vector, or a scalar sixteen times, to the array from `start` on."""
    value = spread(code.context, code.builder, x, code.kinds[2], LanesType(code.kinds[0].dtype))
    code.builder.store(value, _address(code, 0, array, start, value.type.count), align=4)


@instruction(lambda array, indices: LanesType(array.dtype)(array, indices))
def gather(code: Code, array: Any, indices: Any) -> Any:
    """The elements at sixteen flat indices of a contiguous array."""
    context, builder, view = code.context, code.builder, code.array(0, array)
    result = ir.Constant(context.get_value_type(code.result), ir.Undefined)
    # Indices come faster out of memory than out of a vector. The offset is always 0, but LLVM cannot
    # know that, and so keeps this way.
    stored = builder.bitcast(cgutils.alloca_once_value(builder, indices), _I32.as_pointer())
    stored = builder.gep(stored, [builder.lshr(view.nitems, cgutils.intp_t(62))])
    for position in map(_I32, range(WIDTH)):
        index = builder.zext(builder.load(builder.gep(stored, [position])), cgutils.intp_t)
        if context.enable_boundscheck:
            cgutils.do_boundscheck(context, builder, index, view.nitems, 0)
        result = builder.insert_element(result, builder.load(builder.gep(view.data, [index])), position)
    return result


@instruction(lambda *kinds: types.void(kinds[0], types.intp, types.intp, kinds[3], types.intp, types.intp))
def transpose(
    code: Code, array: Any, start: Any, stride: Any, out: Any, out_start: Any, out_stride: Any
) -> None:
    """out[out_start + j out_stride + i] = array[start + i stride + j], for i and j below 16."""
    builder, half = code.builder, WIDTH // 2
    starts = [builder.add(start, builder.mul(stride, cgutils.intp_t(i))) for i in range(WIDTH)]
    rows = [builder.load(_address(code, 0, array, at), align=4) for at in starts]
    zips = [_whole_numbers([first + i // 2 + WIDTH * (i % 2) for i in range(WIDTH)]) for first in (0, half)]
    for _ in range(4):  # each round of interleaving moves one bit from the row's number to the column's
        rows = [builder.shuffle_vector(rows[i], rows[i + half], order) for i in range(half) for order in zips]
    for i, row in enumerate(rows):
        at = builder.add(out_start, builder.mul(out_stride, cgutils.intp_t(i)))
        builder.store(row, _address(code, 3, out, at), align=4)


def _reduction(combine: Callable[..., Any]) -> Any:
    @instruction(lambda x: x.dtype(x))
    def reduce(code: Code, x: Any) -> Any:
        for half in (8, 4, 2, 1):
            parts = range(half), range(half, 2 * half)
            low, high = (code.builder.shuffle_vector(x, x, _whole_numbers(part)) for part in parts)
            x = combine(code.builder, code.result, low, high)
        return code.builder.extract_element(x, _I32(0))

    return reduce


# The least of the sixteen, none of them NaN, and their sum.
lowest, added = _reduction(_choice("<")), _reduction(_arithmetic("fadd", "add"))


@instruction(types.intp)
def bits(code: Code, mask: Any) -> Any:
    """A whole number with a bit for each lane, the first lane's lowest."""
    return code.builder.zext(code.builder.bitcast(mask, ir.IntType(WIDTH)), cgutils.intp_t)


@instruction(types.intp)
def first(code: Code, mask: Any) -> Any:
    """The position of the first true lane, or of a whole number's lowest bit."""
    flags = code.builder.bitcast(mask, ir.IntType(WIDTH)) if isinstance(code.kinds[0], LanesType) else mask
    return code.builder.cttz(code.builder.zext(flags, cgutils.intp_t), cgutils.true_bit)
