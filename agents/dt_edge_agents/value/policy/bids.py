"""The bid network: what a sync now saves a twin and the others on its host, if those wait.

Twins are the columns of a table, sorted by host. Those of host g are starts[g] : starts[g + 1].
"""

import numpy as np

from dt_edge_env.compiled import (
    WIDTH,
    Lanes,
    entry,
    exp2,
    floor,
    inline,
    load,
    log2,
    positions,
    store,
    where,
)

from .mlp import Mlp, clip, doublings, every, forward, put, row, workspace
from .terms import Terms

# The table's rows: the AoI; the AoI that the host's other twins take it to have in the next slot; the mean
# cost of the links to the host and to the best server; that of forwarding; that of a sync that takes the twin
# along; the slots after this one; and the network's crowd, as in `syncs.note_crowds`.
AOI, NEXT, LINK, BEST, FORWARD, ESCAPE, LEFT, CROWD = range(8)
FIELDS, FEATURES, OUTPUTS = 8, 32, 4
_OWN = 20


@inline
def next_aoi(terms: Terms, aoi: float) -> float:
    """If the twin syncs only when it must."""
    return 1.0 if terms.hard and aoi >= terms.max_aoi else aoi + 1.0


@inline
def _reliance(link: Lanes, forwarding: Lanes) -> Lanes:
    """Near 1 if a twin syncs through its host, and near 0 if it forwards."""
    return (forwarding + 1e-3) / (forwarding + 1e-3 + link)


@inline
def _evenly(terms: Terms, slots: Lanes, first: Lanes, price: Lanes) -> Lanes:
    """The least cost of these slots, with syncs at a fixed price. The first gap is at least `first`."""
    pace = exp2(log2(max(terms.per_aoi / (2 * price), 1e-12)) * 0.5)  # the best share of slots to sync in
    ideal = floor(min(slots * pace, (slots - first) * pace + 1))
    gaps, least = max(max(floor((slots - 0.5) / terms.max_aoi) + 1, ideal), 1), every(np.inf)
    for _ in range(2):
        head = min(max(slots / gaps, first), slots)
        squares = head * head + (slots - head) * (slots - head) / max(gaps - 1, 1)
        least, gaps = min((gaps - 1) * price + (squares + slots) * (terms.per_aoi / 2), least), gaps + 1
    return least


@inline
def _plain_saving(terms: Terms, aoi: Lanes, left: Lanes, price: Lanes) -> Lanes:
    """What a sync now saves if every sync has this price. Far from the end, only the AoI counts."""
    near = min(left, 16 * terms.max_aoi)
    waited = _evenly(terms, near + aoi, aoi + 1, price) - aoi * (aoi + 1) * (terms.per_aoi / 2)
    saving, far = waited - _evenly(terms, near, every(1), price), clip(left / (8 * terms.max_aoi) - 1, 0, 1)
    return clip(saving / price, 0, 4) * (1 - far) + min(aoi / terms.max_aoi, 2) * far


@inline
def _describe_own(terms: Terms, twins: np.ndarray, start: int, features: np.ndarray) -> None:
    aoi, link, left = load(twins[AOI], start) + 1, load(twins[LINK], start), load(twins[LEFT], start)
    forwarding, limit = load(twins[FORWARD], start), terms.max_aoi
    slack = limit - aoi
    # Near the end it matters whether a sync now saves one of those that the limit forces.
    near = exp2(max(left * (-0.25 / limit), -20))
    waited, synced = (aoi + left - 1.5) / limit, (left - 0.5) / limit
    price = forwarding + min(load(twins[BEST], start), forwarding) + 0.5
    own = (
        _plain_saving(terms, aoi - 1, left, price) * price / (forwarding + 1),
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
        min(load(twins[CROWD], start), 2) * 2 - 1,
        clip(load(twins[CROWD], start) * 4 - 3, -1, 2) * 2 / (max(slack, 0) + 1),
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
        count, ages = count + weight, ages + weight * aoi
        weak, weak_ages = weak + poor, weak_ages + poor * aoi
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
    network: Mlp, work: np.ndarray, forwarding: np.ndarray, features: np.ndarray, bids: np.ndarray
) -> None:
    """The outputs: an amount, a share of the plain saving, one of forwarding, and the saving's offset."""
    for start in range(0, len(bids) - WIDTH, WIDTH):
        for i in range(FEATURES):
            put(work, i, load(features[i], start))
        output = forward(network, work)
        amount = exp2(clip(row(work, output), -20, 12))
        plain = 1 / (1 + exp2(clip(4 - row(work, output + 1) * 2, -30, 30)))
        fixed = 1 / (1 + exp2(clip(6 - row(work, output + 2) * 2, -30, 30)))
        shares, offset = plain * row(work, 0) + fixed, 4 * plain * row(work, output + 3)
        store(bids, start, amount + (load(forwarding, start) + 1) * shares + offset)


def features_of(terms: Terms, twins: np.ndarray, starts: np.ndarray) -> np.ndarray:
    features = np.empty((FEATURES, twins.shape[1]), np.float32)
    features[:, starts[-1] :] = 0
    _describe(terms, twins, starts, features)
    return features


def bids_of(
    terms: Terms, network: Mlp, twins: np.ndarray, starts: np.ndarray, columns: np.ndarray | None = None
) -> np.ndarray:
    """Of all the twins, or of those in these columns. In the last slot a bid is 0."""
    features = features_of(terms, twins, starts)
    if columns is None:
        bids = bids_from(network, features, twins[FORWARD, : starts[-1] + WIDTH])
        return bids * (twins[LEFT, : len(bids)] > 0)
    padded = np.concatenate([columns, np.zeros(WIDTH, np.int64)])
    return bids_from(network, features.take(padded, 1), twins[FORWARD, padded]) * (twins[LEFT, columns] > 0)


def bids_from(network: Mlp, features: np.ndarray, forwarding: np.ndarray) -> np.ndarray:
    """The last 16 of `forwarding` are padding."""
    bids = np.empty(len(forwarding), np.float32)
    _bid(network, workspace(network), forwarding, features, bids)
    return bids[:-WIDTH]
