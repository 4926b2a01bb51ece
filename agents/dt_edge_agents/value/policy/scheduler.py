"""The value agent as a scheduler: hosts once in a period, and syncs in every slot."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dt_edge_baselines.policies import new_map
from dt_edge_env import BatchView, Decision, View, match
from dt_edge_env.compiled import WIDTH, padded

from ...runs.origin import Trained
from . import bids, corrections, rates
from .context import INPUTS, context_of, with_fixed_inputs
from .hosts import choose_hosts
from .mlp import Mlp, random_mlp, workspace
from .paths import Path, cut_stages, map_shadows
from .plans import Plan, Planner
from .state import Choices, Memory, Observed, allocate, floats, new_world
from .syncs import keep_the_limit, note_crowds, price_syncs, sort_twins, take_along
from .terms import terms_of

_CROWDED_AOIS = 256  # AoIs this far apart count as one crowd
_FIRST_PLANS = 3  # rounds of planning before the first moves, in which the twins make way for each other


class Mlps(NamedTuple):
    bid: Mlp
    rate: Mlp
    host: Mlp


def random_mlps(
    net_arch: Sequence[int], rate_units: int, random: np.random.Generator, general: bool = False
) -> Mlps:
    more = INPUTS if general else 0
    return Mlps(
        random_mlp([bids.FEATURES + more, *net_arch, bids.OUTPUTS], random),
        random_mlp([rates.FEATURES + more, rate_units, rates.OUTPUTS], random),
        random_mlp([corrections.FEATURES + more, *net_arch, corrections.OUTPUTS], random),
    )


class Episodes:
    """The agent's work on one batch of episodes. The last slot's tables stay for training to read."""

    def __init__(self, agent: "ValueAgent", view: BatchView) -> None:
        if view.scenario.subchannels > 1 or view.scenario.has_hook("server_positions"):
            raise ValueError(
                "the value agent plans for servers that stand still and take one device in a slot. With "
                "subchannels or moving servers, use index or a Network agent."
            )
        count, devices, servers = len(view), view.scenario.num_devices, view.scenario.num_servers
        self.scenario, self.terms = view.scenario, terms_of(view.scenario, agent.period, agent.general)
        self.context = context_of(self.scenario, self.terms)[: INPUTS if agent.general else 0]
        self.networks = Mlps(*(with_fixed_inputs(network, self.context) for network in agent.networks))
        self.world, self.sync_bits = new_world(view, self.terms.per_j), view.sync_bits
        self.first_slot = self.next_slot = int(view.slot[0])
        self.memory = allocate(Memory, N=count, K=devices, M=servers)
        self.radio = new_map(view.scenario, count)
        self._mapping = agent.radio_map and self.radio.side > 0  # else only the present shadowing is known
        self.crowds, self._by_aoi = np.zeros(count), np.zeros(min(self.terms.max_aoi, _CROWDED_AOIS))
        self.fresh = np.ones((count, devices), bool)  # who has entered since the last choice of hosts
        self.choices = allocate(Choices, N=0, K=0, F=0)
        self.host, self.closed = view.host, np.zeros((count, servers), np.float32)  # before the syncs
        self._moved = np.zeros((count, devices), bool)
        self.twins = np.zeros((bids.FIELDS, count * devices + WIDTH), np.float32)
        self.starts = np.zeros(count * servers + 1, np.int64)
        self.owners = np.zeros(count * devices, np.int64)
        self.costs, self.prices = np.zeros((count, devices, servers), np.float32), np.zeros((count, servers))
        path, (_, rate, host) = allocate(Path, P=padded(servers)), self.networks
        self._planner = Planner(path, allocate(Plan), rate, workspace(rate), host, workspace(host))

    def go_on_in(self, view: BatchView) -> bool:
        """Whether the view is of the next slot of these episodes."""
        return (
            view.slot[0] == self.next_slot
            and view.scenario == self.scenario
            and (view.sync_bits is self.sync_bits or np.array_equal(view.sync_bits, self.sync_bits))
        )

    def mean_j(self, view: BatchView) -> np.ndarray:
        return view.transmit_j if self.terms.fixed_fades else view.mean_transmit_j

    def _hosts(self, view: BatchView) -> np.ndarray:
        terms, planner, host = self.terms, self._planner, view.host.copy()
        count, servers = self.closed.shape
        places = (host + servers * np.arange(count)[:, None])[view.present]
        held = floats(np.bincount(places, minlength=count * servers).reshape(count, servers))
        motion = np.concatenate([view.device_xy, view.velocity], axis=2)
        seen = Observed(self.mean_j(view), motion, view.aoi, self.scenario.num_slots - self.next_slot)
        cut_stages(planner.path, terms.period, seen.slots_left)
        if self._mapping:
            map_shadows(terms, self.world, seen, self.radio, planner.path)
        plans_only = _FIRST_PLANS if self.next_slot == self.first_slot else 0
        for done in range(plans_only + 1):
            moves = done == plans_only
            choose_hosts(
                terms, planner, self.world, self.memory, self.radio, seen, self.choices, moves, host, held
            )
        self.fresh[:] = False
        return host

    def _bid(self, view: BatchView) -> np.ndarray:
        left, table = self.scenario.num_slots - 1 - self.next_slot, (self.twins, self.starts, self.owners)
        sort_twins(self.terms, self.mean_j(view), view.aoi, self.host, self.world, self.memory, left, *table)
        note_crowds(self.twins, self.starts, self._by_aoi, self.crowds)
        count, offers = self.starts[-1], np.zeros(self.host.shape)
        offers.ravel()[self.owners[:count]] = bids.bids_of(
            self.terms, self.networks.bid, self.twins, self.starts
        )
        return offers

    def _reconsider(self, server: np.ndarray) -> None:
        """Call off a sync through another server, if the twin bids too little once its rivals' syncs count.

        Each bid assumed that the rivals wait. So two twins that are due together both bid high, though
        one sync makes the other needless.
        """
        owners = self.owners[: self.starts[-1]]
        used = server.ravel()[owners]
        free = self.twins[bids.NEXT, : len(used)] > 1
        columns = np.flatnonzero(free & (used >= 0) & (used != self.host.ravel()[owners]))
        if len(columns):
            twins, devices = self.twins.copy(), owners[columns]
            twins[bids.NEXT, : len(used)][used >= 0] = 1
            offers = bids.bids_of(self.terms, self.networks.bid, twins, self.starts, columns)
            needless = offers < self.costs.reshape(server.size, -1)[devices, used[columns]]
            self.offers.ravel()[devices[needless]], server.ravel()[devices[needless]] = offers[needless], -1

    def decide(self, view: BatchView) -> Decision:
        terms, memory = self.terms, self.memory
        if self.scenario.devices_leave:
            self.fresh |= view.entered
            self._moved |= view.entered | ~view.present
        memory.regrets[self._moved] = memory.escape[self._moved] = np.inf
        self.host = view.host if (self.next_slot - self.first_slot) % terms.period else self._hosts(view)
        self.offers = self._bid(view)
        if self.scenario.twins_per_server is not None:
            self.closed[:] = np.where(np.diff(self.starts) < terms.capacity, 0, np.inf).reshape(len(view), -1)
        ways = self.world, memory.regrets, self.closed
        price_syncs(terms, view.transmit_j, view.aoi, self.host, *ways, self.costs)
        if terms.hard and self.next_slot < self.scenario.num_slots - 1:
            self.offers[view.aoi >= terms.max_aoi] = np.inf
        server, self.prices = match(self.costs, self.offers, prices=True)
        self._reconsider(server)
        if terms.hard:
            keep_the_limit(view, self.costs, self.offers, server, self.prices)
        host = self.host.copy()
        take_along(server, *ways, host)
        self._moved, self.next_slot = host != self.host, self.next_slot + 1
        return Decision(server, host)


class ValueAgent(Trained):
    """A scheduler for any K and M: call it on a `View`, or give `decide` a `BatchView`.

    It keeps the twins' plans from slot to slot. A view that does not follow the last one starts them afresh.
    """

    def __init__(self, networks: Mlps, period: int, radio_map: bool = True) -> None:
        self.networks, self.period, self.radio_map = networks, period, radio_map
        self.general = bool(networks.bid.sizes[0] > bids.FEATURES)  # whether it has the inputs of `context`
        self._episodes: Episodes | None = None

    def decide(self, view: BatchView) -> Decision:
        """The decision for N networks that are all in the same slot, as [N, K] arrays."""
        if (view.slot != view.slot[0]).any():
            raise ValueError("the value agent needs all networks of a batch to be in the same slot.")
        if self._episodes is None or not self._episodes.go_on_in(view):
            self.check(view.scenario)
            self._episodes = Episodes(self, view)
        return self._episodes.decide(view)

    def __call__(self, view: View) -> Decision:
        server, host = map(np.asarray, self.decide(view.as_batch()))
        return Decision(server[0], host[0])
