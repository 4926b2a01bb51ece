"""What to tell the user about a table with no header that we understand."""

import re
from pathlib import Path

from dt_edge_env.files.points import shown
from dt_edge_env.files.sources import DataFile
from dt_edge_env.files.tables.names import named_columns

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


def first_line(lines: list[str]) -> str:
    """The first line that is not blank."""
    return next((line.strip() for line in lines if line.strip()), "")


def no_header(lines: list[str], path: Path, source: DataFile) -> ValueError:
    """The error for a table that starts with ``lines``."""
    first = first_line(lines)
    if named := named_columns(source):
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
    return ValueError(
        f"{path} has no header that names latitude and longitude, or x and y, so it is unclear which comes "
        f"first. It starts {shown(first)}.\n"
        + (f'It looks like layout = "{layout}". Set that' if layout else f"Set layout ({', '.join(_LOOKS)})")
        + '. Or, if each row is one position, set columns, in order ("id,time,lon,lat") or by name '
        '("lat=North,lon=East").'
    )
