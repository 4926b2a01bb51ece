"""Logging an agent beside the baselines."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.logger import HParam

from dt_edge_baselines import evaluate
from dt_edge_baselines.adapters import EnvLike, task_of
from dt_edge_baselines.evaluation import Metrics
from dt_edge_baselines.policies import PAPER_POLICIES, controls_of
from dt_edge_env.simulation import SUMMARY_NAMES
from dt_edge_env.support import whole_number

from ..runs.events import draw_flat_lines
from .current import as_played, current_policy

FIRST_VALIDATION_SEED = 2**62
_RIVALS = {"twins": ("lookahead",), "schedule": ("index",), "network": ("index",)}
_HYPERPARAMETERS = (
    "gamma",
    "gae_lambda",
    "n_steps",
    "n_epochs",
    "batch_size",
    "ent_coef",
    "buffer_size",
    "seed",
)
_LARGEST_BETA = 1000  # stands for infinity in the chart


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
        self._every, self._baselines = whole_number("every", every, 1), baselines
        self._plays_in, self._metrics = env, metrics
        self._seeds = range(
            FIRST_VALIDATION_SEED, FIRST_VALIDATION_SEED + whole_number("episodes", episodes, 1)
        )
        self._finished: list[dict[str, Any]] = []
        self._beta_actions: list[np.ndarray] = []
        self._logged_at: int | None = None

    def _on_training_start(self) -> None:
        try:
            self._scenario = self.training_env.get_attr("scenario", [0])[0]
        except AttributeError:
            raise ValueError(
                "TensorBoardCallback needs a model that trains on a DTEdge environment."
            ) from None
        self._policy = current_policy(self.model, self._plays_in, self._scenario)
        self._env = task_of(self._policy, self._scenario)[0].name
        settings = {name: getattr(self.model, name, None) for name in _HYPERPARAMETERS}
        settings |= {"algorithm": type(self.model).__name__, "env": self._env, "rows": self.model.n_envs}
        settings["learning_rate"] = self.model.lr_schedule(1.0)
        known = {name: value for name, value in settings.items() if value is not None}
        self.logger.record(
            "hparams", HParam(known, {"validation/cost": 0}), exclude=("stdout", "log", "json", "csv")
        )
        if self.model.tensorboard_log is not None and self.logger.dir is not None:
            self._draw_baselines(Path(self.logger.dir))

    def _score(self, policy: Any) -> dict[str, float]:
        return {
            name: float(values.mean())
            for name, values in evaluate(policy, self._scenario, self._seeds, metrics=self._metrics).items()
        }

    def _draw_baselines(self, folder: Path) -> None:
        names = (*PAPER_POLICIES, *_RIVALS.get(self._env, ())) if self._baselines is None else self._baselines
        scores = {name: self._score(name) for name in names}
        if self._baselines is None:
            controls = {name: self._score(name) for name in controls_of(self._env, self._scenario)}
            best = min(controls, key=lambda name: controls[name]["cost"])
            scores[best] = controls[best]
        for name, score in scores.items():
            line = {
                f"{group}/{key}": value
                for group in ("validation", "training")
                for key, value in score.items()
            }
            draw_flat_lines(folder / re.sub(r"[^\w.-]", "-", name), line, self.locals["total_timesteps"])

    def _on_step(self) -> bool:
        infos = self.locals["infos"]
        self._finished += [
            infos[row]["summary"] for row in np.flatnonzero(self.locals["dones"]) if "summary" in infos[row]
        ]
        if self._env == "beta" and isinstance(self._policy.env, str):
            self._beta_actions.append(as_played(self.model, self.locals["actions"]).clip(-1, 1))
        return True

    def _on_rollout_start(self) -> None:
        if (
            self._logged_at is None
            or self.model.num_timesteps // self._every > self._logged_at // self._every
        ):
            self._log()

    def _on_training_end(self) -> None:
        if self._logged_at != self.model.num_timesteps:
            self._log()

    def _log(self) -> float:
        """Validate, write the logs, and return the validation cost."""
        score = self._score(self._policy)
        for name in score:
            self.logger.record(f"validation/{name}", score[name])
            if self._finished and name in SUMMARY_NAMES:
                self.logger.record(f"training/{name}", float(np.mean([end[name] for end in self._finished])))
        if self._beta_actions:
            action = float(np.median(self._beta_actions))
            self.logger.record("training/beta", min((1 + action) / max(1 - action, 1e-9), _LARGEST_BETA))
            self.logger.record("training/beta_action", float(np.mean(self._beta_actions)))
        self._finished, self._beta_actions, self._logged_at = [], [], self.model.num_timesteps
        self.logger.dump(self._logged_at)
        return score["cost"]
