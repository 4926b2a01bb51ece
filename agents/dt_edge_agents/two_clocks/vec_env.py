"""The VecEnv that `TwoClockPolicy` trains in."""

from typing import Any

import numpy as np
from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn

from dt_edge_env import feature_names
from dt_edge_env.support import whole_number

from ..vec_envs.devices import DeviceVecEnv
from ..vec_envs.shaping import Scaled
from .inputs import Inputs


class TwoClocks(Scaled):
    """Wraps `DeviceVecEnv("network")`: each device chooses its twin's host once in `period` slots.

    Its observations, bids and rewards are in the units of the scenario.
    """

    def __init__(self, venv: DeviceVecEnv, period: int = 20) -> None:
        if not isinstance(venv, DeviceVecEnv) or venv.batch.task.name != "network":
            raise ValueError(f'TwoClocks wraps a plain DeviceVecEnv("network", ...), not {venv!r:.60}.')
        super().__init__(venv)
        self.form = Inputs(vars(venv.scenario), feature_names(venv), whole_number("period", period, 1))
        self.observation_space = self.form.observation_space

    def observe(self) -> np.ndarray:
        return self.form.describe(super().observe())

    def reset(self) -> np.ndarray:
        return self.form.describe(super().reset())

    def step_async(self, actions: np.ndarray) -> None:
        self.venv.step_async(self.form.translate(actions))

    def step_wait(self) -> VecEnvStepReturn:
        observations: Any
        observations, rewards, dones, infos = super().step_wait()
        if ended := [infos[row] for row in np.flatnonzero(dones)]:
            last = self.form.describe(np.array([info["terminal_observation"] for info in ended]))
            for info, inputs in zip(ended, last, strict=True):
                info["terminal_observation"] = inputs
        return self.form.describe(observations), rewards, dones, infos
