"""The logarithmic scale of observed quantities, and the bounds of features."""

import numpy as np

from dt_edge_env.machinery.compiler import inline
from dt_edge_env.machinery.elementary import log2
from dt_edge_env.machinery.lanes import Lanes, magnitude, where

LEVEL_LIMIT = 4.0
DOUBLINGS_PER_LEVEL = 4.0
LEVEL, SIGNED_LEVEL = (0.0, LEVEL_LIMIT), (-LEVEL_LIMIT, LEVEL_LIMIT)
FRACTION, SIGNED_FRACTION = (0.0, 1.0), (-1.0, 1.0)


@inline
def level(x: Lanes) -> Lanes:
    """sign(x) log2(1 + |x|) / 4, clipped: heavy tails on a scale that a network can learn from."""
    size = min(log2(magnitude(x) + 1) * (1 / DOUBLINGS_PER_LEVEL), LEVEL_LIMIT)
    return where(x < 0, 0 - size, size)


def amount_of(level: np.ndarray) -> np.ndarray:
    """The quantity that an observed level stands for."""
    return np.copysign(np.exp2(np.abs(level) * DOUBLINGS_PER_LEVEL) - 1, level)
