"""Columns that may hold the times or ids, and signs that fixed positions are really a trace."""

import re
from collections.abc import Iterable, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dt_edge_env.files.points import Points, Reading, counted, shown
from dt_edge_env.files.tables.names import (
    SPARE,
    Index,
    clock_roles,
    columns_option,
    id_is_guessed,
    is_chosen,
    is_ignored,
    plain,
)

_TIME_NAME = re.compile(r"time(?!zone)|frame|stamp|^(step|tick|slot|sec|second|minute|hour)s?$")
_TIME_CELL = re.compile(r"(?<![\w:])\d\d?:\d\d(?![\da-f])|\dT\d\d|^1\d{9}(\d{3})?(\.\d+)?$|^(19|20)\d{12}$")
_FRACTION = re.compile(r"-?\d*[.,]\d*[1-9]\d*")


def spare_columns(
    header: Sequence[str],
    rows: Iterable[list[str]],
    roles: Index,
    reading: Reading,
    timed: bool,
    traced: bool,
) -> Index:
    """Record a column that may hold times, and give roles to those that may hold ids.

    Without ``timed`` the user has said that these are fixed positions, so only clear signs count.
    ``traced`` tells whether the times are read.
    """
    source = reading.source
    in_order = source.layout or any("=" not in entry for entry in source.columns or ())
    if source.layout == "opencellid" or (traced and in_order):
        return {}
    if not timed and source.columns:
        return {SPARE: roles["id"]} if is_chosen("id", source) and "id" in roles else {}
    sample = [row for row in rows if len(row) >= len(header)]
    free = [c for c, name in enumerate(header) if c not in roles.values() and not is_ignored(name, source)]
    clocks = [roles[role] for role in clock_roles(roles) if role != "date" and not traced]
    if timed:
        clocks += [c for c in free if 2 * sum(bool(_TIME_CELL.search(r[c])) for r in sample) > len(sample)]
        clocks += [column for column in free if _TIME_NAME.search(plain(header[column]))]
    if clocks and not reading.maybe_time:
        reading.maybe_time = header[clocks[0]]
    named = [column for column in free if re.search(r"(?i)(\b|_)id$|[a-z](?-i:I)d$", header[column])]
    if "id" in roles and not (traced and id_is_guessed(header[roles["id"]], source)):
        return {} if traced else {SPARE: roles["id"]}
    if not traced:
        return {SPARE + header[column]: column for column in named[:1] if timed and column < 2}
    whole = [c for c in free if plain(header[c]) and not any(_FRACTION.fullmatch(row[c]) for row in sample)]
    # Columns that are called ids come first, and then names before numbers.
    whole.sort(key=lambda c: (c not in named, all(row[c].isdigit() for row in sample)))
    return {SPARE + header[c]: c for c in [c for c in whole if sample and c not in clocks][:3]}


def warn_if_trace(points: Points, spare: dict[str, pa.ChunkedArray], reading: Reading, timed: bool) -> None:
    """Say so if fixed positions have ids that move, or times."""
    moving = ids = 0
    for labels in spare.values():  # there is one at most
        given = pc.not_equal(labels, "").to_numpy()
        code = pc.index_in(labels, pc.unique(labels)).to_numpy()[given]
        _, first, group = np.unique(code, return_index=True, return_inverse=True)
        xy = points.xy[given]
        ids, moving = len(first), len(np.unique(code[(xy != xy[first][group]).any(axis=1)]))
    name, signs = reading.maybe_time, []
    if moving:
        signs.append(f"the same id has several positions ({counted(moving, 'such id')})")
    if name and (timed or moving or not ids):
        signs.append(f"{shown(name)} looks like {'frames' if 'frame' in plain(name) else 'times'}")
    if not signs:
        return
    in_order = any("=" not in entry for entry in reading.source.columns or ())
    if not timed:
        cure = "name it under [trace]"
    elif in_order:
        cure = "put time or frame into columns"
    else:
        also = {"id": min(spare)} if moving and min(spare) else {}
        cure = f"set {columns_option(reading.source, **also, time=name or 'NAME')}"
        if re.search("step|tick|slot", plain(name)):
            cure += ", and frame_rate_hz if it counts frames"
    reading.note(f"took the rows as fixed positions, but {' and '.join(signs)}. If this is a trace, {cure}.")
