"""Output folders that belong to one piece of work: it may go on in them, and nothing else may."""

import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from dt_edge_baselines.adapters import may_be_same
from dt_edge_env.scenario import with_dotted_effects
from dt_edge_env.support import claim, differences, read_document, write_document

FORMAT_VERSION = 1
_SETTINGS = "settings.json"


def _same(stored: Any, now: list[list[str]]) -> bool:
    """Each has a name and a fingerprint for each member of a row."""
    if not isinstance(stored, list) or len(stored) != len(now):
        return False
    return all(old[0] == new[0] and may_be_same(old[1], new[1]) for old, new in zip(stored, now, strict=True))


def _flat(settings: Mapping[str, Any]) -> dict[str, Any]:
    """With the scenario's fields among the others, so that a message can name the one that differs."""
    flat = dict(settings)
    scenario = flat.pop("scenario", None)
    for name in ("fingerprints", "format", "format_version", "libraries"):
        flat.pop(name, None)
    return flat | (with_dotted_effects(scenario) if isinstance(scenario, dict) else {})


def folder_for(folder: Path, policies: Iterable[str]) -> Path:
    """For a command that picks its policies. If an earlier version picked others, its results are kept."""
    names = list(policies)
    if (folder / _SETTINGS).exists():
        stored = read_document(folder / _SETTINGS, "settings", FORMAT_VERSION)
        if stored.get("policies") != names:
            return folder_for(folder.with_name(folder.name + "-new"), names)
    return folder


@contextmanager
def output_folder(
    out: str | os.PathLike[str] | None, command: str, settings: Mapping[str, Any]
) -> Iterator[Callable[[str], Path | None]]:
    """Hold `out` if it is new or was started alike, and yield a function from a name to its path there.

    With no folder, the function gives None.
    """
    if out is None:
        yield lambda name: None
        return
    folder, settings = Path(out), {"command": command, **settings}
    with claim(folder) as contents:
        if folder / _SETTINGS in contents:
            stored = read_document(folder / _SETTINGS, "settings", FORMAT_VERSION)
            changed = differences(_flat(stored), _flat(settings)) + [
                f"{label} has changed since"
                for label, fingerprint in settings.get("fingerprints", {}).items()
                if not _same(stored.get("fingerprints", {}).get(label), fingerprint)
            ]
            if changed:
                raise ValueError(
                    f"{folder} holds results with other settings: {changed[0]}. Choose another folder."
                )
            if stored.get("fingerprints") != settings.get("fingerprints"):
                write_document(folder / _SETTINGS, "settings", FORMAT_VERSION, settings)
        elif contents:
            raise ValueError(
                f"{folder} is not empty and holds no results of `{command}`. Choose another folder."
            )
        else:
            write_document(folder / _SETTINGS, "settings", FORMAT_VERSION, settings)
        yield folder.joinpath
