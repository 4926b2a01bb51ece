"""All that training must know of each environment. No other file asks for an environment's name."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from dt_edge_baselines import Index, RandomPolicy
from dt_edge_baselines.policies import Constant
from dt_edge_env import Scenario

from ..vec_envs.shaping import HANDICAPPED, PLAIN, STAY_OR_MOVE, STRETCHED, Form
from . import defaults, value

VALUE = "value"  # an algorithm that drives the simulator itself, and also its recipe's `env`
_LARGEST_BETA = 1000  # stands for infinity in the chart
_OF_SLOTS = {
    "true": "the environment's reward, times a constant",
    "shaped": "the expected payback of migrating, from a formula",
}
_OWN_COST = "each device's own cost{}, scaled, and clipped at the cost of 100 forwarded syncs"
_OF_DEVICES = {
    "true": _OWN_COST.format(""),
    "shaped": _OWN_COST.format(" plus a congestion charge for its server"),
}


@dataclass(frozen=True, kw_only=True)
class Trainable:
    algorithms: Mapping[str, Form]  # those that fit, and what becomes of their actions
    defaults: Callable[
        [str, Scenario, int | None, bool], defaults.Defaults
    ]  # of algo, scenario, steps, shaped
    rewards: Mapping[str, str]  # what each is, for run.json. The first is the default.
    validation_slots: int  # the most that one validation plays
    rivals: tuple[str, ...] = ()  # lines in TensorBoard, beside the paper's policies and the best control
    driver: Callable[[Scenario], Any] | None = None  # plays while the networks are spread over the episode
    teacher: Callable[[Scenario], Any] | None = None  # is copied before reinforcement learning starts
    two_part: tuple[str, ...] = ()  # the algorithms that take `TwoPartPolicy`
    two_clocks: "Trainable | None" = None  # the form that new runs take instead, if it has their algorithm
    charts: Mapping[str, Callable[[np.ndarray], float]] = field(default_factory=dict)  # of training's actions


def _median_beta(actions: np.ndarray) -> float:
    action = float(np.median(actions))
    return min((1 + action) / max(1 - action, 1e-9), _LARGEST_BETA)


TRAINABLE = {
    "migrate": Trainable(
        algorithms={"ppo": PLAIN, "a2c": PLAIN, "dqn": PLAIN},
        defaults=partial(defaults.slot_choice, 3_500_000),
        rewards=_OF_SLOTS,
        validation_slots=30_000,
        driver=lambda _: RandomPolicy("migrate"),
    ),
    "beta": Trainable(
        algorithms={"ppo": PLAIN, "a2c": PLAIN, "sac": STRETCHED},
        defaults=partial(defaults.slot_choice, 2_000_000),
        rewards=_OF_SLOTS,
        validation_slots=30_000,
        driver=lambda _: RandomPolicy("beta"),
        charts={"beta": _median_beta, "beta_action": np.mean},
    ),
    "twins": Trainable(
        algorithms={"ppo": PLAIN, "a2c": PLAIN, "dqn": STAY_OR_MOVE},
        defaults=defaults.twins,
        rewards={"true": _OF_DEVICES["true"]},
        validation_slots=12_000,
        rivals=("lookahead",),
    ),
    "schedule": Trainable(
        algorithms={"ppo": HANDICAPPED, "a2c": HANDICAPPED},
        defaults=defaults.schedule,
        rewards=dict(reversed(_OF_DEVICES.items())),
        validation_slots=12_000,
        rivals=("index",),
        driver=Index,
        teacher=Index,
    ),
    "network": Trainable(
        algorithms={"ppo": PLAIN, "a2c": PLAIN, "dqn": PLAIN},
        defaults=defaults.network,
        rewards=_OF_DEVICES,
        validation_slots=4000,
        rivals=("index",),
        driver=lambda _: Constant("network", 0),
        two_part=("ppo", "a2c"),
        two_clocks=Trainable(
            algorithms={"ppo": PLAIN},
            defaults=defaults.two_clocks,
            rewards=dict(reversed(_OF_DEVICES.items())),
            validation_slots=4000,
            driver=lambda _: Constant("network", 0),
        ),
    ),
    VALUE: Trainable(
        algorithms={VALUE: PLAIN},
        defaults=value.defaults,
        rewards={"true": "the true cost"},
        validation_slots=20_000,
    ),
}
