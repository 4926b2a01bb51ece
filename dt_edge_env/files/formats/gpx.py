"""Read GPX, as a stream: each track is a device, and waypoints are sites."""

from collections.abc import Iterable, Iterator
from typing import TextIO

import pyarrow as pa
import pyarrow.compute as pc

from dt_edge_env.files.formats.xml_stream import Document
from dt_edge_env.files.points import Points, Reading
from dt_edge_env.files.tables.cells import gathered, to_points

_TEXT = [(role, pa.string()) for role in ("id", "time", "lon", "lat")]
_SCHEMA = pa.schema([*_TEXT, ("place", pa.int64()), ("_piece", pa.int32()), ("_route", pa.bool_())])
_POINTS = ("trkpt", "rtept", "wpt")


def read_gpx(streams: Iterable[tuple[int, TextIO]], reading: Reading, timed: bool) -> Points | None:
    """The tracks of all the files. With none, or without ``timed``, their waypoints if there are any."""
    cells = gathered((block for file, stream in streams for block in _blocks(stream, file, reading)), reading)
    if not cells:
        return None
    reading.degrees = reading.degrees is not False
    reading.columns = {"lon": "lon", "lat": "lat"}
    on_track = pc.not_equal(cells["id"], "").to_numpy()
    tracks = on_track.all() or (timed and on_track.any())
    left_out = cells["place"].to_numpy()[on_track != tracks]
    noun, kept = ("waypoint", "tracks") if tracks else ("track point", "waypoints")
    reading.report(noun, f"read the {kept}, and left out {{count}} (first: {{first}}).", left_out)
    cells = {role: column.filter(on_track == tracks) for role, column in cells.items()}
    on_route = cells.pop("_route").to_numpy()
    if on_route.any() and not on_route.all():
        sentence = "read the waypoints, and left out {count} (first: {first})."
        reading.report("route point", sentence, cells["place"].to_numpy()[on_route])
        cells = {role: column.filter(~on_route) for role, column in cells.items()}
    has_times = pc.any(pc.not_equal(cells["time"], "")).as_py()
    if tracks and has_times:
        reading.columns = {"id": "trk", "time": "time"} | reading.columns
    else:
        del cells["id"], cells["time"]
        if tracks:
            reading.note("took the points as fixed positions, since the tracks have no times.")
        elif has_times and timed:
            reading.note("took the waypoints as fixed positions, though they have times: only a track moves.")
    return to_points(cells, reading, timed, decimal=".")


def _blocks(stream: TextIO, file: int, reading: Reading) -> Iterator[pa.Table]:
    """Rows of _SCHEMA. A point that is on no track has an empty id."""
    document = Document(stream, file, reading)
    parser, rows = document.parser, []
    open_tags: list[str] = []
    words: list[str] = []
    row: list[str | int] = []
    track = segment = 0

    def start(tag: str, values: dict[str, str]) -> None:
        nonlocal row, track, segment
        open_tags.append(tag := tag.rpartition(":")[2])
        if tag in _POINTS:
            name = f"{file:09} {track:09}" if tag == "trkpt" else ""
            lon, lat = values.get("lon", "").strip(), values.get("lat", "").strip()
            row = [name, "", lon, lat, document.base + parser.CurrentLineNumber, segment, tag == "rtept"]
        elif tag == "time" and len(open_tags) > 1 and open_tags[-2] in _POINTS:
            words.clear()
            parser.CharacterDataHandler = words.append
        elif tag == "trk":
            track += 1
        elif tag == "trkseg":  # the receiver was off, or had no signal
            segment += 1

    def end(_: str) -> None:
        tag = open_tags.pop()
        if tag in _POINTS:
            rows.append(row)
        elif tag == "time" and open_tags and open_tags[-1] in _POINTS:
            row[1], parser.CharacterDataHandler = "".join(words).strip(), None

    parser.StartElementHandler, parser.EndElementHandler = start, end
    return document.tables(rows, _SCHEMA, "If the recording was cut off, export it again.")
