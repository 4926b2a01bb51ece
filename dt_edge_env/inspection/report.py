"""``dt-edge inspect``: say what a file holds, and draw it."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from dt_edge_env.files.cleaning import distinct, screen
from dt_edge_env.files.points import Points, Reading, counted
from dt_edge_env.files.reader import read
from dt_edge_env.files.sources import DataFile
from dt_edge_env.files.sphere import around_middle, extent_m
from dt_edge_env.support import atomic

_PICTURES = ("png", "svg", "pdf", "jpg", "jpeg")
_MOST_DRAWN = 200_000


def inspect_file(source: DataFile, *, as_json: bool = False, plot: Path | None = None) -> str:
    """What ``source`` holds, as text or JSON. With ``plot``, also draw it into that file."""
    if plot is not None and plot.suffix[1:].lower() not in _PICTURES:
        raise ValueError(f"Cannot draw into {plot}. End its name in .png, .svg, .pdf or .jpg.")
    points, reading = read(source, timed=True)
    if points.time_s is None:
        points = distinct(points, reading, merge=True)
    points = screen(points, reading, np.ones(len(points), bool))
    facts = _facts(points, reading)
    if plot is not None:
        _draw(points, facts, Path(source.file).name, plot)
    return json.dumps(facts, indent=2) if as_json else _text(facts, source)


def _facts(points: Points, reading: Reading) -> dict[str, Any]:
    width, height = extent_m(points.xy, bool(reading.degrees))
    facts: dict[str, Any] = {"kind": "sites", "count": len(points)}
    facts |= {"width_m": round(width, 3), "height_m": round(height, 3)}
    if points.time_s is not None:
        facts |= {"kind": "trace", "count": int((~points.continues).sum()), "fixes": len(points)}
        facts["duration_s"] = round(float(np.ptp(points.time_s)), 6)
        if reading.dated:
            facts["start"] = reading.first_moment.replace(tzinfo=None).isoformat(" ")
    edges = [*points.xy.min(axis=0).tolist(), *points.xy.max(axis=0).tolist()]
    return facts | {
        "bounds": dict(zip(("west", "south", "east", "north"), edges, strict=True)),
        "format": reading.format,
        "files": len(reading.paths),
        "columns": reading.columns,
        "units": "degrees" if reading.degrees else "feet" if reading.feet else "metres",
        "oddities": list(reading.flush()),
        "notes": reading.notes,
    }


def _counts(facts: dict[str, Any]) -> str:
    if facts["kind"] == "sites":
        return counted(facts["count"], "position")
    return f"{counted(facts['count'], 'device')}, {counted(facts['fixes'], 'fix')}"


def _text(facts: dict[str, Any], source: DataFile) -> str:
    rows = {
        "kind": "trace" if facts["kind"] == "trace" else "sites, or fixed devices",
        "format": f"{facts['format']}, {counted(facts['files'], 'file')}",
        "columns": "; ".join(f"{role} = {name}" for role, name in facts["columns"].items()),
        "units": facts["units"],
        "count": _counts(facts),
        "extent": f"{facts['width_m']:,.1f} m x {facts['height_m']:,.1f} m",
        "bounds": ", ".join(f"{edge} = {value:.9g}" for edge, value in facts["bounds"].items()),
    }
    if facts["kind"] == "trace":
        since = f", from {facts['start']}" if "start" in facts else ""
        rows["duration"] = f"{round(facts['duration_s'], 3):,.12g} s{since}"
    rows["oddities"] = str(len(facts["oddities"]) or "none")
    lines = [source.file, *(f"  {label:<9} {value}" for label, value in rows.items())]
    lines += [f"    - {oddity.removeprefix(source.file + ': ')}" for oddity in facts["oddities"]]
    return "\n".join(_printable(line) for line in lines)


def _printable(text: str) -> str:
    """Names come from the user's files, and must not steer the terminal."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def _draw(points: Points, facts: dict[str, Any], name: str, path: Path) -> None:
    from matplotlib import colormaps
    from matplotlib.collections import LineCollection
    from matplotlib.figure import Figure
    from matplotlib.font_manager import FontProperties, findfont, get_font

    xy = around_middle(points.xy, facts["units"] == "degrees")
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
    axes.set(xlabel="metres east", ylabel="metres north")
    axes.grid(alpha=0.25)
    glyphs = get_font(findfont(FontProperties())).get_charmap()
    name = "".join(c if ord(c) in glyphs else "?" for c in name)
    axes.set_title(f"{name}\n{_counts(facts)}", parse_math=False)
    with atomic(path) as temporary:
        figure.savefig(temporary, format=path.suffix[1:].lower(), dpi=130)
