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
    """The baseline `index`: each device bids what a sync is worth to it, and plans its twin's hosts.

    One matching gives the servers to the devices that gain most. A bid is exact for a device alone, with
    fixed mean links and fixed prices at the servers. It counts the AoI saved, the chance of a better fade,
    the AoI limit and the end of the episode. A twin moves when the same model, along the device's expected
    path, says that another host saves more than the migration costs.

    As a scheduler it takes the scenario from the view. `predict` is a simpler form that acts through
    Schedule-v0, and uses none of the constants.

    Args:
        scenario: The scenario for `predict`: a `Scenario`, its name or its file.
        **overrides: Other values for the scenario's fields, or for the scheduler's constants, such as
            `move_now` or `aoi_floor`. The page on the index policy lists the constants.

    Raises:
        ValueError: If a name is unknown, or a value is out of its range.

    Example:
        >>> from dt_edge_baselines import Index, evaluate
        >>> index, online = (evaluate(p, "paper", seeds=[0])["cost"][0] for p in (Index(), "online:1"))
        >>> bool(index < online)
        True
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
