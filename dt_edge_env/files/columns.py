"""Find a table's delimiter, its first row, and which column holds what."""

import csv
import re
from dataclasses import dataclass

from dt_edge_env.files.points import Reading, shown

LAYOUTS = {
    "rome": "id,time,lat_lon",
    "tdrive": "id,time,lon,lat",
    "cabspotting": "lat,lon,_,time",
    "geolife": "lat,lon,_,_,_,date,time",
    "opencellid": "_,_,_,_,_,_,lon,lat,_,_,_,_,_,_",
}
# Only to suggest a layout: a wrong guess here would swap latitude and longitude unnoticed.
_LOOKS = {
    "rome": r"\d+;[^;]+;POINT",
    "tdrive": r"\d+,[\d-]+ [\d:]+,1\d\d\.\d+,[\d.]+$",
    "cabspotting": r"[-\d.]+ [-\d.]+ [01] \d{10}$",
    "geolife": r"Geolife",
    "opencellid": r"(GSM|UMTS|LTE|NR|CDMA),\d+,",
}
_THINGS = "device|vehicle|veh|taxi|cab|car|bus|driver|user|person|node|agent|object|track|trajectory|trip"
# Patterns for a name in lower case without its spaces and punctuation, the best first.
_NAMES = {
    "id": [f"({_THINGS})(id|no|number)", "id", f"{_THINGS}|uid|mmsi|imei"],
    "time": [
        "(timestamp|datetime|time|timesteptime)(utc|gmt|local|s|sec|seconds|ms|us|ns|min|h)?",
        "(unix|epoch|gps|utc|local|sim|base)(date)?time(stamp)?(s|ms)?|epoch|recordedat|seconds|ts|t|tms",
    ],
    "date": ["date|day"],
    "lat": ["(gps|site|pos|position|location|decimal)?(lat|latitude)(deg|degrees|dd|n|wgs84)?"],
    "lon": ["(gps|site|pos|position|location|decimal)?(lon|lng|long|longitude)(deg|degrees|dd|e|wgs84)?"],
    "x": ["(pos|position|vehicle|coord)?x(pos|coord|coordinate)?(m|metres|meters)?|easting(m)?", "localx"],
    "y": ["(pos|position|vehicle|coord)?y(pos|coord|coordinate)?(m|metres|meters)?|northing(m)?", "localy"],
}
_COORDINATES = (("lon", "lat"), ("lon_lat",), ("lat_lon",), ("x", "y"), ("x_y",))
_DELIMITERS = (";", "\t", "|", ",", " ")
_NUMBER = re.compile(r"[-+\u2212]?[.,]?\d(?:[\d.,'\u2019]|\s\d{3}(?!\d))*(?:e[-+]?\d+)?[\s°]*[NSEW]?", re.I)
_PAIR = re.compile(r"[a-z ]*[(\[]?\s*[-+]?\d[\d.]*[\s,;]+[-+]?\d", re.I)


@dataclass(frozen=True)
class Shape:
    """How one file's rows are laid out."""

    delimiter: str
    start: int  # the number of lines above the first row
    width: int
    index: dict[str, int]  # role -> column
    header: tuple[str, ...] = ()

    def fits(self, cells: list[str]) -> bool:
        """Whether the cells have coordinates in the right places."""
        return len(cells) > max(self.index.values()) and all(
            _PAIR.match(cells[column]) if "_" in role else _NUMBER.fullmatch(cells[column])
            for role, column in self.index.items()
            if role not in ("id", "time", "date")
        )


def split(line: str, delimiter: str) -> list[str]:
    """One line's cells."""
    line = " ".join(line.split()) if delimiter == " " else line.rstrip("\n")
    cells = next(csv.reader([line[:100_000]], delimiter=delimiter, skipinitialspace=True))
    return [cell.strip() for cell in cells]


def plain(name: str) -> str:
    """A column's name without letter case, spaces or punctuation."""
    return re.sub(r"[\W_]", "", name.casefold())


def find_shape(lines: list[str], file: int, reading: Reading, timed: bool) -> Shape:
    """The shape of the table that starts with ``lines``. Without ``timed``, only positions are sought."""
    source = reading.source
    entries = LAYOUTS[source.layout].split(",") if source.layout else list(source.columns or ())
    if entries and "=" not in entries[0]:
        return _by_position(lines, entries, file, reading, timed)
    named = {role: name for role, _, name in (entry.partition("=") for entry in entries)}
    if shape := _by_name(lines, named, file, reading, timed):
        return shape
    path, first = reading.paths[file], _first(lines)
    if named:
        raise ValueError(
            f"{path} has no header with a position and the columns {', '.join(map(repr, named.values()))}. "
            f"It starts {shown(first)}. Correct columns."
        )
    layout = next((name for name, looks in _LOOKS.items() if re.match(looks, first)), None)
    raise ValueError(
        f"{path} has no header that names latitude and longitude, or x and y, so it is unclear which comes "
        f"first. It starts {shown(first)}.\n"
        + (f'It looks like layout = "{layout}". Set that' if layout else f"Set layout ({', '.join(LAYOUTS)})")
        + ', or set columns, in order ("id,time,lon,lat") or by name ("lat=North,lon=East").'
    )


def _first(lines: list[str]) -> str:
    return next((line.strip() for line in lines if line.strip()), "")


def _needed(index: dict[str, int], timed: bool) -> dict[str, int] | None:
    """The columns to read, with one way of giving a position; None if there is no such way."""
    coordinates = next((roles for roles in _COORDINATES if all(role in index for role in roles)), None)
    if coordinates is None:
        return None
    clocked = timed and ("time" in index or "date" in index)
    roles = (*(("id", "date", "time") if clocked else ()), *coordinates)
    return {role: index[role] for role in roles if role in index}


def _by_name(
    lines: list[str], named: dict[str, str], file: int, reading: Reading, timed: bool
) -> Shape | None:
    shape = None
    for number, line in enumerate(lines):
        # A title can mention latitude and longitude too: the header is the last such line above the rows.
        if shape and shape.fits(split(line, shape.delimiter)):
            break
        for delimiter in _DELIMITERS:
            cells = split(line.lstrip("#% "), delimiter)
            if index := _needed(_roles(cells, named), timed):
                shape = Shape(delimiter, number + 1, len(cells), index, tuple(cells))
                break
    if shape:
        names = [plain(cell) for cell in shape.header]
        for role, column in shape.index.items():
            if names.count(names[column]) > 1:
                raise ValueError(
                    f"{reading.where(reading.place(file, shape.start))}: two columns are called "
                    f"{shown(shape.header[column])}. Rename one, or give columns by position for {role}."
                )
    return shape


def _roles(cells: list[str], named: dict[str, str]) -> dict[str, int]:
    names = [plain(cell) for cell in cells]
    if any(plain(name) not in names for name in named.values()):
        return {}
    index = {role: names.index(plain(name)) for role, name in named.items()}
    placed = _needed(index, timed=False) is not None
    for role, patterns in _NAMES.items():
        if role in index or (placed and role in ("lat", "lon", "x", "y")):
            continue
        for pattern in patterns:
            found = [i for i, name in enumerate(names) if re.fullmatch(pattern, name)]
            if found := [i for i in found if i not in index.values()]:
                index[role] = found[0]
                break
    return index


def _by_position(lines: list[str], roles: list[str], file: int, reading: Reading, timed: bool) -> Shape:
    index = _needed({role: column for column, role in enumerate(roles)}, timed)
    if index is None:
        raise ValueError(f"columns for {reading.source.file} must include lat and lon, or x and y.")
    # GeoLife's preamble has a line of numbers that would pass for a row, but no time of day.
    preamble = [reading.source.layout == "geolife" and not re.search(r"\d:\d\d", line) for line in lines]
    for number, line in enumerate(lines):
        for delimiter in () if preamble[number] or line.startswith("#") else _DELIMITERS:
            cells = split(line, delimiter)
            if not Shape(delimiter, number, len(cells), index).fits(cells):
                continue
            if any(cells[len(roles) :]):
                reading.tally(
                    "file",
                    "left columns beyond the named ones unused in {count} (first: {first}).",
                    reading.paths[file],
                )
            # Rows above this one that are mostly digits are broken rows, not a title.
            rows = [i for i in range(number) if not preamble[i] and _mostly_digits(lines[i], delimiter)]
            return Shape(delimiter, min(rows, default=number), len(cells), index)
    if all(preamble) and len(lines) <= 6:
        return Shape(",", len(lines), len(roles), index)
    first = _first(lines)
    raise ValueError(
        f"{reading.paths[file]}, line 1 onwards: no row has the columns {','.join(roles)}. "
        f"It starts {shown(first)}. Correct columns or layout."
    )


def _mostly_digits(line: str, delimiter: str) -> bool:
    cells = [cell for cell in split(line, delimiter) if cell]
    numbers = sum(bool(re.match(r"[-+]?\d", cell)) for cell in cells)
    return numbers > 0 and (
        2 * numbers > len(cells) or (delimiter != " " and delimiter in line.strip(",; \n"))
    )
