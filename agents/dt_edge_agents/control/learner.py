"""Training a control agent with Stable-Baselines3.

Each kind of actor has a model and an environment of its own, with a row for each actor. There, the other
kinds play as they have learned so far. The models take turns to learn.
"""

import math
import random
from functools import partial
from typing import Any, Self

import numpy as np
import torch
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.noise import NormalActionNoise
from stable_baselines3.common.utils import ConstantSchedule
from stable_baselines3.common.vec_env import VecEnv

from dt_edge_baselines.adapters import RandomStreams
from dt_edge_env import Scenario, feature_names

from ..recipes.options import algorithm_options, new_model
from ..recipes.recipe import Recipe
from ..recipes.scenarios import Scenarios
from ..runs.files import Weights, optimiser_state
from ..runs.origin import check_actions
from ..runs.validation import Validation
from ..vec_envs.devices import DeviceVecEnv
from ..vec_envs.mixed import MixedVecEnv
from ..vec_envs.shaping import TrainingWrapper, training_seed
from .agent import Actor, ControlAgent
from .scaling import Scaled
from .teamwork import SharedAdvantages

_MINIBATCHES = 8  # of a rollout, unless `batch_size` is given
_ON_POLICY = ("ppo", "a2c")
_OFF_POLICY_TURN = 32  # slots. PPO's and A2C's turn is one rollout.
_ACTION_NOISE = 0.2  # TD3's and DDPG's exploration
_MOST_PARTS = 4  # scenarios that are played side by side


class _LearningAgent(ControlAgent):
    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        """`evaluate` copies a controller. This has no state, and torch cannot copy a network in training."""
        return self


def _env_on(
    recipe: Recipe, agent: ControlAgent, actor: Actor, networks: int, scenario: Scenario
) -> TrainingWrapper:
    others = [other for other in agent.actors if other is not actor]
    env = DeviceVecEnv(
        "control",
        networks,
        scenario,
        scheduler=recipe.scheduler,
        actions=[spec.name for spec in actor.specs],
        controller=ControlAgent(recipe, others) if others else None,
    )
    return TrainingWrapper(env)


def _training_env(recipe: Recipe, scenarios: Scenarios, agent: ControlAgent, actor: Actor) -> VecEnv:
    if scenarios.fixed:
        return _env_on(recipe, agent, actor, recipe.networks, scenarios.first)
    for scenario in (*scenarios.bases, *scenarios.examples()):
        if list(feature_names("control", scenario)) != recipe.features:
            raise ValueError("these scenarios have different actions or features. Give all the same effects.")
        check_actions(recipe, scenario)
    networks = math.ceil(recipe.networks / _MOST_PARTS)  # in each part
    most = {"device": scenarios.most_devices, "server": scenarios.most_servers, "network": 1}[actor.kind]
    make = partial(_env_on, recipe, agent, actor, networks)
    return MixedVecEnv(make, scenarios.draw, recipe.networks // networks, networks * most)


def _model(recipe: Recipe, env: Scaled) -> Any:
    options = algorithm_options(recipe)
    if recipe.algo == "ppo":
        options.setdefault("batch_size", max(options["n_steps"] * env.num_envs // _MINIBATCHES, 2))
    if recipe.algo in ("td3", "ddpg"):
        zeros = np.zeros(env.action_space.shape or ())
        options["action_noise"] = NormalActionNoise(zeros, zeros + _ACTION_NOISE)
    model = new_model(recipe, env, options)
    model.set_logger(Logger(None, []))
    model.action_space.seed(recipe.seed)
    return model


class ControlLearner:
    """A step is one slot of one network. Each kind of actor takes all of the run's steps."""

    def __init__(self, recipe: Recipe, scenarios: Scenarios, done: int) -> None:
        self._recipe, self._scenario, self._done = recipe, scenarios.first, done
        self.label = f"{recipe.algo.upper()} on control"
        self.agent, self._models = _LearningAgent(recipe), {}
        optimisers: dict[str, torch.optim.Optimizer] = {}
        others: dict[str, np.ndarray] = {}
        with RandomStreams(()) as self._streams:
            for seed in (random.seed, np.random.seed, torch.default_generator.manual_seed):
                seed(recipe.seed)
            for number, actor in enumerate(self.agent.actors):
                rows = _training_env(recipe, scenarios, self.agent, actor)
                rows.unwrapped.seed(training_seed(recipe.seed, done, number))  # new worlds after a resumption
                env = Scaled(rows, actor.moments, recipe.hyperparameters["gamma"])
                model = self._models[actor.kind] = _model(recipe, env)
                actor.network = model.policy
                own_optimisers, arrays = optimiser_state(model)
                arrays |= {f"rewards.{name}": array for name, array in vars(env.rewards).items()}
                optimisers |= {f"{actor.kind}.{name}": one for name, one in own_optimisers.items()}
                others |= {f"{actor.kind}.{name}": array for name, array in arrays.items()}
        self.weights = Weights(self.agent.arrays(), optimisers, others)

    def _take_turn(self, kind: str, model: Any, slots: int) -> None:
        """`learn` knows only of this turn, so its rates are set from the whole run's progress."""
        recipe, progress = self._recipe, self._done / self._recipe.steps
        fall = progress * (1 - 1 / recipe.learning_rate_decay)
        model.lr_schedule = ConstantSchedule(recipe.learning_rate * (1 - fall))
        if recipe.algo == "dqn":
            ends = model.exploration_initial_eps, model.exploration_final_eps
            chance = float(np.interp(progress, (0, model.exploration_fraction), ends))
            model.exploration_schedule = ConstantSchedule(chance)
        teamwork = None
        if recipe.algo in _ON_POLICY:  # servers all have the same reward, so theirs is the team's anyway
            teamwork = SharedAdvantages(recipe.reward["others_share"] if kind == "device" else 1)
        model.learn(slots * model.n_envs, teamwork, log_interval=None, reset_num_timesteps=False)

    def learn(self, validation: Validation, logger: Logger) -> None:
        recipe = self._recipe
        slots = recipe.hyperparameters["n_steps"] if recipe.algo in _ON_POLICY else _OFF_POLICY_TURN
        settings = {name: getattr(recipe, name) for name in ("algo", "scheduler", "seed", "learning_rate")}
        validation.begin(self.agent, self._scenario, "control", logger, settings, recipe.scheduler)
        validation.draw_baselines(recipe.steps)
        with self._streams:
            for model in self._models.values():
                model._setup_learn(0, reset_num_timesteps=False)  # the first reset gives the features' sizes
            while self._done < recipe.steps:
                validation.reached(self._done)
                for kind, model in self._models.items():
                    self._take_turn(kind, model, slots)
                    validation.finished += model.env.summaries
                    model.env.summaries.clear()
                    for name, value in model.logger.name_to_value.items():
                        logger.record(name.replace("/", f"/{kind}_"), value)
                self._done += slots * recipe.networks
            validation.reached(self._done, last=True)
