"""The situations of `dt-edge transfer`. People cite results on them, so none may ever change.

Their random numbers come from RandomState, whose streams NumPy keeps for good.
"""

from typing import Any

import numpy as np

from dt_edge_env import Scenario, load_scenario

_SLOTS, _SLOT_S, _SIDE_M, _BLOCK_M = 600, 0.05, 1000, 125


def _towns() -> dict[str, Any]:
    """Three clusters of sites: of 20, 12 and 8."""
    centres = np.repeat([[250, 300], [750, 700], [800, 200]], [20, 12, 8], axis=0)
    return {"sites": (centres + np.random.RandomState(1).normal(0, 110, (40, 2))).clip(0, _SIDE_M).round()}


def _streets(devices: int = 120) -> dict[str, Any]:
    """Cars at 5 to 15 m/s on a square grid of streets. At a crossing they go any way but back."""
    random, blocks, tracks = np.random.RandomState(2), _SIDE_M // _BLOCK_M, []
    for _ in range(devices):
        ways = random.uniform(0, 1) + random.uniform(5, 15) * _SLOT_S / _BLOCK_M * np.arange(_SLOTS)
        crossings = [random.randint(0, blocks + 1, 2)] * 2
        while len(crossings) < ways[-1] + 3:
            ahead = crossings[-1] + np.array([[1, 0], [0, 1], [-1, 0], [0, -1]])[random.randint(4)]
            if ahead.min() >= 0 and ahead.max() <= blocks and (ahead != crossings[-2]).any():
                crossings.append(ahead)
        tracks.append([np.interp(ways, range(len(axis)), axis) for axis in np.transpose(crossings[1:])])
    return {"trace": (_BLOCK_M * np.transpose(tracks, (2, 0, 1))).round(2)}


def situations() -> dict[str, Scenario]:
    """Each is a named scenario with one thing changed, and 600 slots long."""
    changes: dict[str, tuple[str, dict[str, Any]]] = {
        "few-devices": ("campus", {"num_devices": 60}),
        "many-devices": ("city", {"num_devices": 400, "twins_per_server": 14}),
        "few-servers": ("city", {"num_servers": 20, "twins_per_server": 14}),
        "wide-area": ("campus", {"area_m": 3000}),
        "cheap-backhaul": ("campus", {"backhaul_j_per_bit": 1e-9}),
        "dear-migration": ("vehicles", {"migration_j_per_bit": 5e-8}),
        "dear-energy": ("campus", {"energy_unit_j": 1e-5}),
        "dear-aoi": ("city", {"aoi_weight": 0.5}),
        "dear-overdue": ("city", {"overdue_cost": 1000}),
        "fast": ("vehicles", {"speed_m_s": (40, 60)}),
        "tight-limit": ("campus", {"max_aoi": 6}),
        "loose-limit": ("city", {"max_aoi": 40}),
        "fixed-fades": ("campus", {"fading": "once"}),
        "towns": ("campus", _towns() | {"first_hosts": "nearest"}),
        "streets": ("city", _streets()),
    }
    return {name: load_scenario(base, num_slots=_SLOTS, **fields) for name, (base, fields) in changes.items()}
