"""A whole episode's draws at once. Only the bounds and the optimum may look at this."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from dt_edge_env import Scenario, View
from dt_edge_env.scenario import has_hook
from dt_edge_env.simulation import LinkSimulator


def refuse_effects(scenario: Scenario, name: str) -> None:
    """An effect that only observes or measures leaves the problem as it is."""
    for effect, label in zip(scenario.effects, scenario.effect_names, strict=True):
        if any(has_hook(effect, hook) for hook in ("links", "arrives", "cost")):
            raise ValueError(f"{name} does not model the effect {label}, so it would not hold. Leave it out.")


class Glimpse(NamedTuple):
    slot: int
    scheduled: np.ndarray  # as in `View`
    simulator: LinkSimulator  # in this slot, until the next is asked for


def glimpses(scenario: Scenario, seed: int) -> Iterator[Glimpse]:
    """Every slot of the world of `seed`. No decision affects the draws, so any feasible one will do."""
    simulator = LinkSimulator(scenario, seed=seed)
    for slot in range(scenario.num_slots):
        scheduled = np.arange(slot % scenario.max_aoi, scenario.num_devices, scenario.max_aoi)
        if scenario.devices_leave:
            scheduled = simulator.view().scheduled
        yield Glimpse(slot, scheduled, simulator)
        server = np.full(scenario.num_devices, -1)
        if scenario.overdue_cost is None:
            server[scheduled] = np.arange(len(scheduled))
        simulator.sync(server)


def foresee(scenario: Scenario, seed: int) -> Iterator[View]:
    """The same as whole views, which take much longer."""
    return (glimpse.simulator.view() for glimpse in glimpses(scenario, seed))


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
