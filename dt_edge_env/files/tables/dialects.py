"""What the tables of SUMO, NGSIM and the Porto taxis mean beyond the names of their columns."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dt_edge_env.files.points import Reading, shown
from dt_edge_env.files.tables.names import Index, is_called, is_ignored, named_columns, plain
from dt_edge_env.files.tables.zones import as_text

_RECORDINGS = ("recordingid", "scenarioid", "sceneid", "caseid")
RECORDING = "_recording "  # and then its name: a column of recordings, each with its own ids and coordinates
_PORTO_RATE_HZ = 1 / 15
_PAIR = r"\[[^\[\],]+,[^\[\],]+\]"


def is_sumo(header: Sequence[str]) -> bool:
    """Whether a table is laid out as SUMO's, where a row with only a time is a step with nobody in it."""
    names = [plain(name) for name in header]
    return "timesteptime" in names or (names[:2] == ["time", "id"] and "x" in names)


def adapted(index: Index, header: Sequence[str], reading: Reading) -> Index:
    """The columns to read from a table whose header is a known one. Its units and rate go to ``reading``."""
    column = {plain(name): i for i, name in enumerate(header)}
    source, named, index = reading.source, named_columns(reading.source), dict(index)
    recordings: tuple[str, ...] = _RECORDINGS
    if {"vehicleid", "frameid", "globaltime", "localx", "localy"} <= column.keys() and "x" in index:
        if source.units is None and reading.length_unit != "feet":
            reading.length_unit, reading.degrees = "feet", False
            if source.columns:
                reading.note('took x and y as feet, as in NGSIM; if they are not, set units = "metres".')
        if index.get("time") == column["globaltime"]:
            reading.time_unit = "ms"
        counts_frames = "totalframes" in column and not is_ignored("totalframes", source)
        if counts_frames and index.get("id") == column["vehicleid"]:
            index["_frames"] = column["totalframes"]  # each quarter of an hour numbers its vehicles anew
        recordings = ("location",)
    if "id" in index and any(is_called("frame", name) for name in header):
        for name in recordings:
            if name in column and not is_ignored(name, source):
                index[RECORDING + header[column[name]]] = column[name]
    if source.where:
        if (name := plain(source.where.partition("=")[0])) not in column or "=" not in source.where:
            raise ValueError(
                f'{source.file} has the columns {shown(", ".join(header))}. Set where = "NAME=VALUE".'
            )
        index["_where"] = column[name]
    if "lon_lat" in index and index["lon_lat"] == column.get("polyline"):
        index["polyline"] = index.pop("lon_lat")
    if "polyline" in index and {"tripid", "taxiid"} & column.keys():
        reading.rate_hz = source.frame_rate_hz or _PORTO_RATE_HZ
        if "id" in index and "id" not in named:
            index["id"] = column.get("taxiid", index["id"])
    if is_sumo(header) and "id" in index and "x" in index and not named.keys() & {"id", "x", "y"}:
        kinds = [
            kind for kind in ("vehicle", "person") if {kind + "id", kind + "x", kind + "y"} <= column.keys()
        ]
        for prefix, kind in zip(("", "_person_"), kinds, strict=False):
            index |= {prefix + role: column[kind + role] for role in ("id", "x", "y")}
        tag = plain(header[index["id"]]).removesuffix("id")
        if len(kinds) < 2 and {tag + "edge", tag + "lane"} <= column.keys():
            index |= {"_edge": column[tag + "edge"], "_lane": column[tag + "lane"]}
        if "containerx" in column:
            reading.tally("file", "left out the containers in {count} (first: {first}).", source.file)
    return index


def as_fixes(block: pa.Table, header: Sequence[str], reading: Reading) -> pa.Table:
    """A block of rows with one fix in each."""
    if "_where" in block.column_names:
        wanted = str(reading.source.where).partition("=")[2].strip().lower()
        block = block.filter(pc.equal(pc.utf8_lower(block["_where"]), wanted)).drop_columns("_where")
    if "_edge" in block.column_names:  # a person and a vehicle may share an id, but a person has no lane
        kind = pc.if_else(pc.and_(_blank(block["_lane"]), pc.invert(_blank(block["_edge"]))), "p", "v")
        block = _with(block, "id", suffixed(block["id"], kind)).drop_columns(["_edge", "_lane"])
    if "_person_id" in block.column_names:
        block = _with(block, "_person_id", suffixed(block["_person_id"], "person"))
        walks = pc.not_equal(block["_person_id"], "")
        for role in ("id", "x", "y"):
            merged = pc.if_else(walks, block[f"_person_{role}"].cast(block[role].type), block[role])
            block = _with(block, role, merged).drop_columns(f"_person_{role}")
    if is_sumo(header) and {"id", "time", "x", "y"} <= set(block.column_names):
        nobody = pc.and_(_blank(block["id"]), pc.and_(_blank(block["x"]), _blank(block["y"])))
        step = pc.match_substring_regex(as_text(block["time"]), r"^\d")
        block = block.filter(pc.invert(pc.and_(nobody, step)))
        if block["time"].type == pa.string() and pc.any(pc.match_substring(block["time"], ":")).as_py():
            block = _with(block, "time", _days_as_hours(block["time"]))
    return _unrolled(block, reading) if "polyline" in block.column_names else block


def _days_as_hours(times: pa.ChunkedArray) -> pa.ChunkedArray:
    """Past 24 hours, SUMO's readable times start with the day: 1:00:00:05 is 24:00:05."""
    parts = pc.extract_regex(times, r"^(?P<day>[1-9]\d{0,2}):(?P<hour>[01]\d|2[0-3])(?P<rest>:\d\d:\d\d.*)$")
    if parts.null_count == len(parts):
        return times
    day, hour = (pc.struct_field(parts, name).cast(pa.int64()) for name in ("day", "hour"))
    hours = pc.add(pc.multiply(day, 24), hour).cast(pa.string())
    return pc.coalesce(pc.binary_join_element_wise(hours, pc.struct_field(parts, "rest"), ""), times)


def ngsim_ids(
    ids: pa.ChunkedArray, frames: pa.ChunkedArray, places: np.ndarray, reading: Reading
) -> pa.ChunkedArray:
    """NGSIM uses an id again for a vehicle with another Total_Frames, so a spoilt cell makes a device."""
    full = suffixed(ids, frames)

    def alone(names: pa.ChunkedArray) -> np.ndarray:
        code = pc.index_in(names, pc.unique(names)).to_numpy()
        return np.bincount(code)[code] == 1

    sentence = (
        "took {count} as a device of its own, since no other row of that id has its Total_Frames "
        "(first: {first}); correct the cell if it is spoilt."
    )
    reading.report("row", sentence, places[alone(full) & ~alone(ids)])
    return full


def _with(block: pa.Table, role: str, cells: pa.ChunkedArray) -> pa.Table:
    return block.set_column(block.column_names.index(role), role, cells)


def _blank(cells: pa.ChunkedArray) -> pa.ChunkedArray:
    return pc.equal(cells, "") if cells.type == pa.string() else cells.is_null()


def suffixed(ids: pa.ChunkedArray, suffix: pa.ChunkedArray | str) -> pa.ChunkedArray:
    """Ids that are told apart by the suffix too. An empty one stays empty."""
    return pc.if_else(pc.equal(ids, ""), ids, pc.binary_join_element_wise(ids, suffix, " "))


def _unrolled(block: pa.Table, reading: Reading) -> pa.Table:
    """A row for each point of ``[[lon,lat],...]``, with its number in the line under ``step``."""
    lines = pc.replace_substring(block["polyline"].combine_chunks(), " ", "")
    places = block["place"].to_numpy()
    empty = pc.equal(lines, "[]").to_numpy(zero_copy_only=False)
    good = pc.match_substring_regex(lines, rf"^\[{_PAIR}(,{_PAIR})*\]$").to_numpy(zero_copy_only=False)
    reading.report("trip", "left out {count} with no positions (first: {first}).", places[empty])
    if len(bad := np.flatnonzero(~good & ~empty)):
        cell = shown(block["polyline"][int(bad[0])].as_py())
        reading.broken(places[bad], f"{cell} is not a list such as [[-8.61,41.14],[-8.62,41.15]]")
    points = pc.split_pattern(pc.utf8_trim(lines.filter(good), "[]"), "],[")
    row = pc.list_parent_indices(points).to_numpy()
    halves = pc.split_pattern(points.flatten(), ",")
    block = block.drop_columns("polyline").filter(good).take(row)
    block = block.append_column("step", pa.array(np.arange(len(row)) - points.offsets.to_numpy()[row]))
    block = block.append_column("lon", pc.list_element(halves, 0))
    return block.append_column("lat", pc.list_element(halves, 1))
