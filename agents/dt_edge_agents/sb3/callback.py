"""Logging a Stable-Baselines3 model beside the baselines."""

from collections.abc import Sequence

import numpy as np
from stable_baselines3.common.callbacks import BaseCallback

from dt_edge_baselines.adapters import EnvLike, task_of
from dt_edge_baselines.evaluation import Metrics

from ..runs.validation import Validation
from .current import current_policy

_SHOWN = ("gamma", "gae_lambda", "n_steps", "n_epochs", "batch_size", "ent_coef", "buffer_size", "seed")


class TensorBoardCallback(BaseCallback):
    """Log the true cost and its parts every `every` steps, with baselines as lines on the same charts.

    It works with any Stable-Baselines3 algorithm and VecEnv over a DTEdge environment. The lines go to
    subfolders of the model's `tensorboard_log`. docs/training.md explains every tag. If the model trains
    behind wrappers other than VecNormalize, `env` says where it is validated, as for `PlaysIn`.
    `metrics` are your own, as for `compare`.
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
        self._validation, self._baselines, self._plays_in = (
            Validation(every, episodes, metrics),
            baselines,
            env,
        )

    def _on_training_start(self) -> None:
        try:
            scenario = self.training_env.get_attr("scenario", [0])[0]
        except AttributeError:
            raise ValueError(
                "TensorBoardCallback needs a model that trains on a DTEdge environment."
            ) from None
        self._policy = current_policy(self.model, self._plays_in, scenario)
        env = task_of(self._policy, scenario)[0].name
        settings = {name: getattr(self.model, name, None) for name in _SHOWN}
        settings |= {"algorithm": type(self.model).__name__, "env": env, "rows": self.model.n_envs}
        settings["learning_rate"] = self.model.lr_schedule(1.0)
        self._validation.begin(self._policy, scenario, env, self.logger, settings)
        if self.model.tensorboard_log is not None and self.logger.dir is not None:
            self._validation.draw_baselines(self.locals["total_timesteps"], self._baselines)

    def _on_step(self) -> bool:
        ended = [self.locals["infos"][row] for row in np.flatnonzero(self.locals["dones"])]
        self._validation.finished += [info["summary"] for info in ended if "summary" in info]
        if self._validation.charts and isinstance(self._policy.env, str):
            self._validation.actions.append(
                self._policy.model.form.translate(self.locals["actions"]).clip(-1, 1)
            )
        return True

    def _on_rollout_start(self) -> None:
        self._validation.reached(self.model.num_timesteps)

    def _on_training_end(self) -> None:
        self._validation.reached(self.model.num_timesteps, last=True)
