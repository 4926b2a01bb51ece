"""What makes a figure hard to read in print, measured on its drawn texts."""

import itertools
from unittest import mock

from matplotlib.backends.backend_agg import FigureCanvasAgg, RendererAgg
from matplotlib.text import Text


def drawn_texts(figure):
    """Each text that is really drawn, with its box in pixels."""
    boxes, draw = {}, Text.draw

    def noting(text, renderer):
        if text.get_visible() and text.get_text().strip() and isinstance(renderer, RendererAgg):
            boxes[text] = text.get_window_extent(renderer)
        draw(text, renderer)

    with mock.patch.object(Text, "draw", noting):
        FigureCanvasAgg(figure).draw()
    assert boxes
    return boxes


def faults(figure):
    boxes, page = drawn_texts(figure), figure.bbox.padded(0.5)
    found = [f"{text} is too small" for text in boxes if text.get_fontsize() < 7]
    found += [
        f"{text} is cut off"
        for text, box in boxes.items()
        if not (page.contains(*box.min) and page.contains(*box.max))
    ]
    found += [
        f"{a} overlaps {b}"
        for a, b in itertools.combinations(boxes, 2)
        if boxes[a].padded(-0.5).overlaps(boxes[b].padded(-0.5))
    ]
    return found + [
        f"{text} covers a panel"
        for text, axes in itertools.product(boxes, figure.axes)
        if text.axes is not axes and boxes[text].padded(-0.5).overlaps(axes.bbox)
    ]
