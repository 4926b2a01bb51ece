"""Read a file or a folder of any format, and settle its units."""

import hashlib
from collections import Counter
from collections.abc import Generator
from contextlib import closing
from functools import lru_cache
from io import BufferedIOBase
from pathlib import Path
from typing import TextIO

import numpy as np

from dt_edge_env.files.cleaning import across_files, without_repeats
from dt_edge_env.files.folders import check_size, list_files
from dt_edge_env.files.foreign import refuse_binary
from dt_edge_env.files.formats.detection import READERS, check_options, text_format
from dt_edge_env.files.points import Points, Reading, counted, shown
from dt_edge_env.files.sources import DataFile
from dt_edge_env.files.tables.names import plain
from dt_edge_env.files.text import detect_encoding, open_bytes, open_text
from dt_edge_env.files.units import from_zero, with_units

Stamp = tuple[tuple[str, int, int], ...]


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
    reading.rate_hz = source.frame_rate_hz
    if source.units and source.units != "degrees":
        reading.length_unit = source.units
    if others:
        reading.tally("file", "did not take {count} for data (first: {first}).", others[0], len(others))
    encodings = _survey(reading)
    if not encodings:
        raise ValueError(f"{root} is empty.")
    check_options(reading)

    def streams() -> Generator[tuple[int, TextIO | BufferedIOBase], None, None]:
        for file, encoding in encodings.items():
            with open_text(paths[file], encoding) if encoding else open_bytes(paths[file]) as stream:
                yield file, stream

    try:
        with closing(streams()) as opened:  # or a kept error would keep its file open
            points = READERS[reading.format](opened, reading, timed)
        if points is not None and len(points):
            points = from_zero(with_units(points, reading), reading)
    except ValueError as error:
        if not reading.faults or source.broken_rows == "drop":
            raise
        raise ValueError(f"{next(iter(reading.faults.values()))}.\n{error}") from None  # the likely cause
    for name in source.ignore:
        if plain(name) not in map(plain, reading.all_columns):
            unused = shown(", ".join(reading.unused_columns))
            raise ValueError(
                f"{root} has no column {shown(name)} to ignore. Its unused columns are {unused}."
            )
    _judge_broken_rows(points, reading)
    if points is None or not len(points):
        raise ValueError(f"{root} holds no positions{f' where {source.where}' if source.where else ''}.")
    if points.time_s is not None:
        points = without_repeats(across_files(points, reading), reading)
    return points, reading


def _judge_broken_rows(points: Points | None, reading: Reading) -> None:
    """Stop at broken rows, or report that they were dropped.

    Where most of a file is broken it has been misunderstood, and what is left cannot be trusted either.
    """
    bad = reading.bad_rows
    if not bad:
        return
    counts = [] if points is None else np.bincount(points.place >> 32).tolist()
    good = reading.good_rows or Counter(dict(enumerate(counts)))
    for file, fault in reading.faults.items():
        # A folder may have a file that was cut off in its only row.
        if bad[file] > good[file] and (bad[file] > 1 or bad.total() > good.total()):
            tabular = reading.format in ("delimited text", "Parquet")
            cure = "Check columns, decimal and units, or correct the file" if tabular else "Correct the file"
            if len(reading.paths) > 1:
                cure += ", or move it out of the folder"
            raise ValueError(
                f"{fault}. Most of this file cannot be read as {reading.format} ({bad[file]:,} of "
                f"{counted(bad[file] + good[file], 'row')}), which is too much to leave out. {cure}."
            )
    fault = next(iter(reading.faults.values()))
    if reading.source.broken_rows == "stop":
        more = f" (and {counted(bad.total() - 1, 'more broken row')})" if bad.total() > 1 else ""
        raise ValueError(f'{fault}{more}. Correct it, or set broken_rows = "drop".')
    reading.tally("broken row", "dropped {count} (first: {first}).", fault, bad.total())


def _survey(reading: Reading) -> dict[int, str | None]:
    """Record the files' checksums and format, and give the encoding of each that is not empty."""
    encodings: dict[int, str | None] = {}
    for file, path in enumerate(reading.paths):
        with path.open("rb") as raw:
            reading.checksums[str(path)] = hashlib.file_digest(raw, "sha256").hexdigest()
        with open_bytes(path) as raw:
            start = raw.read(512)
        found, encoding = "Parquet", None
        if not start.startswith(b"PAR1"):
            refuse_binary(start, path)
            encoding = _encoding(path, reading)
            with open_text(path, encoding) as stream:
                head = stream.read(1 << 16)
                if not head.strip() and not stream.read(1):
                    reading.tally("empty file", "found {count} (first: {first}).", path)
                    continue
            found = text_format(head.lstrip(), path, reading.source)
        if reading.format not in ("", found):
            raise ValueError(
                f"{path} is {found}, but the files before it are {reading.format}. Keep one kind in a folder."
            )
        reading.format, encodings[file] = found, encoding
    return encodings


def _encoding(path: Path, reading: Reading) -> str:
    if reading.source.encoding:
        return reading.source.encoding
    encoding, guessed = detect_encoding(path)
    if guessed:
        cure = "if that is wrong, set encoding."
        reading.tally("file", f"read {{count}} as {encoding}, not UTF-8 (first: {{first}}); {cure}", path)
    return encoding
