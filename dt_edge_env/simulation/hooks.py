"""Calling the hooks of a scenario's effects, and checking what they return."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from dt_edge_env.scenario import Scenario
from dt_edge_env.scenario.effect import HOOKS, Effect, Unknown, has_hook, name_of

from .calls import as_array, call, refuse
from .draws import Draws

_RANDOM = ("start", "links", "arrives", "advance")


class Hook:
    """One effect's hook."""

    def __init__(self, effect: Effect, hook: str) -> None:
        self.effect, self.name, self._function = name_of(effect), hook, getattr(effect, hook)
        self.who = f"the hook `{hook}` of the effect {self.effect} ({type(effect).__name__})"

    def __call__(self, when: Any, *arguments: Any) -> Any:
        """`when` is each network's seed, episode and slot."""
        random = [Draws(when, self.effect, self.name)] if self.name in _RANDOM else []
        return call(self.who, self._function, *arguments, *random)

    def entries(self, when: Any, *arguments: Any) -> Iterator[tuple[str, str, Any]]:
        """Of a hook that returns a dict: each name, the words for an error in it, and its value."""
        returned = self(when, *arguments)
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
