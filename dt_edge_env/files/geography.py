"""Put a scenario's sites, devices and trace into one frame, in metres."""

import hashlib
import threading
from collections import OrderedDict
from collections.abc import Hashable
from dataclasses import replace

import numpy as np

from dt_edge_env.files.cleaning import distinct, screen
from dt_edge_env.files.cropping import cropped, window
from dt_edge_env.files.points import Floats, Points, Reading
from dt_edge_env.files.reader import read, stamp
from dt_edge_env.files.sources import Crop, DataFile, Geography, Tracks
from dt_edge_env.files.sphere import Frame, middle, project

_Input = DataFile | Tracks | np.ndarray
_Parts = dict[str, tuple[Points, Reading]]

_FAR_APART_M = 10_000.0
_REMEMBERED = 4
_recent: OrderedDict[Hashable, Geography] = OrderedDict()
_lock = threading.Lock()


def load_geography(
    sites: DataFile | np.ndarray | None,
    devices: DataFile | np.ndarray | None,
    trace: DataFile | Tracks | None,
    crop: Crop | None,
) -> Geography:
    """Read, clean, crop and project. The same arguments and files give the same read-only object."""
    named = {"sites": sites, "devices": devices, "trace": trace}
    given = {role: value for role, value in named.items() if value is not None}
    if not given:
        raise ValueError(
            "There is nothing to crop: crop needs sites, devices or a trace. Use area_m to resize the square."
        )
    if crop and trace is None and (crop.start is not None or crop.end is not None):
        raise ValueError("The crop has a start or an end, but there is no trace. Remove them.")
    key = (crop, *((role, _identity(value)) for role, value in given.items()))
    with _lock:
        if key not in _recent:
            _recent[key] = _build(given, crop)
        _recent.move_to_end(key)
        if len(_recent) > _REMEMBERED:
            _recent.popitem(last=False)
        return _recent[key]


def _identity(value: _Input) -> Hashable:
    if isinstance(value, DataFile):
        return value, stamp(value)
    arrays = vars(value).values() if isinstance(value, Tracks) else [value]
    return tuple((a.dtype.str, hashlib.sha256(np.ascontiguousarray(a).data).digest()) for a in arrays)


def _build(given: dict[str, _Input], crop: Crop | None) -> Geography:
    parts = {role: _points(role, value) for role, value in given.items()}
    files = [role for role, value in given.items() if isinstance(value, DataFile)]
    in_degrees = [role for role, (_, reading) in parts.items() if reading.degrees]
    aligned = any(reading.source.align for _, reading in parts.values())
    if in_degrees and not aligned and (in_metres := [role for role in files if role not in in_degrees]):
        raise ValueError(
            f"{parts[in_degrees[0]][1].source.file} is in degrees but {parts[in_metres[0]][1].source.file} "
            'is in metres. Correct units, or set align = "centre" on one to lay it over the other.'
        )
    # The crop is in the coordinates of the parts that stay where they are.
    anchors = [role for role in parts if parts[role][1].source.align != "centre"] or [next(iter(parts))]
    placed = [role for role in anchors if role in in_degrees] or anchors
    times_only = crop and Crop(start=crop.start, end=crop.end)
    for role, (points, reading) in parts.items():
        box = window(crop if role in placed else times_only, points, reading)
        if role in files:
            if points.time_s is None:
                points = distinct(points, reading, merge=role == "sites")
            points = screen(points, reading, box.holds(points))
        parts[role] = cropped(points, box, reading), reading

    metres, frame = _in_one_frame(parts, anchors)
    if not aligned:
        _check_near(metres, parts, files)
    return _assembled(parts, metres, frame if len(placed) == len(parts) else None)


def geography_of(points: Points, reading: Reading) -> Geography:
    """The geography of one source that has been read and cleaned already."""
    parts = {"sites" if points.time_s is None else "trace": (points, reading)}
    return _assembled(parts, *_in_one_frame(parts, list(parts)))


def _assembled(parts: _Parts, metres: dict[str, Floats], frame: Frame | None) -> Geography:
    corner = np.min([xy.min(axis=0) for xy in metres.values()], axis=0)
    shifted = {role: _read_only((xy - corner).astype(np.float32, order="C")) for role, xy in metres.items()}
    width, height = np.max([xy.max(axis=0) for xy in shifted.values()], axis=0)
    return Geography(
        sites_m=shifted.get("sites"),
        devices_m=shifted.get("devices"),
        tracks=_tracks(parts["trace"][0], shifted["trace"]) if "trace" in parts else None,
        width_m=float(width),
        height_m=float(height),
        checksums={
            path: digest for _, reading in parts.values() for path, digest in reading.checksums.items()
        },
        oddities=tuple(dict.fromkeys(oddity for _, reading in parts.values() for oddity in reading.flush())),
        frame=frame and replace(frame, origin_m=frame.origin_m + corner),
    )


def _points(role: str, value: _Input) -> tuple[Points, Reading]:
    if isinstance(value, DataFile):
        points, reading = read(value, timed=role == "trace")
        if role == "trace" and points.time_s is None:
            raise ValueError(
                f"{value.file} has no times, so it is not a trace. "
                "Name it under [devices] or [sites], or set columns to say which column is the time."
            )
        if role != "trace" and points.time_s is not None:
            raise ValueError(f"{value.file} is a movement trace ({reading.format}). Name it under [trace].")
        return points, reading
    xy = np.asarray(value.xy_m if isinstance(value, Tracks) else value, np.float64)
    points = Points(xy, np.zeros(len(xy), np.int64), np.zeros(len(xy), np.int32))
    if isinstance(value, Tracks):
        device = np.repeat(np.arange(value.count, dtype=np.int32), np.diff(value.first_fix))
        points = replace(points, device=device, time_s=value.time_s)
        points = replace(points, joined=points.continues)
    return points, Reading(DataFile(file=f"the {role} array"), degrees=False)


def _in_one_frame(parts: _Parts, anchors: list[str]) -> tuple[dict[str, Floats], Frame]:
    times = [points.time_s.min() for points, _ in parts.values() if points.time_s is not None]
    frame = Frame(None, np.zeros(2), float(min(times, default=0)))
    metres = {role: points.xy for role, (points, _) in parts.items()}
    if spherical := [role for role in anchors if parts[role][1].degrees]:
        centre = middle(metres[spherical[0]], degrees=True)
        projected = {role: project(metres[role], centre) for role in spherical}
        # Anything given in metres counts from the south-west corner of what was given in degrees.
        corner = np.min([xy.min(axis=0) for xy in projected.values()], axis=0)
        metres |= {role: xy - corner for role, xy in projected.items()}
        frame = replace(frame, centre=centre, origin_m=corner)
    for role in parts.keys() - anchors:
        xy = metres[role]
        xy = project(xy, middle(xy, degrees=True)) if parts[role][1].degrees else xy
        metres[role] = xy - _box_centre([xy]) + _box_centre([metres[anchor] for anchor in anchors])
    return metres, frame


def _box_centre(clouds: list[Floats]) -> Floats:
    corners = np.array([corner for xy in clouds for corner in (xy.min(axis=0), xy.max(axis=0))])
    return (corners.min(axis=0) + corners.max(axis=0)) / 2


def _check_near(metres: dict[str, Floats], parts: _Parts, files: list[str]) -> None:
    if "sites" not in metres:
        return
    # Percentiles, because one stray would stretch a bounding box over the other part.
    boxes = {role: np.percentile(xy, [5, 95], axis=0, method="nearest") for role, xy in metres.items()}
    for role in metres.keys() - {"sites"}:
        (low, high), (other_low, other_high) = boxes["sites"], boxes[role]
        gap = float(np.hypot(*np.maximum(0, np.maximum(low - other_high, other_low - high))))
        if gap > _FAR_APART_M and {"sites", role} & set(files):
            raise ValueError(
                f"{parts['sites'][1].source.file} and {parts[role][1].source.file} are {gap / 1000:,.0f} km "
                "apart. If one has latitude and longitude swapped, set columns; if other units, set "
                'units.\nOtherwise set align = "centre" to lay one over the other, or align = "as-is".'
            )


def _tracks(points: Points, xy: np.ndarray) -> Tracks:
    assert points.time_s is not None and points.joined is not None
    return Tracks(
        first_fix=_read_only(np.append(0, np.flatnonzero(~points.continues) + 1).astype(np.int64)),
        time_s=_read_only(points.time_s - points.time_s.min()),
        xy_m=xy,
        starts=_read_only(~np.roll(points.joined & points.continues, 1)),
    )


def _read_only(array: np.ndarray) -> np.ndarray:
    array.flags.writeable = False
    return array
