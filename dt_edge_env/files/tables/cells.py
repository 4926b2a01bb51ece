"""Cells, whatever file they came from, as positions, devices and times."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from dt_edge_env.files.points import UNIT_S, Floats, Points, Reading, number_devices, shown
from dt_edge_env.files.tables.checks import Rows
from dt_edge_env.files.tables.coordinates import read_positions, settle_units, split_pairs
from dt_edge_env.files.tables.devices import with_devices
from dt_edge_env.files.tables.dialects import RECORDING, ngsim_ids, suffixed
from dt_edge_env.files.tables.hints import warn_if_trace
from dt_edge_env.files.tables.moments import check_dates, choose_times, read_times
from dt_edge_env.files.tables.names import SPARE, Cells, Index, is_called, labelled, plain
from dt_edge_env.files.tables.numbers import decimal_mark, to_numbers
from dt_edge_env.files.tables.unread import UNREAD, Unread, take_unread
from dt_edge_env.files.tables.zones import as_text, from_ticks

# What pandas, R, spreadsheets and databases write for a missing value.
_NO_ID = ("NaN", "nan", "NAN", "NULL", "null", "None", "NA", "N/A", "n/a", "#N/A", "<NA>", "\\N")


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
        kept = [b.drop_columns(role).append_column(role, _in_common(b[role], reading)) for b in kept]
    table = pa.concat_tables(kept, promote_options="default")
    columns = zip(table.column_names, table.columns, strict=True)
    return {role: cells.fill_null("") if cells.type == pa.string() else cells for role, cells in columns}


def _in_common(cells: pa.ChunkedArray, reading: Reading) -> pa.ChunkedArray:
    """A column whose type differs from file to file, as text."""
    if pa.types.is_duration(cells.type):
        if reading.source.time_unit not in UNIT_S:
            raise ValueError(
                f"{reading.source.file}: the times are durations in some files, and not in others. If the "
                'others hold seconds, set time_unit = "s". Otherwise set their unit, or save all in one type.'
            )
        cells = pa.chunked_array([from_ticks(cells) / UNIT_S[reading.source.time_unit]])
    return as_text(cells)


def describe(
    index: Index, header: Sequence[str], file: int, reading: Reading, titles: Sequence[str] = ()
) -> None:
    """Record a file's columns. Later files must have the roles of the first.

    ``titles`` stand in for the header as the names that may state a unit.
    """
    roles, labels = [role for role in index if role[0] != "_"], labelled(header)
    if not reading.columns:
        reading.columns = {role: labels[index[role]] for role in roles}
    elif set(roles) != reading.columns.keys():
        raise ValueError(
            f"{reading.paths[file]} has the columns {', '.join(roles)}, but earlier files have "
            f"{', '.join(reading.columns)}. Keep one kind of file in a folder."
        )
    for role in roles:
        reading.headers.setdefault(role, set()).add((titles or labels)[index[role]])
    for label in labels:
        reading.all_columns.setdefault(label, False)
    for role, column in index.items():
        spelt_anew = role in roles and labels[column] != reading.columns[role]
        if spelt_anew or (role[0] == "_" and not role.startswith((SPARE, UNREAD))):
            reading.all_columns[labels[column]] = True


def to_points(
    cells: Cells, reading: Reading, timed: bool, decimal: str | None = None, semicolons: bool = False
) -> Points | None:
    """The good rows. ``cells`` is emptied, so that each column is freed once it is converted."""
    if not cells:
        return None
    places, unread = cells.pop("place").to_numpy(), take_unread(cells)
    settle_units(reading)
    split_pairs(cells)
    time, time_role = choose_times(cells, unread, reading)
    if decimal is None:
        numeric = [cells[axis] for axis in ("lon", "lat", "x", "y") if axis in cells]
        if time is not None and not pa.types.is_duration(time.type):
            numeric.append(time)
        decimal = decimal_mark(numeric, places, semicolons, reading)
        del numeric
    rows = Rows(places, reading, decimal, unrolled="step" in cells)
    xy = read_positions(cells, unread, rows)
    if time is None:
        points = Points(xy, places, np.zeros(len(places), np.int32)).take(rows.good)
        spare = {role.removeprefix(SPARE): cells[role].filter(rows.good) for role in cells if SPARE in role}
        warn_if_trace(points, spare, reading, timed)
        return points
    if "id" in cells:
        cells["id"] = _full_ids(cells, rows)
    ids = {role: _numbered(cells.pop(role)) for role in list(cells) if role == "id" or SPARE in role}
    pa.default_memory_pool().release_unused()
    device = ids["id"] if "id" in ids else places >> 32
    seconds = _seconds(time, time_role, cells, unread, device, rows)
    piece = cells["_piece"].to_numpy() if "_piece" in cells else None
    points = Points(xy, places, np.zeros(len(places), np.int32), seconds, piece=piece)
    if not rows.good.all():
        points, ids = points.take(rows.good), {role: device[rows.good] for role, device in ids.items()}
    return with_devices(points, ids, reading)


def _seconds(
    time: pa.ChunkedArray,
    role: str,
    cells: Cells,
    unread: list[Unread],
    device: NDArray[np.integer],
    rows: Rows,
) -> Floats:
    """[R]: the times, whether they are given as such, as frames, or as the start of a polyline."""
    reading = rows.reading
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
        seconds = rows.checked(to_numbers(time, rows.decimal), time, "a frame number") / rate_hz
        check_dates(seconds, unread, device, rows)
        return seconds
    seconds = read_times(time, role, unread, device, rows)
    if rate_hz:
        seconds = seconds + cells["step"].to_numpy() / rate_hz
        reading.columns["time"], reading.guessed_unit = f"{name}, then a fix every {1 / rate_hz:g} s", None
        reading.all_columns[name] = True
        reading.good_rows = Counter((np.unique(rows.places[rows.good]) >> 32).tolist())
    return seconds


def _full_ids(cells: Cells, rows: Rows) -> pa.ChunkedArray:
    """The ids, told apart by any columns under which they are used again. Rows with none are left out."""
    ids, reading = cells["id"], rows.reading
    rows.checked(np.where(pc.binary_length(ids).to_numpy() > 0, 0, np.nan), ids, "an id")
    missing = pc.is_in(ids, pa.array(_NO_ID)).to_numpy() & rows.good
    if missing.any() and (rows.good & ~missing).any():
        sentence = "left out {count} without an id, such as NaN or NULL (first: {first})."
        reading.report("row", sentence, rows.places[missing])
        rows.good &= ~missing
    spellings: dict[str, str] = {}
    for name in dict.fromkeys(unicodedata.normalize("NFKC", name) for name in pc.unique(ids).to_pylist()):
        other = spellings.setdefault(re.sub(r"(?<=\d)\.0+$|\.$", "", name.casefold()), name)
        if other != name:
            sentence = "took {count} as a device of its own, though another is spelt almost alike ({first})."
            reading.tally("id", sentence, f"{shown(other)} and {shown(name)}")
    if "_frames" in cells:
        ids = ngsim_ids(ids, cells.pop("_frames"), rows.places, reading)
    for role in [role for role in cells if role.startswith(RECORDING)]:
        ids = suffixed(ids, pc.utf8_lower(cells[role]))
        if len(values := pc.unique(cells.pop(role)).to_pylist()) > 1:
            found = f"found {len(values):,} recordings ({shown(', '.join(values))}) with their own ids"
            option = f'where = "{role.removeprefix(RECORDING)}={values[0][:80]}"'
            reading.note(f"{found} and perhaps coordinates; to choose one, set {option}.")
    return ids


def _numbered(ids: pa.ChunkedArray) -> NDArray[np.int32]:
    distinct = pc.unique(ids)
    names = [unicodedata.normalize("NFKC", name) for name in distinct.to_pylist()]
    return number_devices(names)[pc.index_in(ids, distinct).to_numpy()]
