"""The max-weight scheduler. It uses only public names, so you can copy this file and change it."""

from numbers import Real
from typing import TypeVar

import numpy as np

from dt_edge_env import BatchView, Decision, Scenario, View, match, reference

Amount = TypeVar("Amount", float, np.ndarray)


class MaxWeight:
    """The baseline `max-weight`: each device bids for a sync, and one matching serves the bids.

    A device at the AoI a bids w a (a + 1) / 2, which is Whittle's index. Here w is the energy that a slot of
    AoI is worth. The matching serves the bids that exceed their energy by the most. Now and then a second
    matching moves twins to the hosts that are cheapest along their devices' straight paths.

    Below an `aoi_weight` of about 0.1 it can lose in both AoI and energy. Use `max-weight-2` there.

    Args:
        **constants: Other values for the attributes below, or for the numbers that a subclass adds. A
            subclass may also override them as class attributes. The defaults were tuned on the four main
            scenarios at once, on seeds from 1000.

    Attributes:
        eagerness: A factor on each bid, since a server may be taken in the next slot.
        urgency: A bid grows by this share, divided by the slots that are left to the AoI limit.
        bidders: How many of the oldest devices bid, for each sub-channel of each server. Fewer are faster.
        period: The slots between two choices of hosts.
        settling: So many first slots each have a choice of hosts, since twins may start far away.
        reach: A move must save its price before the device has gone this many times the servers' spacing.
        crowding: The slots of AoI that each other twin on a host adds, with one sub-channel.

    Raises:
        ValueError: If a constant is unknown or out of its range.

    Example:
        >>> from dt_edge_baselines import MaxWeight, evaluate
        >>> usual, eager = (evaluate(MaxWeight(eagerness=e), "paper", seeds=[0])["aoi"] for e in (1.25, 5))
        >>> bool(eager[0] < usual[0])
        True
    """

    eagerness: float = 1.25
    urgency: float = 2.5
    bidders: float = 2.5
    period: float = 25
    settling: float = 6
    reach: float = 1.5
    crowding: float = 0.5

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
        """Decide one slot of one network: `server` and `host`, each [K]."""
        server, host = np.asarray(self.decide(view.as_batch()))
        return Decision(server[0], host[0])

    def decide(self, view: BatchView) -> Decision:
        """Decide one slot of N networks: `server` and `host`, each [N, K]."""
        scenario, slot, networks = view.scenario, view.slot[0], np.arange(len(view))[:, None]
        host = self.hosts(view) if slot % self.period == 0 or slot < self.settling else view.host
        bidders = max(int(self.bidders * scenario.num_servers * scenario.subchannels), 1)
        devices = np.argsort(-view.aoi, kind="stable")[:, :bidders]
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
        server[own] = match(sync_j, bids[own], capacity=scenario.subchannels)
        return Decision(server, host)

    def _cost_per_aoi(self, scenario: Scenario) -> float:
        return scenario.cost_per_aoi

    def priced(self, view: BatchView, devices: np.ndarray, transmit_j: np.ndarray) -> np.ndarray:
        """[N, R, M] the joules that these [N, R] devices' links count as. A subclass may add to them."""
        return transmit_j

    def bids(self, view: BatchView) -> np.ndarray:
        """[N, K] the most that each device would pay for a sync, in joules."""
        scenario, aoi, left = view.scenario, view.aoi, view.scenario.max_aoi - view.aoi
        worth = self.eagerness * self._cost_per_aoi(scenario) * aoi * (aoi + 1) / 2
        worth *= 1 + self.urgency / np.maximum(left, 1)
        return in_joules(scenario, worth + (scenario.overdue_cost or 0) * (left <= 0))

    def hosts(self, view: BatchView) -> np.ndarray:
        """[N, K] the twins' new hosts. A server with room takes at most one for each sub-channel."""
        scenario = view.scenario
        aoi_j = in_joules(scenario, max(self._cost_per_aoi(scenario), 1e-9))
        spacing_m = np.sqrt(np.prod(scenario.size_m) / scenario.num_servers)
        step_m = np.linalg.norm(_steps_m(view), axis=2, keepdims=True)
        slots = np.minimum(self.reach * spacing_m / (step_m + 1e-9), scenario.num_slots - view.slot[0])
        at_home = (view.host[..., None] == np.arange(scenario.num_servers)) & view.present[..., None]
        others = at_home.sum(axis=1, keepdims=True, dtype=np.float32) - at_home
        slot_j = self.crowding * aoi_j / scenario.subchannels * others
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
        moves = match(cost_j, staying_j, capacity=scenario.subchannels)
        if scenario.subchannels > 1:  # of the twins that want one server, the first take its room
            wanted = moves[..., None] == np.arange(scenario.num_servers)
            moves[(wanted & (wanted.cumsum(axis=1) > view.room[:, None])).any(axis=2)] = -1
        return np.where(moves >= 0, moves, view.host)


def in_joules(scenario: Scenario, cost: Amount) -> Amount:
    """The energy that costs as much."""
    return cost / max(scenario.cost_per_j, 1e-9)


def _steps_m(view: BatchView) -> np.ndarray:
    """[N, K, 2] the movement in one slot. It is 0 with `mean_gain`, since those gains do not follow it."""
    return view.velocity * view.scenario.slot_s * (view.scenario.mean_gain is None)


def _square_m(view: BatchView, slots: np.ndarray | int) -> np.ndarray:
    """[N, K, M] the squared distances after so many slots on a straight path, reflected at the border."""
    scenario = view.scenario
    xy = reference.reflect(view.device_xy + _steps_m(view) * slots, scenario.size_m)
    x, y = np.moveaxis(xy, 2, 0)[..., None].astype(np.float32)
    east, north = np.moveaxis(view.server_xy, 2, 0)[:, :, None].astype(np.float32, order="C")
    square_m = (x - east) ** 2 + (y - north) ** 2
    square_m += scenario.server_height_m**2
    return np.maximum(square_m, scenario.min_distance_m**2, out=square_m)
