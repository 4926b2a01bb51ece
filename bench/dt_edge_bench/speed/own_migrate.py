"""The manual's Migrate as a user's own environment, to be timed. It solves three matchings per step."""

import gymnasium as gym
import numpy as np

from dt_edge_env import BatchView, Decision, match, register_env

_ID = "TimedOwnMigrate-v0"


def cheapest_matching(view: BatchView, price_j: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Match the scheduled devices to servers, if any server but the host costs `price_j` more."""
    networks, devices = np.arange(len(view))[:, None], view.scheduled  # -1 pads short rows
    away = np.arange(view.scenario.num_servers) != view.host[networks, devices, None]
    weights = view.links(devices).transmit_j + away * price_j[networks, devices, None]
    servers = match(weights)
    paid_j = np.take_along_axis(weights, servers[..., None], axis=2)[..., 0]
    return servers, paid_j.sum(axis=1, where=servers >= 0)


def observe(view: BatchView) -> np.ndarray:
    quotes_j = [cheapest_matching(view, price_j)[1] for price_j in (view.backhaul_j, view.migration_j)]
    return np.stack([*np.log1p(quotes_j), view.slot / view.scenario.num_slots], axis=1)


def decide(view: BatchView, actions: np.ndarray) -> Decision:
    migrates = actions[:, None] == 1
    servers, _ = cheapest_matching(view, np.where(migrates, view.migration_j, view.backhaul_j))
    server = np.full(view.host.shape, -1)
    networks, turns = np.nonzero(servers >= 0)
    server[networks, view.scheduled[networks, turns]] = servers[networks, turns]
    return Decision(server, host=np.where(migrates & (server >= 0), server, view.host))


def register() -> str:
    register_env(_ID, observe=observe, decide=decide, action_space=gym.spaces.Discrete(2))
    return _ID
