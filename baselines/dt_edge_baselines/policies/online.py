"""The paper's online policies, and a random one."""

import math
from collections.abc import Sequence

import numpy as np

from dt_edge_env import feature_names

from .predictor import ObservationPolicy

_THRESHOLD = feature_names("migrate").index("threshold")


def beta_migrates(observations: np.ndarray, actions: np.ndarray | np.float32) -> np.ndarray:
    """Whether Algorithm 1 migrates on each of these observations, with beta given as a Beta action."""
    return (observations[:, _THRESHOLD] >= actions) & (actions < 1)


class Online(ObservationPolicy):
    """Algorithm 1: stay while the accumulated backhaul is below beta times the migration energy."""

    def __init__(self, beta: float, env: str = "migrate") -> None:
        super().__init__(env)
        if self.task.per_device:
            raise ValueError(f"Algorithm 1 acts through the migrate or beta environment, not {self.env}.")
        if not beta >= 0:
            raise ValueError(f"beta must be 0 or more, or inf, not {beta}.")
        self.beta = beta
        self._action = np.float32(1 if beta == math.inf else (beta - 1) / (beta + 1))
        if 0 < beta < math.inf:  # rounding must not turn it into one of the two ends
            inside = np.nextafter(np.float32(1), np.float32(0))
            self._action = np.clip(self._action, -inside, inside)

    def _act(self, observations: np.ndarray) -> np.ndarray:
        if self.env == "beta":
            return np.full((len(observations), 1), self._action)
        return beta_migrates(observations, self._action).astype(np.int64)


class AlwaysMigrate(Online):
    """P3.1 in every slot: the paper's Benchmark, beta = 0."""

    def __init__(self, env: str = "migrate") -> None:
        super().__init__(0.0, env)


class NeverMigrate(Online):
    """P3.2 in every slot: the paper's Boundary, beta = infinity."""

    def __init__(self, env: str = "migrate") -> None:
        super().__init__(math.inf, env)


class RandomPolicy(ObservationPolicy):
    """Uniformly random actions. In `evaluate`, an episode's actions follow from its seed as well."""

    def __init__(self, env: str = "migrate", seed: int = 0) -> None:
        super().__init__(env)
        self._seed = seed
        self._generators: list[np.random.Generator] = []

    def reset(self, seeds: Sequence[int]) -> None:
        """Start a random stream for each episode of a batch."""
        self._generators = [np.random.default_rng([self._seed, seed]) for seed in seeds]

    def _act(self, observations: np.ndarray) -> np.ndarray:
        if len(self._generators) != len(observations):
            self.reset(range(len(observations)))
        seats = observations.shape[1] // len(self.task.features)
        shape = {"migrate": (), "schedule": (2 * seats,)}.get(self.env, (seats,))
        chances = np.array([generator.random(shape) for generator in self._generators])
        if self.env in ("migrate", "twins"):
            return (chances < 0.5).astype(np.int64 if self.env == "migrate" else np.int8)
        if self.env == "network":
            return (chances * self.task.seat_spaces()[1].n).astype(np.int64)
        return (2 * chances - 1).astype(np.float32)
