"""A model in training, as a policy to validate: behind the wrappers that it trains with, or not at all."""

from typing import Any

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

from ..vec_envs.mixed import Mixed
from ..vec_envs.shaping import AsTrained

_REMEDY = "Say where it is validated with TensorBoardCallback(env=...)."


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
    player = AsTrained(model, model.env.envs[0] if isinstance(model.env, Mixed) else model.env)
    if isinstance(env, str):
        return PlaysIn(player, env)
    if env is not None:
        return PlaysIn(model, lambda scenario: _with_statistics(build(env, scenario), model.env))
    doubt = check_training_env(model, _REMEDY, handled="VecNormalize")
    home = task_trained_in(model)
    task = task_of(PlaysIn(player, home) if home else player, scenario)[0]
    warn_of_doubt(doubt, task.id, _REMEDY)
    return PlaysIn(player, task)
