"""Read ns-2 movement files: turn their commands into waypoints."""

import math
import re
from array import array
from collections import defaultdict
from collections.abc import Iterable
from typing import TextIO

import numpy as np

from dt_edge_env.files.formats.waypoints import along
from dt_edge_env.files.points import Points, Reading, shown
from dt_edge_env.files.tables.rows import MAX_LINE, read_line

_NUMBER = r"([-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[-+]?\d{1,2})?)"
_COMMAND = re.compile(
    rf"""(?:\$ns_?\s+at\s+{_NUMBER}\s+["{{]\s*)?\\?\$node_\(([^()\s$]{{1,99}})\)\s+"""
    rf"""(?:set\s+([XYZ])_\s+{_NUMBER}|setdest\s+{_NUMBER}\s+{_NUMBER}\s+{_NUMBER})\s*["}}]?\s*(?:;?\s*#.*|;)?""",
    re.IGNORECASE,
)
_NOT_MOVEMENT = re.compile(r"#|.*\$god_|set god_|.*\$g\(\d+\) (start|stop)")
_SET_X, _SET_Y, _SETDEST = range(3)
_BEFORE_START = -math.inf


def read_ns2(streams: Iterable[tuple[int, TextIO]], reading: Reading, timed: bool) -> Points | None:
    """The waypoints of all the nodes."""
    # For each node, and each of its commands: time, kind, three values and place.
    commands: dict[tuple[int, int, str], array[float]] = defaultdict(lambda: array("d"))
    rows = 0
    for file, stream in streams:
        place, group = reading.place(file, 0), file if reading.source.ids == "per-file" else 0
        while line := read_line(stream, file, reading, MAX_LINE):
            place, line, rows = place + 1, line.strip(), rows + 1
            reading.check_rows(rows)
            if found := _COMMAND.fullmatch(line):
                time, node, axis, value, x, y, speed = found.groups()
                at = float(time) if time else _BEFORE_START
                if axis is None and float(speed) < 0:
                    reading.broken(place, f"the speed {speed} is negative")
                    continue
                reading.good_rows[file] += 1
                key = group, len(node), node
                if axis is None:
                    commands[key].extend((max(at, 0), _SETDEST, float(x), float(y), float(speed), place))
                elif axis not in "Zz":
                    commands[key].extend((at, _SET_X if axis in "Xx" else _SET_Y, float(value), 0, 0, place))
            elif line and not _NOT_MOVEMENT.match(line):
                reading.broken(place, f"{shown(line)} is neither set X_, set Y_ nor setdest")
    if not commands:
        return None
    reading.degrees = bool(reading.degrees)
    reading.columns = {"id": "$node_", "time": "at", "x": "X_, setdest", "y": "Y_, setdest"}
    nodes = [(key[2], np.reshape(commands.pop(key), (-1, 6))) for key in sorted(commands)]
    moves = [own[own[:, 1] == _SETDEST] for _, own in nodes]
    moves = [own[np.argsort(own[:, 0], kind="stable")] for own in moves]
    if not _is_sumo_export([own for _, own in nodes], moves):
        return along([_waypoints(name, own, reading) for name, own in nodes])
    end_s = max(own[-1, 0] for own in moves if len(own))
    paths = []
    for (name, own), steps in zip(nodes, moves, strict=True):
        if len(steps):
            paths.append(np.column_stack((steps[:, [0, 2, 3, 5]], np.ones(len(steps)))))
        else:
            paths.append(np.repeat(_waypoints(name, own, reading), 2, axis=0))
            paths[-1][1, 0] = end_s
    return along(paths, stay=False)


def _is_sumo_export(commands: list[np.ndarray], moves: list[np.ndarray]) -> bool:
    """SUMO writes a setdest in every step, from the first, to where the vehicle is at that time already."""
    for own, steps in zip(commands, moves, strict=True):
        placed = own[own[:, 1] != _SETDEST]
        start = {kind: value for kind, value in placed[:, 1:3].tolist()}
        if (placed[:, 0] > 0).any():
            return False
        if len(steps) and steps[0, 2:4].tolist() != [start.get(_SET_X), start.get(_SET_Y)]:
            return False
    steps_s = np.concatenate([np.diff(own[:, 0]) for own in moves])
    return bool(len(steps_s) and np.isclose(steps_s, steps_s.min(), 0.01).mean() > 0.9)


def _waypoints(node: str, commands: np.ndarray, reading: Reading) -> np.ndarray:
    """[n,5]: time, x, y, place, and whether the node travels on to the next waypoint."""
    start = [math.nan, math.nan]
    path: list[list[float]] = []
    for time, kind, a, b, speed, place in commands[np.lexsort((commands[:, 1], commands[:, 0]))].tolist():
        if kind != _SETDEST and (time <= 0 or math.isnan(sum(start))):
            start[int(kind)] = a
            continue
        if math.isnan(sum(start)):
            break
        path = path or [[0.0, *start, place, True]]
        _advance(path, time, place)
        _, x, y, _, _ = path[-1]
        if kind != _SETDEST:  # a timed "set" puts the node there at once
            if len(path) < 2 or path[-2][4] or path[-2][0] < time - 2e-3:
                before = max(time - 1e-3, (path[-2][0] + time) / 2)
                _advance(path, before, place)
                path[-1][4] = False
                path.append([time, x, y, place, True])
            path[-1][1 + int(kind)] = a
        elif speed > 0 and (distance := math.hypot(a - x, b - y)) > 0:
            path.append([time + distance / speed, a, b, place, True])
    if math.isnan(sum(start)):
        raise ValueError(
            f"{reading.where(commands[0, 5])}: node {node} has no starting position. "
            f"Add $node_({node}) set X_ and set Y_."
        )
    return np.array(path or [[0.0, *start, commands[0, 5], True]])


def _advance(path: list[list[float]], time: float, place: float) -> None:
    """End the path at ``time``: the node has waited until then, or is stopped on its way."""
    last = path[-1]
    if last[0] < time:
        path.append([time, last[1], last[2], place, True])
    elif last[0] > time:
        before = path[-2]
        share = (time - before[0]) / (last[0] - before[0])
        path.pop()
        if share > 0:
            path.append([time, *(before[i] + share * (last[i] - before[i]) for i in (1, 2)), place, True])
