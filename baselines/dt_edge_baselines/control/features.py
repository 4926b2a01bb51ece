"""What each actor observes. It follows from a view alone, and its size from neither K nor M.

docs/control.md defines each feature.
"""

from collections.abc import Callable

import numpy as np

from dt_edge_env import BatchView
from dt_edge_env.simulation import added_by

from .actions import encode

Features = dict[str, np.ndarray]  # each [N, actors], or [N, 1] for all actors alike
_DECADES = 6  # on both sides of 1, where logarithms are cut off
_NEAR = 0.2  # server spacings
_HORIZON_SLOTS = 20  # how early an actor sees the episode's end


def _log(amount: np.ndarray) -> np.ndarray:
    """From -2 to 2, with a factor of 1,000 to each unit."""
    return np.log10(np.clip(amount, 10.0**-_DECADES, 10.0**_DECADES)) / 3


def _log_energy(view: BatchView, energy_j: np.ndarray) -> np.ndarray:
    return _log(energy_j / view.scenario.energy_unit_j)


def _log_count(count: np.ndarray) -> np.ndarray:
    return np.log2(1 + count) / 4


def _of_link(links: np.ndarray, server: np.ndarray) -> np.ndarray:
    """[N, K] each device's entry of [N, K, M] for its server."""
    return links.take(np.arange(server.size).reshape(server.shape) * links.shape[2] + server)


class _Groups:
    """The present devices, with each in one of `size` groups in its network."""

    def __init__(self, view: BatchView, group: np.ndarray | int, size: int) -> None:
        self._shape = len(view), size
        index = np.broadcast_to(group + size * np.arange(len(view))[:, None], view.aoi.shape)
        self._index = np.where(view.present, index, len(view) * size).ravel()  # the absent have a last group
        self.count = self.sum(view.present)

    def sum(self, values: np.ndarray) -> np.ndarray:
        """[N, size] from [N, K]."""
        groups = self._shape[0] * self._shape[1]
        return np.bincount(self._index, values.ravel(), groups)[:groups].reshape(self._shape)

    def mean(self, values: np.ndarray) -> np.ndarray:
        """It is 0 for an empty group."""
        return self.sum(values) / np.maximum(self.count, 1)

    def load(self) -> np.ndarray:
        """Each group's size, as a multiple of the mean size."""
        return self.count / np.maximum(self.count.mean(axis=1, keepdims=True), 1e-30)


def _added(view: BatchView, actor: str) -> Features:
    """The effects' features and the last actions of one kind of actor."""
    found = {}
    for name, of_server in added_by(view.scenario).features.items():
        if actor == ("server" if of_server else "device"):
            found[name] = view.features[name]
    for name, spec in view.scenario.actions.items():
        if spec.per == actor:
            for part, values in encode(spec, view.last_actions[name]).items():
                if f"last.{part}" in found:
                    raise ValueError(f"an effect's feature claims the name 'last.{part}'. Rename it.")
                found[f"last.{part}"] = values
    return found


def _named(
    prefix: str, features: Features, pick: Callable[[np.ndarray], np.ndarray] = np.asarray
) -> Features:
    return {f"{prefix}.{name}": pick(values) for name, values in features.items()}


def _mean_of_servers(values: np.ndarray) -> np.ndarray:
    return values.mean(axis=1, keepdims=True)


def _of_whole_network(view: BatchView) -> Features:
    """Every actor sees these."""
    everyone, slots_left = _Groups(view, 0, 1), view.scenario.num_slots - view.slot[:, None]
    return {
        "time_left": np.minimum(slots_left / _HORIZON_SLOTS, 1),
        "network_aoi": _log_count(everyone.mean(view.aoi)),
        "network_energy": _log_energy(view, everyone.mean(_of_link(view.mean_transmit_j, view.host))),
    }


def _position(view: BatchView, xy: np.ndarray) -> Features:
    scaled = 2 * xy / np.maximum(view.scenario.size_m, 1) - 1
    return {"x": scaled[..., 0], "y": scaled[..., 1]}


def _of_devices(view: BatchView) -> Features:
    scenario, host, networks = view.scenario, view.host, np.arange(len(view))[:, None]
    hops = view.hops.transpose(0, 2, 1).astype(np.float32)[networks, host]  # [N, K, M] to the host
    sync_j = view.transmit_j + hops * view.backhaul_j[..., None].astype(np.float32)
    best = np.where(view.usable, sync_j, np.inf).argmin(axis=2)
    can_sync = _of_link(view.usable, best)
    best = np.where(can_sync, best, host)
    others_j = np.where(best[..., None] == np.arange(scenario.num_servers), np.inf, view.mean_transmit_j)
    of_servers = _added(view, "server")
    return {
        "present": view.present,
        "aoi": _log_count(view.aoi),
        "due": view.aoi >= scenario.max_aoi,
        "bits": _log(view.sync_bits / 1e6),
        "can_sync": can_sync,
        "best_is_host": best == host,
        "sync_energy": _log_energy(view, _of_link(sync_j, best)),
        "best_energy": _log_energy(view, _of_link(view.transmit_j, best)),
        "best_mean_energy": _log_energy(view, _of_link(view.mean_transmit_j, best)),
        "next_mean_energy": _log_energy(view, _of_link(others_j, others_j.argmin(axis=2))),
        "host_energy": _log_energy(view, _of_link(view.transmit_j, host)),
        "host_load": _log_count(_Groups(view, host, scenario.num_servers).load())[networks, host],
        **_position(view, view.device_xy),
        **_of_whole_network(view),
        **_named("own", _added(view, "device")),
        **_named("host", of_servers, lambda values: values[networks, host]),
        **_named("best", of_servers, lambda values: values[networks, best]),
        **_named("network", _added(view, "network")),
    }


def _way(name: str, offset: np.ndarray) -> Features:
    """From [N, M, 2] in units of the servers' spacing. Beyond a short distance, x and y are a direction."""
    distance = np.linalg.norm(offset, axis=2)
    heading = offset / (distance + _NEAR)[..., None]
    return {f"{name}_x": heading[..., 0], f"{name}_y": heading[..., 1], f"{name}_distance": distance}


def _ways(view: BatchView, nearest: np.ndarray) -> Features:
    """Where the devices and the next server are, seen from each server."""
    scenario, networks = view.scenario, np.arange(len(view))[:, None]
    spacing_m = np.sqrt(np.prod(np.maximum(scenario.size_m, 1)) / scenario.num_servers)
    devices, servers = view.device_xy / spacing_m, view.server_xy / spacing_m
    energy_j = view.mean_transmit_j.astype(np.float64)
    least_j = np.where(view.present, _of_link(energy_j, nearest), 0)[..., None]
    # A device counts by what its best link takes, and less for a server that it is far from. So a server
    # that is nobody's nearest still sees where it is needed.
    need = least_j * (least_j / energy_j) ** 2
    is_near = (nearest[..., None] == np.arange(scenario.num_servers)) & view.present[..., None]
    worst = least_j.argmax(axis=1)
    apart = np.linalg.norm(servers[:, None] - servers[:, :, None], axis=3)
    closest = np.where(np.eye(scenario.num_servers, dtype=bool), np.inf, apart).argmin(axis=2)

    def mean(pairs: np.ndarray, weights: np.ndarray, otherwise: np.ndarray | float) -> np.ndarray:
        """[N, M, 2] from the devices' [N, K, 2], with the weights [N, K, M]."""
        total = weights.sum(axis=1)[..., None]
        return np.where(total > 0, weights.transpose(0, 2, 1) @ pairs / np.maximum(total, 1e-300), otherwise)

    flow_m_s = mean(view.velocity, need, 0)
    return {
        **_way("middle", mean(devices, is_near.astype(np.float64), servers) - servers),
        **_way("need", mean(devices, need, servers) - servers),
        **_way("worst", devices[networks, worst] - servers),
        **_way("neighbour", servers[networks, closest] - servers),
        "worst_energy": _log_energy(view, least_j.max(axis=1)),
        "flow_x": flow_m_s[..., 0] / 10,
        "flow_y": flow_m_s[..., 1] / 10,
    }


def _of_servers(view: BatchView) -> Features:
    scenario, nearest = view.scenario, view.mean_transmit_j.argmin(axis=2)
    near, twins = _Groups(view, nearest, scenario.num_servers), _Groups(view, view.host, scenario.num_servers)
    near_j = near.mean(_of_link(view.mean_transmit_j, nearest))
    found = {
        "present": np.ones((len(view), 1)),
        "near_load": _log_count(near.load()),
        "near_aoi": _log_count(near.mean(view.aoi)),
        "near_energy": np.where(near.count > 0, _log_energy(view, near_j), 0),
        "twins_load": _log_count(twins.load()),
        "twins_aoi": _log_count(twins.mean(view.aoi)),
        "twins_due": _log_count(twins.sum(view.aoi >= scenario.max_aoi)),
        "twins_bits": _log_count(twins.sum(view.sync_bits) / 1e6),
        **_position(view, view.server_xy),
        **_of_whole_network(view),
    }
    if scenario.has_hook("server_positions"):
        found |= _ways(view, nearest)
    of_devices, of_servers = _added(view, "device"), _added(view, "server")
    return {
        **found,
        **_named("own", of_servers),
        **_named("twins", of_devices, twins.mean),
        **_named("devices", of_devices, _Groups(view, 0, 1).mean),
        **_named("servers", of_servers, _mean_of_servers),
        **_named("network", _added(view, "network")),
    }


def _of_network(view: BatchView) -> Features:
    everyone = _Groups(view, 0, 1)
    return {
        "present": np.ones((len(view), 1)),
        "devices": everyone.count / view.scenario.num_devices,
        "due": everyone.mean(view.aoi >= view.scenario.max_aoi),
        "bits": _log(everyone.mean(view.sync_bits) / 1e6),
        "host_energy": everyone.mean(_log_energy(view, _of_link(view.transmit_j, view.host))),
        **_of_whole_network(view),
        **_named("own", _added(view, "network")),
        **_named("devices", _added(view, "device"), everyone.mean),
        **_named("servers", _added(view, "server"), _mean_of_servers),
    }


def observe(view: BatchView, actor: str) -> tuple[list[str], np.ndarray]:
    """The names of one kind of actor's features, and their values: float32 [N, actors, features].

    The first is "present". An absent device has only zeros.
    """
    features = {"device": _of_devices, "server": _of_servers, "network": _of_network}[actor](view)
    values = np.stack(np.broadcast_arrays(*features.values()), axis=2, dtype=np.float32)
    if actor == "device" and view.scenario.devices_leave:
        values[~view.present] = 0
    return [f"{actor}.{name}" for name in features], values
