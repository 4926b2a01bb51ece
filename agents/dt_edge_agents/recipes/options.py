"""From a recipe to the arguments of its Stable-Baselines3 algorithm and policy."""

import warnings
from typing import Any

import torch
from gymnasium import Space
from stable_baselines3.common.policies import BasePolicy
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor
from stable_baselines3.common.utils import LinearSchedule
from stable_baselines3.common.vec_env import VecEnv

from .algorithms import ALGORITHMS
from .own_classes import find_class
from .recipe import Recipe

ACTIVATIONS = ("Tanh", "ReLU", "LeakyReLU", "ELU", "GELU", "SiLU")
# The hyperparameters that do not go to the algorithm itself.
OF_POLICY = ("activation_fn", "log_std_init", "ortho_init", "n_critics", "first_move_chance", "move_bonus")
OF_EXTRACTOR = "features_extractor_kwargs"
_OF_BUFFER = ("bid_gamma", "bid_gae_lambda")
_OF_ENV = ("period",)


def policy_class(recipe: Recipe) -> type[BasePolicy]:
    if recipe.policy:
        return find_class(recipe.policy, BasePolicy)  # type: ignore[type-abstract]
    return recipe.setup.policy or ALGORITHMS[recipe.algo].mlp_policy


def _policy_options(recipe: Recipe) -> dict[str, Any]:
    given = recipe.hyperparameters
    options = {name: given[name] for name in (*OF_POLICY, OF_EXTRACTOR) if name in given}
    if "activation_fn" in options:
        options["activation_fn"] = getattr(torch.nn, options["activation_fn"])
    if recipe.net_arch is not None:
        options["net_arch"] = recipe.net_arch
    if recipe.features_extractor:
        options["features_extractor_class"] = find_class(recipe.features_extractor, BaseFeaturesExtractor)
    return options


def algorithm_options(recipe: Recipe) -> dict[str, Any]:
    given = recipe.hyperparameters
    options: dict[str, Any] = {}
    for name, value in given.items():
        if name not in (*OF_POLICY, OF_EXTRACTOR, *_OF_BUFFER, *_OF_ENV):
            options[name] = tuple(value) if isinstance(value, list) else value
    if recipe.setup.buffer:
        options["rollout_buffer_class"] = recipe.setup.buffer
        options["rollout_buffer_kwargs"] = {name: given[name] for name in _OF_BUFFER}
    rate = LinearSchedule(recipe.learning_rate, recipe.learning_rate / recipe.learning_rate_decay, 1.0)
    return options | {"learning_rate": rate, "policy_kwargs": _policy_options(recipe)}


def new_model(recipe: Recipe, env: VecEnv, options: dict[str, Any]) -> Any:
    """The recipe's PPO, DQN or other algorithm, with these `algorithm_options`."""
    algorithm: Any = ALGORITHMS[recipe.algo].kind
    policy = policy_class(recipe)
    with warnings.catch_warnings():
        # Where the rollout has no fitting factor, the last minibatch is barely smaller than the others.
        warnings.filterwarnings("ignore", "You have specified a mini-batch size")
        warnings.filterwarnings("ignore", "The number of environments used is greater")  # DQN's soft updates
        try:
            return algorithm(policy, env, device="cpu", **options)
        except (AssertionError, TypeError, ValueError) as error:
            own = [name for name in (recipe.policy, recipe.features_extractor) if name]
            refused = " with ".join(["these hyperparameters", *own])
            raise ValueError(f"{recipe.algo.upper()} refuses {refused}: {error}") from error


def build_policy(recipe: Recipe, observation_space: Space, action_space: Space) -> BasePolicy:
    """The neural network alone, with random weights."""
    options = _policy_options(recipe)
    if recipe.hyperparameters.get("use_sde"):
        options["use_sde"] = True
    return policy_class(recipe)(observation_space, action_space, lambda _: 0.0, **options)
