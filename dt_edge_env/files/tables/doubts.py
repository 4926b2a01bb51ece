"""Signs that rows which are taken as fixed positions are really a trace."""

import re
from collections.abc import Iterable, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dt_edge_env.files.points import Points, Reading, counted, shown
from dt_edge_env.files.tables.names import Index, clock_roles, is_called, plain

_TIME_NAME = re.compile(r"time(?!zone)|frame|stamp|^(step|tick|slot|sec|second|minute|hour)s?$")
_TIME_CELL = re.compile(r"(?<![\w:])\d\d?:\d\d(?![\da-f])|\dT\d\d|^1\d{9}(\d{3})?(\.\d+)?$|^(19|20)\d{12}$")


def watched(
    header: Sequence[str], rows: Iterable[Sequence[str]], roles: Index, reading: Reading, timed: bool
) -> Index:
    """Record a column that may hold times, and give a column that may hold ids the role ``label``.

    Without ``timed`` the user has said that these are fixed positions, so only clear signs count.
    """
    source = reading.source
    if source.layout == "opencellid":
        return {}
    if not timed and source.columns:
        asked = any(entry.partition("=")[0] == "id" for entry in source.columns)
        return {"label": roles["id"]} if asked and "id" in roles else {}
    sample = [row for row in rows if len(row) >= len(header)]
    free = [column for column in range(len(header)) if column not in roles.values()]
    clocks = [roles[role] for role in clock_roles(roles) if role != "date"]
    if timed:
        clocks += [column for column in free if _TIME_NAME.search(plain(header[column]))]
        clocks += [
            c for c in free if 2 * sum(bool(_TIME_CELL.search(row[c])) for row in sample) > len(sample)
        ]
    if clocks and not reading.maybe_time:
        reading.maybe_time = header[clocks[0]]
    named = [column for column in free if re.search(r"(?i)(\b|_)id$|[a-z](?-i:I)d$", header[column])]
    labels = [roles["id"]] if "id" in roles else [column for column in named if timed and column < 2]
    if labels and "id" not in roles:
        reading.maybe_id = header[labels[0]]
    return {"label": labels[0]} if labels else {}


def doubt_sites(points: Points, labels: pa.ChunkedArray | None, reading: Reading, timed: bool) -> None:
    """Say so if fixed positions have ids that move, or times."""
    moving = ids = 0
    if labels is not None:
        given = pc.not_equal(labels, "").to_numpy()
        code = pc.index_in(labels, pc.unique(labels)).to_numpy()[given]
        _, first, group = np.unique(code, return_index=True, return_inverse=True)
        xy = points.xy[given]
        ids, moving = len(first), len(np.unique(code[(xy != xy[first][group]).any(axis=1)]))
    name, signs = reading.maybe_time, []
    if moving:
        signs.append(f"the same id has several positions ({counted(moving, 'such id')})")
    if name and (timed or moving or not ids):
        signs.append(f"{shown(name)} looks like {'frames' if is_called('frame', name) else 'times'}")
    if not signs:
        return
    in_order = any("=" not in entry for entry in reading.source.columns or ())
    if not timed:
        cure = "name it under [trace]"
    elif in_order:
        cure = "put time or frame into columns"
    else:
        column = name[:80] or "NAME"
        also = f"id={reading.maybe_id[:80]}," if moving and reading.maybe_id else ""
        cure = f'set columns = "{also}time={column}"'
    reading.note(f"took the rows as fixed positions, but {' and '.join(signs)}. If this is a trace, {cure}.")
