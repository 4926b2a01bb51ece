"""How long a scenario's links typically are, and what power they need, before any episode is run."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from dt_edge_env.files.sources import Geography
from dt_edge_env.reference import path_gain, transmit_energy_j

if TYPE_CHECKING:
    from .fields import Scenario

_LINKS = 200  # how many links to measure
_MOST_SYNCS = 500  # in one slot


def power_w(scenario: Scenario, distance_m: float | np.ndarray) -> np.ndarray:
    """The power of a sync of medium size over a distance, or over each of several, with no fading."""
    bits = sum(scenario.effective.sync_bits) / 2
    return transmit_energy_j(scenario, bits, path_gain(scenario, distance_m)) / scenario.slot_s


def links_m(geography: Geography, devices_m: np.ndarray | None, syncs: int, servers: int) -> np.ndarray:
    """Some distances when `syncs` devices take a server each. With no `devices_m` they are anywhere.

    The nearest server would not do: where devices crowd together, most of them must use a farther one.
    """
    from scipy.optimize import linear_sum_assignment  # slow to import

    rng, size_m = np.random.default_rng(0), (geography.width_m, geography.height_m)

    def drawn(places: np.ndarray | None, count: int) -> np.ndarray:
        if places is None or not len(places):
            return rng.uniform(0, size_m, (count, 2))
        return places[rng.choice(len(places), count, replace=count > len(places))].astype(np.float64)

    syncs, lengths = min(max(syncs, 1), servers, _MOST_SYNCS), []
    for _ in range(min(-(-_LINKS // syncs), 32)):
        (x, y), (server_x, server_y) = drawn(devices_m, syncs).T, drawn(geography.sites_m, servers).T
        squares = (x[:, None] - server_x) ** 2 + (y[:, None] - server_y) ** 2
        lengths.append(squares[linear_sum_assignment(squares**2)])  # energy grows about as distance ** 4
    return np.sqrt(np.concatenate(lengths))
