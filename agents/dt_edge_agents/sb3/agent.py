"""A trained Stable-Baselines3 policy, as an agent for a network of any size."""

import copy
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Self

import numpy as np
from gymnasium import spaces
from stable_baselines3.common.policies import BasePolicy

from dt_edge_baselines.adapters import RandomStreams
from dt_edge_baselines.policies import ObservationPolicy
from dt_edge_env import Scenario
from dt_edge_env.support import one_thread

from ..recipes.environments import MLP, TWO_TIMESCALE
from ..recipes.options import build_policy
from ..recipes.recipe import Recipe
from ..runs.files import Weights
from ..runs.origin import Trained
from ..two_timescale.inputs import Inputs
from ..vec_envs.shaping import Translation
from .learner import arrays_of

_ROWS_AT_ONCE = 4096  # their hidden layers stay in the cache


def _load_policy(
    recipe: Recipe, weights: Path, observation_space: spaces.Space, action_space: spaces.Space
) -> BasePolicy:
    with RandomStreams(()), one_thread():  # building a network must not draw from the user's random stream
        policy = build_policy(recipe, observation_space, action_space)
    Weights(arrays_of(policy)).restore(weights)
    return policy


class Agent(Trained, ObservationPolicy):
    """A trained policy for a built-in environment. Its `predict` plays without exploration noise.

    Attributes:
        env: The short name of the environment whose observations `predict` takes.
        features: The names of the features that it reads, of a network or of each device.
        network: The Stable-Baselines3 policy, a torch module.
    """

    def __init__(self, recipe: Recipe, weights: Path, fields: Mapping[str, Any]) -> None:
        super().__init__(recipe.env)
        self.features = (*self.task.features, *recipe.features)
        observation_space = spaces.Box(-np.inf, np.inf, (len(self.features),))
        action_space = self.task.agent_spaces()[1]
        self._dtype, self._in_parts = action_space.dtype, recipe.form != MLP
        self._translation: Translation | Inputs = recipe.translation
        if recipe.form == TWO_TIMESCALE:
            self._translation = Inputs(fields, self.features, recipe.hyperparameters["period"])
            observation_space = self._translation.observation_space
        elif recipe.translation.actions:
            action_space = spaces.Discrete(recipe.translation.actions)
        self.network = _load_policy(recipe, weights, observation_space, action_space)

    def on(self, scenario: Scenario) -> Self:
        """This agent, with its inputs in the units of another scenario. `evaluate` sees to that."""
        bound = copy.copy(self)
        bound._translation = self._translation.on(scenario)
        return bound

    def _act(self, observations: np.ndarray) -> np.ndarray:
        rows = observations.reshape(-1, len(self.features))
        parts = np.split(rows, range(_ROWS_AT_ONCE, len(rows), _ROWS_AT_ONCE)) if self._in_parts else [rows]
        chosen = []
        with one_thread():
            for part in parts:
                chosen.append(self.network.predict(self._translation.describe(part), deterministic=True)[0])
        actions = self._translation.translate(np.concatenate(chosen)).astype(self._dtype, copy=False)
        return actions.reshape(len(observations), -1) if self.task.per_device else actions


class OwnEnvAgent(Trained):
    """A trained policy for an environment from `register_env`. It plays without exploration noise.

    Attributes:
        env: The id of that environment.
        network: The Stable-Baselines3 policy, a torch module.
    """

    def __init__(self, recipe: Recipe, weights: Path, fields: Mapping[str, Any]) -> None:
        self.env, self._task = recipe.env, recipe.task
        self._observation_space, self._action_space = self._task.agent_spaces(Scenario.from_dict(fields))
        self.network = _load_policy(recipe, weights, self._observation_space, self._action_space)

    def check(self, scenario: Scenario) -> None:
        """Refuse a scenario on which the environment has other spaces. Warn of one far from its own."""
        observation_space, action_space = self._task.agent_spaces(scenario)
        if observation_space.shape != self._observation_space.shape or action_space != self._action_space:
            raise ValueError(
                f"the agent was trained on observations of shape {self._observation_space.shape} and the "
                f"actions {self._action_space!s:.50}. On this scenario, {self.env} has "
                f"{observation_space.shape} and {action_space!s:.50}."
            )
        super().check(scenario)

    def predict(
        self,
        observation: np.ndarray,
        state: object = None,
        episode_start: np.ndarray | None = None,
        deterministic: bool = True,
    ) -> tuple[np.ndarray, None]:
        """The action for one observation, or the actions for a batch of them, and no state."""
        observation = np.asarray(observation)
        rows = observation
        if self._task.per_device:
            rows = observation.reshape(-1, *self._observation_space.shape)
        with one_thread():
            actions = self.network.predict(rows, deterministic=True)[0]
        if self._task.per_device:
            actions = actions.ravel() if observation.ndim == 1 else actions.reshape(len(observation), -1)
        return actions.astype(self._action_space.dtype, copy=False), None
