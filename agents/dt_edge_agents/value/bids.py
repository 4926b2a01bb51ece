"""The bid network: what a sync now saves a twin and the others on its host, if those wait.

Twins are the columns of a table, sorted by host. Those of host g are starts[g] : starts[g + 1].
"""

import numpy as np

from dt_edge_env.machinery import WIDTH, Lanes, entry, exp2, floor, inline, load, positions, store, where

from .network import Network, clip, doublings, every, forward, put, row, workspace
from .terms import Terms

# The table's rows: the AoI; the AoI that the host's other twins take it to have in the next slot; the mean
# cost of the links to the host and to the best server; that of forwarding; that of a sync that takes the twin
# along; and the slots after this one.
AOI, NEXT, LINK, BEST, FORWARD, ESCAPE, LEFT = range(7)
FIELDS, FEATURES, OUTPUTS = 7, 29, 3
_OWN = 17


@inline
def next_aoi(terms: Terms, aoi: float) -> float:
    """If the twin syncs only when it must."""
    return 1.0 if terms.hard and aoi >= terms.max_aoi else aoi + 1.0


@inline
def _reliance(link: Lanes, forwarding: Lanes) -> Lanes:
    """Near 1 if a twin syncs through its host, and near 0 if it forwards."""
    return (forwarding + 1e-3) / (forwarding + 1e-3 + link)


@inline
def _describe_own(terms: Terms, twins: np.ndarray, start: int, features: np.ndarray) -> None:
    aoi, link, left = load(twins[AOI], start) + 1, load(twins[LINK], start), load(twins[LEFT], start)
    forwarding, limit = load(twins[FORWARD], start), terms.max_aoi
    slack = limit - aoi
    # Near the end it matters whether a sync now saves one of those that the limit forces.
    near = exp2(max(left * (-0.25 / limit), -20))
    waited, synced = (aoi + left - 1.5) / limit, (left - 0.5) / limit
    own = (
        (min(floor(waited) - floor(synced), 1) - 0.5) * clip(2 - left / (8 * limit), 0, 1) * (2 * terms.hard),
        min(aoi / limit, 2) * 2 - 1,
        doublings(aoi) * 0.5 - 1,
        2 / (max(slack, 0) + 1),
        clip(0 - slack, 0, 1),
        doublings(link) * 0.25,
        link / (link + 1) * 2 - 1,
        _reliance(link, forwarding) * 2 - 1,
        _reliance(link * 6, forwarding) * 2 - 1,
        doublings(forwarding) - 5,
        doublings(load(twins[BEST], start)) * 0.25,
        max(1 - load(twins[ESCAPE], start) / (forwarding + 1e-3), 0) * 2,
        near,
        near * (waited - floor(waited)) * 2,
        near * (synced - floor(synced)) * 2,
        max(1 - left / limit, 0) * 2,
        near / ((synced - floor(synced)) * limit + 0.5) * 2,
    )
    for i in range(_OWN):
        store(features[i], start, own[i])


@inline
def _describe_rivals(
    terms: Terms, twins: np.ndarray, start: int, group: tuple[int, int], features: np.ndarray
) -> None:
    """Sums over the other twins of the host: how many will need it, and when."""
    limit, own = terms.max_aoi, load(twins[AOI], start) + 1
    count = weak = ages = weak_ages = due = soon = same = beside = older = weak_older = close = weak_due = (
        every(0)
    )
    for rival in range(*group):
        link, aoi = every(twins[LINK, rival]), min(every(twins[NEXT, rival]), limit)
        weight = where(positions() == rival - start, 0, _reliance(link, every(twins[FORWARD, rival])))
        poor, ahead = weight * link / (link + 1), aoi - min(own, limit)
        urgency, apart = 1 / (limit + 1 - aoi), max(ahead, 0 - ahead)
        count, weak, ages, weak_ages = (
            count + weight,
            weak + poor,
            ages + weight * aoi,
            weak_ages + poor * aoi,
        )
        due, soon = due + where(aoi == limit, weight, 0), soon + weight * urgency
        same, beside = same + where(apart == 0, weight, 0), beside + where(apart == 1, weight, 0)
        older, weak_older = older + where(ahead > 0, weight, 0), weak_older + where(ahead > 0, poor, 0)
        close, weak_due = close + poor / (1 + apart), weak_due + poor * urgency
    sums = (
        count * 0.3,
        weak * 0.5,
        ages * (0.5 / limit),
        weak_ages / limit,
        due,
        soon,
        same,
        beside,
        older * 0.5,
        weak_older,
        close,
        weak_due * 2,
    )
    for i in range(FEATURES - _OWN):
        store(features[_OWN + i], start, min(sums[i], 6))


@entry
def _describe(terms: Terms, twins: np.ndarray, starts: np.ndarray, features: np.ndarray) -> None:
    """Fill `features`, [FEATURES, twins + 16]. Each host overwrites what the last wrote beyond its end."""
    for start in range(0, starts[-1], WIDTH):
        _describe_own(terms, twins, start, features)
    for host in range(len(starts) - 1):
        for start in range(starts[host], starts[host + 1], WIDTH):
            _describe_rivals(terms, twins, start, (starts[host], starts[host + 1]), features)


@entry
def _bid(
    network: Network, work: np.ndarray, twins: np.ndarray, count: int, features: np.ndarray, bids: np.ndarray
) -> None:
    """A bid is a positive amount and a share of the cost of forwarding. In the last slot it is 0."""
    for start in range(0, count, WIDTH):
        for i in range(FEATURES):
            put(work, i, load(features[i], start))
        output = forward(network, work)
        amount, odds = (
            exp2(clip(row(work, output), -20, 12)),
            exp2(clip(row(work, output + 1) * 2 + row(work, output + 2) * row(work, 0) * 8 - 4, -30, 30)),
        )
        value = amount + load(twins[FORWARD], start) * odds / (1 + odds)
        store(bids, start, where(load(twins[LEFT], start) > 0, value, 0))


def features_of(terms: Terms, twins: np.ndarray, starts: np.ndarray) -> np.ndarray:
    features = np.empty((FEATURES, twins.shape[1]), np.float32)
    features[:, starts[-1] :] = 0
    _describe(terms, twins, starts, features)
    return features


def bids_of(
    terms: Terms, network: Network, twins: np.ndarray, starts: np.ndarray, columns: np.ndarray | None = None
) -> np.ndarray:
    """Of all the twins, or of those in these columns."""
    features, count = features_of(terms, twins, starts), int(starts[-1])
    if columns is not None:
        count, columns = len(columns), np.concatenate([columns, np.zeros(WIDTH, np.int64)])
        twins, features = twins.take(columns, 1), features.take(columns, 1)
    bids = np.empty(count + WIDTH, np.float32)
    _bid(network, workspace(network), twins, count, features, bids)
    return bids[:count]
