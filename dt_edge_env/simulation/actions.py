"""The actions of a slot: the fields' values, and checking what a controller chose."""

from collections.abc import Callable, Mapping

import numpy as np
from numpy.typing import ArrayLike

from dt_edge_env.scenario import ActionSpec, Scenario
from dt_edge_env.support import unknown

from .calls import as_array, call
from .views import BatchView

Controller = Callable[[BatchView], Mapping[str, ArrayLike]]
_AXES = {"device": "networks and devices", "server": "networks and servers", "network": "networks"}


def _checked(spec: ActionSpec, given: ArrayLike, shape: tuple[int, ...]) -> np.ndarray:
    array = as_array(given)
    try:
        values = np.broadcast_to(array, shape) if array.dtype.kind in "biuf" else None
    except ValueError:
        values = None
    if values is None:
        axes = _AXES[spec.per] if spec.size is None else f"{_AXES[spec.per]}, and then the vector"
        raise ValueError(
            f"the action {spec.name!r} is {array.dtype} of shape {array.shape}, not numbers that broadcast "
            f"to {shape}: {axes}."
        )
    allowed, wrong = spec.nearest(values)
    if wrong.any():
        network, *index = np.argwhere(wrong)[0].tolist()
        place = f"network {network}, at {index}" if index else f"network {network}"
        raise ValueError(
            f"the action {spec.name!r} is {values[network, *index]} in {place}. It must be {spec.rule}."
        )
    return allowed


def checked_actions(scenario: Scenario, rows: int, actions: Mapping[str, ArrayLike]) -> dict[str, np.ndarray]:
    """Some of the actions, each as a new array of its full shape."""
    if not isinstance(actions, Mapping):
        raise ValueError(f"actions are a dict by name, not {actions!r:.60}.")
    specs, checked = scenario.actions, {}
    for name, given in actions.items():
        if name not in specs:
            raise unknown("action", name, specs)
        shape = specs[name].shape(rows, scenario.num_devices, scenario.num_servers)
        checked[name] = _checked(specs[name], given, shape)
    return checked


def default_actions(scenario: Scenario, rows: int) -> dict[str, np.ndarray]:
    return checked_actions(scenario, rows, {name: spec.value for name, spec in scenario.actions.items()})


def ask(controller: Controller, view: BatchView) -> dict[str, np.ndarray]:
    """A controller's actions. An error names it."""
    who = f"the controller `{getattr(controller, '__name__', type(controller).__name__)}`"
    actions = call(who, controller, view)
    try:
        return checked_actions(view.scenario, len(view), actions)
    except ValueError as error:
        raise ValueError(f"{who}: {error}") from None


def merged(
    new: Mapping[str, np.ndarray], old: Mapping[str, np.ndarray], rows: np.ndarray
) -> dict[str, np.ndarray]:
    """The `new` arrays in these rows, and the `old` in the others."""
    if rows.all():
        return dict(new)
    return {
        name: np.where(rows.reshape(-1, *[1] * (array.ndim - 1)), array, old[name])
        for name, array in new.items()
    }
