"""The paper's corollaries on feasibility and AoI."""

import numpy as np
from numpy.typing import ArrayLike


def is_feasible(num_devices: int, num_servers: int, max_aoi: int, subchannels: int = 1) -> bool:
    """Corollary 1: the AoI limit can be kept for ever exactly if K <= M S Gamma.

    Args:
        num_devices: K.
        num_servers: M.
        max_aoi: Gamma, the AoI limit in slots.
        subchannels: S, the devices that a server takes in one slot.

    Returns:
        Whether some schedule keeps the limit.

    Example:
        >>> is_feasible(num_devices=200, num_servers=10, max_aoi=20)
        True
    """
    return num_devices <= num_servers * subchannels * max_aoi


def cycle_aoi_sum(num_servers: int, max_aoi: int, subchannels: int = 1) -> int:
    """Corollary 3: the AoI of a full network, with K = M S Gamma devices, in its first Gamma slots.

    Args:
        num_servers: M.
        max_aoi: Gamma, the AoI limit in slots.
        subchannels: S, the devices that a server takes in one slot.

    Returns:
        The AoI in slots, summed over those devices and slots.

    Example:
        >>> cycle_aoi_sum(num_servers=10, max_aoi=20)
        28700
    """
    return num_servers * subchannels * max_aoi * (max_aoi + 1) * (2 * max_aoi + 1) // 6


def is_slot_feasible(aoi: ArrayLike, num_servers: int, max_aoi: int, subchannels: int = 1) -> bool:
    """Corollary 4: one slot can be served exactly if at most M S devices are at the AoI limit.

    Args:
        aoi: [K] each device's AoI, in slots.
        num_servers: M.
        max_aoi: Gamma, the AoI limit in slots.
        subchannels: S, the devices that a server takes in one slot.

    Returns:
        Whether all devices at the limit can sync in this slot.

    Example:
        >>> is_slot_feasible([3, 3, 1], num_servers=2, max_aoi=3)
        True
    """
    return bool(np.count_nonzero(np.asarray(aoi) >= max_aoi) <= num_servers * subchannels)
