"""Columns of text as numbers, with a decimal point or a decimal comma."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dt_edge_env.files.points import Floats, Reading, shown

_PLAIN = r"^[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?$"
_SPACING = "[ \xa0\u202f\u2009'\u2019]"
_SAMPLE = 200_000


def matches(cells: pa.ChunkedArray, pattern: str) -> np.ndarray:
    """Which cells hold the pattern."""
    return pc.match_substring_regex(cells, pattern).to_numpy()


def _grouped(mark: str) -> str:
    return rf"[-+\x{{2212}}]?[1-9]\d{{0,2}}({mark}\d{{3}})+"


def decimal_mark(
    columns: list[pa.ChunkedArray], places: np.ndarray, semicolons: bool, reading: Reading
) -> str:
    """The decimal mark of the columns. 1,234 alone does not say."""
    if reading.source.decimal:
        return reading.source.decimal
    rows = np.arange(0, len(places), 1 + len(places) // _SAMPLE)
    cells = pa.chunked_array([chunk for column in columns for chunk in column.take(rows).chunks], pa.string())
    proofs, ambiguous = {}, {}
    for mark, other in (".,", ",."):
        ambiguous[mark] = matches(cells, f"^{_grouped(re.escape(mark))}$")
        last = matches(cells, rf"^[^:/{mark}]*[{mark}]\d+([eE][-+]?\d+)?[^\d]*$")
        proofs[mark] = (last & ~ambiguous[mark]).sum() + matches(
            cells, rf"^\d+([{other}]\d{{3}}){{2,}}$"
        ).sum()
    if proofs["."] or proofs[","]:
        return "," if proofs[","] > proofs["."] else "."
    mark = "," if ambiguous[","].any() else "."
    if reading.degrees or not ambiguous[mark].any() or (mark == "." and not semicolons):
        return mark
    first = int(ambiguous[mark].argmax())
    raise ValueError(
        f"{reading.where(places[rows[first % len(rows)]])}: {shown(cells[first].as_py())} may have a decimal "
        f'mark or a thousands separator. Set decimal = "." or decimal = ",".'
    )


def to_numbers(cells: pa.ChunkedArray, decimal: str, angles: bool = False) -> Floats:
    """The cells' values, and NaN for each that is not a finite number."""
    if cells.type != pa.float64():
        cells = cells.cast(pa.string()).fill_null("")
    else:
        angles, decimal = False, "."
    if angles:  # an angle has no thousands, so a comma can only be its decimal mark
        cells, decimal = pc.replace_substring(cells, ",", "."), "."
    try:
        numbers = pc.cast(cells, pa.float64()) if decimal == "." else None
    except pa.ArrowInvalid:
        numbers = None
    if numbers is None:
        cells = _respelt(cells, decimal, angles)
        numbers = pc.cast(pc.if_else(pc.match_substring_regex(cells, _PLAIN), cells, "nan"), pa.float64())
    values = numbers.to_numpy()
    return np.where(np.isfinite(values), values, np.nan)


def _respelt(cells: pa.ChunkedArray, decimal: str, angles: bool) -> pa.ChunkedArray:
    cells = pc.replace_substring(cells, "\u2212", "-")
    if angles:
        if matches(cells, "[°NSEW]$").any():
            cells = pc.replace_substring_regex(cells, r"^([\d.]+)[ °]*[SW]$", r"-\1")
            cells = pc.replace_substring_regex(cells, r"[ °]*[NE]$| *°$", "")
        return cells
    thousands = "," if decimal == "." else "."
    separator = f"(?:[{thousands}]|{_SPACING})"
    if matches(cells, separator).any():
        grouped = pc.match_substring_regex(cells, rf"^{_grouped(separator)}([{decimal}]\d*)?$")
        # Any other use of the thousands mark is a fault, and must not pass for a decimal point.
        faulty = pc.replace_substring(cells, thousands, "?")
        cells = pc.if_else(grouped, pc.replace_substring_regex(cells, separator, ""), faulty)
    return pc.replace_substring(cells, ",", ".")
