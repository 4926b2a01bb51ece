"""An earlier path of `dt_edge_agents.legacy.imitation`, for programs and saved models that name it."""

from ..legacy.imitation import imitate

__all__ = ["imitate"]
