"""One VecEnv over changing scenarios."""

import warnings
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.vec_env.base_vec_env import VecEnv, VecEnvIndices, VecEnvStepReturn

from dt_edge_env import Scenario

from .shaping import AsTrained, TrainingWrapper

_PHASES = 3  # the first episodes are cut to these many lengths, so that the parts end at different times


class MixedVecEnv(VecEnv):
    """Each of its parts has `rows` rows, and draws a new scenario for each episode.

    Where a part has fewer devices, its other rows are all 0, as those of absent devices are.
    """

    def __init__(
        self,
        make: Callable[[Scenario], TrainingWrapper],
        draw: Callable[[np.random.Generator], Scenario],
        parts: int,
        rows: int,
    ) -> None:
        self._make, self._draw, self._rows = make, draw, rows
        self.seed(0)
        self.envs = [make(draw(self._random))] * parts
        super().__init__(parts * rows, self.envs[0].observation_space, self.envs[0].action_space)

    def seed(self, seed: int | None = None) -> Sequence[int | None]:
        self._random = np.random.default_rng(seed)
        return [seed]

    def _start_episode(self, part: int, share: float = 1) -> np.ndarray:
        scenario = self._draw(self._random)
        slots = max(round(scenario.num_slots * share), 1)
        with warnings.catch_warnings(action="ignore", category=UserWarning):  # of a scenario that is known
            env = self.envs[part] = self._make(scenario.replace(num_slots=slots) if share < 1 else scenario)
        env.seed(int(self._random.integers(2**62)))
        return env.reset()

    def _joined(self, parts: Sequence[np.ndarray]) -> np.ndarray:
        joined = np.zeros((len(parts), self._rows, *parts[0].shape[1:]), parts[0].dtype)
        for rows, part in zip(joined, parts, strict=True):
            rows[: len(part)] = part
        return joined.reshape(self.num_envs, *parts[0].shape[1:])

    def reset(self) -> np.ndarray:
        return self._joined(
            [self._start_episode(part, 1 - part % _PHASES / _PHASES) for part in range(len(self.envs))]
        )

    def step_async(self, actions: np.ndarray) -> None:
        for part, env in enumerate(self.envs):
            env.step_async(actions[part * self._rows :][: env.num_envs])

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, ended, infos = [], [], [], []
        for part, env in enumerate(self.envs):
            seen, reward, dones, own_infos = env.step_wait()
            ended.append(dones[0])  # a part's rows all end together
            observations.append(self._start_episode(part) if dones[0] else np.asarray(seen))
            rewards.append(reward)
            infos += own_infos + [{} for _ in range(self._rows - len(own_infos))]
        return self._joined(observations), self._joined(rewards), np.repeat(ended, self._rows), infos

    def player(self, model: BaseAlgorithm) -> AsTrained:
        return self.envs[0].player(model)

    def close(self) -> None:
        """Its parts hold no threads."""

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        return [self.envs[row // self._rows].get_attr(attr_name, 0)[0] for row in self._get_indices(indices)]

    def set_attr(self, *arguments: Any, **options: Any) -> Any:
        raise NotImplementedError("the rows' environments change with each episode.")

    env_method = set_attr

    def env_is_wrapped(self, wrapper_class: type, indices: VecEnvIndices = None) -> list[bool]:
        return self.envs[0].env_is_wrapped(wrapper_class, 0) * len(list(self._get_indices(indices)))
