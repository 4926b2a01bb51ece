"""Extensions of Numba's compiler, memory and threads. Nothing here knows the model or an environment.

The names below are for compiled code in the other packages.
"""

from .compiler import entry, inline, kernel
from .elementary import exp2, log2
from .lanes import (
    WIDTH,
    Lanes,
    convert,
    first,
    floor,
    fma,
    gather,
    lane,
    load,
    lowest,
    positions,
    store,
    where,
)
from .memory import aligned_zeros, padded

__all__ = [
    "WIDTH",
    "Lanes",
    "aligned_zeros",
    "convert",
    "entry",
    "exp2",
    "first",
    "floor",
    "fma",
    "gather",
    "inline",
    "kernel",
    "lane",
    "load",
    "log2",
    "lowest",
    "padded",
    "positions",
    "store",
    "where",
]
