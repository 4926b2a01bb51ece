"""What all figures share: their size, their lines, their legend and how they are saved."""

import math
from collections.abc import Iterable, Mapping
from numbers import Real
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from dt_edge_env.support import atomic

from .text import FAMILY, FONT, POINTS, height, inches, wrapped

Style = dict[str, Any]
# Okabe and Ito's colours stay apart for colour-blind readers. In grey, markers and dashes tell lines apart.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#555555")
_MARKERS = "os^Dvp<>XP"
_DASHES = ("-", (0, (5, 1.5)), (0, (5, 1.2, 1, 1.2)))
_BOUND_MARKERS = {"bound:cyclic": "x", "bound:free": "+", "optimum": "*"}
_WIDTHS_INCHES, _TALLEST_INCHES = (2, 20), 200  # the latter of a PDF page


class PaperFigure(Figure):
    """It embeds TrueType fonts, as publishers ask, also when its user saves it."""

    def savefig(self, *arguments: Any, **options: Any) -> None:
        with matplotlib.rc_context({"pdf.fonttype": 42, "ps.fonttype": 42}):
            super().savefig(*arguments, **options)


def checked_width(width: object) -> float:
    least, most = _WIDTHS_INCHES
    if not (isinstance(width, Real) and least <= float(width) <= most):
        raise ValueError(f"width must be from {least} to {most} inches, not {width!r}.")
    return float(width)


def new_figure(width: float, tall: float, rows: int, columns: int) -> tuple[Figure, list[Axes]]:
    figure = PaperFigure(figsize=(width, min(tall, _TALLEST_INCHES)), dpi=150)
    figure.set_layout_engine("constrained", w_pad=0.03, h_pad=0.03, wspace=0, hspace=0)
    panels = list(figure.subplots(rows, columns, squeeze=False).flat)
    for panel in panels:
        panel.spines[["top", "right"]].set_visible(False)
        panel.spines[:].set_linewidth(0.6)
        panel.set_axisbelow(True)
        panel.tick_params(labelsize=POINTS, labelfontfamily=FAMILY, length=2.5, width=0.6, pad=2)
        panel.grid(color="#E2E2E2", linewidth=0.5)
    return figure, panels


def line_styles(labels: Iterable[str], kinds: Mapping[str, str] | None = None) -> dict[str, Style]:
    """A style for each label. Those whose kind is a bound are dotted and black."""
    styles, n = {}, 0
    for label in labels:
        style: Style = {"linewidth": 1.0, "markersize": 4, "markeredgewidth": 0.8}
        if marker := _BOUND_MARKERS.get((kinds or {}).get(label, "")):
            styles[label] = style | {"color": "black", "linestyle": ":", "marker": marker}
            continue
        colour, hollow = _COLOURS[n % len(_COLOURS)], (n + n // len(_MARKERS)) % 2
        styles[label] = style | {
            "color": colour,
            "linestyle": _DASHES[n % len(_DASHES)],
            "marker": _MARKERS[n % len(_MARKERS)],
            "markerfacecolor": "white" if hollow else colour,
        }
        n += 1
    return styles


def add_legend(figure: Figure, entries: Mapping[str, Any], note: str = "", sample: float = 2.6) -> None:
    """Beneath the panels, in as many columns as fit. The figure grows by its height.

    `sample` is the length of each entry's line or patch, in font sizes.
    """
    (width, tall), beside = figure.get_size_inches(), (sample + 1.45) * POINTS / 72
    labels, note = [wrapped(label, width - 0.1 - beside) for label in entries], wrapped(note, width - 0.2)

    def split(count: int) -> list[list[str]]:
        ends = [i * (len(labels) // count) + min(i, len(labels) % count) for i in range(count + 1)]
        return [labels[ends[i] : ends[i + 1]] for i in range(count)]

    fitting = [
        count
        for count in range(2, min(len(labels), 12) + 1)
        if sum(max(map(inches, column)) + beside for column in split(count)) <= width
    ]
    count = min([1, *fitting], key=lambda count: math.ceil(len(labels) / count))
    legend = figure.legend(
        list(entries.values()),
        ["x"] * len(labels),  # Matplotlib drops a label that starts with an underscore
        loc="outside lower center",
        ncols=count,
        title=note,
        frameon=False,
        fontsize=POINTS,
        handlelength=sample,
        handletextpad=0.45,
        columnspacing=1,
        labelspacing=0.25,
        borderpad=0.1,
        borderaxespad=0.2,
    )
    for text, label in zip((legend.get_title(), *legend.get_texts()), (note, *labels), strict=True):
        text.set(text=label, **FONT)
    needed = height(note) + max(sum(height(label) + 0.02 for label in column) for column in split(count))
    figure.set_size_inches(width, min(tall + needed + 0.08, _TALLEST_INCHES))


def save_figure(figure: Figure, *paths: Path) -> None:
    """As PDF, or as PNG at 300 dots per inch, by each path's suffix."""
    for path in paths:
        metadata = {"CreationDate": None} if path.suffix.lower() == ".pdf" else None
        with atomic(path) as temporary, matplotlib.rc_context({"savefig.bbox": "standard"}):
            figure.savefig(temporary, dpi=300, metadata=metadata)
