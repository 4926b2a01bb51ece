"""Path loss, fading, the optimal power, and the transmit energy of a link at the optimal power.

The work is cut into several short loops. One long loop would wait on its own chain of results; the CPU
overlaps the rounds of a short one. The costly loops go over packed links: those of a few devices, row after
row with little padding. A row is written in whole vectors, and the next row overwrites what overhangs.
"""

import math

import numpy as np

from dt_edge_env.compiled.compiler import inline, kernel
from dt_edge_env.compiled.elementary import exp2, log2
from dt_edge_env.compiled.lanes import (
    WIDE,
    WIDTH,
    Lanes,
    convert,
    fma,
    gather,
    lane,
    load,
    load_wide,
    positions,
    reinterpret,
    store,
    where,
)
from dt_edge_env.compiled.minima import cheapest_of
from dt_edge_env.compiled.prefetching import prefetch_next_row, warm_next_row

from .factors import UNUSED, factors_of, factors_of_pairs, scaled
from .movement import locate
from .randomness import FADING, draw, exponential, source
from .shadowing import find_shadows, log2_shadow, log2_shadow_of_pairs, persistence
from .state import PACKED_ROWS, TRACE, Network

_MOST_WARMED = 4096  # numbers of one array


@inline
def price_syncs(net: Network) -> None:
    """E = T_s sigma^2 (2^(D / (B T_s)) - 1) / h, at 1 km with no fading. Every link scales this."""
    nats_per_bit = math.log(2) / (net.bandwidth_hz * net.slot_s)
    for device in range(net.num_devices):
        snr = math.expm1(net.sync_bits[device] * nats_per_bit)
        net.j_at_1km[device] = net.slot_s * net.noise_w * net.loss_at_1km * snr


@inline
def square_distance_m2(net: Network, dx: Lanes, dy: Lanes) -> Lanes:
    """Of links that are this long on the ground."""
    if net.extended:
        return fma(dx, dx, dy * dy) + net.height_m2
    return fma(dx, dx, dy * dy)


@inline
def _square_m2(net: Network, dx: Lanes, dy: Lanes) -> Lanes:
    return max(square_distance_m2(net, dx, dy), net.min_distance_m * net.min_distance_m)


@inline
def _log2_path_loss(net: Network, square_m2: Lanes) -> Lanes:
    """Of the path loss relative to that at 1 km, (distance / km) ** exponent. That is good to 1e-5."""
    return log2(square_m2 * 1e-6) * (net.loss_exponent / 2)


@inline
def _given_slot(net: Network) -> int:
    return min(net.slot, len(net.given_loss) - 1)


@inline
def _stride(net: Network) -> int:
    """From one row of packed links to the next: the servers, in half vectors."""
    return (net.num_servers + 7) & -8


@inline
def _shade(net: Network, devices: np.ndarray, x: np.ndarray, y: np.ndarray, row: int) -> None:
    """`packed` becomes `packed_logs` with the shadowing added."""
    for i in range(len(devices)):
        share, dx, dy = np.float32(1), x[i] - net.listed_x[row + i], y[i] - net.listed_y[row + i]
        if dx != 0 or dy != 0:
            share = lane(persistence(net, convert(dx, np.float32), convert(dy, np.float32)), 0)
        for start in range(0, len(net.server_x), WIDTH):
            at = i * _stride(net) + start
            prefetch_next_row(net.corners, devices[i] * len(net.server_x) + start)
            before = convert(0, np.float32) if len(net.given_loss) else load(net.packed_logs, at)
            store(net.packed, at, fma(log2_shadow(net, row + i, devices[i], start), share, before))


@kernel
def _pack_losses(net: Network, devices: np.ndarray, x: np.ndarray, y: np.ndarray, row: int) -> None:
    """Fill `packed` with the mean losses. Where those are given, with the shadowing's factor, if any."""
    packed, logs, stride = net.packed, net.packed_logs, _stride(net)
    for at in range(0, WIDE, WIDTH):  # leftovers past the last row could be subnormal, which is slow
        store(packed, ((len(devices) * stride - 1) & -WIDE) + at, 1)
    if not len(net.given_loss):
        for start in range(len(net.server_x) - WIDTH, -1, -WIDTH):
            server_x, server_y = load(net.server_x, start), load(net.server_y, start)
            for i in range(len(devices)):
                store(packed, i * stride + start, _square_m2(net, server_x - x[i], server_y - y[i]))
        for at in range(0, len(devices) * stride, WIDE):
            store(logs, at, _log2_path_loss(net, load_wide(packed, at)))
    if net.extended and net.shadowing_db:
        _shade(net, devices, x, y, row)
        logs = packed
    for at in range(0, len(devices) * stride, WIDE):
        store(packed, at, exp2(load_wide(logs, at)))


@inline
def _mean_j(net: Network, i: int, device: int, j_at_1km: float, start: int) -> Lanes:
    """From the i-th device of `_pack_losses` to sixteen servers."""
    loss = load(net.packed, i * _stride(net) + start)
    if len(net.given_loss):
        given = load(net.given_loss[_given_slot(net)], device * len(net.server_x) + start)
        loss = given * loss if net.extended and net.shadowing_db else given
    return where(positions() < net.num_servers - start, loss * j_at_1km, np.inf)


@inline
def scale_means(net: Network, device: int, mean_j: np.ndarray) -> None:
    """Apply the effects' `mean_factor` to one device's energies."""
    if net.mean_factor.device_stride != UNUSED:
        for start in range(0, net.num_servers, WIDTH):
            store(mean_j, start, scaled(load(mean_j, start), factors_of(net.mean_factor, device, start)))


@kernel
def price_means(
    net: Network, devices: np.ndarray, x: np.ndarray, y: np.ndarray, row: int | np.integer, mean_j: np.ndarray
) -> None:
    """Row i: the transmit energy with no fading from devices[i], were it at (x[i], y[i]), to each server.

    The devices are those of the last `price_links`, from its `row` on.
    """
    for begin in range(0, len(devices), PACKED_ROWS):
        some = devices[begin : begin + PACKED_ROWS]
        _pack_losses(net, some, x[begin:], y[begin:], row + begin)
        for i, device in enumerate(some):
            for start in range(0, len(net.server_x), WIDTH):
                store(mean_j[begin + i], start, _mean_j(net, i, device, net.j_at_1km[device], start))
            if net.extended:
                scale_means(net, device, mean_j[begin + i])


@inline
def loss_of_pairs(net: Network, start: int, x: Lanes, y: Lanes, servers: Lanes) -> Lanes:
    """The mean loss, relative to that at 1 km, to a server each, were sixteen listed devices at (x, y)."""
    devices = load(net.listed, start)
    if len(net.given_loss):
        loss = gather(net.given_loss[_given_slot(net)], devices * len(net.server_x) + servers)
    else:
        dx, dy = gather(net.server_x, servers) - x, gather(net.server_y, servers) - y
        loss = exp2(_log2_path_loss(net, _square_m2(net, dx, dy)))
    if net.extended and net.shadowing_db:
        share = persistence(net, x - load(net.listed_x, start), y - load(net.listed_y, start))
        loss = loss * exp2(log2_shadow_of_pairs(net, start, devices, servers) * share)
    if net.extended and net.mean_factor.device_stride != UNUSED:
        loss = scaled(loss, factors_of_pairs(net.mean_factor, devices, servers))
    return loss


@kernel
def _pack_fades(net: Network, devices: np.ndarray, ahead: np.ndarray, row: int) -> None:
    """Fill `packed_fades`. Drawing leaves the memory idle, so fetch the next network's `ahead` meanwhile."""
    origin, slot = source(net, FADING), net.slot * net.fading_changes
    width, stride = len(net.server_x), _stride(net)
    if net.extended and net.no_fading:
        net.packed_fades[:] = 1
        return
    # The last block first, since what overhangs there must be overwritten by the next row's first.
    for block in range((width - 1) & -(4 * WIDTH), -1, -4 * WIDTH):
        for i in range(len(devices)):
            words = draw(origin, slot, devices[i], block // 4)
            for word in range(4):
                start = block + word * WIDTH
                if start < width:
                    store(net.packed, i * stride + start, reinterpret(words[word], np.float32))
                    prefetch_next_row(ahead, (row + i) * width + start)
    for at in range(0, len(devices) * stride, WIDE):
        store(net.packed_fades, at, exponential(reinterpret(load_wide(net.packed, at), np.uint32)))


@kernel
def price_links(net: Network, devices: np.ndarray, mean_j: np.ndarray, transmit_j: np.ndarray) -> None:
    """Row i: the transmit energy from devices[i] to each server in this slot, without and with fading.

    The effects' factors are not in it.
    """
    width = len(net.server_x)
    for i in range(len(devices)):
        if net.movement == TRACE and not (net.extended and net.effects_move_devices):
            locate(net, devices[i])
        net.listed_x[i], net.listed_y[i] = net.x[devices[i]], net.y[devices[i]]
    if net.extended and net.shadowing_db:
        find_shadows(net, devices)
    for begin in range(0, len(devices), PACKED_ROWS):
        some = devices[begin : begin + PACKED_ROWS]
        _pack_fades(net, some, transmit_j, begin)
        _pack_losses(net, some, net.listed_x[begin:], net.listed_y[begin:], begin)
        for i in range(len(some)):
            device = some[i]
            j_at_1km = net.j_at_1km[device]
            for start in range(0, width, WIDTH):
                at, mean = (begin + i) * width + start, _mean_j(net, i, device, j_at_1km, start)
                store(mean_j, at, mean)
                store(transmit_j, at, mean / load(net.packed_fades, i * _stride(net) + start))
            if net.extended:
                warm_next_row(net.extra_hops, 2 * (begin + i) * width, 2 * (begin + i + 1) * width)


@inline
def warm_next_devices(net: Network, start: int) -> None:
    """Ask for what every step reads of sixteen devices, in the batch's next network."""
    prefetch_next_row(net.host, start)
    prefetch_next_row(net.last_sync, start)
    prefetch_next_row(net.sync_bits, start)
    prefetch_next_row(net.twin_bits, start)
    prefetch_next_row(net.j_at_1km, start)


@kernel
def price_listed(net: Network) -> None:
    """Price the links of the listed devices, and no others."""
    if net.extended:  # a batch then outgrows the cache, so ask early for what the next network reads first
        for start in range(0, min(net.num_devices, _MOST_WARMED), WIDTH):
            warm_next_devices(net, start)
            prefetch_next_row(net.most_j, start)
    price_links(net, net.listed[: net.count], net.mean_j, net.transmit_j)
    if net.extended and net.mean_factor.device_stride != UNUSED:
        for i in range(net.count):
            scale_means(net, net.listed[i], net.mean_j[i])
            scale_means(net, net.listed[i], net.transmit_j[i])
    if net.extended and net.slot_factor.device_stride != UNUSED:
        for i in range(net.count):
            transmit_j = net.transmit_j[i]
            for start in range(0, net.num_servers, WIDTH):
                factors = factors_of(net.slot_factor, net.listed[i], start)
                store(transmit_j, start, scaled(load(transmit_j, start), factors))


@kernel
def find_cheapest(net: Network) -> None:
    """Of the listed devices' links."""
    for i in range(net.count):
        net.cheapest[i] = cheapest_of(net.transmit_j[i])
