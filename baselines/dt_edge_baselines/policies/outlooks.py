"""Lookahead's dynamic program: the expected energy of a device's remaining syncs, from each host."""

from functools import lru_cache

import numpy as np

from dt_edge_env import BatchView
from dt_edge_env.compiled import (
    WIDTH,
    convert,
    entry,
    fold,
    gather,
    load,
    lowest,
    padded,
    positions,
    store,
    where,
)

from .links import dense, energy_at_1m_j, mean_share, most_shadowing

# The future in blocks of syncs: fine nearby, coarse far away.
_BLOCK_ENDS = np.array([0, 1, 3, 6, 10, 15, 21, 28, 36, 46, 58, 72, 100, 150])
# mean_share is tabulated, at 16 steps for each doubling of its argument: it is within 2%.
_STEPS, _LEAST, _MOST = 16, -20, 6
_RATIOS = np.exp2(_LEAST + (np.arange((_MOST - _LEAST) * _STEPS + 1) + 0.5) / _STEPS)
_TINY = 1e-200  # in place of 0 under a logarithm: an effect may make an update empty
_SQUARES_AT_ONCE = 100_000  # they stay in the cache


@entry
def _square_distances(
    xy: np.ndarray,  # [N, R, 2]
    velocity: np.ndarray,
    servers: np.ndarray,  # [N, 2, P]
    ahead_s: np.ndarray,
    size_m: tuple[float, float],
    height_m: float,
    least: float,
    squares: np.ndarray,  # [N, R, times, P] out
) -> None:
    for net in range(len(xy)):
        for turn in range(xy.shape[1]):
            for time in range(len(ahead_s)):
                x = fold(xy[net, turn, 0] + ahead_s[time] * velocity[net, turn, 0], size_m[0])
                y = fold(xy[net, turn, 1] + ahead_s[time] * velocity[net, turn, 1], size_m[1])
                east, north, row = servers[net, 0], servers[net, 1], squares[net, turn, time]
                for server in range(len(row)):
                    dx, dy = np.float32(x - east[server]), np.float32(y - north[server])
                    row[server] = max(dx * dx + dy * dy + np.float32(height_m**2), np.float32(least))


@entry
def _plan(
    doublings: np.ndarray,  # [N, R, P] log2 of the mean link over the backhaul price
    far: np.ndarray,  # [N, R, times, P] log2 of the squared distance now and in each block; or no times
    exponent: float,
    shadow_m: float,  # 0 with no shadowing
    most_shadow: float,
    ends: np.ndarray,
    twins: np.ndarray,  # [4, N, R] the backhaul and migration prices, metres per sync, and doublings at 1 m
    travel_m: float,
    shares: np.ndarray,
    row: np.ndarray,  # [P] scratch
    hosted_j: np.ndarray,  # [N, R, M] out
    homeless_j: np.ndarray,  # [N, R] out
) -> None:
    servers = hosted_j.shape[2]
    for net in range(len(doublings)):
        for turn in range(doublings.shape[1]):
            backhaul_j, move_j, sync_m = twins[0, net, turn], twins[1, net, turn], twins[2, net, turn]
            for start in range(0, len(row), WIDTH):
                store(row, start, where(positions() + start < servers, convert(0, np.float64), np.inf))
            homeless, moving_j = 0.0, np.inf
            for block in range(len(ends) - 2, -1, -1):
                syncs, least = ends[block + 1] - ends[block], convert(np.inf, np.float64)
                metres = sync_m * (ends[block] + ends[block + 1] + 1) / 2
                forgotten = -np.expm1(-((metres / shadow_m) ** 2)) if shadow_m else 0.0
                for start in range(0, len(row), WIDTH):
                    level = load(doublings[net, turn], start)
                    if far.shape[2]:
                        farther = load(far[net, turn, block + 1], start) - load(far[net, turn, 0], start)
                        if forgotten:  # the present shadowing tells less the farther the device goes
                            unshadowed = convert(load(far[net, turn, 0], start) * exponent, np.float64)
                            shadow = level - unshadowed - twins[3, net, turn]
                            level = level - min(max(shadow, -most_shadow), most_shadow) * forgotten
                        level = level + convert(farther * exponent, np.float64)
                    cell = convert((min(max(level, _LEAST), _MOST) - _LEAST) * _STEPS, np.int32)
                    hosted = (
                        min(load(row, start), moving_j)
                        + gather(shares, cell) * max(backhaul_j, 1e-30) * syncs
                    )
                    store(row, start, hosted)
                    least = min(where(positions() + start < servers, hosted, np.inf), least)
                moving_j = lowest(least) + move_j if ends[block] * sync_m >= travel_m else np.inf
                homeless = min(homeless + syncs * backhaul_j, moving_j)
            for server in range(servers):
                hosted_j[net, turn, server] = min(row[server], moving_j)
            homeless_j[net, turn] = homeless


@lru_cache
def _shares(fading: str) -> np.ndarray:
    return mean_share(_RATIOS, fading)


@lru_cache(maxsize=256)
def _blocks(syncs_left: int) -> np.ndarray:
    return np.unique(np.minimum(_BLOCK_ENDS, syncs_left))


def outlooks_j(
    view: BatchView, devices: np.ndarray, mean_j: np.ndarray, travel: float
) -> tuple[np.ndarray, np.ndarray]:
    """The energy of the remaining syncs: [N, R, M] from each host, and [N, R] from an unusable one."""
    scenario, rows = view.scenario.effective, (np.arange(len(devices))[:, None], devices)
    width, servers = padded(scenario.num_servers), scenario.num_servers
    ends = _blocks((scenario.num_slots - 1 - int(view.slot[0])) // scenario.max_aoi)
    ahead_s = np.append(0, (ends[:-1] + ends[1:] + 1) / 2 * scenario.max_aoi * scenario.slot_s)
    xy, velocity = dense(view.device_xy[rows], np.float64), dense(view.velocity[rows], np.float64)
    sync_m = np.hypot(velocity[..., 0], velocity[..., 1]) * scenario.max_aoi * scenario.slot_s
    backhaul_j = view.backhaul_j[rows]
    at_1m_j = np.maximum(energy_at_1m_j(scenario, view.sync_bits[rows]), _TINY)
    at_1m = np.log2(at_1m_j / np.maximum(backhaul_j, 1e-30))
    twins = np.stack([backhaul_j, view.migration_j[rows], sync_m, at_1m])
    doublings = np.ones((*devices.shape, width))
    np.divide(mean_j, np.maximum(twins[0, ..., None], 1e-30), out=doublings[..., :servers])
    np.log2(np.maximum(doublings, _TINY, out=doublings), out=doublings)
    server_xy = np.zeros((len(devices), 2, width))
    server_xy[..., :servers] = view.server_xy.transpose(0, 2, 1)
    times = len(ahead_s) if scenario.mean_gain is None and velocity.any() else 0
    travel_m = travel * np.sqrt(np.prod(scenario.size_m) / servers)
    hosted_j, homeless_j, row = np.empty(mean_j.shape), np.empty(devices.shape), np.empty(width)
    size = max(_SQUARES_AT_ONCE // max(devices.shape[1] * times * width, 1), 1)
    for nets in (slice(start, start + size) for start in range(0, len(devices), size)):
        far = np.empty((*devices[nets].shape, times, width), np.float32)
        least = scenario.min_distance_m**2
        _square_distances(
            xy[nets],
            velocity[nets],
            server_xy[nets],
            ahead_s[:times],
            scenario.size_m,
            scenario.server_height_m,
            least,
            far,
        )
        np.log2(far, out=far)
        exponent, part = scenario.path_loss_db_per_decade / 20, dense(twins[:, nets], np.float64)
        _plan(
            doublings[nets],
            far,
            exponent,
            scenario.shadowing_m if scenario.shadowing_db > 0 else 0.0,
            most_shadowing(scenario),
            ends,
            part,
            travel_m,
            _shares(scenario.fading),
            row,
            hosted_j[nets],
            homeless_j[nets],
        )
    return hosted_j, homeless_j
