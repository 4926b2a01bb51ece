"""Extensions of Numba's compiler, memory and threads. Nothing here knows the model or an environment.

The names below are for compiled code in the other packages.
"""

from .compiler import entry, inline, intrinsic, kernel
from .elementary import exp2, fold, log2
from .lanes import (
    WIDTH,
    Lanes,
    bits,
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
from .prefetching import prefetch
