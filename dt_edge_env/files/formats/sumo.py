"""Read SUMO floating-car data, as a stream."""

import re
from array import array
from collections.abc import Iterable
from typing import TextIO

import numpy as np
import pyarrow as pa

from dt_edge_env.files.formats.xml_stream import Document
from dt_edge_env.files.points import Points, Reading, number_devices, shown
from dt_edge_env.files.tables.times import to_seconds

_GEO = re.compile(
    r"""fcd-output\.geo(?:\s+value\s*=\s*["'](?:true|1|yes|on)|(?:[ =]true)?\s*(?:--|$))""", re.I
)


class _Fixes:
    """The fixes of vehicles and persons, gathered file by file."""

    def __init__(self, reading: Reading) -> None:
        self.reading = reading
        self.xy, self.place, self.device, self.step = array("d"), array("q"), array("i"), array("i")
        self.ids: dict[tuple[str, str], int] = {}  # a person and a vehicle may share an id
        self.times: list[str] = []
        self.time_places = array("q")
        self.in_degrees: set[bool] = set()

    def parse(self, file: int, stream: TextIO) -> None:
        reading, ids, times = self.reading, self.ids, self.times
        xy, places, devices, steps = self.xy, self.place, self.device, self.step
        document, first_step = Document(stream, file, reading), len(times)
        parser, base = document.parser, document.base

        def root(tag: str, _: dict[str, str]) -> None:
            parser.StartElementHandler, parser.CommentHandler = element, None

        def element(tag: str, values: dict[str, str]) -> None:
            if tag == "vehicle" or tag == "person":
                try:
                    x, y, name = float(values["x"]), float(values["y"]), values["id"]
                    valid = x - x == y - y and len(times) > first_step  # only a finite number gives 0
                except (KeyError, ValueError):
                    valid = False
                if not valid:
                    why = f"a {tag} needs an id, numbers for x and y, and a timestep around it"
                    return reading.broken(base + parser.CurrentLineNumber, why)
                xy.append(x)
                xy.append(y)
                places.append(base + parser.CurrentLineNumber)
                devices.append(ids.setdefault((tag, name), len(ids)))
                steps.append(len(times) - 1)
            elif tag == "timestep":
                times.append(values.get("time", "").strip())
                self.time_places.append(base + parser.CurrentLineNumber)
            else:
                sentence = "left out {count} of neither a vehicle nor a person (first: {first})."
                reading.tally("element", sentence, reading.where(base + parser.CurrentLineNumber))

        def comment(words: str) -> None:
            if (geo := bool(_GEO.search(words))) or re.search(r"<\w*configuration", words, re.I):
                self.in_degrees.add(geo)

        parser.StartElementHandler, parser.CommentHandler = root, comment
        for _ in document.blocks(
            "If SUMO was interrupted, end the file with </fcd-export> after its last whole timestep."
        ):
            reading.check_rows(max(len(places), len(times)))


def _step_seconds(fixes: _Fixes, reading: Reading) -> np.ndarray:
    try:
        return np.array(fixes.times, float)
    except ValueError:  # --human-readable-time writes [days:]hours:minutes:seconds
        parts = [re.fullmatch(r"(?:(\d+):(?=.*:.*:))?(.*)", time, re.DOTALL) for time in fixes.times]
        days = np.array([float(part[1] or 0) for part in parts if part])
        clocks = pa.chunked_array([[part[2] for part in parts if part]], pa.string())
        return 86_400 * days + to_seconds(clocks, np.array(fixes.time_places), ".", "time_s", reading)


def read_sumo(streams: Iterable[tuple[int, TextIO]], reading: Reading, timed: bool) -> Points | None:
    """The fixes of all the files."""
    fixes = _Fixes(reading)
    for file, stream in streams:
        fixes.parse(file, stream)
    if not fixes.place:
        return None
    if reading.degrees is None and len(fixes.in_degrees) > 1:
        raise ValueError(f"{reading.source.file} mixes SUMO files in degrees and in metres. Keep one kind.")
    if reading.degrees is None and fixes.in_degrees:
        reading.degrees = fixes.in_degrees.pop()
    reading.columns = {"id": "id", "time": "timestep", "x": "x", "y": "y"}
    step_s, step = _step_seconds(fixes, reading), np.asarray(fixes.step)
    good = np.isfinite(step_s)[step]
    if not good.all():
        first = step[good.argmin()]
        reading.broken(
            np.asarray(fixes.time_places)[step[~good]], f"{shown(fixes.times[first])} is not a time"
        )
    device = number_devices([f"{name} {tag[0]}" for tag, name in fixes.ids])[np.asarray(fixes.device)]
    points = Points(np.asarray(fixes.xy).reshape(-1, 2), np.asarray(fixes.place), device, step_s[step])
    return points if good.all() else points.take(good)
