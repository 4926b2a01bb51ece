"""Read the files of the ONE simulator: external movement, external paths and location snapshots."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import islice, pairwise
from typing import TextIO

import numpy as np
import pyarrow as pa

from dt_edge_env.files.formats.delimited import read_delimited
from dt_edge_env.files.formats.waypoints import along, parse_path, with_jumps
from dt_edge_env.files.points import Floats, Points, Reading, shown
from dt_edge_env.files.tables.cells import gathered, to_points
from dt_edge_env.files.tables.columns import Shape, by_position, roles_in_order
from dt_edge_env.files.tables.names import position_roles
from dt_edge_env.files.tables.rows import long_lines

_NUMBER = r"[-+]?\d+(?:[.,]\d*)?(?:[eE][-+]?\d+)?"
_BOUNDS = re.compile(rf"{_NUMBER}(?:\s+{_NUMBER}){{5,7}}")
_ENDS_IN_XY = re.compile(rf"\s{_NUMBER}\s+{_NUMBER}$")
_SNAPSHOT = re.compile(rf"\[\s*({_NUMBER})\s*\]")


def kind(lines: list[str]) -> str | None:
    """Which of the ONE's formats a file with these first lines has, if any."""
    lines = [line for line in lines if not line.startswith("#")]
    if any(_SNAPSHOT.fullmatch(line) and _ENDS_IN_XY.search(row) for line, row in pairwise(lines)):
        return "ONE snapshots"
    if len(lines) < 2 or not _BOUNDS.fullmatch(lines[0]):
        return None
    bounds = [float(cell.replace(",", ".")) for cell in lines[0].split()]
    if len(bounds) == 7:
        return "ONE paths" if re.match(r"\S+\s+[^\s,]+,[^\s,]+,", lines[1]) else None
    short = sum(len(line.split()) in (4, 5) for line in lines[1:])
    ordered = all(low <= high for low, high in zip(bounds[::2], bounds[1::2], strict=True))
    return "ONE movement" if ordered and 2 * short >= len(lines) - 1 else None


def read_movement(streams: Iterable[tuple[int, TextIO]], reading: Reading, timed: bool) -> Points | None:
    """A line of bounds, and then rows of time, id, x and y."""
    if not roles_in_order(reading.source):
        reading.degrees = bool(reading.degrees)
    return read_delimited(streams, reading, timed, _after_bounds)


def _after_bounds(lines: list[str], file: int, reading: Reading, timed: bool) -> Shape:
    start = 1 + next((i for i, line in enumerate(lines) if _BOUNDS.fullmatch(line.strip())), -1)
    roles = roles_in_order(reading.source) or ["time", "id", "x", "y", "_"]
    shape = by_position(lines[start:], roles, file, reading, timed=True)
    return replace(shape, start=start + shape.start)


def read_paths(streams: Iterable[tuple[int, TextIO]], reading: Reading, timed: bool) -> Points | None:
    """A line of bounds, and then lines of an id and ``time,x,y`` for each waypoint."""
    legs: dict[tuple[int, int, str], list[Floats]] = defaultdict(list)
    fixes = 0
    for file, stream in streams:
        lines = ((place, line) for place, line in long_lines(stream, file, reading) if line[0] != "#")
        for place, line in islice(lines, 1, None):
            name, *cells = line.replace(",", " ").split() or [""]
            if (path := parse_path(cells, 3, place)) is None:
                reading.broken(place, f"{shown(line)} is not an id and then time,x,y in order of time")
                continue
            legs[file if reading.source.ids == "per-file" else 0, len(name), name].append(path)
            reading.good_rows[file] += 1
            reading.check_rows(fixes := fixes + len(path))
    reading.degrees = bool(reading.degrees)
    reading.columns = {"id": "column 1", "time": "1st number", "x": "2nd number", "y": "3rd number"}
    return along([_joined(legs[key], reading) for key in sorted(legs)]) if legs else None


def _joined(legs: list[Floats], reading: Reading) -> Floats:
    """One device's paths. Between two of them it pauses."""
    first, *later = sorted(legs, key=lambda leg: leg[0, 0])
    parts = [first]
    for leg in later:
        if leg[0, 0] < parts[-1][-1, 0]:
            raise ValueError(
                f"{reading.where(leg[0, 3])}: this path starts before the device's last one ends."
            )
        parts += [np.array([[leg[0, 0], *parts[-1][-1, 1:]]]), leg]
    return with_jumps(np.concatenate(parts))


def read_snapshots(streams: Iterable[tuple[int, TextIO]], reading: Reading, timed: bool) -> Points | None:
    """Blocks of ``[time]`` and then a line of id, x and y for each device."""
    roles = roles_in_order(reading.source) or ["id", "x", "y"]
    if "id" not in roles or "time" in roles or position_roles(dict.fromkeys(roles, 0)) is None:
        raise ValueError(
            f"{reading.source.file} has a block of rows under each [time]. Give columns for one such row, "
            'with its id, as in "id,x,y".'
        )
    index = {role: column for column, role in enumerate(roles) if role != "_"}
    reading.columns = {"time": "[...]"} | {role: f"column {column + 1}" for role, column in index.items()}
    if reading.degrees is None and "lat" in index:
        reading.degrees = True

    def rows() -> Iterator[list[str | int]]:
        for file, stream in streams:
            time = None
            for place, line in long_lines(stream, file, reading):
                if found := _SNAPSHOT.fullmatch(line):
                    time = found[1]
                elif line.startswith("#"):
                    continue
                elif time is None or len(cells := line.split()) != len(roles):
                    reading.broken(
                        place, f"expected {' '.join(roles)} under a [time] but found {shown(line)}"
                    )
                else:
                    yield [*(cells[column] for column in index.values()), time, place]

    def blocks(rows: Iterator[list[str | int]]) -> Iterator[pa.Table]:
        while block := list(islice(rows, 100_000)):
            yield pa.table(list(map(list, zip(*block, strict=True))), names=[*index, "time", "place"])

    return to_points(gathered(blocks(rows()), reading), reading, timed)
