"""What the environments on the cyclic schedule share."""

import numpy as np

from dt_edge_env.compiled.compiler import inline
from dt_edge_env.compiled.lanes import WIDTH, Lanes, store
from dt_edge_env.model.state import Network


@inline
def list_scheduled(net: Network) -> None:
    """The cyclic schedule: device k syncs in the slots t with t mod Gamma = k mod Gamma."""
    count, device = 0, net.phase
    while device < net.num_devices:
        net.listed[count] = device
        count, device = count + 1, device + net.max_aoi
    net.count = count


@inline
def turn_away(net: Network, hosts: np.ndarray, arrivals: np.ndarray) -> None:
    """Keep a listed twin where it is if its new host is -1, or has no room left after the twins before it.

    `arrivals` is scratch, with a place for each server.
    """
    for start in range(0, net.num_servers, WIDTH):
        store(arrivals, start, 0)
    for i in range(net.count):
        old, new = net.host[net.listed[i]], hosts[i]
        if new < 0 or net.twins[new] + arrivals[new] >= net.capacity:
            hosts[i] = old
        else:
            arrivals[new] += new != old


@inline
def expected_sync_j(mean_j: Lanes, backhaul_j: float) -> Lanes:
    """About what a sync costs on average from a host: E[min(mean / fade, backhaul)].

    The rational form is within 6% of the backhaul price of the exact one. It guides observations and
    targets, and never enters the accounts.
    """
    return backhaul_j * mean_j / (mean_j + 0.25 * backhaul_j + 1e-30)
