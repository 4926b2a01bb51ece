"""Which device each fix belongs to. An id that is only a guess is checked against the tracks it gives."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from dt_edge_env.files.folders import partitions, without_gz
from dt_edge_env.files.points import Points, Reading, number_devices, shown
from dt_edge_env.files.sphere import around_middle
from dt_edge_env.files.tables.names import SPARE, columns_option, id_is_guessed, is_called, plain

_SAMPLE = 100_000
_FASTEST_M_S = 350.0  # an airliner with the wind behind it


def with_devices(points: Points, ids: dict[str, np.ndarray], reading: Reading) -> Points:
    """``ids`` has the devices' numbers by the column of ids, if there is one, and by each spare column."""
    source, name = reading.source, reading.columns.get("id", "")
    others = {role.removeprefix(SPARE): device for role, device in ids.items() if role != "id"}
    by_path, by_file = _from_paths(points, reading)
    device, reading.columns["id"] = ids.get("id", by_file), name or by_path
    if not len(points) or (name and not id_is_guessed(name, source)):
        return replace(points, device=device)
    sample = points.take(np.arange(min(len(points), _SAMPLE)))
    # A track is often a heading. An id is questioned only if it may number the rows.
    fewest = {"track": 1, "id": max(len(sample) // 2, 2)}.get(plain(name), 2)
    with np.errstate(all="ignore"):  # positions out of range are found later
        sample = replace(sample, xy=around_middle(sample.xy, bool(reading.degrees)))
        for other, tracks in (others | {by_path: by_file}).items():
            if name and _changes_smoothly(device, sample, tracks, fewest):
                reading.columns["id"] = other
                finding = f"did not take {shown(name)} for ids, since it changes along a smooth track"
                reading.note(f"{finding}; if it does name devices, set {columns_option(source, id=name)}.")
                return replace(points, device=tracks)
        wrong = _impossible(sample, device) > 0.5
        better = next((other for other in others if wrong and _impossible(sample, others[other]) < 0.25), "")
    if better or not (name or len(reading.paths) > 1 or source.layout or source.columns):
        if better:
            reading.maybe_time = ""
        finding = (
            f"{shown(name)} gives no tracks"
            if name
            else "found no id column, so took each file as one device"
        )
        reading.note(
            f"{finding}; if a column names the devices, set {columns_option(source, id=better or 'NAME')}."
        )
    return replace(points, device=device)


def _from_paths(points: Points, reading: Reading) -> tuple[str, np.ndarray]:
    """With no id column, each file is a device. So is a folder such as id=7, and each user's in GeoLife."""
    paths, by_folder = reading.paths, reading.source.layout == "geolife"
    names = [str(path.parent if by_folder else without_gz(path).with_suffix("")) for path in paths]
    keys = [partitions(path, Path(reading.source.file)) for path in paths]
    if key := next((key for key in keys[0] if is_called("id", key)), None):
        names = [own.get(key, "") for own in keys]
        reading.all_columns[key] = True
    return f"the {'folder' if key or by_folder else 'file'}'s name", number_devices(names)[points.place >> 32]


def _legs(sample: Points, device: np.ndarray) -> list[np.ndarray]:
    """The first and the last row of each leg of these devices, its way as a complex number, and its time."""
    assert sample.time_s is not None
    order, place = np.lexsort((sample.time_s, device[: len(sample)])), sample.xy @ [1, 1j]
    same = device[order[1:]] == device[order[:-1]]
    first, last = order[:-1][same], order[1:][same]
    return [first, last, place[last] - place[first], sample.time_s[last] - sample.time_s[first]]


def _impossible(sample: Points, device: np.ndarray) -> float:
    """The share of the legs that no device can travel, or 1 if few fixes have a next one."""
    _, _, way, seconds = _legs(sample, device)
    return float((np.abs(way) > _FASTEST_M_S * seconds).mean()) if 3 * len(way) >= len(sample) else 1.0


def _changes_smoothly(ids: np.ndarray, sample: Points, device: np.ndarray, fewest: int) -> bool:
    """Whether ``ids`` changes at least ``fewest`` times, mostly where ``device``'s tracks go on as before."""
    legs = _legs(sample, device)
    first, last, way, seconds = (values[legs[2] != 0] for values in legs)
    changes = ids[first] != ids[last]
    if changes.sum() < fewest or len(way) < 2 or _impossible(sample, device) >= 0.25:
        return False
    growth, slowing = way[1:] / way[:-1], seconds[1:] / seconds[:-1]
    alike = (growth.real > 0) & (np.abs(np.log(np.abs([growth, slowing]))) < np.log(4)).all(axis=0)
    smooth = np.append(alike, True) & np.append(True, alike)
    # By distance, since devices in a row that report in turn are smooth but for one long way back.
    return np.abs(way[changes & smooth]).sum() > 0.55 * np.abs(way[changes]).sum()
