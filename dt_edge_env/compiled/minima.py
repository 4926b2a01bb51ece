"""Where a padded row is least. Among equals it is the first in the lowest lane, on every path here."""

import numpy as np

from .compiler import inline
from .lanes import WIDTH, Lanes, bits, first, lane, load, lowest, positions, where

SHORT = 3 * WIDTH  # rows up to this length are handled as three vectors, without a loop
_ONE_LANE = 1 | 1 << WIDTH | 1 << 2 * WIDTH


@inline
def thirds(row: np.ndarray) -> tuple[int, int, int]:
    """Where a short row's three vectors start. If it has fewer, the last is repeated."""
    return 0, min(WIDTH, len(row) - WIDTH), len(row) - WIDTH


@inline
def least_of_three(a: Lanes, b: Lanes, c: Lanes) -> tuple[float, int]:
    """The least of a short row, and its index."""
    least = lowest(min(min(a, b), c))
    equal = bits(a == least) | bits(b == least) << WIDTH | bits(c == least) << 2 * WIDTH
    if equal & (equal - 1):
        equal &= _ONE_LANE << first(equal | equal >> WIDTH | equal >> 2 * WIDTH)
    return least, first(equal)


@inline
def cheapest_of(costs: np.ndarray) -> int:
    """The index of a padded row's least element."""
    if len(costs) <= SHORT:
        a, b, c = thirds(costs)
        return least_of_three(load(costs, a), load(costs, b), load(costs, c))[1]
    least, index = load(costs, 0), positions()
    for start in range(WIDTH, len(costs), WIDTH):
        cost = load(costs, start)
        least, index = min(cost, least), where(cost < least, positions() + start, index)
    return lane(index, first(least == lowest(least)))
