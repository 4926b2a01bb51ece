"""What the bid network learns from: the twins of one slot, and the prices of their syncs in the next."""

from typing import NamedTuple

import numpy as np

from dt_edge_env import BatchView
from dt_edge_env.machinery import entry

from ..policy.bids import FIELDS
from ..policy.scheduler import Episodes
from ..policy.syncs import price_syncs
from ..policy.terms import DEAREST

# The rows after those of `bids`, all for the next slot: a sync through the host, and one through another
# server, each with its harm to the twins of other hosts; the cheaper, with its harm to all; and the crowd.
DIRECT, OTHER, ALONE, NEXT_CROWD = range(FIELDS, FIELDS + 4)


class Slots(NamedTuple):
    twins: np.ndarray  # [FIELDS + 4, twins] sorted by host, as in `bids`
    sizes: np.ndarray  # the number of twins of each host
    owners: np.ndarray  # each twin's index into a flat [N, K]


@entry
def _ways(
    costs: np.ndarray,  # [N, K, M] in this slot, with the hosts of the last
    host: np.ndarray,
    server: np.ndarray,  # [N, K] this slot's matching
    losses: np.ndarray,  # [N, M] what the device that has each server would lose without it
    prices: np.ndarray,  # [N, M] what it costs the others
    guests: np.ndarray,  # [N, M] whether its twin is elsewhere
    owners: np.ndarray,
    twins: np.ndarray,
) -> None:
    for column in range(len(owners)):
        n, k = divmod(owners[column], costs.shape[1])
        own, used, other = host[n, k], server[n, k], DEAREST
        for m in range(costs.shape[2]):
            if m != own:
                other = min(other, costs[n, k, m] + (prices[n, m] if m == used else losses[n, m]))
        twins[DIRECT, column] = min(costs[n, k, own] + guests[n, own] * losses[n, own], DEAREST)
        twins[OTHER, column] = other
        twins[ALONE, column] = min(
            costs[n, k, own] + (prices[n, own] if own == used else losses[n, own]), other
        )


class OpenSlots:
    """The table of the slot that was just decided. Its prices are known after the next slot's matching."""

    def __init__(self, episodes: Episodes) -> None:
        count, sizes = episodes.starts[-1], np.diff(episodes.starts)
        twins = np.pad(episodes.twins[:, :count], ((0, 4), (0, 0)))
        self.slots = Slots(twins, sizes[sizes > 0], episodes.owners[:count].copy())
        self._episodes, self._host, self._regrets = episodes, episodes.host, episodes.memory.regrets.copy()

    def close(self, view: BatchView, server: np.ndarray) -> None:
        episodes, host, costs = self._episodes, self._host, np.empty_like(self._episodes.costs)
        price_syncs(
            episodes.terms,
            view.transmit_j,
            view.aoi,
            host,
            episodes.world,
            self._regrets,
            episodes.closed,
            costs,
        )
        n, k = np.nonzero(server >= 0)
        m, elsewhere = server[n, k], episodes.costs[n, k] + episodes.prices[n]
        elsewhere[np.arange(len(m)), m] = np.inf
        without = np.minimum(elsewhere.min(axis=1, initial=DEAREST), episodes.offers[n, k])
        losses, guests = np.zeros((2, *episodes.prices.shape))
        losses[n, m] = np.maximum(without - episodes.costs[n, k, m], episodes.prices[n, m])
        guests[n, m] = host[n, k] != m
        twins, _, owners = self.slots
        _ways(costs, host, server, losses, episodes.prices, guests, owners, twins)
        twins[NEXT_CROWD] = episodes.crowds[owners // host.shape[1]]
        twins[DIRECT:NEXT_CROWD] *= view.present.ravel()[owners]
