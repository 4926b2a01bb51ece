"""Network's observations and bids in the units of a scenario, so that the scale of its prices drops out.

A device's inputs are a table of seven rows. The first is for its bid. The others are for its host and the
five candidates, and are filled only in the slots in which it chooses among them.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from gymnasium import spaces

from dt_edge_env import Scenario, feature_names
from dt_edge_env.envs import DOUBLINGS_PER_UNIT, PREMIUMS, SYMLOG_LIMIT

from .factored import BIDS, CANDIDATES

OPEN = 0  # the input that says whether a row is filled: a choice that the device has now
_OWN = feature_names("network")
_SERVERS = ("host", *(f"candidate{number}" for number in range(1, CANDIDATES + 1)))
_OF_SERVER = ("mean", "price", "distance", "approach", "twins")
_ENERGIES = ("sync_energy", "backhaul_price", "host_transmit", "host_price", "host_mean", "candidate1_mean")
_AHEAD = np.array([40, 120, 300], np.float32)[:, None, None]  # slots, for which distances are forecast
_PAPER_WORTH = 1 / 9  # energy units that a slot of AoI is worth with the paper's weights
_INPUTS = 19  # in a row, before those of the effects and of the scenario
_MOST = 4  # no input is larger


def _amount(level: np.ndarray) -> np.ndarray:
    """`amount_of`, faster, for levels that are not negative."""
    return np.expm1(level * (DOUBLINGS_PER_UNIT * math.log(2)))


class Inputs:
    """`fields` are a scenario's, and `features` those of an agent. The numbers only bring inputs near 1."""

    def __init__(self, fields: Mapping[str, Any], features: Sequence[str], period: int) -> None:
        self._features, self._period = tuple(features), period
        self._max_aoi, self._slots, self._slot_s = fields["max_aoi"], fields["num_slots"], fields["slot_s"]
        weight = min(max(fields["aoi_weight"], 1e-3), 1 - 1e-3)
        self._worth = weight / (1 - weight) / fields["aoi_unit_slots"]
        self._cap = (fields.get("max_power_w") or math.inf) * self._slot_s / fields["energy_unit_j"]
        # A bid stands for a multiple of that worth, and becomes the nearest premium that Network has.
        logs = np.log(PREMIUMS[1:])
        nearest = abs(logs[:, None] + math.log(self._worth / _PAPER_WORTH) - logs).argmin(axis=1)
        self._actions = (np.append(0, nearest + 1) + BIDS * np.arange(1 + CANDIDATES)[:, None]).ravel()

        overdue = fields.get("overdue_cost")
        context = (  # for an agent that trains on several scenarios
            overdue is None,
            math.log1p((overdue or 0) * fields["aoi_unit_slots"] / weight) / 4,
            math.log(fields["num_devices"] / fields["num_servers"] / 5),
            math.log(self._max_aoi / 15),
            fields["fading"] == "once",
            fields["movement"] == "random-walk" and fields["trace"] is fields["devices"] is None,
        )
        self._context = np.array(context, np.float32).clip(-_MOST, _MOST)

        self._at = at = {name: place for place, name in enumerate(features)}
        added = self._features[len(_OWN) :]
        of_server = [name.removeprefix("host_") for name in added if name.startswith("host_")]
        of_server = [name for name in of_server if all(f"{one}_{name}" in at for one in _SERVERS)]
        self._of_server = np.array(
            [[at[f"{one}_{name}"] for one in _SERVERS] for name in (*_OF_SERVER, *of_server)]
        )
        self._of_device = [at[name] for name in added if at[name] not in self._of_server]
        self._energies = [at[name] for name in _ENERGIES]
        self._hops = [at[f"{one}_hops"] for one in _SERVERS[1:]]
        self._own = _INPUTS + len(self._of_device) + len(of_server)
        self.observation_space = spaces.Box(
            -_MOST, _MOST, (1 + len(_SERVERS), self._own + len(self._context))
        )

    def on(self, scenario: Scenario) -> "Inputs":
        return Inputs(vars(scenario), self._features, self._period)

    def translate(self, actions: np.ndarray) -> np.ndarray:
        return self._actions[actions]

    def _in_aoi(self, energy: np.ndarray) -> np.ndarray:
        return (np.log(energy / self._worth + 0.5) - 3) * 0.4

    def _outage(self, mean: np.ndarray) -> np.ndarray:
        """The chance that a fade takes a link with this mean energy above the power cap."""
        return -np.expm1(mean * np.float32(-1 / self._cap))

    def _load(self, twins: np.ndarray) -> np.ndarray:
        """Above 0, a host has more twins than it can serve within the AoI limit."""
        return (_amount(twins) + 1) * (2 / self._max_aoi) - 2

    def _for_bids(self, seen: np.ndarray, left: np.ndarray) -> list[np.ndarray]:
        at, limit = self._at, self._max_aoi
        amounts, aoi = _amount(seen[self._energies]), seen[at["aoi"]] * limit
        energies, outages = self._in_aoi(amounts), self._outage(amounts[-2:])
        saving = (np.log(aoi * (aoi + 1) + 1) - 3) * 0.4  # what a sync saves grows as the AoI's square
        # Near the end it matters whether a sync now saves one of those that the limit forces.
        near = np.exp(left * (-1 / (3 * limit)))
        waited, synced = (left + aoi - 0.5) / limit, (left + 0.5) / limit
        return [
            seen[at["present"]],
            *energies,
            seen[at["can_sync"]],
            aoi * (2 / limit) - 1,
            saving,
            (energies[0] - saving).clip(-1, 1) * 2,
            2 / (np.maximum(limit - aoi, 0) + 1),
            seen[at["host_twins"]] * 3 - 1.5,
            self._load(seen[at["host_twins"]]),
            3 * np.sqrt(outages[0] * outages[1]),
            near,
            near**6 * 2,
            (waited - np.floor(waited)) * near * 2,
            (synced - np.floor(synced)) * near * 2,
            *seen[self._of_device],
            *seen[self._of_server[len(_OF_SERVER) :, 0]],
        ]

    def _for_hosts(self, seen: np.ndarray, left: np.ndarray) -> list[np.ndarray]:
        """Each is [servers, devices], or [devices] if it is the same for all servers."""
        at, (mean, price, distance, approach, twins, *added) = self._at, seen[self._of_server]
        energy = _amount(mean)
        link, distance_m = self._in_aoi(energy), np.maximum(_amount(distance), 1)
        migration, step_m = _amount(seen[at["migration_price"]]), _amount(seen[at["speed"]]) * self._slot_s
        move = np.pad(_amount(seen[self._hops]), ((1, 0), (0, 0))) * migration
        way = np.minimum(left, _AHEAD) * step_m / distance_m  # straight on, in distances to the server
        farther = np.log(np.maximum(1 - 2 * way * approach + way * way, 0.01))
        return [
            distance > 0,
            link,
            *(link + 0.75 * farther),
            approach,
            twins * 4 - 2,
            self._load(twins),
            2 * self._outage(energy),
            self._in_aoi(_amount(price)) + 1,
            np.log(distance_m) - 4.8,
            (np.log(move / self._worth + 100) - 7) * 0.7,
            self._in_aoi(_amount(seen[at["backhaul_price"]])) - 1,
            (self._in_aoi(migration) - 1.8) * 2,
            step_m * 2 - 1,
            np.log(left + 10) * 0.7 - 4,
            np.minimum(left / 100, 2) - 1,
            seen[at["aoi"]] * 2 - 1,
            seen[at["can_sync"]],
            *seen[self._of_device],
            *added,
        ]

    def describe(self, observations: np.ndarray) -> np.ndarray:
        """[devices, features] as [devices, 7, inputs]."""
        at, seen = self._at, np.ascontiguousarray(observations.T)
        left = np.rint(_amount(seen[at["slots_left"]]))
        inputs = np.zeros((len(left), *self.observation_space.shape), np.float32)
        inputs[:, 0, : self._own] = np.array(self._for_bids(seen, left)).clip(-_MOST, _MOST).T
        inputs[:, 0, self._own :] = self._context
        # An observation counts at most 65,535 slots left. Until then, a device chooses after each sync.
        counted, synced = seen[at["slots_left"]] < SYMLOG_LIMIT, seen[at["aoi"]] * self._max_aoi < 1.5
        # Devices that all chose at once would crowd the same servers. Their sizes give each its own turn.
        turn = ((seen[at["migration_price"]] + seen[at["backhaul_price"]]) * 10_000).astype(np.int64)
        slot = self._slots - left.astype(np.int64)
        due = np.where(counted, ((slot + turn) % self._period == 0) | (slot == 0), synced)
        if len(rows := np.flatnonzero(due & (seen[at["present"]] > 0))):
            table = np.array(np.broadcast_arrays(*self._for_hosts(seen[:, rows], left[rows]), *self._context))
            inputs[rows, 1:] = (table * table[OPEN]).clip(-_MOST, _MOST).T
        return inputs
