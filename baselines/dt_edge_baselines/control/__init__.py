"""DTEdge/Control-v0: the agent sets the effects' actions, and a scheduler decides the rest."""

from dt_edge_env.envs import register

from .actions import action_space, count_of, decode
from .features import observe
from .task import CONTROL, DEFAULT_SCHEDULER, ControlTask

register(CONTROL, scenario="dense")
