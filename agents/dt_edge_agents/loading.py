"""A run or a shipped agent, to play or to go on training. No pickle is ever run."""

import os
from dataclasses import replace
from functools import partial
from typing import Any

from stable_baselines3.common.utils import FloatSchedule

from dt_edge_baselines.adapters import Chance
from dt_edge_env.scenario import ScenarioLike
from dt_edge_env.support import one_thread, whole_number

from .recipes.environments import VALUE
from .recipes.scenarios import Scenarios
from .runs.files import find_weights, read_configuration, read_weights
from .runs.origin import Home, Trained
from .sb3.agent import Agent
from .sb3.learner import ModelLearner
from .value.learning.learner import new_agent


def load_agent(name: str | os.PathLike[str], checkpoint: str = "best") -> Any:
    """The agent in a run's folder, or a shipped one such as "campus-twins". No pickle is ever run.

    A shipped name wins over a folder of the same name; write "./campus-twins" for the folder.
    A value agent is a scheduler, and every other has `predict`.
    """
    weights = find_weights(name, checkpoint)
    recipe, stored = read_configuration(weights.parent)
    agent: Trained
    if recipe.algo == VALUE:
        agent, own = new_agent(recipe)
        own.restore(weights)
    else:
        agent = Agent(recipe, weights, stored["scenario"])
    agent._home = Home(os.fspath(name), recipe, stored)
    return agent


def _learn_with(chance: Chance, model: Any, *arguments: Any, **options: Any) -> Any:
    with chance:
        return type(model).learn(model, *arguments, **options)


def load_model(
    run: str | os.PathLike[str],
    checkpoint: str = "best",
    scenario: ScenarioLike | None = None,
    *,
    seed: int | None = None,
) -> Any:
    """A run or a shipped agent as a Stable-Baselines3 model, ready for `learn`. No pickle is ever run.

    It has the run's training environment, on `scenario` if given, and the learning and exploration rates of
    the run's end. Only the checkpoint "latest" has an optimiser state. With a `seed`, `learn` has random
    streams and training worlds of its own; without, it draws from the process's generators.
    """
    weights = find_weights(run, checkpoint)
    recipe, stored = read_configuration(weights.parent)
    if recipe.algo == VALUE:
        raise ValueError(f"{run} is a value agent and no Stable-Baselines3 model. Use load_agent.")
    chosen = Scenarios.from_dict(stored) if scenario is None else Scenarios(scenario)
    Home(os.fspath(run), recipe, stored).check_features(chosen.first)
    if seed is not None:
        recipe = replace(recipe, seed=whole_number("seed", seed, 0, 2**32 - 1))
    with one_thread():
        learner = ModelLearner(recipe, chosen, read_weights(weights)[0]["steps"])
    learner.weights.restore(weights)
    model = learner.model
    model.learning_rate = recipe.learning_rate / recipe.learning_rate_decay
    model.lr_schedule = FloatSchedule(model.learning_rate)
    if recipe.algo == "dqn":
        model.exploration_initial_eps = model.exploration_rate = model.exploration_final_eps
        model.exploration_schedule = FloatSchedule(model.exploration_final_eps)
    if seed is not None:
        model.learn = partial(_learn_with, learner.chance, model)
        unsaved = [*model._excluded_save_params(), "learn", "_excluded_save_params"]
        model._excluded_save_params = unsaved.copy  # a saved model is a plain one
    return model
