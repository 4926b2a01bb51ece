"""All that training must know of each environment. No other file asks for an environment's name.

To make another environment trainable, add a `Trainable` to `TRAINABLE`. To offer another algorithm on one,
add it to a `Form`'s `algorithms`, to that form's defaults, and to `algorithms.ALGORITHMS`.
"""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
from stable_baselines3.common.buffers import RolloutBuffer
from stable_baselines3.common.policies import BasePolicy

from dt_edge_baselines import Index, RandomPolicy
from dt_edge_baselines.policies import Constant, ObservationPolicy
from dt_edge_env import Scenario

from ..legacy.imitation import HANDICAPPED
from ..legacy.two_part_buffer import TwoPartBuffer
from ..legacy.two_part_policy import TwoPartPolicy
from ..two_timescale.buffer import TwoTimescaleBuffer
from ..two_timescale.policy import TwoTimescalePolicy
from ..vec_envs.shaping import PLAIN, STAY_OR_MOVE, STRETCHED, Translation
from . import defaults, value

VALUE = "value"  # an algorithm that drives the simulator itself, and also its recipe's `env`
CONTROL = "control"  # the environment whose agent is a controller, with a learner of its own
MLP, PER_SLOT, TWO_TIMESCALE = "mlp", "per-slot", "two-timescale"  # the values of the setting `form`
_LARGEST_BETA = 1000  # stands for infinity in the chart
_OF_SLOTS = {
    "true": "the environment's reward, times a constant",
    "shaped": "the expected payback of migrating, from a formula",
}
_OWN_COST = "each device's own cost, scaled, and clipped at the cost of 100 forwarded syncs"
_WITH_CONGESTION = (
    "each device's own cost plus a congestion charge for its server, scaled, and clipped at the cost of 100 "
    "forwarded syncs"
)
_OF_ACTORS = (
    "for a device, its own cost; for a server or the network, the slot's cost; each standardised, and "
    "clipped at 10 standard deviations; PPO and A2C add a share of the other actors' advantages"
)
_BIDS_DO_NOT_PAY = "; the bids do not pay for a slot with a move"


@dataclass(frozen=True, kw_only=True)
class Form:
    """One way to train on an environment: a kind of neural network, and what goes with it."""

    algorithms: Mapping[str, Translation]  # those that it trains with, and what becomes of their actions
    defaults: Callable[[defaults.Request], defaults.Defaults]
    rewards: Mapping[str, str]  # what each is, for run.json. The first is the default.
    policy: type[BasePolicy] | None = None  # if it is not the algorithm's MlpPolicy
    buffer: type[RolloutBuffer] | None = None  # if it is not the algorithm's own
    takes_extractor: bool = True  # whether its policy uses a features extractor


@dataclass(frozen=True, kw_only=True)
class Trainable:
    forms: Mapping[str, Form]  # by name. A new run takes the first that has its algorithm.
    validation_slots: int  # the most that one validation plays
    rivals: tuple[str, ...] = ()  # lines in TensorBoard, beside the paper's and the best trivial baseline
    warm_up: Callable[[Scenario], ObservationPolicy | Index] | None = (
        None  # plays while the networks are spread out
    )
    teacher: Callable[[Scenario], Index] | None = None  # is copied before reinforcement learning starts
    charts: Mapping[str, Callable[[np.ndarray], Any]] = field(default_factory=dict)  # of training's actions

    @property
    def algorithms(self) -> list[str]:
        return list(dict.fromkeys(algo for form in self.forms.values() for algo in form.algorithms))


def _median_beta(actions: np.ndarray) -> float:
    action = float(np.median(actions))
    return min((1 + action) / max(1 - action, 1e-9), _LARGEST_BETA)


TRAINABLE = {
    "migrate": Trainable(
        forms={
            MLP: Form(
                algorithms={"ppo": PLAIN, "a2c": PLAIN, "dqn": PLAIN},
                defaults=partial(defaults.slot_choice, usual_steps=3_500_000),
                rewards=_OF_SLOTS,
            )
        },
        validation_slots=30_000,
        warm_up=lambda _: RandomPolicy("migrate"),
    ),
    "beta": Trainable(
        forms={
            MLP: Form(
                algorithms={"ppo": PLAIN, "a2c": PLAIN, "sac": STRETCHED},
                defaults=partial(defaults.slot_choice, usual_steps=2_000_000),
                rewards=_OF_SLOTS,
            )
        },
        validation_slots=30_000,
        warm_up=lambda _: RandomPolicy("beta"),
        charts={"beta": _median_beta, "beta_action": np.mean},
    ),
    "twins": Trainable(
        forms={
            MLP: Form(
                algorithms={"ppo": PLAIN, "a2c": PLAIN, "dqn": STAY_OR_MOVE},
                defaults=defaults.twins,
                rewards={"true": _OWN_COST},
            )
        },
        validation_slots=12_000,
        rivals=("lookahead",),
    ),
    "schedule": Trainable(
        forms={
            MLP: Form(
                algorithms={"ppo": HANDICAPPED, "a2c": HANDICAPPED},
                defaults=defaults.schedule,
                rewards={"shaped": _WITH_CONGESTION, "true": _OWN_COST},
            )
        },
        validation_slots=12_000,
        rivals=("index",),
        warm_up=Index,
        teacher=Index,
    ),
    "network": Trainable(
        forms={
            TWO_TIMESCALE: Form(
                algorithms={"ppo": PLAIN},
                defaults=defaults.two_timescale,
                rewards={"shaped": _WITH_CONGESTION + _BIDS_DO_NOT_PAY, "true": _OWN_COST + _BIDS_DO_NOT_PAY},
                policy=TwoTimescalePolicy,
                buffer=TwoTimescaleBuffer,
            ),
            PER_SLOT: Form(
                algorithms={"ppo": PLAIN, "a2c": PLAIN},
                defaults=defaults.per_slot,
                rewards={"true": _OWN_COST + _BIDS_DO_NOT_PAY, "shaped": _WITH_CONGESTION + _BIDS_DO_NOT_PAY},
                policy=TwoPartPolicy,
                buffer=TwoPartBuffer,
                takes_extractor=False,
            ),
            MLP: Form(
                algorithms={"ppo": PLAIN, "a2c": PLAIN, "dqn": PLAIN},
                defaults=defaults.network,
                rewards={"true": _OWN_COST, "shaped": _WITH_CONGESTION},
            ),
        },
        validation_slots=4000,
        rivals=("index",),
        warm_up=lambda _: Constant("network", 0),
    ),
    CONTROL: Trainable(
        forms={
            MLP: Form(
                algorithms=dict.fromkeys(("ppo", "a2c", "dqn", "sac", "td3", "ddpg"), PLAIN),
                defaults=defaults.control,
                rewards={"true": _OF_ACTORS},
            )
        },
        validation_slots=4000,
    ),
    VALUE: Trainable(
        forms={
            MLP: Form(algorithms={VALUE: PLAIN}, defaults=value.defaults, rewards={"true": "the true cost"})
        },
        validation_slots=20_000,
    ),
}

_OWN_ENV = Trainable(
    forms={
        MLP: Form(
            algorithms={"ppo": PLAIN, "a2c": PLAIN, "dqn": PLAIN, "sac": PLAIN},
            defaults=defaults.own_env,
            rewards={"true": "the environment's own reward, shifted and scaled"},
        )
    },
    validation_slots=4000,
)


def is_own_env(env: str) -> bool:
    """Whether this is an id as `register_env` takes them. It need not be registered in this process."""
    return re.search(r"-v\d+$", env) is not None


def trainable(env: str) -> Trainable:
    """Of a short name, or of a user's id."""
    return _OWN_ENV if is_own_env(env) else TRAINABLE[env]
