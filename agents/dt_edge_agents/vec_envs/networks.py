"""The native Stable-Baselines3 VecEnv."""

import time
import warnings
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import gymnasium as gym
import numpy as np
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env.base_vec_env import VecEnv, VecEnvIndices, VecEnvStepReturn

from dt_edge_env import load_scenario
from dt_edge_env.envs import Adapter, Batch, Task, find_task
from dt_edge_env.scenario import Scenario, ScenarioLike
from dt_edge_env.simulation import Controller
from dt_edge_env.support import check_reset_options, unknown, valid_seed

from .rows import Row
from .units import Unit, cost_unit


class BatchVecEnv(Adapter, VecEnv):
    """What a VecEnv needs besides stepping, when its rows are parts of one batch and not separate objects."""

    def __init__(self, batch: Batch, by_device: bool, render_mode: str | None = None) -> None:
        if render_mode not in (None, "rgb_array"):
            raise unknown("render_mode", render_mode, ["rgb_array"])
        self.batch, self.scenario, self.render_mode = batch, batch.scenario, render_mode
        self._pending_seeds: Sequence[int] | None = None
        self._made_at = time.time()
        rows = batch.rows * (len(batch.task.agent_names(self.scenario)) if by_device else 1)
        self._rows = [Row(self, index) for index in range(rows)]
        self._returns = np.zeros(batch.rows)  # of each network, in its episode so far
        self.episode_steps, self.total_steps = self.scenario.num_slots, 0
        self.spec = gym.registry.get(batch.task.id)
        whole = batch.observation_space, batch.action_space
        super().__init__(rows, *(batch.task.agent_spaces(self.scenario) if by_device else whole))
        self.metadata: dict[str, Any] = {"render_modes": ["rgb_array"], "render_fps": 20}

    @cached_property
    def cost_unit(self) -> Unit:
        """What the scenario's effects make of the model's own cost."""
        return cost_unit(self.scenario)

    def slots_in_next_step(self) -> np.ndarray:
        """[rows] for how many slots each row pays in the next step."""
        return np.ones(self.num_envs)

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
        """The present observations, with a row for each of `num_envs`."""
        return self.batch.observation.reshape(self.num_envs, *(self.observation_space.shape or ())).copy()

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = actions

    def _step_batch(self, actions: np.ndarray) -> None:
        self.batch.step(actions)
        self._returns += self.batch.rewards()

    def _finish(self, rewards: np.ndarray) -> VecEnvStepReturn:
        ended, each, infos = self.batch.done(), self.num_envs // self.batch.rows, self._infos()
        for info in infos:
            info["TimeLimit.truncated"] = False
        dones = ended.repeat(each)
        self.total_steps += 1
        if ended.any():
            final, rows = self.observe(), np.flatnonzero(dones).tolist()
            returns = self._returns.repeat(each).tolist()
            time_s = round(time.time() - self._made_at, 6)
            for row in rows:
                infos[row]["episode"] = self._rows[row].end_episode(returns[row], time_s)
                infos[row]["terminal_observation"] = final[row]
            for network, summary in self.batch.restart_done().items():
                infos[network * each]["summary"] = summary
            self._returns[ended] = 0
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
    """A Stable-Baselines3 VecEnv with a row for each network, all stepped in one compiled call.

    It acts as a `DummyVecEnv` of `Monitor`s does, but a row cannot be reset or stepped alone. After
    `seed(s)`, row i is the single environment with the seed `s + i`. A row that ends is reset in the same
    step, and its `info` then has "terminal_observation", "episode" and "summary".

    Args:
        env: A short name such as "migrate", or a Gymnasium id, also one from `register_env`.
        num_envs: The number of networks.
        scenario: A `Scenario`, its name, or a TOML file.
        threads: How many threads step the networks.
        render_mode: None, or "rgb_array" for `render` and `get_images`.
        controller: What sets the effects' actions: a callable from a `BatchView` to a dict.
        **overrides: Fields of the scenario to change, such as `num_devices=50`. Control also takes
            `scheduler` and `actions`.

    Attributes:
        scenario: The scenario that all rows share. It cannot be changed.

    Raises:
        ValueError: If the environment or a field is unknown, or the networks need too much memory.

    Example:
        >>> from dt_edge_agents import EdgeVecEnv
        >>> envs = EdgeVecEnv("migrate", num_envs=4, num_devices=20)
        >>> len(envs.reset())
        4
    """

    def __init__(
        self,
        env: str | Task,
        num_envs: int = 64,
        scenario: ScenarioLike = "paper",
        threads: int = 1,
        *,
        render_mode: str | None = None,
        controller: Controller | None = None,
        **overrides: Any,
    ) -> None:
        task, overrides = find_task(env).with_options(overrides)
        batch = task.batch(load_scenario(scenario, **overrides), num_envs, threads)
        batch.set_controller(controller)
        super().__init__(batch, False, render_mode)

    def _infos(self) -> list[dict[str, Any]]:
        return self.batch.row_infos()

    def step_wait(self) -> VecEnvStepReturn:
        self._step_batch(self._actions)
        return self._finish(self.batch.rewards())
