"""What the effects report of a slot: features for agents, extra energies, and metrics for results."""

from typing import NamedTuple

import numpy as np

from .calls import checked
from .hooks import Hook, Moment
from .measures import MEASURES
from .outcomes import BatchOutcome
from .views import BatchView

Hooks = dict[str, list[Hook]]
_RESERVED = dict.fromkeys((*MEASURES, "policy", "seed"), "every result")


class Feature(NamedTuple):
    effect: str
    of_server: bool
    values: np.ndarray  # [N, K] or [N, M]


def features(hooks: Hooks, moment: Moment, view: BatchView) -> dict[str, Feature]:
    """Effect after effect, and of each the devices' features before the servers'."""
    scenario, found, owners = view.scenario, {}, dict[str, str]()
    present = view.present if scenario.devices_leave else None
    for hook in hooks["device_features"] + hooks["server_features"]:
        of_server = hook.name == "server_features"
        shape = len(view), scenario.num_servers if of_server else scenario.num_devices
        for name, who, value in hook.entries(moment, view):
            hook.claim(owners, name)
            values = checked(who, value, [shape], np.float32, None if of_server else present)
            found[name] = Feature(hook.effect, of_server, values)
    return dict(sorted(found.items(), key=lambda item: scenario.effect_names.index(item[1].effect)))


def extra_energies_j(
    hooks: Hooks, moment: Moment, view: BatchView, outcome: BatchOutcome, counted: np.ndarray | None
) -> dict[str, np.ndarray]:
    """Each device's joules, [N, K], under their metric's name. `counted` is None if all devices count."""
    scenario, found, owners = view.scenario, {}, dict(_RESERVED)
    for hook in hooks["extra_energy"]:
        for name, who, value in hook.entries(moment, view, outcome):
            hook.claim(owners, f"{name}_mj")
            found[f"{name}_mj"] = checked(who, value, [outcome.server.shape], np.float64, counted)
    for hook in hooks["extra_server_energy"]:
        payers = np.ones(outcome.server.shape, bool) if counted is None else counted
        shape = len(view), scenario.num_servers
        counts = np.broadcast_to(payers.any(axis=1, keepdims=True), shape)
        for name, who, value in hook.entries(moment, view, outcome):
            hook.claim(owners, f"{name}_mj")
            total_j = checked(who, value, [shape], np.float64, counts).sum(axis=1, keepdims=True)
            found[f"{name}_mj"] = payers * (total_j / np.maximum(payers.sum(axis=1, keepdims=True), 1))
    return found


def metrics(
    hooks: Hooks,
    moment: Moment,
    view: BatchView,
    outcome: BatchOutcome | None,
    energies_j: dict[str, np.ndarray],
    counted: np.ndarray | None,
) -> dict[str, np.ndarray]:
    """Each metric in this slot, [N], times the share of the devices that count.

    They are the extra energies, then those of `measures`, and then the actions' means.
    """
    scenario, share = view.scenario, 1 if counted is None else counted.mean(axis=1)
    found = {name: 1e3 * joules.mean(axis=1) for name, joules in energies_j.items()}
    owners = _RESERVED | dict.fromkeys(found, "an extra energy")
    owners |= {f"mean_{name}": f"the action {name}" for name in scenario.actions}
    for hook in hooks["measures"]:
        for name, who, value in hook.entries(moment, view, outcome):
            hook.claim(owners, name)
            shapes = [(len(view),), (len(view), scenario.num_devices)]
            values = checked(who, value, shapes, np.float64, counted)
            found[name] = values.mean(axis=1) if values.ndim == 2 else values * share
    for name, spec in scenario.actions.items():
        values = view.actions[name] if spec.size is None else np.linalg.norm(view.actions[name], axis=-1)
        if spec.per == "device":
            found[f"mean_{name}"] = (values if counted is None else values * counted).mean(axis=1)
        else:
            found[f"mean_{name}"] = values.reshape(len(view), -1).mean(axis=1) * share
    return found
