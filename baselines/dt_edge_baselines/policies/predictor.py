"""Policies that act through an environment, with Stable-Baselines3's `predict`."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from dt_edge_env.envs import NativeTask, native_task


def _lines_up(observation: np.ndarray, task: NativeTask) -> bool:
    """Some sizes fit both Twins and Schedule. Read in the wrong rows, a flag is seldom all 0 and 1."""
    flags = observation[task.features.index("can_move") :: len(task.features)]
    return len(observation) % len(task.features) == 0 and bool(((flags == 0) | (flags == 1)).all())


class Predictor(ABC):
    """`env` names the environment that the policy acts through."""

    def __init__(self, env: str) -> None:
        self.task = native_task(env)
        self.env = self.task.name

    def predict(
        self,
        observation: np.ndarray,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
    ) -> tuple[np.ndarray, None]:
        """The action for one observation, or the actions for a batch of them."""
        observation = np.asarray(observation, np.float32)
        size = observation.shape[-1] if observation.ndim in (1, 2) else 0
        if not (size and self._fits(observation.reshape(-1, size)[0])):
            raise ValueError(
                f"this policy acts through {self.task.id}, and the observation of shape {observation.shape} "
                "is not from there. Make that environment for it."
            )
        actions = self._act(observation.reshape(-1, size))
        return (actions[0] if observation.ndim == 1 else actions), None

    def _fits(self, observation: np.ndarray) -> bool:
        if not self.task.per_device:
            return len(observation) == len(self.task.features)
        if "can_move" not in self.task.features:
            return len(observation) % len(self.task.features) == 0
        other = native_task("schedule" if self.env == "twins" else "twins")
        return len(observation) % len(self.task.features) == 0 and (
            _lines_up(observation, self.task) or not _lines_up(observation, other)
        )

    @abstractmethod
    def _act(self, observations: np.ndarray) -> np.ndarray:
        """Actions for a batch of observations."""
