"""The paper's corollaries on feasibility and AoI."""

import numpy as np
from numpy.typing import ArrayLike


def is_feasible(num_devices: int, num_servers: int, max_aoi: int) -> bool:
    """Corollary 1: the AoI limit can be kept for ever exactly if K <= M Gamma."""
    return num_devices <= num_servers * max_aoi


def cycle_aoi_sum(num_servers: int, max_aoi: int) -> int:
    """Corollary 3: the AoI summed over all K = M Gamma devices and the first Gamma slots."""
    return num_servers * max_aoi * (max_aoi + 1) * (2 * max_aoi + 1) // 6


def is_slot_feasible(aoi: ArrayLike, num_servers: int, max_aoi: int) -> bool:
    """Corollary 4: one slot can be served exactly if at most M devices are at the AoI limit."""
    return bool(np.count_nonzero(np.asarray(aoi) >= max_aoi) <= num_servers)
