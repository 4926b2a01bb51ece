"""An earlier path of `dt_edge_agents.two_timescale.policy`, for programs and saved models that name it."""

from ..two_timescale.policy import TwoTimescalePolicy as TwoClockPolicy

__all__ = ["TwoClockPolicy"]
