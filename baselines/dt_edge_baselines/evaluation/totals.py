"""Adding up episodes as they are played."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import maximum_bipartite_matching

from dt_edge_env.simulation import BatchView, Networks, copy_of

from .metrics import Metrics, measure
from .power import count_powers

_POWERS_AT_ONCE = 100_000


def _bins(counts: np.ndarray) -> list[list[int]]:
    return [[int(index), int(counts[index])] for index in np.flatnonzero(counts)]


def _most_served(usable: np.ndarray, subchannels: int) -> int:
    places = np.repeat(usable, min(subchannels, len(usable)), axis=1)
    return int((maximum_bipartite_matching(csr_array(places), "column") >= 0).sum())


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
        served[n] == usable[n].any(axis=1).sum()
        or served[n] == _most_served(usable[n], view.scenario.subchannels)
        for n in short
    )


class Totals:
    """`places` are the positions in `seeds` of the episodes that the first of some networks play.

    The `details` are the powers, the AoIs, and the schedule if that is None. Leaving them out saves time.
    """

    def __init__(
        self, seeds: Sequence[int], metrics: Metrics, schedule: str | None, details: bool = True
    ) -> None:
        self._seeds, self._metrics, self._details = seeds, metrics, details
        self._schedule, self._watching = schedule or "cyclic", details and schedule is None
        self._episodes: list[dict[str, Any]] = [{} for _ in seeds]
        self._sums, self._slots = np.zeros((len(metrics), len(seeds))), np.zeros(len(seeds))
        self._aoi_counts = np.zeros(1, np.int64)
        self._power_counts, self._uncounted = count_powers(np.empty(0)), 0
        self._powers: list[np.ndarray] = []

    def before(self, networks: Networks, places: range) -> None:
        self._view: Any = networks.batch_view() if self._watching or self._metrics else None
        if self._details:
            last_sync = networks.net.last_sync[: len(places), : networks.scenario.num_devices]
            counts = np.bincount(np.subtract(networks.net.slot[0], last_sync, dtype=np.intp).ravel())
            if len(counts) > len(self._aoi_counts):
                self._aoi_counts = np.pad(self._aoi_counts, (0, len(counts)))
            self._aoi_counts[1 : len(counts)] += counts[1:]  # an absent device has the AoI 0

    def after(self, networks: Networks, places: range) -> None:
        if self._details:
            self._add_powers(networks, len(places))
        if self._metrics:
            self._add_metrics(networks, slice(places.start, places.stop))
        if self._watching and not keeps_the_cycle(self._view, networks.batch_outcome().server):
            self._schedule, self._watching = "free", False
        if networks.net.slot[0] == networks.scenario.num_slots:
            for place, summary in zip(places, networks.summary_rows(), strict=False):
                means = self._sums[:, place] / (self._slots[place] or 1)
                self._episodes[place] = summary | dict(zip(self._metrics, means.tolist(), strict=True))

    def _add_powers(self, networks: Networks, rows: int) -> None:
        if rows == networks.rows:
            self._powers.append(networks.powers_w())
        else:
            outcome = networks.batch_outcome()
            self._powers.append(outcome.power_w[:rows][outcome.server[:rows] >= 0])
        self._uncounted += len(self._powers[-1]) + 1
        if self._uncounted > _POWERS_AT_ONCE:
            self._count_powers()

    def _count_powers(self) -> None:
        self._power_counts += count_powers(np.concatenate([np.empty(0), *self._powers]))
        self._powers, self._uncounted = [], 0

    def _add_metrics(self, networks: Networks, own: slice) -> None:
        """As in the cost, a slot weighs as much as it has devices."""
        seeds = self._seeds[own]
        weights = self._view.present[: len(seeds)].mean(axis=1)
        self._slots[own] += weights
        for sums, name in zip(self._sums, self._metrics, strict=True):
            view, outcome = copy_of(self._view), networks.batch_outcome()  # each may write in its own
            sums[own] += weights * measure(name, self._metrics, view, outcome, seeds)

    def result(self) -> dict[str, Any]:
        """As JSON. The histograms are pairs of a bin and its count; the schedule says which bound applies."""
        self._count_powers()
        histograms = {"powers": _bins(self._power_counts), "aoi": _bins(self._aoi_counts)}
        return {"episodes": self._episodes, **histograms, "schedule": self._schedule}
