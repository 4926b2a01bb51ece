"""Everything that decides a run besides its scenario."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from dt_edge_env import Scenario
from dt_edge_env.envs import NativeTask, native_task
from dt_edge_env.support import unknown, whole_number

from .environments import TRAINABLE, VALUE, Trainable

_ALGORITHMS = sorted({algo for trainable in TRAINABLE.values() for algo in trainable.algorithms})
_OF_TWO_PARTS = {"first_move_chance", "move_bonus"}


@dataclass(frozen=True, kw_only=True)
class Recipe:
    """All of it is JSON. The first release stored no `learning_rate_decay`, so that default must stay."""

    env: str
    algo: str
    seed: int
    steps: int  # rows stepped: networks' slots, or devices' decisions where a row is a device
    networks: int  # simulated side by side
    learning_rate: float = 2e-3  # at the start
    hyperparameters: dict[str, Any]  # for the algorithm
    net_arch: list[int] = field(default_factory=lambda: [64, 64])
    reward: dict[str, float] = field(default_factory=dict)  # for shaping.Payback
    imitation_samples: int = 0  # of the teacher, before reinforcement learning starts
    validations: int = 25
    validation_episodes: int
    shaped: bool  # the reward: the payback on Migrate and Beta, and else a price for each server
    learning_rate_decay: float = 10  # the rate falls linearly, by this factor in all
    features: list[str] = field(default_factory=list)  # the effects', which follow the environment's own

    @property
    def trainable(self) -> Trainable:
        own = TRAINABLE[self.env]
        return own.two_clocks if own.two_clocks and self.two_clocks else own

    @property
    def two_clocks(self) -> bool:
        return TRAINABLE[self.env].two_clocks is not None and "period" in self.hyperparameters

    @property
    def task(self) -> NativeTask:
        """The environment with the features that the run observes, whichever others a scenario has."""
        return native_task(self.env).showing(self.features)

    @property
    def two_part(self) -> bool:
        return self.algo in self.trainable.two_part

    @property
    def taught_by(self) -> str:
        return "teacher" if self.imitation_samples else "shaped reward" if self.shaped else "true cost"

    @property
    def training_reward(self) -> str:
        """All that lies between the cost and what the algorithm learns from."""
        text = "a copy of index's actions first, and then " * bool(self.imitation_samples)
        text += self.trainable.rewards["shaped" if self.shaped else "true"]
        return text + "; the bids do not pay for a slot with a move" * (self.two_part or self.two_clocks)


def is_shaped(env: str, rewards: Mapping[str, str], reward: str | None) -> bool:
    if reward not in (None, "true", "shaped"):
        raise unknown("reward", str(reward), ("true", "shaped"))
    if reward not in (None, *rewards):
        raise ValueError(f"{env} has no shaped reward: it learns from {rewards['true']}.")
    return (reward or next(iter(rewards))) == "shaped"


def default_recipe(
    env: str,
    algo: str,
    scenario: Scenario,
    steps: int | None,
    seed: int,
    reward: str | None = None,
    hyper: Any = None,
) -> Recipe:
    """Only the names in `hyper` count here: one that `TwoPartPolicy` alone has asks for that form."""
    env = VALUE if algo == VALUE else native_task(env).name
    trainable, two_part = TRAINABLE[env], isinstance(hyper, Mapping) and hyper.keys() & _OF_TWO_PARTS
    if trainable.two_clocks and algo in trainable.two_clocks.algorithms and not two_part:
        trainable = trainable.two_clocks
    shaped = is_shaped(env, trainable.rewards, reward)
    if algo not in _ALGORITHMS:
        raise unknown("algorithm", algo, _ALGORITHMS)
    if algo not in trainable.algorithms:
        raise ValueError(
            f"{algo} does not fit the action space of {env}. Use {' or '.join(trainable.algorithms)}."
        )
    settings = trainable.defaults(algo, scenario, steps, shaped)
    own = {name: settings.pop(name) for name in Recipe.__annotations__ if name in settings}
    own["steps"], own["seed"] = steps or own["steps"], whole_number("seed", seed, 0, 2**32 - 1)
    own["features"] = [] if env == VALUE else list(native_task(env).effect_features(scenario))
    episodes = min(max(min(trainable.validation_slots, own["steps"] // 20) // scenario.num_slots, 2), 200)
    return Recipe(
        env=env, algo=algo, shaped=shaped, hyperparameters=settings, validation_episodes=episodes, **own
    )
