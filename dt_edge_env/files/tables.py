"""Read delimited text."""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import TextIO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dt_edge_env.files.columns import Shape, find_shape, plain
from dt_edge_env.files.folders import without_gz
from dt_edge_env.files.numbers import decimal_mark, to_numbers
from dt_edge_env.files.points import Floats, Points, Reading, number_devices, shown
from dt_edge_env.files.rows import read_line, read_rows
from dt_edge_env.files.times import to_seconds

_HEAD_LINES = 200
_NAMES = {"lat": "a latitude", "lon": "a longitude", "x": "a number", "y": "a number"}


def read_tables(streams: Iterable[tuple[int, TextIO]], reading: Reading, timed: bool) -> Points | None:
    """The rows of all the files. Without ``timed``, ids and times are left unread."""
    blocks: list[pa.Table] = []
    shapes: list[Shape] = []
    rows = 0
    for file, stream in streams:
        head: list[str] = []
        while len(head) < _HEAD_LINES and (line := read_line(stream, file, reading)):
            head.append(line)
        shape = find_shape(head, file, reading, timed)
        shapes.append(shape)
        if shape.index.keys() != shapes[0].index.keys():
            raise ValueError(
                f"{reading.paths[file]} has the columns {', '.join(shape.index)}, but earlier files have "
                f"{', '.join(shapes[0].index)}. Keep one kind of file in a folder."
            )
        for block in read_rows(head, stream, shape, file, reading):
            blocks.append(_without_headers(block, shape))
            rows += len(block)
            reading.check_rows(rows)
    if not any(map(len, blocks)):
        return None
    table = pa.concat_tables(blocks)
    cells = {role: table[role] for role in table.column_names}
    del blocks, table  # so that each column is freed once it is converted
    _describe(shapes[0], reading)
    return _convert(cells, shapes[0].delimiter == ";", reading)


def _without_headers(block: pa.Table, shape: Shape) -> pa.Table:
    """Files that were joined end to end repeat their header."""
    role = list(shape.index)[-1]
    if not shape.header or not pc.any(pc.equal(block[role], shape.header[shape.index[role]])).as_py():
        return block
    return block.filter(pc.not_equal(block[role], shape.header[shape.index[role]]))


def _describe(shape: Shape, reading: Reading) -> None:
    reading.columns = {
        role: shape.header[column] if shape.header else f"column {column + 1}"
        for role, column in shape.index.items()
    }
    if reading.degrees is None and shape.index.keys() & {"lat", "lat_lon", "lon_lat"}:
        reading.degrees = True
    elif reading.degrees is None and re.search(
        "(m|metres|meters|easting)$", plain(reading.columns.get("x", ""))
    ):
        reading.degrees = False


def _convert(cells: dict[str, pa.ChunkedArray], semicolons: bool, reading: Reading) -> Points:
    places = cells.pop("place").to_numpy()
    good = np.ones(len(places), bool)

    def checked(values: Floats, column: pa.ChunkedArray, what: str) -> Floats:
        if len(bad := np.flatnonzero(np.isnan(values) & good)):
            cell = column[int(bad[0])].as_py()
            why = f"{shown(cell)} is not {what}" if cell else f"a cell that should hold {what} is empty"
            reading.broken(places[bad[0]], why, len(bad))
            good[bad] = False
        return values

    for pair in cells.keys() & {"lat_lon", "lon_lat", "x_y"}:
        cells.update(zip(pair.split("_"), _halves(cells.pop(pair)), strict=True))
    axes = ("lon", "lat") if "lat" in cells else ("x", "y")
    time = _times(cells)
    angles = bool(reading.degrees)
    numeric = [cells[axis] for axis in axes] + ([] if time is None else [time])
    decimal = decimal_mark(numeric, places, semicolons, reading)
    del numeric
    xy = np.empty((len(places), 2))
    for i, axis in enumerate(axes):
        xy[:, i] = checked(to_numbers(cells[axis], decimal, angles), cells.pop(axis), _NAMES[axis])
    if time is None:
        return Points(xy, places, np.zeros(len(places), np.int32)).take(good)
    if "id" in cells:
        checked(np.where(pc.binary_length(cells["id"]).to_numpy() > 0, 0, np.nan), cells["id"], "an id")
        ids = pc.unique(cells["id"])
        device = number_devices(ids.to_pylist())[pc.index_in(cells.pop("id"), ids).to_numpy()]
    else:
        device = _devices_from_paths(reading)[places >> 32]
    pa.default_memory_pool().release_unused()
    seconds = to_seconds(time, places, decimal, reading.columns.get("time", ""), reading)
    points = Points(xy, places, device, checked(seconds, time, "a time"))
    return points if good.all() else points.take(good)


def _halves(cells: pa.ChunkedArray) -> list[pa.ChunkedArray]:
    """The two numbers in ``POINT(a b)``, ``(a, b)`` or ``a b``. Other cells stay whole, and fail later."""
    halves: tuple[list[pa.Array], list[pa.Array]] = ([], [])
    for chunk in cells.chunks:
        inner = pc.utf8_trim(chunk, "POINTpoint ()[]")
        spaced = pc.match_substring_regex(inner, r"^[^\s,;]+[,;]?\s+\S+$|^[^\s,;]+,\d+\s+\S+$")
        joined = pc.match_substring_regex(inner, r"^[^\s,]+,[^\s,]+$")
        two = pc.if_else(spaced, inner, pc.if_else(joined, pc.replace_substring(inner, ",", " "), "? ?"))
        parts = pc.ascii_split_whitespace(two)
        for i, half in enumerate(halves):
            half.append(
                pc.if_else(pc.or_(spaced, joined), pc.utf8_rtrim(pc.list_element(parts, i), ",;"), chunk)
            )
    return [pa.chunked_array(half, pa.string()) for half in halves]


def _times(cells: dict[str, pa.ChunkedArray]) -> pa.ChunkedArray | None:
    date, time = cells.pop("date", None), cells.pop("time", None)
    if date is None or time is None:
        return time if date is None else date
    clocks = pc.match_substring_regex(time[:1000], r"^\d\d?[:.]\d\d([:.]\d\d|\s*[apAP]|$)")
    dates = pc.match_substring_regex(date[:1000], r"\d{4}|\d[-/.]\d|\d[- ]\pL")
    # Beside a full timestamp, a date adds nothing.
    if pc.mean(pc.and_(clocks, dates)).as_py() < 0.5:
        return time
    return pc.binary_join_element_wise(date, time, " ")


def _devices_from_paths(reading: Reading) -> np.ndarray:
    """With no id column, each file is a device; in GeoLife, each user's folder is."""
    by_folder = reading.source.layout == "geolife"
    reading.columns["id"] = "the folder's name" if by_folder else "the file's name"
    if len(reading.paths) == 1 and not (reading.source.layout or reading.source.columns):
        reading.note(
            'found no id column, so took all rows as one device; if there is one, set columns = "id=NAME".'
        )

    def name(path: Path) -> str:
        return str(path.parent if by_folder else without_gz(path).with_suffix(""))

    return number_devices([name(path) for path in reading.paths])
