"""A run or a shipped agent, to play or to go on training. No pickle is ever run."""

import os
from dataclasses import replace
from functools import partial
from typing import Any

from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.utils import FloatSchedule

from dt_edge_baselines.adapters import RandomStreams
from dt_edge_env.scenario import ScenarioLike
from dt_edge_env.support import one_thread, whole_number

from .control.agent import ControlAgent
from .recipes.environments import CONTROL, VALUE, is_own_env
from .recipes.scenarios import Scenarios
from .runs.files import Weights, find_weights, read_configuration, read_weights
from .runs.origin import TrainingOrigin
from .sb3.agent import Agent, OwnEnvAgent
from .sb3.learner import ModelLearner
from .value.learning.learner import new_agent
from .value.policy.scheduler import ValueAgent

LoadedAgent = Agent | OwnEnvAgent | ValueAgent | ControlAgent


def load_agent(name: str | os.PathLike[str], checkpoint: str = "best") -> LoadedAgent:
    """Load a run's agent, or a shipped one, to play.

    Loading runs no pickle and imports no module. If the run has your own environment, policy class or
    features extractor, import or define that first.

    Args:
        name: A run's folder, or a shipped agent such as "campus-twins". A shipped name wins over a folder
            of the same name, so write "./campus-twins" for the folder.
        checkpoint: "best" or "latest". A shipped agent has only "best".

    Returns:
        A policy for `evaluate` and `compare`. A value agent is a scheduler. A control agent is a controller,
        and plays with `agent.scheduler` unless it is joined to another policy. Every other agent has
        `predict(observation)` for the environment `agent.env`. `agent.origin` has the run's settings, and
        `agent.check(scenario)` warns if a scenario is far from them.

    Raises:
        ValueError: If there is no such run, a file is damaged, or the run's own code is not imported.

    Example:
        >>> import gymnasium as gym
        >>> from dt_edge_agents import load_agent
        >>> env = gym.make("DTEdge/Migrate-v0", scenario="campus")
        >>> action, _ = load_agent("campus-migrate").predict(env.reset(seed=0)[0])
        >>> env.action_space.contains(action)
        True
    """
    weights = find_weights(name, checkpoint)
    recipe, stored = read_configuration(weights.parent)
    agent: LoadedAgent
    if recipe.algo == VALUE:
        agent, own = new_agent(recipe)
        own.restore(weights)
    elif recipe.env == CONTROL:
        agent = ControlAgent(recipe)
        Weights(agent.arrays()).restore(weights)
    elif is_own_env(recipe.env):
        agent = OwnEnvAgent(recipe, weights, stored["scenario"])
    else:
        agent = Agent(recipe, weights, stored["scenario"])
    agent._home = TrainingOrigin(os.fspath(name), recipe, stored)
    return agent


def _learn_with(
    streams: RandomStreams, model: BaseAlgorithm, *arguments: Any, **options: Any
) -> BaseAlgorithm:
    with streams:
        return type(model).learn(model, *arguments, **options)


def load_model(
    run: str | os.PathLike[str],
    checkpoint: str = "best",
    scenario: ScenarioLike | None = None,
    *,
    seed: int | None = None,
) -> BaseAlgorithm:
    """Load a run, or a shipped agent, as a Stable-Baselines3 model that can go on learning.

    The model has the run's training environment, and the learning and exploration rates of the run's end.
    Loading runs no pickle and imports no module.

    Args:
        run: A run's folder, or a shipped agent's name, as for `load_agent`.
        checkpoint: "best" or "latest". Only "latest" has the optimiser's state.
        scenario: The scenario to go on with, if it is not the run's.
        seed: With a seed, `learn` has random streams and training worlds of its own. Without one, it draws
            from the process's generators.

    Returns:
        A `PPO`, `A2C`, `DQN` or `SAC`.

    Raises:
        ValueError: As for `load_agent`; for a value agent or a control agent; or if the scenario lacks a
            feature that the agent observes.

    Example:
        >>> from dt_edge_agents import load_model
        >>> type(load_model("campus-migrate", scenario="vehicles", seed=1)).__name__
        'PPO'
    """
    weights = find_weights(run, checkpoint)
    recipe, stored = read_configuration(weights.parent)
    if recipe.algo == VALUE:
        raise ValueError(f"{run} is a value agent and no Stable-Baselines3 model. Use load_agent.")
    if recipe.env == CONTROL:
        raise ValueError(
            f"{run} is a control agent, with a model for each kind of actor. Use load_agent to play it, or "
            "train with resume and more steps to go on."
        )
    chosen = Scenarios.from_dict(stored) if scenario is None else Scenarios(scenario)
    TrainingOrigin(os.fspath(run), recipe, stored).check_features(chosen.first)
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
        model.learn = partial(_learn_with, learner.streams, model)
        unsaved = [*model._excluded_save_params(), "learn", "_excluded_save_params"]
        model._excluded_save_params = unsaved.copy  # a saved model is a plain one
    return model
