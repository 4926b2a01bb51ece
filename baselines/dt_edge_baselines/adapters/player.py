"""A policy as one record. Only `admit` looks inside what the user gave; all else reads the record."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from enum import Enum, auto
from typing import Any

import numpy as np

from dt_edge_env import BatchSimulator, Scenario, Simulator
from dt_edge_env.envs import CustomTask, Task

from ..bounds.dual import check_size
from ..bounds.milp import Optimum
from ..policies.batched import BatchedScheduler, author
from .chance import Chance, process_salts
from .contents import fingerprint, is_ours
from .copying import copier
from .lookup import CLAIRVOYANT, find_policies, is_built_in
from .placing import placed, task_of
from .plays_in import PlaysIn, is_stable_baselines
from .wrappers import takes_masks


class Kind(Enum):
    BOUND = auto()  # a number for each world; it does not play
    OPTIMUM = auto()  # a scheduler that is solved anew for each world
    SCHEDULER = auto()  # a callable from a View to a Decision
    BATCHED = auto()  # a scheduler whose `decide` takes a BatchView
    MODEL = auto()  # has `predict`, and acts through an environment
    WRAPPED = auto()  # the same, behind the user's wrappers


@dataclass(frozen=True)
class Player:
    label: str
    kind: Kind
    policy: Any = None
    # "cyclic" or "free"; "none" if it places the first hosts; a clairvoyant's name; None if play must tell
    schedule: str | None = None
    task: Task | None = None  # a model's environment
    by_device: bool = False  # whether a model takes one device at a time
    masked: bool = False  # whether it takes action masks
    foreign: bool = False  # whether any of its code is not ours
    named: bool = False  # whether it was given by its name
    origin: dict[str, Any] = field(default_factory=dict)  # of our agents: how they were trained
    salts: dict[str, bytes] = field(default_factory=dict)  # of the caller's random generators

    @property
    def clairvoyant(self) -> bool:
        return self.kind in (Kind.BOUND, Kind.OPTIMUM)

    @property
    def built_in(self) -> bool:
        """Whether it is a baseline or a bound, given by its name."""
        return self.named and is_built_in(self.label) and not self.foreign

    @property
    def fingerprint(self) -> str:
        """It changes when the policy does. A baseline's name says all, so that has none."""
        if self.built_in:
            return ""
        module = self.label.split(":")[1] if self.named and self.label.startswith("py:") else None
        return fingerprint(self.policy, self.task, module=module)

    def chance(self) -> Chance:
        """Its random generators. Ours take each episode's seed from `_begin`, and need no care."""
        return Chance((self.policy, self.task), self.salts) if self.foreign else Chance()

    def maker(self, scenario: Scenario, chance: Chance) -> Callable[[Sequence[int]], Any]:
        """A function from some seeds to what plays them. A model is not copied: `predict` gets its state."""
        if self.kind is Kind.OPTIMUM:
            return lambda seeds: Optimum(scenario, seeds[0])
        fresh = copier(self.policy, chance.generators) if self.task is None else lambda: self.policy
        return lambda seeds: fresh()


def _decides_in_batches(player: Player, scenario: Scenario) -> bool:
    """Whether `decide` may stand in for the scheduler: never where a subclass has a `__call__` of its own.

    It is tried on a first slot, since a scheduler of one network may have a method of that name too.
    """
    scheduler, seeds = player.policy, (0, 1)
    last = vars(author(scheduler, "decide", "__call__"))
    if not (
        hasattr(scheduler, "decide") and ("decide" in last or "decide" in getattr(scheduler, "__dict__", ()))
    ):
        return False
    if not player.foreign:
        return True
    try:
        with player.chance() as chance, warnings.catch_warnings(action="ignore"):
            make = player.maker(scenario, chance)
            chance.begin(0)
            together = np.array(make(seeds).decide(BatchSimulator(scenario, seeds).view()))
            if "__call__" not in last:  # an inherited one may know nothing of this `decide`
                return together.shape == (2, len(seeds), scenario.num_devices)
            alone = np.stack([make([seed])(Simulator(scenario, seed=seed).view()) for seed in seeds], axis=1)
    except Exception:  # a true fault comes up again when the scheduler plays alone
        return False
    return np.array_equal(together, alone)


def _predicts(policy: Any) -> bool:
    """`index` has a `predict` too, but is stronger as a scheduler, unless a subclass has rewritten that."""
    if isinstance(policy, BatchedScheduler):
        return "predict" in vars(author(policy, "predict", "decide", "__call__"))
    return hasattr(policy, "predict")


def _player(label: str, policy: Any, scenario: Scenario, named: bool) -> Player:
    if isinstance(policy, type) or not (callable(policy) or hasattr(policy, "predict")):
        raise ValueError(f"{policy!r:.60} is no policy: give an object with predict(), or a callable(view).")
    if is_stable_baselines(policy) and not isinstance(getattr(policy, "env", None), str):
        policy = placed(policy, scenario)
    core = policy.model if isinstance(policy, PlaysIn) else policy
    if hasattr(core, "check") and (is_ours(author(core, "check")) or hasattr(core, "first_hosts")):
        core.check(scenario)
    if is_ours(author(core, "on")):  # an agent whose inputs are in the scenario's units
        policy = core.on(scenario) if core is policy else policy._with(core.on(scenario))
    task, by_device = task_of(policy, scenario) if _predicts(policy) else (None, False)
    foreign = not is_ours(type(policy)) or isinstance(policy, PlaysIn) or isinstance(task, CustomTask)
    salts = process_salts() if foreign else {}
    origin = getattr(core, "origin", {}) if is_ours(type(core)) else {}
    player = Player(
        label, Kind.SCHEDULER, policy, None, task, by_device, False, foreign, named, origin, salts
    )
    if task is not None:
        wrapped = isinstance(policy, PlaysIn) and not isinstance(policy.env, str)
        masked = (wrapped or task.masks is not None) and takes_masks(policy)
        return replace(
            player, kind=Kind.WRAPPED if wrapped else Kind.MODEL, schedule=task.schedule, masked=masked
        )
    if hasattr(policy, "first_hosts"):
        return replace(player, schedule="none")
    return replace(player, kind=Kind.BATCHED) if _decides_in_batches(player, scenario) else player


def admit_all(given: Any, scenario: Scenario, label: str = "") -> list[Player]:
    """The players that a name or an object stands for, checked against the scenario before any work."""
    if isinstance(given, Player):
        return [given]
    if not isinstance(given, str):
        return [_player(label or type(given).__name__, given, scenario, named=False)]
    if given not in CLAIRVOYANT:
        return [_player(name, one, scenario, True) for name, one in find_policies(given, scenario).items()]
    if given == "optimum":
        Optimum.check_size(scenario)
    else:
        check_size(scenario, given.removeprefix("bound:"))
    return [Player(given, Kind.OPTIMUM if given == "optimum" else Kind.BOUND, schedule=given, named=True)]


def admit(given: Any, scenario: Scenario) -> Player:
    player, *others = admit_all(given, scenario)
    if others:
        raise ValueError(f"{given} is not one policy. Name one run, or use compare().")
    return player
