"""The max-weight scheduler. It uses only public names, so you can copy this file and change it."""

from numbers import Real
from typing import TypeVar

import numpy as np

from dt_edge_env import BatchView, Decision, Scenario, View, match

Amount = TypeVar("Amount", float, np.ndarray)


class MaxWeight:
    """Each device bids for a sync, and one matching serves the bids that exceed their energy by the most.

    A device at the AoI a bids w a (a + 1) / 2, which is Whittle's index, where w is the energy that a slot of
    AoI is worth. Now and then a second matching moves twins to the hosts that are cheapest along their
    devices' straight paths. The constants were tuned on the four main scenarios at once, on seeds from 1000.
    """

    eagerness = 1.25  # factor on a bid, since a server may be taken in the next slot
    urgency = 2.5  # a bid grows by this share, divided by the slots that are left to the AoI limit
    bidders = 2.5  # for each server: only so many of the oldest devices bid, since links take time to compute
    period = 25  # slots between two choices of hosts
    settling = 6  # the first slots each have one, since most twins may start far from their devices
    reach = 1.5  # server spacings that a device goes before a move must have repaid itself
    crowding = 0.5  # slots of AoI that each other twin on a host adds

    def __init__(self, **constants: float) -> None:
        for name, value in constants.items():
            if name not in self._constant_names():
                known = ", ".join(self._constant_names())
                raise ValueError(f"{type(self).__name__} has no parameter {name!r}. Choose from: {known}.")
            if isinstance(value, bool) or not isinstance(value, Real) or not np.isfinite(value):
                raise ValueError(f"{name} must be a finite number, not {value!r}.")
            if value < 0 <= getattr(self, name):
                raise ValueError(f"{name} must be 0 or more, not {value!r}.")
            if name == "period" and (value < 1 or value % 1):
                raise ValueError(f"period must be a whole number of slots, at least 1, not {value!r}.")
            setattr(self, name, value)

    @classmethod
    def _constant_names(cls) -> list[str]:
        """The class attributes that are numbers, with those of a subclass."""
        public = [name for name in dir(cls) if not name.startswith("_")]
        return [name for name in public if type(getattr(cls, name)) in (int, float)]

    def __call__(self, view: View) -> Decision:
        server, host = np.asarray(self.decide(view.as_batch()))
        return Decision(server[0], host[0])

    def decide(self, view: BatchView) -> Decision:
        scenario, slot, networks = view.scenario, view.slot[0], np.arange(len(view))[:, None]
        host = self.hosts(view) if slot % self.period == 0 or slot < self.settling else view.host
        devices = np.argsort(-view.aoi, kind="stable")[:, : max(int(self.bidders * scenario.num_servers), 1)]
        links, bids, own = view.links(devices), self.bids(view), (networks, devices)
        sync_j = view.hops.transpose(0, 2, 1).astype(np.float32)[networks, host[own]]  # [N, bidders, M]
        sync_j *= view.backhaul_j[own][..., None].astype(np.float32)
        sync_j += self.priced(view, devices, links.transmit_j)
        with np.errstate(divide="ignore"):
            sync_j /= links.usable  # infinite where it is not, and faster than np.where
        if scenario.overdue_cost is None:
            gain_j = np.full(bids.shape, -np.inf)
            gain_j[own] = bids[own] - sync_j.min(axis=2)
            bids[view.must_sync(gain_j)] = np.inf
        server = np.full(host.shape, -1)
        server[own] = match(sync_j, bids[own])
        return Decision(server, host)

    def _cost_per_aoi(self, scenario: Scenario) -> float:
        return scenario.cost_per_aoi

    def priced(self, view: BatchView, devices: np.ndarray, transmit_j: np.ndarray) -> np.ndarray:
        """What these devices' links count as. A subclass may know of more than their energy."""
        return transmit_j

    def bids(self, view: BatchView) -> np.ndarray:
        """[N, K] the most that each device would pay for a sync, in joules."""
        scenario, aoi, left = view.scenario, view.aoi, view.scenario.max_aoi - view.aoi
        worth = self.eagerness * self._cost_per_aoi(scenario) * aoi * (aoi + 1) / 2
        worth *= 1 + self.urgency / np.maximum(left, 1)
        return in_joules(scenario, worth + (scenario.overdue_cost or 0) * (left <= 0))

    def hosts(self, view: BatchView) -> np.ndarray:
        """[N, K] the twins' new hosts. Each server with room takes at most one."""
        scenario = view.scenario
        aoi_j = in_joules(scenario, max(self._cost_per_aoi(scenario), 1e-9))
        spacing_m = np.sqrt(np.prod(scenario.size_m) / scenario.num_servers)
        step_m = np.linalg.norm(_steps_m(view), axis=2, keepdims=True)
        slots = np.minimum(self.reach * spacing_m / (step_m + 1e-9), scenario.num_slots - view.slot[0])
        at_home = (view.host[..., None] == np.arange(scenario.num_servers)) & view.present[..., None]
        slot_j = self.crowding * aoi_j * (at_home.sum(axis=1, keepdims=True, dtype=np.float32) - at_home)
        now, backhaul_j = _square_m(view, 0), view.backhaul_j[..., None].astype(np.float32) + 1e-20
        for share in (1 / 5, 3 / 4):
            nearer = np.log(now / _square_m(view, share * slots)) * (scenario.path_loss_db_per_decade / 20)
            # A sync takes the link to the host, or is forwarded if that is cheaper.
            sync_j = 1 / (np.exp(nearer) / view.mean_transmit_j + 1 / backhaul_j)
            interval = np.sqrt(2 * sync_j / aoi_j).clip(1, scenario.max_aoi)
            slot_j += (aoi_j * interval / 2 + sync_j / interval) / 2
        hops = view.hops[np.arange(len(view))[:, None], view.host]
        cost_j = slots * slot_j + view.migration_j[..., None] * hops
        staying_j = np.take_along_axis(cost_j, view.host[..., None], axis=2)[..., 0]
        cost_j[at_home | (view.room[:, None] == 0) | ~view.present[..., None]] = np.inf
        moves = match(cost_j, staying_j)
        return np.where(moves >= 0, moves, view.host)


def in_joules(scenario: Scenario, cost: Amount) -> Amount:
    """The energy that costs as much."""
    return cost / max(scenario.cost_per_j, 1e-9)


def _steps_m(view: BatchView) -> np.ndarray:
    """[N, K, 2] a slot's way. It is 0 where the scenario gives the gains, which then do not follow it."""
    return view.velocity * view.scenario.slot_s * (view.scenario.mean_gain is None)


def _square_m(view: BatchView, slots: np.ndarray | int) -> np.ndarray:
    """[N, K, M] the squared distances after so many slots on a straight path, reflected at the border."""
    size = np.array(view.scenario.size_m)
    xy = view.device_xy + _steps_m(view) * slots
    x, y = np.moveaxis(size - np.abs(xy % (2 * size) - size), 2, 0)[..., None].astype(np.float32)
    east, north = np.moveaxis(view.server_xy, 2, 0)[:, :, None].astype(np.float32, order="C")
    return np.maximum((x - east) ** 2 + (y - north) ** 2, view.scenario.min_distance_m**2)
