"""An earlier path of `dt_edge_agents.two_timescale.inputs`, for programs and saved models that name it."""

from ..two_timescale.inputs import OPEN, Inputs

__all__ = ["OPEN", "Inputs"]
