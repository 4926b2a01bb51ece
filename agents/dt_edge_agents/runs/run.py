"""A run in progress: validations, checkpoints, and going on from the last one. It serves every learner."""

from collections.abc import Callable
from pathlib import Path
from typing import Protocol

from stable_baselines3.common.logger import Logger

from dt_edge_env.support import one_thread, progress

from ..recipes.recipe import Recipe
from ..recipes.scenarios import Scenarios
from .events import EventFile
from .files import BEST, LATEST, Weights, read_weights
from .validation import Validation


class Learner(Protocol):
    """It is made from a recipe, its scenarios and the steps that are done, with random weights."""

    label: str
    weights: Weights

    def learn(self, validation: Validation, logger: Logger) -> None:
        """Take the steps that are left."""


class Run(Validation):
    """Saves at every validation: the best weights first, so that `latest` never refers to a lost best."""

    def __init__(self, folder: Path, recipe: Recipe) -> None:
        super().__init__(max(recipe.steps // recipe.validations, 1), recipe.validation_episodes)
        best, latest = folder / BEST, folder / LATEST
        state = read_weights(latest)[0] if latest.exists() else {"steps": 0}
        self.done, self._event_bytes = state["steps"], state["event_bytes"] if state["steps"] else 0
        self._best_cost = read_weights(best)[0]["validation_cost"] if best.exists() else float("inf")
        self._folder, self._recipe = folder, recipe
        self._logged_at = self.done or None  # a checkpoint's step is logged already

    def finish(
        self, kind: Callable[[Recipe, Scenarios, int], Learner], scenarios: Scenarios, show: bool
    ) -> None:
        if self.done >= self._recipe.steps:
            return
        with one_thread():
            learner = kind(self._recipe, scenarios, self.done)
            if self.done:
                learner.weights.restore(self._folder / LATEST)
            self._weights, self.examples = learner.weights, scenarios.examples()
            self._events = EventFile(self._folder / "tensorboard" / "agent", self._event_bytes)
            with progress(f"Training {learner.label}", self._recipe.steps, self.done, show) as self._advance:
                learner.learn(self, Logger(str(self._events.path.parent), [self._events]))

    def reached(self, steps: int, last: bool = False) -> None:
        self._advance(steps - self.done)
        self.done = steps
        super().reached(steps, last)

    def _log(self, steps: int) -> float:
        cost = super()._log(steps)
        state = {"steps": steps, "validation_cost": cost}
        if cost < self._best_cost:
            self._best_cost = cost
            self._weights.save(self._folder / BEST, state)
        self._weights.save(self._folder / LATEST, state | {"event_bytes": self._events.size})
        return cost
