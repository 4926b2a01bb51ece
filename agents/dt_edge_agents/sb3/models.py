"""From a recipe to a Stable-Baselines3 model that is ready to learn."""

import os
import warnings
from typing import Any

import numpy as np
from stable_baselines3.common.utils import FloatSchedule, LinearSchedule

from dt_edge_baselines import Index, RandomPolicy
from dt_edge_baselines.policies import Constant
from dt_edge_env import Scenario, load_scenario
from dt_edge_env.envs import find_task
from dt_edge_env.scenario import ScenarioLike
from dt_edge_env.support import one_thread

from ..runs import files as runs
from ..runs.algorithms import ALGORITHM_CLASSES, algorithm_options, policy_class
from ..runs.recipes import Recipe
from ..vec_envs.devices import DeviceVecEnv
from ..vec_envs.networks import EdgeVecEnv
from ..vec_envs.shaping import Handicapped, Payback, Rescaled, Scaled, StayOrMove, Stretched

FIRST_TRAINING_SEED = 2**63
_MOST_WARM_UP_SLOTS = 2000


def _training_env(recipe: Recipe, scenario: Scenario) -> Any:
    env: Any
    if not find_task(recipe.env).per_device:
        env = EdgeVecEnv(recipe.env, recipe.networks, scenario)
        env = Payback(env, **recipe.reward) if recipe.shaped else Scaled(env, scenario)
        return Stretched(env) if recipe.algo == "sac" else env
    env = Rescaled(DeviceVecEnv(recipe.env, recipe.networks, scenario, congestion=recipe.shaped), scenario)
    if (recipe.env, recipe.algo) == ("twins", "dqn"):
        return StayOrMove(env)
    return Handicapped(env) if recipe.env == "schedule" else env


def build_model(recipe: Recipe, scenario: Scenario, steps_done: int = 0) -> Any:
    env, rate = _training_env(recipe, scenario), recipe.learning_rate
    with warnings.catch_warnings():
        # Where the rollout has no fitting factor, the last minibatch is barely smaller than the others.
        warnings.filterwarnings("ignore", "You have specified a mini-batch size")
        warnings.filterwarnings("ignore", "The number of environments used is greater")  # DQN's soft updates
        try:
            model = ALGORITHM_CLASSES[recipe.algo](
                policy_class(recipe),
                env,
                learning_rate=LinearSchedule(rate, rate / recipe.learning_rate_decay, 1.0),
                seed=recipe.seed,
                device="cpu",
                **algorithm_options(recipe),
            )
        except (AssertionError, TypeError, ValueError) as error:
            raise ValueError(f"{recipe.algo.upper()} refuses these hyperparameters: {error}") from error
    model.num_timesteps = steps_done
    # Far from the seeds that anyone reports on, and new worlds after each resumption.
    env.seed(FIRST_TRAINING_SEED + int(np.random.default_rng([recipe.seed, steps_done]).integers(2**62)))
    return model


def start_episodes(model: Any, recipe: Recipe, scenario: Scenario) -> None:
    """Reset the networks and spread them over the episode, so that each update sees its start and its end.

    On Twins, and on the true reward of Migrate and Beta, a rollout is usually a whole episode anyway.
    """
    model.env.reset()
    batch = model.env.unwrapped.batch
    whole = not (recipe.shaped or batch.task.per_device) and model.n_steps == scenario.num_slots
    if recipe.env != "twins" and not whole:
        driver: Any = Constant(recipe.env, 0) if recipe.env == "network" else RandomPolicy(recipe.env)
        driver = Index(scenario) if recipe.env == "schedule" else driver
        slots = min(scenario.num_slots - 1, _MOST_WARM_UP_SLOTS, recipe.steps // model.n_envs)
        restarts = np.arange(batch.rows) * slots // batch.rows
        for slot in range(slots):
            batch.step(driver.predict(batch.observation)[0])
            batch.reset(mask=restarts == slot)
    model._last_obs, model._last_episode_starts = model.env.unwrapped.observe(), np.ones(model.n_envs, bool)
    if recipe.two_part and not model.num_timesteps:
        model.policy.standardise_like(model._last_obs)


def load_model(
    run: str | os.PathLike[str], checkpoint: str = "best", scenario: ScenarioLike | None = None
) -> Any:
    """A run or a shipped agent as a Stable-Baselines3 model, ready for `learn`. No pickle is ever run.

    It has the run's training environment, on `scenario` if given, and the learning and exploration rates of
    the run's end. Only the checkpoint "latest" has an optimiser state.
    """
    folder, weights = runs.find_run(run, checkpoint)
    recipe, stored = runs.read_configuration(folder)
    if recipe.algo not in ALGORITHM_CLASSES:
        raise ValueError(f"{run} is a {recipe.algo} agent and no Stable-Baselines3 model. Use load_agent.")
    state, arrays = runs.read_weights(weights)
    chosen = Scenario.from_dict(stored) if scenario is None else load_scenario(scenario)
    with one_thread():
        model = build_model(recipe, chosen, state["steps"])
    runs.restore_policy(model.policy, arrays, weights)
    runs.restore_optimisers(model, arrays)
    model.learning_rate = recipe.learning_rate / recipe.learning_rate_decay
    model.lr_schedule = FloatSchedule(model.learning_rate)
    if recipe.algo == "dqn":
        model.exploration_initial_eps = model.exploration_rate = model.exploration_final_eps
        model.exploration_schedule = FloatSchedule(model.exploration_final_eps)
    return model
