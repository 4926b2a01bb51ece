"""Ski rental for each twin, on the cyclic schedule or oldest first."""

import math

import numpy as np

from dt_edge_env import BatchView, Decision

from .batched import BatchedBaseline
from .links import dense, for_all, hops_of, match_to_hosts, may_overfill, within_room


class RentOrBuy(BatchedBaseline):
    """The baseline `rent-or-buy`: the cyclic schedule, and the ski-rental rule for each twin.

    A twin adds up what forwarding has cost it. Once that reaches the price of a move, the twin moves to the
    server in use. It stays if that server is full, or if too few syncs are left to make up for the move.

    Example:
        >>> from dt_edge_baselines import RentOrBuy, evaluate
        >>> evaluate(RentOrBuy(), "paper", seeds=[0])["peak_aoi"]
        array([20])
    """

    _servers_move: bool

    def _decide(self, view: BatchView) -> Decision:
        scenario, host = view.scenario, np.array(view.host, np.int64)
        if view.slot[0] == 0:
            self._begin_episode(view)
        if scenario.devices_leave:
            self._paid_j[view.entered] = 0
        if self._servers_move:
            self._hops = hops_of(view)
        devices, period = self._turn(view)
        links = view.links(devices)
        served = match_to_hosts(view, devices, links.transmit_j, links.usable, host, self._hops)
        net, turn = np.nonzero(served >= 0)
        device, used = devices[net, turn], served[net, turn]
        home = host[net, device]
        there, back = (
            (self._hops[net, home, used], self._hops[net, used, home]) if self._hops.size else (1, 1)
        )
        rent_j = (used != home) * back * view.backhaul_j[net, device]
        paid_j = self._paid_j[net, device] + rent_j
        syncs_left = 1 + (scenario.num_slots - 1 - view.slot) // period
        moves = (used != home) & (view.room[net, used] > 0)
        moves &= np.minimum(paid_j, syncs_left[net] * rent_j) >= there * view.migration_j[net, device]
        if may_overfill(scenario):
            wanted = np.full(served.shape, -1)
            wanted[net, turn] = np.where(moves, used, -1)
            moves = within_room(view, wanted)[net, turn] >= 0
        self._paid_j[net, device], host[net, device] = paid_j * ~moves, np.where(moves, used, home)
        self._note(view, net, links.transmit_j[net, turn, used] + rent_j * ~moves)
        return Decision(for_all(devices, served, scenario.num_devices), host)

    def _begin_episode(self, view: BatchView) -> None:
        self._paid_j, self._hops = np.zeros(view.host.shape), hops_of(view)
        self._servers_move = view.scenario.has_hook("server_positions")

    def _turn(self, view: BatchView) -> tuple[np.ndarray, np.ndarray | int]:
        """[N, R] who syncs now, and the number of slots between a device's syncs."""
        return dense(view.scheduled, np.int64), view.scenario.max_aoi

    def _note(self, view: BatchView, net: np.ndarray, spent_j: np.ndarray) -> None:
        """Learn from the slot's syncs: the network of each, and its transmit and backhaul energy."""


class OldestFirst(RentOrBuy):
    """The baseline `oldest-first`: the oldest twins sync, and twins move as in `RentOrBuy`.

    A period of p slots costs xi (p + 1) / 2 in AoI and (1 - xi) E / p in energy, where E is what a sync has
    lately cost. As many devices sync in a slot as the best p asks for, and never fewer than K / Gamma. A
    device with no usable link is passed over.

    Example:
        >>> from dt_edge_baselines import OldestFirst, evaluate
        >>> from dt_edge_env import Scenario
        >>> evaluate(OldestFirst(), Scenario(aoi_weight=1), seeds=[0])["peak_aoi"]  # all 40 servers are used
        array([5])
    """

    def _begin_episode(self, view: BatchView) -> None:
        super()._begin_episode(view)
        self._sync_j = view.backhaul_j.mean(axis=1)

    def _note(self, view: BatchView, net: np.ndarray, spent_j: np.ndarray) -> None:
        syncs = np.bincount(net, minlength=len(view))
        mean_j = np.bincount(net, spent_j, len(view)) / np.maximum(syncs, 1)
        self._sync_j += (syncs > 0) * (mean_j - self._sync_j) / view.scenario.max_aoi

    def _turn(self, view: BatchView) -> tuple[np.ndarray, np.ndarray]:
        scenario, present = view.scenario, view.present.sum(axis=1)
        rate = np.sqrt(scenario.cost_per_aoi / np.maximum(2 * scenario.cost_per_j * self._sync_j, 1e-300))
        least = math.ceil(scenario.num_devices / scenario.max_aoi)
        if scenario.overdue_cost is not None:
            least = np.maximum(-(-present // scenario.max_aoi), 1)
        most = scenario.num_servers * scenario.subchannels
        count = np.minimum(np.maximum(np.rint(present * np.minimum(rate, 1)), least), most)
        limited = scenario.max_power_w is not None or scenario.has_hook("links")
        aoi = view.aoi * view.usable.any(axis=2) if limited else view.aoi
        # Among equals, the lowest host first in turn, which spreads a host's twins over the slots.
        nets, places = np.arange(len(view))[:, None], np.arange(scenario.num_devices)
        by_host = np.argsort(view.host.astype(np.int16), axis=1, kind="stable")
        starts = np.diff(view.host[nets, by_host], axis=1, prepend=-1) != 0
        rank = np.empty_like(by_host)
        rank[nets, by_host] = places - np.maximum.accumulate(starts * places, axis=1)
        keys = np.sort((rank - aoi * np.int64(len(places))) * len(places) + places, axis=1)
        devices = keys[:, : int(count.max())] % len(places)
        chosen = (places[: devices.shape[1]] < count[:, None]) & (aoi[nets, devices] > 0)
        return np.where(chosen, devices, -1), np.maximum(present / count, 1)
