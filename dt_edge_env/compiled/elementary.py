"""Logarithm, exponential, sine and cosine on float32 vectors.

libm cannot be vectorised and differs between systems. These are truncated Taylor series on a reduced
range, each good to about 2e-7: two or three units in float32's last place.
"""

import math

import numpy as np

from .compiler import inline
from .lanes import Lanes, convert, fma, nearest, reinterpret, where

_LOG2 = tuple(2 / math.log(2) / n for n in (9, 7, 5, 3, 1))
_EXP2 = tuple(math.log(2) ** n / math.factorial(n) for n in range(6, -1, -1))
_SIN = tuple((-1) ** n / math.factorial(2 * n + 1) for n in range(5, -1, -1))
_COS = tuple((-1) ** n / math.factorial(2 * n) for n in range(6, -1, -1))
_SQRT_HALF_BITS = int(np.float32(math.sqrt(0.5)).view(np.int32))
_MANTISSA_BITS = 23
_EXPONENT_BIAS = 127


@inline
def _polynomial(x: Lanes, coefficients: tuple[float, ...]) -> Lanes:
    value = fma(x, coefficients[0], coefficients[1])
    for coefficient in coefficients[2:]:
        value = fma(value, x, coefficient)
    return value


@inline
def split(x: Lanes) -> tuple[Lanes, Lanes]:
    """(e, f) with x = 2**e * (1 + f) and 1 + f between sqrt(1/2) and sqrt(2). x is positive."""
    bits = reinterpret(x, np.int32)
    exponent = (bits - _SQRT_HALF_BITS) >> _MANTISSA_BITS
    return convert(exponent, np.float32), reinterpret(bits - (exponent << _MANTISSA_BITS), np.float32) - 1


@inline
def log2_split(exponent: Lanes, fraction: Lanes) -> Lanes:
    """log2(2**e * (1 + f)), through ln(1 + f) = 2 artanh(f / (2 + f))."""
    ratio = fraction / (fraction + 2)
    return fma(ratio, _polynomial(ratio * ratio, _LOG2), exponent)


@inline
def log2(x: Lanes) -> Lanes:
    exponent, fraction = split(x)
    return log2_split(exponent, fraction)


@inline
def exp2(x: Lanes) -> Lanes:
    """2**x for |x| < 126."""
    whole = nearest(x)
    power = reinterpret((convert(whole, np.int32) + _EXPONENT_BIAS) << _MANTISSA_BITS, np.float32)
    return _polynomial(x - whole, _EXP2) * power


@inline
def cos_sin(turns: Lanes) -> tuple[Lanes, Lanes]:
    """Cosine and sine of an angle given in whole turns."""
    halves = nearest(turns * 2)
    angle = fma(halves, -0.5, turns) * (2 * math.pi)
    sign = where((convert(halves, np.int32) & 1) == 0, convert(1, np.float32), -1)
    square = angle * angle
    return sign * _polynomial(square, _COS), sign * angle * _polynomial(square, _SIN)


@inline
def fold(position: float, side: float) -> float:
    """One coordinate of a path that is reflected at 0 and at `side`."""
    return side - abs(position - 2 * side * np.floor(position / (2 * side)) - side)
