"""The arrays that the agent keeps during a batch of episodes."""

from typing import Any, NamedTuple

import numpy as np

from dt_edge_env import BatchView, optimal_power_w
from dt_edge_env.machinery import WIDTH, padded

KEPT = 4  # candidates of a twin that training learns from


class World(NamedTuple):
    """What is fixed during an episode. Costs are in the agent's unit."""

    sites: np.ndarray  # [N, 2, padded M]
    hops_to: np.ndarray  # [N, to, from]
    at_1km: np.ndarray  # [N, K] the logarithm of a sync's mean cost at that distance
    backhaul: np.ndarray  # [N, K] per hop
    migration: np.ndarray  # [N, K] per hop


class Memory(NamedTuple):
    """What the agent keeps from one choice of hosts to the next."""

    hosts: np.ndarray  # [N, K, stage] each twin's plan
    shares: np.ndarray  # [N, K, stage, 2] its sensitivity and demand there
    booked: np.ndarray  # [N, stage, 3, M] the sums of those, and the number of twins
    nearest: np.ndarray  # [N, K] the server with the best mean link
    regrets: np.ndarray  # [N, K, M] what it loses by a move to each server before the next choice
    escape: np.ndarray  # [N, K] the least sum of a regret and that server's mean link


class Choices(NamedTuple):
    """What training needs of a choice of hosts. Outside training the arrays are empty."""

    servers: np.ndarray  # [N, K, 16] the candidates
    moving: np.ndarray  # [N, K, 16] the value of each as a place to move to; infinite if it is full
    staying: np.ndarray  # [N, K, 16] and as a place to stay on
    kept: np.ndarray  # [N, K, KEPT] servers: the host, and the best to move to
    planned: np.ndarray  # [N, K, KEPT] their values before the correction
    lead: np.ndarray  # [N, K] by how much the choice won
    features: np.ndarray  # [N, K, KEPT, FEATURES]


def floats(values: Any) -> np.ndarray:
    return np.array(np.minimum(values, 1e20), np.float32, order="C")


def new_world(view: BatchView, per_j: float) -> World:
    scenario = view.scenario
    sites = np.zeros((len(view), 2, padded(scenario.num_servers)), np.float32)
    sites[..., : scenario.num_servers] = view.server_xy.swapaxes(1, 2)
    radio = {"bandwidth_hz": scenario.bandwidth_hz, "slot_s": scenario.slot_s, "noise_w": scenario.noise_w}
    j_at_1km = optimal_power_w(view.sync_bits, 10 ** (-scenario.path_loss_db / 10), **radio) * scenario.slot_s
    return World(
        sites=sites,
        hops_to=floats(view.hops.swapaxes(1, 2)),
        at_1km=floats(np.log2(np.maximum(j_at_1km * per_j, 1e-30))),
        backhaul=floats(view.backhaul_j * per_j),
        migration=floats(view.migration_j * per_j),
    )


def new_choices(networks: int, devices: int, features: int) -> Choices:
    def each(*shape: int, dtype: type = np.float32) -> np.ndarray:
        return np.zeros((networks, devices, *shape), dtype)

    return Choices(
        servers=each(WIDTH, dtype=np.int32),
        moving=each(WIDTH),
        staying=each(WIDTH),
        kept=each(KEPT, dtype=np.int32),
        planned=each(KEPT),
        lead=each(),
        features=each(KEPT, features),
    )


def new_memory(networks: int, devices: int, servers: int) -> Memory:
    return Memory(
        hosts=np.full((networks, devices, WIDTH), -1, np.int32),
        shares=np.zeros((networks, devices, WIDTH, 2), np.float32),
        booked=np.zeros((networks, WIDTH, 3, servers), np.float32),
        nearest=np.zeros((networks, devices), np.int32),
        regrets=np.full((networks, devices, servers), np.inf, np.float32),
        escape=np.full((networks, devices), np.inf, np.float32),
    )
