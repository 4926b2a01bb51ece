"""Extensions of Numba's compiler, memory and threads. Nothing here knows the model or an environment.

The names below are for compiled code in the other packages.
"""

from .compiler import entry, inline, kernel
from .lanes import WIDTH, first, load, lowest, store
from .memory import aligned_zeros, padded

__all__ = [
    "WIDTH",
    "aligned_zeros",
    "entry",
    "first",
    "inline",
    "kernel",
    "load",
    "lowest",
    "padded",
    "store",
]
