"""What the hand-written schedulers share: P3.2's matching, and the expected energy of a sync."""

import math

import numpy as np
from scipy.special import exp1

from dt_edge_env import BatchView, Scenario, match, optimal_power_w
from dt_edge_env.compiled import entry

_MOST_DEVIATIONS = 2.5  # of shadowing


def dense(array: np.ndarray, dtype: type) -> np.ndarray:
    """One layout for each argument, so that a kernel is compiled once."""
    array = np.ascontiguousarray(array, dtype)
    return array if array.flags.writeable else array.copy()


def hops_of(view: BatchView) -> np.ndarray:
    """[N, M, M] the hops, or [N, 0, 0] if every route is one hop."""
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
        for turn in range(devices.shape[1]):
            device, row = devices[net, turn], weights[net, turn]
            links, allowed = transmit_j[net, turn], usable[net, turn]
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
    """P3.2 for these [N, R] devices and their links, with the twins at `host`: [N, R] servers, or -1."""
    weights = np.empty(usable.shape)
    transmit_j, usable = dense(transmit_j, np.float32), dense(usable, np.bool_)
    _weigh_forwarding(devices, transmit_j, usable, host, view.backhaul_j, hops, weights)
    return match(weights, capacity=view.scenario.subchannels)


def within_room(view: BatchView, moves: np.ndarray) -> np.ndarray:
    """[N, R] these new hosts, or -1 for none. Of the twins that want a server, the first take its room."""
    wanted = moves[..., None] == np.arange(view.scenario.num_servers)
    too_many = wanted & (wanted.cumsum(axis=1) > view.room[:, None])
    return np.where(too_many.any(axis=2), -1, moves)


def may_overfill(scenario: Scenario) -> bool:
    """Whether the devices that one server serves in a slot can be more than it has room for."""
    return scenario.subchannels > 1 and scenario.twins_per_server is not None


def for_all(devices: np.ndarray, values: np.ndarray, count: int) -> np.ndarray:
    """[N, K] from the [N, R] values of these devices, and -1 for the others."""
    spread = np.full((len(devices), count + 1), -1)
    spread[np.arange(len(devices))[:, None], devices] = values
    return spread[:, :count]


def capped_share(ratio: np.ndarray) -> np.ndarray:
    """E[min(ratio / fade, 1)] for an exponential fade of mean 1.

    Times a cap, it is the mean energy of a link that is used only when it is cheaper than the cap.
    """
    return -np.expm1(-ratio) + ratio * exp1(np.maximum(ratio, 1e-300))


def mean_share(ratio: np.ndarray, fading: str) -> np.ndarray:
    """`capped_share`, or with no fading its plain form."""
    return np.minimum(ratio, 1) if fading == "none" else capped_share(ratio)


def most_shadowing(scenario: Scenario) -> float:
    """In doublings, the most of a link's difference from the path loss that a plan takes for shadowing.

    Shadowing changes as a device moves. What an effect adds, such as an obstacle's loss, is taken to last.
    """
    if not scenario.has_hook("path_gain"):
        return math.inf
    return _MOST_DEVIATIONS * scenario.shadowing_db / 10 * math.log2(10)


def energy_at_1m_j(scenario: Scenario, sync_bits: np.ndarray) -> np.ndarray:
    """A sync's transmit energy by path loss alone."""
    gain = 10 ** ((3 * scenario.path_loss_db_per_decade - scenario.path_loss_db) / 10)
    radio = {"bandwidth_hz": scenario.subchannel_hz, "slot_s": scenario.slot_s, "noise_w": scenario.noise_w}
    return optimal_power_w(sync_bits, gain, **radio) * scenario.slot_s
