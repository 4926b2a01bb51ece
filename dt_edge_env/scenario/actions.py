"""Declaring an action: a parameter of an effect that a controller may set anew in each slot."""

import dataclasses
from collections.abc import Iterable, Sequence
from typing import Any, Literal, TypeVar, cast

import numpy as np

from dt_edge_env.support import unknown

Per = Literal["device", "server", "network"]
Bound = float | tuple[float, ...]
Default = TypeVar("Default")
ACTORS: tuple[Per, ...] = ("device", "server", "network")
_KEY = "dt_edge_action"  # in a dataclass field's metadata
_ROUNDING = 1e-6  # relative. A value that has been through float32 may be this far from what was meant.


@dataclasses.dataclass(frozen=True)
class ActionSpec:
    """One action of a scenario, as `scenario.actions` lists it."""

    name: str
    effect: str
    per: Per
    value: Any  # the field's: what is played when nobody chooses
    low: Bound  # for a choice, the least and the greatest
    high: Bound
    choices: tuple[float, ...] | None
    size: int | None  # a vector's length

    @property
    def dtype(self) -> np.dtype:
        """Choices that are all integers, or all flags, stay so."""
        return np.dtype(np.float64) if self.choices is None else np.array(self.choices).dtype

    def shape(self, networks: int, devices: int, servers: int) -> tuple[int, ...]:
        shape = {"device": (networks, devices), "server": (networks, servers), "network": (networks,)}[
            self.per
        ]
        return shape if self.size is None else (*shape, self.size)

    @property
    def rule(self) -> str:
        """Which values are allowed, for an error."""
        if self.choices is None:
            return f"between {self.low} and {self.high}"
        return f"one of {', '.join(map(str, self.choices))}"

    def nearest(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The nearest allowed values, and where they differ by more than rounding. A NaN always does."""
        values = values.astype(np.float64)
        if self.choices is None:
            allowed = np.clip(values, self.low, self.high)
        else:
            choices = np.array(self.choices)
            allowed = choices[np.abs(values[..., None] - choices).argmin(axis=-1)]
        return allowed, ~(np.abs(values - allowed) <= _ROUNDING * np.abs(allowed))


def _numbers(name: str, value: Any) -> np.ndarray:
    try:
        array = np.array(value)
    except ValueError:  # ragged
        array = np.array(None)
    if array.dtype.kind not in "biuf" or array.ndim > 1 or not array.size or not np.isfinite(array).all():
        raise ValueError(f"{name} must be a finite number or a tuple of them, not {value!r:.60}.")
    return array


def _bound(name: str, value: Any, size: int | None) -> Bound:
    array = _numbers(f"an action's {name}", value).astype(np.float64)
    if array.ndim and len(array) != size:
        raise ValueError(
            f"an action's {name} must be one number, or as many as the default has: {value!r:.60}."
        )
    return tuple(array.tolist()) if array.ndim else float(array)


def action(
    default: Default,
    *,
    low: float | Sequence[float] | None = None,
    high: float | Sequence[float] | None = None,
    choices: Iterable[float] | None = None,
    per: Per,
) -> Default:
    """Declare a field of an effect as an action: a number, a vector or a choice that is set in each slot.

    Hooks and policies read it as `view.actions[name]`. The field is still a parameter, and its value is
    played when no controller sets the action.

    Args:
        default: The field's default. A tuple declares a vector, such as a velocity.
        low: The least value. A vector may have one for each component.
        high: The greatest value. A vector may have one for each component.
        choices: In place of `low` and `high`, the few numbers that are allowed.
        per: "device", "server" or "network". `view.actions[name]` is then [N, K], [N, M] or [N], with one
            more axis for a vector.

    Returns:
        A dataclass field.

    Raises:
        ValueError: The arguments do not describe one range or one set of choices, or `default` is outside it.

    Example:
        >>> from dataclasses import dataclass
        >>> from dt_edge_env import Effect, Simulator
        >>> @dataclass(frozen=True)
        ... class Shrinking(Effect):
        ...     share: float = action(1.0, low=0.2, high=1.0, per="device")
        ...
        ...     def bits_to_send(self, view, bits):
        ...         return view.actions["share"] * bits
        >>> simulator = Simulator(effects=[Shrinking()], sync_bits=4e6)
        >>> simulator.act({"share": 0.5})
        >>> print(simulator.view().sync_bits[0])
        2000000.0
    """
    if per not in ACTORS:
        raise unknown("`per` of an action:", per, ACTORS)
    value = _numbers("an action's default", default)
    size = len(value) if value.ndim else None
    if choices is not None and low is None and high is None:
        listed = _numbers("an action's choices", list(choices) if isinstance(choices, Iterable) else None)
        if size is not None or len(set(listed.tolist())) < max(len(listed), 2):
            raise ValueError("a choice takes one number as its default, and two or more different choices.")
        spec = ActionSpec(
            "", "", per, default, listed.min().item(), listed.max().item(), (*listed.tolist(),), None
        )
    elif choices is None and low is not None and high is not None:
        spec = ActionSpec(
            "", "", per, default, _bound("low", low, size), _bound("high", high, size), None, size
        )
        if not np.less(spec.low, spec.high).all():
            raise ValueError(f"an action's low must be below its high, and {low} is not below {high}.")
    else:
        raise ValueError("an action takes either low and high, or choices.")
    if spec.nearest(value)[1].any():
        raise ValueError(f"an action's default must be {spec.rule}, not {default!r:.60}.")
    stored = default if size is None else tuple(value.tolist())
    return cast(Default, dataclasses.field(default=stored, metadata={_KEY: spec}))


def _declared(kind: type, name: str) -> ActionSpec | None:
    """A subclass that only gives the field another default keeps the action."""
    for base in kind.__mro__:
        field = vars(base).get("__dataclass_fields__", {}).get(name)
        if field is not None and _KEY in field.metadata:
            return field.metadata[_KEY]
    return None


def actions_of(effect: Any, effect_name: str) -> list[ActionSpec]:
    """An effect's actions, with its fields' values. It refuses a value that is not allowed."""
    found = []
    for field in dataclasses.fields(effect):
        declared = _declared(type(effect), field.name)
        if declared is None:
            continue
        place, value = f"effects.{effect_name}.{field.name}", getattr(effect, field.name)
        if declared.choices is None and field.type in (int, "int", bool, "bool"):
            raise ValueError(
                f"{place}: an action with low and high takes any number between them. Annotate it as float, "
                "or declare it with choices."
            )
        array = _numbers(place, value)
        if array.shape != np.shape(declared.value):
            raise ValueError(f"{place}: should have the form of {declared.value!r}, not {value!r:.60}.")
        if declared.nearest(array)[1].any():
            raise ValueError(f"{place}: should be {declared.rule}, not {value!r:.60}.")
        found.append(dataclasses.replace(declared, name=field.name, effect=effect_name, value=value))
    return found
