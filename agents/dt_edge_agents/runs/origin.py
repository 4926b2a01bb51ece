"""What an agent was trained on, and whether a scenario is far from that."""

import hashlib
import json
import warnings
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from dt_edge_env import Scenario, feature_names
from dt_edge_env.scenario import with_dotted_effects
from dt_edge_env.support import differences

from ..recipes.hyper import settings_of
from ..recipes.recipe import Recipe, stored_action

_FAR_RATIO, _FAR_DB = 1.25, 2.0
_DEFAULTS = {name: field.default for name, field in Scenario.model_fields.items()}


def _comparable_fields(stored: Mapping[str, Any]) -> dict[str, Any]:
    """All of a stored scenario's fields. Data stands as a digest, which a file's place does not change."""
    fields = with_dotted_effects(_DEFAULTS | dict(stored))
    checksums = sorted((stored.get("checksums") or {}).values())
    fields.pop("checksums", None)
    for name, data in fields.items():
        if isinstance(data, dict) and data.keys() & {"file", "npy"}:
            text = json.dumps(data | {"file": checksums} if "file" in data else data, sort_keys=True)
            fields[name] = f"data {hashlib.sha256(text.encode()).hexdigest()[:8]}"
    return fields


def _per_device(fields: Mapping[str, Any]) -> dict[str, Any]:
    """What each field means to one device. More of the same network, or a longer episode, looks the same."""
    seen = {name: value for name, value in fields.items() if name not in ("num_slots", "effect_order")}
    seen["num_devices"] = fields["num_devices"] / fields["num_servers"]
    seen["area_m"] = fields["area_m"] / fields["num_servers"] ** 0.5
    seen["num_servers"] = seen["num_devices"], seen["area_m"]
    seen["aoi_weight"] = fields["aoi_weight"], 1 - fields["aoi_weight"]
    if fields["trace"] or fields["devices"] or fields["mean_gain"]:
        seen["movement"] = None
    if seen["movement"] in (None, "none"):
        del seen["speed_m_s"]
    if seen["movement"] != "steady":
        del seen["turn_rad"]
    if not fields["shadowing_db"]:
        del seen["shadowing_m"]
    return seen


def _is_far(name: str, there: Any, here: Any) -> bool:
    try:
        pair = np.array(np.broadcast_arrays(there, here), float)
    except (TypeError, ValueError):  # a word, a table, or lists of two lengths
        return bool(there != here)
    most = _FAR_DB if "_db" in name else (_FAR_RATIO - 1) * abs(pair).min(axis=0)
    return not np.all(np.ptp(pair, axis=0) <= most)  # None has become NaN


def described(
    stored: Mapping[str, Any], fields: Callable[[Any], dict[str, Any]] = with_dotted_effects
) -> dict[str, Any]:
    """Stored `Scenarios` as one flat dict."""
    found = fields(stored["scenario"])
    found |= {f"the range of {name}": values for name, values in stored.get("ranges", {}).items()}
    for number, more in enumerate(stored.get("more_scenarios", ()), 2):
        found |= {f"{name} of scenario {number}": value for name, value in fields(more).items()}
    return found


def _far_fields(there: dict[str, Any], here: dict[str, Any], ranges: Mapping[str, Any]) -> list[str]:
    off = {name: "off" for name in there | here if name.count(".") == 1}
    there, here = off | there, off | here
    for name in ranges.keys() & here.keys():
        values, wanted = ranges[name], here[name]
        if wanted in values:
            there[name] = wanted
        elif wanted not in (None, there.get(name)) and not isinstance(wanted, str):
            there[name] = np.clip(wanted, *values).tolist()
    if there["twins_per_server"] and ranges.keys() & {"num_devices", "num_servers"}:  # it followed the load
        there["twins_per_server"] = here["twins_per_server"]
    ours, theirs = _per_device(there), _per_device(here)
    return [
        f"{name} was {there[name]!s:.40}, and is {here[name]!s:.40}"
        for name in ours
        if name in theirs and there[name] != here[name] and _is_far(name, ours[name], theirs[name])
    ]


def check_actions(recipe: Recipe, scenario: Scenario) -> None:
    """A control agent's outputs mean something only for the actions that it was trained with."""
    for name, trained in recipe.actions.items():
        if name not in scenario.actions:
            raise ValueError(f"the agent sets the action {name}, which no effect of this scenario declares.")
        if (declared := stored_action(scenario.actions[name])) != trained:
            changes = "; ".join(differences(trained, declared))
            raise ValueError(f"the action {name} is not the one that the agent was trained with: {changes}.")


class TrainingOrigin:
    """A run's recipe and stored scenarios. It remembers what it has warned of, and so do its copies."""

    def __init__(self, name: str, recipe: Recipe, stored: Mapping[str, Any]) -> None:
        self._name, self._recipe, self._ranges = name, recipe, stored["ranges"]
        self._warned_of: set[str] = set()
        self._bases = [_comparable_fields(base) for base in (stored["scenario"], *stored["more_scenarios"])]
        self.origin = settings_of(recipe) | described(stored, _comparable_fields)
        del self.origin["seed"]

    def check_features(self, scenario: Scenario) -> None:
        check_actions(self._recipe, scenario)
        shown = feature_names(self._recipe.env, scenario) if self._recipe.features else ()
        if missing := [name for name in self._recipe.features if name not in shown]:
            effects = [name for name in self._bases[0] if name.count(".") == 1]
            raise ValueError(
                f"the agent {self._name} observes {', '.join(missing)}, which no effect of this scenario "
                f"shows. It was trained with {', '.join(effects)}."
            )

    def check(self, scenario: Scenario) -> None:
        self.check_features(scenario)
        here = _comparable_fields(scenario.to_dict())
        nearest = min([_far_fields(base, here, self._ranges) for base in self._bases], key=len)
        far = "; ".join(nearest)
        if far and far not in self._warned_of:
            self._warned_of.add(far)
            warnings.warn(
                f"the agent {self._name} plays far from what it was trained on: {far}. It may cost much more "
                "than one that is trained on this scenario.",
                stacklevel=3,
            )


class Trained:
    """What a loaded agent knows of its run. `evaluate` calls `check`, and `compare` reads `origin`."""

    _home: TrainingOrigin | None = None

    @property
    def origin(self) -> dict[str, Any]:
        """All that makes its experiment: the environment, the algorithm, their settings and the scenario."""
        return dict(self._home.origin) if self._home else {}

    def check(self, scenario: Scenario) -> None:
        """Refuse a scenario that lacks its features. Warn, once, of one that is far from its own."""
        if self._home:
            self._home.check(scenario)
