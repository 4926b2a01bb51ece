"""From a recipe to a Stable-Baselines3 model that learns."""

import random
import warnings
from functools import partial
from typing import Any

import numpy as np
import torch
from stable_baselines3.common.logger import Logger

from dt_edge_baselines.adapters import Chance
from dt_edge_env import Scenario

from ..recipes.algorithms import ALGORITHM_CLASSES, algorithm_options, policy_class
from ..recipes.recipe import Recipe
from ..recipes.scenarios import Scenarios
from ..runs.files import Weights
from ..runs.validation import Validation
from ..two_clocks.vec_env import TwoClocks
from ..vec_envs.devices import DeviceVecEnv
from ..vec_envs.mixed import Mixed
from ..vec_envs.networks import EdgeVecEnv
from ..vec_envs.shaping import PLAIN, Payback, Scaled, Translated, training_seed, without_effects
from .callback import TensorBoardCallback
from .imitation import imitate

_MOST_WARM_UP_SLOTS = 2000
_MOST_PARTS = 8  # scenarios that are played side by side


def _plain_env(recipe: Recipe, networks: int, scenario: Scenario) -> Any:
    env: Any
    if recipe.task.per_device:
        env = DeviceVecEnv(recipe.task, networks, scenario, congestion=recipe.shaped)
        env = TwoClocks(env, recipe.hyperparameters["period"]) if recipe.two_clocks else Scaled(env)
    else:
        env = EdgeVecEnv(recipe.task, networks, scenario)
        env = Payback(env, **recipe.reward) if recipe.shaped else Scaled(env)
    form = recipe.trainable.algorithms[recipe.algo]
    return env if form is PLAIN else Translated(env, form)


def _training_env(recipe: Recipe, scenarios: Scenarios, steps_done: int = 0) -> Any:
    for base in scenarios.bases:
        recipe.task.effect_features(base)  # each must show what the first does
    networks = -(-recipe.networks // _MOST_PARTS)
    rows = networks * (scenarios.most_devices if recipe.task.per_device else 1)
    if scenarios.fixed:
        env = _plain_env(recipe, recipe.networks, scenarios.first)
    else:
        env = Mixed(partial(_plain_env, recipe, networks), scenarios.draw, recipe.networks // networks, rows)
    env.unwrapped.seed(training_seed(recipe.seed, steps_done))  # new worlds after each resumption
    return env


def build_model(recipe: Recipe, scenarios: Scenarios, steps_done: int = 0) -> Any:
    """It seeds the process's generators, as Stable-Baselines3 would, but no GPU's."""
    env, options = _training_env(recipe, scenarios, steps_done), algorithm_options(recipe)
    if recipe.two_clocks and not scenarios.fixed:
        options["rollout_buffer_kwargs"]["parts"] = len(env.envs)
    for seed in (random.seed, np.random.seed, torch.default_generator.manual_seed):
        seed(recipe.seed)
    with warnings.catch_warnings():
        # Where the rollout has no fitting factor, the last minibatch is barely smaller than the others.
        warnings.filterwarnings("ignore", "You have specified a mini-batch size")
        warnings.filterwarnings("ignore", "The number of environments used is greater")  # DQN's soft updates
        try:
            model = ALGORITHM_CLASSES[recipe.algo](policy_class(recipe), env, device="cpu", **options)
        except (AssertionError, TypeError, ValueError) as error:
            raise ValueError(f"{recipe.algo.upper()} refuses these hyperparameters: {error}") from error
    model.seed, model.num_timesteps = recipe.seed, steps_done
    model.action_space.seed(recipe.seed)
    return model


def arrays_of(policy: Any) -> dict[str, np.ndarray]:
    return {name: tensor.numpy() for name, tensor in policy.state_dict().items()}


class ModelLearner:
    """Stable-Baselines3 draws from the process's generators. Inside `with chance` they are its own."""

    def __init__(self, recipe: Recipe, scenarios: Scenarios, done: int) -> None:
        self._recipe, self._scenarios = recipe, scenarios
        self.label = f"{recipe.algo.upper()} on {recipe.env}"
        with Chance(()) as self.chance:
            self.model = model = build_model(recipe, scenarios, done)
        owners = ("actor", "critic") if hasattr(model, "critic") else ("policy",)
        optimisers, others = {name: getattr(model, name).optimizer for name in owners}, {}
        if getattr(model, "ent_coef_optimizer", None):  # SAC's, with ent_coef="auto"
            optimisers["entropy"] = model.ent_coef_optimizer
            others["log_ent_coef"] = model.log_ent_coef.detach().numpy()
        self.weights = Weights(arrays_of(model.policy), optimisers, others)

    def _start_episodes(self) -> np.ndarray:
        """Reset the networks and spread them over the episode, so that each update sees its start and end.

        On Twins, and on the true reward of Migrate and Beta, a rollout is usually a whole episode anyway.
        """
        model, recipe, scenario = self.model, self._recipe, self._scenarios.first
        observations = model.env.reset()
        if not self._scenarios.fixed:  # `Mixed` spreads its own
            return observations
        batch = model.env.unwrapped.batch
        whole = not (recipe.shaped or batch.task.per_device) and model.n_steps == scenario.num_slots
        if recipe.trainable.driver and not whole:
            driver = recipe.trainable.driver(scenario)
            slots = min(scenario.num_slots - 1, _MOST_WARM_UP_SLOTS, recipe.steps // model.n_envs)
            restarts = np.arange(batch.rows) * slots // batch.rows
            if period := recipe.hyperparameters.get("period"):  # the networks are whole periods apart
                slots, restarts = slots // period * period, restarts // period * period - 1
            for slot in range(slots):
                batch.step(driver.predict(without_effects(batch.observation, batch))[0])
                batch.reset(mask=restarts == slot)
        return model.env.observe()

    def learn(self, validation: Validation, logger: Logger) -> None:
        model, recipe, done = self.model, self._recipe, self.model.num_timesteps
        callback = TensorBoardCallback()
        callback._validation, model.tensorboard_log = validation, logger.dir
        model.set_logger(logger)
        with self.chance:
            if recipe.trainable.teacher and not done:
                first = self._scenarios.first
                env = model.env if self._scenarios.fixed else _training_env(recipe, Scenarios(first))
                imitate(model, env, recipe.trainable.teacher(first), recipe.imitation_samples)
            model._last_obs, model._last_episode_starts = self._start_episodes(), np.ones(model.n_envs, bool)
            if recipe.two_part and not done:
                model.policy.standardise_like(model._last_obs)
            model.learn(recipe.steps - done, callback, log_interval=None, reset_num_timesteps=False)
