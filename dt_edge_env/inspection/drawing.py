"""``dt-edge inspect --plot``: a map of what a file holds."""

from pathlib import Path

import numpy as np

from dt_edge_env.files.points import Points
from dt_edge_env.files.sphere import around_middle
from dt_edge_env.support import atomic

PICTURES = ("png", "svg", "pdf", "jpg", "jpeg")
_MOST_DRAWN = 200_000


def draw(points: Points, degrees: bool, name: str, counts: str, path: Path) -> None:
    """Draw the sites or tracks into ``path``, under the file's name and its counts."""
    from matplotlib import colormaps
    from matplotlib.collections import LineCollection
    from matplotlib.figure import Figure
    from matplotlib.font_manager import FontProperties, findfont, get_font

    xy = around_middle(points.xy, degrees)
    xy -= xy.min(axis=0)
    figure = Figure(figsize=(7, 6.5), layout="constrained")
    axes = figure.subplots()
    every = 1 + len(points) // _MOST_DRAWN
    if points.joined is None:
        axes.scatter(
            xy[::every, 0], xy[::every, 1], s=18 if len(points) < 2000 else 2, color="tab:blue", linewidths=0
        )
    else:
        colours = colormaps["tab10"](np.arange(10))
        legs = np.flatnonzero(points.joined)[::every]
        lines = np.stack((xy[legs], xy[legs + 1]), axis=1)
        axes.add_collection(
            LineCollection(list(lines), colors=colours[points.device[legs] % 10], linewidths=1)
        )
        firsts = np.flatnonzero(~np.roll(points.continues, 1))
        x, y = xy[firsts].T
        axes.scatter(x, y, s=14, c=colours[points.device[firsts] % 10], label="first fix", zorder=3)
        figure.legend(loc="outside lower right", frameon=False)
    axes.update_datalim([(0, 0), xy.max(axis=0)])
    axes.set_aspect("equal", adjustable="datalim")
    axes.set(xlabel="distance east (m)", ylabel="distance north (m)")
    axes.grid(alpha=0.25)
    glyphs = get_font(findfont(FontProperties())).get_charmap()
    name = "".join(c if ord(c) in glyphs else "?" for c in name)
    axes.set_title(f"{name}\n{counts}", parse_math=False)
    with atomic(path) as temporary:
        figure.savefig(temporary, format=path.suffix[1:].lower(), dpi=130)
