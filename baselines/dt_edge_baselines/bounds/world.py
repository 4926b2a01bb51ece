"""A whole episode's draws at once. Only the bounds and the optimum may look at this."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from dt_edge_env import Scenario, View
from dt_edge_env.scenario import HOOKS, has_hook
from dt_edge_env.simulation import LinkSimulator

# With these hooks an effect only observes and reports, so the problem stays as it is. A hook that moves
# devices or changes gains may depend on the policy's decisions, and then there is no one world to foresee.
_MODELLED_HOOKS = ("start", "advance", "device_features", "server_features", "measures")


def refuse_effects(scenario: Scenario, name: str) -> None:
    """Refuse every hook that is not known to leave the problem unchanged."""
    for effect, label in zip(scenario.effects, scenario.effect_names, strict=True):
        hooks = [hook for hook in HOOKS if hook not in _MODELLED_HOOKS and has_hook(effect, hook)]
        if hooks:
            raise ValueError(
                f"{name} does not model the effect {label}, which has the hook {' and '.join(hooks)}. "
                "So it would not hold. Leave it out."
            )


class WorldSlot(NamedTuple):
    slot: int
    scheduled: np.ndarray  # as in `View`
    simulator: LinkSimulator  # in this slot, until the next is asked for


def world_slots(scenario: Scenario, seed: int) -> Iterator[WorldSlot]:
    """Every slot of the world of `seed`. No decision affects the draws, so any feasible one will do."""
    simulator = LinkSimulator(scenario, seed=seed)
    for slot in range(scenario.num_slots):
        scheduled = np.arange(slot % scenario.max_aoi, scenario.num_devices, scenario.max_aoi)
        if scenario.devices_leave:
            scheduled = simulator.view().scheduled
        yield WorldSlot(slot, scheduled, simulator)
        server = np.full(scenario.num_devices, -1)
        if scenario.overdue_cost is None:
            server[scheduled] = np.arange(len(scheduled)) % scenario.num_servers
        simulator.sync(server)


def foresee(scenario: Scenario, seed: int) -> Iterator[View]:
    """The same as whole views, which take much longer."""
    return (slot.simulator.view() for slot in world_slots(scenario, seed))


class Stay(NamedTuple):
    """The slots from `begin` up to `end` that a device spends in the network without a break."""

    device: int
    begin: int
    end: int
    host: int  # its first host, or -1 if that depends on where the policy has put other twins


class Stays:
    """Collects the stays from an episode's views. Unless devices leave, each has one: the whole episode."""

    def __init__(self) -> None:
        self.all: list[Stay] = []
        self._open: dict[int, int] = {}

    def see(self, view: View) -> None:
        scenario = view.scenario
        if view.slot and not scenario.devices_leave:
            return
        for device in [k for k in self._open if view.entered[k] or not view.present[k]]:
            place = self._open.pop(device)
            self.all[place] = self.all[place]._replace(end=view.slot)
        known = view.slot == 0 or scenario.twins_per_server is None
        for device in np.flatnonzero(view.entered if view.slot else view.present).tolist():
            self._open[device] = len(self.all)
            self.all.append(
                Stay(device, view.slot, scenario.num_slots, int(view.host[device]) if known else -1)
            )


def aoi_costs(scenario: Scenario, longest: int) -> np.ndarray:
    """Element n: what AoIs of 1, 2, ..., n cost in all. Infinite where that passes a hard limit."""
    ages = np.arange(longest + 1)
    overdue = np.maximum(ages - scenario.max_aoi, 0)
    late = np.where(overdue, np.inf, 0) if scenario.overdue_cost is None else scenario.overdue_cost * overdue
    return scenario.cost_per_aoi * np.cumsum(ages) + late
