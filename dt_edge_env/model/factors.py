"""The effects' factors on the links' energies. Python writes them, once in each slot."""

import numpy as np

from dt_edge_env.compiled.compiler import inline
from dt_edge_env.compiled.lanes import Lanes, convert, gather, load, where
from dt_edge_env.compiled.records import own

UNUSED = -1


class Factor:
    """A number for each link. One that is the same for all devices, or for all servers, is stored once."""

    values = own(np.float32, "factored links")
    device_stride = own(np.int64)  # from one device's values to the next's; UNUSED if there is no factor
    by_server = own(np.int64)  # 1 if a device has a value for each server, and 0 if one for all


@inline
def factors_of(factor: Factor, device: int, start: int) -> Lanes:
    """Of a device's links to sixteen servers."""
    if factor.by_server:
        return load(factor.values, device * factor.device_stride + start)
    return convert(factor.values[device * factor.device_stride], np.float32)


@inline
def factors_of_pairs(factor: Factor, devices: Lanes, servers: Lanes) -> Lanes:
    """Of sixteen devices' links to a server each."""
    return gather(factor.values, devices * factor.device_stride + servers * factor.by_server)


@inline
def scaled(energy_j: Lanes, factors: Lanes) -> Lanes:
    """Zero times infinity is infinite here: no factor opens a link that is closed."""
    product = energy_j * factors
    return where(product < np.inf, product, np.inf)
