"""Training an agent into a run's folder, and going on after an interruption."""

import dataclasses
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from dt_edge_env.envs import find_task
from dt_edge_env.scenario import ScenarioLike
from dt_edge_env.support import claim, differences, one_thread, whole_number

from .loading import load_agent
from .recipes.environments import VALUE
from .recipes.hyper import settings_of, with_hyper
from .recipes.recipe import Recipe, default_recipe, is_shaped
from .recipes.scenarios import Scenarios
from .recipes.value import GENERAL
from .runs.files import CONFIGURATION, read_configuration, write_configuration
from .runs.origin import described
from .runs.run import Learner, Run
from .sb3.learner import ModelLearner
from .value.learning.learner import ValueLearner


def _learner(recipe: Recipe, scenarios: Scenarios, done: int) -> Learner:
    return (ValueLearner if recipe.algo == VALUE else ModelLearner)(recipe, scenarios, done)


def _resumed(
    folder: Path,
    asked: dict[str, Any],
    hyper: Mapping[str, Any] | None,
    steps: int | None,
    scenarios: Scenarios | None,
) -> tuple[Recipe, Scenarios]:
    recipe, stored = read_configuration(folder)
    given = {name: value for name, value in asked.items() if value is not None}
    is_shaped(recipe.env, recipe.trainable.rewards, asked["reward"])
    ours = vars(recipe) | {"reward": "shaped" if recipe.shaped else "true"}
    changed = differences({name: ours[name] for name in given}, given)
    changed += differences(settings_of(recipe), settings_of(with_hyper(recipe, hyper)))
    changed += differences(described(stored), described(scenarios.to_dict())) if scenarios else []
    if changed:
        raise ValueError(
            f"{folder} holds a run with other settings: {'; '.join(changed)}. Choose another folder."
        )
    scenarios = scenarios or Scenarios.from_dict(stored)
    done = Run(folder, recipe).done
    if steps is not None and steps < min(done, recipe.steps):
        raise ValueError(
            f"{folder} has already trained for {done:,} steps, so it cannot stop at {steps:,}. Give more "
            "steps or none, or choose another folder."
        )
    if steps is not None and steps != recipe.steps and steps >= done:  # a last rollout may have gone past it
        recipe = dataclasses.replace(recipe, steps=steps)
        _learner(recipe, scenarios, done)  # a run that cannot go on here stays as it is
        write_configuration(folder, recipe, scenarios)
    return recipe, scenarios


def train(
    out: str | os.PathLike[str],
    *,
    env: str | None = None,
    algo: str | None = None,
    scenario: ScenarioLike | Sequence[ScenarioLike] | None = None,
    ranges: Mapping[str, Any] | None = None,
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
    their names in Stable-Baselines3, as in {"gamma": 0.99, "net_arch": [128, 128]}. With a list of
    scenarios, or `ranges` of their fields, as in {"area_m": (500, 4000)}, each episode is a new draw.
    """
    folder = Path(out)
    chosen = Scenarios("paper" if scenario is None else scenario, ranges)
    given = chosen if scenario is not None or ranges else None
    going_on = resume and (folder / CONFIGURATION).exists()
    steps = None if steps is None else whole_number("steps", steps, 1)
    if algo == VALUE and env is not None:
        raise ValueError("--env has no meaning with --algo value, which drives the simulator. Leave it out.")
    if not going_on:
        seed = 0 if seed is None else seed
        recipe = default_recipe(env or "migrate", algo or "ppo", chosen.first, steps, seed, reward, hyper)
        if not chosen.fixed:  # the scenarios share a validation's episodes
            shared = {"validation_episodes": max(recipe.validation_episodes // len(chosen.examples()), 1)}
            recipe = with_hyper(recipe, shared | (GENERAL if algo == VALUE else {}))
        recipe = with_hyper(recipe, hyper)
        with one_thread():
            _learner(recipe, chosen, 0)  # what a learner refuses must leave no run behind
    with claim(folder) as contents:
        if going_on:
            asked = {"env": env and find_task(env).name, "algo": algo, "seed": seed, "reward": reward}
            recipe, chosen = _resumed(folder, asked, hyper, steps, given)
        elif folder / CONFIGURATION in contents:
            raise ValueError(
                f"{folder} already holds a run. Add --resume to go on with it, or choose another folder."
            )
        elif contents:
            raise ValueError(f"{folder} is not empty and holds no run. Choose another folder.")
        else:
            write_configuration(folder, recipe, chosen)
        Run(folder, recipe).finish(_learner, chosen, show_progress)
    return load_agent(folder)
