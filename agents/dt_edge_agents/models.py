"""From a recipe to a Stable-Baselines3 model that is ready to learn."""

import warnings
from typing import Any

import numpy as np
from stable_baselines3.common.utils import LinearSchedule

from dt_edge_baselines import Index, RandomPolicy
from dt_edge_env import Scenario
from dt_edge_env.envs import find_task

from .agent import ALGORITHM_CLASSES
from .device_env import DeviceVecEnv
from .recipes import Recipe
from .shaping import Handicapped, Payback, Rescaled, Stretched
from .vec_env import EdgeVecEnv

FIRST_TRAINING_SEED = 2**63
_MOST_WARM_UP_SLOTS = 2000


def build_model(recipe: Recipe, scenario: Scenario, steps_done: int = 0) -> Any:
    env: Any
    if find_task(recipe.env).per_device:
        env = Rescaled(DeviceVecEnv(recipe.env, recipe.networks, scenario, congestion=True), scenario)
        env = Handicapped(env) if recipe.env == "schedule" else env
    else:
        env = Payback(EdgeVecEnv(recipe.env, recipe.networks, scenario), **recipe.reward)
        env = Stretched(env) if recipe.algo == "sac" else env
    with warnings.catch_warnings():
        # Where the rollout has no fitting factor, the last minibatch is barely smaller than the others.
        warnings.filterwarnings("ignore", "You have specified a mini-batch size")
        model = ALGORITHM_CLASSES[recipe.algo](
            "MlpPolicy",
            env,
            learning_rate=LinearSchedule(recipe.learning_rate, recipe.learning_rate / 10, 1.0),
            policy_kwargs={"net_arch": recipe.net_arch},
            seed=recipe.seed,
            device="cpu",
            **recipe.hyperparameters,
        )
    model.num_timesteps = steps_done
    # Far from the seeds that anyone reports on, and new worlds after each resumption.
    env.seed(FIRST_TRAINING_SEED + int(np.random.default_rng([recipe.seed, steps_done]).integers(2**62)))
    return model


def start_episodes(model: Any, recipe: Recipe, scenario: Scenario) -> None:
    """Reset the networks and spread them over the episode, so that each update sees its start and its end.

    A Twins rollout is a whole episode anyway.
    """
    model.env.reset()
    batch = model.env.unwrapped.batch
    if recipe.env != "twins":
        driver = Index(scenario) if recipe.env == "schedule" else RandomPolicy(recipe.env)
        slots = min(scenario.num_slots - 1, _MOST_WARM_UP_SLOTS, recipe.steps // model.n_envs)
        restarts = np.arange(batch.rows) * slots // batch.rows
        for slot in range(slots):
            batch.step(driver.predict(batch.observation)[0])
            batch.reset(mask=restarts == slot)
    model._last_obs, model._last_episode_starts = model.env.unwrapped.observe(), np.ones(model.n_envs, bool)
