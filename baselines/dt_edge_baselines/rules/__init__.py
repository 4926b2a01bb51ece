"""The field's rules for the shipped effects' actions. Each is a controller."""

from dt_edge_env import Scenario
from dt_edge_env.effects import BandShares, Drones, Interference, Offloading

from .centroid import Centroid
from .drift_plus_penalty import DriftPlusPenalty
from .sinr_target import SinrTarget

__all__ = ["Centroid", "DriftPlusPenalty", "SinrTarget"]

RULES: dict[str, type] = {
    "sinr-target": SinrTarget,
    "drift-plus-penalty": DriftPlusPenalty,
    "centroid": Centroid,
}
_EFFECTS = {
    "sinr-target": (Interference,),
    "drift-plus-penalty": (Offloading, BandShares),
    "centroid": (Drones,),
}


def rules_for(scenario: Scenario) -> list[str]:
    """The names of the rules that are made for one of a scenario's effects."""
    return [name for name in RULES if any(isinstance(effect, _EFFECTS[name]) for effect in scenario.effects)]
