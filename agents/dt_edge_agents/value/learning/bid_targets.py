"""Targets for the bid network: one step of the Bellman equation of a host and its twins.

A bid is the host's cost to go if the twin waits, less that if it syncs. Both cases are played through the
same next slot, so most of the noise cancels. What differs after it is again a sum of bids.
"""

import numpy as np

from dt_edge_env.machinery import WIDTH, entry, inline

from ..policy.bids import AOI, CROWD, FIELDS, FORWARD, LEFT, LINK, NEXT, bids_of, features_of, next_aoi
from ..policy.network import Network
from ..policy.terms import Terms
from .slots import DIRECT, NEXT_CROWD, OTHER


@entry
def _imagine(
    terms: Terms, twins: np.ndarray, starts: np.ndarray, cases: np.ndarray, ends: np.ndarray
) -> None:
    """Each host's next slot as its twins expect it, and then that for each twin if it syncs now."""
    column = case = 0
    for host in range(len(starts) - 1):
        for syncing in range(starts[host] - 1, starts[host + 1]):
            for i in range(starts[host], starts[host + 1]):
                for field in range(len(twins)):
                    cases[field, column] = twins[field, i]
                cases[AOI, column] = 1 if i == syncing else twins[NEXT, i]
                cases[NEXT, column] = next_aoi(terms, cases[AOI, column])
                cases[LEFT, column] -= 1
                cases[CROWD, column] = twins[NEXT_CROWD, i]
                column += 1
            case += 1
            ends[case] = column


@entry
def _match(
    cases: np.ndarray, ends: np.ndarray, bids: np.ndarray, paid: np.ndarray, elsewhere: np.ndarray
) -> None:
    """Each case's best syncs. NEXT becomes 1 for those who make one, and some go elsewhere by choice."""
    for case in range(len(ends) - 1):
        gain, winner = 0.0, -1
        for i in range(ends[case], ends[case + 1]):
            offer = np.inf if cases[NEXT, i] == 1 and cases[LEFT, i] > 0 else bids[i]
            surplus = min(cases[OTHER, i], offer) - cases[DIRECT, i]
            if surplus > gain:
                gain, winner = surplus, i
            if cases[OTHER, i] < offer:
                cases[NEXT, i], paid[i], elsewhere[i] = 1, cases[OTHER, i], offer < np.inf
        if winner >= 0:
            cases[NEXT, winner], paid[winner], elsewhere[winner] = 1, cases[DIRECT, winner], False


def _play(terms: Terms, network: Network, cases: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """Each case's cost in its slot, with the syncs that the agent would choose."""
    aoi = cases[AOI, : ends[-1]]
    paid, elsewhere = np.zeros(len(aoi), np.float32), np.zeros(len(aoi), bool)
    _match(cases, ends, bids_of(terms, network, cases, ends), paid, elsewhere)
    columns = np.flatnonzero(elsewhere)
    needless = columns[bids_of(terms, network, cases, ends, columns) < paid[columns]]
    cases[NEXT, needless], paid[needless] = aoi[needless] + 1, 0
    return np.add.reduceat(paid + terms.per_aoi * aoi + terms.per_overdue * (aoi > terms.max_aoi), ends[:-1])


@inline
def _compare(
    cases: np.ndarray, own: int, other: int, count: int, twin: int, pairs: np.ndarray, column: int
) -> None:
    """Copy a case, as if the twin's rivals also made the other case's syncs. Mark whose bids lead back."""
    for i in range(count):
        for field in range(FIELDS):
            pairs[field, column + i] = cases[field, own + i]
        lowered = i == twin or cases[NEXT, other + i] == 1
        pairs[FIELDS, column + i] = lowered and cases[NEXT, own + i] > 1
        if lowered and i != twin:
            pairs[NEXT, column + i] = 1


@entry
def _pair(
    starts: np.ndarray, cases: np.ndarray, ends: np.ndarray, pairs: np.ndarray, pair_ends: np.ndarray
) -> None:
    """For each twin, the case in which it waited and that in which it synced."""
    for host in range(len(starts) - 1):
        count, waited = starts[host + 1] - starts[host], ends[starts[host] + host]
        for twin in range(count):
            pair, synced = 2 * (starts[host] + twin), waited + (twin + 1) * count
            pair_ends[pair + 1], pair_ends[pair + 2] = pair_ends[pair] + count, pair_ends[pair] + 2 * count
            _compare(cases, waited, synced, count, twin, pairs, pair_ends[pair])
            _compare(cases, synced, waited, count, twin, pairs, pair_ends[pair + 1])


def _table(rows: int, columns: int) -> np.ndarray:
    return np.zeros((rows, columns + WIDTH), np.float32)


def vary_aois(
    terms: Terms, slots: int, twins: np.ndarray, share: float, random: np.random.Generator
) -> np.ndarray:
    """Give a share of the twins the AoI of another, any AoI, or that of one that waits to the limit.

    Targets ask for bids in states that play seldom reaches, such as two twins of one host with the same AoI.
    Unless those are learned too, their errors feed back and grow.
    """
    varied = np.flatnonzero(random.random(twins.shape[1]) < share)
    aoi = random.choice(twins[AOI], len(varied))
    aoi[::5] = random.integers(1, terms.max_aoi + 1 + 3 * (not terms.hard), len(aoi[::5]))
    aoi[1::5] = (slots - 1 - twins[LEFT, varied[1::5]]) % terms.max_aoi + 1
    twins[AOI, varied], twins[NEXT, varied] = aoi, np.where(terms.hard & (aoi >= terms.max_aoi), 1, aoi + 1)
    return twins


def bid_targets(
    terms: Terms, network: Network, twins: np.ndarray, sizes: np.ndarray, discount: float
) -> tuple[np.ndarray, ...]:
    """The features, forwarding costs and targets of the twins that are taken to wait."""
    starts, count, squares = np.concatenate([[0], sizes.cumsum()]), twins.shape[1], int(sizes @ sizes)
    table, cases, pairs = (
        _table(len(twins), count),
        _table(len(twins), squares + count),
        _table(FIELDS + 1, 2 * squares),
    )
    ends, pair_ends = np.zeros(count + len(sizes) + 1, np.int64), np.zeros(2 * count + 1, np.int64)
    table[:, :count] = twins
    _imagine(terms, table, starts, cases, ends)
    costs = _play(terms, network, cases, ends)
    _pair(starts, cases, ends, pairs, pair_ends)
    marked = np.flatnonzero(pairs[FIELDS] > 0)
    bids = bids_of(terms, network, pairs, pair_ends, marked)
    # Twins that forward are not discounted: their bids near the end depend on every slot up to it.
    link, forwarding = pairs[LINK, marked], pairs[FORWARD, marked]
    bids *= 1 - (1 - discount) * forwarding / (forwarding + 4 * link + 1e-3)
    later = np.bincount(np.searchsorted(pair_ends, marked, "right") - 1, bids, 2 * count)
    host = np.repeat(np.arange(len(sizes)), sizes)
    waited, synced = costs[starts[host] + host] + later[::2], costs[np.arange(count) + host + 1] + later[1::2]
    free = np.flatnonzero(twins[NEXT] > 1)
    targets = (waited - synced)[free].astype(np.float32)
    return features_of(terms, table, starts).T[free], twins[FORWARD, free], targets
