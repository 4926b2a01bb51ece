"""Find the columns that have no role, and that may still change a time or a place.

The header and the first rows say which columns to load. Once all rows are there, `coordinates` and `moments`
use each such column, pass over it if it can change nothing, or stop with a question.
"""

import re
from collections.abc import Sequence
from typing import NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from dt_edge_env.files.points import Reading, shown
from dt_edge_env.files.sources import ANGLE_ROLES
from dt_edge_env.files.tables.angle_columns import Sample, angle_columns, mostly
from dt_edge_env.files.tables.header_units import unit_called, words
from dt_edge_env.files.tables.names import (
    SPARE,
    Index,
    clock_roles,
    ignore_option,
    is_ignored,
    labelled,
    plain,
)

UNREAD = "_unread "  # and then the column's kind, a space and its name
SAMPLE_ROWS = 50

# A name counts only if it is one of these, but for words that say whose time it is. So rtt_ms does not.
_TIME_WORDS = "gps|gnss|utc|gmt|local|time|stamp|timestamp|header|fix|log|of|the|in|no|nr|num|number|index"
_TIME_KINDS = {
    "year": "year|yr|yyyy|yy",
    "month": "month|mon",
    "week": "week|wk|wn",
    "hour": "hour(day)?|hr|hh",
    "minute": "minute(hour)?",
    "second": "second(minute)?",
    "ms": "msecs?|millis|millisec(ond)?s?",
    "us": "usecs?|micros|microsec(ond)?s?",
    "ns": "nsecs?|nanos|nanosec(ond)?s?",
    "date": "date|dd|doy|dow|(week|julian)?day(week|month|year|id)?",
    "zone": "timezone(offset)?|tz(offset)?",
}
# These short names count only right after the next larger part.
_SHORT_NAMES = {"hour": ("minute", "mins?|minutes|m[min]?"), "minute": ("second", "secs?|seconds|ss?")}
_SHORT_NAMES |= dict.fromkeys(("second", "time"), ("ms", "ms")) | {"year": ("month", "mm?|mo")}
_DATE = (
    r"(?i)\d{4}([-/.])\d\d?\1\d\d?(?![\d.])|\d{4}年"
    r"|(\d\d?[-/]\d\d?[-/]\d\d|\d\d\.\d\d\.\d\d|\d\d?[-/.]\d\d?[-/.]\d{4})(?![\d.])"
    r"|(19|20)\d\d(0[1-9]|1[0-2])[0-3]\d(T|$)|\d\d?[- ][a-z]{3,9}[- ,]+\d\d|[a-z]{3,9} \d\d?,? \d{4}"
    r"|(mon|tues|wednes|thurs|fri|satur|sun)day$|(mon|tue|wed|thu|fri|sat|sun)$"
)
_CLOCK = r"(?i)\d\d?:\d\d(:\d\d([.,]\d+)?)?( ?[ap]m|z|[-+][\d:]+)?$"


class Unread(NamedTuple):
    """A column with no role. ``kind`` says what it looks like, and ends in ``?`` where that is a guess."""

    kind: str
    name: str
    cells: pa.ChunkedArray

    def distinct(self) -> list[str]:
        """The different texts in its cells, but for the empty one."""
        return [text for text in pc.unique(self.cells).to_pylist() if text]

    def question(self, why: str, cure: str, reading: Reading) -> ValueError:
        """The error that asks what this column means."""
        return ValueError(
            f"{reading.source.file}: the column {shown(self.name)} is not read, but {why}. {cure}. "
            f"If it does not matter, set {ignore_option(reading.source, self.name)}."
        )


def take_unread(cells: dict[str, pa.ChunkedArray]) -> list[Unread]:
    """Move the columns that `suspects` chose out of ``cells``."""
    unread = []
    for role in list(cells):
        if role.startswith(UNREAD):
            kind, _, name = role.removeprefix(UNREAD).partition(" ")
            unread.append(Unread(kind, name, cells.pop(role)))
    return unread


def suspects(
    header: Sequence[str],
    rows: Sequence[Sequence[str]],
    index: Index,
    reading: Reading,
    first: int = 0,
    with_position: bool = True,
) -> Index:
    """The columns from ``first`` on that ``index`` leaves out, and that look as if they mattered."""
    if index.keys() & set(ANGLE_ROLES):  # to name such a column, our own advice puts _ for those before it
        first = 0
    names = labelled(header)
    samples = [[row[c] for row in rows if c < len(row) and row[c]] for c in range(len(names))]
    taken = {column for role, column in index.items() if not role.startswith(SPARE)}
    free = [
        c for c in range(first, len(names)) if c not in taken and not is_ignored(names[c], reading.source)
    ]
    found = angle_columns(Sample(header, samples, free), index) if with_position else []
    kinds = {}
    if "time" in index:
        own = _time_kind(header[index["time"]], [], "")
        kinds[index["time"]] = own if own in _SHORT_NAMES else "time"
    for column in free:
        kind = _other_kind(header[column], samples[column])
        if (
            kind == "unit"
            and column - 1 in free
            and re.search("(?i)value|reading|measure", header[column - 1])
        ):
            continue
        if not kind and clock_roles(index):
            kind = kinds[column] = _time_kind(header[column], samples[column], kinds.get(column - 1, ""))
        if kind:
            found.append((kind, column))
    earlier = {plain(name): name for name in reversed(reading.all_columns)}  # as the first file spells it
    return {f"{UNREAD}{kind} {earlier.get(plain(names[c]), names[c])}": c for kind, c in found}


def _time_kind(name: str, sample: list[str], previous: str) -> str:
    """Which part of a time a column may hold. ``previous`` is the kind of the column to its left."""
    own = words(name)
    core = "".join(word for word in own if not re.fullmatch(_TIME_WORDS, word))
    if mostly(_CLOCK, sample):
        return "zone" if re.search("offset|zone", core) else "clock"
    if previous in _SHORT_NAMES and re.fullmatch(_SHORT_NAMES[previous][1], core):
        return _SHORT_NAMES[previous][0]
    if mostly("(?i)[ap]m$", sample):
        return "am/pm"
    if re.fullmatch("(time|utc|gmt)(zone|offset)", "".join(own)):
        return "zone"
    if "time" in own and core == "day" and not mostly(_DATE, sample):
        return "clock" if mostly(r"\d", sample) else ""
    for kind, pattern in _TIME_KINDS.items():
        if re.fullmatch(pattern, core):
            return kind
    if mostly(_DATE, sample):
        return "date"
    timelike = unit_called(core, "time") if core else {"time", "utc"} & set(own)
    return "clock" if timelike and (len(own) > 1 or not core or "hh" in core) else ""


def _other_kind(name: str, sample: list[str]) -> str:
    own = words(name)
    if re.fullmatch("(utm)?zone(no|number)?", "".join(own)):
        return "utm"
    others = [word for word in own if word not in ("unit", "units", "uom")]
    if len(others) < len(own):  # a unit of something else, such as height_unit, does not count
        ours = all(re.fullmatch(r"x|y|xy|t|time|pos\w*|coord\w*|length|of", word) for word in others)
        return "unit" if ours else ""
    are_units = all(
        re.fullmatch("[cmk]m|ft|feet|[mun]s|(centi|milli|kilo)met(re|er)s", cell) for cell in sample
    )
    return "unit" if sample and are_units else ""
