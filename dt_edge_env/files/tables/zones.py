"""Arrow's timestamps with a time zone, without Arrow's database of zones, which it lacks on Windows."""

import re
from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dt_edge_env.files.points import UNIT_S, Floats

_QUARTER_HOUR_S = 900  # clocks change only at multiples of this


def from_ticks(cells: pa.ChunkedArray) -> Floats:
    """Timestamps or durations as seconds, and NaN for each null."""
    per_s = round(1 / UNIT_S[cells.type.unit])
    whole, rest = np.divmod(np.asarray(cells.cast(pa.int64()).fill_null(0)), per_s)
    return np.where(np.asarray(cells.is_null()), np.nan, whole + rest / per_s)


def zone_offsets_s(cells: pa.ChunkedArray) -> Floats:
    """How far each timestamp's clock is ahead of UTC."""
    name = cells.type.tz or "UTC"
    if name.upper() in ("UTC", "Z"):
        return np.zeros(len(cells))
    if fixed := re.fullmatch(r"([-+])(\d\d):?(\d\d)?", name):
        return np.full(len(cells), float(fixed[1] + "1") * (3600 * int(fixed[2]) + 60 * int(fixed[3] or 0)))
    try:
        zone = ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise ValueError(
            f"The time zone {name[:80]!r} is not known. Run pip install tzdata, or save the times in UTC."
        ) from None
    seconds = np.nan_to_num(from_ticks(cells)).clip(0, 2**34)  # what every system's datetime takes
    quarters, quarter_of = np.unique(seconds // _QUARTER_HOUR_S, return_inverse=True)
    offsets = [datetime.fromtimestamp(quarter * _QUARTER_HOUR_S, zone).utcoffset() for quarter in quarters]
    return np.array([offset.total_seconds() if offset else 0.0 for offset in offsets])[quarter_of]


def as_text(cells: pa.ChunkedArray, with_zone: bool = True) -> pa.ChunkedArray:
    """Any column as text, with an empty cell for each null. A timestamp shows its own clock."""
    if not (pa.types.is_timestamp(cells.type) and cells.type.tz):
        return cells.cast(pa.string()).fill_null("")
    offsets_s = zone_offsets_s(cells).astype(np.int64)
    ticks = pc.add(cells.cast(pa.int64()), pa.array(offsets_s * round(1 / UNIT_S[cells.type.unit])))
    text = ticks.cast(pa.timestamp(cells.type.unit)).cast(pa.string())
    if with_zone:
        distinct, offset_of = np.unique(offsets_s // 60, return_inverse=True)
        endings = [f"{'-' if m < 0 else '+'}{abs(m) // 60:02}{abs(m) % 60:02}" for m in distinct.tolist()]
        text = pc.binary_join_element_wise(text, pa.array(endings, pa.string()).take(offset_of), "")
    return text.fill_null("")
