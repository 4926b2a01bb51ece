"""The user's code that a run depends on. A run cannot go on once that has changed."""

import dataclasses
import platform
import warnings
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

from stable_baselines3.common.torch_layers import BaseFeaturesExtractor

from dt_edge_baselines.adapters import as_policy, fingerprint, is_ours, may_be_same
from dt_edge_env import Effect

from ..recipes.environments import is_own_env
from ..recipes.options import policy_class
from ..recipes.own_classes import find_class
from ..recipes.recipe import Recipe
from ..recipes.scenarios import Scenarios


def _derived_data(effect: Effect) -> dict[str, Any]:
    """What it holds besides its parameters, such as a table from a file. run.json has the parameters."""
    parameters = {field.name for field in dataclasses.fields(effect) if field.init}
    return {
        name: value
        for name, value in vars(effect).items()
        if name not in parameters and not isinstance(getattr(type(effect), name, None), cached_property)
    }


def own_fingerprints(recipe: Recipe, scenarios: Scenarios) -> dict[str, str]:
    """A fingerprint of each piece of the user's code, under the words that an error calls it by."""
    found = {}
    for number, scenario in enumerate(scenarios.bases, 1):
        place = "" if number == 1 else f" of scenario {number}"
        for name, effect in zip(scenario.effect_names, scenario.effects, strict=True):
            if not is_ours(type(effect)):
                found[f"the effect {name}{place}"] = fingerprint(type(effect), _derived_data(effect))
    if is_own_env(recipe.env):
        found[f"the environment {recipe.env}"] = fingerprint(recipe.task)
    if recipe.scheduler and (scheduler := as_policy(recipe.scheduler, scenarios.first).fingerprint):
        found[f"the scheduler {recipe.scheduler}"] = scheduler
    if recipe.policy:
        found["the policy class"] = fingerprint(policy_class(recipe))
    if recipe.features_extractor:
        extractor = find_class(recipe.features_extractor, BaseFeaturesExtractor)
        found["the features extractor"] = fingerprint(extractor)
    return found


def check_unchanged(folder: Path, stored: Mapping[str, Any], now: Mapping[str, str]) -> None:
    """Refuse to go on with other code. A run from a release that stored no fingerprints passes."""
    before = stored["fingerprints"]
    changed = [name for name in now if name in before and not may_be_same(before[name], now[name])]
    if not changed:
        return
    names = " and ".join(changed)
    if stored["python"].split(".")[:2] != list(platform.python_version_tuple()[:2]):
        warnings.warn(
            f"{folder} was started under Python {stored['python']}, whose compiled code differs. So an edit "
            f"of {names} cannot be noticed. If you made one, train into another folder.",
            stacklevel=4,
        )
        return
    raise ValueError(
        f"the code or the data of {names} has changed since {folder} was started, so its checkpoints and "
        "validation costs belong to another problem. Undo the change, or choose another folder."
    )
