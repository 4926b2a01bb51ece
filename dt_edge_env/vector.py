"""The native Gymnasium vector environment."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from .env import RENDER_FPS
from .envs.batch import Batch
from .envs.definition import find_task
from .scenario import ScenarioLike, load_scenario
from .support import unknown, valid_seed

if TYPE_CHECKING:
    from .rendering import Renderer


def _masked(values: dict[str, Any], mask: np.ndarray) -> dict[str, Any]:
    """Add Gymnasium's `_key` masks, which say in which rows a key is present."""
    masks = mask[None].repeat(len(values), axis=0)
    return values | dict(zip(map("_".__add__, values), masks, strict=True))


def _only(values: dict[str, Any], mask: np.ndarray) -> dict[str, Any]:
    for array in values.values():
        array[~mask] = 0
    return _masked(values, mask)


class EdgeVectorEnv(VectorEnv[np.ndarray, np.ndarray, np.ndarray]):
    """Many networks stepped by one native call, as `gym.make_vec` builds it.

    Row i is the single environment seeded `seed + i`. A row that has ended is reset by the next step.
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
        **overrides: Any,
    ) -> None:
        if render_mode not in (None, "rgb_array"):
            raise unknown("render_mode", render_mode, ["rgb_array"])
        self.scenario, self.render_mode = load_scenario(scenario, **overrides), render_mode
        self._batch = Batch(find_task(env), self.scenario, num_envs, threads)
        self.num_envs = self._batch.rows
        self.single_observation_space = self._batch.observation_space
        self.single_action_space = self._batch.action_space
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self._everyone = np.ones(self.num_envs, bool)
        self._renderer: Renderer | None = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_renderer": None}

    def reset(
        self, *, seed: int | Sequence[int | None] | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        mask = (options or {}).get("reset_mask", self._everyone)
        if not isinstance(mask, np.ndarray) or mask.dtype != bool or mask.shape != (self.num_envs,):
            raise ValueError(
                f"reset_mask must be a boolean array of shape ({self.num_envs},), not {mask!r:.60}."
            )
        if seed is not None and not isinstance(seed, Sequence | np.ndarray):
            first = valid_seed(seed)
            super().reset(seed=first)
            seed = range(first, first + self.num_envs)
        self._batch.reset(seed, mask)
        return self._batch.observation.copy(), _only(self._batch.infos(), mask)

    def step(
        self, actions: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, dict[str, Any]]:
        batch = self._batch
        any_ended = batch.step(actions)
        infos, ended = _masked(batch.infos(), self._everyone), batch.ended()
        if any_ended:
            infos["summary"], infos["_summary"] = _only(batch.summaries(), ended), ended.copy()
        return (
            batch.observation.copy(),
            0.0 - infos["cost"],
            ended,
            np.zeros(self.num_envs, bool),
            infos,
        )

    def render(self) -> Any:
        if self.render_mode is None or not self._batch.started:
            gym.logger.warn('render() needs gym.make_vec(..., render_mode="rgb_array"), and a reset().')
            return None
        if self._renderer is None:
            from .rendering import Renderer  # loads matplotlib

            self._renderer = Renderer()
        return tuple(self._renderer.draw_row(self._batch, row) for row in range(self.num_envs))

    def close_extras(self, **kwargs: Any) -> None:
        self._batch.close()
