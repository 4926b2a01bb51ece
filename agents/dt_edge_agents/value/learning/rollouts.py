"""Playing training episodes, and keeping what the three networks learn from."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from dt_edge_env import BatchSimulator, BatchView

from ..policy.bids import NEXT
from ..policy.corrections import FEATURES
from ..policy.scheduler import Episodes, ValueAgent
from ..policy.state import Choices, allocate
from .endings import ending_slots
from .slots import OpenSlots, Slots

_SLOTS_KEPT = 0.1  # the share of slots that the bid network learns from
_PINNED = 1e4  # a pinned twin sees its migration as this many times dearer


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


class Collector:
    """Plays whole periods. In each episode a share of the twins is pinned, so that bad hosts are seen too."""

    def __init__(
        self, agent: ValueAgent, simulators: Iterator[BatchSimulator], pinned: float, random: Generator
    ) -> None:
        self._agent, self._exploration, self._random = agent, pinned, random
        self._simulators = simulators  # each at the start of its episodes
        self._start_episode()

    def _start_episode(self) -> None:
        self.simulator = next(self._simulators)
        self.episodes = Episodes(self._agent, self.simulator.view())
        self.pinned = self._random.random(self.episodes.fresh.shape) < self._exploration
        self.episodes.world.migration[self.pinned] *= _PINNED
        self._open: OpenSlots | None = None
        self._syncing: np.ndarray | None = None  # of the open table, if it is a sample
        self.ending: list[Slots] = []  # the episodes' last slots

    def _keep(self, view: BatchView, server: np.ndarray, kept: list[Slots], left: int) -> None:
        """Complete the last slot's table and begin this one's, which `left` slots follow."""
        if self._open is not None:
            self._open.close(view, server)
            if self._syncing is not None:
                kept.append(self._open.slots._replace(twins=self._open.slots.twins.copy()))
                kept[-1].twins[NEXT, self._syncing] = 1
        sampled, ends = self._random.random() < _SLOTS_KEPT, left < ending_slots(self.episodes.terms)
        self._open, self._syncing = None, None
        if left and (sampled or ends):
            self._open = OpenSlots(self.episodes)
            if ends:
                self.ending.append(self._open.slots)
            if sampled:  # targets also ask for bids beside twins that sync
                self._syncing = (server.ravel()[self._open.slots.owners] >= 0) & (self._random.random() < 0.5)

    def _play_period(self, kept: list[Slots]) -> Period:
        episodes, simulator, terms = self.episodes, self.simulator, self.episodes.terms
        left = simulator.scenario.num_slots - episodes.next_slot
        slots, shape = min(terms.period, left), episodes.fresh.shape
        episodes.choices = allocate(Choices, N=shape[0], K=shape[1], F=FEATURES)
        cost, stays = np.zeros(shape), np.ones(shape, bool)
        for slot in range(slots):
            view = simulator.view()
            if slot == 0:
                present, fresh = view.present, episodes.fresh | view.entered
            if slot == slots // 2:
                mean_j = episodes.mean_j(view)
            server, host = map(np.asarray, episodes.decide(view))
            if slot == 0:
                chosen, settled = episodes.host, episodes.memory.escape > episodes.world.backhaul
            self._keep(view, server, kept, left - 1 - slot)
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
            self._start_episode()
        periods: list[Period] = []
        kept: list[Slots] = []
        while len(periods) * self._agent.period < slots and not self.simulator.done:
            periods.append(self._play_period(kept))
        return periods, kept
