"""What the index scheduler knows and remembers. All costs are in joules, so AoI has a price in joules too.

N is the number of networks, and P the number of servers rounded up to whole vectors.
"""

import math
from typing import NamedTuple, get_type_hints

import numpy as np

from dt_edge_env import BatchView, Scenario
from dt_edge_env.compiled import aligned_zeros, padded

from ..aoi_floor import floored_cost_per_aoi
from ..links import energy_at_1m_j, most_shadowing
from ..parameters import checked_number

PERIOD = 10  # slots between two plans of a device
HUGE = 1e30  # stands for infinity, which would give NaN when multiplied by 0
RIVALS = 3  # how many of the best servers are considered for forwarding, and for a later move


class Tuning(NamedTuple):
    """The constants that no formula gives. They were tuned on `city`, on seeds from 10**6."""

    move_now: float = 1.05  # factor on the price of a move now, since waiting brings news
    move_at_sync: float = 1.08  # and on that of a move that spares forwarding this slot's sync
    first_block: float = 0.14  # the length of a plan's first block, in server spacings
    growth: float = 1.7  # each block is this much longer than the one before
    most_blocks: int = 12  # it bounds the time of a plan
    farthest: float = 4.0  # server spacings that a plan looks ahead; later hosts hardly depend on this one
    idle_end: float = 0.6  # the share of Gamma at the end of the episode in which a host saves nothing
    price_slots: float = 50.0  # the slots over which a server's price is averaged
    # The matching gives each server's lowest possible price, and a device that loses it faces a higher one.
    price_weight: float = 1.6  # factor on the price in the choice of a host
    bid_weight: float = 1.25  # and in a bid
    price_reach: float = 0.6  # prices return to their mean as devices go this many server spacings
    base_load: float = 1.0  # twins' worth of load on a server that hosts none
    shadow_trend: float = 0.55  # how much of its latest slope shadowing is expected to keep
    full_cost: float = 0.025  # what a server's last place costs a plan, in backhaul prices per Gamma slots
    aoi_floor: float = 0.1  # see aoi_floor.py; it was tuned on `campus` at a weight of 0.001
    radio_map: bool = False  # whether plans use a map of the shadowing
    least_unknown: float = 0.0  # the share of the shadowing's variance that the map is taken to leave


# With a map, the far links are worth forecasting in detail, and the present slope says less.
MAP_TUNING = Tuning(
    radio_map=True, least_unknown=0.3, growth=1.07, most_blocks=24, shadow_trend=0.3, price_reach=1.0
)


# The range of each constant that a user may set. Those that are divided by must stay above 0.
TUNING_RANGES = {name: (0.0, 1e6) for name in get_type_hints(Tuning) if name != "radio_map"} | {
    "growth": (1.0, 1e3),
    "most_blocks": (1, 1000),
    "price_slots": (1.0, 1e9),
    "price_reach": (1e-6, 1e6),
    "base_load": (1e-6, 1e6),
    "least_unknown": (0.0, 1.0),
}


def checked_constant(name: str, value: object) -> float:
    """With the type that it has in `Tuning`, so that no kernel is compiled again."""
    number = checked_number(name, value, *TUNING_RANGES[name])
    if name != "most_blocks":
        return number
    if number % 1:
        raise ValueError(f"most_blocks must be a whole number, not {value!r}.")
    return int(number)


class Model(NamedTuple):
    """The scenario, as the kernels need it."""

    num_slots: int
    max_aoi: int
    ages: int  # the oldest AoI that a device plans for
    subchannels: int
    soft: bool
    fades: bool
    aoi_j: float  # the price of one slot of AoI
    overdue_j: float
    cap_j: float  # the most expensive link that the power limit allows
    usual_price_j: float  # a server's price if the devices shared the servers evenly
    base_load: float
    price_weight: float
    bid_weight: float
    width_m: float
    height_m: float
    spacing_m: float
    turnover: float  # server spacings that a usual device goes in a slot
    slot_s: float
    server_height_m: float
    min_distance_m: float
    loss_exponent: float
    shadow: float  # the standard deviation of shadowing, in doublings
    most_shadow: float  # what exceeds it is an effect's, and lasts
    shadow_m: float
    turn_rad: float


def model_of(given: Scenario, tuning: Tuning) -> Model:
    scenario = given.effective

    def joules(cost: float) -> float:
        return min(cost / max(scenario.cost_per_j, 1e-20), 1e22)

    soft = scenario.overdue_cost is not None
    share = scenario.num_devices / (scenario.num_servers * scenario.subchannels)
    spacing_m = math.sqrt(math.prod(scenario.size_m) / scenario.num_servers)
    backhaul_j = scenario.backhaul_j_per_bit * sum(scenario.sync_bits) / 2
    aoi_j = joules(floored_cost_per_aoi(given, tuning.aoi_floor))
    usual_price_j = aoi_j * share**2 / 2
    # Where a server is worth more than forwarding costs, devices go wherever one is free. Its price then
    # depends little on its own twins, and differences between prices are mostly noise.
    crowding = min(usual_price_j / max(backhaul_j, 1e-30), 1e3)
    speed_m_s = sum(scenario.speed_m_s) / 2 if scenario.movement == "steady" else 0.0
    return Model(
        num_slots=scenario.num_slots,
        max_aoi=scenario.max_aoi,
        ages=scenario.max_aoi + (max(scenario.max_aoi, math.ceil(2 * share)) if soft else 0),
        subchannels=scenario.subchannels,
        soft=soft,
        fades=scenario.fading == "per-slot",
        aoi_j=aoi_j,
        overdue_j=joules(scenario.overdue_cost or 0.0),
        cap_j=min((scenario.max_power_w or math.inf) * scenario.slot_s, HUGE),
        usual_price_j=usual_price_j,
        base_load=tuning.base_load + share * crowding,
        price_weight=tuning.price_weight / (1 + crowding / 2),
        bid_weight=1 + (tuning.bid_weight - 1) / (1 + crowding),
        width_m=float(scenario.size_m[0]),
        height_m=float(scenario.size_m[1]),
        spacing_m=spacing_m,
        turnover=speed_m_s * scenario.slot_s / spacing_m,
        slot_s=scenario.slot_s,
        server_height_m=scenario.server_height_m,
        min_distance_m=scenario.min_distance_m,
        loss_exponent=scenario.path_loss_db_per_decade / 10,
        shadow=scenario.shadowing_db / 10 * math.log2(10),
        most_shadow=min(most_shadowing(scenario), HUGE),
        shadow_m=float(scenario.shadowing_m),
        turn_rad=scenario.turn_rad if scenario.trace is None else 0.0,
    )


class Fixed(NamedTuple):
    """What stays the same throughout an episode, unless an effect moves servers or changes the updates."""

    server_xy: np.ndarray  # [N, 2, P]
    hops_from: np.ndarray  # [N or 1, M, P] row m: the hops from m to each server
    hops_to: np.ndarray  # and from each server to m
    backhaul_j: np.ndarray  # [N, K]
    migration_j: np.ndarray
    level_at_1m: np.ndarray  # [N, K] log2 of a link's energy at 1 m, with no shadowing or fading


class Memory(NamedTuple):
    """What the scheduler carries from slot to slot."""

    host: np.ndarray  # [N, K] with this slot's moves
    room: np.ndarray  # [N, M] after them
    due: np.ndarray  # [N, K] who plans now
    planned: np.ndarray  # [N, K] the slot of each device's latest plan, or -1
    value: np.ndarray  # [N, K, P] its cost to go from each host
    level: np.ndarray  # [N, K, P] log2 of its links' mean energies at that plan
    shadow: np.ndarray  # [N, K, P] the part of them that path loss does not explain
    change: np.ndarray  # [N, K] the mean square by which its levels change in a slot
    rate: np.ndarray  # [N, K] its long-run cost per slot at its host
    bids: np.ndarray  # [N, K, slots since the plan, AoI]; AoI 0 stands for no sync since the plan
    load: np.ndarray  # [N, M] the twins on each sub-channel, each counted by how well it reaches the server
    strain: np.ndarray  # [N, M] a server's price over the square of its load
    price: np.ndarray  # [N, M]


def _pad(array: np.ndarray, filler: float = 0.0) -> np.ndarray:
    result = aligned_zeros((*array.shape[:-1], padded(array.shape[-1])), np.float32)
    result[...] = filler
    result[..., : array.shape[-1]] = array
    return result


def fixed_of(view: BatchView) -> Fixed:
    s = view.scenario.effective
    if s.hop_m is None and s.hops is None:
        hops_from = hops_to = _pad(1 - np.eye(s.num_servers, dtype=np.float32)[None], 1)
    else:
        hops_from, hops_to = _pad(view.hops, 1), _pad(view.hops.transpose(0, 2, 1), 1)
    sync_bits, backhaul_j = view.sync_bits, view.backhaul_j
    if s.has_hook("bits_to_send"):  # an update may then be empty, and the plans take logarithms
        sync_bits = np.maximum(sync_bits, 1e-6 * s.sync_bits[0])
        backhaul_j = s.backhaul_j_per_bit * sync_bits
    return Fixed(
        _pad(view.server_xy.transpose(0, 2, 1)),
        hops_from,
        hops_to,
        np.array(backhaul_j, np.float64),
        np.array(view.migration_j, np.float64),
        np.log2(energy_at_1m_j(s, sync_bits)),
    )


def memory_of(view: BatchView, model: Model) -> Memory:
    devices, servers = view.host.shape, view.room.shape
    links = (*devices, padded(servers[1]))
    usual_load = devices[1] / (servers[1] * model.subchannels) + model.base_load
    return Memory(
        host=np.zeros(devices, np.int64),
        room=np.zeros(servers, np.int64),
        due=np.zeros(devices, np.bool_),
        planned=np.full(devices, -1),
        value=aligned_zeros(links, np.float32),
        level=aligned_zeros(links, np.float32),
        shadow=aligned_zeros(links, np.float32),
        change=np.zeros(devices),
        rate=np.zeros(devices),
        bids=np.zeros((*devices, PERIOD, PERIOD), np.float32),
        load=np.zeros(servers),
        strain=np.full(servers, model.usual_price_j / usual_load**2),
        price=np.zeros(servers),
    )
