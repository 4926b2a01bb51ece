"""A radio map: each server's shadowing over the area, estimated from the links seen so far in an episode.

It is a Kalman filter on a square grid, with a variance for each node and no covariances. All servers share
the variances, since a device measures all its links at once. If the area has too many nodes, the grid wraps
round, and a node is forgotten when another takes its place.
"""

import math
from typing import NamedTuple

import numpy as np

from dt_edge_env import Scenario
from dt_edge_env.compiled import (
    WIDTH,
    Lanes,
    aligned_zeros,
    convert,
    gather,
    inline,
    kernel,
    load,
    padded,
    positions,
    store,
)

_DENSITY = 2  # nodes per correlation distance
_REACH = 3  # a measurement changes this many nodes to each side
_FAINTEST = 3  # and none whose correlation with it is under exp(-this)
_NOISE = 0.03  # the share of the variance that the grid cannot hold
_SHRINKING = 2.0  # what is still unknown near earlier measurements is correlated over a shorter distance
_NODES_PER_DEVICE, _FEWEST_NODES = 12, 4096
_NOWHERE = -(2**62)


class RadioMap(NamedTuple):
    """Of N networks. A side has no nodes if there is no shadowing."""

    means: np.ndarray  # [N, side x side, padded M] in doublings of a link's cost
    unknown: np.ndarray  # [N, side x side] the share of the variance that is left
    nodes: np.ndarray  # [N, side x side] the node that each place holds
    side: int
    per_m: float  # nodes per metre


def can_map(scenario: Scenario) -> bool:
    return scenario.mean_gain is None and scenario.shadowing_db > 0


def new_map(scenario: Scenario, networks: int, wanted: bool = True) -> RadioMap:
    needed = int(max(scenario.size_m) * _DENSITY / scenario.shadowing_m) + 2 * _REACH + 1
    side = min(needed, math.isqrt(max(_NODES_PER_DEVICE * scenario.num_devices, _FEWEST_NODES)))
    if not (wanted and can_map(scenario)):
        side = 0
    return RadioMap(
        means=aligned_zeros((networks, side * side, padded(scenario.num_servers)), np.float32),
        unknown=np.ones((networks, side * side), np.float32),
        nodes=np.full((networks, side * side), _NOWHERE),
        side=side,
        per_m=_DENSITY / scenario.shadowing_m,
    )


@inline
def _cell(radio: RadioMap, x: float, y: float) -> tuple[int, int, float, float]:
    """The node to the south-west, and the way from it in nodes."""
    u, v = x * radio.per_m + _REACH, y * radio.per_m + _REACH
    return math.floor(u), math.floor(v), u - math.floor(u), v - math.floor(v)


@inline
def _place(radio: RadioMap, column: int, row: int) -> tuple[int, int]:
    """Where a node is kept, and its name."""
    inside = 0 <= column < radio.side and 0 <= row < radio.side
    place = column * radio.side + row if inside else column % radio.side * radio.side + row % radio.side
    return place, column * 2**31 + row


@inline
def look_up(radio: RadioMap, n: int, x: float, y: float, servers: Lanes) -> tuple[Lanes, float]:
    """The estimates for sixteen servers at a point, and the share of their variance that is left."""
    (column, row, east, north), mean, known = _cell(radio, x, y), convert(0, np.float32), 0.0
    for corner in range(4):
        place, node = _place(radio, column + corner % 2, row + corner // 2)
        if radio.nodes[n, place] == node:
            weight = (east if corner % 2 else 1 - east) * (north if corner // 2 else 1 - north)
            mean = mean + gather(radio.means[n, place], servers) * weight
            known += (1 - radio.unknown[n, place]) * weight
    return mean, max(1 - known, 0.0)


@kernel
def measure(radio: RadioMap, n: int, x: float, y: float, shadows: np.ndarray) -> None:
    """Take in the shadowing of all servers at a point. `shadows` is left as what the map did not expect."""
    (column, row, east, north), left = _cell(radio, x, y), 1.0
    for start in range(0, len(shadows), WIDTH):
        expected, left = look_up(radio, n, x, y, positions() + start)
        store(shadows, start, load(shadows, start) - expected)
    decay = (1 + _SHRINKING * (1 - left)) / _DENSITY**2
    for i in range(1 - _REACH, _REACH + 1):
        for j in range(1 - _REACH, _REACH + 1):
            exponent = ((i - east) ** 2 + (j - north) ** 2) * decay
            if exponent > _FAINTEST:
                continue
            place, node = _place(radio, column + i, row + j)
            means = radio.means[n, place]
            if radio.nodes[n, place] != node:
                radio.nodes[n, place], radio.unknown[n, place], means[:] = node, 1, 0
            covariance = math.exp(-exponent) * math.sqrt(left * radio.unknown[n, place])
            gain = covariance / (left + _NOISE)
            radio.unknown[n, place] -= gain * covariance
            for start in range(0, len(shadows), WIDTH):
                store(means, start, load(means, start) + load(shadows, start) * gain)
