"""The base of every effect: an addition to the model, written in NumPy. See docs/effects.md."""

from __future__ import annotations

import dataclasses
import re
import warnings
from collections.abc import Hashable, Mapping
from functools import lru_cache
from typing import TYPE_CHECKING, Any, Self, cast

import numpy as np
from numpy.typing import ArrayLike

from . import effect_classes

if TYPE_CHECKING:
    from dt_edge_env.simulation import BatchOutcome, BatchView, RandomDraws

# Effects that were shipped later are not listed: a user's class may have had such a name first.
RESERVED_NAMES = ("battery", "channel_error", "computing", "drift", "migration_time", "packet_loss")


@dataclasses.dataclass(frozen=True)
class Effect:
    """An addition to the model. It is part of the scenario, so it binds every policy and environment.

    Subclass it as a frozen dataclass. The fields are the parameters, and `action` makes one a decision.
    Write only the hooks that you need; they are listed here in the order of a slot.

    A hook works on N networks at once, each with K devices and M servers. `view` and `outcome` are
    read-only. A hook must keep nothing between calls except through `start` and `advance`, and must draw
    random numbers only from `random`. `check_effect` tests that.

    Example:
        >>> from dataclasses import dataclass
        >>> from dt_edge_env import Simulator
        >>> @dataclass(frozen=True)
        ... class Rain(Effect):
        ...     loss_db: float = 3.0
        ...
        ...     def path_gain(self, view, gain):
        ...         return gain * 10 ** (-self.loss_db / 10)
        >>> wet, dry = Simulator(seed=0, effects=[Rain()]).view(), Simulator(seed=0).view()
        >>> print((wet.transmit_j / dry.transmit_j).mean().round(1))
        2.0
    """

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if not is_shipped(cls) and class_name(cls) in RESERVED_NAMES:
            raise ValueError(f"two effects claim the name {class_name(cls)!r}: a shipped one, and yours.")
        for sentence in effect_classes.near_misses(cls):
            warnings.warn(sentence, stacklevel=2)
        effect_classes.prepare(cls)

    def __new__(cls, *_: Any, **__: Any) -> Self:
        effect_classes.complete(cls)
        return super().__new__(cls)

    def __post_init__(self) -> None:
        """Check each parameter against its annotation, and convert it to that type."""
        for field in dataclasses.fields(self):
            if not field.init:
                continue
            place, value = f"effects.{name_of(self)}.{field.name}", getattr(self, field.name)
            if field.name in effect_classes.HOOKS and callable(field.default):
                raise ValueError(f"{place} is both a parameter and a hook. Rename the parameter.")
            try:
                object.__setattr__(self, field.name, effect_classes.converted(type(self), field.name, value))
            except ValueError as error:
                raise ValueError(f"{place}: {error}") from None

    def start(self, view: BatchView, random: RandomDraws) -> Mapping[str, ArrayLike]:
        """Return the effect's state at the start of an episode: arrays [N, ...] by name."""
        return {}

    def device_positions(self, view: BatchView, xy: np.ndarray) -> ArrayLike:
        """Return [N, K, 2] the devices' positions in metres, from the positions so far."""
        return xy

    def server_positions(self, view: BatchView, xy: np.ndarray) -> ArrayLike:
        """Return [N, M, 2] the servers' positions in metres, from the positions so far."""
        return xy

    def path_gain(self, view: BatchView, gain: np.ndarray) -> ArrayLike:
        """Return [N, K, M] each link's linear gain before fading, above 0, from the gain so far."""
        return gain

    def bits_to_send(self, view: BatchView, bits: np.ndarray) -> ArrayLike:
        """Return [N, K] the size of each device's sync in this slot, from the size so far."""
        return bits

    def links(self, view: BatchView, random: RandomDraws) -> ArrayLike:
        """Return a factor on this slot's transmit energy that broadcasts to [N, K, M]. inf closes a link."""
        return 1.0

    def device_features(self, view: BatchView) -> Mapping[str, ArrayLike]:
        """Return what agents observe of each device: arrays [N, K] by name."""
        return {}

    def server_features(self, view: BatchView) -> Mapping[str, ArrayLike]:
        """Return what agents observe of each server: arrays [N, M] by name."""
        return {}

    def sync_power(self, view: BatchView, outcome: BatchOutcome, power_w: np.ndarray) -> ArrayLike:
        """Return [N, K] each sync's power in watts, from the power so far. Above the cap, it is lost."""
        return power_w

    def arrives(self, view: BatchView, outcome: BatchOutcome, random: RandomDraws) -> ArrayLike:
        """Return [N, K] bool. False loses a sync: its energy is paid, and the AoI grows on."""
        return outcome.arrived

    def extra_energy(self, view: BatchView, outcome: BatchOutcome) -> Mapping[str, ArrayLike]:
        """Return what else the devices spent in this slot: joules [N, K] by name."""
        return {}

    def extra_server_energy(self, view: BatchView, outcome: BatchOutcome) -> Mapping[str, ArrayLike]:
        """Return what the servers spent in this slot: joules [N, M] by name. The devices share it equally."""
        return {}

    def cost(self, view: BatchView, outcome: BatchOutcome, cost: np.ndarray) -> ArrayLike:
        """Return [N, K] each device's cost in this slot, from the cost so far."""
        return cost

    def measures(self, view: BatchView, outcome: BatchOutcome) -> Mapping[str, ArrayLike]:
        """Return metrics of this slot: arrays [N] or [N, K] by name. Results report their means."""
        return {}

    def advance(self, view: BatchView, outcome: BatchOutcome, random: RandomDraws) -> Mapping[str, ArrayLike]:
        """Return the entries of the effect's state that change for the next slot."""
        return {}


def class_name(kind: type) -> str:
    return re.sub(r"(?<=[a-z0-9])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])", "_", kind.__name__).lower()


def name_of(effect: Effect) -> str:
    """Its class's name in snake case."""
    return effect.name if isinstance(effect, Unknown) else class_name(type(effect))


def has_hook(effect: Effect, hook: str) -> bool:
    return _class_has_hook(cast(Hashable, type(effect)), hook)


@lru_cache(maxsize=4096)
def _class_has_hook(kind: type, hook: str) -> bool:
    return effect_classes.is_hook(kind, hook, Effect)


def all_classes(base: type[Effect] = Effect) -> list[type[Effect]]:
    """Of every module that has been imported."""
    kinds = [kind for kind in base.__subclasses__() if kind.__module__ != __name__]
    return [one for kind in kinds for one in (kind, *all_classes(kind))]


def is_shipped(kind: type) -> bool:
    return kind.__module__.startswith("dt_edge_env.effects.")


def classes_named(name: str) -> list[type[Effect]]:
    """One for each module: running a notebook's cell again replaces its class.

    A user's class goes before a shipped one whose name is not reserved, since it may be the older of the two.
    """
    kinds = list({kind.__module__: kind for kind in all_classes() if class_name(kind) == name}.values())
    preferred = [kind for kind in kinds if is_shipped(kind) == (name in RESERVED_NAMES)]
    return preferred or kinds


def shipped_class(name: str) -> type[Effect]:
    return next(kind for kind in all_classes() if is_shipped(kind) and class_name(kind) == name)


@dataclasses.dataclass(frozen=True)
class Unknown(Effect):
    """A stored effect whose class this process lacks. Its scenario can be shown, but not played."""

    name: str
    parameters: Any
    reason: str
