"""A run in progress: validations, checkpoints, and going on from the last one. It serves every learner."""

import math
import shutil
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Protocol

from stable_baselines3.common.logger import Logger

from dt_edge_baselines.adapters import PolicyLike
from dt_edge_env.envs import CustomTask
from dt_edge_env.support import one_thread, progress

from ..recipes.environments import is_own_env
from ..recipes.recipe import Recipe
from ..recipes.scenarios import Scenarios
from ..vec_envs.units import cost_spread, reward_unit
from .events import EventFile
from .files import BEST, CONFIGURATION, LATEST, Weights, read_weights
from .validation import Validation

_EVENTS = "tensorboard"


class Learner(Protocol):
    """It is made from a recipe, its scenarios and the steps that are done, with random weights."""

    label: str
    weights: Weights

    def learn(self, validation: Validation, logger: Logger) -> None:
        """Take the steps that are left."""


def steps_done(folder: Path) -> int:
    """At the last checkpoint."""
    return read_weights(folder / LATEST)[0]["steps"] if (folder / LATEST).exists() else 0


def discard(folder: Path) -> None:
    """Remove a run's own files."""
    shutil.rmtree(folder / _EVENTS, ignore_errors=True)
    for name in (LATEST, BEST, CONFIGURATION):
        (folder / name).unlink(missing_ok=True)


class Run(Validation):
    """Saves at every validation: the best weights first, so that `latest` never refers to a lost best.

    The best has the least cost. In a user's environment with its own reward, it has the most reward.
    """

    def __init__(self, folder: Path, recipe: Recipe, scenarios: Scenarios) -> None:
        task = recipe.task if is_own_env(recipe.env) else None
        own_reward = task.reward if isinstance(task, CustomTask) else None
        metrics = {"reward": own_reward} if own_reward else None
        super().__init__(max(recipe.steps // recipe.validations, 1), recipe.validation_episodes, metrics)
        self._folder, self._recipe, self._drawn_from = folder, recipe, scenarios
        self._by_reward = own_reward is not None
        self.done = steps_done(folder)
        self._logged_at = self.done or None  # a checkpoint's step is logged already
        self.scenarios = scenarios.examples()
        if len(self.scenarios) > 1:
            if any(scenario.has_hook("cost") for scenario in self.scenarios):
                self.spreads["cost"] = [cost_spread(scenario) for scenario in self.scenarios]
            if self._by_reward:
                self.spreads["reward"] = [reward_unit(recipe.task, one).scale for one in self.scenarios]
        self._least_loss = math.inf
        if (folder / BEST).exists():
            state = read_weights(folder / BEST)[0]
            self._least_loss = self._loss({key.removeprefix("validation_"): state[key] for key in state})

    def _loss(self, score: Mapping[str, float]) -> float:
        return -score["reward"] if self._by_reward else score["cost"]

    def score_best_again(self, best_agent: PolicyLike) -> None:
        """For a run whose stored validation cost may be another kind of mean than today's."""
        self._least_loss = self._loss(self._score(best_agent))

    def finish(self, kind: Callable[[Recipe, Scenarios, int], Learner], show: bool) -> None:
        with one_thread():
            learner = kind(self._recipe, self._drawn_from, self.done)
            event_bytes = 0
            if self.done:
                learner.weights.restore(self._folder / LATEST)
                event_bytes = read_weights(self._folder / LATEST)[0]["event_bytes"]
            self._weights = learner.weights
            self._events = EventFile(self._folder / _EVENTS / "agent", event_bytes)
            with progress(f"Training {learner.label}", self._recipe.steps, self.done, show) as self._advance:
                learner.learn(self, Logger(str(self._events.path.parent), [self._events]))

    def reached(self, steps: int, last: bool = False) -> None:
        self._advance(steps - self.done)
        self.done = steps
        super().reached(steps, last)

    def _log(self, steps: int) -> dict[str, float]:
        score = super()._log(steps)
        state = {"steps": steps, "validation_cost": score["cost"]}
        if self._by_reward:
            state["validation_reward"] = score["reward"]
        if self._loss(score) < self._least_loss:
            self._least_loss = self._loss(score)
            self._weights.save(self._folder / BEST, state)
        self._weights.save(self._folder / LATEST, state | {"event_bytes": self._events.size})
        return score
