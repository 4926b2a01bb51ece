"""A floor under the price of AoI, for schedulers that would otherwise leave every sync to the AoI limit.

Devices at the limit compete for servers. One that loses must forward its sync or become overdue. A device
that plans alone does not see that risk, so the floor stands for it.
"""

import numpy as np

from dt_edge_env import Scenario, Simulator

# Where links are cheap, a second server is too, and early syncs cost more than they save. Tuned on `campus`.
_MOST_LINKS = 300
_SHORTEST_LIMIT = (
    6  # slots. A shorter limit counts as this, or the floor would pass the paper's price of AoI.
)


def _usual_link_j(scenario: Scenario) -> float:
    """The median of the devices' best links, in the first slot of one fixed world: the same in any batch."""
    view = Simulator(scenario, seed=0).view()
    return float(np.median(view.mean_transmit_j[view.present].min(axis=1))) if view.present.any() else np.inf


def floored_cost_per_aoi(scenario: Scenario, floor: float) -> float:
    """The scenario's cost of a slot of AoI, or `floor` x the cost at risk / Gamma^2 if that is more."""
    share = floor / max(scenario.max_aoi, _SHORTEST_LIMIT) ** 2
    at_risk = scenario.cost_per_j * scenario.backhaul_j_per_bit * sum(scenario.effective.sync_bits) / 2
    if scenario.overdue_cost is not None:
        at_risk = min(at_risk, scenario.overdue_cost)
    if share * at_risk > scenario.cost_per_aoi:  # only then are the links worth a look
        at_risk = min(at_risk, scenario.cost_per_j * _MOST_LINKS * _usual_link_j(scenario))
    return max(scenario.cost_per_aoi, share * at_risk)
