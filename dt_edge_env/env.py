"""The single Gymnasium environment."""

import copy
from operator import itemgetter
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.error import ResetNeeded

from .conventions import RENDER_FPS, Conventions
from .envs.batch import Batch
from .model.state import STAT_NAMES
from .scenario import Scenario, ScenarioLike
from .simulation import Controller
from .simulation.outcomes import Outcome
from .simulation.views import View
from .support import check_reset_options, valid_seed

_numbers = itemgetter(*range(len(STAT_NAMES)))  # faster than iterating over an array


class EdgeEnv(Conventions, gym.Env[np.ndarray, Any]):
    """Any of the environments, as `gym.make` builds it. See docs/environments.md."""

    metadata = {"render_modes": ["rgb_array", "human"], "render_fps": RENDER_FPS}  # noqa: RUF012

    def __init__(
        self,
        env: str,
        scenario: ScenarioLike = "paper",
        render_mode: str | None = None,
        *,
        controller: Controller | None = None,
        **overrides: Any,
    ) -> None:
        self._open(env, scenario, render_mode, controller, overrides, 1)
        self.observation_space, self.action_space = self.batch.observation_space, self.batch.action_space
        self._running = False
        self._bind()

    def _bind(self) -> None:
        """Look up once what every step touches: a step is only a couple of microseconds."""
        self._observation, self._stats = self.batch.observation[0], self.batch.net.stats[0]

    def __setstate__(self, stored: dict[str, Any]) -> None:
        vars(self).update(stored)
        self._bind()

    def __copy__(self) -> "EdgeEnv":
        return copy.deepcopy(self)  # a copy that shared the network would not be a copy

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        if options:
            check_reset_options(options, Scenario.model_fields)
        super().reset(seed=None if seed is None else valid_seed(seed))
        seed = self._implied_seed() if seed is None else seed
        self.batch.reset(None if seed is None else [seed])
        self._running = True
        if self.render_mode == "human":
            self.render()
        return self._observation.copy(), self.batch.info(0, _numbers(self._stats))

    def step(self, action: Any) -> tuple[np.ndarray, float, bool, bool, dict[str, Any]]:
        batch = self.batch
        if not self._running:
            when = "the episode has ended" if batch.started else "no episode has started"
            raise ResetNeeded(f"{when}. Call reset() before step().")
        ended = batch.step_single(action)
        info = batch.info(0, _numbers(self._stats))
        if ended:
            self._running = False
            info["summary"] = batch.summary(0)
        if self.render_mode == "human":
            self.render()
        reward = -float(info["cost"]) if batch.reward is None else float(batch.reward[0])
        return self._observation.copy(), reward, ended, False, info

    def view(self) -> View:
        """The whole network in the present slot."""
        return self._started().view(0)

    def outcome(self) -> Outcome:
        """The decision that the last action became, and what it cost."""
        return self._started().outcome(0)

    def _started(self) -> Batch:
        if not self.batch.started:
            raise ResetNeeded("no episode has started. Call reset() first.")
        return self.batch

    def render(self) -> Any:
        if self.render_mode is None:
            gym.logger.warn('render() needs a mode: gym.make(..., render_mode="rgb_array").')
            return None
        frame = self._started().picture(0, RENDER_FPS if self.render_mode == "human" else None)
        return frame if self.render_mode == "rgb_array" else None

    def close(self) -> None:
        self.batch.close()
