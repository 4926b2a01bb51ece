"""Which files a path stands for, and whether they are within the size limit."""

from pathlib import Path

from dt_edge_env.files.text import BLOCK, is_gzip, open_bytes

MAX_BYTES = 2 * 2**30
MAX_GZIP_RATIO = 200  # real traces shrink 3 to 40 times
_MAX_DEFLATE_RATIO = 1032
_ALWAYS_UNPACKED = 32 * 2**20

_SUFFIXES = {".csv", ".tsv", ".tab", ".txt", ".dat", ".plt", ".xml", ".json", ".geojson"}
_SUFFIXES |= {".ns_movements", ".ns2", ".tcl"}
_NOT_DATA = ("_", "~$", "readme", "license", "licence", "labels.txt")


def without_gz(path: Path) -> Path:
    """The name the file would have once unpacked."""
    return path.with_suffix("") if path.suffix.lower() == ".gz" else path


def list_files(root: Path) -> tuple[list[Path], list[Path]]:
    """The data files at ``root``, in order, and the other visible files there."""
    if root.is_file():
        return [root], []
    if not root.exists():
        raise FileNotFoundError(f"{root} does not exist. A scenario's paths start from its own folder.")
    if not root.is_dir():
        raise ValueError(f"{root} is neither a regular file nor a folder. Save the data to a file.")
    data: list[Path] = []
    others: list[Path] = []
    for path in sorted(root.rglob("*")):
        if path.is_file() and not any(part.startswith(".") for part in path.relative_to(root).parts):
            known = without_gz(path).suffix.lower() in _SUFFIXES
            (data if known and not path.name.lower().startswith(_NOT_DATA) else others).append(path)
    if not data:
        raise ValueError(f"{root} holds no file that ends in {', '.join(sorted(_SUFFIXES))}.")
    return data, others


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
            while total <= MAX_BYTES and (block := stream.read(BLOCK)):
                unpacked += len(block)
                total += len(block)
                if unpacked > max(_ALWAYS_UNPACKED, MAX_GZIP_RATIO * stream.fileobj.tell()):
                    raise ValueError(
                        f"{path} unpacks to more than the limit of {MAX_GZIP_RATIO} times its size. "
                        "If it really is data, unpack it first."
                    )
        total -= sizes[path] if unpacked else 0
    if total > MAX_BYTES:
        raise ValueError(
            f"{root} is past the size limit of {MAX_BYTES / 2**30:g} GiB, unpacked. "
            "Use fewer files, or cut out the devices or days you need."
        )
