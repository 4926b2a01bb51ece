"""Twins: each scheduled device's twin stays, or moves to its target."""

import numpy as np

from .accounts import backhaul_price_j, migration_price_j
from .channel import cheapest_of, expected_sync_j, list_scheduled, price_listed, price_means
from .compiler import inline, kernel
from .features import DEVICE_FEATURES, count_twins, describe, has_heading, lay_out, measure_leads, take_aim
from .lanes import WIDTH, load, positions, store, where
from .matching import assign
from .state import Network

FEATURES = (*DEVICE_FEATURES, "scheduled")
_COUNT = len(FEATURES)
# Targets are proposed as if migrating cost half its price, which leaves the close calls to the agent.
_PRICE_SHARE = 0.5


@inline
def _propose_targets(net: Network) -> None:
    """Match the devices, which always sync together, to distinct servers near where they are heading."""
    outlook_j, mean_j = net.outlook_j, net.mean_j
    if has_heading(net):
        mean_j = outlook_j
        price_means(net, net.listed[: net.count], net.aim_x, net.aim_y, mean_j)
    for i in range(net.count):
        device = net.listed[i]
        price_j = backhaul_price_j(net, device)
        for start in range(0, net.num_servers, WIDTH):
            sync_j = expected_sync_j(load(mean_j[i], start), price_j) * net.span[i]
            store(outlook_j[i], start, where(positions() < net.num_servers - start, sync_j, np.inf))
        net.favourite[i], net.limit[i] = net.host[device], np.inf
        net.discount[i] = _PRICE_SHARE * migration_price_j(net, device)
    for i in range(net.count):
        net.migrate_server[i] = cheapest_of(outlook_j[i])
    assign(net, outlook_j, net.migrate_server, net.target)


@kernel
def observe(net: Network) -> None:
    if net.slot == 0:
        measure_leads(net)
    list_scheduled(net)
    price_listed(net)
    take_aim(net)
    _propose_targets(net)
    count_twins(net)
    store(net.features, (_COUNT - 1) * WIDTH, 1)
    for start in range(0, net.count, WIDTH):
        describe(net, start)
        lay_out(net, start, _COUNT)
    net.observation[net.count * _COUNT :] = 0


@kernel
def decide(net: Network) -> None:
    """Move the chosen twins, then solve P3.2 on the new hosts."""
    for i in range(net.count):
        device = net.listed[i]
        net.new_host[i] = net.favourite[i] = net.target[i] if net.action[i] == 1 else net.host[device]
        net.discount[i] = backhaul_price_j(net, device)
    assign(net, net.transmit_j, net.cheapest, net.server)
