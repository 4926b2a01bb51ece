"""A cyclic scheduler that plans each twin's hosts along its device's expected path."""

import numpy as np

from dt_edge_env import BatchView, Decision, match
from dt_edge_env.compiled import entry

from .batched import BatchedBaseline
from .links import dense, for_all, hops_of, match_to_hosts, may_overfill, within_room
from .outlooks import outlooks_j
from .parameters import checked_number


@entry
def _weigh_hosts(
    devices: np.ndarray,
    transmit_j: np.ndarray,
    usable: np.ndarray,
    host: np.ndarray,
    room: np.ndarray,
    hops: np.ndarray,
    backhaul_j: np.ndarray,
    migration_j: np.ndarray,
    hosted_j: np.ndarray,
    homeless_j: np.ndarray,
) -> None:
    """Add this slot's sync and migration to the outlooks. A sync is forwarded from the cheapest server."""
    for net in range(len(devices)):
        for turn in range(devices.shape[1]):
            device, links, row = devices[net, turn], transmit_j[net, turn], hosted_j[net, turn]
            home, rent_j, move_j = host[net, device], backhaul_j[net, device], migration_j[net, device]
            best, least_j = 0, links[0]
            for server in range(len(links)):
                best, least_j = (server, links[server]) if links[server] < least_j else (best, least_j)
            if not usable[net, turn, best]:  # it misses its turn, and its twin stays
                row[:] = np.inf
                continue
            for server in range(len(row)):
                there, back = (hops[net, home, server], hops[net, best, server]) if hops.size else (1.0, 1.0)
                sync_j = min(links[server] if usable[net, turn, server] else np.inf, least_j + rent_j * back)
                cost_j = sync_j + row[server] + move_j * (there if server != home else 1.0)
                row[server] = cost_j if (room[net, server] > 0) | (server == home) else np.inf
            row[home] -= move_j
            homeless_j[net, turn] += least_j + rent_j * (
                hops[net, best, home] if hops.size and best != home else 1.0
            )


class Lookahead(BatchedBaseline):
    """The baseline `lookahead`: the cyclic schedule, with each twin's host planned along its device's path.

    One matching gives the scheduled devices hosts, one for each sub-channel. P3.2 then gives them servers.
    A host costs this slot's sync, the migration if it is new, and the expected energy of the device's
    remaining syncs from there. That comes from dynamic programming along the device's straight path. The
    devices of a slot always sync together, so a twin may also leave its host's turn to another, and forward
    every sync.

    Args:
        travel: A plan counts on a later move only once the device has gone this share of the distance
            between servers. With a sooner move, a plan could wait for ever for a server that is taken.

    Raises:
        ValueError: If `travel` is not a number of 0 or more.

    Example:
        >>> from dt_edge_baselines import Lookahead, evaluate
        >>> evaluate(Lookahead(), "paper", seeds=[0])["peak_aoi"]
        array([20])
    """

    travel: float = 0.6

    def __init__(self, *, travel: float = travel) -> None:
        self.travel = checked_number("travel", travel)

    def _decide(self, view: BatchView) -> Decision:
        devices, host, hops = dense(view.scheduled, np.int64), np.array(view.host, np.int64), hops_of(view)
        links = view.links(devices)
        hosted_j, homeless_j = outlooks_j(view, devices, links.mean_transmit_j, self.travel)
        transmit_j, usable = dense(links.transmit_j, np.float32), dense(links.usable, np.bool_)
        room, prices = dense(view.room, np.int64), (view.backhaul_j, view.migration_j)
        _weigh_hosts(devices, transmit_j, usable, host, room, hops, *prices, hosted_j, homeless_j)
        moves = match(hosted_j, homeless_j, capacity=view.scenario.subchannels)
        if may_overfill(view.scenario):
            moves = within_room(view, np.where(moves == np.take_along_axis(host, devices, 1), -1, moves))
        chosen = for_all(devices, moves, host.shape[1])
        host = np.where(chosen >= 0, chosen, host)
        served = match_to_hosts(view, devices, transmit_j, usable, host, hops)
        return Decision(for_all(devices, served, host.shape[1]), host)
