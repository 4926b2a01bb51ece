"""Read a file or a folder of any format, and settle its units."""

import hashlib
import re
from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import TextIO

import numpy as np

from dt_edge_env.files.cleaning import without_repeats
from dt_edge_env.files.folders import check_size, list_files
from dt_edge_env.files.geojson import read_geojson
from dt_edge_env.files.ns2 import read_ns2
from dt_edge_env.files.points import Points, Reading
from dt_edge_env.files.sources import DataFile
from dt_edge_env.files.sumo import read_sumo
from dt_edge_env.files.tables import read_tables
from dt_edge_env.files.text import detect_encoding, open_text

Stamp = tuple[tuple[str, int, int], ...]

_READERS = {"delimited text": read_tables, "SUMO": read_sumo, "ns-2": read_ns2, "GeoJSON": read_geojson}
_MAX_METRES = 1e8
_MAX_SECONDS = 5e10  # 1,600 years either side of 1970
_WIDEST_CITY_DEGREES = 5.0


def stamp(source: DataFile) -> Stamp:
    """Something that changes when any of the source's files does."""
    stats = {path: path.stat() for path in list_files(Path(source.file))[0]}
    return tuple((str(path.absolute()), stat.st_size, stat.st_mtime_ns) for path, stat in stats.items())


def read(source: DataFile, *, timed: bool) -> tuple[Points, Reading]:
    """The source's points: a trace's in order of device and time, and without repeats.

    Without ``timed``, a table's ids and times are left unread. The arrays are shared: do not change them.
    """
    points, reading = _read(source, timed, stamp(source))
    return points, reading.copy()


@lru_cache(maxsize=3)  # one scenario's sites, devices and trace
def _read(source: DataFile, timed: bool, _: Stamp) -> tuple[Points, Reading]:
    root = Path(source.file)
    paths, others = list_files(root)
    check_size(root, paths)
    reading = Reading(source, paths, degrees=None if source.units is None else source.units == "degrees")
    if others:
        reading.tally("file", "did not take {count} for data (first: {first}).", others[0], len(others))
    encodings = _survey(reading)

    def streams() -> Iterator[tuple[int, TextIO]]:
        for file, encoding in encodings.items():
            with open_text(paths[file], encoding) as stream:
                yield file, stream

    points = _READERS[reading.format](streams(), reading, timed) if encodings else None
    if points is not None and len(points):
        points = _from_zero(_with_units(points, reading), reading)
    if points is None or not len(points):
        why = [oddity for oddity in reading.flush() if "broken row" in oddity]
        raise ValueError(
            "\n".join([f"{root} holds no positions." if encodings else f"{root} is empty.", *why])
        )
    return without_repeats(points, reading) if points.time_s is not None else points, reading


def _survey(reading: Reading) -> dict[int, str]:
    """Record the files' checksums and format, and give the encoding of each that is not empty."""
    encodings = {}
    for file, path in enumerate(reading.paths):
        with path.open("rb") as raw:
            reading.checksums[str(path)] = hashlib.file_digest(raw, "sha256").hexdigest()
        encoding, guessed = (
            (reading.source.encoding, False) if reading.source.encoding else detect_encoding(path)
        )
        if guessed:
            sentence = (
                f"read {{count}} as {encoding}, not UTF-8 (first: {{first}}); if that is wrong, set encoding."
            )
            reading.tally("file", sentence, path)
        with open_text(path, encoding) as stream:
            head = stream.read(1 << 16)
            if not head.strip() and not stream.read(1):
                reading.tally("empty file", "found {count} (first: {first}).", path)
                continue
        found = _format(head.lstrip())
        if reading.format not in ("", found):
            raise ValueError(
                f"{path} is {found}, but the files before it are {reading.format}. Keep one kind in a folder."
            )
        reading.format, encodings[file] = found, encoding
    if reading.format not in ("", "delimited text") and (reading.source.columns or reading.source.layout):
        raise ValueError(
            f"{reading.source.file} is {reading.format}, which takes neither columns nor layout."
        )
    return encodings


def _format(head: str) -> str:
    if re.match(r"<[?!\w]", head):
        return "SUMO"
    if re.match(r'\{\s*["}]|\[\s*[{\[\]]', head):
        return "GeoJSON"
    return "ns-2" if re.search(r"\$node_\(", head, re.IGNORECASE) else "delimited text"


def _with_units(points: Points, reading: Reading) -> Points:
    """Decide between degrees and metres, and treat positions that are impossible in them as broken."""
    x, y = np.abs(points.xy.T)
    name, example = reading.source.file, "({:.10g}, {:.10g})".format(*points.xy[0])
    on_earth = (x <= 180) & (y <= 90)
    swapped = ~on_earth & (x <= 90) & (y <= 180)
    if reading.degrees is None:
        reading.degrees = False
        if (on_earth | swapped).mean() > 0.9:
            low, high = np.percentile(points.xy, [10, 90], axis=0, method="nearest")
            if (high - low).max() < _WIDEST_CITY_DEGREES and (points.xy % 1).any():
                raise ValueError(
                    f"{name}: x and y such as {example} may be degrees or metres. "
                    'Set units = "degrees" (x is then the longitude) or units = "metres".'
                )
            if on_earth.all() or swapped.all():
                reading.note(
                    'took x and y as metres; if they are longitude and latitude, set units = "degrees".'
                )
    good = on_earth if reading.degrees else (x <= _MAX_METRES) & (y <= _MAX_METRES)
    if reading.degrees and good.mean() < 0.5:
        example = "({:.10g}, {:.10g})".format(*points.xy[good.argmin()])
        fix = (
            "Exchange them in the file."
            if reading.format != "delimited text"
            else "Set columns the other way."
        )
        raise ValueError(
            f"{reading.where(points.place[good.argmin()])}: {example} is not a longitude and a latitude. "
            + (
                f"They seem to be swapped. {fix}"
                if swapped.mean() > 0.5
                else 'For metres, set units = "metres".'
            )
        )
    if not good.all():
        first = good.argmin()
        why = "({:.10g}, {:.10g}) is out of range for ".format(*points.xy[first])
        why += "longitude and latitude" if reading.degrees else "metres"
        reading.broken(points.place[first], why, int((~good).sum()))
        points = points.take(good)
    return points


def _from_zero(points: Points, reading: Reading) -> Points:
    """Count a trace's times from its earliest fix."""
    if points.time_s is not None and (far := np.abs(points.time_s) > _MAX_SECONDS).any():
        why = f"the time {points.time_s[far][0]:g} s is out of range (check time_unit)"
        reading.broken(points.place[far].min(), why, int(far.sum()))
        points = points.take(~far)
    # Unix times in a float are good to 0.2 microseconds; rounding gives every spelling the same times.
    if points.time_s is not None and len(points):
        reading.start_s = float(points.time_s.min())
        points = replace(points, time_s=np.round(points.time_s - reading.start_s, 6))
    return points
