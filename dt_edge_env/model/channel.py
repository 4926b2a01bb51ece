"""Path loss, fading, the optimal power, and the transmit energy of a link at the optimal power.

The work is cut into several short loops over all the links. One long loop would wait on its own chain of
results; the CPU overlaps the rounds of a short one.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dt_edge_env.machinery.compiler import inline, kernel
from dt_edge_env.machinery.elementary import exp2, log2
from dt_edge_env.machinery.lanes import (
    WIDTH,
    Lanes,
    convert,
    first,
    fma,
    gather,
    lane,
    load,
    lowest,
    positions,
    prefetch_next_row,
    reinterpret,
    store,
    where,
)

from .movement import locate
from .randomness import FADING, draw, exponential, source
from .shadowing import find_shadows, log2_shadow, log2_shadow_of_pairs, persistence
from .state import TRACE, Network

_MOST_WARMED = 4096  # numbers of one array


def optimal_power_w(
    sync_bits: ArrayLike, gain: ArrayLike, *, bandwidth_hz: float, slot_s: float, noise_w: float
) -> NDArray[np.float64]:
    """The least power that sends D bits within the slot: sigma^2 (2^(D / (B T_s)) - 1) / h.

    It also spends the least energy, which is this power times the slot.
    """
    efficiency = np.asarray(sync_bits, np.float64) / (bandwidth_hz * slot_s)
    return noise_w * np.expm1(efficiency * np.log(2)) / np.asarray(gain, np.float64)


@inline
def price_syncs(net: Network) -> None:
    """E = T_s sigma^2 (2^(D / (B T_s)) - 1) / h, at 1 km with no fading. Every link scales this."""
    nats_per_bit = math.log(2) / (net.bandwidth_hz * net.slot_s)
    for device in range(net.num_devices):
        snr = math.expm1(net.sync_bits[device] * nats_per_bit)
        net.j_at_1km[device] = net.slot_s * net.noise_w * net.loss_at_1km * snr


@inline
def _log2_path_loss(net: Network, dx: Lanes, dy: Lanes) -> Lanes:
    """Of the path loss relative to that at 1 km, (distance / km) ** exponent. That is good to 1e-5."""
    square_km = max(fma(dx, dx, dy * dy), net.min_distance_m * net.min_distance_m) * 1e-6
    return log2(square_km) * (net.loss_exponent / 2)


@inline
def _given_slot(net: Network) -> int:
    return min(net.slot, len(net.given_loss) - 1)


@inline
def _shade(
    net: Network, devices: np.ndarray, x: np.ndarray, y: np.ndarray, row: int, logs: np.ndarray
) -> None:
    """Add the shadowing to the logarithms of the losses."""
    for i in range(len(devices)):
        share, dx, dy = np.float32(1), x[i] - net.listed_x[row + i], y[i] - net.listed_y[row + i]
        if dx != 0 or dy != 0:
            share = lane(persistence(net, convert(dx, np.float32), convert(dy, np.float32)), 0)
        for start in range(0, len(net.server_x), WIDTH):
            before = convert(0, np.float32) if len(net.given_loss) else load(logs[i], start)
            store(logs[i], start, fma(log2_shadow(net, row + i, devices[i], start), share, before))


@kernel
def price_means(
    net: Network, devices: np.ndarray, x: np.ndarray, y: np.ndarray, row: Any, mean_j: np.ndarray
) -> None:
    """Row i: the transmit energy with no fading from devices[i], were it at (x[i], y[i]), to each server.

    The devices are those of the last `price_links`, from its `row` on.
    """
    width, given = len(net.server_x), len(net.given_loss) > 0
    for i in range(0 if given else len(devices)):
        for start in range(0, width, WIDTH):
            dx, dy = load(net.server_x, start) - x[i], load(net.server_y, start) - y[i]
            store(mean_j[i], start, _log2_path_loss(net, dx, dy))
    if net.extended and net.shadowing_db:
        _shade(net, devices, x, y, row, mean_j)
    for i in range(len(devices)):
        j_at_1km = net.j_at_1km[devices[i]]
        for start in range(0, width, WIDTH):
            if given:
                loss = load(net.given_loss[_given_slot(net)], devices[i] * width + start)
                if net.extended and net.shadowing_db:
                    loss = loss * exp2(load(mean_j[i], start))
            else:
                loss = exp2(load(mean_j[i], start))
            store(mean_j[i], start, where(positions() < net.num_servers - start, loss * j_at_1km, np.inf))


@inline
def loss_of_pairs(net: Network, start: int, x: Lanes, y: Lanes, servers: Lanes) -> Lanes:
    """The mean loss, relative to that at 1 km, to a server each, were sixteen listed devices at (x, y)."""
    devices = load(net.listed, start)
    if len(net.given_loss):
        loss = gather(net.given_loss[_given_slot(net)], devices * len(net.server_x) + servers)
    else:
        loss = exp2(
            _log2_path_loss(net, gather(net.server_x, servers) - x, gather(net.server_y, servers) - y)
        )
    if net.extended and net.shadowing_db:
        share = persistence(net, x - load(net.listed_x, start), y - load(net.listed_y, start))
        loss = loss * exp2(log2_shadow_of_pairs(net, start, devices, servers) * share)
    return loss


@inline
def cheapest_of(costs: np.ndarray) -> int:
    """The index of a padded row's least element."""
    least, index = load(costs, 0), positions()
    for start in range(WIDTH, len(costs), WIDTH):
        cost = load(costs, start)
        least, index = min(cost, least), where(cost < least, positions() + start, index)
    return lane(index, first(least == lowest(least)))


@kernel
def price_links(net: Network, devices: np.ndarray, mean_j: np.ndarray, transmit_j: np.ndarray) -> None:
    """Row i: the transmit energy from devices[i] to each server in this slot, without and with fading."""
    width, slot = len(net.server_x), net.slot * net.fading_changes
    for i in range(len(devices)):
        if net.movement == TRACE:
            locate(net, devices[i])
        net.listed_x[i], net.listed_y[i] = net.x[devices[i]], net.y[devices[i]]
    if net.extended and net.shadowing_db:
        find_shadows(net, devices)
    price_means(net, devices, net.listed_x, net.listed_y, np.int64(0), mean_j)
    origin = source(net, FADING)
    for block in range(0, width, 4 * WIDTH):
        for i in range(len(devices)):
            words, at = draw(origin, slot, devices[i], block // 4), i * width + block
            for word in range(4):
                if block + word * WIDTH < width:
                    store(transmit_j, at + word * WIDTH, reinterpret(words[word], np.float32))
                    # Drawing leaves the memory idle, and the next network will want these.
                    prefetch_next_row(transmit_j, at + word * WIDTH)
                    if net.extended and net.shadowing_db:
                        prefetch_next_row(net.corners, devices[i] * width + block + word * WIDTH)
    for start in range(0, len(devices) * width, WIDTH):
        fade = exponential(reinterpret(load(transmit_j, start), np.uint32))
        store(transmit_j, start, load(mean_j, start) / fade)
        if (
            net.extended and 2 * (start + WIDTH) <= net.extra_hops.size
        ):  # asked for all at once, most get lost
            prefetch_next_row(net.extra_hops, 2 * start)
            prefetch_next_row(net.extra_hops, 2 * start + WIDTH)


@inline
def _warm_next_network(net: Network) -> None:
    """Beyond the paper a batch outgrows the cache, so ask early for what the next network reads first."""
    for start in range(0, min(net.num_devices, _MOST_WARMED), WIDTH):
        prefetch_next_row(net.host, start)
        prefetch_next_row(net.last_sync, start)
        prefetch_next_row(net.sync_bits, start)
        prefetch_next_row(net.twin_bits, start)
        prefetch_next_row(net.most_j, start)
        prefetch_next_row(net.j_at_1km, start)


@kernel
def price_listed(net: Network) -> None:
    """Price the links of the listed devices, and no others."""
    if net.extended:
        _warm_next_network(net)
    price_links(net, net.listed[: net.count], net.mean_j, net.transmit_j)
    for i in range(net.count):
        net.cheapest[i] = cheapest_of(net.transmit_j[i])
