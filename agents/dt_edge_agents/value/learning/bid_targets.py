"""Targets for the bid network: one step of the Bellman equation of a host and its twins.

A bid is the host's cost to go if the twin waits, less that if it syncs. Both cases are played through the
same next slot, so most of the noise cancels. What differs after it is again a sum of bids.
"""

import numpy as np

from dt_edge_env.compiled import WIDTH, entry

from ..policy.bids import AOI, CROWD, FIELDS, FORWARD, LEFT, LINK, NEXT, bids_of, features_of
from ..policy.mlp import Mlp
from ..policy.terms import Terms
from .slots import DIRECT, NEXT_CROWD, OTHER, gathered

_LINK_WEIGHT = 4  # a twin whose link costs 1 / this of forwarding has half of the discount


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


def _play(terms: Terms, network: Mlp, cases: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """Each case's cost in its slot, with the syncs that the agent would choose."""
    aoi = cases[AOI, : ends[-1]]
    paid, elsewhere = np.zeros(len(aoi), np.float32), np.zeros(len(aoi), bool)
    _match(cases, ends, bids_of(terms, network, cases, ends), paid, elsewhere)
    columns = np.flatnonzero(elsewhere)
    needless = columns[bids_of(terms, network, cases, ends, columns) < paid[columns]]
    cases[NEXT, needless], paid[needless] = aoi[needless] + 1, 0
    return np.add.reduceat(paid + terms.per_aoi * aoi + terms.per_overdue * (aoi > terms.max_aoi), ends[:-1])


def _set_aois(terms: Terms, twins: np.ndarray, columns: np.ndarray | slice, aoi: np.ndarray) -> None:
    twins[AOI, columns], twins[NEXT, columns] = aoi, np.where(terms.hard & (aoi >= terms.max_aoi), 1, aoi + 1)


def vary_aois(terms: Terms, slots: int, twins: np.ndarray, share: float, random: np.random.Generator) -> None:
    """Give a share of the twins the AoI of another, any AoI, or that of one that waits to the limit.

    Targets ask for bids in states that play seldom reaches, such as two twins of one host with the same AoI.
    Unless those are learned too, their errors feed back and grow.
    """
    varied = np.flatnonzero(random.random(twins.shape[1]) < share)
    aoi = random.choice(twins[AOI], len(varied))
    aoi[::5] = random.integers(1, terms.max_aoi + 1 + 3 * (not terms.hard), len(aoi[::5]))
    aoi[1::5] = (slots - 1 - twins[LEFT, varied[1::5]]) % terms.max_aoi + 1
    _set_aois(terms, twins, varied, aoi)


def bid_targets(
    terms: Terms, network: Mlp, twins: np.ndarray, starts: np.ndarray, discount: float
) -> tuple[np.ndarray, ...]:
    """The features, forwarding costs and targets of the twins that are taken to wait."""
    sizes, twin = np.diff(starts), np.arange(starts[-1])
    hosts = np.arange(len(sizes))
    # The cases: each host's next slot as its twins expect it, and then that for each twin if it syncs now.
    cases, ends, twin_in = gathered(twins, starts, hosts.repeat(sizes + 1))
    host = hosts.repeat(sizes)
    waited, synced = starts[host] + host, twin + host + 1
    cases[NEXT, ends[synced] + twin - starts[host]] = 1
    _set_aois(terms, cases, slice(None), cases[NEXT].copy())
    cases[LEFT], cases[CROWD] = cases[LEFT] - 1, cases[NEXT_CROWD]
    costs = _play(terms, network, cases, ends)
    # Each twin's two cases, as if its rivals also made the other case's syncs. The marked bids lead back.
    pairs, pair_ends, own = gathered(cases[:FIELDS], ends, np.column_stack([waited, synced]).ravel())
    others = gathered(cases[NEXT, None], ends, np.column_stack([synced, waited]).ravel())[0][0, :-WIDTH]
    itself = twin_in[own] == twin.repeat(2 * sizes[host])
    marked = np.flatnonzero((itself | (others == 1)) & (cases[NEXT, own] > 1))
    pairs[NEXT, :-WIDTH][~itself & (others == 1)] = 1
    bids = bids_of(terms, network, pairs, pair_ends, marked)
    # Twins that forward are not discounted: their bids near the end depend on every slot up to it.
    link, forwarding = pairs[LINK, marked], pairs[FORWARD, marked]
    bids *= 1 - (1 - discount) * forwarding / (forwarding + _LINK_WEIGHT * link + 1e-3)
    later = np.bincount(np.searchsorted(pair_ends, marked, "right") - 1, bids, 2 * len(twin))
    free = np.flatnonzero(twins[NEXT, :-WIDTH] > 1)
    targets = ((costs[waited] + later[::2]) - (costs[synced] + later[1::2]))[free].astype(np.float32)
    return features_of(terms, twins, starts).T[free], twins[FORWARD, free], targets
