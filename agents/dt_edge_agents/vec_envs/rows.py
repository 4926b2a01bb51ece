"""A VecEnv's row, as `get_attr`, `set_attr` and `env_method` see it: an environment behind a Monitor."""

from array import array
from typing import Any


class Row:
    """What it lacks is the VecEnv's, such as `scenario` and the spaces."""

    def __init__(self, envs: Any, index: int) -> None:
        self._envs, self._index = envs, index
        self._returns, self._times_s = array("d"), array("d")

    def __getattr__(self, name: str) -> Any:
        if name in ("reset", "step", "close", "seed"):
            raise NotImplementedError(f"the rows share one batch, so a row has no {name}. Use make_vec_env.")
        if name.startswith("_"):
            raise AttributeError(name)
        shared = getattr(self._envs, name)
        return (lambda: shared()[self._index]) if name == "action_masks" else shared

    def end_episode(self, reward: float, time_s: float) -> dict[str, Any]:
        """Monitor's `info["episode"]`, from which `rollout/ep_rew_mean` is logged."""
        self._returns.append(reward)
        self._times_s.append(time_s)
        return {"r": round(reward, 6), "l": self._envs.episode_steps, "t": time_s}

    def get_wrapper_attr(self, name: str) -> Any:
        return getattr(self, name)

    def get_episode_rewards(self) -> list[float]:
        return self._returns.tolist()

    def get_episode_lengths(self) -> list[int]:
        return [self._envs.episode_steps] * len(self._returns)

    def get_episode_times(self) -> list[float]:
        return self._times_s.tolist()

    def get_total_steps(self) -> int:
        return self._envs.total_steps

    def render(self) -> Any:
        return self._envs.image_of(self._index * self._envs.batch.rows // self._envs.num_envs)
