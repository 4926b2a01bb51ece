"""Crop fixed points and traces by area and time."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, timezone

import numpy as np

from dt_edge_env.files.points import Flags, Floats, Points, Reading
from dt_edge_env.files.sources import Crop


@dataclass(frozen=True)
class Window:
    """The least and greatest x, y and time to keep."""

    low: Floats
    high: Floats

    def holds(self, points: Points) -> Flags:
        """Which points are inside, edges included."""
        inside = np.ones(len(points), bool)
        for values, low, high in zip((*points.xy.T, points.time_s), self.low, self.high, strict=True):
            if values is not None:
                inside &= (low <= values) & (values <= high)
        return inside


def window(crop: Crop | None, points: Points, reading: Reading) -> Window:
    """The crop in the points' own terms."""
    crop = crop or Crop()
    timed = points.time_s is not None
    start, end = (_seconds(moment, reading) if timed else None for moment in (crop.start, crop.end))
    if start is not None and end is not None and start >= end:
        raise ValueError(f"The crop's start ({crop.start}) must be before its end ({crop.end}).")
    return Window(
        np.array([-np.inf if edge is None else edge for edge in (crop.west, crop.south, start)]),
        np.array([np.inf if edge is None else edge for edge in (crop.east, crop.north, end)]),
    )


def _seconds(moment: float | datetime | None, reading: Reading) -> float | None:
    if not isinstance(moment, datetime):
        return moment
    if not reading.dated:
        raise ValueError(f"{reading.source.file} has no dates. Give the crop's start and end in seconds.")
    if moment.tzinfo is None:  # of an hour that the clock shows twice, it is the first
        changes_s = reading.changes_s + np.maximum(reading.offsets_s[:-1], reading.offsets_s[1:])
        offset_s = reading.offsets_s[(changes_s <= moment.replace(tzinfo=UTC).timestamp()).sum()]
        moment = moment.replace(tzinfo=timezone(timedelta(seconds=offset_s)))
    return (moment - reading.first_moment).total_seconds()


def cropped(points: Points, box: Window, reading: Reading) -> Points:
    """What lies inside. A track gains a fix wherever it crosses an edge, and is broken while outside."""
    inside = box.holds(points)
    if inside.all():
        return points
    kept = points.take(inside) if points.time_s is None else _clipped(points, box, inside)
    if not len(kept):
        (west, south), (east, north) = points.xy.min(axis=0), points.xy.max(axis=0)
        span = f"west = {west:.8g}, south = {south:.8g}, east = {east:.8g}, north = {north:.8g}"
        if points.time_s is not None:
            since = f" from {reading.first_moment:%Y-%m-%d %H:%M:%S}" if reading.dated else ""
            span += f", start = 0, end = {points.time_s.max():.10g} (seconds{since})"
        raise ValueError(f"The crop leaves nothing of {reading.source.file}, which spans {span}.")
    return kept


def _clipped(points: Points, box: Window, inside: Flags) -> Points:
    """Liang and Barsky's clipping, in x, y and time, of each leg that may cross an edge."""
    assert points.time_s is not None and points.joined is not None
    whole = inside & np.roll(inside, -1)
    crossing = points.joined & ~whole
    for values, low, high in zip((*points.xy.T, points.time_s), box.low, box.high, strict=True):
        for beyond in (values < low, values > high):
            crossing &= ~(beyond & np.roll(beyond, -1))
    legs = np.flatnonzero(crossing)
    start, end = (np.column_stack((points.xy[rows], points.time_s[rows])) for rows in (legs, legs + 1))
    way = end - start
    with np.errstate(divide="ignore", invalid="ignore"):
        shares = np.stack(((box.low - start) / way, (box.high - start) / way))
    enter = np.where(way == 0, 0, shares.min(axis=0)).max(axis=1, initial=0)
    leave = np.where(way == 0, 1, shares.max(axis=0)).min(axis=1, initial=1)
    enters, leaves = (enter < leave) & ~inside[legs], (enter < leave) & ~inside[legs + 1]
    joined = points.joined & whole
    joined[legs[enter < leave]] = True

    kept = np.flatnonzero(inside)
    edges = [
        start[rows] + share[rows, None] * way[rows] for rows, share in ((enters, enter), (leaves, leave))
    ]
    added = np.concatenate(edges).clip(box.low, box.high)
    rows = np.concatenate((kept, legs[enters], legs[leaves]))
    counts = [len(kept), enters.sum(), leaves.sum()]
    result = Points(
        np.concatenate((points.xy[kept], added[:, :2])),
        points.place[rows],
        points.device[rows],
        np.concatenate((points.time_s[kept], added[:, 2].round(6))),
        np.concatenate((joined[kept], np.repeat([True, False], counts[1:]))),
    ).take(np.argsort(3 * rows + np.repeat([0, 1, 2], counts), kind="stable"))
    assert result.time_s is not None
    if len(result):  # a crossing can fall on a fix
        result = result.take(~(result.continues & (np.diff(result.time_s, append=0) <= 0)))
    return result
