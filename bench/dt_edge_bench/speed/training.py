"""How much of training is spent waiting for the environment."""

import statistics
import time
from typing import Any

from stable_baselines3.common.logger import Logger

from dt_edge_agents.recipes.recipe import default_recipe
from dt_edge_agents.recipes.scenarios import Scenarios
from dt_edge_agents.sb3.learner import build_model
from dt_edge_env import load_scenario
from dt_edge_env.support import one_thread


def environment_share(rounds: int, env: str = "migrate", scenario_name: str = "paper") -> float:
    """The share of default PPO training that is spent in the environment and its adapters."""
    scenario = load_scenario(scenario_name)
    model = build_model(default_recipe(env, "ppo", scenario, None, 0), Scenarios(scenario))
    model.set_logger(Logger(None, []))
    step, spent_s, shares = model.env.step, [], []

    def timed(actions: Any) -> Any:
        start = time.perf_counter()
        result = step(actions)
        spent_s.append(time.perf_counter() - start)
        return result

    model.env.step = timed
    with one_thread():
        for _ in range(rounds):
            spent_s.clear()
            start = time.perf_counter()
            model.learn(model.n_steps * model.n_envs, reset_num_timesteps=False)
            shares.append(sum(spent_s) / (time.perf_counter() - start))
    return statistics.median(shares)
