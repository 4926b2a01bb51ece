"""What the hand-written schedulers share: P3.2's matching, and the expected energy of a sync."""

import numpy as np
from scipy.special import exp1

from dt_edge_env import BatchView, Scenario, match, optimal_power_w
from dt_edge_env.machinery import entry


def dense(array: np.ndarray, dtype: type) -> np.ndarray:
    """One layout for each argument, so that a kernel is compiled once."""
    array = np.ascontiguousarray(array, dtype)
    return array if array.flags.writeable else array.copy()


def hops_of(view: BatchView) -> np.ndarray:
    """[N, M, M] the hops, or [N, 0, 0] if every way is one hop."""
    if view.scenario.hops is None and view.scenario.hop_m is None:
        return np.zeros((len(view), 0, 0))
    return dense(view.hops, np.float64)


@entry
def _weigh_forwarding(
    devices: np.ndarray,
    transmit_j: np.ndarray,
    usable: np.ndarray,
    host: np.ndarray,
    backhaul_j: np.ndarray,
    hops: np.ndarray,
    weights: np.ndarray,
) -> None:
    """A sync's transmit and backhaul energy, less one hop's."""
    for net in range(len(devices)):
        for seat in range(devices.shape[1]):
            device, row = devices[net, seat], weights[net, seat]
            links, allowed = transmit_j[net, seat], usable[net, seat]
            for server in range(len(row)):
                row[server] = links[server] if allowed[server] else np.inf
            for server in range(hops.shape[1]):
                row[server] += backhaul_j[net, device] * (hops[net, server, host[net, device]] - 1)
            if not hops.size:
                row[host[net, device]] -= backhaul_j[net, device]


def match_to_hosts(
    view: BatchView,
    devices: np.ndarray,
    transmit_j: np.ndarray,
    usable: np.ndarray,
    host: np.ndarray,
    hops: np.ndarray,
) -> np.ndarray:
    """P3.2 for these [N, S] devices and their links, with the twins at `host`: [N, S] servers, or -1."""
    weights = np.empty(usable.shape)
    transmit_j, usable = dense(transmit_j, np.float32), dense(usable, np.bool_)
    _weigh_forwarding(devices, transmit_j, usable, host, view.backhaul_j, hops, weights)
    return match(weights)


def for_all(devices: np.ndarray, values: np.ndarray, count: int) -> np.ndarray:
    """[N, K] from the [N, S] values of these devices, and -1 for the others."""
    spread = np.full((len(devices), count + 1), -1)
    spread[np.arange(len(devices))[:, None], devices] = values
    return spread[:, :count]


def capped_share(ratio: np.ndarray) -> np.ndarray:
    """E[min(ratio / fade, 1)] for an exponential fade of mean 1.

    Times a cap, it is the mean energy of a link that is used only when it is cheaper than the cap.
    """
    return -np.expm1(-ratio) + ratio * exp1(np.maximum(ratio, 1e-300))


def sync_bits_range(scenario: Scenario) -> tuple[float, float]:
    """The least and the most bits of a device's update."""
    return scenario.sync_bits


def energy_at_1m_j(scenario: Scenario, sync_bits: np.ndarray) -> np.ndarray:
    """A sync's transmit energy by path loss alone."""
    gain = 10 ** ((3 * scenario.path_loss_db_per_decade - scenario.path_loss_db) / 10)
    radio = {"bandwidth_hz": scenario.bandwidth_hz, "slot_s": scenario.slot_s, "noise_w": scenario.noise_w}
    return optimal_power_w(sync_bits, gain, **radio) * scenario.slot_s
