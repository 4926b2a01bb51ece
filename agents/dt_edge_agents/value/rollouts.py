"""Playing training episodes, and keeping what the three networks learn from."""

from typing import NamedTuple

import numpy as np

from dt_edge_env import BatchSimulator, BatchView, Scenario
from dt_edge_env.machinery import entry

from .bids import NEXT
from .corrections import FEATURES
from .scheduler import Episodes, Networks
from .state import Choices, new_choices
from .syncs import price_syncs
from .terms import DEAREST

_SLOTS_KEPT = 0.1  # the share of slots that the bid network learns from
_PINNED = 1e4  # a pinned twin sees its migration as this many times dearer


class Slots(NamedTuple):
    """Twins in one slot, sorted by host as in `bids`, and what a sync would have cost each in the next."""

    twins: np.ndarray  # [FIELDS + 2, twins]: those of `bids`, then through the host, then through another
    sizes: np.ndarray  # the number of twins of each host


class Period(NamedTuple):
    """From one choice of hosts to the next."""

    slots: int
    slots_left: int  # at its start
    choices: Choices
    host: np.ndarray  # [N, K]
    present: np.ndarray  # [N, K] at its start
    stays: np.ndarray  # [N, K] whether the same twin is there in all its slots
    settled: np.ndarray  # [N, K] whether it is far from moving, so that its cost is that of staying
    fresh: np.ndarray  # [N, K] whether the twin is new since the period before
    mean_j: np.ndarray  # [N, K, M] in its middle
    cost: np.ndarray  # [N, K] each device's true cost, without migration


@entry
def _ways(
    costs: np.ndarray,  # [N, K, M] in this slot, with the hosts of the last
    host: np.ndarray,
    server: np.ndarray,  # [N, K] this slot's matching
    losses: np.ndarray,  # [N, M] what the device that has each server would lose without it
    prices: np.ndarray,  # [N, M] what it costs the others
    guests: np.ndarray,  # [N, M] whether its twin is elsewhere
    owners: np.ndarray,
    ways: np.ndarray,
) -> None:
    """A sync's cost through the host and through another server, with its harm to other hosts' twins."""
    for column in range(len(owners)):
        n, k = divmod(owners[column], costs.shape[1])
        own, used, other = host[n, k], server[n, k], DEAREST
        for m in range(costs.shape[2]):
            if m != own:
                other = min(other, costs[n, k, m] + (prices[n, m] if m == used else losses[n, m]))
        ways[0, column], ways[1, column] = (
            min(costs[n, k, own] + guests[n, own] * losses[n, own], DEAREST),
            other,
        )


class Player:
    """Plays whole periods. In each episode a share of the twins is pinned, so that bad hosts are seen too."""

    def __init__(
        self,
        networks: Networks,
        scenario: Scenario,
        seeds: list[int],
        period: int,
        exploration: float,
        random: np.random.Generator,
    ) -> None:
        self._networks, self._period, self._exploration, self._random = networks, period, exploration, random
        self.simulator = BatchSimulator(scenario, seeds)
        self._begin()

    def _begin(self) -> None:
        self.episodes = Episodes(self._networks, self._period, self.simulator.view())
        self.pinned = self._random.random(self.episodes.fresh.shape) < self._exploration
        self.episodes.world.migration[self.pinned] *= _PINNED
        self._pending: tuple[np.ndarray, ...] | None = None

    def _next_costs(
        self,
        view: BatchView,
        server: np.ndarray,
        twins: np.ndarray,
        starts: np.ndarray,
        owners: np.ndarray,
        host: np.ndarray,
        regrets: np.ndarray,
    ) -> Slots:
        """Complete the last slot's table, after this slot's matching."""
        episodes, costs = self.episodes, np.empty_like(self.episodes.costs)
        price_syncs(
            episodes.terms, view.transmit_j, view.aoi, host, episodes.world, regrets, episodes.closed, costs
        )
        n, k = np.nonzero(server >= 0)
        m, elsewhere = server[n, k], episodes.costs[n, k] + episodes.prices[n]
        elsewhere[np.arange(len(m)), m] = np.inf
        without = np.minimum(elsewhere.min(axis=1, initial=DEAREST), episodes.offers[n, k])
        losses, guests = np.zeros((2, *episodes.prices.shape))
        losses[n, m], guests[n, m] = (
            np.maximum(without - episodes.costs[n, k, m], episodes.prices[n, m]),
            host[n, k] != m,
        )
        ways = np.zeros((2, len(owners)), np.float32)
        _ways(costs, host, server, losses, episodes.prices, guests, owners, ways)
        ways *= view.present.ravel()[owners]
        sizes = np.diff(starts)
        return Slots(np.concatenate([twins, ways]), sizes[sizes > 0])

    def _keep(self, view: BatchView, server: np.ndarray, kept: list[Slots], going_on: bool) -> None:
        episodes, count = self.episodes, self.episodes.starts[-1]
        if self._pending is not None:
            kept.append(self._next_costs(view, server, *self._pending))
        self._pending = None
        if self._random.random() < _SLOTS_KEPT and going_on:
            twins, owners = episodes.twins[:, :count].copy(), episodes.owners[:count].copy()
            if self._random.random() < 0.5:  # targets also ask for bids beside twins that sync
                twins[NEXT, server.ravel()[owners] >= 0] = 1
            self._pending = (
                twins,
                episodes.starts.copy(),
                owners,
                episodes.host,
                episodes.memory.regrets.copy(),
            )

    def _play_period(self, kept: list[Slots]) -> Period:
        episodes, simulator, terms = self.episodes, self.simulator, self.episodes.terms
        left = simulator.scenario.num_slots - episodes.next_slot
        slots, shape = min(terms.period, left), episodes.fresh.shape
        episodes.choices, cost, stays = new_choices(*shape, FEATURES), np.zeros(shape), np.ones(shape, bool)
        for slot in range(slots):
            view = simulator.view()
            if slot == 0:
                present, fresh = view.present, episodes.fresh | view.entered
            if slot == slots // 2:
                mean_j = view.mean_transmit_j
            server, host = map(np.asarray, episodes.decide(view))
            if slot == 0:
                chosen, settled = episodes.host, episodes.memory.escape > episodes.world.backhaul
            self._keep(view, server, kept, going_on=slot < left - 1)
            # The true cost of a sync is in `costs`. One that takes the twin along counts with its regret.
            n, k = np.nonzero(server >= 0)
            cost[n, k] += episodes.costs[n, k, server[n, k]]
            cost += terms.per_aoi * view.aoi
            if not terms.hard:
                cost += terms.per_overdue * (view.aoi > terms.max_aoi)
            if simulator.scenario.devices_leave:
                stays &= view.present & ~episodes.fresh
            simulator.step((server, host))
        return Period(
            slots, left, episodes.choices, chosen, present, stays, settled & stays, fresh, mean_j, cost
        )

    def play(self, slots: int) -> tuple[list[Period], list[Slots]]:
        """At least this many slots, or up to the episodes' end."""
        if self.simulator.done:
            self.simulator.reset()
            self._begin()
        periods: list[Period] = []
        kept: list[Slots] = []
        while len(periods) * self._period < slots and not self.simulator.done:
            periods.append(self._play_period(kept))
        return periods, kept
