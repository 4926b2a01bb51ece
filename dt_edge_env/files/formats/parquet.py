"""Read Parquet, and the points of GeoParquet. Numbers and times keep their types."""

import json
import re
from collections.abc import Iterable, Iterator
from itertools import islice, zip_longest
from pathlib import Path
from typing import BinaryIO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from dt_edge_env.files import folders
from dt_edge_env.files.formats.features import check_wgs84
from dt_edge_env.files.points import Points, Reading, shown
from dt_edge_env.files.tables.advice import position_advice
from dt_edge_env.files.tables.cells import describe, gathered, to_points
from dt_edge_env.files.tables.columns import in_order, roles_in_order
from dt_edge_env.files.tables.dialects import adapted, as_fixes
from dt_edge_env.files.tables.hints import spare_columns
from dt_edge_env.files.tables.names import Index, clock_roles, find_roles, position_roles, to_read
from dt_edge_env.files.tables.unread import SAMPLE_ROWS, suspects
from dt_edge_env.files.tables.zones import as_text

_TYPED = ("x", "y", "lon", "lat", "time", "frame", "_person_x", "_person_y")
_SIMPLE = (
    r"u?int\d|float$|double|decimal|date|time|duration|(large_)?string|dictionary<values=(large_)?string"
)
_WKB_POINT = np.dtype([("order", "u1"), ("kind", "<u4"), ("x", "<f8"), ("y", "<f8")])


def read_parquet(streams: Iterable[tuple[int, BinaryIO]], reading: Reading, timed: bool) -> Points | None:
    """The rows of all the files. Without ``timed``, they are fixed positions."""

    def blocks() -> Iterator[pa.Table]:
        rows = size = 0
        for file, stream in streams:
            try:
                metadata = pq.read_metadata(stream)
                reading.check_rows(rows := rows + metadata.num_rows)
                groups = map(metadata.row_group, range(metadata.num_row_groups))
                _check_size(size + sum(group.total_byte_size for group in groups), reading)
                schema = metadata.schema.to_arrow_schema()
                keys = folders.partitions(reading.paths[file], Path(reading.source.file))
                keys = {key: value for key, value in keys.items() if key not in schema.names}
                schema = pa.schema([*schema, *((key, pa.string()) for key in keys)], schema.metadata)
                index = _columns(schema, _first_rows(stream, schema, keys), file, reading, timed)
                names = {role: schema.names[column] for role, column in index.items()}
                wanted = [name for name in dict.fromkeys(names.values()) if name not in keys]
                # A text that is stored once may fill every row, so measure it before it is spelt out.
                texts = [name for name in wanted if schema.field(name).type.num_fields == 0]
                place = reading.place(file, 1)
                for batch in pq.ParquetFile(stream, read_dictionary=texts).iter_batches(
                    columns=wanted, use_threads=False
                ):
                    _check_size(size := size + sum(map(_bytes, batch.columns)), reading)
                    for key, value in keys.items():
                        batch = batch.append_column(key, pa.repeat(value, len(batch)))
                    cells = {role: _cells(batch[name], role, name, reading) for role, name in names.items()}
                    block = pa.table(cells | {"place": place + np.arange(len(batch))})
                    yield as_fixes(block, schema.names, reading)
                    place += len(batch)
            except (pa.ArrowException, OSError) as error:
                raise ValueError(
                    f"{reading.paths[file]} is a Parquet file that cannot be read ({str(error).strip()}). "
                    "Download or write it again."
                ) from None

    return to_points(gathered(blocks(), reading), reading, timed, decimal=reading.source.decimal or ".")


def _first_rows(stream: BinaryIO, schema: pa.Schema, keys: dict[str, str]) -> list[list[str]]:
    """The start of the table as text. A cell that is no number, time or text is empty."""
    simple = [field.name for field in schema if field.name not in keys and re.match(_SIMPLE, str(field.type))]
    columns = {key: [value] * SAMPLE_ROWS for key, value in keys.items()}
    if simple and len(set(schema.names)) == len(schema.names):
        batches = pq.ParquetFile(stream, read_dictionary=simple).iter_batches(
            SAMPLE_ROWS, columns=simple, use_threads=False
        )
        for batch in islice(batches, 1):
            for name, column in zip(batch.schema.names, batch.columns, strict=True):
                columns[name] = _short_texts(column)
    by_column = [columns.get(name, []) for name in schema.names]
    return [list(row) for row in zip_longest(*by_column, fillvalue="")]


def _short_texts(column: pa.Array) -> list[str]:
    """The start of each cell. An unread column may have an unknown zone, or text that is not UTF-8."""
    if pa.types.is_dictionary(column.type):
        starts = pc.binary_slice(column.dictionary.cast(pa.binary()), 0, 80).take(column.indices)
        return [(start or b"").decode(errors="replace") for start in starts.to_pylist()]
    if pa.types.is_timestamp(column.type):
        column = column.view(pa.timestamp(column.type.unit))
    return as_text(column).to_pylist()


def _columns(schema: pa.Schema, rows: list[list[str]], file: int, reading: Reading, timed: bool) -> Index:
    names, source = schema.names, reading.source
    geo = json.loads((schema.metadata or {}).get(b"geo", "{}"))
    geo = geo if isinstance(geo, dict) else {}
    roles = in_order(roles_in_order(source)) or find_roles(names, source, pairs=not geo)
    if position_roles(roles) is None and geo.get("primary_column") in names and (roles or not source.columns):
        crs = geo.get("columns", {}).get(geo["primary_column"], {}).get("crs")
        check_wgs84(crs.get("id", crs) if isinstance(crs, dict) else crs, file, reading)
        roles |= dict.fromkeys(("lon", "lat"), names.index(geo["primary_column"]))
    index = to_read(roles, timed)
    if index is None or max(roles.values()) >= len(names) or len(set(names)) < len(names):
        advice = 'Set columns to say which of them give the position, as in "lat=North,lon=East".'
        advice = position_advice(names, rows[0] if rows else [], source) or advice
        if len(set(names)) < len(names):
            advice = "No two may have the same name."
        raise ValueError(f"{reading.paths[file]} has the columns {shown(', '.join(names))}. {advice}")
    index = adapted(index, names, reading)
    example = [_example(field.type) for field in schema]
    index = spare_columns(names, [example], roles, reading, timed, bool(clock_roles(index))) | index
    if not source.layout:
        found = suspects(names, rows, index, reading, len(roles_in_order(source)))
        index |= {role: column for role, column in found.items() if not schema[column].type.num_fields}
    describe(index, names, file, reading)
    return index


def _example(kind: pa.DataType) -> str:
    """A cell like those of this type."""
    if pa.types.is_floating(kind) or pa.types.is_boolean(kind) or kind.num_fields or "binary" in str(kind):
        return "0.5"
    return "00:00" if pa.types.is_temporal(kind) else "1" if pa.types.is_integer(kind) else "a"


def _bytes(column: pa.Array) -> int:
    if pa.types.is_dictionary(column.type) and column.type.value_type in (pa.string(), pa.binary()):
        return pc.sum(pc.binary_length(column.dictionary).take(column.indices)).as_py() or 0
    return column.nbytes


def _check_size(size: int, reading: Reading) -> None:
    if size > folders.MAX_BYTES:
        raise folders.too_large(reading.source.file)


def _cells(column: pa.Array, role: str, name: str, reading: Reading) -> pa.Array:
    """A column of positions or times with its type, and any other as text, where a null is an empty cell."""
    if pa.types.is_dictionary(column.type):
        column = column.dictionary_decode()
    if isinstance(column, pa.ExtensionArray):  # such as a UUID
        column = column.storage
    if role in ("time", "date", "frame") and str(column.type).startswith(("timestamp", "duration")):
        return column.cast(pa.duration("ns")) if pa.types.is_duration(column.type) else column
    if role in ("lon", "lat"):
        column = _coordinate(column, "x" if role == "lon" else "y")
    # A shorter float goes by way of text, which gives the 46.07 that was meant and not 46.0699997.
    if role in _TYPED and (pa.types.is_integer(column.type) or column.type == pa.float64()):
        return column.cast(pa.float64(), safe=False)
    if column.type.num_fields and role == "polyline":
        column = pa.array(map(json.dumps, column.to_pylist()), pa.string())
    if role not in _TYPED and not column.type.num_fields and "binary" in str(column.type):
        column = pa.array([(cell or b"").hex() for cell in column.to_pylist()], pa.string())
    if column.type.num_fields:
        raise ValueError(
            f"{reading.source.file}: the column {shown(name)} holds {shown(str(column.type))}. "
            "Save one number or text per cell, or set columns to use another."
        )
    return pc.utf8_trim_whitespace(as_text(column))


def _coordinate(geometries: pa.Array, axis: str) -> pa.Array:
    """One coordinate of GeoParquet's points, and null for any other geometry. Other columns stay."""
    if pa.types.is_struct(geometries.type) and geometries.type.get_field_index(axis) >= 0:
        return pc.struct_field(geometries, axis)
    if geometries.type not in (pa.binary(), pa.large_binary()):
        return geometries
    starts = pc.binary_slice(geometries.fill_null(b""), 0, _WKB_POINT.itemsize).to_pylist()
    packed = b"".join(start.ljust(_WKB_POINT.itemsize, b"\0") for start in starts)
    little, big = np.frombuffer(packed, _WKB_POINT), np.frombuffer(packed, _WKB_POINT.newbyteorder(">"))
    kind, values = (np.where(little["order"] == 1, little[name], big[name]) for name in ("kind", axis))
    return pa.array(values, mask=(little["order"] > 1) | ~np.isin(kind, (1, 1001, 2001, 3001, 0x80000001)))
