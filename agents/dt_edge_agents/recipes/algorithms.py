"""The Stable-Baselines3 classes behind a recipe, and which of them takes which hyperparameter."""

from typing import Any

import torch
from gymnasium import Space
from stable_baselines3 import A2C, DQN, PPO, SAC
from stable_baselines3.common.utils import LinearSchedule

from ..two_clocks.buffer import TwoClockBuffer
from ..two_clocks.policy import TwoClockPolicy
from ..two_part_buffer import TwoPartBuffer
from ..two_part_policy import TwoPartPolicy
from .recipe import Recipe

ALGORITHM_CLASSES: dict[str, Any] = {"ppo": PPO, "a2c": A2C, "dqn": DQN, "sac": SAC}
ACTIVATIONS = ("Tanh", "ReLU", "LeakyReLU", "ELU", "GELU", "SiLU")
OF_POLICY = ("activation_fn", "log_std_init", "ortho_init", "n_critics", "first_move_chance", "move_bonus")
_OF_BUFFER = ("bid_gamma", "bid_gae_lambda")


def policy_class(recipe: Recipe) -> Any:
    if recipe.two_clocks:
        return TwoClockPolicy
    return TwoPartPolicy if recipe.two_part else ALGORITHM_CLASSES[recipe.algo].policy_aliases["MlpPolicy"]


def _policy_options(recipe: Recipe) -> dict[str, Any]:
    options = {name: value for name, value in recipe.hyperparameters.items() if name in OF_POLICY}
    if "activation_fn" in options:
        options["activation_fn"] = getattr(torch.nn, options["activation_fn"])
    return options | {"net_arch": recipe.net_arch}


def algorithm_options(recipe: Recipe) -> dict[str, Any]:
    given = recipe.hyperparameters
    options = {
        name: tuple(value) if isinstance(value, list) else value
        for name, value in given.items()
        if name not in (*OF_POLICY, *_OF_BUFFER, "period")
    }
    if recipe.two_part or recipe.two_clocks:
        options["rollout_buffer_class"] = TwoClockBuffer if recipe.two_clocks else TwoPartBuffer
        options["rollout_buffer_kwargs"] = {name: given[name] for name in _OF_BUFFER}
    rate = LinearSchedule(recipe.learning_rate, recipe.learning_rate / recipe.learning_rate_decay, 1.0)
    return options | {"learning_rate": rate, "policy_kwargs": _policy_options(recipe)}


def build_policy(recipe: Recipe, seen: Space, done: Space) -> Any:
    """The network alone, with random weights."""
    noise = {"use_sde": True} if recipe.hyperparameters.get("use_sde") else {}
    return policy_class(recipe)(seen, done, lambda _: 0.0, **_policy_options(recipe), **noise)
