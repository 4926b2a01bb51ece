"""Read BonnMotion's own format: a line for each device, with time, x and y for each of its waypoints."""

from collections.abc import Iterable
from pathlib import Path
from typing import TextIO

import numpy as np

from dt_edge_env.files.folders import without_gz
from dt_edge_env.files.formats.waypoints import along, parse_path, with_jumps
from dt_edge_env.files.points import Points, Reading, shown
from dt_edge_env.files.sources import DataFile
from dt_edge_env.files.tables.rows import long_lines

_WITH_HEIGHTS = "#3D"


def is_bonnmotion(lines: list[str], path: Path, source: DataFile) -> bool:
    """Whether a file with these first lines is BonnMotion's, and not a table of numbers."""
    if source.layout:
        return source.layout == "bonnmotion"
    if lines[:1] == [_WITH_HEIGHTS] and not source.columns:
        return True
    rows = [line.split() for line in lines if not line.startswith("#")]
    if len(lines) == 200 or sum(map(len, lines)) > 60_000:  # the last line may be cut short
        rows = rows[:-1] or [row[: (len(row) - 1) // 3 * 3] for row in rows]
    paths = [found for row in rows if (found := parse_path(row, 3, 0)) is not None]
    lengths = set(map(len, paths))
    if without_gz(path).suffix.lower() == ".movements":
        return max(lengths, default=0) > (1 if source.columns else 0)
    if len(paths) < len(rows) or max(lengths, default=0) < 2 or any(found[0, 0] for found in paths):
        return False
    # A table has lines of one length, and none this long.
    return max(lengths) > 20 or (not source.columns and len(lengths) > 1)


def read_bonnmotion(streams: Iterable[tuple[int, TextIO]], reading: Reading, timed: bool) -> Points | None:
    """The waypoints of all the devices; or fixed positions, if each device has only one."""
    paths, fixes = [], 0
    for file, stream in streams:
        width = 3
        for place, line in long_lines(stream, file, reading):
            if line.startswith("#"):
                width = 4 if line.upper() == _WITH_HEIGHTS else width
            elif (path := parse_path(line.split(), width, place)) is None:
                values = "time, x, y and z" if width == 4 else "time, x and y"
                reading.broken(place, f"{shown(line)} is not {values} for each waypoint, in order of time")
            else:
                paths.append(with_jumps(path))
                reading.good_rows[file] += 1
                reading.check_rows(fixes := fixes + len(path))
    if not paths:
        return None
    reading.degrees = bool(reading.degrees)
    reading.columns = {"id": "the line", "time": "1st number", "x": "2nd number", "y": "3rd number"}
    if fixes > len(paths):
        return along(paths)
    rows = np.concatenate(paths)
    if np.ptp(rows[:, 0]):
        raise ValueError(
            f"{reading.source.file} has one position per line, each with its own time, so it is a table. "
            'Set columns, such as "time,x,y", and no layout.'
        )
    return Points(rows[:, 1:3].copy(), rows[:, 3].astype(np.int64), np.zeros(fixes, np.int32))
