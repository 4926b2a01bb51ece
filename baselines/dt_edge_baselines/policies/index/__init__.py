"""An index policy for the free schedule. docs/index-policy.md has its equations."""

from typing import Any

from dt_edge_env import BatchView, Decision, Scenario
from dt_edge_env.scenario import ScenarioLike

from ..batched import BatchedBaseline
from ..parameters import check_names
from .bidding import Bidder
from .radio_map import can_map
from .scheduler import Episode
from .state import MAP_TUNING, TUNING_RANGES, Tuning, checked_constant


class Index(BatchedBaseline, Bidder):
    """Each device bids what a sync is worth to it, and one matching gives the servers to those who gain most.

    The bid is exact for a device alone, with fixed mean links and fixed prices at the servers: it counts the
    AoI saved, the chance of a better fade, the deadline and the end of the episode. A twin moves when the
    same model, along the device's expected path, says that another host repays the migration.

    As a scheduler it takes the scenario from the view. `predict` is a simpler form that acts through
    Schedule-v0, on the scenario given here.
    """

    _maps = False
    _episode: Episode | None = None

    def __init__(self, scenario: ScenarioLike = "paper", **overrides: Any) -> None:
        for name in overrides.keys() & TUNING_RANGES:
            setattr(self, name, checked_constant(name, overrides.pop(name)))
        others = [name for name in overrides if "." not in name]
        check_names(type(self).__name__, others, [*TUNING_RANGES, *Scenario.model_fields])
        super().__init__(scenario, **overrides)

    @classmethod
    def _constant_names(cls) -> list[str]:
        return [name for name in TUNING_RANGES if cls._maps or name != "least_unknown"]

    def _decide(self, view: BatchView) -> Decision:
        if self._episode is None or view.slot[0] != self._episode.slot:
            tuning = MAP_TUNING if self._maps and can_map(view.scenario) else Tuning()
            given = {name: getattr(self, name) for name in TUNING_RANGES if hasattr(self, name)}
            constants: dict[str, Any] = {name: checked_constant(name, given[name]) for name in given}
            self._episode = Episode(view, tuning._replace(**constants))
        return self._episode.decide(view)


class IndexMap(Index):
    """`index`, with a map of the shadowing from the links seen so far. With no shadowing, it is `index`."""

    _maps = True
