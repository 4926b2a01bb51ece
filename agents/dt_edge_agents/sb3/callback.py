"""Logging a Stable-Baselines3 model beside the baselines."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from stable_baselines3.common.callbacks import BaseCallback

from dt_edge_baselines import Controlled, PlaysIn, adapters
from dt_edge_baselines.adapters import EnvLike, scalers, task_of
from dt_edge_baselines.control import ControlTask
from dt_edge_baselines.evaluation import Metrics
from dt_edge_env import Scenario

from ..runs.validation import Validation
from ..vec_envs.mixed import MixedVecEnv
from ..vec_envs.shaping import AsTrained

_SHOWN = ("gamma", "gae_lambda", "n_steps", "n_epochs", "batch_size", "ent_coef", "buffer_size", "seed")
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


def _current_policy(model: Any, env: EnvLike | None, scenario: Scenario) -> PlaysIn:
    """The model in training, behind the wrappers that it trains with, or not at all."""
    player = AsTrained(model, model.env.envs[0] if isinstance(model.env, MixedVecEnv) else model.env)
    if isinstance(env, str):
        return PlaysIn(player, env)
    if env is not None:
        return PlaysIn(model, lambda scenario: _with_statistics(adapters.build(env, scenario), model.env))
    warning = adapters.check_training_env(model, _REMEDY, handled="VecNormalize")
    home = adapters.task_trained_in(model)
    task = task_of(PlaysIn(player, home) if home else player, scenario)[0]
    adapters.warn_of_doubt(warning, task.id, _REMEDY)
    return PlaysIn(player, task)


class TensorBoardCallback(BaseCallback):
    """A Stable-Baselines3 callback that logs the true cost and its parts, with baselines as flat lines.

    It works with any algorithm and any VecEnv over a DTEdge environment. It validates the model without
    exploration, on seeds from 2**62. The baselines' lines go to subfolders of the model's `tensorboard_log`.

    Args:
        every: The training steps between two validations.
        episodes: The episodes of one validation.
        baselines: The names of the policies to draw. By default, these are the paper's policies, the best
            trivial baseline, and a strong rule where the environment has one. On Control, they are the
            scheduler with the default actions, with `best-constant`, and with the scenario's rule.
        env: Where to validate a model that trains behind wrappers other than `VecNormalize`, as for
            `dt_edge_baselines.PlaysIn`.
        metrics: Your own metrics by name, as for `dt_edge_bench.compare`.

    Raises:
        ValueError: When learning starts, if the environment is not a DTEdge one, or if the model needs
            wrappers that `env` does not give.

    Example:
        >>> from stable_baselines3 import PPO
        >>> from dt_edge_agents import EdgeVecEnv, TensorBoardCallback
        >>> model = PPO("MlpPolicy", EdgeVecEnv("migrate", 2, num_devices=20, num_slots=8), n_steps=32)
        >>> model.learn(64, callback=TensorBoardCallback(episodes=2)).num_timesteps
        64
    """

    def __init__(
        self,
        every: int = 20_000,
        episodes: int = 16,
        baselines: Sequence[str] | None = None,
        env: EnvLike | None = None,
        metrics: Metrics | None = None,
    ) -> None:
        super().__init__()
        self._validation = Validation(every, episodes, metrics)
        self._baselines, self._plays_in = baselines, env

    def _on_training_start(self) -> None:
        try:
            scenario = self.training_env.get_attr("scenario", [0])[0]
        except AttributeError:
            raise ValueError(
                "TensorBoardCallback needs a model that trains on a DTEdge environment."
            ) from None
        self._policy = _current_policy(self.model, self._plays_in, scenario)
        task = task_of(self._policy, scenario)[0]
        settings = {name: getattr(self.model, name, None) for name in _SHOWN}
        settings |= {"algorithm": type(self.model).__name__, "env": task.name, "rows": self.model.n_envs}
        settings["learning_rate"] = self.model.lr_schedule(1.0)
        controller = adapters.training_controller(self.model)
        policy = self._policy if controller is None else Controlled(self._policy, controller)
        scheduler = task.scheduler if isinstance(task, ControlTask) else None
        self._validation.begin(policy, scenario, task.name, self.logger, settings, scheduler)
        if self.model.tensorboard_log is not None and self.logger.dir is not None:
            self._validation.draw_baselines(self.locals["total_timesteps"], self._baselines)

    def _on_step(self) -> bool:
        ended = [self.locals["infos"][row] for row in np.flatnonzero(self.locals["dones"])]
        self._validation.finished += [info["summary"] for info in ended if "summary" in info]
        if self._validation.charts and isinstance(self._policy.env, str):
            self._validation.actions.append(
                self._policy.model.translation.translate(self.locals["actions"]).clip(-1, 1)
            )
        return True

    def _on_rollout_start(self) -> None:
        self._validation.reached(self.model.num_timesteps)

    def _on_training_end(self) -> None:
        self._validation.reached(self.model.num_timesteps, last=True)
