"""Cells, whatever file they came from, as positions, devices and times."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dt_edge_env.files.points import Floats, Points, Reading, number_devices, shown
from dt_edge_env.files.tables.devices import with_devices
from dt_edge_env.files.tables.dialects import RECORDING, suffixed
from dt_edge_env.files.tables.doubts import doubt_sites
from dt_edge_env.files.tables.names import SPARE, START_TIME, Index, is_called, plain
from dt_edge_env.files.tables.numbers import decimal_mark, to_numbers
from dt_edge_env.files.tables.times import to_seconds

Cells = dict[str, pa.ChunkedArray]  # role -> text, numbers or times, and "place"

# With spaces or a stronger mark between them, the numbers may have decimal commas.
_PAIR = r"^(?:(?P<a>[^\s,;/]+(?:,\d+)?)(?:\s*[;/]\s*|,?\s+)(?P<b>[^\s;/]+)|(?P<c>[^\s,]+),(?P<d>[^\s,]+))$"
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
    fields = Counter(field.name for field in {field for block in kept for field in block.schema})
    for role in [role for role in fields if fields[role] > 1]:  # only text can hold what differs in type
        kept = [b.drop_columns(role).append_column(role, b[role].cast(pa.string())) for b in kept]
    table = pa.concat_tables(kept, promote_options="default")
    columns = zip(table.column_names, table.columns, strict=True)
    return {role: cells.fill_null("") if cells.type == pa.string() else cells for role, cells in columns}


def describe(index: Index, header: Sequence[str], file: int, reading: Reading) -> None:
    """Record the first file's columns and the units that their names give. Later files must agree."""
    roles = [role for role in index if role[0] != "_"]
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
            why = f"{shown(str(cell))} is not {what}" if cell else f"a cell that should hold {what} is empty"
            reading.broken(np.unique(places[bad]) if "step" in cells else places[bad], why)
            good[bad] = False
        return values

    for pair in cells.keys() & {"lat_lon", "lon_lat", "x_y"}:
        cells.update(zip(pair.split("_"), _halves(cells.pop(pair)), strict=True))
    axes = ("lon", "lat") if "lat" in cells else ("x", "y")
    date, time = cells.get("date"), _times(cells, reading)
    if decimal is None:
        numeric = [cells[axis] for axis in axes] + ([] if time is None else [time])
        decimal = decimal_mark(numeric, places, semicolons, reading)
        del numeric
    xy, angles = np.empty((len(places), 2)), bool(reading.degrees)
    for i, axis in enumerate(axes):
        xy[:, i] = checked(to_numbers(cells[axis], decimal, angles), cells.pop(axis), _NAMES[axis])
    if time is None:
        points = Points(xy, places, np.zeros(len(places), np.int32)).take(good)
        spare = {role.removeprefix(SPARE): cells[role].filter(good) for role in cells if SPARE in role}
        doubt_sites(points, spare, reading, timed)
        return points
    if "id" in cells:
        checked(np.where(pc.binary_length(cells["id"]).to_numpy() > 0, 0, np.nan), cells["id"], "an id")
        for role in [role for role in cells if role.startswith(RECORDING)]:
            cells["id"] = suffixed(cells["id"], pc.utf8_lower(cells[role]))
            if len(values := pc.unique(cells.pop(role)).to_pylist()) > 1:
                found = f"found {len(values):,} recordings ({shown(', '.join(values))}) with their own ids"
                option = f'where = "{role.removeprefix(RECORDING)}={values[0][:80]}"'
                reading.note(f"{found} and perhaps coordinates; to choose one, set {option}.")
    ids = {role: _numbered(cells.pop(role)) for role in list(cells) if role == "id" or SPARE in role}
    pa.default_memory_pool().release_unused()
    name = reading.columns.get("time") or reading.columns.get("frame", "")
    framed = "frame" in reading.columns or (is_called("frame", name) and "frame" in plain(name))
    rate_hz, lined = reading.rate_hz, "step" in cells
    if rate_hz is None and (lined or (framed and not reading.source.time_unit)):
        why = "has no time for each point." if lined else f"has no times. Does {shown(name)} count frames?"
        raise ValueError(
            f"{reading.source.file} {why} Set frame_rate_hz to the number of frames or points per second, "
            "such as 25, or to 1 if each is a second."
        )
    if rate_hz and not lined:
        seconds = checked(to_numbers(time, decimal), time, "a frame number") / rate_hz
    else:
        seconds = checked(to_seconds(time, places, decimal, name, reading), time, "a time")
    if date is not None and not (rate_hz or reading.dated) and _starts_each_day(seconds, date):
        seconds = seconds + checked(to_seconds(date, places, decimal, "", reading), date, "a date")
    if rate_hz and lined:
        seconds = seconds + cells["step"].to_numpy() / rate_hz
        reading.columns["time"], reading.guessed_unit = f"{name}, then a fix every {1 / rate_hz:g} s", None
        reading.good_rows = Counter((np.unique(places[good]) >> 32).tolist())
    piece = cells["_piece"].to_numpy() if "_piece" in cells else None
    points = Points(xy, places, np.zeros(len(places), np.int32), seconds, piece=piece)
    if not good.all():
        points, ids = points.take(good), {role: device[good] for role, device in ids.items()}
    return with_devices(points, ids, reading)


def _numbered(ids: pa.ChunkedArray) -> np.ndarray:
    distinct = pc.unique(ids)
    names = [unicodedata.normalize("NFKC", name) for name in distinct.to_pylist()]
    return number_devices(names)[pc.index_in(ids, distinct).to_numpy()]


def _starts_each_day(seconds: Floats, date: pa.ChunkedArray) -> bool:
    """Whether the seconds count from each date's midnight, so that the dates mingle in their order."""
    if date.type != pa.string() or not re.fullmatch(r"\d+[-/.]\w+[-/.]\d+", date[0].as_py()):
        return False
    day = _numbered(date)[np.argsort(seconds, kind="stable")]
    return not (seconds > 86_400).any() and np.count_nonzero(np.diff(day)) > day.max()


def _halves(cells: pa.ChunkedArray) -> list[pa.ChunkedArray]:
    """The two numbers in ``POINT(a b)``, ``(a, b)`` or ``a b``. Other cells stay whole, and fail later."""
    parts = pc.extract_regex(pc.utf8_trim(pc.replace_substring(cells, "\xa0", " "), "POINTpoint ()[]"), _PAIR)
    a, b, c, d = (pc.struct_field(parts, name) for name in "abcd")
    return [pc.coalesce(pc.binary_join_element_wise(*half, ""), cells) for half in ((a, c), (b, d))]


def _times(cells: Cells, reading: Reading) -> pa.ChunkedArray | None:
    date, time = cells.pop("date", None), cells.pop("time", cells.pop("frame", None))
    if date is None or time is None:
        return time if date is None else date
    if time.type == pa.string():
        days = (date.cast(pa.date32()) if pa.types.is_timestamp(date.type) else date).cast(pa.string())
        clocks = pc.match_substring_regex(time[:1000], r"^\d\d?[:.]\d\d([:.]\d\d|\s*[apAP]|$)")
        dates = pc.match_substring_regex(days[:1000].fill_null(""), r"\d{4}|\d[-/.]\d|\d[- ]\pL")
        if pc.mean(pc.and_(clocks, dates)).as_py() >= 0.5:
            return pc.binary_join_element_wise(days.fill_null(""), time, " ")
    # Beside a full timestamp, a date adds nothing, unless that is only the start of a whole trip.
    starts = re.fullmatch(START_TIME, plain(reading.columns.get("time", "")))
    if starts and len(pc.unique(date)) > len(pc.unique(time)):
        reading.columns["time"] = reading.columns["date"]
        time = date
    reading.columns.pop("date", None)
    return time
