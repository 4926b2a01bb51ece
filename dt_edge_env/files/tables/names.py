"""Which column holds what, going by its name."""

import re
from collections.abc import Sequence
from itertools import product

import pyarrow as pa

from dt_edge_env.files.sources import ANGLE_ROLES, DataFile
from dt_edge_env.files.tables.header_units import without_unit

# role -> column. A role that starts with _ is no part of a fix, and only helps to read one.
Index = dict[str, int]
Cells = dict[str, pa.ChunkedArray]  # role -> text, numbers or times; and "place"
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
    "date": ["date", "day"],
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
AXIS_WORDS = {"lat": "lat(itude)?", "lon": "lon(g(itude)?)?|lng", "x": "x", "y": "y"}
# A coordinate in a cell such as {'lon': 2.35, 'lat': 48.85}.
_VALUE = r"""["']?\s*[:=]\s*["']?(?P<number>[-+]?\d[\d.e-]*)"""
KEYED = {"lat": r"(?i)\blat(?:itude)?" + _VALUE, "lon": r"(?i)\b(?:lon|lng|long|longitude)" + _VALUE}
_QUANTITIES = {"time": "time", "x": "length", "y": "length", "lat": "angle", "lon": "angle"}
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


def is_chosen(role: str, source: DataFile) -> bool:
    """Whether the user gave a column this role, by name or in order."""
    return any(entry.partition("=")[0] == role for entry in source.columns or ())


def is_ignored(name: str, source: DataFile) -> bool:
    """Whether the user said to leave this column unread."""
    return plain(name) in map(plain, source.ignore)


def labelled(header: Sequence[str]) -> list[str]:
    """A name for each column. One with no name, or with that of an earlier column, goes by its number."""
    labels: dict[str, None] = {}
    for number, name in enumerate(header, 1):
        labels[name if plain(name) and name not in labels else f"column {number}"] = None
    return list(labels) if len(labels) == len(header) else [f"column {i + 1}" for i in range(len(header))]


def columns_option(source: DataFile, **roles: str) -> str:
    """The option that gives these columns their roles, and keeps those that the user has given."""
    entries = list(source.columns or ())
    numbers = {role: re.fullmatch(r"column (\d+)", name) for role, name in roles.items()}
    if entries and "=" not in entries[0] and all(numbers.values()):
        entries = ["_" if entry in roles else entry for entry in entries]
        for role, name in roles.items():
            number = int(name.removeprefix("column "))
            entries += ["_"] * (number - len(entries))
            entries[number - 1] = role
    else:
        kept = {role: name for role, name in named_columns(source).items() if name not in roles.values()}
        entries = [f"{role}={_quotable(name)}" for role, name in (kept | roles).items()]
    return f'columns = "{",".join(entries)}"'


def ignore_option(source: DataFile, name: str) -> str:
    """The option that ignores this column, and those that the user ignores already."""
    return f'ignore = "{",".join(map(_quotable, (*source.ignore, name)))}"'


def _quotable(name: str) -> str:
    """A name that is safe between double quotes in TOML and in any shell. Names match without punctuation."""
    return re.sub(r'[,"\\%$`!\x00-\x1f]', "", name)


def id_is_guessed(name: str, source: DataFile) -> bool:
    """Whether a column of this name, such as track or id, may as well hold a heading or number the rows."""
    return bool(re.fullmatch(f"id|{_THINGS}", plain(name))) and "id" not in named_columns(source)


def axis_pairs(header: Sequence[str]) -> list[tuple[Index, str]]:
    """Columns whose names differ only in their axis, as stop_lat and stop_lon do, and what they share."""
    rests: dict[str, dict[tuple[str, str], int]] = {role: {} for role in AXIS_WORDS}
    for (role, pattern), (column, name) in product(AXIS_WORDS.items(), enumerate(map(plain, header))):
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
    named, labels = named_columns(source), [plain(label) for label in labelled(header)]
    header = ["" if is_ignored(name, source) else name for name in header]
    names = [plain(name) for name in header]
    index = {}
    for role, name in named.items():
        known = names if plain(name) in names else labels
        if plain(name) not in known:
            return {}
        index[role] = known.index(plain(name))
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
    if pairs and position_roles(index) is None:
        index = _with_units_in_names(("lat", "lon", "x", "y"), header, index)
    starts = [i for i, name in enumerate(names) if re.fullmatch(START_TIME, name)]
    if starts and "id" in index and not index.keys() & {"time", "frame"}:  # a row for each session
        index["time"] = starts[0]
    if not clock_roles(index):
        index = _with_units_in_names(("time",), header, index)
    # Times are better than frames, unless the user asks for frames.
    if "frame" in index and "time" not in named and ("frame" in named or source.frame_rate_hz):
        index = {role: column for role, column in index.items() if role not in ("time", "date")}
    return index


def _with_units_in_names(roles: tuple[str, ...], header: Sequence[str], index: Index) -> Index:
    """Add the roles whose usual name comes with a unit, as in x_cm."""
    index = dict(index)
    for role, (column, name) in product(roles, enumerate(header)):
        free = role not in index and column not in index.values()
        if free and is_called(role, without_unit(name, _QUANTITIES[role])):
            index[role] = column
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
    roles = [*position, *ANGLE_ROLES]
    if timed and clock_roles(index):
        roles = ["id", *clock_roles(index), *roles]
    return {role: index[role] for role in roles if role in index}
