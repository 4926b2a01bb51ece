"""Features and rewards in sizes that suit a neural network, whatever their units."""

import numpy as np
from stable_baselines3.common.vec_env import VecEnv, VecEnvWrapper
from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn

_LEAST_FEATURE_VARIANCE = 1e-3  # a feature that hardly varies in training is not blown up
_FEATURE_LIMIT, _REWARD_LIMIT = 5, 10  # in standard deviations
_REWARD_MEMORY = 1000  # steps. Costs shrink as an agent learns, so the early ones must be forgotten.


class Moments:
    """A running mean and variance. Its arrays are changed in place, since checkpoints share them."""

    def __init__(self, *shape: int) -> None:
        self.mean, self.variance, self.updates = np.zeros(shape), np.zeros(shape), np.zeros(())

    def update(self, rows: np.ndarray, memory: float = np.inf) -> None:
        if len(rows):
            self.updates += 1
            weight, shift = 1 / min(float(self.updates), memory), rows.mean(axis=0) - self.mean
            self.mean += weight * shift
            self.variance += weight * (rows.var(axis=0) + (1 - weight) * shift**2 - self.variance)


def scaled_features(rows: np.ndarray, moments: Moments) -> np.ndarray:
    scale = 1 / np.sqrt(moments.variance + _LEAST_FEATURE_VARIANCE)
    scaled = (rows - moments.mean.astype(np.float32)) * scale.astype(np.float32)
    return scaled.clip(-_FEATURE_LIMIT, _FEATURE_LIMIT)


class Scaled(VecEnvWrapper):
    """Standardises the rows of the actors that are present. The first feature tells which those are."""

    def __init__(self, venv: VecEnv, features: Moments, gamma: float) -> None:
        super().__init__(venv)
        self.features, self.rewards = features, Moments()
        self._size = np.sqrt(max(1 - gamma, 0.01))  # makes a discounted return about 1 in size
        self.summaries: list[dict[str, float]] = []  # of the episodes that have ended

    def _observed(self, rows: np.ndarray) -> np.ndarray:
        self._present = rows[:, 0] > 0
        self.features.update(rows[self._present])
        return scaled_features(rows, self.features)

    def reset(self) -> np.ndarray:
        return self._observed(np.asarray(self.venv.reset()))

    def step_wait(self) -> VecEnvStepReturn:
        rows, rewards, dones, infos = self.venv.step_wait()
        self.summaries += [infos[row]["summary"] for row in np.flatnonzero(dones) if "summary" in infos[row]]
        self.rewards.update(rewards[self._present].astype(np.float64), _REWARD_MEMORY)
        standard = (rewards - self.rewards.mean) / (np.sqrt(self.rewards.variance) or 1)
        rewards = self._size * standard.clip(-_REWARD_LIMIT, _REWARD_LIMIT) * self._present
        return self._observed(np.asarray(rows)), rewards.astype(np.float32), dones, infos
