"""Where twins live: the servers' room, the first hosts, and the twins of devices that enter and leave."""

import numpy as np

from dt_edge_env.compiled.compiler import inline, kernel
from dt_edge_env.compiled.lanes import WIDTH, convert, lane, load, lowest, store, where
from dt_edge_env.compiled.minima import cheapest_of

from .channel import price_links, scale_means
from .constraints import is_present
from .movement import locate
from .randomness import ENTRIES, below, draw, source
from .state import Network


@inline
def has_room(net: Network, server: int) -> bool:
    return net.twins[server] < net.capacity


@inline
def note_fullest(net: Network) -> None:
    negated = convert(-net.fullest, np.int32)
    for start in range(0, net.num_servers, WIDTH):
        negated = min(0 - load(net.twins, start), negated)
    net.fullest = -lowest(negated)


@kernel
def _settle(net: Network, device: int, drawn: int) -> None:
    """Give a new twin its host: the drawn server or the next with room, or the nearest with room."""
    host = drawn
    if net.nearest_first:
        net.newcomer[0] = device
        price_links(net, net.newcomer, net.newcomer_j[:1], net.newcomer_j[1:])
        mean_j = net.newcomer_j[0]
        scale_means(net, device, mean_j)
        for start in range(0, net.num_servers, WIDTH):
            store(mean_j, start, where(load(net.twins, start) < net.capacity, load(mean_j, start), np.inf))
        host = cheapest_of(mean_j)
    while not has_room(net, host):
        host = (host + 1) % net.num_servers
    net.host[device] = host
    net.twins[host] += 1


@inline
def _mark(net: Network, device: int, present: bool) -> None:
    """An absent device has no usable link, and its AoI counts as 0."""
    net.most_j[device] = net.max_transmit_j if present else -1
    if not present:
        net.last_sync[device] = net.slot


@inline
def place_first_twins(net: Network) -> None:
    """`host` holds the drawn servers, which in the paper's model stay as they are."""
    net.twins[:] = 0
    for device in range(net.num_devices):
        if net.extended:
            _mark(net, device, locate(net, device)[0] if net.devices_leave else True)
            net.entered[device] = False
            if is_present(net, device):
                _settle(net, device, net.host[device])
            net.former_host[device] = net.host[device]
        else:
            net.twins[net.host[device]] += 1
    net.fullest = 0
    note_fullest(net)


@kernel
def come_and_go(net: Network) -> None:
    """At the start of a slot: those who left free their places, and then those who enter take theirs."""
    for device in range(net.num_devices):
        present, entered = locate(net, device)
        net.entered[device], net.former_host[device] = entered, net.host[device]
        if is_present(net, device) and (entered or not present):
            net.twins[net.host[device]] -= 1
        _mark(net, device, present)
    for device in range(net.num_devices):
        if net.entered[device]:
            net.last_sync[device] = net.slot - 1
            word = draw(source(net, ENTRIES), net.slot, device, 0)[0]
            _settle(net, device, lane(below(word, net.num_servers), 0))
    if net.slot < net.num_slots and not net.effects_choose_hosts:
        note_fullest(net)


@inline
def _is_new(net: Network, device: int) -> bool:
    return is_present(net, device) and (net.slot == 0 or net.entered[device])


@kernel
def settle_again(net: Network) -> None:
    """Give this slot's new twins their nearest hosts, now that the effects have set places and gains."""
    for device in range(net.num_devices):
        if _is_new(net, device):
            net.twins[net.host[device]] -= 1
    for device in range(net.num_devices):
        if _is_new(net, device):
            _settle(net, device, net.host[device])
    if net.slot == 0:
        net.fullest = 0
        for device in range(net.num_devices):
            net.former_host[device] = net.host[device]
    if net.slot < net.num_slots:
        note_fullest(net)
