"""What to tell the user about a table with no header that we understand."""

import re
from collections.abc import Sequence
from pathlib import Path

from dt_edge_env.files.points import shown
from dt_edge_env.files.sources import DataFile
from dt_edge_env.files.tables.names import KEYED, axis_pairs, columns_option, named_columns, plain

# Only to suggest a layout: a wrong guess here would swap latitude and longitude unnoticed.
_LOOKS = {
    "rome": r"\d+;[^;]+;POINT",
    "tdrive": r"\d+,[\d-]+ [\d:]+,1\d\d\.\d+,[\d.]+$",
    "cabspotting": r"[-\d.]+ [-\d.]+ [01] \d{10}$",
    "geolife": r"Geolife",
    "opencellid": r"(GSM|UMTS|LTE|NR|CDMA),\d+,",
    "ngsim": r"(\d+\s+){3}\d{10,13}(\s+[-\d.]+){14,20}$",
    "bonnmotion": r"0(\.0+)?(\s+[-\d.E]+){2}((\s+[-\d.E]+){3}){2,}$",
}
_PART_OF_ANGLE = "(^[ms]|mn|sc|secs?|seconds?|minutes?|direction)$"


def first_line(lines: list[str]) -> str:
    """The first line that is not blank."""
    return next((line.strip() for line in lines if line.strip()), "")


def position_advice(header: Sequence[str], row: Sequence[str], source: DataFile) -> str:
    """How to name the columns that may give the position, if the header or a row shows any."""
    keyed = [name for name, cell in zip(header, row, strict=False) if re.search(KEYED["lat"], cell)]
    if keyed:
        return f"Set {' or '.join(columns_option(source, lat_lon=name) for name in keyed)}."
    for name, cell in zip(header, row, strict=False):
        if found := re.fullmatch(r"(?i)(point)?[ (\[]*([-+]?\d+\.\d+)[ ,;/]+([-+]?\d+\.\d+)[ )\]]*", cell):
            first, second = abs(float(found[2])), abs(float(found[3]))
            lon_first = first > 90 or (found[1] and second <= 90)  # well-known text has the longitude first
            role = "x_y" if max(first, second) > 180 else "lon_lat" if lon_first else "lat_lon"
            other = "" if role == "x_y" else f" (or {role[4:]}_{role[:3]}, if they are the other way round)"
            return f"{shown(name)} holds two numbers. Set {columns_option(source, **{role: name})}{other}."
    whole = [pair for pair, rest in axis_pairs(header) if not re.search(_PART_OF_ANGLE, rest)]
    pairs = [{role: header[column] for role, column in pair.items()} for pair in whole[:3]]
    return f"Set {' or '.join(columns_option(source, **pair) for pair in pairs)}." if pairs else ""


def no_header(
    lines: list[str], header: list[str], row: list[str], path: Path, source: DataFile
) -> ValueError:
    """The error for a table that starts with ``lines``, and seems to have this header and first row."""
    first, named = first_line(lines), named_columns(source)
    if set(map(plain, named.values())) <= set(map(plain, header)) and (
        advice := position_advice(header, row, source)
    ):
        return ValueError(f"{path}: it is unclear which columns give the position. {advice}")
    if named:
        return ValueError(
            f"{path} has no header with a position and the columns {', '.join(map(repr, named.values()))}. "
            f"It starts {shown(first)}. Correct columns."
        )
    if re.search(r'"type"\s*:\s*"Feature', "".join(lines)):
        return ValueError(
            f"{path} looks like GeoJSON, but starts {shown(first)}. Remove the text around the JSON."
        )
    if not any(len(re.findall(r"(?<![\w.])\d+(?:\.\d+)?", line)) > 1 for line in lines):
        return ValueError(
            f"{path} is text, but not a table of positions: its first {len(lines)} lines have no header and "
            f"no row with two numbers. It starts {shown(first)}. Save one position per row, under a header "
            "such as id,time,lon,lat."
        )
    layout = next((name for name, looks in _LOOKS.items() if re.match(looks, first)), None)
    cure = f'It looks like layout = "{layout}". Set that' if layout else f"Set layout ({', '.join(_LOOKS)})"
    return ValueError(
        f"{path} has no header that names latitude and longitude, or x and y, so it is unclear which comes "
        f"first. It starts {shown(first)}.\n{cure}. "
        'Or, if each row is one position, set columns by name ("lat=North,lon=East") or in order: '
        '"id,time,lon,lat", or "frame,id,x,y" with frame_rate_hz if a column counts frames.'
    )
