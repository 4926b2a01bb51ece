"""A run's settings, its validation curve and its baselines, from run.json and the TensorBoard event files."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from tensorboard.backend.event_processing.event_file_loader import LegacyEventFileLoader

from dt_edge_env.scenario import with_dotted_effects
from dt_edge_env.support import read_document, unknown

RUN_FORMAT_VERSION = 1
_PREFIX = "validation/"


@dataclass(frozen=True)
class Run:
    folder: Path
    seed: int
    recipe: dict[str, Any]  # without the seed, and with the keys of nested tables joined by dots
    scenario: dict[str, Any]
    points: dict[int, float]  # by training step
    baselines: dict[str, float]


def _flat(table: Mapping[str, Any]) -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for key, value in table.items():
        inner = _flat(value) if isinstance(value, dict) else {"": value}
        flat |= {f"{key}.{name}".removesuffix("."): item for name, item in inner.items()}
    return flat


def _validations(folder: Path) -> dict[str, dict[int, float]]:
    """Each metric's values by step. A file that a crash cut short counts up to its last whole record."""
    found: dict[str, dict[int, float]] = {}
    for path in sorted(folder.glob("events.out.tfevents.*")):
        for event in LegacyEventFileLoader(str(path.resolve())).Load():
            for value in event.summary.value:
                if value.tag.startswith(_PREFIX):
                    found.setdefault(value.tag.removeprefix(_PREFIX), {})[event.step] = value.simple_value
    return found


def _policy_name(folder: Path) -> str:
    """A folder's name has a hyphen in place of the colon, which Windows forbids."""
    return re.sub(r"^(online|zeros|ones|random|bound|agent)-", r"\1:", folder.name)


def read_run(folder: Path, measure: str) -> Run:
    document, events = (
        read_document(folder / "run.json", "run", RUN_FORMAT_VERSION),
        folder / "tensorboard/agent",
    )
    try:
        recipe, scenario = _flat(document["recipe"]), with_dotted_effects(document["scenario"])
        seed = recipe.pop("seed")
        recipe.pop("form", None)  # earlier releases stored none, and each form has settings of its own
    except (AttributeError, KeyError, TypeError, ValueError):
        raise ValueError(
            f"{folder / 'run.json'} is damaged: its recipe or its scenario is not valid."
        ) from None
    if not (logged := _validations(events)):
        raise ValueError(f"{folder} has no learning curve: there is no validation in {events}.")
    if measure not in logged:
        raise ValueError(f"{folder}: {unknown('measure', measure, logged)}")
    lines = {
        _policy_name(sub): _validations(sub).get(measure) for sub in sorted(events.iterdir()) if sub.is_dir()
    }
    baselines = {name: line[max(line)] for name, line in lines.items() if line}
    return Run(folder, seed, recipe, scenario, dict(sorted(logged[measure].items())), baselines)
