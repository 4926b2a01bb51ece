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
    """The baseline `online:BETA`: the paper's Algorithm 1, on the cyclic schedule.

    The twins stay while the backhaul energy since the last migration is below `beta` times the energy of
    migrating now. The policy has Stable-Baselines3's `predict`.

    Args:
        beta: From 0, which always migrates, to `math.inf`, which never does.
        env: The environment that `predict` acts through: `"migrate"` or `"beta"`.

    Raises:
        ValueError: If `beta` is negative, or `env` is another environment.

    Example:
        >>> import gymnasium as gym
        >>> from dt_edge_baselines import Online
        >>> env = gym.make("DTEdge/Migrate-v0")
        >>> observation, info = env.reset(seed=0)
        >>> action, _ = Online(beta=5).predict(observation)
        >>> int(action)
        0
    """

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
    """The baseline `always-migrate`: P3.1 in every slot. It is the paper's Benchmark, `Online(0)`.

    Args:
        env: The environment that `predict` acts through: `"migrate"` or `"beta"`.

    Example:
        >>> from dt_edge_baselines import AlwaysMigrate, evaluate
        >>> evaluate(AlwaysMigrate(), "paper", seeds=[0])["backhaul_mj"]
        array([0.])
    """

    def __init__(self, env: str = "migrate") -> None:
        super().__init__(0.0, env)


class NeverMigrate(Online):
    """The baseline `never-migrate`: P3.2 in every slot. It is the paper's Boundary, `Online(math.inf)`.

    Args:
        env: The environment that `predict` acts through: `"migrate"` or `"beta"`.

    Example:
        >>> from dt_edge_baselines import NeverMigrate, evaluate
        >>> evaluate(NeverMigrate(), "paper", seeds=[0])["migrations"]
        array([0])
    """

    def __init__(self, env: str = "migrate") -> None:
        super().__init__(math.inf, env)


class RandomPolicy(ObservationPolicy):
    """The baselines `random` and `random:ENV`: uniformly random actions, through `predict`.

    Args:
        env: The built-in environment that it acts through, such as `"migrate"` or `"network"`.
        seed: In `evaluate`, an episode's actions follow from this seed and the episode's.

    Example:
        >>> from dt_edge_baselines import RandomPolicy, evaluate
        >>> first, second = evaluate(RandomPolicy("twins"), "paper", seeds=[3, 3])["cost"]
        >>> bool(first == second)
        True
    """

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
        agents = observations.shape[1] // len(self.task.features)
        shape = {"migrate": (), "schedule": (2 * agents,)}.get(self.env, (agents,))
        chances = np.array([generator.random(shape) for generator in self._generators])
        if self.env in ("migrate", "twins"):
            return (chances < 0.5).astype(np.int64 if self.env == "migrate" else np.int8)
        if self.env == "network":
            return (chances * self.task.agent_spaces()[1].n).astype(np.int64)
        return (2 * chances - 1).astype(np.float32)
