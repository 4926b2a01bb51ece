"""Policies that act through an environment, with Stable-Baselines3's `predict`."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from dt_edge_env.tasks import find_task


class Predictor(ABC):
    """`env` names the environment that the policy acts through."""

    def __init__(self, env: str) -> None:
        self._task = find_task(env)
        self.env = self._task.name

    def predict(
        self,
        observation: np.ndarray,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
    ) -> tuple[np.ndarray, None]:
        """The action for one observation, or the actions for a batch of them."""
        observation = np.asarray(observation, np.float32)
        width, size = len(self._task.features), observation.shape[-1] if observation.ndim else 0
        if observation.ndim not in (1, 2) or size % width or (size != width and not self._task.per_device):
            raise ValueError(
                f"this policy acts through {self._task.id}, which gives no observation of shape "
                f"{observation.shape}. Make that environment for it."
            )
        actions = self._act(observation.reshape(-1, size))
        return (actions[0] if observation.ndim == 1 else actions), None

    @abstractmethod
    def _act(self, observations: np.ndarray) -> np.ndarray:
        """Actions for a batch of observations."""
