"""The shaped reward of Migrate and Beta."""

import numpy as np
from stable_baselines3.common.vec_env import VecEnv

from dt_edge_baselines.policies import beta_migrates
from dt_edge_env import feature_names
from dt_edge_env.envs import amount_of

from ..vec_envs.shaping import TrainingWrapper

_COLUMNS = [feature_names("migrate").index(name) for name in ("syncs_left", "premium", "saving")]


class Payback(TrainingWrapper):
    """0 for staying. For migrating: what it is expected to save, less what it costs now.

    A migration repays over hundreds of slots in which other devices' fades make all the noise. This reward
    gives the repayment at once: the path-loss saving of a sync, times the syncs for which it is credited.
    """

    def __init__(self, venv: VecEnv, credit_share: float, credit_syncs: float) -> None:
        super().__init__(venv)
        self._credit_share, self._credit_syncs = credit_share, credit_syncs

    def step_async(self, actions: np.ndarray) -> None:
        seen = self.observe()
        migrates = actions == 1 if actions.ndim == 1 else beta_migrates(seen, actions[:, 0])
        syncs_left, extra_cost, saving = amount_of(seen[:, _COLUMNS]).T
        credit = np.minimum(syncs_left, self._credit_syncs) * self._credit_share
        self._rewards = (migrates * np.arcsinh((saving * credit - extra_cost) / 10)).astype(np.float32)
        self.venv.step_async(actions)

    def _reward(self, rewards: np.ndarray) -> np.ndarray:
        return self._rewards
