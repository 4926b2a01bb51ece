"""Training an agent into a run's folder, and going on after an interruption."""

import dataclasses
import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from stable_baselines3.common.logger import Logger

from dt_edge_baselines import Index
from dt_edge_env import Scenario, load_scenario
from dt_edge_env.envs import find_task
from dt_edge_env.scenario import ScenarioLike
from dt_edge_env.support import claim, differences, one_thread, progress, whole_number

from .loading import load_agent
from .runs import files as runs
from .runs.algorithms import ALGORITHM_CLASSES
from .runs.events import EventFile
from .runs.recipes import VALUE, Recipe, default_recipe, is_shaped
from .sb3.callback import TensorBoardCallback
from .sb3.hyper import settings_of, with_hyper
from .sb3.imitation import imitate
from .sb3.models import build_model, start_episodes
from .value.recipe import refuse_options, value_recipe
from .value.training import learn_values


class _Checkpoints(TensorBoardCallback):
    """Saves at every validation: the best weights first, so that `latest` never refers to a lost best."""

    def __init__(
        self, folder: Path, recipe: Recipe, events: EventFile, advance: Callable[[int], None]
    ) -> None:
        super().__init__(max(recipe.steps // recipe.validations, 1), recipe.validation_episodes)
        self._folder, self._events, self._advance = folder, events, advance
        best = folder / runs.BEST
        self._best_cost = runs.read_weights(best)[0]["validation_cost"] if best.exists() else float("inf")

    def _on_training_start(self) -> None:
        super()._on_training_start()
        self._logged_at = self.model.num_timesteps or None  # a checkpoint's step is logged already

    def _on_step(self) -> bool:
        self._advance(self.model.n_envs)
        return super()._on_step()

    def _log(self) -> float:
        cost = super()._log()
        state = {"steps": self.model.num_timesteps, "validation_cost": cost}
        if cost < self._best_cost:
            self._best_cost = cost
            runs.save_weights(self._folder / runs.BEST, self.model, state, optimiser=False)
        state["event_bytes"] = self._events.size
        runs.save_weights(self._folder / runs.LATEST, self.model, state, optimiser=True)
        return cost


def _learn(folder: Path, recipe: Recipe, scenario: Scenario, show_progress: bool) -> None:
    latest = folder / runs.LATEST
    state, arrays = runs.read_weights(latest) if latest.exists() else ({"steps": 0, "event_bytes": 0}, {})
    done = state["steps"]
    if done >= recipe.steps:
        return
    label = f"Training {recipe.algo.upper()} on {recipe.env}"
    with one_thread(), progress(label, recipe.steps, done, show_progress) as advance:
        model = build_model(recipe, scenario, done)
        if done:
            runs.restore_policy(model.policy, arrays, latest)
            runs.restore_optimisers(model, arrays)
        elif recipe.env == "schedule":
            imitate(model, Index(scenario), recipe.imitation_samples)
        start_episodes(model, recipe, scenario)
        model.tensorboard_log = str(folder / "tensorboard" / "agent")
        events = EventFile(Path(model.tensorboard_log), state["event_bytes"] if done else 0)
        model.set_logger(Logger(model.tensorboard_log, [events]))
        callback = _Checkpoints(folder, recipe, events, advance)
        model.learn(recipe.steps - done, callback, log_interval=None, reset_num_timesteps=False)


def _resumed(
    folder: Path,
    asked: dict[str, Any],
    hyper: Mapping[str, Any] | None,
    steps: int | None,
    scenario: Scenario | None,
) -> tuple[Recipe, Scenario]:
    recipe, stored = runs.read_configuration(folder)
    given = {name: value for name, value in asked.items() if value is not None}
    is_shaped(recipe.env, asked["reward"])
    ours = vars(recipe) | {"reward": "shaped" if recipe.shaped else "true"}
    changed = differences({name: ours[name] for name in given}, given)
    changed += differences(settings_of(recipe), settings_of(with_hyper(recipe, hyper)))
    changed += [] if scenario is None else differences(stored, scenario.to_dict())
    if changed:
        raise ValueError(
            f"{folder} holds a run with other settings: {'; '.join(changed)}. Choose another folder."
        )
    scenario = scenario or Scenario.from_dict(stored)
    latest = folder / runs.LATEST
    done = runs.read_weights(latest)[0]["steps"] if latest.exists() else 0
    if steps is not None and steps < min(done, recipe.steps):
        raise ValueError(
            f"{folder} has already trained for {done:,} steps, so it cannot stop at {steps:,}. Give more "
            "steps or none, or choose another folder."
        )
    if steps is not None and steps != recipe.steps and steps >= done:  # a last rollout may have gone past it
        recipe = dataclasses.replace(recipe, steps=steps)
        runs.write_configuration(folder, recipe, scenario)
    return recipe, scenario


def train(
    out: str | os.PathLike[str],
    *,
    env: str | None = None,
    algo: str | None = None,
    scenario: ScenarioLike | None = None,
    steps: int | None = None,
    seed: int | None = None,
    reward: str | None = None,
    hyper: Mapping[str, Any] | None = None,
    resume: bool = False,
    show_progress: bool = True,
) -> Any:
    """Train an agent into the folder `out`, and return the one with the best validation cost.

    What is left out is "migrate", "ppo", "paper", that pairing's number of steps and seed 0; or, with
    `resume`, what the run was started with. `reward` is "true" or "shaped". `hyper` sets hyperparameters by
    their names in Stable-Baselines3, as in {"gamma": 0.99, "net_arch": [128, 128]}.
    """
    folder, given = Path(out), None if scenario is None else load_scenario(scenario)
    going_on = resume and (folder / runs.CONFIGURATION).exists()
    if algo == VALUE:
        refuse_options(env, reward)
    if not going_on:
        chosen = given or load_scenario()
        seed = 0 if seed is None else seed
        if algo == VALUE:
            recipe = value_recipe(chosen, steps, seed, hyper)
        else:
            recipe = default_recipe(env or "migrate", algo or "ppo", chosen, steps, seed, reward)
            recipe = with_hyper(recipe, hyper)
        if hyper and recipe.algo in ALGORITHM_CLASSES:
            with one_thread():
                build_model(recipe, chosen)  # what the algorithm refuses must leave no run behind
    with claim(folder) as contents:
        if going_on:
            asked = {"env": env and find_task(env).name, "algo": algo, "seed": seed, "reward": reward}
            steps = None if steps is None else whole_number("steps", steps, 1)
            recipe, chosen = _resumed(folder, asked, hyper, steps, given)
        elif folder / runs.CONFIGURATION in contents:
            raise ValueError(
                f"{folder} already holds a run. Add --resume to go on with it, or choose another folder."
            )
        elif contents:
            raise ValueError(f"{folder} is not empty and holds no run. Choose another folder.")
        else:
            runs.write_configuration(folder, recipe, chosen)
        (learn_values if recipe.algo == VALUE else _learn)(folder, recipe, chosen, show_progress)
    return load_agent(folder)
