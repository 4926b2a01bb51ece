"""Turns in the first cycle.

All AoIs start at 1. So the devices that would rather wait until the limit all reach it in the same slot, and
become overdue or take whatever servers are left. They would meet again in every cycle.
"""

import numpy as np

from dt_edge_env import match

from .state import Fixed, Model

_LATE = 0.7  # a device needs a turn if its period is at least this share of Gamma
_MOST_WEIGHTS = 5_000_000  # of that matching, for its memory; with more, turns go by the devices' numbers


def _cycle_costs(model: Model) -> tuple[np.ndarray, np.ndarray]:
    """For each slot of a first sync, with one every Gamma slots after it: the syncs and the summed AoI."""
    period, head = model.max_aoi, np.arange(1, model.max_aoi + 1)
    cycles, tail = np.divmod(model.num_slots - head, period)
    return cycles + (tail > 0), (head * (head + 1) + cycles * period * (period + 1) + tail * (tail + 1)) / 2


def reserve_turns(
    model: Model, fixed: Fixed, mean_j: np.ndarray, host: np.ndarray, present: np.ndarray
) -> np.ndarray:
    """[N, K] the slot by which each such device syncs, or -1: from one matching to (slot, server) pairs."""
    turns, servers, period = np.full(host.shape, -1), mean_j.shape[2], model.max_aoi
    if model.num_slots <= period:
        return turns
    syncs, ages = _cycle_costs(model)
    many = _LATE * period * servers * model.subchannels  # with so many devices, each needs a turn
    for net in range(len(host)):
        hops = fixed.hops_to[net % len(fixed.hops_to), host[net], :servers]
        sync_j = mean_j[net] + fixed.backhaul_j[net, :, None] * hops
        late = 2 * sync_j.min(axis=1) >= model.aoi_j * (_LATE * period) ** 2
        devices = np.flatnonzero(present[net] & (late | (present[net].sum() >= many)))
        if len(devices) * servers * period > _MOST_WEIGHTS:
            turns[net, devices] = devices % period
        elif len(devices):
            weights = sync_j[devices, None] * syncs[:, None] + model.aoi_j * (ages - ages.min())[:, None]
            turns[net, devices] = (
                match(weights.reshape(len(devices), -1), capacity=model.subchannels) // servers
            )
    return turns
