"""Read GeoJSON: points, points with a time, and lines with a time for each of their points."""

from collections.abc import Iterable
from typing import TextIO

import numpy as np
import pyarrow as pa

from dt_edge_env.files.formats.features import TIME_LISTS, Feature, read_features
from dt_edge_env.files.points import Points, Reading, shown
from dt_edge_env.files.tables.cells import gathered, to_points
from dt_edge_env.files.tables.hints import spare_columns
from dt_edge_env.files.tables.names import SPARE, Index, clock_roles, find_roles, labelled, named_columns
from dt_edge_env.files.tables.unread import SAMPLE_ROWS, suspects

_Columns = dict[str, list[str]]  # role -> a text for each position


def read_geojson(streams: Iterable[tuple[int, TextIO]], reading: Reading, timed: bool) -> Points | None:
    """The points of all the files. Without ``timed``, they are fixed positions."""
    features: list[Feature] = []
    rows = 0
    for file, stream in streams:
        for feature in read_features(stream, file, reading, timed):
            features.append(feature)
            reading.check_rows(rows := rows + len(feature.positions))
    if not features:
        return None
    if tracks := [feature for feature in features if feature.times is not None]:
        others = np.array([feature.place for feature in features if feature.times is None])
        reading.report("point", "read the tracks, and left out {count} (first: {first}).", others)
        features = tracks
    names = list(dict.fromkeys(name for feature in features for name in feature.properties))
    roles = find_roles(names, reading.source)
    if reading.source.columns and not roles:
        raise ValueError(
            f"{reading.source.file} has the properties {shown(', '.join(names))}. Correct columns."
        )
    columns = (
        _of_tracks(features, names, roles, reading)
        if tracks
        else _of_points(features, names, roles, reading, timed)
    )
    for name, label in zip(names, labelled(names), strict=True):
        reading.all_columns[label] = bool(tracks) and name.lower() in (*TIME_LISTS, "coordinateproperties")
    reading.degrees = reading.degrees is not False
    reading.columns |= {"lon": "first coordinate", "lat": "second coordinate"}
    xy = np.array([position for feature in features for position in feature.positions])
    cells = {role: pa.array(column, pa.string()) for role, column in columns.items()}
    cells |= {axis: pa.array(xy[:, i]) for i, axis in enumerate(("lon", "lat"))}
    cells["place"] = [feature.place for feature in features for _ in feature.positions]
    if tracks:
        cells["_piece"] = [part for feature in features for part in feature.parts]
    return to_points(gathered([pa.table(cells)], reading), reading, timed, decimal=".")


def _of_tracks(features: list[Feature], names: list[str], roles: Index, reading: Reading) -> _Columns:
    name = names[roles["id"]] if "id" in roles else None
    reading.columns = {"id": name or "the feature", "time": "its list"}
    return {
        "id": _property(features, name)
        if name
        else [f"{f.place:020}" for f in features for _ in f.positions],
        "time": [_text(time) for feature in features for time in feature.times or ()],
    }


def _of_points(
    features: list[Feature], names: list[str], roles: Index, reading: Reading, timed: bool
) -> _Columns:
    used = {role: names[roles[role]] for role in ("id", *clock_roles(roles)) if role in roles}
    columns = {role: _property(features, name) for role, name in used.items()}
    own_ids = [_text(feature.id) for feature in features]
    if "id" not in used and all(own_ids) and len(set(own_ids)) < len(own_ids):
        used["id"], columns["id"] = "the feature's id", [_text(f.id) for f in features for _ in f.positions]
    named = named_columns(reading.source)
    # Sites often carry the time of their last edit: points with an id each are not taken for a trace.
    unique = "id" in used and len(set(columns["id"])) == len(features)
    clocked = any(2 * sum(map(bool, columns[role])) > len(columns[role]) for role in clock_roles(roles))
    if timed and clock_roles(roles) and (named.keys() - {"id"} or (clocked and not unique)):
        if unique and "id" not in named:  # it only numbers the points
            del used["id"], columns["id"]
        reading.columns, reading.headers = used, {role: {name} for role, name in used.items()}
        sample = [[_text(f.properties.get(name)) for name in names] for f in features[:SAMPLE_ROWS]]
        index = {role: roles[role] for role in roles.keys() & used.keys()}
        for role, column in suspects(names, sample, index, reading, with_position=False).items():
            columns[role] = _property(features, names[column])
        return columns
    sample = [[_text(feature.properties.get(name)) for name in names] for feature in features[:20]]
    spare_columns(
        names, sample, {role: roles[role] for role in roles.keys() & used.keys()}, reading, timed, False
    )
    ids = columns.get("id", own_ids)
    return {SPARE: ids} if all(len(feature.positions) == 1 for feature in features) else {}


def _property(features: list[Feature], name: str) -> list[str]:
    return [_text(feature.properties.get(name)) for feature in features for _ in feature.positions]


def _text(value: object) -> str:
    text = "" if value is None or isinstance(value, list | dict) else str(value).strip()
    return text.encode(errors="backslashreplace").decode()
