"""A model in training, as a policy to validate: behind the wrappers that it trains with, or not at all."""

from typing import Any

import numpy as np

from dt_edge_baselines import PlaysIn
from dt_edge_baselines.adapters import (
    EnvLike,
    build,
    check_training_env,
    scalers,
    task_of,
    task_trained_in,
    warn_of_doubt,
)
from dt_edge_env import Scenario

from ..vec_envs.shaping import StayOrMove, Stretched, stretch

_REMEDY = "Say where it is validated with TensorBoardCallback(env=...)."


def as_played(model: Any, actions: np.ndarray) -> np.ndarray:
    return stretch(actions) if isinstance(model.env, Stretched) else actions


class _Current:
    """The model as it is now, behind the VecNormalize that it trains with, if any."""

    def __init__(self, model: Any) -> None:
        self.model, self._scaling = model, model.get_vec_normalize_env()
        self.observation_space, self.action_space = model.observation_space, model.action_space
        if isinstance(model.env, StayOrMove):
            self.action_space = model.env.venv.action_space

    def predict(self, observation: np.ndarray, **options: Any) -> Any:
        scaled = observation if self._scaling is None else self._scaling.normalize_obs(observation)
        actions, state = self.model.predict(scaled, **options)
        return as_played(self.model, actions), state


def _with_statistics(env: Any, training_env: Any) -> Any:
    """Give a validation environment the running statistics that training has now."""
    trained = {type(scaler): scaler for scaler in reversed(scalers(training_env))}
    if lacking := trained.keys() - set(map(type, scalers(env))):
        raise ValueError(
            f"the model trains behind {lacking.pop().__name__}, so the callback's env needs it too."
        )
    for scaler in scalers(env):
        scaler.obs_rms = trained.get(type(scaler), scaler).obs_rms
    return env


def current_policy(model: Any, env: EnvLike | None, scenario: Scenario) -> PlaysIn:
    if isinstance(env, str):
        return PlaysIn(_Current(model), env)
    if env is not None:
        return PlaysIn(model, lambda scenario: _with_statistics(build(env, scenario), model.env))
    doubt = check_training_env(model, _REMEDY, handled="VecNormalize")
    name = task_trained_in(model)
    task = task_of(PlaysIn(_Current(model), name) if name else _Current(model), scenario)[0]
    warn_of_doubt(doubt, task.id, _REMEDY)
    return PlaysIn(_Current(model), task.name)
