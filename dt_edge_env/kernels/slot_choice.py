"""Migrate and Beta: one choice a slot, between the paper's two matchings."""

import numpy as np

from .accounts import backhaul_price_j, migration_price_j
from .channel import expected_sync_j, list_scheduled, price_listed
from .compiler import inline, kernel
from .features import level
from .lanes import load, store
from .matching import assign
from .state import Network

FEATURES = (
    "syncs_left",
    "stay_transmit",
    "stay_backhaul",
    "migrate_transmit",
    "migration",
    "bill",
    "premium",
    "saving",
    "time_left",
    "threshold",
)
_TIME_LEFT, _THRESHOLD = FEATURES.index("time_left"), FEATURES.index("threshold")


@inline
def _match_both(net: Network) -> None:
    """P3.1 into `migrate_server`, P3.2 into `server`."""
    weigh = 0.0 if net.radio_only else 1.0
    for i in range(net.count):
        net.favourite[i], net.limit[i] = net.host[net.listed[i]], np.inf
        net.discount[i] = weigh * migration_price_j(net, net.listed[i])
    assign(net, net.transmit_j, net.cheapest, net.migrate_server)
    for i in range(net.count):
        net.discount[i] = weigh * backhaul_price_j(net, net.listed[i])
    assign(net, net.transmit_j, net.cheapest, net.server)


@inline
def _spared_j(net: Network, hosts: np.ndarray) -> float:
    """The backhaul that these hosts spare the listed devices in a later sync, judged by path loss.

    These devices always sync together, so of those that share a host only one can use it.
    """
    best_j, total_j = net.distance, 0.0
    for i in range(net.count):
        best_j[hosts[i]] = 0.0
    for i in range(net.count):
        price_j = backhaul_price_j(net, net.listed[i])
        spared_j = max(price_j - expected_sync_j(net.mean_j[i, hosts[i]], price_j), best_j[hosts[i]])
        total_j += spared_j - best_j[hosts[i]]
        best_j[hosts[i]] = spared_j
    return total_j


@kernel
def observe(net: Network) -> None:
    list_scheduled(net)
    price_listed(net)
    _match_both(net)
    stay_j = backhaul_j = migrate_j = migration_j = 0.0
    for i in range(net.count):
        device, host = net.listed[i], net.favourite[i]
        stay_j += net.transmit_j[i, net.server[i]]
        backhaul_j += (net.server[i] != host) * backhaul_price_j(net, device)
        migrate_j += net.transmit_j[i, net.migrate_server[i]]
        migration_j += (net.migrate_server[i] != host) * migration_price_j(net, device)
    premium_j = migrate_j + migration_j - stay_j - backhaul_j
    saving_j = _spared_j(net, net.migrate_server) - _spared_j(net, net.favourite)

    left = net.num_slots - net.slot
    per_sync = net.max_aoi / (net.num_devices * net.energy_unit_j)
    energies_j = (stay_j, backhaul_j, migrate_j, migration_j, net.bill_j, premium_j, saving_j)
    net.features[0] = max(left - 1, 0) // net.max_aoi
    for i in range(len(energies_j)):
        net.features[1 + i] = min(max(energies_j[i] * per_sync, -1e30), 1e30)
    store(net.features, 16, level(load(net.features, 0)))
    for i in range(_TIME_LEFT):
        net.observation[i] = net.features[16 + i]
    net.observation[_TIME_LEFT] = left / net.num_slots
    # The Beta action of beta = bill / migration energy, where Algorithm 1 changes its mind.
    net.observation[_THRESHOLD] = (
        (net.bill_j - migration_j) / (net.bill_j + migration_j) if migration_j else 1
    )


@inline
def _choose(net: Network, migrate: bool) -> None:
    if migrate:
        net.bill_j = 0.0
        for i in range(net.count):
            net.server[i] = net.new_host[i] = net.migrate_server[i]
    else:
        for i in range(net.count):
            net.new_host[i] = net.favourite[i]
            net.bill_j += (net.server[i] != net.favourite[i]) * backhaul_price_j(net, net.listed[i])


@kernel
def decide_migrate(net: Network) -> None:
    _choose(net, net.action[0] == 1)


@kernel
def decide_beta(net: Network) -> None:
    """Algorithm 1: stay if bill < beta x migration energy, or if beta is infinite."""
    _choose(net, not (net.observation[_THRESHOLD] < net.action[0] or net.action[0] == 1))
