"""The logarithmic scale of observed quantities, and the bounds of features."""

import numpy as np

from dt_edge_env.compiled.compiler import inline
from dt_edge_env.compiled.elementary import log2
from dt_edge_env.compiled.lanes import Lanes, magnitude, where

SYMLOG_LIMIT = 4.0
DOUBLINGS_PER_UNIT = 4.0
SYMLOG, SIGNED_SYMLOG = (0.0, SYMLOG_LIMIT), (-SYMLOG_LIMIT, SYMLOG_LIMIT)
FRACTION, SIGNED_FRACTION = (0.0, 1.0), (-1.0, 1.0)


@inline
def symlog(x: Lanes) -> Lanes:
    """sign(x) log2(1 + |x|) / 4, clipped: heavy tails on a scale that a network can learn from."""
    size = min(log2(magnitude(x) + 1) * (1 / DOUBLINGS_PER_UNIT), SYMLOG_LIMIT)
    return where(x < 0, 0 - size, size)


def amount_of(value: np.ndarray) -> np.ndarray:
    """The inverse of `symlog`: the quantity that an observed value stands for."""
    return np.copysign(np.exp2(np.abs(value) * DOUBLINGS_PER_UNIT) - 1, value)
