"""An earlier path of `dt_edge_agents.legacy.two_part_policy`, for programs and saved models that name it."""

from .legacy.two_part_policy import BIDS, CANDIDATES, TwoPartPolicy

__all__ = ["BIDS", "CANDIDATES", "TwoPartPolicy"]
