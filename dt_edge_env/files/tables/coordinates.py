"""A table's positions, from all the columns that have a say in them."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dt_edge_env.files.points import Floats, Reading, shown
from dt_edge_env.files.tables.angle_columns import HEMISPHERE_ROLES, LETTERS
from dt_edge_env.files.tables.checks import Rows
from dt_edge_env.files.tables.header_units import UNIT_WORDS, common_unit, stated_unit, unit_called
from dt_edge_env.files.tables.names import KEYED, Cells, columns_option, plain
from dt_edge_env.files.tables.numbers import matches, to_numbers
from dt_edge_env.files.tables.unread import Unread

# With spaces or a stronger mark between them, the numbers may have decimal commas.
_PAIR = r"^(?:(?P<a>[^\s,;/]+(?:,\d+)?)(?:\s*[;/]\s*|,?\s+)(?P<b>[^\s;/]+)|(?P<c>[^\s,]+),(?P<d>[^\s,]+))$"
_NAMES = {"lat": "a latitude", "lon": "a longitude", "x": "a number", "y": "a number"}
_IN_DEGREES = {"degrees": 1.0, "radians": 180 / np.pi, "e5": 1e-5, "e6": 1e-6, "e7": 1e-7}
_NEGATIVE = {"lat": "(?i)^s", "lon": "(?i)^[ns]?w"}
_LETTER_NAMES = {"lat": "N or S", "lon": "E or W"}


def split_pairs(cells: Cells) -> None:
    """Replace a column that has both coordinates in each cell with a column for each."""
    for pair in cells.keys() & {"lat_lon", "lon_lat", "x_y"}:
        whole = pc.replace_substring(cells.pop(pair), "\xa0", " ")
        keyed = matches(whole[:1000], KEYED["lat"]).any()
        for axis, half in zip(pair.split("_"), _halves(whole), strict=True):
            if keyed and axis in KEYED:
                half = pc.coalesce(pc.struct_field(pc.extract_regex(whole, KEYED[axis]), "number"), half)
            cells[axis] = half


def _halves(cells: pa.ChunkedArray) -> list[pa.ChunkedArray]:
    """The two numbers in ``POINT(a b)``, ``(a, b)`` or ``a b``. Other cells stay whole, and fail later."""
    parts = pc.extract_regex(pc.utf8_trim(cells, "POINTpoint ()[]"), _PAIR)
    a, b, c, d = (pc.struct_field(parts, name) for name in "abcd")
    return [pc.coalesce(pc.binary_join_element_wise(*half, ""), cells) for half in ((a, c), (b, d))]


def settle_units(reading: Reading) -> None:
    """Take the positions' unit from the names of their columns, unless the user has set one."""
    names = sorted(reading.header_names("x", "y", "x_y"))
    if chosen := reading.source.units:
        for name in names:
            unit = stated_unit(name, "length")
            if unit in UNIT_WORDS["length"] and unit != chosen:
                reading.note(
                    f"took the positions as {chosen}, as units says, though {shown(name)} says {unit}."
                )
                break
        return
    angles = reading.header_names("lat", "lon", "lat_lon", "lon_lat", "polyline")
    # Only brackets can make a length of a latitude: lat_m is more often minutes.
    names += [name for name in angles if re.search(r"[(\[]([cmk]?m|ft)[)\]]", name)]
    if unit := common_unit(names, "length", reading):
        reading.degrees = unit == "degrees"
        reading.length_unit = "metres" if reading.degrees else unit
    elif reading.degrees is None and angles:
        reading.degrees = True
    elif reading.degrees is None and re.search("(m|easting)$", plain(reading.columns.get("x", ""))):
        reading.degrees = False


def read_positions(cells: Cells, unread: list[Unread], rows: Rows) -> Floats:
    """[R,2]: longitude and latitude, or x and y. Their columns leave ``cells``."""
    reading = rows.reading
    roles = ("lon", "lat") if "lat" in cells else ("x", "y")
    xy = np.empty((len(rows.places), 2))
    for i, (role, axis) in enumerate(zip(roles, ("lon", "lat"), strict=True)):
        column = cells.pop(role)
        values = rows.checked(to_numbers(column, rows.decimal, bool(reading.degrees)), column, _NAMES[role])
        if reading.degrees:
            unit = common_unit(reading.header_names(axis), "angle", reading) or "degrees"
            if unit != "degrees" and _may_be_in(unit, values[rows.good]):
                values = values * _IN_DEGREES[unit]
            values = _with_minutes(values, axis, cells, unread, rows)
            values = _with_hemisphere(values, axis, cells, unread, rows)
        elif role == axis and (letters := _part(HEMISPHERE_ROLES[axis], cells, unread, reading)):
            cure = "Write the positions as decimal degrees, and leave units out"
            raise letters.question("it gives a hemisphere, which only degrees have", cure, reading)
        xy[:, i] = values
    if not reading.degrees:
        _check_planar(xy[rows.good], unread, reading)
    return xy


def _may_be_in(unit: str, values: Floats) -> bool:
    """Exports often convert the numbers to degrees, and keep a name such as latitudeE7."""
    largest = np.median(np.abs(values)) if len(values) else 0
    return bool(largest <= 2 * np.pi if unit == "radians" else largest > 180)


def _part(role: str, cells: Cells, unread: list[Unread], reading: Reading) -> Unread | None:
    """The column that has this role, by the user's word or by its name."""
    if role in cells:
        return Unread(role, reading.columns[role], cells.pop(role))
    for column in unread:
        if column.kind == role:
            reading.columns[role] = column.name
            return column
    return None


def _with_minutes(degrees: Floats, axis: str, cells: Cells, unread: list[Unread], rows: Rows) -> Floats:
    reading = rows.reading
    if f"{axis}_min" not in cells and 2 * np.count_nonzero(degrees[rows.good] % 1) > rows.good.sum():
        return degrees
    for role, word, per_degree in ((f"{axis}_min", "minutes", 60), (f"{axis}_sec", "seconds", 3600)):
        if part := _part(role, cells, unread, reading):
            values = np.abs(to_numbers(part.cells, rows.decimal, angles=True))
            follows_whole = (degrees * (per_degree / 60)).round(9) % 1 == 0
            fits = (values <= 60) & ((values == 0) | follows_whole)
            values = rows.checked(
                np.where(fits, values, np.nan), part.cells, f"{word} of arc after a whole number"
            )
            degrees = np.copysign(np.abs(degrees) + values / per_degree, degrees)
        for column in unread:
            if column.kind == role + "?":
                option = columns_option(reading.source, **{role: column.name})
                cure = f"If it holds {word} of arc, set {option}"
                raise column.question(f"it may be a part of {_NAMES[axis]}", cure, reading)
    return degrees


def _with_hemisphere(degrees: Floats, axis: str, cells: Cells, unread: list[Unread], rows: Rows) -> Floats:
    reading, role = rows.reading, HEMISPHERE_ROLES[axis]
    if part := _part(role, cells, unread, reading):
        negative = matches(part.cells, _NEGATIVE[axis])
        blank = matches(part.cells, "^$") & (np.signbit(degrees) | (not negative.any()))
        known = matches(part.cells, LETTERS[axis]) | blank
        degrees = np.where(negative, -np.abs(degrees), degrees)
        return rows.checked(np.where(known, degrees, np.nan), part.cells, _LETTER_NAMES[axis])
    for column in unread:
        if column.kind != role + "?" or not rows.good.any() or (degrees[rows.good] < 0).any():
            continue
        lettered = matches(column.cells, LETTERS[axis])[rows.good]
        negative = matches(column.cells, _NEGATIVE[axis])[rows.good]
        if lettered.mean() > 0.5:
            # Letters that change far from the equator and the meridian are a heading.
            if not negative.any() or (not negative[lettered].all() and degrees[rows.good].min() > 1):
                continue
            cure = f"If it does, set {columns_option(reading.source, **{role: column.name})}"
        elif set(column.distinct()) <= {"+", "1", "+1"}:
            continue
        else:
            cure = f"If it does, write {_LETTER_NAMES[axis]} in its cells"
        raise column.question(f"it may give the hemisphere of {_NAMES[axis]}", cure, reading)
    return degrees


def _check_planar(xy: Floats, unread: list[Unread], reading: Reading) -> None:
    """Stop at a column that may give x and y another origin or unit."""
    for column in unread:
        if column.kind == "utm" and ((xy[:, 0] > 1e5) & (xy[:, 0] < 9e5)).all():
            zones = {re.sub("(?i)[c-x]$", "", text) for text in column.distinct()}
            are_zones = all(zone.isdecimal() and 1 <= int(zone) <= 60 for zone in zones)
            # Zones can only meet where some eastings are near one edge, and some near the other.
            if len(zones) > 1 and are_zones and ("utm" in plain(column.name) or np.ptp(xy[:, 0]) > 1e5):
                cure = "Convert the positions to one zone, or to longitude and latitude"
                raise column.question("it may give several UTM zones", cure, reading)
        elif column.kind == "unit":
            settled = reading.source.units or common_unit(reading.header_names("x"), "length", reading)
            check_unit_column(column, "length", "units", None if settled else reading.length_unit, reading)


def check_unit_column(
    column: Unread, quantity: str, option: str, assumed: str | None, reading: Reading
) -> None:
    """Stop if a column lists several units, or one that is not the ``assumed`` one."""
    units = {unit_called(text.casefold(), quantity) for text in column.distinct()}
    if None in units or not units or (quantity == "time" and "m" in units):
        return
    if len(units) > 1:
        raise column.question("it lists several units", "Convert the rows to one unit", reading)
    if assumed and (unit := units.pop()) != assumed:
        if unit in UNIT_WORDS[quantity]:
            cure = f'If that is their unit, set {option} = "{unit}"'
        else:
            cure = f"If that is their unit, convert them to {assumed}"
        what = "times" if quantity == "time" else "positions"
        raise column.question(f"it may say that the {what} are in {unit}", cure, reading)
