"""Which column holds what, going by its name."""

import re
from collections.abc import Sequence
from itertools import product

from dt_edge_env.files.sources import DataFile

# role -> column. A role that starts with _ is no part of a fix, and only helps to read one.
Index = dict[str, int]
SPARE = "_spare "  # and then its name: a column that may hold the ids

_THINGS = "device|vehicle|veh|taxi|cab|car|bus|driver|user|person|node|agent|object|track|trajectory|trip"
# Patterns for a name in lower case without its spaces and punctuation, the best first.
_NAMES = {
    "id": [f"({_THINGS})(id|no|number)", "id", f"(?!track$)({_THINGS})|uid|mmsi|imei", "icao24", "track"],
    "time": [
        "(timestamp|datetime|time|timesteptime)(utc|gmt|local|s|sec|seconds|ms|us|ns|min|h)?",
        "(unix|epoch|gps|utc|local|sim|base)(date)?time(stamp)?(s|ms)?|epoch|recordedat|seconds|ts|t|tms",
        "(tracked|observed|logged|captured|sampled)at|globaltime",
    ],
    "frame": ["frames?(id|no|nr|num|number|idx|index)?", "timesteps?"],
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
START_TIME = "(start|begin)(date)?time(stamp)?|startedat"
_AXES = {"lat": "lat(itude)?", "lon": "lon(g(itude)?)?|lng", "x": "x", "y": "y"}
# What the rest of a name may be, where two differ only in their axis.
_NO_PLACE = r".*(vel|acc(?!ess)|speed|err|sigma|std|delta|diff|size|(rad|min|max|ref|dir|e\d)$)|[vad]$"
_PLACE = f"({_THINGS}|site|stop|ego|cent(er|re|roid)|est|pos|position|loc|location|world|global|map|utm)+m?"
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


def columns_option(source: DataFile, **roles: str) -> str:
    """The option that names these columns, and keeps those that the user has named."""
    return f'columns = "{",".join(map("=".join, (named_columns(source) | roles).items()))}"'


def id_is_guessed(name: str, source: DataFile) -> bool:
    """Whether a column of this name, such as track or id, may as well hold a heading or number the rows."""
    return bool(re.fullmatch(f"id|{_THINGS}", plain(name))) and "id" not in named_columns(source)


def axis_pairs(header: Sequence[str]) -> list[tuple[Index, str]]:
    """Columns whose names differ only in their axis, as stop_lat and stop_lon do, and what they share."""
    rests: dict[str, dict[tuple[str, str], int]] = {role: {} for role in _AXES}
    for (role, pattern), (column, name) in product(_AXES.items(), enumerate(map(plain, header))):
        rests[role] |= {
            (name[: at.start()], name[at.end() :]): column for at in re.finditer(pattern, name[:80])
        }
    return [
        ({one: column, other: rests[other][rest]}, "".join(rest))
        for one, other in (("lat", "lon"), ("x", "y"))
        for rest, column in rests[one].items()
        if rest in rests[other] and not re.match(_NO_PLACE, "".join(rest))
    ]


def find_roles(header: Sequence[str], source: DataFile, pairs: bool = True) -> Index:
    """Every role that the header has. None, if it lacks a column that the user named.

    With ``pairs``, the only pair of axes is the position, if no usual name gives one.
    """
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
    if pairs and position_roles(index) is None:
        axes = [pair for pair, rest in axis_pairs(header) if "lat" in pair or re.fullmatch(_PLACE, rest)]
        axes = [pair for pair in axes if "lat" in pair] or axes
        index = axes[0] | index if len(axes) == 1 else index
    starts = [i for i, name in enumerate(names) if re.fullmatch(START_TIME, name)]
    if starts and "id" in index and not index.keys() & {"time", "frame"}:  # a row for each session
        index["time"] = starts[0]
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
