"""DTEdge/Migrate-v0: one choice per slot, between the paper's two matchings."""

import numpy as np
from gymnasium import spaces

from dt_edge_env.compiled.compiler import inline, kernel
from dt_edge_env.compiled.lanes import load, store
from dt_edge_env.compiled.records import own, part, scratch
from dt_edge_env.model.association import MIGRATE, STAY, Association, associate
from dt_edge_env.model.backhaul import backhaul_price_j, forwarding_j, migrating_j
from dt_edge_env.model.channel import find_cheapest, price_listed
from dt_edge_env.model.constraints import is_present

from .definition import NativeTask
from .parts.cyclic import expected_sync_j, list_scheduled, turn_away
from .parts.symlog import FRACTION, SIGNED_FRACTION, SIGNED_SYMLOG, SYMLOG, symlog
from .stepping import Interface

FEATURES = {
    "syncs_left": SYMLOG,
    "stay_transmit": SYMLOG,
    "stay_backhaul": SYMLOG,
    "migrate_transmit": SYMLOG,
    "migration": SYMLOG,
    "bill": SYMLOG,
    "premium": SIGNED_SYMLOG,
    "saving": SIGNED_SYMLOG,
    "time_left": FRACTION,
    "threshold": SIGNED_FRACTION,
}
_TIME_LEFT, THRESHOLD = list(FEATURES).index("time_left"), list(FEATURES).index("threshold")


class Migrate(Interface):
    work = part(Association)
    migrate_server = own(np.int32, "R")  # P3.1's matching
    migrate_host = own(np.int32, "R")
    bill_j = own(np.float64)  # Algorithm 1's accumulated backhaul
    best_j = scratch(np.float64, "M")
    spared_j = scratch(np.float64, "R")
    counts = scratch(np.int32, "M")
    features = scratch(np.float32, 32)


@inline
def begin(env: Migrate) -> None:
    env.bill_j = 0.0


@inline
def _match_both(env: Migrate) -> None:
    """P3.1 into `migrate_server`, P3.2 into `server`."""
    net, work = env.net, env.work
    weigh = 0.0 if net.radio_only else 1.0
    for i in range(net.count):
        work.solver.favourite[i] = net.host[net.listed[i]]
    associate(net, work, MIGRATE, weigh, env.migrate_server)
    associate(net, work, STAY, weigh, net.server)


@inline
def _spared_by_host_j(env: Migrate, i: int, host: int) -> float:
    price_j = backhaul_price_j(env.net, env.net.listed[i])
    return price_j - expected_sync_j(env.net.mean_j[i, host], price_j)


@kernel
def _spared_with_subchannels_j(env: Migrate, hosts: np.ndarray) -> float:
    """`_spared_j`, where the S devices that gain the most from a host can use it."""
    net, spared_j, total_j = env.net, env.spared_j, 0.0
    env.counts[:] = 0
    for i in range(net.count):
        spared_j[i] = _spared_by_host_j(env, i, hosts[i]) if is_present(net, net.listed[i]) else 0.0
        env.counts[hosts[i]] += 1
    for i in range(net.count):
        ahead = 0
        if env.counts[hosts[i]] > net.subchannels:
            for other in range(net.count):
                ahead += hosts[other] == hosts[i] and (spared_j[other], other) > (spared_j[i], i)
        if ahead < net.subchannels:
            total_j += spared_j[i]
    return total_j


@inline
def _spared_j(env: Migrate, hosts: np.ndarray) -> float:
    """The backhaul that these hosts spare the listed devices in a later sync, judged by path loss.

    These devices always sync together, so of those that share a host only one can use it.
    """
    net = env.net
    if net.extended and net.subchannels > 1:
        return _spared_with_subchannels_j(env, hosts)
    best_j, total_j = env.best_j, 0.0
    for i in range(net.count):
        best_j[hosts[i]] = 0.0
    for i in range(net.count):
        if not is_present(net, net.listed[i]):
            continue
        spared_j = max(_spared_by_host_j(env, i, hosts[i]), best_j[hosts[i]])
        total_j += spared_j - best_j[hosts[i]]
        best_j[hosts[i]] = spared_j
    return total_j


@kernel
def observe(env: Migrate) -> None:
    net, solver = env.net, env.work.solver
    list_scheduled(net)
    price_listed(net)
    if not net.extended:  # there, the matchings have weights of their own
        find_cheapest(net)
    _match_both(env)
    if net.extended:
        for i in range(net.count):
            env.migrate_host[i] = env.migrate_server[i]
        turn_away(net, env.migrate_host, env.counts)
    stay_j = backhaul_j = migrate_j = migration_j = turned_away_j = 0.0
    for i in range(net.count):
        device, host = net.listed[i], solver.favourite[i]
        stay, migrate = net.server[i], env.migrate_server[i]
        if net.extended:
            if stay >= 0:
                stay_j += net.transmit_j[i, stay]
                backhaul_j += forwarding_j(net, device, stay, host)
            if migrate >= 0:
                migrate_j += net.transmit_j[i, migrate]
                turned_away_j += forwarding_j(net, device, migrate, env.migrate_host[i])
        else:
            env.migrate_host[i] = migrate
            stay_j += net.transmit_j[i, stay]
            backhaul_j += forwarding_j(net, device, stay, host)
            migrate_j += net.transmit_j[i, migrate]
        migration_j += migrating_j(net, device, env.migrate_host[i])
    premium_j = migrate_j + migration_j + turned_away_j - stay_j - backhaul_j
    saving_j = _spared_j(env, env.migrate_host) - _spared_j(env, solver.favourite)

    left = net.num_slots - net.slot
    per_sync = net.max_aoi / (net.num_devices * net.energy_unit_j)
    energies_j = (stay_j, backhaul_j, migrate_j, migration_j, env.bill_j, premium_j, saving_j)
    env.features[0] = max(left - 1, 0) // net.max_aoi
    for i in range(len(energies_j)):
        env.features[1 + i] = min(max(energies_j[i] * per_sync, -1e30), 1e30)
    store(env.features, 16, symlog(load(env.features, 0)))
    for i in range(_TIME_LEFT):
        env.observation[i] = env.features[16 + i]
    env.observation[_TIME_LEFT] = left / net.num_slots
    # The Beta action of beta = bill / migration energy, where Algorithm 1 changes its mind.
    env.observation[THRESHOLD] = (env.bill_j - migration_j) / (env.bill_j + migration_j) if migration_j else 1


@inline
def choose(env: Migrate, migrate: bool) -> None:
    net = env.net
    if migrate:
        env.bill_j = 0.0
        for i in range(net.count):
            net.server[i], net.new_host[i] = env.migrate_server[i], env.migrate_host[i]
    else:
        for i in range(net.count):
            net.new_host[i] = net.host[net.listed[i]]
            if net.server[i] >= 0:
                env.bill_j += forwarding_j(net, net.listed[i], net.server[i], net.new_host[i])


@kernel
def decide(env: Migrate) -> None:
    choose(env, env.action[0] == 1)


TASK = NativeTask(
    name="migrate",
    schedule="cyclic",
    per_device=False,
    bounds=FEATURES,
    action_space=spaces.Discrete(2),
    state=Migrate,
    begin=begin,
    observe=observe,
    decide=decide,
)
