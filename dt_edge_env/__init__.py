"""A digital-twin edge network. Importing this package registers the DTEdge environments with Gymnasium."""

import gymnasium

from .catalogue import load_scenario
from .scenario import Scenario
from .simulator import Simulator
from .tasks import TASKS as _TASKS
from .tasks import feature_names
from .theory import cycle_aoi_sum, is_feasible, is_slot_feasible, optimal_power_w
from .views import Decision, InfeasibleDecisionError, Outcome, View

__all__ = [
    "Decision",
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
    "optimal_power_w",
]

for _task in _TASKS.values():
    gymnasium.register(
        _task.id,
        entry_point="dt_edge_env.env:EdgeEnv",
        vector_entry_point="dt_edge_env.vector:EdgeVectorEnv",
        kwargs={"env": _task.name},
    )
