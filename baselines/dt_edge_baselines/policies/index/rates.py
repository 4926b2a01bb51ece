"""What a host costs a device per slot, tabulated once for a scenario."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d

from .state import Model
from .stopping import solve_rates, workspace

LINKS, PRICES, FORWARDS, SPREADS = 64, 16, 24, 9  # points on each axis; the table stays below 1 MB
LINK_STEP, PRICE_STEP, SPREAD_STEP = 1 / 3, 2 / 3, 0.5  # in doublings
_LEAST_SHARE, _MOST_SHARE = (
    1 / 64,
    1.5,
)  # a forwarded sync's range, with its link, in the highest backhaul price
_LINKS_ABOVE = 5  # doublings above that range, or above the power limit: a costlier link is never used


class Rates(NamedTuple):
    """All four axes are logarithmic. The last three start from the values below."""

    # [spread of the link's forecast, cost of a forwarded sync, the host's price, the link's mean energy]
    table: np.ndarray
    least_forward: float  # log2 of joules
    forward_step: float  # doublings
    price_unit_j: float  # the axis is log2(1 + price / unit)
    least_link: float  # log2 of joules


@lru_cache(maxsize=4)
def rates_of(model: Model, least_forward_j: float, most_forward_j: float) -> Rates:
    """Prices count from the cheapest server's. That is 0, unless a server is worth more than forwarding."""
    floor_j = max(model.usual_price_j - most_forward_j, 0.0)
    low = math.log2(max(least_forward_j, _LEAST_SHARE * most_forward_j))
    high = math.log2(_MOST_SHARE * most_forward_j)
    price_unit_j = 2 ** (high - PRICE_STEP * (PRICES - 1))
    least_link = min(high, math.log2(model.cap_j)) + _LINKS_ABOVE - LINK_STEP * (LINKS - 1)
    pairs = np.zeros((FORWARDS, PRICES, LINKS, 2, 2))
    pairs[..., 0, 0] = np.exp2(least_link + LINK_STEP * np.arange(LINKS))
    pairs[..., 0, 1] = floor_j + price_unit_j * (np.exp2(PRICE_STEP * np.arange(PRICES)) - 1)[:, None]
    pairs[..., 1, 0] = 2**least_link  # forwarding is taken as always possible
    pairs[..., 1, 1] = floor_j + np.exp2(np.linspace(low, high, FORWARDS))[:, None, None]
    rates = np.zeros(pairs.shape[:3])
    solve_rates(model, pairs.reshape(-1, 2, 2), rates.reshape(-1), workspace(model))
    rates -= rates.min()  # only differences matter, and float32 must hold them
    blurred = [
        gaussian_filter1d(rates, spread * SPREAD_STEP / LINK_STEP, mode="nearest")
        for spread in range(1, SPREADS)
    ]
    table = np.array([rates, *blurred], np.float32)
    return Rates(table, low, (high - low) / (FORWARDS - 1), price_unit_j, least_link)
