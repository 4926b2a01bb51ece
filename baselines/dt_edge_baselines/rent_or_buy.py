"""Ski rental for each twin, on the cyclic schedule or oldest first."""

import math

import numpy as np

from dt_edge_env import Decision, View

from .links import match_to_hosts


class RentOrBuy:
    """A twin keeps its own backhaul bill, and moves to the server in use once that reaches its price.

    It does not move when the syncs that are left could no longer repay it.
    """

    def __call__(self, view: View) -> Decision:
        if view.slot == 0:
            self._bill_j = np.zeros(len(view.host))
        devices, period = self._turn(view)
        server = match_to_hosts(view, devices, view.host)
        forwarded = (server >= 0) & (server != view.host)
        self._bill_j += forwarded * view.backhaul_j
        syncs_left = 1 + (view.scenario.num_slots - 1 - view.slot) // period
        moves = forwarded & (np.minimum(self._bill_j, syncs_left * view.backhaul_j) >= view.migration_j)
        self._bill_j[moves] = 0
        return Decision(server, np.where(moves, server, view.host))

    def _turn(self, view: View) -> tuple[np.ndarray, float]:
        """Who syncs now, and the number of slots between a device's syncs."""
        return view.scheduled, view.scenario.max_aoi


class OldestFirst(RentOrBuy):
    """The devices with the oldest twins sync; twins move by rent-or-buy.

    A period of p slots costs xi (p + 1) / 2 in AoI and (1 - xi) E / p in energy, where E is what a sync has
    lately cost. As many devices sync in a slot as the best p asks for, and never fewer than K / Gamma.
    """

    def __call__(self, view: View) -> Decision:
        if view.slot == 0:
            self._sync_j = float(view.backhaul_j.mean())
        server, host = super().__call__(view)
        devices = np.flatnonzero(np.asarray(server) >= 0)
        used, hosts = np.asarray(server)[devices], np.asarray(host)[devices]
        spent_j = view.transmit_j[devices, used] + (used != hosts) * view.backhaul_j[devices]
        self._sync_j += (spent_j.mean() - self._sync_j) / view.scenario.max_aoi
        return Decision(server, host)

    def _turn(self, view: View) -> tuple[np.ndarray, float]:
        scenario = view.scenario
        rate = math.sqrt(scenario.cost_per_aoi / max(2 * scenario.cost_per_j * self._sync_j, 1e-300))
        least = math.ceil(scenario.num_devices / scenario.max_aoi)
        count = min(max(round(scenario.num_devices * min(rate, 1)), least), scenario.num_servers)
        # Among equals, the lowest host first in turn, which spreads a host's twins over the slots.
        by_host = np.argsort(view.host, kind="stable")
        rank = np.empty_like(by_host)
        rank[by_host] = np.arange(len(rank)) - np.searchsorted(view.host[by_host], view.host[by_host])
        return np.lexsort((rank, -view.aoi))[:count], scenario.num_devices / count
