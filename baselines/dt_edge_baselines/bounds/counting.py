"""What follows from the number of syncs that a slot has room for. It decides the bound where AoI is all."""

import numpy as np

from dt_edge_env import Scenario


def syncs_per_slot(scenario: Scenario) -> int:
    return scenario.num_servers * scenario.subchannels


def counting_bound(scenario: Scenario, begins: np.ndarray, ends: np.ndarray) -> float:
    """The least total cost of AoI, for devices that are present from the slots `begins` up to `ends`.

    A device's AoI exceeds `age` if it has been present for `age` slots before this one, and synced in none
    of them. Those slots have room for only so many syncs. An AoI of a exceeds the a ages 0 to a - 1.
    """
    slots, room, total = scenario.num_slots, syncs_per_slot(scenario), 0.0
    for age in range(min(slots, -(-scenario.num_devices // room))):
        long_enough = begins + age < ends
        arrivals = np.bincount(begins[long_enough] + age, minlength=slots + 1)
        departures = np.bincount(ends[long_enough], minlength=slots + 1)
        older = int(np.maximum(np.cumsum(arrivals - departures) - age * room, 0).sum())
        total += scenario.cost_per_aoi * older
        if age == scenario.max_aoi:
            total += (scenario.overdue_cost or 0) * older
    return total


def round_robin_prices(scenario: Scenario, period: float) -> np.ndarray:
    """[T] the price of a sync at which a device that pays only for AoI syncs every `period` slots.

    It is lower near both ends of the episode, so that every slot is as good as any for a first or last sync.
    """
    slots = np.arange(scenario.num_slots)
    early, late = np.maximum(period - 1 - slots, 0), np.maximum(period - slots[::-1], 0)
    return scenario.cost_per_aoi / 2 * np.maximum(period**2 - early**2 - late**2, 0)
