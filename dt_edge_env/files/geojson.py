"""Read GeoJSON points."""

import json
import math
import re
from collections.abc import Iterable
from typing import Any, TextIO

import numpy as np

from dt_edge_env.files.points import Points, Reading, shown
from dt_edge_env.files.text import read_whole


def read_geojson(streams: Iterable[tuple[int, TextIO]], reading: Reading, timed: bool) -> Points | None:
    """The points of all the files."""
    xy: list[tuple[float, float]] = []
    places: list[int] = []
    for file, stream in streams:
        for number, feature in enumerate(_features(stream, file, reading), 1):
            try:
                found = _positions(feature)
            except ValueError as error:
                reading.broken(reading.place(file, number), str(error))
                continue
            xy += found
            places += [reading.place(file, number)] * len(found)
    reading.degrees = reading.degrees is not False
    reading.columns = {"lon": "first coordinate", "lat": "second coordinate"}
    return Points(np.array(xy), np.array(places), np.zeros(len(xy), np.int32)) if xy else None


def _features(stream: TextIO, file: int, reading: Reading) -> list[Any]:
    path = reading.paths[file]
    try:
        document = json.loads(read_whole(stream, path))
    except json.JSONDecodeError as error:
        raise ValueError(f"{path}, line {error.lineno}: the JSON is broken ({error.msg}).") from None
    except RecursionError:
        raise ValueError(f"{path} is nested too deeply to be GeoJSON.") from None
    if isinstance(document, list):
        return document
    crs = json.dumps(document.get("crs") or "CRS84")
    if reading.source.units is None and not re.search("CRS84|4326|4258|4269|4283|7844", crs):
        raise ValueError(
            f"{path} declares a coordinate system other than longitude and latitude. Export it as WGS 84, or "
            'set units = "metres" if its coordinates are true metres.'
        )
    features = document.get("features", document.get("geometries", [document]))
    return features if isinstance(features, list) else [document]


def _positions(feature: Any) -> list[tuple[float, float]]:
    geometry = feature.get("geometry", feature) if isinstance(feature, dict) else None
    kind = str(geometry.get("type")) if isinstance(geometry, dict) else "None"
    if geometry is None or kind.lower() not in ("point", "multipoint"):
        raise ValueError(f"the geometry is {shown(kind)}, not a GeoJSON Point or MultiPoint")
    coordinates: Any = geometry.get("coordinates")
    try:
        listed = [coordinates] if kind.lower() == "point" else coordinates
        found = [(float(x), float(y)) for x, y, *_ in listed]
        if found and all(isinstance(p, list) for p in listed) and all(math.isfinite(x + y) for x, y in found):
            return found
    except (TypeError, ValueError, OverflowError):
        pass
    raise ValueError(f"{shown(json.dumps(coordinates))} is not a longitude and a latitude")
