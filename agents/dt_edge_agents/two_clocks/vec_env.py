"""An earlier path of `dt_edge_agents.two_timescale.vec_env`, for programs and saved models that name it."""

from ..two_timescale.vec_env import TwoTimescale as TwoClocks

__all__ = ["TwoClocks"]
