"""Scoring an agent as it trains, beside the baselines. docs/training.md explains every tag."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from scipy.stats import gmean
from stable_baselines3.common.logger import HParam, Logger

from dt_edge_baselines import Controlled, evaluate
from dt_edge_baselines.adapters import PolicyLike, label_of
from dt_edge_baselines.evaluation import Metrics
from dt_edge_baselines.policies import PAPER_POLICIES, trivial_baselines_of
from dt_edge_baselines.rules import rules_for
from dt_edge_env import Scenario
from dt_edge_env.support import whole_number

from ..recipes.environments import trainable
from .events import draw_flat_lines

FIRST_VALIDATION_SEED = 2**62


class Validation:
    """The learner adds its episodes' summaries to `finished`, and calls `reached` between its updates."""

    def __init__(self, every: int, episodes: int, metrics: Metrics | None = None) -> None:
        self._every, self._metrics = whole_number("every", every, 1), metrics
        self._seeds = [FIRST_VALIDATION_SEED + i for i in range(whole_number("episodes", episodes, 1))]
        self._logged_at: int | None = None
        self.scenarios: list[Scenario] = []  # to validate on, if not on the one that `begin` gets
        self.spreads: dict[str, list[float]] = {}  # in each scenario, of the metrics that may be negative
        self.finished: list[Mapping[str, Any]] = []
        self.actions: list[np.ndarray] = []  # for the environment's own charts, if it has any

    def begin(
        self,
        policy: Any,
        scenario: Scenario,
        env: str,
        logger: Logger,
        settings: Mapping[str, Any],
        scheduler: Any = None,
    ) -> None:
        """`policy` is the agent as it learns, and `env` where it chooses. On Control, give the scheduler."""
        self._policy, self._env, self._logger, self._scheduler = policy, env, logger, scheduler
        self.scenarios = self.scenarios or [scenario]
        self.charts = trainable(env).charts
        known = {name: value for name, value in settings.items() if value is not None}
        logger.record("hparams", HParam(known, {"validation/cost": 0}), ("stdout", "log", "json", "csv"))

    def _mean(self, name: str, values: list[float]) -> float:
        """Of one metric over the scenarios. For the cost, a scenario's unit must not decide its weight."""
        if len(values) == 1:
            return float(values[0])
        if name in self.spreads:  # a negative number has no geometric mean
            return float(np.mean(np.divide(values, self.spreads[name])) * gmean(self.spreads[name]))
        return float(gmean(values) if name == "cost" else np.mean(values))

    def _score(self, policy: PolicyLike) -> dict[str, float]:
        scores = [evaluate(policy, one, self._seeds, metrics=self._metrics) for one in self.scenarios]
        return {
            name: self._mean(name, [score[name].mean() for score in scores if name in score])
            for name in scores[0]
        }

    def _loss(self, score: Mapping[str, float]) -> float:
        """The best policy has the least."""
        return score["cost"]

    def _usual_baselines(self) -> dict[str, dict[str, float]]:
        if self._scheduler is not None:
            controllers = ("best-constant", *rules_for(self.scenarios[0]))
            policies = [self._scheduler, *(Controlled(self._scheduler, name) for name in controllers)]
            return {label_of(policy): self._score(policy) for policy in policies}
        scores = {name: self._score(name) for name in (*PAPER_POLICIES, *trainable(self._env).rivals)}
        trivial = {name: self._score(name) for name in trivial_baselines_of(self._env, self.scenarios[0])}
        best = min(trivial, key=lambda name: self._loss(trivial[name]))
        return scores | {best: trivial[best]}

    def draw_baselines(self, steps: int, names: Sequence[str] | None = None) -> None:
        """They are lines to look at: learning never sees them."""
        scores = self._usual_baselines() if names is None else {name: self._score(name) for name in names}
        for name, score in scores.items():
            line = {f"{group}/{key}": score[key] for group in ("validation", "training") for key in score}
            draw_flat_lines(Path(str(self._logger.dir), re.sub(r"[^\w.+-]", "-", name)), line, steps)

    def reached(self, steps: int, last: bool = False) -> None:
        unit = 1 if last else self._every
        if self._logged_at is None or steps // unit != self._logged_at // unit:
            self._log(steps)

    def _log(self, steps: int) -> dict[str, float]:
        """Validate, write the logs, and return the metrics."""
        score = self._score(self._policy)
        for name in score:
            self._logger.record(f"validation/{name}", score[name])
            if ends := [end[name] for end in self.finished if name in end]:
                self._logger.record(f"training/{name}", float(np.mean(ends)))
        if self.actions:
            for name, chart in self.charts.items():
                self._logger.record(f"training/{name}", float(chart(np.array(self.actions))))
        self.finished, self.actions, self._logged_at = [], [], steps
        self._logger.dump(steps)
        return score
