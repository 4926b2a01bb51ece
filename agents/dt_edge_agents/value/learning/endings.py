"""More targets for the bid network: the real costs up to the episode's end, for twins that mostly forward.

Whether such a twin needs one sync more is decided many slots ahead, and one-step targets lose that on the
way. Its syncs cost about the same in every slot, so here the real costs have little noise.
"""

import numpy as np

from dt_edge_env.compiled import WIDTH

from ..policy.bids import AOI, FIELDS, FORWARD, LINK, bids_from, features_of
from ..policy.mlp import Mlp
from ..policy.terms import Terms
from .slots import ALONE, Slots, gathered, starts_of

_CYCLES = 6  # the ending lasts this many times the AoI limit
_MOST_AOI = 50  # with a higher limit, the pass would take too long
_TRACE = 0.99  # the weight per slot of real costs against bids
_FORWARDS = 0.3  # a twin counts if its link costs at least this share of forwarding


def ending_slots(terms: Terms) -> int:
    """How many of an episode's last slots are needed."""
    return _CYCLES * terms.max_aoi if terms.max_aoi <= _MOST_AOI else 0


def _columns(ending: list[Slots], count: int, random: np.random.Generator) -> np.ndarray:
    """[slots, twins] where some twins that are there to the end stand in each table."""
    last = ending[-1]
    twins = last.owners[last.twins[LINK] > _FORWARDS * last.twins[FORWARD]]
    columns = np.full((len(ending), max(slots.owners.max(initial=0) for slots in ending) + 1), -1)
    for own, slots in zip(columns, ending, strict=True):
        own[slots.owners] = np.arange(len(slots.owners))
    twins = twins[(columns[:, twins] >= 0).all(axis=0)]
    return columns[:, random.permutation(twins)[:count]]


def _at_every_aoi(terms: Terms, slots: Slots, columns: np.ndarray, aois: np.ndarray) -> np.ndarray:
    """[FEATURES, twins x AoIs] beside the rivals as they were."""
    before, columns = starts_of(slots.sizes), columns.repeat(len(aois))
    hosts = np.searchsorted(before, columns, "right") - 1
    table, starts, _ = gathered(slots.twins[:FIELDS], before, hosts)
    own = starts[:-1] + columns - before[hosts]
    table[AOI, own] = np.resize(aois, len(own))
    return features_of(terms, table, starts).take(np.pad(own, (0, WIDTH)), 1)


def ending_targets(
    terms: Terms, network: Mlp, ending: list[Slots], samples: int, random: np.random.Generator
) -> tuple[np.ndarray, ...] | None:
    """About this many features, forwarding costs and targets, from one pass backwards over every AoI."""
    aois = np.arange(1, terms.max_aoi + (1 if terms.hard else 4))
    columns = _columns(ending, max(samples // (len(ending) * len(aois)), 1), random)
    if not columns.size or len(aois) < 2:
        return None
    slot_costs = terms.per_aoi * aois + terms.per_overdue * (aois > terms.max_aoi)
    shape, parts = (columns.shape[1], len(aois)), []
    # Of the next slot, at each AoI: the bids, and the cost to go after waiting, less that after a sync.
    offers, returns = np.zeros(shape), np.zeros(shape)
    for slots, own in zip(reversed(ending), columns[::-1], strict=True):
        price = np.minimum(slots.twins[ALONE, own], 2 * slots.twins[FORWARD, own] + 10)[:, None]
        to_go = slot_costs + np.where(offers > price, price, returns)
        targets = to_go[:, 1:] - to_go[:, :1]
        features = _at_every_aoi(terms, slots, own, aois)
        forwarding = slots.twins[FORWARD, own].repeat(len(aois))
        offers = bids_from(network, features, np.pad(forwarding, (0, WIDTH))).reshape(shape)
        offers[:, -1], returns[:, :-1] = np.inf, _TRACE * targets + (1 - _TRACE) * offers[:, :-1]
        free = np.flatnonzero(np.tile(aois < aois[-1], len(own)))
        parts.append((features.T[free], forwarding[free], targets.ravel().astype(np.float32)))
    return tuple(map(np.concatenate, zip(*parts, strict=True)))
