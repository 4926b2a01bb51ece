"""A user's own hyperparameters, checked by name, type and range."""

import dataclasses
import inspect
import math
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np
from pydantic import JsonValue, TypeAdapter, ValidationError
from stable_baselines3.common.policies import BasePolicy

from dt_edge_env.support import unknown

from .algorithms import ALGORITHMS
from .options import ACTIVATIONS, OF_EXTRACTOR, OF_POLICY, policy_class
from .recipe import Recipe

_OF_RECIPE: dict[str, Any] = {
    "form": str,
    "learning_rate": float,
    "learning_rate_decay": float,
    "net_arch": list[int],
    "networks": int,
    "validations": int,
    "validation_episodes": int,
}
# Arguments of an algorithm that are objects, that a run sets itself, or that have no effect on learning.
_NOT_SETTINGS = ("policy", "env", "seed", "device", "verbose", "tensorboard_log", "stats_window_size")
_NOT_ENDINGS = ("_class", "_kwargs", "_noise", "_setup_model")
_SHARES = ("gamma", "gae_lambda", "tau", "_eps", "others_share")
_POSITIVE = (
    *_OF_RECIPE,
    *("period", "n_steps", "n_epochs", "batch_size", "buffer_size", "train_freq", "target_update_interval"),
    *("n_critics", "clip_range", "clip_range_vf", "max_grad_norm", "exploration_fraction"),
)
_SIGNED = ("log_std_init", "target_entropy", "gradient_steps", "sde_sample_freq")


def _types(recipe: Recipe) -> dict[str, Any]:
    """The type of everything that can be set."""
    types: dict[str, Any] = {name: type(value) for name, value in recipe.hyperparameters.items()}
    if recipe.algo in ALGORITHMS:
        for name, parameter in inspect.signature(ALGORITHMS[recipe.algo].kind).parameters.items():
            if name not in _NOT_SETTINGS and not name.endswith(_NOT_ENDINGS):
                types[name] = parameter.annotation
        for kind in policy_class(recipe).__mro__:
            if issubclass(kind, BasePolicy):
                taken = inspect.signature(kind).parameters
                types |= {name: taken[name].annotation for name in OF_POLICY if name in taken}
        types["activation_fn"] = str
    if recipe.features_extractor:
        types[OF_EXTRACTOR] = dict[str, JsonValue]
    if recipe.trainable.teacher:
        types["imitation_samples"] = int
    return types | dict.fromkeys(recipe.reward, float) | _OF_RECIPE


def _spellings(value: Any) -> list[Any]:
    """What a value may stand for: 1e6 for a whole number, 64 for one layer, and a list for a tuple."""
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if callable(value):
        return []
    if isinstance(value, list | tuple):
        return [list(value), tuple(value)]
    if isinstance(value, float) and value.is_integer():
        return [value, int(value), [value]]
    return [value, [value]]


def _typed(name: str, value: Any, kind: Any) -> Any:
    for spelling in _spellings(value):
        with suppress(ValidationError):
            TypeAdapter(kind).validate_python(spelling, strict=True)
            return list(spelling) if isinstance(spelling, tuple) else spelling
    examples = {
        "net_arch": "layer sizes, as in 128,128",
        "activation_fn": "a name, as in ReLU",
        "form": "a name, as in mlp",
        OF_EXTRACTOR: "a dict of numbers, words and lists, as in {features_dim=32}",
    }
    plain = {int: "a whole number", bool: "true or false"}.get(kind, "a number")
    raise ValueError(f"{name} must be {examples.get(name, plain)}, not {value!r:.60}.")


def _broken_rule(name: str, number: float) -> str | None:
    if not math.isfinite(number):
        return "finite"
    if name.endswith(_SHARES) and not 0 <= number <= 1:
        return "from 0 to 1"
    if name == "first_move_chance" and not 0 < number < 1:
        return "above 0 and below 1"
    if name in _POSITIVE and number <= 0:
        return "above 0"
    if name not in _SIGNED and number < 0:
        return "0 or more"
    return None


def _check_range(name: str, value: Any) -> None:
    if name == "activation_fn" and value not in ACTIVATIONS:
        raise unknown(name, value, ACTIVATIONS)
    numbers = value if isinstance(value, list) else [value]
    for number in numbers:
        if isinstance(number, int | float) and (rule := _broken_rule(name, number)):
            raise ValueError(f"{name} must be {rule}, not {number}.")


def settings_of(recipe: Recipe) -> dict[str, Any]:
    """A recipe's values, under the names that `with_hyper` takes."""
    fields = {name: value for name, value in vars(recipe).items() if not isinstance(value, dict)}
    if recipe.scheduler is None:
        del fields["scheduler"]
    return fields | recipe.reward | recipe.hyperparameters


def with_hyper(recipe: Recipe, hyper: Mapping[str, Any]) -> Recipe:
    types = _types(recipe)
    fields: dict[str, Any] = {"reward": dict(recipe.reward), "hyperparameters": dict(recipe.hyperparameters)}
    for name, given in hyper.items():
        if name not in types:
            raise unknown(f"hyperparameter of {recipe.algo} on {recipe.env}", name, sorted(types))
        value = _typed(name, given, types[name])
        _check_range(name, value)
        if name in vars(recipe):
            fields[name] = value
        elif name in recipe.reward:
            fields["reward"][name] = value
        else:
            fields["hyperparameters"][name] = value
    return dataclasses.replace(recipe, **fields)
