"""A trained agent, from a run or from those that ship with the package."""

import os
from pathlib import Path
from typing import Any

import numpy as np
import torch

from dt_edge_baselines.policies import Predictor
from dt_edge_env.support import one_thread

from .runs import files as runs
from .runs.algorithms import build_policy
from .runs.recipes import VALUE
from .value.checkpoints import load_value_agent
from .vec_envs.shaping import stretch

_ROWS_AT_ONCE = 4096  # their hidden layers stay in the cache


class Agent(Predictor):
    """`predict` takes observations of the environment named by `env`, for a network of any size.

    It plays without exploration noise.
    """

    def __init__(self, folder: Path, weights: Path) -> None:
        recipe, _ = runs.read_configuration(folder)
        super().__init__(recipe.env)
        self._stretched = recipe.algo == "sac"
        # Building a network draws from the user's random stream. Forking a GPU's too would start that GPU.
        with torch.random.fork_rng(devices=[]), one_thread():
            self.network = build_policy(recipe)
        runs.restore_policy(self.network, runs.read_weights(weights)[1], weights)

    def _act(self, observations: np.ndarray) -> np.ndarray:
        rows = observations.reshape(-1, len(self.task.features))
        parts = (
            np.split(rows, range(_ROWS_AT_ONCE, len(rows), _ROWS_AT_ONCE))
            if self.env == "network"
            else [rows]
        )
        with one_thread():
            actions = np.concatenate([self.network.predict(part, deterministic=True)[0] for part in parts])
        if self._stretched:
            actions = stretch(actions)
        if self.env == "twins":
            actions = actions.astype(np.int8)
        return actions.reshape(len(observations), -1) if self.task.per_device else actions


def load_agent(name: str | os.PathLike[str], checkpoint: str = "best") -> Any:
    """The agent in a run's folder, or a shipped one such as "campus-twins". No pickle is ever run.

    A shipped name wins over a folder of the same name; write "./campus-twins" for the folder.
    A value agent is a scheduler, and every other has `predict`.
    """
    folder, weights = runs.find_run(name, checkpoint)
    recipe, _ = runs.read_configuration(folder)
    return load_value_agent(recipe, weights) if recipe.algo == VALUE else Agent(folder, weights)
