"""An index policy for the free schedule. docs/index-policy.md has its equations."""

from dt_edge_env import BatchView, Decision

from ..batched import BatchedScheduler
from .bidding import Bidder
from .radio_map import can_map
from .scheduler import Episode
from .state import MAP_TUNING, Tuning


class Index(BatchedScheduler, Bidder):
    """Each device bids what a sync is worth to it, and one matching gives the servers to those who gain most.

    The bid is exact for a device alone, with fixed mean links and fixed prices at the servers: it counts the
    AoI saved, the chance of a better fade, the deadline and the end of the episode. A twin moves when the
    same model, along the device's expected path, says that another host repays the migration.

    As a scheduler it takes the scenario from the view. `predict` is a simpler form that acts through
    Schedule-v0, on the scenario given here.
    """

    _maps = False
    _episode: Episode | None = None

    def _decide(self, view: BatchView) -> Decision:
        if self._episode is None or view.slot[0] != self._episode.slot:
            self._episode = Episode(view, MAP_TUNING if self._maps and can_map(view.scenario) else Tuning())
        return self._episode.decide(view)


class IndexMap(Index):
    """`index`, with a map of the shadowing from the links seen so far. With no shadowing, it is `index`."""

    _maps = True
