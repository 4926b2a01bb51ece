"""A trained Stable-Baselines3 policy, as an agent for a network of any size."""

from pathlib import Path

import numpy as np
from gymnasium import spaces

from dt_edge_baselines.adapters import Chance
from dt_edge_baselines.policies import Predictor
from dt_edge_env.support import one_thread

from ..recipes.algorithms import build_policy
from ..recipes.recipe import Recipe
from ..runs.files import Weights
from ..runs.origin import Trained
from ..vec_envs.shaping import Translated
from .learner import arrays_of

_ROWS_AT_ONCE = 4096  # their hidden layers stay in the cache


class Agent(Trained, Predictor):
    """`predict` takes observations of the environment named by `env`. It plays without exploration noise."""

    def __init__(self, recipe: Recipe, weights: Path) -> None:
        super().__init__(recipe.env)
        self.features = (*self.task.features, *recipe.features)
        self._translated = recipe.trainable.algorithms[recipe.algo] or Translated
        seen, done = spaces.Box(-np.inf, np.inf, (len(self.features),)), self.task.seat_spaces()[1]
        self._dtype, self._in_parts = done.dtype, recipe.two_part
        with Chance(()), one_thread():  # building a network must not draw from the user's random stream
            self.network = build_policy(recipe, seen, self._translated.space() or done)
        Weights(arrays_of(self.network)).restore(weights)

    def _act(self, observations: np.ndarray) -> np.ndarray:
        rows = observations.reshape(-1, len(self.features))
        parts = np.split(rows, range(_ROWS_AT_ONCE, len(rows), _ROWS_AT_ONCE)) if self._in_parts else [rows]
        with one_thread():
            actions = np.concatenate([self.network.predict(part, deterministic=True)[0] for part in parts])
        actions = self._translated.translate(actions).astype(self._dtype, copy=False)
        return actions.reshape(len(observations), -1) if self.task.per_device else actions
