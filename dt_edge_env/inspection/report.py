"""``dt-edge inspect``: say what a file holds, and what would make a run on it meaningless."""

import json
import os
import re
import shlex
from pathlib import Path
from typing import Any

import numpy as np

from dt_edge_env.files.cleaning import distinct, screen
from dt_edge_env.files.geography import geography_of
from dt_edge_env.files.points import Points, Reading, counted
from dt_edge_env.files.reader import read
from dt_edge_env.files.sources import DataFile, Geography
from dt_edge_env.files.sphere import EARTH_RADIUS_M
from dt_edge_env.scenario import load_scenario
from dt_edge_env.scenario.plausibility import of_places
from dt_edge_env.scenario.presence import Visits, presence
from dt_edge_env.scenario.roaming import with_roaming
from dt_edge_env.support import whole_number, write_text

from .drawing import PICTURES, draw
from .suggestion import BASE, printable, suggested


def inspect_file(
    source: DataFile,
    *,
    as_json: bool = False,
    plot: Path | None = None,
    suggest: int | None = None,
    out: Path | None = None,
) -> str:
    """Describe a file of sites or a trace, as ``dt-edge inspect`` does.

    Args:
        source: The file, and the options for reading it.
        as_json: Give JSON in place of text.
        plot: A PNG, SVG, PDF or JPEG file to draw a map into.
        suggest: Make a scenario of the file's busiest part, for up to this many devices.
        out: The TOML file to save that scenario in.

    Returns:
        The description. With ``suggest`` but neither ``out`` nor ``as_json``, the scenario's TOML instead.

    Raises:
        ValueError: The file cannot be read or is ambiguous, or ``out`` exists with other content.
        FileNotFoundError: The file does not exist.

    Example:
        >>> import json, pathlib, tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     path = pathlib.Path(folder, "sites.csv")
        ...     _ = path.write_text("x,y\\n200,300\\n500,300")
        ...     json.loads(inspect_file(DataFile(file=path), as_json=True))["width_m"]
        300.0
    """
    if plot is not None and plot.suffix[1:].lower() not in PICTURES:
        raise ValueError(f"Cannot draw into {plot}. End its name in .png, .svg, .pdf or .jpg.")
    if out is not None and (suggest is None or out.suffix.lower() != ".toml"):
        raise ValueError("--out saves a suggested scenario. Add --suggest, and end the name in .toml.")
    devices = None if suggest is None else whole_number("suggest", suggest, 1)
    points, reading = read(source, timed=True)
    if points.time_s is None:
        points = distinct(points, reading, merge=True)
    points = screen(points, reading, np.ones(len(points), bool))
    facts = _facts(points, reading) | _outlook(geography_of(points, reading), source)
    if plot is not None:
        draw(points, bool(reading.degrees), Path(source.file).name, _counts(facts), plot)
    del points
    if devices is None:
        return json.dumps(facts, indent=2) if as_json else _text(facts, source)
    toml = facts["suggestion"] = suggested(source, facts["kind"], devices, out and out.parent)
    if out is None:
        return json.dumps(facts, indent=2) if as_json else toml.rstrip()
    if out.exists() and out.read_bytes() != toml.encode():
        raise ValueError(f"{out} exists already. Remove it, or choose another name.")
    write_text(out, toml)
    if as_json:
        return json.dumps(facts, indent=2)
    command = f"dt-edge compare --scenario {_quoted(str(out))}"
    return f"{_text(facts, source)}\n\n{toml}\nSaved in {out}. Compare policies on it with\n\n    {command}"


def _quoted(path: str) -> str:
    """A path as one argument. Double quotes work in cmd.exe, PowerShell and POSIX shells alike."""
    if re.fullmatch(r"[\w./:-]+", path):
        return path
    if os.name != "nt" and re.search(r'["$`\\!]', path):  # these keep their meaning in double quotes
        return shlex.quote(path)
    return f'"{path}"'


def _outlook(geography: Geography, source: DataFile) -> dict[str, Any]:
    """How the whole file would fare as the only data of the base scenario."""
    base, tracks = load_scenario(BASE), geography.tracks
    if tracks is None:
        assert geography.sites_m is not None
        sites = len(geography.sites_m)
        devices = min(base.num_devices, sites * base.max_aoi)
        if source.roam_m:
            geography = with_roaming(geography, source.roam_m, base.replace(num_devices=devices))
        return {"warnings": of_places(base, geography, devices, sites, source)}
    typical = presence(tracks, tracks.count, base.num_slots, base.slot_s, leave=False)
    return {
        "present_mean": round(typical.present, 1),
        "present_peak": Visits(tracks).peak(),
        "moving_share": round(typical.moving, 2),
        "warnings": of_places(base, geography, tracks.count, base.num_servers, source),
    }


def _facts(points: Points, reading: Reading) -> dict[str, Any]:
    width, height = _extent_m(points.xy, bool(reading.degrees))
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
        "unused_columns": reading.unused_columns,
        "units": "degrees" if reading.degrees else reading.length_unit,
        "oddities": list(reading.flush()),
        "notes": reading.notes,
    }


def _extent_m(xy: np.ndarray, degrees: bool) -> tuple[float, float]:
    """The width and height of the bounding box; for degrees, on the ground and through the box's middle."""
    width, height = np.ptp(xy, axis=0)
    if degrees:
        width = min(width, np.ptp(xy[:, 0] % 360)) * np.cos(np.radians(xy[:, 1].min() + height / 2))
        width, height = EARTH_RADIUS_M * np.radians([width, height])
    return float(width), float(height)


def _counts(facts: dict[str, Any]) -> str:
    if facts["kind"] == "sites":
        return counted(facts["count"], "position")
    return f"{counted(facts['count'], 'device')}, {counted(facts['fixes'], 'fix')}"


def _text(facts: dict[str, Any], source: DataFile) -> str:
    rows = {
        "kind": "trace" if facts["kind"] == "trace" else "sites, or fixed devices",
        "format": f"{facts['format']}, {counted(facts['files'], 'file')}",
        "columns": "; ".join(f"{role} = {name}" for role, name in facts["columns"].items()),
        "unused": ", ".join(facts["unused_columns"]),
        "units": facts["units"],
        "count": _counts(facts),
        "extent": f"{facts['width_m']:,.1f} m x {facts['height_m']:,.1f} m",
        "bounds": ", ".join(f"{edge} = {value:.9g}" for edge, value in facts["bounds"].items()),
    }
    if not rows["unused"]:
        del rows["unused"]
    if facts["units"] not in ("degrees", "metres"):
        rows["units"] += ", converted to metres"
    if facts["kind"] == "trace":
        since = f", from {facts['start']}" if "start" in facts else ""
        rows["duration"] = f"{round(facts['duration_s'], 3):,.12g} s{since}"
        rows["present"] = (
            f"{facts['present_mean']:,g} on average and {facts['present_peak']:,} at most; "
            f"{facts['moving_share']:.0%} of them move"
        )
    lines = [source.file, *(f"  {label:<9} {value}" for label, value in rows.items())]
    for label in ("oddities", "notes", "warnings"):
        if facts[label] or label == "oddities":
            lines.append(f"  {label:<9} {len(facts[label]) or 'none'}")
        lines += [f"    - {sentence.removeprefix(source.file + ': ')}" for sentence in facts[label]]
    return "\n".join(printable(line) for line in lines)
