"""Which columns may hold the minutes, seconds or hemisphere of a latitude or a longitude."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from dt_edge_env.files.tables.header_units import words
from dt_edge_env.files.tables.names import AXIS_WORDS, Index, plain

HEMISPHERE_ROLES = {"lat": "lat_ns", "lon": "lon_ew"}
LETTERS = {"lat": "(?i)^[ns]", "lon": "(?i)^[ns]?[ew]"}

_COMPASS = {"lat": "(?i)([ns]|north|south)$", "lon": "(?i)([ew]|east|west)$"}
_COMPASS_NAMES = {"lat": "n(or)?s|northsouth", "lon": "e(or)?w|eastwest"}
_ARC_WORDS = {"min": "m|mn|mins?|minutes?", "sec": "s|sc|secs?|seconds?"}
_HEADING = "(?i)dir|head|bound|course|bearing|wind"

_Found = list[tuple[str, int]]  # a role, with a "?" after it if it is a guess, and its column


class Sample(NamedTuple):
    """The start of a table."""

    header: Sequence[str]
    cells: list[list[str]]  # for each column, its first cells that are not empty
    free: list[int]  # the columns that have no role

    def beside_axis(self, column: int, axis: str) -> list[str]:
        """The other words in a name such as ``lat_min``. Empty if the name lacks this axis."""
        parts = re.split(AXIS_WORDS[axis], " ".join(words(self.header[column])), maxsplit=1)
        return f"{parts[0]} {parts[-1]}".split() if len(parts) > 1 else []

    def numbers(self, column: int) -> list[float]:
        """The number that each cell starts with, if it does."""
        found = (
            re.match(r"[-+\u2212]?(\d+([.,]\d*)?(e[-+]?\d+)?)", cell, re.I) for cell in self.cells[column]
        )
        return [float(number[1].replace(",", ".")) for number in found if number]

    def says(self, column: int, axis: str, pattern: str) -> bool:
        """Whether a column's name has this axis, and a word that matches the pattern."""
        return any(re.fullmatch(pattern, word) for word in self.beside_axis(column, axis))


def mostly(pattern: str, cells: list[str]) -> bool:
    """Whether more than half of the cells start with the pattern."""
    return 2 * sum(bool(re.match(pattern, cell)) for cell in cells) > len(cells)


def angle_columns(sample: Sample, index: Index) -> _Found:
    """The free columns that may be a part of the position."""
    found: _Found = []
    unnamed: _Found = []
    following = {}  # axis -> the column after its degrees, minutes and seconds
    for axis, planar in (("lat", "y"), ("lon", "x")):
        if axis in index:
            named, neighbours, following[axis] = _arc_parts(sample, index, axis)
            found += named
            unnamed += neighbours
        elif planar in index:
            following[axis] = index[planar] + 1
    # One small number after whole degrees says little, unless something else points to minutes too.
    if len(unnamed) == 2 or found or index.keys() & {"lat_min", "lon_min"}:
        found += unnamed
    return found + _hemispheres(sample, index, following)


def _arc_parts(sample: Sample, index: Index, axis: str) -> tuple[_Found, _Found, int]:
    """The minutes and seconds by their names, a neighbour that could be such, and the next column."""
    found: _Found = []
    last = index[axis]
    if any(sample.says(column, axis, "max") for column in sample.free):  # lat_min is then a bound
        return [], [], last + 1
    for part, pattern in _ARC_WORDS.items():
        role = f"{axis}_{part}"
        if role in index:
            last = index[role]
            continue
        if 2 * sum(number % 1 > 0 for number in sample.numbers(last)) > len(sample.cells[last]):
            break  # it has its fraction already
        small = [c for c in sample.free if 2 * sum(n <= 60 for n in sample.numbers(c)) > len(sample.cells[c])]
        if named := [column for column in sample.free if sample.says(column, axis, pattern)]:
            last = named[0]
            found.append((role, last))
            continue
        related = [column for column in small if sample.beside_axis(column, axis)]
        if last + 1 in related or (related and part == "min"):
            found.append((role + "?", last + 1 if last + 1 in related else related[0]))
        elif last + 1 in small:
            return found, [(role + "?", last + 1)], last + 1
        break
    return found, [], last + 1


def _hemispheres(sample: Sample, index: Index, following: dict[str, int]) -> _Found:
    compass = {
        axis: [column for column in sample.free if mostly(pattern, sample.cells[column])]
        for axis, pattern in _COMPASS.items()
    }
    adjacent = [axis for axis, column in following.items() if column in compass[axis]]
    named = {axis: _named_hemisphere(sample, axis) for axis in compass}
    both = all(compass[axis] or named[axis] or role in index for axis, role in HEMISPHERE_ROLES.items())
    found: _Found = []
    for axis, role in HEMISPHERE_ROLES.items():
        if role in index:
            continue
        if by_name := named[axis]:
            found.append(by_name)
        elif len(adjacent) == 2:
            found.append((role, following[axis]))
        elif axis in adjacent and not re.search(_HEADING, sample.header[following[axis]]):
            found.append((role + "?", following[axis]))
        elif both and compass[axis]:
            found.append((role + "?", compass[axis][0]))
    return found


def _named_hemisphere(sample: Sample, axis: str) -> tuple[str, int] | None:
    role = HEMISPHERE_ROLES[axis]
    for column in sample.free:
        name, cells = plain(sample.header[column]), sample.cells[column]
        lettered = mostly(LETTERS[axis], cells)
        by_compass = re.fullmatch(f"({_COMPASS_NAMES[axis]})(ind(icator)?)?", name)
        if sample.says(column, axis, r"hem\w*|sign|ns|ew") or (by_compass and not mostly(r"\d\d", cells)):
            return (role if lettered else role + "?"), column
        if lettered and re.fullmatch("hem(i(sphere)?)?", name):
            return role, column
        if sample.beside_axis(column, axis) and mostly(_COMPASS[axis], cells):
            return role, column
    return None
