"""The features of a GeoJSON file, each with its properties, positions and times."""

import json
import math
import re
from collections.abc import Iterator
from typing import Any, NamedTuple, TextIO

from dt_edge_env.files.foreign import other_json
from dt_edge_env.files.points import Reading, shown
from dt_edge_env.files.text import read_whole

TIME_LISTS = ("coordtimes", "times", "timestamps", "datetimes", "time", "timestamp")
_KINDS = ("point", "multipoint", "linestring", "multilinestring")
_WGS84 = "CRS84|4326|4258|4269|4283|7844"


class Feature(NamedTuple):
    """One geometry. ``times`` has a time for each position, if the feature lists them."""

    place: int
    id: object
    properties: dict[str, object]
    positions: list[tuple[float, float]]
    times: list[object] | None
    parts: list[int]  # for each position, which line of a MultiLineString it is on


def check_wgs84(crs: object, file: int, reading: Reading) -> None:
    """Stop at a declared coordinate system that is not longitude and latitude, unless units are given."""
    if reading.source.units is None and crs and not re.search(_WGS84, json.dumps(crs)):
        raise ValueError(
            f"{reading.paths[file]} declares a coordinate system other than longitude and latitude. "
            'Export it as WGS 84, or set units = "metres" if its coordinates are true metres.'
        )


def read_features(stream: TextIO, file: int, reading: Reading, timed: bool) -> Iterator[Feature]:
    """The file's good features. Without ``timed``, a line is not one."""
    for number, item in enumerate(_items(stream, file, reading), 1):
        try:
            yield _feature(item, reading.place(file, number), timed)
        except ValueError as error:
            reading.broken(reading.place(file, number), str(error))


def _items(stream: TextIO, file: int, reading: Reading) -> list[object]:
    path = reading.paths[file]
    text = read_whole(stream, path)
    if re.match(r"\s*\{.*\}[ \t]*\n\s*\{", text[: 1 << 20]):  # a feature on each line
        text = "[" + re.sub(r"\}(?=[ \t]*\n\s*\{)", "},", text) + "]"
    try:
        document = json.loads(text)
    except json.JSONDecodeError as error:
        raise ValueError(f"{path}, line {error.lineno}: the JSON is broken ({error.msg}).") from None
    except RecursionError:
        raise ValueError(f"{path} is nested too deeply to be GeoJSON.") from None
    if document and not re.search(r'"(features|geometry|coordinates)"\s*:', text):
        raise other_json(path)
    if isinstance(document, list):
        return document
    check_wgs84(document.get("crs"), file, reading)
    features = document.get("features", document.get("geometries", [document]))
    return features if isinstance(features, list) else [document]


def _feature(item: object, place: int, timed: bool) -> Feature:
    members = _as_dict(item)
    geometry = _as_dict(members.get("geometry", members))
    kind = str(geometry.get("type"))
    if kind.lower() not in _KINDS:
        raise ValueError(f"the geometry is {shown(kind)}, not a GeoJSON Point, MultiPoint or LineString")
    is_line, properties = "line" in kind.lower(), _as_dict(members.get("properties"))
    if is_line and not timed:
        raise ValueError(f"a {kind} is not a fixed position; one with times goes under [trace]")
    coordinates: Any = geometry.get("coordinates")
    try:
        listed = [coordinates] if kind.lower() == "point" else coordinates
        lines = listed if kind.lower() == "multilinestring" else [listed]
        listed, parts = _flat(lines), [part for part, line in enumerate(lines) for _ in line]
        found = [(float(x), float(y)) for x, y, *_ in listed]
        valid = all(isinstance(p, list) for p in listed) and all(math.isfinite(x + y) for x, y in found)
    except (TypeError, ValueError, OverflowError):
        found, valid = [], False
    if not (found and valid):
        raise ValueError(f"in a {kind}, {shown(json.dumps(coordinates))} is not a longitude and a latitude")
    times = _times(properties) if timed and kind.lower() != "point" else None
    if is_line and times is None:
        if any(len(position) != 4 for position in listed):
            raise ValueError(f'the {kind} has no times; list them in the property "coordTimes" or "times"')
        times = [position[3] for position in listed]
    if times is not None and len(times) != len(found):
        raise ValueError(f"the {kind} has {len(found)} positions but {len(times)} times")
    return Feature(place, members.get("id"), properties, found, times, parts)


def _times(properties: dict[str, object]) -> list[object] | None:
    both = properties | _as_dict(properties.get("coordinateProperties"))
    lists = {name.lower(): value for name, value in both.items() if isinstance(value, list)}
    return next((_flat(lists[name]) for name in TIME_LISTS if name in lists), None)


def _as_dict(value: object) -> dict[str, object]:
    return value if isinstance(value, dict) else {}


def _flat(items: list[Any]) -> list[Any]:
    return [inner for item in items for inner in (item if isinstance(item, list) else [item])]
