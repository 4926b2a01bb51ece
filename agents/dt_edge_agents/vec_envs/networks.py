"""The native Stable-Baselines3 VecEnv."""

import time
import warnings
from collections.abc import Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env.base_vec_env import VecEnv, VecEnvIndices, VecEnvStepReturn

from dt_edge_env import load_scenario
from dt_edge_env.envs import Adapter, Batch, Task, find_task
from dt_edge_env.scenario import Scenario, ScenarioLike
from dt_edge_env.support import check_reset_options, unknown, valid_seed

from .rows import Row


class BatchVecEnv(Adapter, VecEnv):
    """What a VecEnv needs besides stepping, when its rows are parts of one batch and not separate objects."""

    def __init__(self, batch: Batch, by_device: bool, render_mode: str | None = None) -> None:
        if render_mode not in (None, "rgb_array"):
            raise unknown("render_mode", render_mode, ["rgb_array"])
        self.batch, self.scenario, self.render_mode = batch, batch.scenario, render_mode
        self._pending_seeds: Sequence[int] | None = None
        self._made_at = time.time()
        rows = batch.rows * (self.scenario.num_devices if by_device else 1)
        self._returns, self._rows = np.zeros(rows), [Row(self, index) for index in range(rows)]
        self.episode_steps, self.total_steps = self.scenario.num_slots, 0
        self.spec = gym.registry.get(batch.task.id)
        whole = batch.observation_space, batch.action_space
        super().__init__(rows, *(batch.task.seat_spaces(self.scenario) if by_device else whole))
        self.metadata: dict[str, Any] = {"render_modes": ["rgb_array"], "render_fps": 20}

    def seed(self, seed: int | None = None) -> Sequence[int | None]:
        """Network i starts from `seed + i` at the next reset."""
        first = int(np.random.randint(2**31 - 1)) if seed is None else valid_seed(seed)
        self._pending_seeds = range(first, first + self.batch.rows)
        return [seed for seed in self._pending_seeds for _ in range(self.num_envs // self.batch.rows)]

    def set_options(self, options: list[dict] | dict | None = None) -> None:
        for one in options if isinstance(options, list) else [options]:
            check_reset_options(one, Scenario.model_fields)

    def reset(self) -> np.ndarray:
        self.batch.reset(self._pending_seeds)
        self._pending_seeds, self._returns[:] = None, 0
        self.reset_infos = self._infos()
        return self.observe()

    def _infos(self) -> list[dict[str, Any]]:
        return [{} for _ in range(self.num_envs)]

    def observe(self) -> np.ndarray:
        return self.batch.observation.reshape(self.num_envs, *(self.observation_space.shape or ())).copy()

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = actions

    def _finish(self, rewards: np.ndarray) -> VecEnvStepReturn:
        ended, each, infos = self.batch.done(), self.num_envs // self.batch.rows, self._infos()
        for info in infos:
            info["TimeLimit.truncated"] = False
        dones = ended.repeat(each)
        self._returns += rewards
        self.total_steps += 1
        if ended.any():
            final, returns, rows = self.observe(), self._returns.tolist(), np.flatnonzero(dones).tolist()
            time_s = round(time.time() - self._made_at, 6)
            for row in rows:
                infos[row]["episode"] = self._rows[row].end_episode(returns[row], time_s)
                infos[row]["terminal_observation"] = final[row]
            for network, summary in self.batch.restart_done().items():
                infos[network * each]["summary"] = summary
            self._returns[dones] = 0
            fresh = self._infos()
            for row in rows:
                self.reset_infos[row] = fresh[row]
        return self.observe(), rewards.astype(np.float32, copy=False), dones, infos

    def image_of(self, network: int) -> np.ndarray | None:
        if self.render_mode is None:
            warnings.warn('a picture needs render_mode="rgb_array".', stacklevel=2)
            return None
        if not self.batch.started:
            raise ValueError("a picture needs a reset() first.")
        return self.batch.picture(network)

    def get_images(self) -> Sequence[np.ndarray | None]:
        """A picture of each network."""
        return [self.image_of(network) for network in range(self.batch.rows)]

    def close(self) -> None:
        self.batch.close()

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        return [getattr(self._rows[index], attr_name) for index in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        if attr_name in ("scenario", *Scenario.model_fields):
            raise NotImplementedError("the rows share one frozen scenario. Make a new VecEnv to change it.")
        for index in self._get_indices(indices):
            setattr(self._rows[index], attr_name, value)

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        if method_name == "action_masks":  # all rows at once
            return list(self.action_masks()[list(self._get_indices(indices))])
        return [method(*args, **kwargs) for method in self.get_attr(method_name, indices)]

    def env_is_wrapped(self, wrapper_class: type, indices: VecEnvIndices = None) -> list[bool]:
        """Without a Monitor, `evaluate_policy` would add up the rewards of the outermost wrapper."""
        return [issubclass(Monitor, wrapper_class) for _ in self._get_indices(indices)]


class EdgeVecEnv(BatchVecEnv):
    """A row for each network. Row i is the single environment seeded `seed + i`.

    A row that ends is reset in the same step, and its `info` has "terminal_observation", "episode" and
    "summary".
    """

    def __init__(
        self,
        env: str | Task,
        num_envs: int = 64,
        scenario: ScenarioLike = "paper",
        threads: int = 1,
        *,
        render_mode: str | None = None,
        **overrides: Any,
    ) -> None:
        batch = find_task(env).batch(load_scenario(scenario, **overrides), num_envs, threads)
        super().__init__(batch, False, render_mode)

    def _infos(self) -> list[dict[str, Any]]:
        return self.batch.row_infos()

    def step_wait(self) -> VecEnvStepReturn:
        self.batch.step(self._actions)
        return self._finish(self.batch.rewards())
