"""An earlier path of `dt_edge_agents.legacy.two_part_buffer`, for programs and saved models that name it."""

from .legacy.two_part_buffer import TwoPartBuffer

__all__ = ["TwoPartBuffer"]
