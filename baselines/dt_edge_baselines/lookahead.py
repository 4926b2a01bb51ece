"""A cyclic scheduler that plans each twin's hosts along its device's expected path."""

import numpy as np
from scipy.optimize import linear_sum_assignment

from dt_edge_env import Decision, View

from .links import capped_share, match_to_hosts

# The future in blocks of syncs: fine nearby, coarse far away.
_BLOCK_ENDS = np.array([0, 1, 3, 6, 10, 15, 21, 28, 36, 46, 58, 72, 100, 150])
# capped_share is tabulated, at 16 steps for each doubling of its argument: it is within 2%.
_STEPS, _LEAST, _MOST = 16, -20, 6
_SHARES = capped_share(np.exp2(_LEAST + (np.arange((_MOST - _LEAST) * _STEPS + 1) + 0.5) / _STEPS))
# A plan counts on a later move only once the device has gone this share of the servers' spacing. Sooner,
# the plan would wait for ever for a server that another twin holds. Tuned.
_TRAVEL = 0.6


def _fold(position: np.ndarray, side: float) -> np.ndarray:
    return side - np.abs(position % (2 * side) - side)


def _sync_energies_j(view: View, devices: np.ndarray, ahead_s: np.ndarray) -> np.ndarray:
    """[time, device, host] the expected energy of a sync, if the devices keep their velocities."""
    scenario, backhaul_j = view.scenario, np.maximum(view.backhaul_j[devices, None], 1e-30)
    doublings = np.log2(view.mean_transmit_j[devices] / backhaul_j)[None]
    if scenario.mean_gain is None and view.velocity[devices].any():
        path = view.device_xy[devices] + np.append(0, ahead_s)[:, None, None] * view.velocity[devices]
        dx, dy = (
            (_fold(path[..., axis, None], side) - view.server_xy[:, axis]).astype(np.float32)
            for axis, side in enumerate(scenario.size_m)
        )
        far = np.log2(np.maximum(dx * dx + dy * dy, scenario.min_distance_m**2))
        doublings = doublings + (far[1:] - far[0]) * (scenario.path_loss_db_per_decade / 20)
    shares = _SHARES[((doublings.clip(_LEAST, _MOST) - _LEAST) * _STEPS).astype(np.intp)]
    return np.broadcast_to(shares * backhaul_j, (len(ahead_s), *shares.shape[1:]))


def _outlooks_j(view: View, devices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The energy of a device's remaining syncs: from each host, and from a host that it cannot use."""
    scenario = view.scenario
    ends = np.unique(np.minimum(_BLOCK_ENDS, (scenario.num_slots - 1 - view.slot) // scenario.max_aoi))
    middles_s = (ends[:-1] + ends[1:] + 1) / 2 * scenario.max_aoi * scenario.slot_s
    sync_j = _sync_energies_j(view, devices, middles_s)
    move_j, backhaul_j = view.migration_j[devices], view.backhaul_j[devices]
    hosted_j, homeless_j = np.zeros((len(devices), scenario.num_servers)), np.zeros(len(devices))
    spacing_m = np.sqrt(np.prod(scenario.size_m) / scenario.num_servers)
    sync_m = np.hypot(*view.velocity[devices].T) * scenario.max_aoi * scenario.slot_s
    for begin, syncs, block_j in zip(ends[-2::-1], np.diff(ends)[::-1], sync_j[::-1], strict=True):
        hosted_j, homeless_j = hosted_j + syncs * block_j, homeless_j + syncs * backhaul_j
        moving_j = hosted_j.min(axis=1) + move_j
        moving_j[begin * sync_m < _TRAVEL * spacing_m] = np.inf
        hosted_j, homeless_j = np.minimum(hosted_j, moving_j[:, None]), np.minimum(homeless_j, moving_j)
    return hosted_j, homeless_j


class Lookahead:
    """One matching gives the scheduled devices distinct hosts, and P3.2 then gives them servers.

    A host costs this slot's sync, the migration if it is new, and the expected energy of the device's
    remaining syncs from there, by dynamic programming along its straight path. The devices of a slot always
    sync together, so a twin may also leave its host to another and stay there, forwarding every sync.
    """

    def __call__(self, view: View) -> Decision:
        devices = view.scheduled
        rows, servers = np.arange(len(devices)), view.scenario.num_servers
        hosted_j, homeless_j = _outlooks_j(view, devices)
        transmit_j, migration_j = view.transmit_j[devices], view.migration_j[devices]
        forward_j = transmit_j.min(axis=1) + view.backhaul_j[devices]
        weights = np.full((len(devices), servers + len(devices)), np.inf)
        weights[:, :servers] = np.minimum(transmit_j, forward_j[:, None]) + hosted_j + migration_j[:, None]
        weights[rows, view.host[devices]] -= migration_j
        weights[rows, servers + rows] = forward_j + homeless_j
        chosen = linear_sum_assignment(weights)[1]
        host = view.host.copy()
        host[devices] = np.where(chosen < servers, chosen, host[devices])
        return Decision(match_to_hosts(view, devices, host), host)
