"""Waypoints from a mobility generator. Unlike measured fixes they have no noise and no gaps."""

import numpy as np

from dt_edge_env.files.points import Floats, Points

JUMP_S = 1e-3


def along(paths: list[Floats], stay: bool = True) -> Points:
    """A device for each path [n,5]: time, x, y, place, and whether it travels on to the next waypoint.

    With ``stay``, a node that has stopped is still there, also when only a later time is cropped out.
    """
    end = max(path[-1, 0] for path in paths) if stay else -np.inf
    paths = [path if path[-1, 0] >= end else np.vstack((path, [end, *path[-1, 1:]])) for path in paths]
    for path in paths:
        path[-1, 4] = False
    fixes = np.concatenate(paths)
    device = np.repeat(np.arange(len(paths), dtype=np.int32), [len(path) for path in paths])
    return Points(
        fixes[:, 1:3].copy(), fixes[:, 3].astype(np.int64), device, fixes[:, 0].copy(), fixes[:, 4] > 0
    )


def parse_path(cells: list[str], width: int, place: int) -> Floats | None:
    """The path in cells of time, x, y and, if ``width`` is 4, z. None if they are not one."""
    try:
        values = np.array(cells, float).reshape(-1, width)
    except ValueError:
        return None
    if not len(values) or not np.isfinite(values).all() or (np.diff(values[:, 0]) < 0).any():
        return None
    return np.column_stack((values[:, :3], np.full(len(values), place), np.ones(len(values))))


def with_jumps(path: Floats) -> Floats:
    """Where a path has two positions at one time, it reaches the first a millisecond earlier."""
    jumps = np.flatnonzero((np.diff(path[:, 0]) == 0) & np.diff(path[:, 1:3], axis=0).any(axis=1))
    path[jumps, 0] = np.maximum(path[jumps, 0] - JUMP_S, path[np.maximum(jumps - 1, 0), 0])
    return path
