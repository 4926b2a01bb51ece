"""The default settings for each pairing of environment and algorithm. A run stores its own copy."""

import math
from dataclasses import dataclass
from typing import Any

from dt_edge_env import Scenario
from dt_edge_env.envs import find_task
from dt_edge_env.support import unknown, whole_number

ALGORITHMS = {"migrate": ("ppo", "dqn"), "beta": ("ppo", "sac"), "twins": ("ppo",), "schedule": ("ppo",)}
_ACTIONS = {
    "migrate": "discrete",
    "beta": "continuous",
    "twins": "multi-binary",
    "schedule": "one bid a device",
}


@dataclass(frozen=True)
class Recipe:
    """Everything that decides a run besides its scenario. All of it is JSON."""

    env: str
    algo: str
    seed: int
    steps: int  # rows stepped: networks' slots, or on Twins and Schedule devices' decisions
    networks: int  # simulated side by side
    learning_rate: float  # it falls linearly to a tenth of this
    hyperparameters: dict[str, Any]  # for the Stable-Baselines3 algorithm
    net_arch: list[int]
    reward: dict[str, float]  # for shaping.Payback
    imitation_samples: int  # of `index`, before reinforcement learning starts
    validations: int
    validation_episodes: int


def _slot_choice(algo: str) -> dict[str, Any]:
    off_policy = {"buffer_size": 100_000, "learning_starts": 2048, "batch_size": 256, "train_freq": 1}
    steps, learning_rate, hyperparameters = {
        "ppo": (300_000, 2e-3, {"n_steps": 32, "batch_size": 512, "n_epochs": 4, "ent_coef": 0.01}),
        "dqn": (200_000, 2e-3, off_policy | {"exploration_fraction": 0.3, "exploration_final_eps": 0.1}),
        "sac": (150_000, 2e-3, off_policy | {"ent_coef": 0.005}),
    }[algo]
    return {
        "steps": steps,
        "networks": 64,
        "learning_rate": learning_rate,
        "hyperparameters": {"gamma": 0.0, **hyperparameters},
        "reward": {"credit_share": 0.9, "credit_syncs": 30},
    }


def _device_choice(env: str, scenario: Scenario, steps: int | None) -> dict[str, Any]:
    twins = env == "twins"
    steps = steps or (3_000_000 if twins else 45_000_000)
    rollout = min(50_000 if twins else 200_000, max(steps // 10, 1))
    n_steps = min(-(-scenario.num_slots // scenario.max_aoi), 128) if twins else 64
    networks = max(rollout // (n_steps * scenario.num_devices), 1)
    n_steps = max(min(n_steps, rollout // (networks * scenario.num_devices)), 2)
    samples = n_steps * networks * scenario.num_devices
    # Minibatches that divide the rollout if it has such a factor, and else nearly equal ones.
    nearly_equal = math.ceil(samples / math.ceil(samples / 4096))
    batch_size = next((size for size in range(4096, 2048, -1) if samples % size == 0), nearly_equal)
    hyperparameters: dict[str, float] = {"n_steps": n_steps, "batch_size": batch_size}
    if twins:
        hyperparameters |= {"n_epochs": 4, "gamma": 0.99, "gae_lambda": 0.8}
    else:
        # The longer the episode, the larger the returns, and the less the critic is to be trusted.
        gae_lambda = round(min(max(1 - 40 / scenario.num_slots, 0.6), 0.94), 2)
        hyperparameters |= {"n_epochs": 2, "gamma": 0.999, "gae_lambda": gae_lambda}
    return {
        "steps": steps,
        "networks": networks,
        "learning_rate": 3e-3 if twins else 5e-4,
        "hyperparameters": hyperparameters,
        "reward": {},
    }


def default_recipe(env: str, algo: str, scenario: Scenario, steps: int | None, seed: int) -> Recipe:
    task = find_task(env)
    if algo not in ("ppo", "dqn", "sac"):
        raise unknown("algorithm", algo, ("ppo", "dqn", "sac"))
    if algo not in ALGORITHMS[task.name]:
        raise ValueError(
            f"{algo} does not fit the action space of {task.name}, which is {_ACTIONS[task.name]}. "
            f"Use {' or '.join(ALGORITHMS[task.name])}."
        )
    steps = None if steps is None else whole_number("steps", steps, 1)
    settings = _device_choice(task.name, scenario, steps) if task.per_device else _slot_choice(algo)
    settings["steps"] = steps = steps or settings["steps"]
    validation_slots = min(12_000 if task.per_device else 30_000, steps // 20)
    return Recipe(
        env=task.name,
        algo=algo,
        seed=whole_number("seed", seed, 0, 2**32 - 1),
        net_arch=[64, 64],
        imitation_samples=min(steps // 20, 1_000_000) if task.name == "schedule" else 0,
        validations=25,
        validation_episodes=min(max(validation_slots // scenario.num_slots, 2), 200),
        **settings,
    )
