"""Which files a path stands for, and whether they are within the size limit."""

import gzip
import io
from pathlib import Path
from urllib.parse import unquote

from dt_edge_env.files.text import BLOCK, is_gzip, open_bytes

MAX_BYTES = 2 * 2**30
MAX_GZIP_RATIO = 200  # real traces shrink 3 to 40 times
_MAX_DEFLATE_RATIO = 1032
_ALWAYS_UNPACKED = 32 * 2**20

_SUFFIXES = {".csv", ".tsv", ".tab", ".txt", ".dat", ".plt", ".xml", ".json", ".geojson"}
_SUFFIXES |= {".ns_movements", ".ns2", ".tcl"}
# These count only where there is nothing else, since tools often write them beside a table of the same data.
_SECOND_SUFFIXES = {".gpx", ".movements", ".parquet", ".one"}
_NOT_DATA = ("_", "~$", "readme", "license", "licence", "labels.txt")
_BOOKKEEPING = {"_temporary", "_delta_log", "_spark_metadata", "_change_data"}  # folders of Spark and Delta


def without_gz(path: Path) -> Path:
    """The name the file would have once unpacked."""
    return path.with_suffix("") if path.suffix.lower() == ".gz" else path


def partitions(path: Path, root: Path) -> dict[str, str]:
    """The columns that folders such as ``vehicle_id=7`` give the files in them, as Hive and Arrow write."""
    pairs = [part.split("=", 1) for part in path.relative_to(root).parts[:-1] if "=" in part]
    return {unquote(key): unquote(value).replace("__HIVE_DEFAULT_PARTITION__", "") for key, value in pairs}


def list_files(root: Path) -> tuple[list[Path], list[Path]]:
    """The data files at ``root``, in order, and the other visible files there."""
    if root.is_file():
        return [root], []
    if not root.exists():
        raise FileNotFoundError(f"{root} does not exist. A scenario's paths start from its own folder.")
    if not root.is_dir():
        raise ValueError(f"{root} is neither a regular file nor a folder. Save the data to a file.")
    visible = [
        path
        for path in sorted(root.rglob("*"))
        if path.is_file() and not any(part.startswith(".") for part in path.relative_to(root).parts)
    ]
    candidates = [
        path
        for path in visible
        if not path.name.lower().startswith(_NOT_DATA)
        and _BOOKKEEPING.isdisjoint(path.relative_to(root).parts)
    ]
    for suffixes in (_SUFFIXES, _SECOND_SUFFIXES):
        data = {path: None for path in candidates if without_gz(path).suffix.lower() in suffixes}
        if data:
            return list(data), [path for path in visible if path not in data]
    endings = ", ".join(sorted(_SUFFIXES | _SECOND_SUFFIXES))
    raise ValueError(f"{root} holds no file that ends in {endings}. Unpack any archives, or name one file.")


def check_size(root: Path, paths: list[Path]) -> None:
    """Refuse files that are past the limit once unpacked, before any is parsed."""
    sizes = {path: path.stat().st_size for path in paths}
    total = sum(sizes.values())
    if total * _MAX_DEFLATE_RATIO <= _ALWAYS_UNPACKED:
        return
    # A gzip trailer gives the size only modulo 4 GiB and only of the last member, so count instead.
    for path in filter(is_gzip, paths):
        unpacked = 0
        with open_bytes(path) as stream:
            assert isinstance(stream, gzip.GzipFile) and isinstance(stream.fileobj, io.BufferedReader)
            while total <= MAX_BYTES and (block := stream.read(BLOCK)):
                unpacked += len(block)
                total += len(block)
                if unpacked > max(_ALWAYS_UNPACKED, MAX_GZIP_RATIO * stream.fileobj.tell()):
                    raise ValueError(
                        f"{path} unpacks to more than the limit of {MAX_GZIP_RATIO} times its size. "
                        "If it really is data, unpack it first."
                    )
        if unpacked:
            total -= sizes[path]
    if total > MAX_BYTES:
        raise too_large(root)


def too_large(root: Path | str) -> ValueError:
    """The error for a source past the size limit."""
    return ValueError(
        f"{root} is past the size limit of {MAX_BYTES / 2**30:g} GiB, unpacked. "
        "Use fewer files, or cut out the devices or days you need."
    )
