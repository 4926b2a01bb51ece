"""Policies that act through an environment, with Stable-Baselines3's `predict`."""

from abc import ABC, abstractmethod

import numpy as np

from dt_edge_env.envs import NativeTask, native_task

_MOST_ADDED = 100  # features that effects may add to an agent


def _lines_up(observation: np.ndarray, task: NativeTask, width: int) -> bool:
    """Whether the agents may be this wide. Read in the wrong rows, a flag is seldom all 0 and 1."""
    if not task.per_device or len(observation) % width:
        return len(observation) == width
    flags = observation[task.features.index("present" if "present" in task.features else "can_move") :: width]
    return bool(((flags == 0) | (flags == 1)).all())


class ObservationPolicy(ABC):
    """`env` names the environment that the policy acts through, and `features` what it reads of an agent."""

    def __init__(self, env: str) -> None:
        self.task = native_task(env)
        self.env, self.features = self.task.name, self.task.features

    def predict(
        self,
        observation: np.ndarray,
        state: object = None,
        episode_start: object = None,
        deterministic: bool = True,
    ) -> tuple[np.ndarray, None]:
        """Choose the action for one observation, or the actions for a batch of them.

        Args:
            observation: From the environment that `env` names: [size], or [N, size] for a batch.
            state: Ignored. It is there for Stable-Baselines3's signature, as are the next two.
            episode_start: Ignored.
            deterministic: Ignored.

        Returns:
            The action or the N actions, and None for the recurrent state.

        Raises:
            ValueError: If the observation is from another environment.
        """
        observation = np.asarray(observation, np.float32)
        size = observation.shape[-1] if observation.ndim in (1, 2) else 0
        width = self._seat_width(observation.reshape(-1, size)[0]) if size else 0
        if not width:
            raise ValueError(
                f"this policy acts through {self.task.id}, and the observation of shape {observation.shape} "
                "is not from there. Make that environment for it."
            )
        agents = observation.reshape(-1, size // width, width)[..., : len(self.features)]
        actions = self._act(agents.reshape(len(agents), -1))
        return (actions[0] if observation.ndim == 1 else actions), None

    def _seat_width(self, observation: np.ndarray) -> int:
        """0 if it is from another environment. A policy that knows no effect leaves out their features."""
        if _lines_up(observation, self.task, own := len(self.features)):
            return own
        others = map(native_task, ("twins", "schedule", "network"))
        if any(_lines_up(observation, other, len(other.features)) for other in others):
            return 0
        wider = range(own + 1, own + _MOST_ADDED) if self.features == self.task.features else ()
        plain = own if self.task.per_device and len(observation) % own == 0 else 0
        return next((width for width in wider if _lines_up(observation, self.task, width)), plain)

    @abstractmethod
    def _act(self, observations: np.ndarray) -> np.ndarray:
        """Actions for a batch of observations."""
