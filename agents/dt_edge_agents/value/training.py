"""A value run: rounds of learning, with validations, checkpoints and curves for TensorBoard."""

from pathlib import Path
from typing import Any

import numpy as np
from stable_baselines3.common.logger import HParam

from dt_edge_baselines import evaluate
from dt_edge_baselines.policies import PAPER_POLICIES, controls_of
from dt_edge_env import Scenario
from dt_edge_env.support import one_thread, progress

from ..runs import files as runs
from ..runs.events import EventFile, draw_flat_lines
from ..runs.recipes import Recipe
from ..sb3.callback import FIRST_VALIDATION_SEED
from . import checkpoints
from .learning.learner import Learner
from .policy.scheduler import ValueAgent
from .recipe import settings_in

_WARM_UP = 0.08  # the share of a run in which the rates are too poor to learn corrections from


class _Run:
    def __init__(self, folder: Path, recipe: Recipe, scenario: Scenario) -> None:
        self._folder, self._recipe, self._scenario = folder, recipe, scenario
        self._settings, latest, best = settings_in(recipe), folder / runs.LATEST, folder / runs.BEST
        state, arrays = runs.read_weights(latest) if latest.exists() else ({"steps": 0, "event_bytes": 0}, {})
        self.done, self._event_bytes = state["steps"], state["event_bytes"] if state["steps"] else 0
        self._best_cost = runs.read_weights(best)[0]["validation_cost"] if best.exists() else np.inf
        self._networks = (
            checkpoints.stored_networks(recipe, arrays, latest)
            if self.done
            else checkpoints.new_networks(recipe)
        )
        random = np.random.default_rng([recipe.seed, self.done, 1])
        self._learner = Learner(self._networks, scenario, self._settings, recipe.networks, random)
        if self.done:
            checkpoints.restore_fitters(self._learner.fitters, arrays, latest)
        self._logs: dict[str, Any] = {}
        self._finished: list[dict[str, np.ndarray]] = []

    def _score(self, policy: Any) -> dict[str, float]:
        seeds = range(FIRST_VALIDATION_SEED, FIRST_VALIDATION_SEED + self._recipe.validation_episodes)
        return {
            name: float(values.mean()) for name, values in evaluate(policy, self._scenario, seeds).items()
        }

    def begin(self) -> None:
        """Open the curves. The baselines are lines to look at: learning never sees them."""
        recipe, folder = self._recipe, self._folder / "tensorboard" / "agent"
        self._events = EventFile(folder, self._event_bytes)
        controls = {name: self._score(name) for name in controls_of("network", self._scenario)}
        control = min(controls, key=lambda name: controls[name]["cost"])
        scores = {name: self._score(name) for name in (*PAPER_POLICIES, "index")} | {
            control: controls[control]
        }
        for name, score in scores.items():
            line = {
                f"{group}/{key}": value
                for group in ("validation", "training")
                for key, value in score.items()
            }
            draw_flat_lines(folder / name.replace(":", "-"), line, recipe.steps)
        if not self.done:
            own: dict[str, Any] = {
                "algorithm": recipe.algo,
                "seed": recipe.seed,
                "rows": recipe.networks,
                "learning_rate": recipe.learning_rate,
            }
            self._logs["hparams"] = HParam(recipe.hyperparameters | own, {"validation/cost": 0})
            self.validate()

    def learn(self) -> int:
        recipe, share, simulator = (
            self._recipe,
            self.done / self._recipe.steps,
            self._learner.player.simulator,
        )
        rate = recipe.learning_rate * (1 - share * (1 - 1 / recipe.learning_rate_decay))
        slots = -((self.done - recipe.steps) // recipe.networks)
        steps, losses = self._learner.learn(slots, rate, corrections=share >= _WARM_UP)
        self._logs |= {f"train/{name}": value for name, value in (losses | {"learning_rate": rate}).items()}
        self._finished += [simulator.summary()] if simulator.done else []
        self.done += steps
        return steps

    def validate(self) -> None:
        """The best weights are saved first, so that `latest` never refers to a lost best."""
        score = self._score(ValueAgent(self._networks, self._settings.period, self._settings.radio_map))
        self._logs |= {f"validation/{name}": value for name, value in score.items()}
        for name in score if self._finished else ():
            self._logs[f"training/{name}"] = float(np.mean([end[name] for end in self._finished]))
        self._events.write(self._logs, {}, self.done)
        self._logs, self._finished = {}, []
        state = {"steps": self.done, "validation_cost": score["cost"]}
        if score["cost"] < self._best_cost:
            self._best_cost = score["cost"]
            checkpoints.save(self._folder / runs.BEST, state, self._networks, {})
        state["event_bytes"] = self._events.size
        checkpoints.save(self._folder / runs.LATEST, state, self._networks, self._learner.fitters)


def learn_values(folder: Path, recipe: Recipe, scenario: Scenario, show_progress: bool) -> None:
    run, every = _Run(folder, recipe, scenario), max(recipe.steps // recipe.validations, 1)
    if run.done >= recipe.steps:
        return
    with one_thread(), progress("Training the value agent", recipe.steps, run.done, show_progress) as advance:
        run.begin()
        while (before := run.done) < recipe.steps:
            advance(run.learn())
            if run.done // every > before // every or run.done >= recipe.steps:
                run.validate()
