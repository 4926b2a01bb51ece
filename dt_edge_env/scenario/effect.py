"""The base of every effect: an addition to the model, written in NumPy. See docs/effects.md."""

import dataclasses
import difflib
import re
import typing
import warnings
from collections.abc import Mapping
from contextlib import suppress
from functools import lru_cache
from typing import Any

import numpy as np
from pydantic import ConfigDict, TypeAdapter, ValidationError

HOOKS = ("start", "links", "device_features", "server_features", "arrives", "cost", "measures", "advance")
Arrays = Mapping[str, Any]


@dataclasses.dataclass(frozen=True)
class Effect:
    """Subclass it as a frozen dataclass, whose fields are the parameters, and write the hooks that you need.

    A hook works on N networks at once: `view` is a BatchView and `outcome` a BatchOutcome, both read-only.
    `random.uniform(*shape)` and `random.normal(*shape)` give [N, *shape], the same for every policy.
    """

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if not is_shipped(cls) and any(map(is_shipped, classes_named(class_name(cls)))):
            raise ValueError(f"two effects claim the name {class_name(cls)!r}: a shipped one, and yours.")
        for name, member in vars(cls).items():
            close = difflib.get_close_matches(name, HOOKS, n=1, cutoff=0.9) if callable(member) else []
            if close and name not in HOOKS and not name.startswith("_") and close[0] not in vars(cls):
                warnings.warn(f"{cls.__name__}.{name} is no hook. Did you mean {close[0]}?", stacklevel=2)

    def __post_init__(self) -> None:
        """Check each parameter against its annotation, and convert it to that type."""
        for name, adapter in _adapters(typing.cast(Any, type(self))).items():
            value = getattr(self, name)
            try:
                checked = adapter.validate_python(value.item() if isinstance(value, np.generic) else value)
            except ValidationError as error:
                rule = error.errors()[0]["msg"].removeprefix("Input ")
                raise ValueError(f"effects.{name_of(self)}.{name}: {rule}, not {value!r:.60}.") from None
            object.__setattr__(self, name, checked)

    def start(self, view: Any, random: Any) -> Arrays:
        """Its state at the start of an episode: arrays [N, ...] by name."""
        return {}

    def links(self, view: Any, random: Any) -> Any:
        """A factor on this slot's transmit power and energy, broadcast to [N, K, M]. inf forbids a link."""
        return 1.0

    def device_features(self, view: Any) -> Arrays:
        """What agents observe of each device: arrays [N, K] by name."""
        return {}

    def server_features(self, view: Any) -> Arrays:
        """What agents observe of each server: arrays [N, M] by name."""
        return {}

    def arrives(self, view: Any, outcome: Any, random: Any) -> Any:
        """[N, K] bool. False loses a sync: its energy is paid, and the AoI grows on."""
        return outcome.arrived

    def cost(self, view: Any, outcome: Any, cost: np.ndarray) -> Any:
        """[N, K] each device's cost in this slot, from the cost so far."""
        return cost

    def measures(self, view: Any, outcome: Any) -> Arrays:
        """Arrays [N] or [N, K] by name, whose means over an episode are reported."""
        return {}

    def advance(self, view: Any, outcome: Any, random: Any) -> Arrays:
        """The entries of its state that change for the next slot."""
        return {}


@lru_cache(maxsize=256)
def _adapters(kind: type) -> dict[str, TypeAdapter]:
    adapters: dict[str, TypeAdapter] = {}
    with suppress(Exception):  # an annotation that cannot be resolved or checked checks nothing
        hints = typing.get_type_hints(kind, include_extras=True)
        for field in dataclasses.fields(kind):
            if field.init and field.default is not None:
                config = ConfigDict(arbitrary_types_allowed=True)
                adapters[field.name] = TypeAdapter(hints[field.name], config=config)
    return adapters


def class_name(kind: type) -> str:
    return re.sub(r"(?<=[a-z0-9])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])", "_", kind.__name__).lower()


def name_of(effect: Effect) -> str:
    """Its class's name in snake case."""
    return effect.name if isinstance(effect, Unknown) else class_name(type(effect))


def has_hook(effect: Effect, hook: str) -> bool:
    return getattr(type(effect), hook) is not getattr(Effect, hook)


def all_classes(base: type[Effect] = Effect) -> list[type[Effect]]:
    """Of every module that has been imported."""
    kinds = [kind for kind in base.__subclasses__() if kind.__module__ != __name__]
    return [one for kind in kinds for one in (kind, *all_classes(kind))]


def is_shipped(kind: type) -> bool:
    return kind.__module__.startswith("dt_edge_env.effects.")


def classes_named(name: str) -> list[type[Effect]]:
    """The shipped one, or else one for each module: running a notebook's cell again replaces its class."""
    kinds = {kind.__module__: kind for kind in all_classes() if class_name(kind) == name}.values()
    return list(filter(is_shipped, kinds)) or list(kinds)


@dataclasses.dataclass(frozen=True)
class Unknown(Effect):
    """A stored effect whose class this process lacks. Its scenario can be shown, but not played."""

    name: str
    parameters: Any
    reason: str
