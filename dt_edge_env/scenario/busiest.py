"""Find the square, and the ten minutes of a trace, in which the most is going on."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from dt_edge_env.files.sources import MOVING_M_S, Geography, Tracks
from dt_edge_env.files.sphere import EARTH_RADIUS_M, Floats, Frame

from .presence import Visits

WINDOW_S = 600.0
_WINDOWS, _MOMENTS, _CENTRES, _POINTS = 24, 12, 100, 2400  # how many of each are tried


class Window(NamedTuple):
    """A square in the scenario's metres and, on a trace, a stretch of time."""

    centre_m: np.ndarray
    side_m: float
    start_s: float | None
    holds: float  # the number of places in it, or the mean number of devices
    score: float


def busiest(geography: Geography, sides_m: np.ndarray) -> list[Window]:
    """The best window for each side, ascending. On a trace it has many devices, and mostly moving ones."""
    if geography.tracks is None:
        xy_m = geography.sites_m if geography.devices_m is None else geography.devices_m
        assert xy_m is not None
        return _squares(xy_m, np.ones(len(xy_m), bool), np.ones(len(xy_m)), sides_m, None)
    tracks, found = geography.tracks, []
    spans, length_s = Visits(tracks), min(WINDOW_S, tracks.duration_s)
    for start_s in _busy_starts(tracks, length_s):
        sample = spans.at(start_s + length_s * np.arange(_MOMENTS) / _MOMENTS, _POINTS // _MOMENTS)
        if not len(sample.xy_m):  # its visits are so short that they fall between the moments
            later = (spans.begins_s < spans.ends_s) & (start_s < spans.ends_s)
            sample = spans.at(spans.begins_s[later].min(keepdims=True), _POINTS)
        weight = sample.weight / np.count_nonzero(sample.counts)
        found.append(_squares(sample.xy_m, sample.moving, weight, sides_m, start_s))
    return [max(windows, key=lambda window: window.score) for windows in zip(*found, strict=True)]


def _busy_starts(tracks: Tracks, length_s: float) -> Iterator[float]:
    """The stretches in which devices move for the most seconds, wherever they are. None overlap by half."""
    legs = ~tracks.starts[1:]
    moving = legs & (np.hypot(*np.diff(tracks.xy_m, axis=0).T) >= MOVING_M_S * np.diff(tracks.time_s))
    chosen = np.flatnonzero(moving if moving.any() else legs)
    begins_s, ends_s = np.sort(tracks.time_s[chosen]), np.sort(tracks.time_s[chosen + 1])

    def seconds_past(events_s: np.ndarray, times_s: np.ndarray) -> np.ndarray:
        passed = np.searchsorted(events_s, times_s)
        return passed * times_s - np.append(0, events_s.cumsum())[passed]

    starts_s = np.unique(np.minimum(begins_s[:: 1 + len(chosen) // 20_000], tracks.duration_s - length_s))
    edges_s = np.stack([starts_s, starts_s + length_s])
    before, after = seconds_past(begins_s, edges_s) - seconds_past(ends_s, edges_s)
    busy_s = after - before
    for _ in range(_WINDOWS):
        if not len(starts_s):
            return
        best_s = float(starts_s[busy_s.argmax()])
        yield best_s
        apart = np.abs(starts_s - best_s) > length_s / 2
        starts_s, busy_s = starts_s[apart], busy_s[apart]


def _squares(
    xy_m: np.ndarray, moving: np.ndarray, weight: np.ndarray, sides_m: np.ndarray, start_s: float | None
) -> list[Window]:
    """The best square of each side, among those that are centred on one of the points."""
    tried = 5 * _CENTRES if start_s is None else _CENTRES  # fixed places are searched only once
    centres = xy_m[np.random.default_rng(0).permutation(len(xy_m))[:tried]]
    present, moves = np.empty((2, len(centres), len(sides_m)))
    for row, (x, y) in enumerate(centres):
        smallest = np.searchsorted(sides_m, 2 * np.maximum(np.abs(xy_m[:, 0] - x), np.abs(xy_m[:, 1] - y)))
        for sums, weights in ((present, weight), (moves, weight * moving)):
            sums[row] = np.bincount(smallest, weights, len(sides_m) + 1).cumsum()[:-1]
    score = moves * (moves / present) ** 2 + 1e-6 * present
    return [
        Window(centres[row], float(sides_m[i]), start_s, float(present[row, i]), float(score[row, i]))
        for i, row in enumerate(score.argmax(axis=0))
    ]


def _unproject(metres: Floats, centre: Floats) -> Floats:
    """The longitude and latitude of one point that `sphere.project` gave."""
    arc, bearing = np.hypot(*metres) / EARTH_RADIUS_M, np.arctan2(*metres)
    sin0, cos0 = np.sin(np.radians(centre[1])), np.cos(np.radians(centre[1]))
    sin = sin0 * np.cos(arc) + cos0 * np.sin(arc) * np.cos(bearing)
    lon = centre[0] + np.degrees(np.arctan2(np.sin(bearing) * np.sin(arc) * cos0, np.cos(arc) - sin0 * sin))
    return np.array([(lon + 180) % 360 - 180, np.degrees(np.arcsin(sin))])


def _corners(frame: Frame, middle_m: Floats, half_m: float) -> tuple[list[float], list[float]]:
    """A square's south-west and north-east corner in the files' coordinates, to about a metre."""
    point, half, scale = middle_m + frame.origin_m, np.array([half_m, half_m]), 1
    if frame.centre is not None:
        point, scale = _unproject(point, frame.centre), 10**5
        half = np.degrees(half / EARTH_RADIUS_M) / [np.cos(np.radians(point[1])), 1]
    low, high = np.floor((point - half) * scale) / scale, np.ceil((point + half) * scale) / scale
    return low.tolist(), high.tolist()


def as_crop(window: Window, geography: Geography) -> dict[str, float]:
    """The window as a `[crop]` table, in the files' own coordinates. What cuts nothing off is left out."""
    assert geography.frame is not None
    size_m, half_m = np.array([geography.width_m, geography.height_m]), window.side_m / 2
    inset_m = 0.98 * half_m  # keep the square on the data, but not so tightly that it grazes the outermost
    centre_m = np.where(
        size_m > window.side_m, np.clip(window.centre_m, inset_m, size_m - inset_m), size_m / 2
    )
    low, high = _corners(geography.frame, centre_m, half_m)
    crop: dict[str, float] = {}
    for axis, (first, second) in enumerate((("west", "east"), ("south", "north"))):
        if size_m[axis] > window.side_m:
            crop |= {first: low[axis], second: high[axis]}
    if window.start_s is not None and geography.tracks is not None and geography.tracks.duration_s > WINDOW_S:
        start_s = round(geography.frame.start_s + window.start_s, 3)
        crop |= {"start": start_s, "end": round(start_s + WINDOW_S, 3)}
    return crop
