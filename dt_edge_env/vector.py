"""The native Gymnasium vector environment."""

from collections.abc import Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from .conventions import RENDER_FPS, Conventions
from .scenario import Scenario, ScenarioLike
from .simulation import Controller
from .support import check_reset_options, unknown, valid_seed, whole_number


def _masked(values: dict[str, Any], mask: np.ndarray) -> dict[str, Any]:
    """Add Gymnasium's `_key` masks, which say in which rows a key is present."""
    masks = mask[None].repeat(len(values), axis=0)
    return values | dict(zip(map("_".__add__, values), masks, strict=True))


def _only(values: dict[str, Any], mask: np.ndarray) -> dict[str, Any]:
    for array in values.values():
        array[~mask] = 0
    return _masked(values, mask)


class EdgeVectorEnv(Conventions, VectorEnv[np.ndarray, np.ndarray, np.ndarray]):
    """Many networks stepped by one native call, as `gym.make_vec` builds it.

    Row i is the single environment seeded `seed + i`. `max_episode_steps` and `autoreset_mode` act as in
    Gymnasium's own vector environments. There is no checker for `disable_env_checker` to turn off.
    """

    metadata = {  # noqa: RUF012
        "render_modes": ["rgb_array"],
        "render_fps": RENDER_FPS,
        "autoreset_mode": AutoresetMode.NEXT_STEP,
    }

    def __init__(
        self,
        env: str,
        num_envs: int = 1,
        scenario: ScenarioLike = "paper",
        threads: int = 1,
        render_mode: str | None = None,
        *,
        max_episode_steps: int | None = None,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        disable_env_checker: bool | None = None,
        controller: Controller | None = None,
        **overrides: Any,
    ) -> None:
        self._open(env, scenario, render_mode, controller, overrides, num_envs, threads)
        if autoreset_mode not in (*AutoresetMode, *(modes := [mode.value for mode in AutoresetMode])):
            raise unknown("autoreset_mode", autoreset_mode, modes)
        self.autoreset_mode = AutoresetMode(autoreset_mode)
        self.metadata = self.metadata | {"autoreset_mode": self.autoreset_mode}
        unlimited = max_episode_steps in (None, -1)
        self._limit = None if unlimited else whole_number("max_episode_steps", max_episode_steps, 1)
        self.batch.net.stop[:] = min(self._limit or self.scenario.num_slots, self.scenario.num_slots)
        self.num_envs = self.batch.rows
        self.single_observation_space = self.batch.observation_space
        self.single_action_space = self.batch.action_space
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self._everyone = np.ones(self.num_envs, bool)

    def reset(
        self, *, seed: int | Sequence[int | None] | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        check_reset_options(options, Scenario.model_fields)
        mask = (options or {}).get("reset_mask", self._everyone)
        if not isinstance(mask, np.ndarray) or mask.dtype != bool or mask.shape != (self.num_envs,):
            raise ValueError(
                f"reset_mask must be a boolean array of shape ({self.num_envs},), not {mask!r:.60}."
            )
        if seed is not None and not isinstance(seed, Sequence | np.ndarray):
            first = valid_seed(seed)
            super().reset(seed=first)
            seed = range(first, first + self.num_envs)
        elif seed is None and (implied := self._implied_seed()) is not None:
            seed = range(implied, implied + self.num_envs)
        self.batch.reset(seed, mask)
        return self.batch.take_observation(), _only(self.batch.infos(), mask)

    def step(
        self, actions: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, dict[str, Any]]:
        batch = self.batch
        if self.autoreset_mode is AutoresetMode.DISABLED and (done := batch.done()).any():
            raise ResetNeeded(
                f"the episode of row {done.argmax()} has ended and autoreset is off. Call "
                'reset(options={"reset_mask": terminated | truncated}) before step().'
            )
        any_ended = batch.step(actions)
        infos, ended = _masked(batch.infos(), self._everyone), batch.ended()
        if any_ended:
            infos["summary"], infos["_summary"] = _only(batch.summaries(), ended), ended.copy()
        rewards = batch.rewards()
        truncated = np.zeros(self.num_envs, bool) if self._limit is None else batch.net.slot >= self._limit
        if self.autoreset_mode is AutoresetMode.SAME_STEP and (done := ended | truncated).any():
            infos = self._restart_now(done, infos)
        return batch.take_observation(), rewards, ended, truncated, infos

    def _restart_now(self, done: np.ndarray, infos: dict[str, Any]) -> dict[str, Any]:
        """Reset the rows that are done, and move their last observation and info to Gymnasium's keys."""
        batch, final_obs = self.batch, np.full(self.num_envs, None)
        for row in np.flatnonzero(done):
            final_obs[row] = batch.observation[row].copy()
        final_info = _only(batch.infos(), done) | {k: infos[k] for k in ("summary", "_summary") if k in infos}
        batch.reset(mask=done)
        finals = _masked({"final_obs": final_obs, "final_info": final_info}, done)
        return _masked(batch.infos(), self._everyone) | finals

    def render(self) -> Any:
        if self.render_mode is None or not self.batch.started:
            gym.logger.warn('render() needs gym.make_vec(..., render_mode="rgb_array"), and a reset().')
            return None
        return tuple(map(self.batch.picture, range(self.num_envs)))

    def call(self, name: str, *arguments: Any, **options: Any) -> tuple[Any, ...]:
        """For each row, what a single environment's method returns, or the value of its attribute.

        The rows are one batch and not separate environments, so only what reads them can be called.
        """
        batch, rows = self.batch, range(self.num_envs)
        if name in ("view", "outcome"):
            if not batch.started:
                raise ResetNeeded("no episode has started. Call reset() first.")
            return tuple(getattr(batch, name)(row, *arguments, **options) for row in rows)
        if name == "render":
            return self.render() or (None,) * self.num_envs
        if name == "action_masks":
            return tuple(self.action_masks())
        if name in ("observation_space", "action_space"):
            return (getattr(batch, name),) * self.num_envs
        if name in ("scenario", "render_mode", "metadata", "spec", "batch"):
            return (getattr(self, name),) * self.num_envs
        raise AttributeError(
            f"the rows of this vector environment have no {name!r} of their own. For separate environments, "
            'give vectorization_mode="sync" to gym.make_vec.'
        )

    def get_attr(self, name: str) -> tuple[Any, ...]:
        """The same as `call`, as in Gymnasium's own vector environments."""
        return self.call(name)

    def close_extras(self, **kwargs: Any) -> None:
        if hasattr(self, "batch"):  # Gymnasium 1.2 also closes one whose arguments were refused
            self.batch.close()
