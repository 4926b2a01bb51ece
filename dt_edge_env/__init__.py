"""A digital-twin edge network. Importing this package registers the DTEdge environments with Gymnasium."""

from . import effects as effects
from .envs import feature_names, register_env
from .model.channel import optimal_power_w
from .model.theory import cycle_aoi_sum, is_feasible, is_slot_feasible
from .multiagent import parallel_env
from .scenario import Effect, Scenario, load_scenario
from .simulation.outcomes import BatchOutcome, Outcome
from .simulation.simulator import BatchSimulator, Simulator
from .simulation.solving import match
from .simulation.views import BatchView, Decision, InfeasibleDecisionError, View

__all__ = [
    "BatchOutcome",
    "BatchSimulator",
    "BatchView",
    "Decision",
    "Effect",
    "InfeasibleDecisionError",
    "Outcome",
    "Scenario",
    "Simulator",
    "View",
    "cycle_aoi_sum",
    "feature_names",
    "is_feasible",
    "is_slot_feasible",
    "load_scenario",
    "match",
    "optimal_power_w",
    "parallel_env",
    "register_env",
]
