"""Calling the hooks of a scenario's effects, and checking what they return."""

import warnings
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from dt_edge_env.scenario import Scenario
from dt_edge_env.scenario.effect import Effect, Unknown, has_hook, is_shipped, name_of
from dt_edge_env.scenario.effect_classes import HOOK_ARGUMENTS, HOOKS

from .calls import as_array, call, checked, refuse
from .draws import RandomDraws

Moment = tuple[np.ndarray, np.ndarray, np.ndarray]  # each network's seed, episode and slot
_FARTHEST_M = 1e8
_MOST_BITS_PER_HZ_S = 64  # more would overflow the links' float32 energies
_MOST_POWER_W = 1e30
_SHORTEST_TELLING_EPISODE = 10  # slots. In fewer, a factor may stay the same by chance.


class Hook:
    """One effect's hook."""

    def __init__(self, effect: Effect, hook: str) -> None:
        self.effect, self.name, self.function = name_of(effect), hook, getattr(effect, hook)
        self.who = f"the hook `{hook}` of the effect {self.effect} ({type(effect).__name__})"

    def __call__(self, moment: Moment, *arguments: Any) -> Any:
        if "random" in HOOK_ARGUMENTS[self.name]:
            arguments = (*arguments, RandomDraws(moment, self.effect, self.name))
        return call(self.who, self.function, *arguments)

    def entries(self, moment: Moment, *arguments: Any) -> Iterator[tuple[str, str, Any]]:
        """Of a hook that returns a dict: each name, the words for an error in it, and its value."""
        returned = self(moment, *arguments)
        if not isinstance(returned, Mapping) or not all(isinstance(name, str) and name for name in returned):
            raise ValueError(f"{self.who} must return a dict of arrays by name, not {returned!r:.60}.")
        return ((name, f"{self.who}, as {name!r},", value) for name, value in returned.items())

    def claim(self, owners: dict[str, str], name: str) -> None:
        if name in owners:
            raise ValueError(f"{self.who} claims the name {name!r}, which {owners[name]} has. Rename one.")
        owners[name] = self.effect


def hooks_of(scenario: Scenario) -> dict[str, list[Hook]]:
    """By the hook's name, in the order of the effects."""
    for effect in scenario.effects:
        if isinstance(effect, Unknown):
            raise ValueError(f"this scenario was loaded without one of its effects: {effect.reason}")
    return {hook: [Hook(one, hook) for one in scenario.effects if has_hook(one, hook)] for hook in HOOKS}


def _checked_value(who: str, returned: Any, before: np.ndarray, counted: np.ndarray | None) -> np.ndarray:
    """What a hook made of a value, as a new array. Where a device does not count, it stays as `before`."""
    array = as_array(returned)
    if counted is not None and array.shape == before.shape and array.dtype.kind in "biuf":
        array = np.where(counted.reshape(*counted.shape, *[1] * (array.ndim - 2)), array, before)
    return checked(who, array, [before.shape], np.float64).copy()


def _require(who: str, array: np.ndarray, allowed: np.ndarray, rule: str) -> np.ndarray:
    if not allowed.all():
        raise refuse(who, array, ~allowed, rule)
    return array


def checked_positions(who: str, returned: Any, before: np.ndarray, present: np.ndarray | None) -> np.ndarray:
    xy = _checked_value(who, returned, before, present)
    return _require(who, xy, np.abs(xy) <= _FARTHEST_M, f"in metres, and within {_FARTHEST_M:g} of 0")


def checked_gain(who: str, returned: Any, before: np.ndarray, present: np.ndarray | None) -> np.ndarray:
    gain = _checked_value(who, returned, before, present)
    rule = "a linear gain above 0. Convert decibels, and give a blocked link a small gain such as 1e-20"
    return _require(who, gain, gain > 0, rule)


def checked_bits(
    who: str, returned: Any, before: np.ndarray, present: np.ndarray | None, scenario: Scenario
) -> np.ndarray:
    bits = _checked_value(who, returned, before, present)
    most = _MOST_BITS_PER_HZ_S * scenario.subchannel_hz * scenario.slot_s
    rule = f"from 0 to {most:.3g} bits, which is {_MOST_BITS_PER_HZ_S} bit/s/Hz"
    return _require(who, bits, (bits >= 0) & (bits <= np.maximum(most, before)), rule)


def checked_power(who: str, returned: Any, before: np.ndarray, sent: np.ndarray) -> np.ndarray:
    power_w = _checked_value(who, returned, before, sent)
    return _require(
        who, power_w, (power_w >= 0) & (power_w <= _MOST_POWER_W), f"from 0 to {_MOST_POWER_W:g} W"
    )


def checked_arrivals(who: str, returned: Any, shape: tuple[int, int]) -> np.ndarray:
    arrives = as_array(returned)
    if arrives.shape != shape or arrives.dtype != bool:
        raise ValueError(
            f"{who} returned {arrives.dtype} of shape {arrives.shape}, not bool of shape {shape}."
        )
    return arrives


def checked_factor(who: str, returned: Any, shape: tuple[int, int, int]) -> np.ndarray:
    """As float32 with three axes, each of the full length or of 1."""
    array = as_array(returned)
    fits = array.ndim <= 3 and all(
        size in (1, full) for size, full in zip(array.shape[::-1], shape[::-1], strict=False)
    )
    if not fits or array.dtype.kind not in "iuf":
        raise ValueError(
            f"{who} returned {array.dtype} of shape {array.shape}, not numbers that broadcast to {shape}: "
            "networks, devices and servers."
        )
    with np.errstate(over="ignore"):
        factor = np.array(array, np.float32, ndmin=3)
    if not factor.min() >= 0:
        raise refuse(who, factor, ~(factor >= 0), "a factor of at least 0, or inf")
    return factor


def checked_state(who: str, returned: Any, rows: np.ndarray, before: np.ndarray | None) -> np.ndarray:
    """An entry of the state: what was returned in `rows`, and in the others what it was `before`."""
    array = as_array(returned)
    fits = array.shape[:1] == rows.shape if before is None else array.shape == before.shape
    if not fits or array.dtype.kind not in "biufc":
        raise ValueError(
            f"{who} returned {array.dtype} of shape {array.shape}, not numbers of shape "
            f"{f'({len(rows)}, ...)' if before is None else before.shape}. The first axis is for networks."
        )
    if before is None or rows.all():
        array = array.copy()
    else:
        array = np.where(rows.reshape(-1, *[1] * (array.ndim - 1)), array, before)
    if array.dtype.kind in "fc" and np.isnan(array).any():
        raise refuse(who, array, np.isnan(array), "a number")
    return array


class LastingFactors:
    """Warns of a `links` factor that planners should know of: the same all episode, and unequal by server.

    It follows the first network of a batch, until the factor changes or the episode ends. It leaves the
    shipped effects alone: a user cannot rewrite them, and their factors last only where nothing moves.
    """

    def __init__(self, scenario: Scenario) -> None:
        self._scenario, self._first = scenario, dict[str, np.ndarray]()
        shipped = {name_of(effect) for effect in scenario.effects if is_shipped(type(effect))}
        self._settled: set[str] = scenario._memo.setdefault("factors that need no warning", shipped)

    def watch(self, hook: Hook, factor: np.ndarray, slot: int) -> None:
        slots = self._scenario.num_slots
        if hook.effect in self._settled or slots < _SHORTEST_TELLING_EPISODE:
            return
        if slot == 0:
            self._first[hook.effect] = factor[0]
        first = self._first.get(hook.effect)
        if first is None or not np.array_equal(first, factor[0]) or (first == first[:, :1]).all():
            self._settled.add(hook.effect)
        elif slot == slots - 1:
            self._settled.add(hook.effect)
            warnings.warn(
                f"{hook.who} gave the same factor for a whole episode, and it differs between servers. "
                "Planners take `links` for a matter of one slot, so they place twins as if it were not "
                "there. Write what lasts as a `path_gain` hook.",
                stacklevel=2,
            )
