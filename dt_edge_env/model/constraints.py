"""P1's constraints, and those beyond the paper. Every decision, whoever made it, is checked here."""

import numpy as np

from dt_edge_env.compiled.compiler import inline
from dt_edge_env.compiled.lanes import WIDTH, Lanes, bits, first, gather, load, positions, store

from .state import Network

FEASIBLE, SERVER_SHARED, AOI_EXCEEDED, POWER_EXCEEDED, SERVER_FULL, ABSENT = range(6)


@inline
def is_present(net: Network, device: int) -> bool:
    if net.extended:
        return net.most_j[device] >= 0
    return True


@inline
def subchannels_of(net: Network) -> int:
    """How many devices a server takes in one slot."""
    return net.subchannels if net.extended else 1


@inline
def of_listed(net: Network, values: np.ndarray, start: int) -> Lanes:
    """The values of sixteen listed devices. Where all are listed, they are so in their own order."""
    return load(values, start) if net.count == net.num_devices else gather(values, load(net.listed, start))


@inline
def gather_acting(net: Network) -> int:
    """Put the listed devices that sync or move first in `acting`."""
    acting = 0
    for block in range(0, net.count, 4 * WIDTH):
        acts = 0
        for start in range(block, min(block + 4 * WIDTH, net.count), WIDTH):
            idle = (load(net.server, start) < 0) & (
                load(net.new_host, start) == of_listed(net, net.host, start)
            )
            acts |= (bits(positions() < net.count - start) & ~bits(idle)) << start - block
        while acts:
            net.acting[acting] = block + first(acts)
            acting, acts = acting + 1, acts & (acts - 1)
    return acting


@inline
def shift_twins(net: Network, acting: int, sign: int) -> None:
    """Count the moves in `twins`, or with the sign -1 take them back."""
    for i in net.acting[:acting]:
        net.twins[net.host[net.listed[i]]] -= sign
        net.twins[net.new_host[i]] += sign


@inline
def _broken_beyond_the_paper(net: Network, acting: int) -> int:
    moves = False
    for i in net.acting[:acting]:
        device = net.fault[1] = net.listed[i]
        if not is_present(net, device):
            return ABSENT
        if net.server[i] >= 0 and net.transmit_j[i, net.server[i]] > net.most_j[device]:
            return POWER_EXCEEDED
        moves |= net.new_host[i] != net.host[device]
    broken = FEASIBLE
    if moves:
        shift_twins(net, acting, 1)
        for i in net.acting[:acting]:
            if net.twins[net.new_host[i]] > net.capacity:
                broken, net.fault[1] = SERVER_FULL, net.new_host[i]
        shift_twins(net, acting, -1)
    return broken


@inline
def _at_the_limit(net: Network) -> int:
    """How many devices must sync in this slot."""
    if net.extended:
        count, last_sync = 0, net.last_sync
        if not net.soft_limit:
            for device in range(net.num_devices):
                count += net.slot - last_sync[device] == net.max_aoi
        return count
    return net.due[net.phase]


@inline
def broken_constraint(net: Network, acting: int) -> int:
    """Which one the decision breaks, with the server or device that does in fault[1]."""
    for start in range(0, net.num_servers, WIDTH):
        store(net.senders, start, 0)
    just_in_time = 0
    for i in net.acting[:acting]:
        server = net.server[i]
        if server >= 0:
            if net.senders[server] >= subchannels_of(net):
                net.fault[1] = server
                return SERVER_SHARED
            net.senders[server] += 1
            just_in_time += net.slot - net.last_sync[net.listed[i]] == net.max_aoi
    # The AoI that follows the last slot is outside P1.
    if just_in_time < _at_the_limit(net) and net.slot < net.num_slots - 1:
        return AOI_EXCEEDED
    if net.extended:
        return _broken_beyond_the_paper(net, acting)
    return FEASIBLE
