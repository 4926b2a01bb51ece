"""What a view works out from its other fields, alike for one network and for a batch."""

import numpy as np

from dt_edge_env.model.channel import optimal_power_w
from dt_edge_env.scenario import Scenario

from .settings import max_transmit_j


def gain(scenario: Scenario, sync_bits: np.ndarray, transmit_j: np.ndarray) -> np.ndarray:
    radio = {"bandwidth_hz": scenario.bandwidth_hz, "slot_s": scenario.slot_s, "noise_w": scenario.noise_w}
    return (optimal_power_w(sync_bits, 1, **radio) * scenario.slot_s)[..., None] / transmit_j


def usable(scenario: Scenario, transmit_j: np.ndarray, present: np.ndarray | None) -> np.ndarray:
    within = transmit_j <= max_transmit_j(scenario)
    return within if present is None else within & present[..., None]


def room(scenario: Scenario, twins: np.ndarray) -> np.ndarray:
    if scenario.twins_per_server is None:
        return np.full(twins.shape, scenario.num_devices)
    return scenario.twins_per_server - twins.astype(np.int64)


def hops(scenario: Scenario, server_xy: np.ndarray) -> np.ndarray:
    """Read-only. The same arithmetic as `model.backhaul.count_hops`."""
    servers = scenario.num_servers
    counts = 1 - np.eye(servers) if scenario.hops is None else scenario.hops
    if scenario.hop_m is not None:
        dx, dy = (server_xy[..., None, axis] - server_xy[..., None, :, axis] for axis in range(2))
        counts = counts * np.maximum(np.ceil(np.sqrt(dx * dx + dy * dy) / scenario.hop_m), 1)
    return np.broadcast_to(counts, (*server_xy.shape[:-1], servers))
