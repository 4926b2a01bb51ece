"""What the bid network learns from: the twins of one slot, and the prices of their syncs in the next."""

from typing import NamedTuple

import numpy as np

from dt_edge_env import BatchView
from dt_edge_env.compiled import WIDTH

from ..policy.bids import FIELDS
from ..policy.scheduler import Episodes
from ..policy.syncs import price_syncs
from ..policy.terms import MAX_COST

# The rows after those of `bids`, all for the next slot: a sync through the host, and one through another
# server, each with its harm to the twins of other hosts; the cheaper, with its harm to all; and the crowd.
DIRECT, OTHER, ALONE, NEXT_CROWD = range(FIELDS, FIELDS + 4)


class Slots(NamedTuple):
    twins: np.ndarray  # [FIELDS + 4, twins] sorted by host, as in `bids`
    sizes: np.ndarray  # the number of twins of each host
    owners: np.ndarray  # each twin's index into a flat [N, K]


def gathered(twins: np.ndarray, starts: np.ndarray, groups: np.ndarray) -> tuple[np.ndarray, ...]:
    """A padded table of these groups of another, in this order; its starts; and each column's origin."""
    sizes = np.diff(starts)[groups]
    own = starts_of(sizes)
    origins = np.repeat(starts[groups] - own[:-1], sizes) + np.arange(own[-1])
    return twins.take(np.append(origins, np.zeros(WIDTH, np.int64)), 1), own, origins


def starts_of(sizes: np.ndarray) -> np.ndarray:
    return np.append(0, sizes.cumsum())


class OpenSlots:
    """The table of the slot that was just decided. Its prices are known after the next slot's matching."""

    def __init__(self, episodes: Episodes) -> None:
        count, sizes = episodes.starts[-1], np.diff(episodes.starts)
        twins = np.pad(episodes.twins[:, :count], ((0, 4), (0, 0)))
        self.slots = Slots(twins, sizes[sizes > 0], episodes.owners[:count].copy())
        self._episodes, self._host, self._regrets = episodes, episodes.host, episodes.memory.regrets.copy()

    def close(self, view: BatchView, server: np.ndarray) -> None:
        """Price this slot's syncs with the hosts of the last."""
        episodes, host, costs = self._episodes, self._host, np.empty_like(self._episodes.costs)
        ways = episodes.world, self._regrets, episodes.closed
        price_syncs(episodes.terms, view.transmit_j, view.aoi, host, *ways, costs)
        n, k = np.nonzero(server >= 0)
        m, elsewhere = server[n, k], episodes.costs[n, k] + episodes.prices[n]
        elsewhere[np.arange(len(m)), m] = np.inf
        without = np.minimum(elsewhere.min(axis=1, initial=MAX_COST), episodes.offers[n, k])
        # Of each server: what its device would lose without it, and whether that one's twin is elsewhere.
        losses, guests = np.zeros((2, *episodes.prices.shape))
        losses[n, m] = np.maximum(without - episodes.costs[n, k, m], episodes.prices[n, m])
        guests[n, m] = host[n, k] != m
        twins, _, owners = self.slots
        taken = costs + losses[:, None]
        taken[n, k, m] = costs[n, k, m] + episodes.prices[n, m]  # a device that has it pays only its price
        n, k = np.divmod(owners, host.shape[1])
        own = host[n, k]
        at_host, taken[n, k, own] = taken[n, k, own], np.inf
        other = taken.min(axis=2, initial=MAX_COST)[n, k]
        twins[DIRECT] = np.minimum(costs[n, k, own] + guests[n, own] * losses[n, own], MAX_COST)
        twins[OTHER], twins[ALONE], twins[NEXT_CROWD] = other, np.minimum(at_host, other), episodes.crowds[n]
        twins[DIRECT:NEXT_CROWD] *= view.present.ravel()[owners]
