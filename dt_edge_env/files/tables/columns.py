"""Find a table's delimiter, its first row, and which column holds what."""

import csv
import re
from dataclasses import dataclass, field, replace
from itertools import pairwise
from pathlib import Path

from dt_edge_env.files.folders import partitions
from dt_edge_env.files.points import Reading, shown
from dt_edge_env.files.sources import ANGLE_ROLES, DataFile
from dt_edge_env.files.tables.advice import first_line, no_header
from dt_edge_env.files.tables.dialects import adapted
from dt_edge_env.files.tables.header_units import UNIT_WORDS, unit_called
from dt_edge_env.files.tables.hints import spare_columns
from dt_edge_env.files.tables.names import (
    KEYED,
    POSITION_ROLES,
    Index,
    clock_roles,
    find_roles,
    plain,
    to_read,
)
from dt_edge_env.files.tables.unread import SAMPLE_ROWS, suspects

LAYOUTS = {
    "rome": "id,time,lat_lon",
    "tdrive": "id,time,lon,lat",
    "cabspotting": "lat,lon,_,time",
    "geolife": "lat,lon,_,_,_,date,time",
    "opencellid": "_,_,_,_,_,_,lon,lat,_,_,_,_,_,_",
    "ngsim": "id,_,_,time,x,y" + 18 * ",_",
}
_NGSIM = ["Vehicle_ID", "Frame_ID", "Total_Frames", "Global_Time", "Local_X", "Local_Y"]
_DELIMITERS = (";", "\t", "|", ",", " ")
_NUMBER = re.compile(r"[-+\u2212]?[.,]?\d(?:[\d.,'\u2019]|\s\d{3}(?!\d))*(?:e[-+]?\d+)?[\s°]*[NSEW]?", re.I)
_PAIR = re.compile(r"[a-z ]*[(\[]?\s*[-+]?\d[\d.]*[\s,;/]+[-+]?\d|\{.*\d", re.I)
_PATTERNS = dict.fromkeys(("lat_lon", "lon_lat", "x_y"), _PAIR) | {"polyline": re.compile(r"\[")}


@dataclass(frozen=True)
class Shape:
    """How one file's rows are laid out."""

    delimiter: str
    start: int  # the number of lines above the first row
    width: int
    index: Index
    header: tuple[str, ...] = ()
    repeated: range = range(0)  # the columns that come again for each fix, where a row is a whole track
    titles: tuple[str, ...] = ()  # for each column, the text above it, which may state a unit
    folders: dict[str, str] = field(default_factory=dict)  # the columns that folders such as day=5 give
    folder_roles: dict[str, str] = field(default_factory=dict)  # role -> the name of such a column

    @property
    def names(self) -> list[str]:
        """The name of every column, those from folders last."""
        return [*(self.header or [f"column {i + 1}" for i in range(self.width)]), *self.folders]

    @property
    def needed(self) -> int:
        """The fewest cells that a row can have."""
        return 1 + max(column for role, column in self.index.items() if role[0] != "_")

    def fits(self, cells: list[str]) -> bool:
        """Whether the cells have coordinates in the right places."""
        return len(cells) >= self.needed and all(
            _PATTERNS[role].match(cells[column]) if role in _PATTERNS else _NUMBER.fullmatch(cells[column])
            for role, column in self.index.items()
            if role in POSITION_ROLES
        )


def split(line: str, delimiter: str) -> list[str]:
    """One line's cells."""
    line = " ".join(line.split()) if delimiter == " " else line.rstrip("\n")
    cells = next(csv.reader([line[:100_000].replace("\0", "")], delimiter=delimiter, skipinitialspace=True))
    return [cell.strip() for cell in cells]


def find_shape(lines: list[str], file: int, reading: Reading, timed: bool) -> Shape:
    """The shape of the table that starts with ``lines``. Without ``timed``, only positions are sought."""
    source = reading.source
    if roles := roles_in_order(source):
        shape, found = by_position(lines, roles, file, reading, timed), in_order(roles)
        header = _NGSIM if source.layout == "ngsim" else [f"column {i + 1}" for i in range(shape.width)]
        shape = replace(shape, titles=_titles_above(lines, shape))
    else:
        source = _with_keyed_cell(lines, source, file, reading, timed)
        by_name = _by_name(lines, source, file, reading, timed)
        if by_name is None:
            raise no_header(lines, *_likely_header(lines), reading.paths[file], source)
        shape = _with_unit_row(lines, by_name)
        header, found = list(shape.header), find_roles(shape.header, source)
    index = adapted(shape.index, header, reading)
    rows = (split(line, shape.delimiter) for line in lines[shape.start :])
    index = spare_columns(header, rows, found, reading, timed, bool(clock_roles(index))) | index
    index = {role: column for role, column in index.items() if column < shape.width}
    shape = replace(shape, index=index, repeated=_repeated(lines, shape))
    return shape if source.layout else _with_suspects(lines, shape, len(roles), file, reading)


def _with_suspects(lines: list[str], shape: Shape, first: int, file: int, reading: Reading) -> Shape:
    """Add the unread columns from ``first`` on that may matter, among them those that folders give."""
    folders = partitions(reading.paths[file], Path(reading.source.file))
    shape = replace(shape, folders={name: text for name, text in folders.items() if name not in shape.header})
    rows = [split(line, shape.delimiter) for line in lines[shape.start : shape.start + SAMPLE_ROWS]]
    rows = [
        [*row[: shape.width], *[""] * (shape.width - len(row)), *shape.folders.values()]
        for row in rows
        if shape.fits(row)
    ]
    index, folder_roles = dict(shape.index), {}
    for role, column in suspects(shape.names, rows, shape.index, reading, first).items():
        if column < shape.width:
            index[role] = column
        else:
            folder_roles[role] = shape.names[column]
    return replace(shape, index=index, folder_roles=folder_roles)


def _titles_above(lines: list[str], shape: Shape) -> tuple[str, ...]:
    """The header of a table whose columns were given in order, if it has one."""
    above = next((line for line in reversed(lines[: shape.start]) if line.strip(",; \t\n")), "")
    cells = split(above.lstrip("#% "), shape.delimiter)
    return tuple(cells) if len(cells) == shape.width else ()


def _with_unit_row(lines: list[str], shape: Shape) -> Shape:
    """A line of units under the header belongs to the header."""
    below = "".join(lines[shape.start : shape.start + 1]).lstrip("#% ")
    cells = [cell.strip("()[]") for cell in split(below, shape.delimiter)]
    if len(cells) != shape.width or any(re.search(r"\d", cells[c]) for c in shape.index.values()):
        return shape
    for role in shape.index.keys() & POSITION_ROLES:
        unit = cells[shape.index[role]].casefold()
        if unit not in ("-", "°") and not any(unit_called(unit, quantity) for quantity in UNIT_WORDS):
            return shape
    titles = [
        f"{name} ({unit})" if plain(unit) else name for name, unit in zip(shape.header, cells, strict=True)
    ]
    return replace(shape, start=shape.start + 1, titles=tuple(titles))


def _with_keyed_cell(
    lines: list[str], source: DataFile, file: int, reading: Reading, timed: bool
) -> DataFile:
    """If no name gives the position and one column's cells name lat and lon, choose that column."""
    row = next((n for n, line in enumerate(lines) if "{" in line and _is_keyed(line)), 0)
    if not row or _by_name(lines[:row], source, file, reading, timed):
        return source
    for above in lines[:row]:
        for delimiter in _DELIMITERS:
            header, cells = split(above.lstrip("#% "), delimiter), split(lines[row], delimiter)
            keyed = [column for column, cell in enumerate(cells) if cell[:1] == "{" and _is_keyed(cell)]
            if len(keyed) == 1 and len(header) == len(cells) and plain(header[keyed[0]]):
                columns = (*(source.columns or ()), f"lat_lon={header[keyed[0]]}")
                return source.model_copy(update={"columns": columns})
    return source


def _is_keyed(text: str) -> bool:
    return all(re.search(pattern, text.replace('""', '"')) for pattern in KEYED.values())


def _likely_header(lines: list[str]) -> tuple[list[str], list[str]]:
    """The first line of words that has a row of as many cells under it, and that row."""
    for delimiter in _DELIMITERS:
        for header, row in pairwise(split(line, delimiter) for line in lines if line.strip(",; \t\n")):
            is_text = not any(re.match(r"[-+]?\d", name) for name in header)
            if is_text and len(header) == len(row) > 1 and re.search(r"\d[.,]?\d", " ".join(row)):
                return header, row
    return [], []


def _repeated(lines: list[str], shape: Shape) -> range:
    """As in pNEUMA, a row may go on past the header with more of the device's positions and times."""
    first = min(column for role, column in shape.index.items() if role != "id")
    if shape.header and clock_roles(shape.index) and shape.index.get("id", first) < first:
        end = 1 + max(column for column, name in enumerate(shape.header) if name)
        for line in lines[shape.start : shape.start + 20]:
            cells = split(line, shape.delimiter)
            whole = shape.delimiter != "," or "." in line  # and not cut at its decimal commas
            if whole and len(cells) >= 2 * end - first and shape.fits(cells[:first] + cells[end:]):
                return range(first, end)
    return range(0)


def roles_in_order(source: DataFile) -> list[str]:
    """The role of each column, if the user gave them by position or through a layout."""
    entries = LAYOUTS[source.layout].split(",") if source.layout else list(source.columns or ())
    return entries if entries and "=" not in entries[0] else []


def in_order(roles: list[str]) -> Index:
    """Roles that were given by position, as an index."""
    return {role: column for column, role in enumerate(roles) if role != "_"}


def _by_name(lines: list[str], source: DataFile, file: int, reading: Reading, timed: bool) -> Shape | None:
    shape = None
    for number, line in enumerate(lines):
        # A title can mention latitude and longitude too: the header is the last such line above the rows.
        if shape and shape.fits(split(line, shape.delimiter)):
            break
        for delimiter in _DELIMITERS:
            cells = split(line.lstrip("#% "), delimiter)
            if index := to_read(find_roles(cells, source), timed):
                shape = Shape(delimiter, number + 1, len(cells), index, tuple(cells))
                break
    if shape:
        names = [plain(cell) for cell in shape.header]
        for role, column in shape.index.items():
            if names.count(names[column]) > 1 and role not in ANGLE_ROLES:
                raise ValueError(
                    f"{reading.where(reading.place(file, shape.start))}: two columns are called "
                    f"{shown(shape.header[column])}. Rename one, or give columns by position for {role}."
                )
    return shape


def by_position(lines: list[str], roles: list[str], file: int, reading: Reading, timed: bool) -> Shape:
    """The shape of a table whose columns have these roles."""
    index = to_read(in_order(roles), timed)
    if index is None:
        raise ValueError(f"columns for {reading.source.file} must include lat and lon, or x and y.")
    # GeoLife's preamble has a line of numbers that would pass for a row, but no time of day.
    preamble = [reading.source.layout == "geolife" and not re.search(r"\d:\d\d", line) for line in lines]
    for number, line in enumerate(lines):
        if preamble[number] or line.startswith("#"):
            continue
        for delimiter in _DELIMITERS:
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
    raise ValueError(
        f"{reading.paths[file]}, line 1 onwards: no row has the columns {','.join(roles)}. "
        f"It starts {shown(first_line(lines))}. Correct columns or layout."
    )


def _mostly_digits(line: str, delimiter: str) -> bool:
    cells = [cell for cell in split(line, delimiter) if cell]
    numbers = sum(bool(re.match(r"[-+]?\d", cell)) for cell in cells)
    return numbers > 0 and (
        2 * numbers > len(cells) or (delimiter != " " and delimiter in line.strip(",; \n"))
    )
