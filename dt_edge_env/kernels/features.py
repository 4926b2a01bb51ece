"""What Twins and Schedule show of each device, and the scale of all observed quantities."""

import numpy as np

from .channel import loss_of_pairs
from .compiler import inline, kernel
from .elementary import exp2, log2
from .lanes import WIDTH, Lanes, convert, fma, gather, load, magnitude, positions, sqrt, store, where
from .movement import reflect
from .state import STEADY, TRACE, Network

LEVEL_LIMIT = 4.0
DOUBLINGS_PER_LEVEL = 4.0
DEVICE_FEATURES = (
    "syncs_left",
    "span",
    "backhaul_price",
    "migration_price",
    "transmit_host",
    "transmit_target",
    "transmit_best",
    "mean_host",
    "mean_target",
    "mean_host_ahead",
    "mean_target_ahead",
    "host_twins",
    "target_twins",
    "can_move",
    "time_left",
)


@inline
def level(x: Lanes) -> Lanes:
    """sign(x) log2(1 + |x|) / 4, clipped: heavy tails on a scale that a network can learn from."""
    size = min(log2(magnitude(x) + 1) * (1 / DOUBLINGS_PER_LEVEL), LEVEL_LIMIT)
    return where(x < 0, 0 - size, size)


@kernel
def measure_leads(net: Network) -> None:
    """How far ahead to place a twin: where an unfaded sync costs a tenth of the backhaul price.

    Farther out, fades soon make forwarding the cheaper way to the host.
    """
    for start in range(0, net.num_devices, WIDTH):
        ratio = load(net.sync_bits, start) * (0.1 * net.backhaul_j_per_bit) / load(net.j_at_1km, start)
        doublings = log2(min(max(ratio, 1e-30), 1e30)) * (1 / net.loss_exponent)
        store(net.lead_m, start, exp2(min(max(doublings, -20), 10)) * 1000)


@inline
def has_heading(net: Network) -> bool:
    return net.movement == STEADY or net.movement == TRACE


@kernel
def take_aim(net: Network) -> None:
    """Where each listed device is heading: one lead ahead, or half-way to where the episode ends."""
    left_s = (net.num_slots - net.slot) * net.slot_s
    for start in range(0, net.count, WIDTH):
        x, y, ahead_s = load(net.listed_x, start), load(net.listed_y, start), convert(left_s / 2, np.float32)
        if has_heading(net):
            devices = load(net.listed, start)
            vx, vy = gather(net.vx, devices), gather(net.vy, devices)
            ahead_s = min(gather(net.lead_m, devices) / (sqrt(fma(vx, vx, vy * vy)) + 1e-9), ahead_s)
            x = reflect(fma(vx, ahead_s, x), net.size_m[0])[0]
            y = reflect(fma(vy, ahead_s, y), net.size_m[1])[0]
        store(net.aim_x, start, x)
        store(net.aim_y, start, y)
        store(net.span, start, ahead_s * (2 / (net.slot_s * net.max_aoi)))


@inline
def count_twins(net: Network) -> None:
    for start in range(0, net.num_servers, WIDTH):
        store(net.twins, start, 0)
    for i in range(net.count):
        net.twins[net.host[net.listed[i]]] += 1


@kernel
def describe(net: Network, start: int) -> None:
    """Write DEVICE_FEATURES of sixteen listed devices into `features`, a vector for each."""
    # Lanes past the last device hold stale but valid indices, and what comes of them is dropped.
    devices, targets = load(net.listed, start), load(net.target, start)
    hosts = gather(net.host, devices)
    links, units = (positions() + start) * len(net.server_x), 1 / net.energy_unit_j
    to_host = ahead_to_host = gather(net.mean_j, links + hosts)
    to_target = ahead_to_target = gather(net.mean_j, links + targets)
    if has_heading(net):
        x, y, j_at_1km = load(net.aim_x, start), load(net.aim_y, start), gather(net.j_at_1km, devices)
        ahead_to_host = loss_of_pairs(net, devices, x, y, hosts) * j_at_1km
        ahead_to_target = loss_of_pairs(net, devices, x, y, targets) * j_at_1km
    can_move = 1 - convert(hosts == targets, np.float32)
    left = net.num_slots - net.slot
    amounts = (
        convert(max(left - 1, 0) // net.max_aoi, np.float32),
        load(net.span, start),
        gather(net.sync_bits, devices) * (net.backhaul_j_per_bit * units),
        gather(net.twin_bits, devices) * (net.migration_j_per_bit * units),
        gather(net.transmit_j, links + hosts) * units,
        gather(net.transmit_j, links + targets) * units,
        gather(net.transmit_j, links + load(net.cheapest, start)) * units,
        to_host * units,
        to_target * units,
        ahead_to_host * units,
        ahead_to_target * units,
        convert(gather(net.twins, hosts) - 1, np.float32),
        convert(gather(net.twins, targets) - 1, np.float32) + can_move,
    )
    for i in range(len(amounts)):
        store(net.features, i * WIDTH, amounts[i])
    for at in range(0, len(amounts) * WIDTH, WIDTH):
        store(net.features, at, level(load(net.features, at)))
    store(net.features, len(amounts) * WIDTH, can_move)
    store(net.features, (len(amounts) + 1) * WIDTH, left / net.num_slots)


@inline
def lay_out(net: Network, start: int, width: int) -> None:
    """Copy `width` features of up to sixteen devices into the observation, device after device."""
    features, observation = net.features, net.observation
    for i in range(min(WIDTH, net.count - start)):
        for feature in range(width):
            observation[(start + i) * width + feature] = features[feature * WIDTH + i]
