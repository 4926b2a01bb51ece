"""One slot's syncs: the twins' bids against the costs of their links, in one matching."""

import numpy as np

from dt_edge_env import BatchView, match
from dt_edge_env.compiled import entry

from .bids import AOI, BEST, CROWD, ESCAPE, FORWARD, LEFT, LINK, NEXT, next_aoi
from .state import Memory, World
from .terms import MAX_COST, Terms


@entry
def sort_twins(
    terms: Terms,
    mean_j: np.ndarray,  # [N, K, M]
    aoi: np.ndarray,  # [N, K] as are the hosts; 0 leaves a twin out
    host: np.ndarray,
    world: World,
    memory: Memory,
    left: int,  # slots after this one
    twins: np.ndarray,  # out: the table of `bids`
    starts: np.ndarray,  # out: [N M + 1]
    owners: np.ndarray,  # out: each column's index into a flat [N, K]
) -> None:
    networks, devices, servers = mean_j.shape
    starts[:] = 0
    for n in range(networks):
        for k in range(devices):
            starts[n * servers + host[n, k]] += aoi[n, k] > 0
    for group in range(1, len(starts)):
        starts[group] += starts[group - 1]
    for n in range(networks):
        for k in range(devices):
            if aoi[n, k] > 0:
                own, best = host[n, k], memory.nearest[n, k]
                starts[n * servers + own] -= 1
                column = starts[n * servers + own]
                owners[column], twins[AOI, column], twins[LEFT, column] = n * devices + k, aoi[n, k], left
                twins[NEXT, column] = next_aoi(terms, aoi[n, k])
                twins[LINK, column] = min(mean_j[n, k, own] * terms.per_j, 4 * MAX_COST)
                twins[BEST, column] = min(mean_j[n, k, best] * terms.per_j, twins[LINK, column])
                twins[FORWARD, column] = min(
                    world.backhaul[n, k] * max(world.hops_to[n, own, best], 1), MAX_COST
                )
                twins[ESCAPE, column] = memory.escape[n, k]


@entry
def note_crowds(twins: np.ndarray, starts: np.ndarray, by_aoi: np.ndarray, crowds: np.ndarray) -> None:
    """After `sort_twins`: in each network, the most forwarding twins with one AoI, per server."""
    servers = (len(starts) - 1) // len(crowds)
    for n in range(len(crowds)):
        begin, end, most, by_aoi[:] = starts[n * servers], starts[(n + 1) * servers], 0.0, 0
        for column in range(begin, end):
            link, aoi = twins[LINK, column] ** 2, int(twins[AOI, column]) % len(by_aoi)
            by_aoi[aoi] += link / (link + twins[FORWARD, column] ** 2 + 1e-6)
            most = max(by_aoi[aoi], most)
        crowds[n] = most / servers
        for column in range(begin, end):
            twins[CROWD, column] = crowds[n]


@entry
def price_syncs(
    terms: Terms,
    transmit_j: np.ndarray,
    aoi: np.ndarray,
    host: np.ndarray,
    world: World,
    regrets: np.ndarray,
    closed: np.ndarray,  # [N, M] infinite for a full server, else 0
    costs: np.ndarray,
) -> None:
    """[N, K, M] the cost of a sync through each server, forwarded or with a move. Infinite without a link."""
    per_j, most, none = np.float32(terms.per_j), np.float32(1e30), np.float32(np.inf)
    for n in range(len(costs)):
        for k in range(costs.shape[1]):
            sent_j, hops, out = transmit_j[n, k], world.hops_to[n, host[n, k]], costs[n, k]
            per_hop, regret, full = world.backhaul[n, k], regrets[n, k], closed[n]
            most_j = terms.most_j if aoi[n, k] > 0 else np.float32(-1)
            for m in range(len(out)):
                forwarding, moving = hops[m] * per_hop, regret[m] + full[m]
                cost = sent_j[m] * per_j + (moving if moving < forwarding else forwarding)
                out[m] = (cost if cost < most else most) if sent_j[m] <= most_j else none


@entry
def take_along(
    server: np.ndarray, world: World, regrets: np.ndarray, closed: np.ndarray, host: np.ndarray
) -> None:
    """Move the twins whose sync was priced with a move. A server takes one sync, so one place is enough."""
    for n in range(len(host)):
        for k in range(host.shape[1]):
            m, hops = server[n, k], world.hops_to[n, host[n, k]]
            if m >= 0 and regrets[n, k, m] + closed[n, m] < hops[m] * world.backhaul[n, k]:
                host[n, k] = m


def keep_the_limit(
    view: BatchView, costs: np.ndarray, bids: np.ndarray, servers: np.ndarray, prices: np.ndarray
) -> None:
    """Match again where too many would reach a hard AoI limit together. Those who lose least sync early."""
    unsafe = (view.must_sync(servers >= 0) & (servers < 0)).any(axis=1)
    if unsafe.any():
        required = view.must_sync(np.where(servers >= 0, np.inf, bids - costs.min(axis=2)))
        servers[unsafe], prices[unsafe] = match(
            costs[unsafe], np.where(required, np.inf, bids)[unsafe], prices=True
        )
