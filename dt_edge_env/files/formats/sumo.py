"""Read SUMO floating-car data, as a stream."""

import re
from collections.abc import Iterable, Iterator
from typing import TextIO

import pyarrow as pa

from dt_edge_env.files.formats.xml_stream import Document
from dt_edge_env.files.points import Points, Reading
from dt_edge_env.files.tables.cells import gathered, to_points

_GEO = r"""(?i)fcd-output\.geo(?:\s+value\s*=\s*["'](?:true|1|yes|on)|(?:[ =]true)?\s*(?:--|$))"""
_TIME = re.compile(r"(\d{1,5}:){0,3}-?\d{1,10}(\.\d*)?")  # --human-readable-time writes [d:]h:m:s
_TEXT = [(role, pa.string()) for role in ("id", "x", "y")]
_SCHEMA = pa.schema([*_TEXT, ("time", pa.duration("us")), ("place", pa.int64())])


def read_sumo(streams: Iterable[tuple[int, TextIO]], reading: Reading, timed: bool) -> Points | None:
    """The fixes of the vehicles and persons in all the files."""
    geo: set[bool] = set()
    blocks = (block for file, stream in streams for block in _blocks(stream, file, reading, geo))
    cells = gathered(blocks, reading)
    if reading.degrees is None and len(geo) > 1:
        raise ValueError(f"{reading.source.file} mixes SUMO files in degrees and in metres. Keep one kind.")
    if reading.degrees is None and geo:
        reading.degrees = geo.pop()
    reading.columns = {"id": "vehicle or person", "time": "timestep", "x": "x", "y": "y"}
    return to_points(cells, reading, timed, decimal=".")


def _blocks(stream: TextIO, file: int, reading: Reading, geo: set[bool]) -> Iterator[pa.Table]:
    """Rows of _SCHEMA. If the file has SUMO's configuration, ``geo`` learns whether it is in degrees."""
    document = Document(stream, file, reading)
    parser, settings = document.parser, []
    rows: list[tuple[str, str, str, int | None, int]] = []
    time_us, begun = None, False

    def element(tag: str, values: dict[str, str]) -> None:
        nonlocal time_us, begun
        place = document.base + parser.CurrentLineNumber
        if tag == "vehicle" or tag == "person":  # they may share an id
            try:
                rows.append(
                    (f"{values['id']} {tag[0]}", values["x"].strip(), values["y"].strip(), time_us, place)
                )
            except KeyError:
                reading.broken(place, f"a {tag} needs an id, and numbers for x and y")
        elif tag == "timestep":
            time, begun = values.get("time", "").strip(), True
            parts = zip(time.split(":")[::-1], (1e6, 60e6, 3600e6, 86_400e6), strict=False)
            time_us = round(sum(float(part) * us for part, us in parts)) if _TIME.fullmatch(time) else None
        elif begun:
            sentence = "left out {count} of neither a vehicle nor a person (first: {first})."
            reading.tally("element", sentence, reading.where(place))
        elif re.search("(?i)configuration|geo", tag):  # with --write-metadata, it is no comment
            settings.append(f'<{tag} value="{values.get("value")}"')

    parser.StartElementHandler, parser.CommentHandler = element, settings.append
    cure = "If SUMO was interrupted, end the file with </fcd-export> after its last whole timestep."
    yield from document.tables(rows, _SCHEMA, cure)
    degrees = any(re.search(_GEO, setting) for setting in settings)
    if degrees or re.search(r"(?i)<\w*configuration", " ".join(settings)):
        geo.add(degrees)
