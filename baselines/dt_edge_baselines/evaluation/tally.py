"""Adding up episodes as they are played."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import maximum_bipartite_matching

from dt_edge_env.envs import Batch
from dt_edge_env.simulation import BatchOutcome, BatchView

from .metrics import Metrics, measure
from .power import count_powers

_POWERS_AT_ONCE = 100_000


@dataclass
class Scores:
    """What a run of episodes gave. `schedule` says which bound applies: "cyclic", "free" or "none"."""

    episodes: list[dict[str, Any]]
    power_counts: np.ndarray
    schedule: str
    aoi_counts: np.ndarray  # at index a, how often a present device had the AoI a in a slot


def _most_served(usable: np.ndarray) -> int:
    return int((maximum_bipartite_matching(csr_array(usable), "column") >= 0).sum())


def keeps_the_cycle(view: BatchView, server: np.ndarray) -> bool:
    """Whether only the scheduled devices synced, and as many of them as their usable links allow."""
    turn, syncs = view.scheduled, server >= 0
    served = (np.take_along_axis(syncs, turn, 1) & (turn >= 0)).sum(axis=1)
    if (served < syncs.sum(axis=1)).any():
        return False
    if not (short := np.flatnonzero(served < (turn >= 0).sum(axis=1))).size:
        return True
    usable = view.links(turn).usable
    return all(
        served[n] == usable[n].any(axis=1).sum() or served[n] == _most_served(usable[n]) for n in short
    )


class Tally:
    """`places` are the positions in `seeds` of the episodes that a batch's first networks play.

    Without `histograms`, neither powers nor AoIs are counted, which saves time.
    """

    def __init__(self, seeds: Sequence[int], metrics: Metrics, histograms: bool = True) -> None:
        self.histograms, self._aoi_counts = histograms, np.zeros(1, np.int64)
        self.seeds, self.metrics, self.schedule = seeds, metrics, "cyclic"
        self._episodes: list[dict[str, Any]] = [{} for _ in seeds]
        self._sums, self._slots = np.zeros((len(metrics), len(seeds))), np.zeros(len(seeds))
        self._counts, self._uncounted = count_powers(np.empty(0)), 0
        self._powers: list[np.ndarray] = []

    def add_aoi(self, aoi: np.ndarray) -> None:
        counts = np.bincount(aoi.ravel())
        if len(counts) > len(self._aoi_counts):
            self._aoi_counts = np.pad(self._aoi_counts, (0, len(counts)))
        self._aoi_counts[1 : len(counts)] += counts[1:]  # an absent device has the AoI 0

    def add_powers(self, power_w: np.ndarray) -> None:
        self._powers.append(power_w)
        self._uncounted += len(power_w) + 1
        if self._uncounted > _POWERS_AT_ONCE:
            self._count()

    def _count(self) -> None:
        self._counts += count_powers(np.concatenate([np.empty(0), *self._powers]))
        self._powers, self._uncounted = [], 0

    def add_metrics(self, view: BatchView, outcome: BatchOutcome, places: range) -> None:
        """As in the cost, a slot weighs as much as it has devices."""
        own, weights = slice(places.start, places.stop), view.present[: len(places)].mean(axis=1)
        self._slots[own] += weights
        for sums, name in zip(self._sums, self.metrics, strict=True):
            sums[own] += weights * measure(name, self.metrics, view, outcome, self.seeds[own], weights > 0)

    def finish(self, summaries: Sequence[dict[str, Any]], places: range) -> None:
        for place, summary in zip(places, summaries, strict=False):
            means = self._sums[:, place] / (self._slots[place] or 1)
            self._episodes[place] = summary | dict(zip(self.metrics, means.tolist(), strict=True))

    def before(self, batch: Batch, places: range) -> None:
        self._watching = batch.task.schedule is None and self.schedule == "cyclic"
        if self.metrics or self._watching:
            self._view = batch.batch_view()
        if self.histograms:
            last_sync = batch.net.last_sync[: len(places), : batch.scenario.num_devices]
            self.add_aoi(np.subtract(batch.net.slot[0], last_sync, dtype=np.intp))

    def after(self, batch: Batch, places: range) -> None:
        if self.histograms and len(places) == batch.rows:
            self.add_powers(batch.powers_w())
        elif self.histograms:
            outcome = batch.batch_outcome()
            self.add_powers(outcome.power_w[: len(places)][outcome.server[: len(places)] >= 0])
        if self.metrics:
            self.add_metrics(self._view, batch.batch_outcome(), places)
        if self._watching and not keeps_the_cycle(self._view, batch.batch_outcome().server):
            self.schedule = "free"
        if batch.net.slot[0] == batch.scenario.num_slots:
            self.schedule = batch.task.schedule or self.schedule
            self.finish(batch.summary_rows(), places)

    def scores(self) -> Scores:
        self._count()
        return Scores(self._episodes, self._counts, self.schedule, np.trim_zeros(self._aoi_counts, "b"))
