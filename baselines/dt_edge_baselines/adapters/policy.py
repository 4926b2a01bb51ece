"""A policy as one record. Only `as_policy` looks inside what the user gave; all else reads the record."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import Any

from dt_edge_env import Scenario

from ..bounds.milp import Optimum
from ..compat.copying import copier
from ..compat.environments import Placement
from ..protocols import Controller
from .fingerprints import fingerprint, policy_fingerprint
from .lookup import is_built_in, module_of
from .random_streams import RandomStreams
from .resetting import reset, resets_for_one_episode


class Kind(Enum):
    BOUND = auto()  # a number for each world; it does not play
    OPTIMUM = auto()  # a scheduler that is solved anew for each world
    SCHEDULER = auto()  # a callable from a View to a Decision
    BATCHED = auto()  # a scheduler whose `decide` takes a BatchView
    MODEL = auto()  # has `predict`, and acts through an environment
    WRAPPED = auto()  # the same, behind the user's wrappers


@dataclass(frozen=True)
class Policy:
    label: str
    kind: Kind
    instance: Any = None  # the scheduler or the model
    # "cyclic" or "free"; "none" if it places the first hosts; a clairvoyant's name; None if play must tell
    schedule: str | None = None
    placement: Placement | None = None  # a model's environment
    masked: bool = False  # whether a model takes action masks
    foreign: bool = False  # whether any of its code is not ours
    names: tuple[str, ...] = ()  # those by which it and its controller were given
    origin: dict[str, Any] = field(default_factory=dict)  # of our agents: how they were trained
    salts: dict[str, bytes] = field(default_factory=dict)  # of the caller's random generators
    parameters: tuple[str, ...] = ()  # those that a sweep can set
    controller: Controller | None = None

    @property
    def clairvoyant(self) -> bool:
        return self.kind in (Kind.BOUND, Kind.OPTIMUM)

    @property
    def built_in(self) -> bool:
        """Whether it is a baseline or a bound, given by its name."""
        return self.names == (self.label,) and is_built_in(self.label) and not self.foreign

    @property
    def plays_in_batches(self) -> bool:
        if self.kind in (Kind.SCHEDULER, Kind.OPTIMUM):
            return False
        return not (resets_for_one_episode(self.instance) or resets_for_one_episode(self.controller))

    @property
    def fingerprint(self) -> str:
        """It changes when the policy does. A baseline's name says all, so that has none."""
        if self.built_in:
            return ""
        task = self.placement.task if self.placement else None
        modules = [*map(module_of, self.names), None, None]
        own = policy_fingerprint(self.instance, task, module=modules[0])
        if self.controller is None:
            return own
        return fingerprint(own, policy_fingerprint(self.controller, module=modules[1]))

    def random_streams(self) -> RandomStreams:
        """Our own policies take each episode's seed from `reset`, and need none."""
        if not self.foreign:
            return RandomStreams()
        return RandomStreams((self.instance, self.placement, self.controller), self.salts)

    def maker(self, scenario: Scenario, streams: RandomStreams) -> Callable[[Sequence[int]], Any]:
        """A function from some seeds to what plays them. A model is not copied: `predict` gets its state."""
        if self.kind is Kind.OPTIMUM:
            return lambda seeds: Optimum(scenario, seeds[0])
        if self.placement is not None:
            return lambda seeds: self.instance
        return fresh_copies(self.instance, streams)


def fresh_copies(original: Any, streams: RandomStreams) -> Callable[[Sequence[int]], Any]:
    """A function from some seeds to a new copy of a scheduler or a controller, which is reset for them."""
    copy = copier(original, streams.generators)

    def fresh(seeds: Sequence[int]) -> Any:
        one = copy()
        reset(one, seeds)
        return one

    return fresh
