import numba
import numpy as np
import pytest

from dt_edge_env.compiled.minima import cheapest_of


@numba.njit
def cheapest(row):
    return cheapest_of(row)


@pytest.mark.parametrize("width", [16, 32, 48, 64, 112])
def test_short_and_long_rows_break_ties_alike(width):
    rng = np.random.default_rng(width)
    for levels in (1, 4, 30, 1000):
        for row in rng.choice([np.inf, *range(1, levels)], (50, width)).astype(np.float32):
            assert cheapest(row) == min(range(width), key=lambda i: (row[i], i % 16, i))
