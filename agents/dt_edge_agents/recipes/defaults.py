"""The default settings of the Stable-Baselines3 algorithms. A run stores its own copy."""

import math
from typing import Any, NamedTuple

from gymnasium import spaces

from dt_edge_baselines.control import CONTROL
from dt_edge_env import Scenario
from dt_edge_env.envs import find_task

_OFF_POLICY = {"buffer_size": 100_000, "learning_starts": 2048, "batch_size": 256, "train_freq": 1}
_SOFT_TARGETS = {"target_update_interval": 1, "tau": 0.05}
_EXPLORATION = {"exploration_fraction": 0.3, "exploration_final_eps": 0.1}
_A2C = {"normalize_advantage": True, "use_rms_prop": False}
Defaults = dict[str, Any]  # by the names that `hyper` takes, and "steps"


class Request(NamedTuple):
    """What the defaults of a new run depend on."""

    env: str
    algo: str
    scenario: Scenario
    steps: int | None  # if the user gave them
    shaped: bool


def _minibatch(samples: int, most: int = 4096) -> int:
    """A size that divides the rollout if it has such a factor, and else one that cuts it nearly equally."""
    for size in range(most, most // 2, -1):
        if samples % size == 0:
            return max(size, 2)
    return max(math.ceil(samples / math.ceil(samples / most)), 2)


def _payback(algo: str) -> Defaults:
    own: dict[str, Defaults] = {
        "ppo": {"steps": 300_000, "n_steps": 32, "batch_size": 512, "n_epochs": 4, "ent_coef": 0.01},
        "a2c": {"steps": 300_000, "n_steps": 8, "ent_coef": 0.01, **_A2C},
        "dqn": {"steps": 200_000, **_OFF_POLICY, **_EXPLORATION},
        "sac": {"steps": 150_000, "ent_coef": 0.005, **_OFF_POLICY},
    }
    return own[algo] | {"networks": 64, "gamma": 0.0, "reward": {"credit_share": 0.9, "credit_syncs": 30}}


def slot_choice(request: Request, usual_steps: int) -> Defaults:
    """Migrate and Beta. A migration repays over hundreds of slots, so a rollout is a whole episode."""
    algo, scenario = request.algo, request.scenario
    own: Defaults
    if request.shaped:
        return _payback(algo)
    if algo in ("dqn", "sac"):
        own = {"steps": 1_000_000, **_EXPLORATION} if algo == "dqn" else {"steps": 400_000, "ent_coef": 5e-4}
        own |= {"networks": 64, "learning_rate": 1e-3, "gamma": 0.999, "n_steps": 20}
        return own | _OFF_POLICY | _SOFT_TARGETS
    steps = request.steps or usual_steps
    rollout = max(min(38_400, steps // 25) if algo == "ppo" else min(9600, steps // 100), 2)
    n_steps = max(min(scenario.num_slots, 1024, rollout), 2)
    networks = min(rollout // n_steps, 256)
    batch_size = _minibatch(n_steps * networks, max(rollout // 12, 64))
    own = {"steps": steps, "networks": networks, "learning_rate": 4e-3, "net_arch": [32, 32]}
    own |= {"n_steps": n_steps, "gamma": 0.999, "gae_lambda": 0.998}
    if scenario.first_hosts == "nearest":  # most migrations are bad, and PPO would stop trying
        own["ent_coef"] = 0.02
    return own | ({"batch_size": batch_size, "n_epochs": 4} if algo == "ppo" else _A2C)


def _by_device(request: Request, steps: int, rollout: int, n_epochs: int, own: Defaults) -> Defaults:
    """`own` is for PPO and A2C. Its `n_steps` is cut, as the rollout is, for a short run or a large K."""
    algo, devices = request.algo, request.scenario.num_devices
    if algo == "dqn":
        own = {"steps": 3_000_000, "networks": max(600 // devices, 1), "gamma": own["gamma"], "n_steps": 3}
        return own | _OFF_POLICY | _EXPLORATION | _SOFT_TARGETS | {"buffer_size": 500_000, "batch_size": 1024}
    rollout = min(rollout, max(steps // 10, 1)) // (1 if algo == "ppo" else 4)
    networks = max(rollout // (own["n_steps"] * devices), 1)
    n_steps = max(min(own["n_steps"], rollout // (networks * devices)), 2)
    ppo = {"batch_size": _minibatch(n_steps * networks * devices), "n_epochs": n_epochs}
    return (ppo if algo == "ppo" else _A2C) | own | {"steps": steps, "networks": networks, "n_steps": n_steps}


def twins(request: Request) -> Defaults:
    cycles = math.ceil(request.scenario.num_slots / request.scenario.max_aoi)
    own = {"n_steps": min(cycles, 128), "learning_rate": 3e-3, "gamma": 0.99, "gae_lambda": 0.8}
    return _by_device(request, request.steps or 3_000_000, 50_000, 4, own)


def schedule(request: Request) -> Defaults:
    steps = request.steps or 45_000_000
    # The longer the episode, the larger the returns, and the less the critic is to be trusted.
    gae_lambda = round(min(max(1 - 40 / request.scenario.num_slots, 0.6), 0.94), 2)
    own = {"n_steps": 64, "learning_rate": 5e-4, "gamma": 0.999, "gae_lambda": gae_lambda}
    own["imitation_samples"] = min(steps // 20, 1_000_000)
    return _by_device(request, steps, 200_000, 2, own)


def network(request: Request) -> Defaults:
    """A plain policy over all of a device's actions."""
    own = {"n_steps": 64, "gamma": 0.999, "gae_lambda": 0.98, "ent_coef": 0.002, "activation_fn": "ReLU"}
    return _by_device(request, request.steps or 16_000_000, 51_200, 1, own)


def per_slot(request: Request) -> Defaults:
    scenario = request.scenario
    # With a soft AoI limit no sync is forced, and a short view would put it off for good.
    bid_gamma = round(1 - (0.5 if scenario.overdue_cost is None else 0.25) / scenario.max_aoi, 4)
    own = network(request) | {"bid_gamma": bid_gamma, "bid_gae_lambda": 0.8}
    own |= {"first_move_chance": 0.02, "normalize_advantage": False}
    if scenario.first_hosts == "nearest":  # at first nearly every move is bad, and PPO would stop trying
        own["move_bonus"] = 1.0
    return own


def two_timescale(request: Request) -> Defaults:
    """A rollout is ten periods of about 800 devices, or less in a short run."""
    scenario, steps = request.scenario, request.steps or 50_000_000
    period = 20 if scenario.num_slots >= 400 else 10
    per_network = 10 * period * scenario.num_devices  # steps in a rollout
    networks = min(max(min(160_000, steps // 20) // per_network, 1), 64)
    return {
        "steps": steps,
        "networks": networks,
        "period": period,
        "n_steps": 10 * period,
        "n_epochs": 2,
        "batch_size": max(networks * per_network // 8, 2),
        "normalize_advantage": False,
        "learning_rate": 3e-3,
        "learning_rate_decay": 20,
        "ent_coef": 0.003,
        "validations": 8,
        "gamma": 0.99,
        "gae_lambda": 0.9,
        "bid_gamma": round(1 - 0.25 / scenario.max_aoi, 4),
        "bid_gae_lambda": 0.7,
    }


def own_env(request: Request) -> Defaults:
    """A user's environment. These suit an action whose results show within some tens of slots."""
    task, algo = find_task(request.env), request.algo
    rows = request.scenario.num_devices if task.per_device else 1  # of one network
    own: Defaults = {"gamma": 0.95, "learning_rate": 1e-3}
    if algo in ("dqn", "sac"):
        own |= {"steps": 1_000_000 if task.per_device else 200_000, "networks": max(32 // rows, 1)}
        own |= _OFF_POLICY | _SOFT_TARGETS
        return own | (_EXPLORATION if algo == "dqn" else {"ent_coef": "auto_0.01"})
    steps = request.steps or (3_000_000 if task.per_device else 500_000)
    n_steps = 32 if algo == "ppo" else 8
    networks = min(max(min(16_000, steps // 100) // (32 * rows), 1), 128)
    own |= {"steps": steps, "networks": networks, "n_steps": n_steps, "gae_lambda": 0.8}
    if isinstance(task.agent_spaces(request.scenario)[1], spaces.Box):
        own["log_std_init"] = -1.0
    if algo == "a2c":
        return own | _A2C
    return own | {"batch_size": n_steps * networks * rows // 8, "n_epochs": 4}


def control(request: Request) -> Defaults:
    """The same for every effect. A step is a slot of one network, so a larger network gets fewer."""
    algo, devices = request.algo, max(request.scenario.num_devices, 40)
    kinds = CONTROL.specs(request.scenario)
    own: Defaults = {"gamma": 0.95, "net_arch": [32, 32], "activation_fn": "ReLU", "validations": 4}
    if algo not in ("ppo", "a2c"):
        networks = max(320 // devices, 1)
        own |= {"steps": 8000 * networks // len(kinds), "networks": networks, "learning_rate": 1e-3}
        own |= _OFF_POLICY | {"learning_starts": 1000, "batch_size": 512, "tau": 0.02}
        of_algorithm: dict[str, Defaults] = {
            "dqn": _EXPLORATION | {"target_update_interval": 1},
            "sac": {"ent_coef": "auto_0.01"},
            "td3": {},
            "ddpg": {"n_critics": 1},
        }
        return own | of_algorithm[algo]
    networks = max(4800 // (devices * len(kinds)), 1)
    steps = request.steps or networks * (1500 if "device" in kinds else 3200)  # devices give more rows
    own |= {"steps": steps, "networks": max(min(networks, steps // 1000), 1), "gae_lambda": 0.7}
    own |= {"learning_rate": 4e-3, "learning_rate_decay": 20, "log_std_init": -0.7}
    own["reward"] = {"others_share": 0.15}
    return own | ({"n_steps": 10, "n_epochs": 3} if algo == "ppo" else {"n_steps": 5, **_A2C})
