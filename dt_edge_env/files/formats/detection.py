"""Tell a text's format from its first lines, and which reader and options go with it."""

import re
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

from dt_edge_env.files.foreign import other_xml, refuse_text
from dt_edge_env.files.formats import one
from dt_edge_env.files.formats.bonnmotion import is_bonnmotion, read_bonnmotion
from dt_edge_env.files.formats.delimited import read_delimited
from dt_edge_env.files.formats.geojson import read_geojson
from dt_edge_env.files.formats.gpx import read_gpx
from dt_edge_env.files.formats.ns2 import read_ns2
from dt_edge_env.files.formats.parquet import read_parquet
from dt_edge_env.files.formats.sumo import read_sumo
from dt_edge_env.files.points import Points, Reading
from dt_edge_env.files.sources import DataFile

READERS: dict[str, Callable[[Iterable[tuple[int, Any]], Reading, bool], Points | None]] = {
    "delimited text": read_delimited,
    "Parquet": read_parquet,
    "GeoJSON": read_geojson,
    "GPX": read_gpx,
    "SUMO": read_sumo,
    "ns-2": read_ns2,
    "BonnMotion": read_bonnmotion,
    "ONE movement": one.read_movement,
    "ONE paths": one.read_paths,
    "ONE snapshots": one.read_snapshots,
}
_TABLES = ("delimited text", "Parquet", "ONE movement", "ONE snapshots")


def text_format(head: str, path: Path, source: DataFile) -> str:
    """The format of the file that starts with ``head``: a key of READERS."""
    refuse_text(head, path)
    if re.match(r"<[?!\w]", head):
        found = re.search(r"<(?:[\w.-]+:)?([\w.-]+)", re.sub(r"(?s)<!--.*?(-->|$)", "", head))
        root = found[1] if found else "fcd-export"  # after a very long comment, the reader finds out
        if root not in ("fcd-export", "gpx"):
            raise other_xml(root, path)
        return "GPX" if root == "gpx" else "SUMO"
    if re.match(r'\{\s*["}]|\[\s*[{\[\]]', head):
        return "GeoJSON"
    if re.search(r"\$node_\(", head, re.IGNORECASE):
        return "ns-2"
    lines = [line.strip() for line in head.split("\n", 200)[:200] if line.strip()]
    return "BonnMotion" if is_bonnmotion(lines, path, source) else one.kind(lines) or "delimited text"


def check_options(reading: Reading) -> None:
    """Refuse options that the format would ignore."""
    source, found = reading.source, reading.format
    if source.where and found not in _TABLES[:2]:
        raise ValueError(f"{source.file} is {found}, and where picks rows only of a table. Leave it out.")
    if source.ignore and found not in (*_TABLES[:2], "GeoJSON"):
        raise ValueError(f"{source.file} is {found}, which has no columns to ignore. Leave ignore out.")
    if found in _TABLES and source.layout != "bonnmotion":
        return
    if found == "GeoJSON":
        entries = [entry.partition("=") for entry in source.columns or ()]
        if source.layout or any(
            not sign or role not in ("id", "time", "date", "frame") for role, sign, _ in entries
        ):
            raise ValueError(
                f'{source.file} is GeoJSON, where columns can only name properties: "id=NAME,time=NAME".'
            )
    elif source.columns or source.layout not in (None, found.lower()):
        wrong = "no such layout" if found in _TABLES else "neither columns nor layout"
        raise ValueError(f"{source.file} is {found}, which takes {wrong}. Leave it out.")
    elif source.frame_rate_hz:
        raise ValueError(f"{source.file} is {found}, which has times and no frames. Leave frame_rate_hz out.")
