"""The figures' font, and wrapping text to a width. A user's text is drawn as typed."""

import re
from functools import lru_cache
from typing import Any

from matplotlib.cbook import is_math_text
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path

from dt_edge_bench.output.quantities import MEASURES, Quantity
from dt_edge_bench.output.tables import one_line

POINTS = 8
LINE_INCHES = 1.2 * POINTS / 72
FAMILY = ["STIXGeneral", "DejaVu Sans"]  # both come with Matplotlib, and the first matches Times
FONT: dict[str, Any] = {
    "fontfamily": FAMILY,
    "fontsize": POINTS,
    "math_fontfamily": "stix",
    "linespacing": 1.1,
    "usetex": False,
}
_PROPERTIES = FontProperties(family=FAMILY, size=POINTS, math_fontfamily="stix")
_LONGEST = 400  # characters of a label


def literal(text: str) -> str:
    text = one_line(text)
    if len(text) > _LONGEST:
        text = f"{text[: _LONGEST // 2]}…{text[-_LONGEST // 2 :]}"
    return text.replace("$", r"\$")


def metric_quantity(name: str) -> Quantity:
    """One of ours, or a user's metric."""
    return MEASURES.get(name) or Quantity(literal(name))


@lru_cache(maxsize=4096)
def _line_inches(line: str) -> float:
    width = text_to_path.get_text_width_height_descent(line, _PROPERTIES, is_math_text(line))[0]
    return 1.04 * width / 72  # hinting can widen it


def inches(text: str) -> float:
    """The width of its longest line."""
    return max(map(_line_inches, text.split("\n")))


def height(text: str) -> float:
    return LINE_INCHES * (text.count("\n") + 1) if text else 0


def _pieces(text: str, width: float, patterns: tuple[str, ...]) -> list[str]:
    if not patterns or inches(text.rstrip()) <= width:
        return [text]
    return [piece for part in re.findall(patterns[0], text) for piece in _pieces(part, width, patterns[1:])]


def wrapped(text: str, width: float) -> str:
    """Lines of at most `width` inches. A unit in brackets stays whole if it can, and then a word."""
    patterns = (r"[^(]+|\([^(]*", r"[^ ]+ *| +", r"[^/:,_-]+[/:,_-]?|.", r"\\\$|\$[^$]*\$|.")
    lines = [""]
    for piece in _pieces(text, width, patterns):
        if lines[-1] and inches((lines[-1] + piece).rstrip()) > width:
            lines.append("")
        lines[-1] += piece
    return "\n".join(line.rstrip() for line in lines)
