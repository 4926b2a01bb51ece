"""What it costs to forward a sync and to migrate a twin: the paper's price, times the hops."""

import math

import numpy as np

from dt_edge_env.compiled.compiler import inline, kernel

from .state import Network


@kernel
def count_hops(net: Network) -> None:
    """Fill `extra_hops`: the hops beyond the paper's one. Rows M and on, if any, hold the way back."""
    if not net.has_hops:
        return
    for origin in range(net.num_servers):
        for end in range(net.num_servers):
            if origin == end:
                extra = 0.0
            elif len(net.given_hops):
                extra = net.given_hops[origin, end] - 1
            else:
                dx = np.float64(net.server_x[origin]) - net.server_x[end]
                dy = np.float64(net.server_y[origin]) - net.server_y[end]
                extra = max(np.ceil(math.sqrt(dx * dx + dy * dy) / net.hop_m), 1.0) - 1
            net.extra_hops[origin, end] = extra
            if len(net.given_hops):
                net.extra_hops[net.num_servers + end, origin] = extra


@inline
def row_from(net: Network, origin: int) -> int:
    """The row of `extra_hops` for the ways from a server. Without hops there is one row, of zeros."""
    return origin * net.has_hops


@inline
def row_to(net: Network, end: int) -> int:
    return end * net.has_hops + len(net.given_hops)


@inline
def hops(net: Network, origin: int, end: int) -> float:
    if net.extended:
        return (origin != end) * (1.0 + net.extra_hops[row_from(net, origin), end])
    return (origin != end) * 1.0


@inline
def backhaul_price_j(net: Network, device: int) -> float:
    """eta D_k, for one hop."""
    return net.backhaul_j_per_bit * net.sync_bits[device]


@inline
def migration_price_j(net: Network, device: int) -> float:
    """lambda D~_k, for one hop."""
    return net.migration_j_per_bit * net.twin_bits[device]


@inline
def forwarding_j(net: Network, device: int, server: int, host: int) -> float:
    return hops(net, server, host) * backhaul_price_j(net, device)


@inline
def migrating_j(net: Network, device: int, new_host: int) -> float:
    return hops(net, net.host[device], new_host) * migration_price_j(net, device)
