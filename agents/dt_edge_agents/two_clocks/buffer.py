"""An earlier path of `dt_edge_agents.two_timescale.buffer`, for programs and saved models that name it."""

from ..two_timescale.buffer import TwoTimescaleBuffer as TwoClockBuffer

__all__ = ["TwoClockBuffer"]
