"""A trace on the grid of slots: which row of devices follows which fixes, and where an episode may start."""

import heapq
from dataclasses import replace

import numpy as np

from dt_edge_env.files.sources import Tracks

_CLOCK_S = 1e-6  # the readers keep times to this


def on_slots(tracks: Tracks, slot_s: float) -> Tracks:
    """A fix that misses a slot's time by rounding alone, as 0.15 misses 3 x 0.05, gets that time exactly."""
    nearest_s = np.rint(tracks.time_s / slot_s) * slot_s
    close = np.abs(nearest_s - tracks.time_s) <= max(min(_CLOCK_S, 1e-3 * slot_s), 1e-6 * slot_s)
    if not (close & (nearest_s != tracks.time_s)).any():
        return tracks
    return replace(tracks, time_s=np.where(close, nearest_s, tracks.time_s))


def visits(tracks: Tracks) -> tuple[np.ndarray, np.ndarray]:
    """The first and the last fix of each visit: a stretch of time in which a device is there."""
    firsts = np.flatnonzero(tracks.starts)
    return firsts, np.append(firsts[1:], len(tracks.starts)) - 1


def packed(tracks: Tracks) -> Tracks:
    """The visits, on as few tracks as are there at one time. Each takes the first track that is free."""
    firsts, lasts = visits(tracks)
    begins_s, ends_s = tracks.time_s[firsts].tolist(), tracks.time_s[lasts].tolist()
    rows = np.empty(len(firsts), np.int64)
    busy: list[tuple[float, int]] = []
    free: list[int] = []
    for visit in np.argsort(begins_s, kind="stable").tolist():
        while busy and busy[0][0] < begins_s[visit]:
            heapq.heappush(free, heapq.heappop(busy)[1])
        rows[visit] = row = heapq.heappop(free) if free else len(busy)
        heapq.heappush(busy, (ends_s[visit], row))
    row_of_fix = np.repeat(rows, lasts - firsts + 1)
    order = np.lexsort((tracks.time_s, row_of_fix))
    first_fix = np.append(0, np.bincount(row_of_fix).cumsum())
    return Tracks(first_fix, tracks.time_s[order], tracks.xy_m[order], tracks.starts[order])


def occupied_starts(tracks: Tracks, slot_s: float, num_slots: int, latest: int) -> np.ndarray:
    """The first slots, up to `latest`, of the episodes that have somebody in them.

    A row for each run of such slots: its first, and how many there are up to its end.
    """
    firsts, lasts = visits(tracks)
    enters = np.ceil(tracks.time_s[firsts] / slot_s - 1e-7).astype(np.int64)
    leaves = np.floor(tracks.time_s[lasts] / slot_s + 1e-7).astype(np.int64)
    low, high = np.maximum(enters - num_slots + 1, 0), np.minimum(leaves, latest)
    order = np.flatnonzero((enters <= leaves) & (low <= high))
    order = order[np.argsort(low[order])]
    low, high = low[order], np.maximum.accumulate(high[order])
    opens = np.append(True, low[1:] > high[:-1] + 1)
    return np.stack([low[opens], (high[np.roll(opens, -1)] - low[opens] + 1).cumsum()], axis=1)
