"""A trained Stable-Baselines3 policy, as an agent for a network of any size."""

import copy
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Self

import numpy as np
from gymnasium import spaces

from dt_edge_baselines.adapters import Chance
from dt_edge_baselines.policies import Predictor
from dt_edge_env import Scenario
from dt_edge_env.support import one_thread

from ..recipes.algorithms import build_policy
from ..recipes.recipe import Recipe
from ..runs.files import Weights
from ..runs.origin import Trained
from ..two_clocks.inputs import Inputs
from .learner import arrays_of

_ROWS_AT_ONCE = 4096  # their hidden layers stay in the cache


class Agent(Trained, Predictor):
    """`predict` takes observations of the environment named by `env`. It plays without exploration noise."""

    def __init__(self, recipe: Recipe, weights: Path, fields: Mapping[str, Any]) -> None:
        super().__init__(recipe.env)
        self.features = (*self.task.features, *recipe.features)
        seen, done = spaces.Box(-np.inf, np.inf, (len(self.features),)), self.task.seat_spaces()[1]
        self._dtype, self._in_parts = done.dtype, recipe.two_part or recipe.two_clocks
        self._form: Any = recipe.trainable.algorithms[recipe.algo]
        if recipe.two_clocks:
            self._form = Inputs(fields, self.features, recipe.hyperparameters["period"])
            seen = self._form.observation_space
        elif self._form.actions:
            done = spaces.Discrete(self._form.actions)
        with Chance(()), one_thread():  # building a network must not draw from the user's random stream
            self.network = build_policy(recipe, seen, done)
        Weights(arrays_of(self.network)).restore(weights)

    def on(self, scenario: Scenario) -> Self:
        """This agent, with its inputs in the units of another scenario. `evaluate` sees to that."""
        bound = copy.copy(self)
        bound._form = self._form.on(scenario)
        return bound

    def _act(self, observations: np.ndarray) -> np.ndarray:
        rows = observations.reshape(-1, len(self.features))
        parts = np.split(rows, range(_ROWS_AT_ONCE, len(rows), _ROWS_AT_ONCE)) if self._in_parts else [rows]
        with one_thread():
            chosen = [
                self.network.predict(self._form.describe(part), deterministic=True)[0] for part in parts
            ]
        actions = self._form.translate(np.concatenate(chosen)).astype(self._dtype, copy=False)
        return actions.reshape(len(observations), -1) if self.task.per_device else actions
