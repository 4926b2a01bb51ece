"""Scoring an agent as it trains, beside the baselines. docs/training.md explains every tag."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from scipy.stats import gmean
from stable_baselines3.common.logger import HParam, Logger

from dt_edge_baselines import evaluate
from dt_edge_baselines.evaluation import Metrics
from dt_edge_baselines.policies import PAPER_POLICIES, controls_of
from dt_edge_env import Scenario
from dt_edge_env.support import whole_number

from ..recipes.environments import TRAINABLE
from .events import draw_flat_lines

FIRST_VALIDATION_SEED = 2**62


class Validation:
    """The learner adds its episodes' summaries to `finished`, and calls `reached` between its updates."""

    def __init__(self, every: int, episodes: int, metrics: Metrics | None = None) -> None:
        self._every, self._metrics = whole_number("every", every, 1), metrics
        self._seeds = [FIRST_VALIDATION_SEED + i for i in range(whole_number("episodes", episodes, 1))]
        self._logged_at: int | None = None
        self.examples: list[Scenario] = []  # to validate on, if not on the one scenario
        self.finished: list[Mapping[str, Any]] = []
        self.actions: list[np.ndarray] = []  # for the environment's own charts, if it has any

    def begin(
        self, policy: Any, scenario: Scenario, env: str, logger: Logger, settings: Mapping[str, Any]
    ) -> None:
        """`policy` is the agent as it learns, and `env` where it makes its choices."""
        self._policy, self._env, self._logger = policy, env, logger
        self._scenarios = self.examples or [scenario]
        self.charts = TRAINABLE[env].charts if env in TRAINABLE else {}
        known = {name: value for name, value in settings.items() if value is not None}
        logger.record("hparams", HParam(known, {"validation/cost": 0}), ("stdout", "log", "json", "csv"))

    def _score(self, policy: Any) -> dict[str, float]:
        """Over several scenarios, the cost is the geometric mean, so that their units do not matter."""
        scores = [evaluate(policy, one, self._seeds, metrics=self._metrics) for one in self._scenarios]
        means = {name: [score[name].mean() for score in scores if name in score] for name in scores[0]}
        cost = means["cost"][0] if len(scores) == 1 else gmean(means["cost"])
        return {name: float(np.mean(values)) for name, values in means.items()} | {"cost": float(cost)}

    def draw_baselines(self, steps: int, names: Sequence[str] | None = None) -> None:
        """They are lines to look at: learning never sees them."""
        rivals = TRAINABLE[self._env].rivals if self._env in TRAINABLE else ()
        drawn = (*PAPER_POLICIES, *rivals) if names is None else names
        scores = {name: self._score(name) for name in drawn}
        if names is None:
            controls = {name: self._score(name) for name in controls_of(self._env, self._scenarios[0])}
            best = min(controls, key=lambda name: controls[name]["cost"])
            scores[best] = controls[best]
        for name, score in scores.items():
            line = {f"{group}/{key}": score[key] for group in ("validation", "training") for key in score}
            draw_flat_lines(Path(str(self._logger.dir), re.sub(r"[^\w.-]", "-", name)), line, steps)

    def reached(self, steps: int, last: bool = False) -> None:
        unit = 1 if last else self._every
        if self._logged_at is None or steps // unit != self._logged_at // unit:
            self._log(steps)

    def _log(self, steps: int) -> float:
        """Validate, write the logs, and return the validation cost."""
        score = self._score(self._policy)
        for name in score:
            self._logger.record(f"validation/{name}", score[name])
            if ends := [end[name] for end in self.finished if name in end]:
                self._logger.record(f"training/{name}", float(np.mean(ends)))
        for name, chart in self.charts.items() if self.actions else ():
            self._logger.record(f"training/{name}", float(chart(np.array(self.actions))))
        self.finished, self.actions, self._logged_at = [], [], steps
        self._logger.dump(steps)
        return score["cost"]
