"""Files that we do not read: what each is, and how to get one that we do."""

import re
from pathlib import Path

_UNPACK = "Unpack it, and name the file or folder that comes out"
_EXPORT = "Save its ids, times and positions as a CSV or Parquet table"
_OGR = "Convert its points with GDAL: ogr2ogr -t_srs EPSG:4326 points.geojson FILE"
_SIMULATE = "Run the simulation with sumo --fcd-output fcd.xml, and use that file"

_BINARY = {
    rb"PK\x03\x04": f"a zip archive or a workbook. {_UNPACK}, or save the sheet as CSV",
    rb"\xd0\xcf\x11\xe0": "a workbook. Save the sheet as CSV",
    rb"\xfd7zXZ": f"an xz archive. {_UNPACK}",
    rb"BZh[1-9]1AY": f"a bzip2 archive. {_UNPACK}",
    rb"7z\xbc\xaf": f"a 7z archive. {_UNPACK}",
    rb"Rar!\x1a": f"a RAR archive. {_UNPACK}",
    rb"\x28\xb5\x2f\xfd": f"a Zstandard archive. {_UNPACK}",
    rb".{257}ustar[\0 ]": f"a tar archive. {_UNPACK}",
    rb"\x89HDF": f"an HDF5 file. {_EXPORT}",
    rb"MATLAB \d\.\d MAT": f"a MATLAB file. {_EXPORT}",
    rb"\x93NUMPY": "a NumPy array. Pass it to load_scenario in Python, as sites, devices or trace",
    rb"\x80[\x02-\x05]": f"a Python pickle. {_EXPORT}",
    rb"ARROW1\0": f"an Arrow (Feather) file. {_EXPORT}",
    rb"SQLite format 3\0": f"an SQLite database or a GeoPackage. {_EXPORT}",
    rb"\0\0\x27\x0a\0\0": f"a shapefile. {_OGR}",
    rb"[\x0c\x0e].{7}\.FIT": "a FIT activity. Export it as GPX",
    rb"%PDF-": "a PDF document, not data. Look for the data set's own files",
    rb"\x89PNG|\xff\xd8\xff|GIF8[79]a": "a picture, not data. Look for the data set's own files",
}
_TEXT = {
    r"version https://git-lfs": "a Git LFS pointer, not the data. Run git lfs install and git lfs pull in "
    "its repository, or download the file itself from the repository's web page",
    r"(\S*\.git)?/annex/objects/": "a git-annex pointer, not the data. Run git annex get in its repository",
    r"<!doctype html|<html": "a web page (HTML), not the data. Download the file itself: on GitHub, use Raw",
    r"\$G[A-Z]{4},": "an NMEA log. Convert it to GPX: gpsbabel -i nmea -f FILE -o gpx -F track.gpx",
    r"(MULTI)?LINESTRING\s*\(": "a map of roads (WKT), with no times. Use a simulator's movement output",
    r"\d+:? (Not Found|Forbidden)\s*$": "a web server's error message, not the data. Download the file again",
}
_XML_ROOTS = {
    "html": _TEXT["<!doctype html|<html"],
    "kml": "KML. Convert it to GPX: gpsbabel -i kml -f FILE -o gpx -F track.gpx",
    "trainingcenterdatabase": "TCX. Convert it to GPX: gpsbabel -i gtrnctr -f FILE -o gpx -F track.gpx",
    "osm": "an OpenStreetMap extract. Export the nodes that you need as GeoJSON points",
    "net": f"a SUMO road network, with no movement. {_SIMULATE}",
    "routes": f"a SUMO route file, with no positions. {_SIMULATE}",
    "tripinfos": f"SUMO's summary of trips, with no positions. {_SIMULATE}",
    "netstate": f"SUMO's raw dump, with no coordinates. {_SIMULATE}",
    "configuration": f"a configuration, with no positions. If it is SUMO's: {_SIMULATE.lower()}",
    "sumoconfiguration": f"a SUMO configuration, with no positions. {_SIMULATE}",
}


def refuse_binary(head: bytes, path: Path) -> None:
    """Stop if a file that starts with ``head`` is a known binary format."""
    for mark, what in _BINARY.items():
        if re.match(mark, head, re.DOTALL):
            raise ValueError(f"{path} is {what}.")


def refuse_text(head: str, path: Path) -> None:
    """Stop if a text that starts with ``head`` is known to hold nothing that we read."""
    for mark, what in _TEXT.items():
        if re.match(mark, head, re.IGNORECASE):
            raise ValueError(f"{path} is {what}.")


def other_xml(root: str, path: Path) -> ValueError:
    """The error for XML with this root element."""
    unknown = f"XML with the root {root[:80]!r}, not 'gpx' or SUMO's 'fcd-export'. {_EXPORT}"
    return ValueError(f"{path} is {_XML_ROOTS.get(root.lower(), unknown)}.")


def other_json(path: Path) -> ValueError:
    """The error for JSON with no geometry in it."""
    return ValueError(f"{path} is JSON, but not GeoJSON: it has no geometry. {_EXPORT}.")
