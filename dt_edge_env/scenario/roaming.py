"""`roam_m`: devices that move among a file's sites, and not over the empty land between them."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from dt_edge_env.files.points import MAX_ROWS
from dt_edge_env.files.sources import Geography, Tracks

if TYPE_CHECKING:
    from .fields import Scenario

ROAM_M = 150  # what we advise: with the paper's radio, about one sync in twenty then needs over 0.2 W
_SPARE_S = 1800.0  # beyond an episode, so that each seed finds the devices elsewhere
_NEIGHBOURS = 16
_SHORTEST_LEG_S = 1e-3


def with_roaming(geography: Geography, roam_m: float, scenario: Scenario) -> Geography:
    """The sites with a margin of `roam_m` around them, and a made-up trace that depends on no seed."""
    assert geography.sites_m is not None
    sites_m = geography.sites_m + np.float32(roam_m)
    return replace(
        geography,
        sites_m=sites_m,
        tracks=_tracks(sites_m.astype(np.float64), roam_m, scenario),
        width_m=geography.width_m + 2 * roam_m,
        height_m=geography.height_m + 2 * roam_m,
        frame=None,
    )


def _tracks(sites_m: np.ndarray, roam_m: float, scenario: Scenario) -> Tracks:
    """Random waypoints. Each is within `roam_m` of a site, at most twice that from the last one's site."""
    from scipy.spatial import KDTree  # slow to import

    count, end_s = scenario.num_devices, scenario.num_slots * scenario.slot_s + _SPARE_S
    slowest, fastest = (0, 0) if scenario.movement == "none" else scenario.speed_m_s
    if end_s * fastest / roam_m * max(count, 100) > MAX_ROWS:
        raise ValueError(
            f"roam_m = {roam_m:g} needs more than {MAX_ROWS:,} waypoints. Raise it, or lower num_slots, "
            "num_devices or speed_m_s."
        )
    distance_m, near = KDTree(sites_m).query(sites_m, _NEIGHBOURS, distance_upper_bound=2 * roam_m)
    near, choices = np.sort(near), np.isfinite(distance_m).sum(axis=1)  # in an order that ties do not change
    rng = np.random.default_rng(0)
    speed = np.maximum(slowest + (fastest - slowest) * rng.random(count), 1e-12)
    site = np.arange(count) * len(sites_m) // count
    times: list[np.ndarray] = []
    points: list[np.ndarray] = []
    while not times or times[-1].min() < end_s:
        radius, turn, pick, chance = rng.random((4, count))
        point = sites_m[site] @ [1, 1j] + roam_m * np.sqrt(radius) * np.exp(2j * np.pi * turn)
        leg_s = np.maximum(np.abs(point - points[-1]) / speed, _SHORTEST_LEG_S) if times else 0 * speed
        times.append(leg_s + (times[-1] if times else 0))
        points.append(point)
        # Metropolis' rule keeps every site's share of the devices equal, however many neighbours it has.
        other = near[site, (pick * choices[site]).astype(int)]
        site = np.where(chance * choices[other] < choices[site], other, site)

    time_s, xy = np.transpose(times), np.transpose(points)
    rows, lasts = np.arange(count), (time_s < end_s).sum(axis=1)
    overshoot = (time_s[rows, lasts] - end_s) / (time_s[rows, lasts] - time_s[rows, lasts - 1])
    xy[rows, lasts] -= overshoot * (xy[rows, lasts] - xy[rows, lasts - 1])
    kept = np.arange(len(times)) <= lasts[:, None]
    xy_m = np.stack([xy[kept].real, xy[kept].imag], axis=1).astype(np.float32)
    return Tracks(np.append(0, (lasts + 1).cumsum()), time_s[kept].clip(max=end_s), xy_m, time_s[kept] == 0)
