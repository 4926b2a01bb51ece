"""Writing files so that a crash harms nothing, and reading them back by format and version."""

import json
import os
import platform
import tempfile
import uuid
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np
from filelock import FileLock, Timeout

_LIBRARIES = ("dt-edge-env", "gymnasium", "numpy", "scipy", "numba", "stable-baselines3", "torch")
_PARTIAL = ".partial-"
_LOCK = ".lock"
_LEFT_BY_FILE_MANAGERS = (".DS_Store", ".localized", ".directory", "Thumbs.db", "desktop.ini")


@contextmanager
def atomic(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a temporary path with the same suffix; it replaces `path` only if the block succeeds."""
    path = Path(path)
    temporary = path.with_name(f"{_PARTIAL}{uuid.uuid4().hex}{path.suffix}")
    written = False
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield temporary
        with temporary.open("r+b") as file:
            os.fsync(file.fileno())
        written = True
        temporary.replace(path)
    except OSError as error:
        if (
            written and isinstance(error, PermissionError) and path.is_file()
        ):  # as Windows does with an open one
            raise OSError(
                f"cannot replace {path}: it is open in another program, or read-only. Close it first."
            ) from error
        raise cannot_write(path, error) from error
    finally:
        with suppress(OSError):
            temporary.unlink()


def cannot_write(path: Path, error: OSError) -> OSError:
    return OSError(
        f"cannot write {path}: {error.strerror or error}. Free some space or choose another place."
    )


def write_text(path: Path, text: str) -> None:
    with atomic(path) as temporary:
        temporary.write_text(text, encoding="utf-8", newline="")


def ensure_writable(folder: Path) -> None:
    """Create `folder` and write to it once, so that a bad place is found before any work is done."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryFile(dir=folder, buffering=0) as probe:
            probe.write(b"\0")
    except OSError as error:
        raise cannot_write(folder, error) from error


def _is_incidental(name: str) -> bool:
    """On a volume that is not Apple's, macOS keeps a file's attributes beside it, in "._NAME"."""
    return name == _LOCK or name in _LEFT_BY_FILE_MANAGERS or name.startswith("._")


@contextmanager
def claim(folder: Path) -> Iterator[list[Path]]:
    """Hold an output folder against other processes, and yield what it already contains.

    The lock dies with its process. What a killed writer left half-written is removed.
    """
    ensure_writable(folder)
    lock = FileLock(folder / _LOCK, blocking=False)
    try:
        lock.acquire()
    except Timeout:
        raise ValueError(f"another process is writing to {folder}. Wait, or choose another folder.") from None
    try:
        for leftover in folder.glob(f"{_PARTIAL}*"):
            leftover.unlink()
        yield sorted(path for path in folder.iterdir() if not _is_incidental(path.name))
    finally:
        lock.release()


def header(kind: str, version: int) -> dict[str, Any]:
    """What every stored run, result and record starts with."""
    libraries = {"python": platform.python_version()}
    for name in _LIBRARIES:
        with suppress(metadata.PackageNotFoundError):
            libraries[name] = metadata.version(name)
    return {"format": f"dt-edge-{kind}", "format_version": version, "libraries": libraries}


def write_document(path: Path, kind: str, version: int, body: Mapping[str, Any]) -> None:
    write_text(path, json.dumps(header(kind, version) | dict(body), indent=2, allow_nan=False) + "\n")


def parse_document(text: str | bytes, origin: Path, kind: str, version: int) -> dict[str, Any]:
    """Parse a stored JSON document, refusing by name one that is damaged, foreign or too new."""
    try:
        document = json.loads(text)
    except ValueError:
        raise ValueError(f"{origin} is truncated or damaged: it is not valid JSON.") from None
    if not isinstance(document, dict) or document.get("format") != f"dt-edge-{kind}":
        raise ValueError(f"{origin} is not a dt-edge {kind}.")
    check_version(document.get("format_version"), origin, version)
    return document


def check_version(found: object, origin: Path, newest: int) -> None:
    if type(found) is not int or found < 1:
        raise ValueError(f"{origin} is damaged: its format_version is {found!r}.")
    if found > newest:
        raise ValueError(
            f"{origin} has the newer format version {found}; this release reads up to {newest}. "
            "Upgrade dt-edge-env."
        )


def read_document(path: Path, kind: str, version: int) -> dict[str, Any]:
    if not path.is_file():
        raise ValueError(f"{path.parent} is not a dt-edge {kind}: there is no {path.name} in it.")
    return parse_document(path.read_bytes(), path, kind, version)


def write_arrays(
    path: Path, kind: str, version: int, body: Mapping[str, Any], arrays: Mapping[str, Any]
) -> None:
    """An .npz of plain arrays, and under "meta" a JSON document."""
    # Before NumPy 2.2, savez has no allow_pickle, and would store that argument as an array.
    if objects := [name for name, array in arrays.items() if np.asarray(array).dtype.hasobject]:
        raise ValueError(f"{objects[0]} holds Python objects, which only a pickle could store.")
    with atomic(path) as temporary, temporary.open("wb") as file:
        np.savez(file, meta=json.dumps(header(kind, version) | dict(body)), **arrays)


def read_arrays(path: Path, kind: str, version: int) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    if not path.is_file():
        raise ValueError(f"there is no {path}.")
    try:
        with path.open("rb") as file:
            arrays = dict(np.lib.npyio.NpzFile(file, allow_pickle=False))
    except (ValueError, EOFError, NotImplementedError, zipfile.BadZipFile, zlib.error):
        raise ValueError(f"{path} is truncated, damaged or not a dt-edge {kind} file.") from None
    arrays.pop("allow_pickle", None)  # version 0.1.0 stored it under NumPy 2.0 and 2.1
    return parse_document(str(arrays.pop("meta", "{}")), path, kind, version), arrays


def differences(stored: Mapping[str, Any], asked: Mapping[str, Any]) -> list[str]:
    """Where settings differ from those that a folder was started with, a phrase each.

    A name that only one side has is a setting that is off on the other.
    """

    def shown(settings: Mapping[str, Any], name: str) -> str:
        letters = zip(str(stored.get(name)), str(asked.get(name)), strict=False)
        same = [*(old == new for old, new in letters), False].index(False)
        start = same - 20 if same > 30 else 0  # of long values, the place where they part
        text = str(settings.get(name, "unset"))[start : start + 40]
        return f"...{text}" if start else text

    return [
        f"{name} is {shown(stored, name)} there, not {shown(asked, name)}"
        for name in {**asked, **stored}
        if stored.get(name) != asked.get(name)
    ]
