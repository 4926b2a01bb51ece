"""Which column holds what, going by its name."""

import re
from collections.abc import Sequence

from dt_edge_env.files.sources import DataFile

Index = dict[str, int]  # role -> column

_THINGS = "device|vehicle|veh|taxi|cab|car|bus|driver|user|person|node|agent|object|track|trajectory|trip"
# Patterns for a name in lower case without its spaces and punctuation, the best first.
_NAMES = {
    "id": [f"({_THINGS})(id|no|number)", "id", f"{_THINGS}|uid|mmsi|imei"],
    "time": [
        "(timestamp|datetime|time|timesteptime)(utc|gmt|local|s|sec|seconds|ms|us|ns|min|h)?",
        "(unix|epoch|gps|utc|local|sim|base)(date)?time(stamp)?(s|ms)?|epoch|recordedat|seconds|ts|t|tms",
        "(tracked|observed|logged|captured|sampled)at|globaltime",
    ],
    "frame": ["frames?(id|no|nr|num|number|idx|index)?"],
    "date": ["date|day"],
    "lat": ["(gps|site|pos|position|location|decimal)?(lat|latitude)(deg|degrees|dd|n|wgs84)?"],
    "lon": ["(gps|site|pos|position|location|decimal)?(lon|lng|long|longitude)(deg|degrees|dd|e|wgs84)?"],
    **{
        axis: [
            f"(pos|position|vehicle|coord)?{axis}(pos|coord|coordinate)?(m|metres|meters)?|{word}(m)?",
            f"local{axis}",
            f"((pos|position|local)?{axis}|{word})(ft|feet)|person{axis}",
        ]
        for axis, word in (("x", "easting"), ("y", "northing"))
    },
    "polyline": ["polyline"],
}
_COORDINATES = (("lon", "lat"), ("lon_lat",), ("lat_lon",), ("x", "y"), ("x_y",), ("polyline",))
POSITION_ROLES = frozenset(role for roles in _COORDINATES for role in roles)


def plain(name: str) -> str:
    """A column's name without letter case, spaces or punctuation."""
    return re.sub(r"[\W_]", "", name.casefold())


def is_called(role: str, name: str) -> bool:
    """Whether the name is a usual one for the role."""
    return any(re.fullmatch(pattern, plain(name)) for pattern in _NAMES[role])


def named_columns(source: DataFile) -> dict[str, str]:
    """The roles that the user gave by name."""
    entries = (entry.partition("=") for entry in source.columns or ())
    return {role: name for role, sign, name in entries if sign}


def find_roles(header: Sequence[str], source: DataFile) -> Index:
    """Every role that the header has. None, if it lacks a column that the user named."""
    names, named = [plain(cell) for cell in header], named_columns(source)
    if any(plain(name) not in names for name in named.values()):
        return {}
    index = {role: names.index(plain(name)) for role, name in named.items()}
    placed = position_roles(index) is not None
    for role, patterns in _NAMES.items():
        if role in index or (placed and role in POSITION_ROLES):
            continue
        for pattern in patterns:
            found = [i for i, name in enumerate(names) if re.fullmatch(pattern, name)]
            if found := [i for i in found if i not in index.values()]:
                index[role] = found[0]
                break
    # Times are better than frames, unless the user asks for frames.
    if "frame" in index and "time" not in named and ("frame" in named or source.frame_rate_hz):
        index = {role: column for role, column in index.items() if role not in ("time", "date")}
    return index


def position_roles(index: Index) -> tuple[str, ...] | None:
    """The best way in which these roles give a position, if there is one."""
    return next((roles for roles in _COORDINATES if all(role in index for role in roles)), None)


def clock_roles(index: Index) -> tuple[str, ...]:
    """The roles that say when a row was taken."""
    roles = tuple(role for role in ("date", "time") if role in index)
    return roles or (("frame",) if "frame" in index else ())


def to_read(index: Index, timed: bool) -> Index | None:
    """The columns to read; None if they give no position. Without ``timed``, only the position."""
    if (position := position_roles(index)) is None:
        return None
    clock = clock_roles(index) if timed else ()
    return {role: index[role] for role in (*(("id", *clock) if clock else ()), *position) if role in index}
