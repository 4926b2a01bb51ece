"""The default settings for each pairing of environment and algorithm. A run stores its own copy."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from dt_edge_env import Scenario
from dt_edge_env.envs import native_task
from dt_edge_env.support import unknown, whole_number

ALGORITHMS = {
    "migrate": ("ppo", "a2c", "dqn"),
    "beta": ("ppo", "a2c", "sac"),
    "twins": ("ppo", "a2c", "dqn"),
    "schedule": ("ppo", "a2c"),
    "network": ("ppo", "a2c", "dqn"),
}
VALUE = "value"  # an algorithm that needs no environment, and also its recipe's `env`
REWARDS = ("true", "shaped")
_OFF_POLICY = {"buffer_size": 100_000, "learning_starts": 2048, "batch_size": 256, "train_freq": 1}
_EXPLORATION = {"exploration_fraction": 0.3, "exploration_final_eps": 0.1}
_A2C = {"normalize_advantage": True, "use_rms_prop": False}


@dataclass(frozen=True)
class Recipe:
    """Everything that decides a run besides its scenario. All of it is JSON."""

    env: str
    algo: str
    seed: int
    steps: int  # rows stepped: networks' slots, or devices' decisions where a row is a device
    networks: int  # simulated side by side
    learning_rate: float  # at the start
    hyperparameters: dict[str, Any]  # for the algorithm
    net_arch: list[int]
    reward: dict[str, float]  # for shaping.Payback
    imitation_samples: int  # of `index`, before reinforcement learning starts
    validations: int
    validation_episodes: int
    shaped: bool = False  # the reward: the payback on Migrate and Beta, and else a price for each server
    learning_rate_decay: float = 10  # the rate falls linearly, by this factor in all

    @property
    def two_part(self) -> bool:
        return self.env == "network" and self.algo in ("ppo", "a2c")


def _minibatch(samples: int, most: int = 4096) -> int:
    """A size that divides the rollout if it has such a factor, and else one that cuts it nearly equally."""
    nearly_equal = math.ceil(samples / math.ceil(samples / most))
    return max(next((size for size in range(most, most // 2, -1) if samples % size == 0), nearly_equal), 2)


def _payback(algo: str) -> dict[str, Any]:
    steps, hyperparameters = {
        "ppo": (300_000, {"n_steps": 32, "batch_size": 512, "n_epochs": 4, "ent_coef": 0.01}),
        "a2c": (300_000, _A2C | {"n_steps": 8, "ent_coef": 0.01}),
        "dqn": (200_000, _OFF_POLICY | _EXPLORATION),
        "sac": (150_000, _OFF_POLICY | {"ent_coef": 0.005}),
    }[algo]
    return {
        "steps": steps,
        "networks": 64,
        "learning_rate": 2e-3,
        "hyperparameters": {"gamma": 0.0, **hyperparameters},
        "reward": {"credit_share": 0.9, "credit_syncs": 30},
    }


def _slot_choice(env: str, algo: str, scenario: Scenario, steps: int | None) -> dict[str, Any]:
    """On the true reward. A migration repays over hundreds of slots, so a rollout is a whole episode."""
    own: Mapping[str, Any]
    if algo in ("dqn", "sac"):
        own = _EXPLORATION if algo == "dqn" else {"ent_coef": 0.0005}
        hyperparameters = {**_OFF_POLICY, **own} | {
            "gamma": 0.999,
            "n_steps": 20,
            "target_update_interval": 1,
        }
        hyperparameters |= {"tau": 0.05}
        steps = {"dqn": 1_000_000, "sac": 400_000}[algo]
        return {"steps": steps, "networks": 64, "learning_rate": 1e-3, "hyperparameters": hyperparameters}
    steps = steps or (3_500_000 if env == "migrate" else 2_000_000)
    rollout = max(min(38_400, steps // 25) if algo == "ppo" else min(9600, steps // 100), 2)
    n_steps = max(min(scenario.num_slots, 1024, rollout), 2)
    networks = min(rollout // n_steps, 256)
    batch_size = _minibatch(n_steps * networks, max(rollout // 12, 64))
    own = {"batch_size": batch_size, "n_epochs": 4} if algo == "ppo" else _A2C
    hyperparameters = {"n_steps": n_steps, "gamma": 0.999, "gae_lambda": 0.998, **own}
    if scenario.first_hosts == "nearest":  # most migrations are bad, and PPO would stop trying
        hyperparameters["ent_coef"] = 0.02
    settings = {"steps": steps, "networks": networks, "learning_rate": 4e-3, "net_arch": [32, 32]}
    return settings | {"hyperparameters": hyperparameters}


def _device_choice(env: str, algo: str, scenario: Scenario, steps: int | None) -> dict[str, Any]:
    cycles, devices = -(-scenario.num_slots // scenario.max_aoi), scenario.num_devices
    # The longer the episode, the larger the returns, and the less Schedule's critic is to be trusted.
    trust = round(min(max(1 - 40 / scenario.num_slots, 0.6), 0.94), 2)
    own: dict[str, Any]
    usual_steps, rollout, n_steps, learning_rate, n_epochs, own = {
        "twins": (3_000_000, 50_000, min(cycles, 128), 3e-3, 4, {"gamma": 0.99, "gae_lambda": 0.8}),
        "schedule": (45_000_000, 200_000, 64, 5e-4, 2, {"gamma": 0.999, "gae_lambda": trust}),
        "network": (16_000_000, 51_200, 64, 2e-3, 1, {"gamma": 0.999, "gae_lambda": 0.98}),
    }[env]
    if algo == "dqn":
        own = _OFF_POLICY | _EXPLORATION | {"gamma": own["gamma"], "buffer_size": 500_000, "batch_size": 1024}
        own |= {"n_steps": 3, "target_update_interval": 1, "tau": 0.05}
        networks = max(600 // devices, 1)
        return {"steps": 3_000_000, "networks": networks, "learning_rate": 2e-3, "hyperparameters": own}
    steps = steps or usual_steps
    rollout = min(rollout, max(steps // 10, 1)) // (1 if algo == "ppo" else 4)
    networks = max(rollout // (n_steps * devices), 1)
    n_steps = max(min(n_steps, rollout // (networks * devices)), 2)
    batch_size = _minibatch(n_steps * networks * devices)
    own = (
        {"n_steps": n_steps}
        | ({"batch_size": batch_size, "n_epochs": n_epochs} if algo == "ppo" else _A2C)
        | own
    )
    if env == "network":
        own |= {"bid_gamma": round(1 - 0.5 / scenario.max_aoi, 4), "bid_gae_lambda": 0.8, "ent_coef": 0.002}
        own |= {"first_move_chance": 0.02, "activation_fn": "ReLU", "normalize_advantage": False}
        if scenario.overdue_cost is not None:  # no sync is forced, and a short view would put it off for good
            own["bid_gamma"] = round(1 - 0.25 / scenario.max_aoi, 4)
        if scenario.first_hosts == "nearest":  # at first nearly every move is bad, and PPO would stop trying
            own["move_bonus"] = 1.0
    return {"steps": steps, "networks": networks, "learning_rate": learning_rate, "hyperparameters": own}


def is_shaped(env: str, reward: str | None) -> bool:
    if reward not in (None, *REWARDS):
        raise unknown("reward", str(reward), REWARDS)
    if reward == "shaped" and env == "twins":
        raise ValueError("twins has no shaped reward: each device learns from its own true cost.")
    return env == "schedule" if reward is None else reward == "shaped"


def default_recipe(
    env: str, algo: str, scenario: Scenario, steps: int | None, seed: int, reward: str | None = None
) -> Recipe:
    task = native_task(env)
    if algo not in (known := sorted({name for names in ALGORITHMS.values() for name in names})):
        raise unknown("algorithm", algo, [*known, VALUE])
    if algo not in ALGORITHMS[task.name]:
        raise ValueError(
            f"{algo} does not fit the action space of {task.name}. Use {' or '.join(ALGORITHMS[task.name])}."
        )
    steps, shaped = None if steps is None else whole_number("steps", steps, 1), is_shaped(task.name, reward)
    if task.per_device:
        settings = _device_choice(task.name, algo, scenario, steps)
    else:
        settings = _payback(algo) if shaped else _slot_choice(task.name, algo, scenario, steps)
    settings["steps"] = steps = steps or settings["steps"]
    most_slots = 4000 if task.name == "network" else 12_000 if task.per_device else 30_000
    return Recipe(
        env=task.name,
        algo=algo,
        seed=whole_number("seed", seed, 0, 2**32 - 1),
        net_arch=settings.pop("net_arch", [64, 64]),
        imitation_samples=min(steps // 20, 1_000_000) if task.name == "schedule" else 0,
        validations=25,
        validation_episodes=min(max(min(most_slots, steps // 20) // scenario.num_slots, 2), 200),
        shaped=shaped,
        reward=settings.pop("reward", {}),
        **settings,
    )
