"""What an agent was trained on, and whether a scenario is far from that."""

import hashlib
import json
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from dt_edge_env import Scenario

from ..recipes.hyper import settings_of
from ..recipes.recipe import Recipe

_FAR_RATIO, _FAR_DB = 1.25, 2.0
_DEFAULTS = {name: field.default for name, field in Scenario.model_fields.items()}
_DATA = ("sites", "devices", "trace", "mean_gain", "hops", "crop")


def _fields(stored: Mapping[str, Any]) -> dict[str, Any]:
    """All of a stored scenario's fields. Data stands as a digest, which a file's place does not change."""
    fields, checksums = _DEFAULTS | dict(stored), sorted((stored.get("checksums") or {}).values())
    fields.pop("checksums", None)
    for name in _DATA:
        if isinstance(data := fields[name], dict) and data.keys() & {"file", "npy"}:
            text = json.dumps(data | {"file": checksums} if "file" in data else data, sort_keys=True)
            fields[name] = f"data {hashlib.sha256(text.encode()).hexdigest()[:8]}"
    return fields


def _as_felt(fields: Mapping[str, Any]) -> dict[str, Any]:
    """What each field means to one device. More of the same network, or a longer episode, feels the same."""
    felt = {name: value for name, value in fields.items() if name != "num_slots"}
    felt["num_devices"] = fields["num_devices"] / fields["num_servers"]
    felt["area_m"] = fields["area_m"] / fields["num_servers"] ** 0.5
    felt["num_servers"] = felt["num_devices"], felt["area_m"]
    felt["aoi_weight"] = fields["aoi_weight"], 1 - fields["aoi_weight"]
    if fields["trace"] or fields["devices"] or fields["mean_gain"]:
        felt["movement"] = None
    unused = ["speed_m_s"] * (felt["movement"] in (None, "none")) + ["turn_rad"] * (
        felt["movement"] != "steady"
    )
    unused += ["shadowing_m"] * (not fields["shadowing_db"])
    return {name: value for name, value in felt.items() if name not in unused}


def _is_far(name: str, there: Any, here: Any) -> bool:
    if not all(isinstance(value, int | float | list | tuple) for value in (there, here)):
        return bool(there != here)
    low, high = np.minimum(there, here), np.maximum(there, here)
    return bool(np.any(high - low > _FAR_DB if "_db" in name else high > low * _FAR_RATIO))


class Home:
    """A run's recipe and stored scenario. It remembers what it has warned of, and so do its copies."""

    def __init__(self, name: str, recipe: Recipe, stored: Mapping[str, Any]) -> None:
        self._name, self._fields, self._told = name, _fields(stored), set[str]()
        self.origin = {
            key: value for key, value in settings_of(recipe).items() if key != "seed"
        } | self._fields

    def check(self, scenario: Scenario) -> None:
        there, here = self._fields, _fields(scenario.to_dict())
        ours, theirs = _as_felt(there), _as_felt(here)
        far = "; ".join(
            f"{name} was {there[name]!s:.40}, and is {here[name]!s:.40}"
            for name in ours
            if name in theirs and there[name] != here[name] and _is_far(name, ours[name], theirs[name])
        )
        if far and far not in self._told:
            self._told.add(far)
            warnings.warn(
                f"the agent {self._name} plays far from what it was trained on: {far}. It may cost much more "
                "than one that is trained on this scenario.",
                stacklevel=3,
            )


class Trained:
    """What a loaded agent knows of its run. `evaluate` calls `check`, and `compare` reads `origin`."""

    _home: Home | None = None

    @property
    def origin(self) -> dict[str, Any]:
        """All that makes its experiment: the environment, the algorithm, their settings and the scenario."""
        return dict(self._home.origin) if self._home else {}

    def check(self, scenario: Scenario) -> None:
        """Warn, once, if the scenario is far from the one that it was trained on."""
        if self._home:
            self._home.check(scenario)
