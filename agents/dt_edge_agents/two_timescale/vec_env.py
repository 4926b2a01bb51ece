"""The VecEnv that `TwoTimescalePolicy` trains in."""

import numpy as np
from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn

from dt_edge_env import feature_names
from dt_edge_env.support import whole_number

from ..vec_envs.devices import DeviceVecEnv
from ..vec_envs.shaping import ScaledReward
from .inputs import Inputs


class TwoTimescale(ScaledReward):
    """A VecEnv wrapper in which a device bids in every slot, and chooses its twin's host once in a period.

    Use it with `TwoTimescalePolicy` and `TwoTimescaleBuffer`. An observation is a table [7, inputs]: a row
    for the bid, one for the host, and one for each candidate. The observations and rewards are already
    scaled, so `VecNormalize` is not needed, and it must not change the observations.

    Args:
        venv: A `DeviceVecEnv("network", ...)` with no other wrapper.
        period: The slots between two choices of a host. The algorithm's `n_steps` must be larger, and
            ten periods work well.

    Raises:
        ValueError: If `venv` is another environment, or `period` is not a positive whole number.

    Example:
        >>> from dt_edge_agents import DeviceVecEnv, TwoTimescale
        >>> envs = TwoTimescale(DeviceVecEnv("network", 2, num_devices=20, congestion=True), period=10)
        >>> envs.reset().shape
        (40, 7, 25)
    """

    def __init__(self, venv: DeviceVecEnv, period: int = 20) -> None:
        if not isinstance(venv, DeviceVecEnv) or venv.batch.task.name != "network":
            raise ValueError(f'TwoTimescale wraps a plain DeviceVecEnv("network", ...), not {venv!r:.60}.')
        super().__init__(venv)
        period = whole_number("period", period, 1)
        self.translation = Inputs(vars(venv.scenario), feature_names(venv), period)
        self.observation_space = self.translation.observation_space
        # The space is all that Stable-Baselines3 tells a rollout buffer of its environment.
        vars(self.observation_space).update(period=period, episode_slots=venv.scenario.num_slots)

    def observe(self) -> np.ndarray:
        """The present observations, [devices, 7, inputs]."""
        return self.translation.describe(super().observe())

    def reset(self) -> np.ndarray:
        return self.translation.describe(super().reset())

    def step_async(self, actions: np.ndarray) -> None:
        super().step_async(self.translation.translate(actions))

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, dones, infos = super().step_wait()
        if ended := [infos[row] for row in np.flatnonzero(dones)]:
            last = self.translation.describe(np.array([info["terminal_observation"] for info in ended]))
            for info, inputs in zip(ended, last, strict=True):
                info["terminal_observation"] = inputs
        return self.translation.describe(np.asarray(observations)), rewards, dones, infos
