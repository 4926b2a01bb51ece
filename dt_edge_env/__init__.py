"""A digital-twin edge network. Importing this package registers the DTEdge environments with Gymnasium."""

from . import effects as effects
from . import reference as reference
from .checking import check_effect
from .envs import feature_names, register_env
from .model.theory import cycle_aoi_sum, is_feasible, is_slot_feasible
from .multiagent import parallel_env
from .reference import optimal_power_w
from .scenario import Effect, Scenario, action, load_scenario
from .simulation import RandomDraws
from .simulation.outcomes import BatchOutcome, Outcome
from .simulation.simulator import BatchSimulator, Simulator
from .simulation.solving import match
from .simulation.views import BatchView, Decision, InfeasibleDecisionError, View
from .vector_reward import VectorReward

__all__ = [
    "BatchOutcome",
    "BatchSimulator",
    "BatchView",
    "Decision",
    "Effect",
    "InfeasibleDecisionError",
    "Outcome",
    "RandomDraws",
    "Scenario",
    "Simulator",
    "VectorReward",
    "View",
    "action",
    "check_effect",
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
