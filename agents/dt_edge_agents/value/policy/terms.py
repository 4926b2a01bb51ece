"""What the compiled code needs to know of a scenario."""

import math
from typing import NamedTuple

import numpy as np

from dt_edge_baselines.policies import energy_at_1m_j
from dt_edge_env import Scenario
from dt_edge_env.simulation import max_transmit_j

MAX_COST = 1000.0  # in the agent's unit: a sync that costs more is as good as impossible
_UNIT_AOI, _MOST_FORWARDING = 10, 32  # that unit is this much AoI, unless forwarding then costs more units
_MOST_LINK = 0.5  # units; for a general agent, the same holds for a usual link


class Terms(NamedTuple):
    """Costs are in the agent's unit, which is 1 with the paper's weights and prices."""

    per_j: float
    per_aoi: float
    per_overdue: float
    max_aoi: int
    hard: bool  # whether the AoI limit is a constraint
    most_j: np.float32  # the power cap
    capacity: int
    period: int  # slots between two choices of hosts
    geometric: bool  # whether the links follow from the positions
    slot_s: float
    width_m: float
    height_m: float
    min_distance_m: float
    loss_exponent: float
    shadowing: float  # its standard deviation, in doublings
    shadowing_m: float
    fixed_fades: bool  # whether it takes a fade that never changes for part of the mean link
    usual_link: float  # the mean cost of one over half the servers' spacing


def terms_of(scenario: Scenario, period: int, general: bool = False) -> Terms:
    """An agent for many scenarios is `general`."""
    scenario = scenario.effective
    forwarding = scenario.cost_per_j * scenario.backhaul_j_per_bit * sum(scenario.sync_bits) / 2
    half_spacing_m = math.sqrt(math.prod(scenario.size_m) / scenario.num_servers) / 2
    link = (
        scenario.cost_per_j
        * float(energy_at_1m_j(scenario, np.array(sum(scenario.sync_bits) / 2)))
        * half_spacing_m ** (scenario.path_loss_db_per_decade / 10)
    )
    link = min(link, scenario.cost_per_j * float(max_transmit_j(scenario)))
    if scenario.mean_gain is not None:  # the positions say nothing of the links
        link = 0.0
    unit = max(_UNIT_AOI * scenario.cost_per_aoi, forwarding / _MOST_FORWARDING)
    if general:
        unit = max(unit, link / _MOST_LINK)
    unit = unit or 1.0
    room = scenario.twins_per_server or math.inf
    return Terms(
        per_j=scenario.cost_per_j / unit,
        per_aoi=scenario.cost_per_aoi / unit,
        per_overdue=(scenario.overdue_cost or 0.0) / unit,
        max_aoi=scenario.max_aoi,
        hard=scenario.overdue_cost is None,
        most_j=np.float32(max_transmit_j(scenario)),
        capacity=int(room) if room < scenario.num_devices else scenario.num_devices + 1,  # or it never binds
        period=period,
        geometric=scenario.mean_gain is None,
        slot_s=scenario.slot_s,
        width_m=float(scenario.size_m[0]),
        height_m=float(scenario.size_m[1]),
        min_distance_m=scenario.min_distance_m,
        loss_exponent=scenario.path_loss_db_per_decade / 10,
        shadowing=scenario.shadowing_db * math.log2(10) / 10,
        shadowing_m=scenario.shadowing_m,
        fixed_fades=general and scenario.fading == "once",
        usual_link=link / unit,
    )
