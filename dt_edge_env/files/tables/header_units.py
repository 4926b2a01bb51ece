"""The unit that a column's name states, as in ``x_cm`` or ``time (milliseconds)``."""

import re
from collections.abc import Collection
from itertools import takewhile

from dt_edge_env.files.points import Reading, shown

# For each quantity: the unit, and a pattern for the word that states it.
UNIT_WORDS = {
    "time": {
        "days": "days",
        "h": "h|hrs?|hours?",
        "min": "mins?|minutes?",
        "s": "s|secs?|seconds?",
        "ms": "ms|msecs?|millis|millisec(ond)?s?",
        "us": "[u\u03bc]s|[u\u03bc]secs?|micros|microsec(ond)?s?",
        "ns": "ns|nsecs?|nanos|nanosec(ond)?s?",
        "hhmmss": "hhmmss",
        "hhmm": "hhmm",
    },
    "length": {
        "metres": "m|met(re|er)s?",
        "centimetres": "cm|centimet(re|er)s?",
        "millimetres": "mm|millimet(re|er)s?",
        "kilometres": "km|kilomet(re|er)s?",
        "feet": "ft|feet",
        "degrees": "deg|degrees?",
    },
    "angle": {"degrees": "deg|degrees?", "radians": "rad|radians?", "e5": "e5", "e6": "e6", "e7": "e7"},
}
_USUAL = {"time": "s", "length": "metres", "angle": "degrees"}
# Units that we know to be units, and do not convert.
_OTHER_UNITS = {
    "time": "m|ticks?|cycles?|samples?|frames?|weeks?|months?|years?|[cdp]s|(centi|deci|pico)sec(ond)?s?",
    "length": "px|pix|pixels?|yds?|yards?|mi|miles?|nmi?|inch(es)?|dm|[u\u03bc]m|(deci|micro)met(re|er)s?",
    "angle": "gon|grads?|gradians?|arc(sec|min)(ond|ute)?s?|mas|semicircles?|(micro|milli)deg(ree)?s?",
}
# What brackets often hold in place of a unit. So do names of zones and systems, such as CET and LV95.
_REMARK = re.compile(
    r"utc|gmt|local|gps|unix|posix|epoch|sim(ulat\w+)?|elapsed|rel(ative)?|abs(olute)?|time(stamp)?|start"
    r"|east(ing)?|north(ing)?|[xyent]|lon(gitude)?|lat(itude)?|utm|epsg|zone|pos(ition)?|loc(ation)?"
    r"|coord(inate)?s?|cent(re|er|roid)|world|global|map|ego|est|site|stop|vehicle|projected|\w*\d\w*"
)
_BRACKETS = re.compile(r"[(\[]([^()\[\]]+)[)\]]")
_JOINED = re.compile(
    r"(time|stamp|\bt)(?=([mun]s|min)\W*$)|((\b|pos|position|local)[xy]|ing)(?=(ft|feet|[cmk]m)$)", re.I
)


def words(name: str) -> list[str]:
    """A name's words in lower case: ``gpsTime_ms`` has three."""
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", name).casefold())


def unit_called(word: str, quantity: str) -> str | None:
    """The unit that this word stands for. A unit that we do not convert is given as the word itself."""
    for unit, pattern in UNIT_WORDS[quantity].items():
        if re.fullmatch(pattern, word):
            return unit
    return word if re.fullmatch(_OTHER_UNITS[quantity], word) else None


def without_unit(name: str, quantity: str) -> str:
    """The name with no brackets, and with no unit at its end."""
    own = words(_spaced(name))
    if len(own) > 1 and unit_called(own[-1], quantity):
        own.pop()
    return " ".join(own)


def stated_unit(name: str, quantity: str) -> str | None:
    """The unit in a column's name: a key of ``UNIT_WORDS[quantity]``, or the name's own text if unknown."""
    inside = " ".join(_BRACKETS.findall(name)).strip()
    if quantity != "angle" and re.fullmatch(r"[\d./^e*-]*\d ?[a-z]{1,12}", inside):  # as in "0.1 m"
        return inside
    bracketed, own = _before_origin(inside), _before_origin(_spaced(name))
    for word in [*bracketed, *own[-1:]]:
        if unit := unit_called(word, quantity):
            return unit
    # Away from the end, only a plural is surely a unit. Compare seconds_elapsed with second_time.
    for word in own:
        if re.fullmatch(r"\w{3,}s|ms|pixel", word) and (unit := unit_called(word, quantity)):
            return unit
    if quantity == "angle" or (inside.isupper() and not name.isupper()):
        return None
    return None if all(_REMARK.fullmatch(word) for word in bracketed) else inside


def _spaced(name: str) -> str:
    """The name with no brackets, and with a space before a unit that is joined to it, as in timems."""
    return _JOINED.sub(r"\g<0> ", _BRACKETS.sub(" ", name))


def _before_origin(text: str) -> list[str]:
    """In ``minutes since hour 0``, only the first word can be the unit."""
    return list(takewhile(lambda word: word not in ("of", "since", "from", "after"), words(text)))


def common_unit(names: Collection[str], quantity: str, reading: Reading) -> str | None:
    """The unit that these names state. Reading stops if it is unknown, or if they disagree."""
    units = {name: stated_unit(name, quantity) for name in sorted(names)}
    cure = {
        "time": 'Set time_unit to what it counts, such as "s", or frame_rate_hz to its counts per second',
        "length": f"Set units ({', '.join(UNIT_WORDS['length'])}), or convert the numbers to one of these",
        "angle": "Convert the numbers to decimal degrees, and rename the column",
    }[quantity]
    for name, unit in units.items():
        if unit and unit not in UNIT_WORDS[quantity]:
            raise ValueError(
                f"{reading.source.file}: the column {shown(name)} has the unknown unit {shown(unit)}. {cure}."
            )
    stated = {unit for unit in units.values() if unit}
    if len(stated) > 1 or (stated - {_USUAL[quantity]} and None in units.values()):
        raise ValueError(
            f"{reading.source.file}: the columns {', '.join(map(shown, units))} do not state the same unit. "
            "Convert them to one unit, and name them alike."
        )
    return stated.pop() if stated else None
