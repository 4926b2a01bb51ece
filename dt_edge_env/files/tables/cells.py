"""Cells of text, whatever file they came from, as positions, devices and times."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dt_edge_env.files.folders import without_gz
from dt_edge_env.files.points import Floats, Points, Reading, number_devices, shown
from dt_edge_env.files.tables.doubts import doubt_sites
from dt_edge_env.files.tables.names import Index, is_called, plain
from dt_edge_env.files.tables.numbers import decimal_mark, to_numbers
from dt_edge_env.files.tables.times import to_seconds

Cells = dict[str, pa.ChunkedArray]  # role -> text, and "place"

_NAMES = {"lat": "a latitude", "lon": "a longitude", "x": "a number", "y": "a number"}


def gathered(blocks: Iterable[pa.Table], reading: Reading) -> Cells:
    """The columns of all the blocks, within the limit on rows. Empty if there are no rows."""
    kept, rows = [], 0
    for block in blocks:
        kept.append(block)
        rows += len(block)
        reading.check_rows(rows)
    if not rows:
        return {}
    table = pa.concat_tables(kept, promote_options="default")
    return {
        role: table[role].fill_null("") if role == "label" else table[role] for role in table.column_names
    }


def describe(index: Index, header: Sequence[str], file: int, reading: Reading) -> None:
    """Record the first file's columns and the units that their names give. Later files must agree."""
    roles = [role for role in index if role != "label" and not role.startswith(("id_", "person_"))]
    if reading.columns:
        if set(roles) != reading.columns.keys():
            raise ValueError(
                f"{reading.paths[file]} has the columns {', '.join(roles)}, but earlier files have "
                f"{', '.join(reading.columns)}. Keep one kind of file in a folder."
            )
        return
    reading.columns = {role: header[index[role]] if header else f"column {index[role] + 1}" for role in roles}
    x = plain(reading.columns.get("x", ""))
    if reading.degrees is None and index.keys() & {"lat", "lat_lon", "lon_lat", "polyline"}:
        reading.degrees = True
    elif reading.degrees is None and re.search("(m|metres|meters|easting|ft|feet)$", x):
        reading.degrees, reading.feet = False, bool(re.search("(x|easting)(ft|feet)$", x))


def to_points(
    cells: Cells, reading: Reading, timed: bool, decimal: str | None = None, semicolons: bool = False
) -> Points | None:
    """The good rows. ``cells`` is emptied, so that each column is freed once it is converted."""
    if not cells:
        return None
    places = cells.pop("place").to_numpy()
    good = np.ones(len(places), bool)

    def checked(values: Floats, column: pa.ChunkedArray, what: str) -> Floats:
        if len(bad := np.flatnonzero(np.isnan(values) & good)):
            cell = column[int(bad[0])].as_py()
            why = f"{shown(cell)} is not {what}" if cell else f"a cell that should hold {what} is empty"
            reading.broken(np.unique(places[bad]) if "step" in cells else places[bad], why)
            good[bad] = False
        return values

    for pair in cells.keys() & {"lat_lon", "lon_lat", "x_y"}:
        cells.update(zip(pair.split("_"), _halves(cells.pop(pair)), strict=True))
    axes = ("lon", "lat") if "lat" in cells else ("x", "y")
    time = _times(cells)
    if decimal is None:
        numeric = [cells[axis] for axis in axes] + ([] if time is None else [time])
        decimal = decimal_mark(numeric, places, semicolons, reading)
        del numeric
    xy, angles = np.empty((len(places), 2)), bool(reading.degrees)
    for i, axis in enumerate(axes):
        xy[:, i] = checked(to_numbers(cells[axis], decimal, angles), cells.pop(axis), _NAMES[axis])
    if time is None:
        points = Points(xy, places, np.zeros(len(places), np.int32)).take(good)
        doubt_sites(points, cells["label"].filter(good) if "label" in cells else None, reading, timed)
        return points
    if "id" in cells:
        checked(np.where(pc.binary_length(cells["id"]).to_numpy() > 0, 0, np.nan), cells["id"], "an id")
        ids = pc.unique(cells["id"])
        device = number_devices(ids.to_pylist())[pc.index_in(cells.pop("id"), ids).to_numpy()]
    else:
        device = _devices_from_paths(reading)[places >> 32]
    pa.default_memory_pool().release_unused()
    name = reading.columns.get("time", "")
    if "step" in cells:
        seconds = checked(to_seconds(time, places, decimal, name, reading), time, "a time")
        seconds = seconds + cells["step"].to_numpy() / _rate_hz("has no time for each point", reading)
        reading.columns["time"] = f"{name}, then a fix every {1 / _rate_hz('', reading):g} s"
        reading.good_rows = Counter((np.unique(places[good]) >> 32).tolist())
    elif (
        reading.rate_hz
        or "frame" in reading.columns
        or (is_called("frame", name) and not reading.source.time_unit)
    ):
        rate_hz = _rate_hz("counts frames, not seconds", reading)
        seconds = checked(to_numbers(time, decimal), time, "a frame number") / rate_hz
    else:
        seconds = checked(to_seconds(time, places, decimal, name, reading), time, "a time")
    points = Points(xy, places, device, seconds)
    return points if good.all() else points.take(good)


def _rate_hz(why: str, reading: Reading) -> float:
    if reading.rate_hz is None:
        raise ValueError(
            f"{reading.source.file} {why}. Set frame_rate_hz to the frame rate: the number of frames or "
            "points per second, such as 25."
        )
    return reading.rate_hz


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


def _times(cells: Cells) -> pa.ChunkedArray | None:
    date, time = cells.pop("date", None), cells.pop("time", cells.pop("frame", None))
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
