"""Making an actor learn what its action does to the others in its network."""

from typing import Any

import numpy as np
from stable_baselines3.common.callbacks import BaseCallback

from ..vec_envs.mixed import MixedVecEnv


class SharedAdvantages(BaseCallback):
    """For PPO and A2C: adds a share of the other actors' advantages to each actor's own.

    A share of 1 gives the whole network's advantage, and the most noise. Adding the others' rewards would be
    worse, because a critic that sees one actor cannot predict them.
    """

    def __init__(self, share: float) -> None:
        super().__init__()
        self._share = share

    def _network_of_rows(self) -> np.ndarray:
        """A number for each row, which the rows of one network share. A row for padding has its own."""
        rows, env = np.arange(self.training_env.num_envs), self.training_env.unwrapped
        parts: list[Any] = env.envs if isinstance(env, MixedVecEnv) else [env]
        for part, own in zip(parts, np.split(rows, len(parts)), strict=True):
            actors = part.num_envs // part.unwrapped.batch.rows
            own[: part.num_envs] = own[: part.num_envs : actors].repeat(actors)
        return rows

    def _on_rollout_start(self) -> None:
        self._networks = [self._network_of_rows()]

    def _on_step(self) -> bool:
        self._networks.append(self._network_of_rows())  # of the next step, which may be in a new scenario
        return True

    def _on_rollout_end(self) -> None:
        for own, network in zip(self.locals["rollout_buffer"].advantages, self._networks, strict=False):
            own += self._share * (np.bincount(network, own)[network] - own)
