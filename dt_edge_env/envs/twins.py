"""DTEdge/Twins-v0: each scheduled device's twin stays, or moves to its target."""

import numpy as np
from gymnasium import spaces

from dt_edge_env.compiled.compiler import inline, kernel
from dt_edge_env.compiled.lanes import WIDTH, convert, fma, load, positions, store, where
from dt_edge_env.compiled.minima import cheapest_of
from dt_edge_env.compiled.records import part, scratch
from dt_edge_env.model.association import STAY, Association, associate, running_max, serve_most
from dt_edge_env.model.backhaul import backhaul_price_j, migration_price_j, row_from
from dt_edge_env.model.channel import find_cheapest, price_listed, price_means
from dt_edge_env.model.constraints import is_present
from dt_edge_env.model.matching import assign

from .definition import NativeTask
from .parts.cyclic import expected_sync_j, list_scheduled, turn_away
from .parts.rows import lay_out
from .parts.symlog import FRACTION
from .parts.targets import (
    DEVICE_FEATURES,
    Outlook,
    count_twins,
    describe,
    describe_slot,
    has_heading,
    look_ahead,
    measure_leads,
)
from .stepping import Interface

FEATURES = DEVICE_FEATURES | {"scheduled": FRACTION}
_COUNT = len(FEATURES)
# Outlook are proposed as if migrating cost half its price, which leaves the close calls to the agent.
_PRICE_SHARE = 0.5


class Twins(Interface):
    work = part(Association)
    outlook = part(Outlook)
    outlook_j = scratch(np.float32, "R", "M")  # the expected energy of later syncs, from each host
    arrivals = scratch(np.int32, "M")


@inline
def begin(env: Twins) -> None:
    measure_leads(env.net, env.outlook)


@inline
def _propose_within_limits(env: Twins) -> None:
    """Count the hops of a move, and propose no full server. A twin for which none is left stays."""
    net, solver, target = env.net, env.work.solver, env.outlook.target
    most_expensive = convert(0, np.float32)
    for i in range(net.count):
        host, outlook_j = solver.favourite[i], env.outlook_j[i]
        for start in range(0, net.num_servers, WIDTH):
            stay_j = load(outlook_j, start)
            move_j = fma(load(net.extra_hops[row_from(net, host)], start), solver.discount[i], stay_j)
            move_j = where(load(net.twins, start) < net.capacity, move_j, np.inf)
            store(outlook_j, start, where(positions() + start == host, stay_j, move_j))
            most_expensive = running_max(most_expensive, load(outlook_j, start))
        if not is_present(net, net.listed[i]):
            outlook_j[:] = np.inf
    serve_most(net, env.work, env.outlook_j, most_expensive, target)
    turn_away(net, target, env.arrivals)


@inline
def _propose_targets(env: Twins) -> None:
    """Match the devices, which always sync together, to sub-channels near where they are heading."""
    net, solver, outlook = env.net, env.work.solver, env.outlook
    outlook_j, mean_j = env.outlook_j, net.mean_j
    if has_heading(net):
        mean_j = outlook_j
        price_means(net, net.listed[: net.count], outlook.ahead_x, outlook.ahead_y, np.int64(0), mean_j)
    for i in range(net.count):
        device = net.listed[i]
        price_j = backhaul_price_j(net, device)
        for start in range(0, net.num_servers, WIDTH):
            sync_j = expected_sync_j(load(mean_j[i], start), price_j) * outlook.span[i]
            store(outlook_j[i], start, where(positions() < net.num_servers - start, sync_j, np.inf))
        solver.favourite[i], solver.limit[i] = net.host[device], np.inf
        solver.discount[i] = _PRICE_SHARE * migration_price_j(net, device)
    if net.extended:
        _propose_within_limits(env)
    else:
        for i in range(net.count):
            env.work.cheapest[i] = cheapest_of(outlook_j[i])
        assign(solver, outlook_j, env.work.cheapest, outlook.target, net.count)


@kernel
def observe(env: Twins) -> None:
    net, outlook = env.net, env.outlook
    list_scheduled(net)
    price_listed(net)
    find_cheapest(net)
    look_ahead(net, outlook)
    _propose_targets(env)
    count_twins(net, outlook)
    describe_slot(net, outlook)
    store(outlook.rows.features, (_COUNT - 1) * WIDTH, 1)
    for start in range(0, net.count, WIDTH):
        describe(net, outlook, start)
        lay_out(net, outlook.rows, start, _COUNT, env.observation)
    env.observation[net.count * _COUNT :] = 0


@kernel
def decide(env: Twins) -> None:
    """Move the chosen twins, then solve P3.2 on the new hosts."""
    net, solver, outlook = env.net, env.work.solver, env.outlook
    for i in range(net.count):
        device = net.listed[i]
        net.new_host[i] = solver.favourite[i] = outlook.target[i] if env.action[i] == 1 else net.host[device]
    associate(net, env.work, STAY, np.float64(1), net.server)


TASK = NativeTask(
    name="twins",
    schedule="cyclic",
    per_device=True,
    bounds=FEATURES,
    action_space=spaces.MultiBinary(1),
    state=Twins,
    begin=begin,
    observe=observe,
    decide=decide,
    proposals="outlook.target",
)
