"""A user's own hyperparameters, checked by name, type and range."""

import dataclasses
import inspect
import math
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np
from pydantic import TypeAdapter, ValidationError

from dt_edge_env.support import unknown

from .algorithms import ACTIVATIONS, ALGORITHM_CLASSES, OF_POLICY, policy_class
from .recipe import Recipe

_OF_RECIPE: dict[str, Any] = {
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
_SHARES = ("gamma", "gae_lambda", "tau", "_eps")
_POSITIVE = (
    *_OF_RECIPE,
    *("period", "n_steps", "n_epochs", "batch_size", "buffer_size", "train_freq", "target_update_interval"),
    *("n_critics", "clip_range", "clip_range_vf", "max_grad_norm", "exploration_fraction"),
)
_SIGNED = ("log_std_init", "target_entropy", "gradient_steps", "sde_sample_freq")


def _types(recipe: Recipe) -> dict[str, Any]:
    """The type of everything that can be set."""
    types: dict[str, Any] = {name: type(value) for name, value in recipe.hyperparameters.items()}
    if recipe.algo in ALGORITHM_CLASSES:
        for name, parameter in inspect.signature(ALGORITHM_CLASSES[recipe.algo]).parameters.items():
            if name not in _NOT_SETTINGS and not name.endswith(_NOT_ENDINGS):
                types[name] = parameter.annotation
        for kind in policy_class(recipe).__mro__[:3]:
            taken = inspect.signature(kind).parameters
            types |= {name: taken[name].annotation for name in OF_POLICY if name in taken}
        types["activation_fn"] = str
    types |= dict.fromkeys(recipe.reward, float) | _OF_RECIPE
    return types | ({"imitation_samples": int} if recipe.trainable.teacher else {})


def _typed(name: str, value: Any, kind: Any) -> Any:
    value = value.tolist() if isinstance(value, np.generic | np.ndarray) else value
    value = list(value) if isinstance(value, tuple) else value
    whole = int(value) if isinstance(value, float) and value.is_integer() else value  # as in 1e6
    for spelling in (
        () if callable(value) else (value, whole, [value], isinstance(value, list) and tuple(value))
    ):
        with suppress(ValidationError):
            if spelling is not False or value is False:
                TypeAdapter(kind).validate_python(spelling, strict=True)
                return list(spelling) if isinstance(spelling, tuple) else spelling
    examples = {"net_arch": "layer sizes, as in 128,128", "activation_fn": "a name, as in ReLU"}
    plain = {int: "a whole number", bool: "true or false"}.get(kind, "a number")
    raise ValueError(f"{name} must be {examples.get(name, plain)}, not {value!r:.60}.")


def _check_range(name: str, value: Any) -> None:
    if name == "activation_fn" and value not in ACTIVATIONS:
        raise unknown(name, value, ACTIVATIONS)
    for number in value if isinstance(value, list) else [value]:
        if not isinstance(number, int | float):
            continue
        for concerned, holds, rule in (
            (True, math.isfinite(number), "finite"),
            (name.endswith(_SHARES), 0 <= number <= 1, "from 0 to 1"),
            (name == "first_move_chance", 0 < number < 1, "above 0 and below 1"),
            (name in _POSITIVE, number > 0, "above 0"),
            (name not in _SIGNED, number >= 0, "0 or more"),
        ):
            if concerned and not holds:
                raise ValueError(f"{name} must be {rule}, not {number}.")


def settings_of(recipe: Recipe) -> dict[str, Any]:
    """A recipe's values, under the names that `with_hyper` takes."""
    fields = {name: value for name, value in vars(recipe).items() if not isinstance(value, dict)}
    return fields | recipe.reward | recipe.hyperparameters


def with_hyper(recipe: Recipe, hyper: Mapping[str, Any] | None) -> Recipe:
    if not isinstance(hyper, Mapping | None):
        raise ValueError(f"hyper must be a dict, as in {{'gamma': 0.99}}, not {hyper!r:.60}.")
    types = _types(recipe)
    fields: dict[str, Any] = {"reward": dict(recipe.reward), "hyperparameters": dict(recipe.hyperparameters)}
    for name, given in (hyper or {}).items():
        if name not in types:
            raise unknown(f"hyperparameter of {recipe.algo} on {recipe.env}", name, sorted(types))
        _check_range(name, value := _typed(name, given, types[name]))
        if name in vars(recipe):
            fields[name] = value
        else:
            fields["reward" if name in recipe.reward else "hyperparameters"][name] = value
    return dataclasses.replace(recipe, **fields)
