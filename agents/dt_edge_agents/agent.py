"""A trained agent, from a run or from those that ship with the package."""

import os
from pathlib import Path
from typing import Any

import numpy as np
import torch
from stable_baselines3 import DQN, PPO, SAC

from dt_edge_baselines.predictor import Predictor
from dt_edge_env.support import one_thread, unknown

from . import runs
from .shaping import stretch

ALGORITHM_CLASSES: dict[str, Any] = {"ppo": PPO, "dqn": DQN, "sac": SAC}
_SHIPPED = Path(__file__).parent / "shipped"


class Agent(Predictor):
    """`predict` takes observations of the environment named by `env`, for a network of any size.

    It always gives the most likely action.
    """

    def __init__(self, folder: Path, weights: Path) -> None:
        recipe, _ = runs.read_configuration(folder)
        super().__init__(recipe.env)
        self._stretched = recipe.algo == "sac"
        kind = ALGORITHM_CLASSES[recipe.algo].policy_aliases["MlpPolicy"]
        spaces = self.task.seat_spaces()
        # Building a network draws from the user's random stream. Forking a GPU's too would start that GPU.
        with torch.random.fork_rng(devices=[]), one_thread():
            self.network = kind(*spaces, lambda _: 0.0, net_arch=recipe.net_arch)
        runs.restore_policy(self.network, runs.read_weights(weights)[1], weights)

    def _act(self, observations: np.ndarray) -> np.ndarray:
        with one_thread():
            actions, _ = self.network.predict(
                observations.reshape(-1, len(self.task.features)), deterministic=True
            )
        if self._stretched:
            actions = stretch(actions)
        if self.env == "twins":
            actions = actions.astype(np.int8)
        return actions.reshape(len(observations), -1) if self.task.per_device else actions


def load_agent(name: str | os.PathLike[str], checkpoint: str = "best") -> Agent:
    """The agent in a run's folder, or a shipped one such as "campus-twins". No pickle is ever run.

    A shipped name wins over a folder of the same name; write "./campus-twins" for the folder.
    """
    if checkpoint not in ("best", "latest"):
        raise unknown("checkpoint", checkpoint, ("best", "latest"))
    shipped = sorted(path.parent.name for path in _SHIPPED.glob(f"*/{runs.CONFIGURATION}"))
    folder = _SHIPPED / name if name in shipped else Path(name).expanduser()
    if not folder.is_dir():
        if len(folder.parts) > 1:
            raise ValueError(f"there is no run folder {folder}.")
        raise unknown("run folder or shipped agent", str(name), shipped)
    return Agent(folder, folder / (runs.BEST if checkpoint == "best" else runs.LATEST))
