"""From a recipe to a Stable-Baselines3 model that learns."""

import math
import random
from functools import partial
from typing import Any

import numpy as np
import torch
from stable_baselines3.common.logger import Logger

from dt_edge_baselines.adapters import RandomStreams
from dt_edge_env import Scenario

from ..legacy.imitation import imitate
from ..legacy.payback import Payback
from ..recipes.environments import PER_SLOT, TWO_TIMESCALE
from ..recipes.options import algorithm_options, new_model
from ..recipes.recipe import Recipe
from ..recipes.scenarios import Scenarios
from ..runs.files import Weights, optimiser_state
from ..runs.validation import Validation
from ..two_timescale.vec_env import TwoTimescale
from ..vec_envs.devices import DeviceVecEnv
from ..vec_envs.mixed import MixedVecEnv
from ..vec_envs.networks import EdgeVecEnv
from ..vec_envs.shaping import (
    PLAIN,
    ScaledReward,
    TrainingWrapper,
    Translated,
    training_seed,
    without_effects,
)
from .callback import TensorBoardCallback

_MOST_WARM_UP_SLOTS = 2000
_MOST_PARTS = 8  # scenarios that are played side by side


def _env_on(recipe: Recipe, networks: int, scenario: Scenario) -> TrainingWrapper:
    """The training environment for one scenario."""
    env: TrainingWrapper
    if recipe.task.per_device:
        devices = DeviceVecEnv(recipe.task, networks, scenario, congestion=recipe.shaped)
        if recipe.form == TWO_TIMESCALE:
            env = TwoTimescale(devices, recipe.hyperparameters["period"])
        else:
            env = ScaledReward(devices)
    elif recipe.shaped:
        env = Payback(EdgeVecEnv(recipe.task, networks, scenario), **recipe.reward)
    else:
        env = ScaledReward(EdgeVecEnv(recipe.task, networks, scenario))
    return env if recipe.translation is PLAIN else Translated(env, recipe.translation)


def _check_spaces(recipe: Recipe, scenarios: Scenarios) -> None:
    """One neural network must fit all the scenarios."""
    first_seen, first_actions = recipe.task.agent_spaces(scenarios.first)
    for scenario in (*scenarios.bases, *scenarios.examples()):
        seen, actions = recipe.task.agent_spaces(scenario)
        if seen.shape != first_seen.shape or actions != first_actions:
            raise ValueError(
                f"the spaces of {recipe.env} differ between these scenarios, so no one neural network fits "
                "them all. Train on one, or make the spaces independent of the scenario."
            )


def _training_env(recipe: Recipe, scenarios: Scenarios, steps_done: int = 0) -> TrainingWrapper | MixedVecEnv:
    env: TrainingWrapper | MixedVecEnv
    if scenarios.fixed:
        env = _env_on(recipe, recipe.networks, scenarios.first)
    else:
        _check_spaces(recipe, scenarios)
        networks = math.ceil(recipe.networks / _MOST_PARTS)  # in each part
        rows = networks * (scenarios.most_devices if recipe.task.per_device else 1)
        env = MixedVecEnv(
            partial(_env_on, recipe, networks), scenarios.draw, recipe.networks // networks, rows
        )
    env.unwrapped.seed(training_seed(recipe.seed, steps_done))  # new worlds after each resumption
    return env


def build_model(recipe: Recipe, scenarios: Scenarios, steps_done: int = 0) -> Any:
    """The recipe's PPO, DQN or other algorithm. It seeds the process's generators, but no GPU's."""
    env = _training_env(recipe, scenarios, steps_done)
    for seed in (random.seed, np.random.seed, torch.default_generator.manual_seed):
        seed(recipe.seed)
    model = new_model(recipe, env, algorithm_options(recipe))
    if recipe.form == TWO_TIMESCALE and isinstance(env, MixedVecEnv):
        model.rollout_buffer.parts = len(env.envs)  # not as an argument, which a saved model would keep
    model.seed, model.num_timesteps = recipe.seed, steps_done
    model.action_space.seed(recipe.seed)
    return model


def arrays_of(policy: torch.nn.Module) -> dict[str, np.ndarray]:
    return {name: tensor.numpy() for name, tensor in policy.state_dict().items()}


class ModelLearner:
    """Stable-Baselines3 draws from the process's generators. Inside `with streams` they are its own."""

    def __init__(self, recipe: Recipe, scenarios: Scenarios, done: int) -> None:
        self._recipe, self._scenarios = recipe, scenarios
        self.label = f"{recipe.algo.upper()} on {recipe.env}"
        with RandomStreams(()) as self.streams:
            self.model = model = build_model(recipe, scenarios, done)
        self.weights = Weights(arrays_of(model.policy), *optimiser_state(model))

    def _start_episodes(self) -> np.ndarray:
        """Reset the networks and spread them over the episode, so that each update sees its start and end.

        On Twins, and on the true reward of Migrate and Beta, a rollout is usually a whole episode anyway.
        """
        model, recipe, scenario = self.model, self._recipe, self._scenarios.first
        observations = model.env.reset()
        if not self._scenarios.fixed:  # `MixedVecEnv` spreads its own
            return observations
        batch = model.env.unwrapped.batch
        whole_episodes = not (recipe.shaped or batch.task.per_device) and model.n_steps == scenario.num_slots
        if recipe.trainable.warm_up and not whole_episodes:
            warm_up = recipe.trainable.warm_up(scenario)
            slots = min(scenario.num_slots - 1, _MOST_WARM_UP_SLOTS, recipe.steps // model.n_envs)
            restarts = np.arange(batch.rows) * slots // batch.rows
            if recipe.form == TWO_TIMESCALE:  # the networks are whole periods apart
                period = recipe.hyperparameters["period"]
                slots, restarts = slots // period * period, restarts // period * period - 1
            for slot in range(slots):
                batch.step(warm_up.predict(without_effects(batch.observation, batch))[0])
                batch.reset(mask=restarts == slot)
        return model.env.observe()

    def learn(self, validation: Validation, logger: Logger) -> None:
        model, recipe, done = self.model, self._recipe, self.model.num_timesteps
        callback = TensorBoardCallback()
        callback._validation, model.tensorboard_log = validation, logger.dir
        model.set_logger(logger)
        with self.streams:
            if recipe.trainable.teacher and not done:
                first = self._scenarios.first
                env = model.env if self._scenarios.fixed else _training_env(recipe, Scenarios(first))
                imitate(model, env, recipe.trainable.teacher(first), recipe.imitation_samples)
            model._last_obs, model._last_episode_starts = self._start_episodes(), np.ones(model.n_envs, bool)
            if recipe.form == PER_SLOT and not done:
                model.policy.standardise_like(model._last_obs)
            model.learn(recipe.steps - done, callback, log_interval=None, reset_num_timesteps=False)
