"""Each device's cost to go from each host: a dynamic program over blocks of its straight path.

A block's links are forecast from path loss, and from the present shadowing, which fades with distance
into what the radio map knows, if there is one.
"""

import math

import numpy as np

from dt_edge_env.compiled import (
    WIDTH,
    Lanes,
    convert,
    entry,
    exp2,
    first,
    floor,
    fma,
    fold,
    gather,
    inline,
    kernel,
    lane,
    load,
    log2,
    lowest,
    positions,
    store,
    where,
)

from .radio_map import RadioMap, look_up, measure
from .rates import FORWARDS, LINK_STEP, LINKS, PRICE_STEP, PRICES, SPREAD_STEP, SPREADS, Rates
from .state import HUGE, PERIOD, RIVALS, Fixed, Memory, Model, Tuning

# The rows of the workspace, each with a number for every server.
ROWS = 11
_LEVEL, _SHADOW, _NEAR, _SLOPE, _PRICE, _FULL, _AHEAD, _PRICE_AHEAD, _RANK, _FORWARD, _HERE = range(ROWS)
_LAST_BLOCK = 1.5  # times its usual length: the last block takes in a short remainder
_CHANGE_PLANS = 4  # plans over which the levels' change is averaged, since one is noisy
_STALE = 4.0  # with no heading, a plan ends where the levels will have changed by this mean square
_BEST_LINK = 0.3  # backhaul prices; see _add_block


@inline
def _take_least(row: np.ndarray) -> tuple[int, float]:
    """The index and value of the row's least element, which is then struck out."""
    least, places = load(row, 0), positions()
    for start in range(WIDTH, len(row), WIDTH):
        part = load(row, start)
        least, places = min(part, least), where(part < least, positions() + start, places)
    value = lowest(least)
    index = lane(places, first(least == value))
    for start in range(0, len(row), WIDTH):
        store(row, start, where(positions() + start == index, np.inf, load(row, start)))
    return index, value


@inline
def _path_loss(model: Model, server_xy: np.ndarray, start: int, x: float, y: float) -> Lanes:
    """In doublings, from that at 1 m."""
    dx, dy = load(server_xy[0], start) - x, load(server_xy[1], start) - y
    square_m = fma(dx, dx, fma(dy, dy, model.server_height_m**2))
    return log2(max(square_m, model.min_distance_m**2)) * (model.loss_exponent / 2)


@inline
def _look_up(rates: Rates, spread: int, level: Lanes, price: Lanes, forward: Lanes) -> Lanes:
    """Linear in the link and the price, and the nearest entry for the rest."""
    link = min(max((level - rates.least_link) * (1 / LINK_STEP), 0), LINKS - 1.001)
    price = min(log2(fma(min(price, HUGE * rates.price_unit_j), 1 / rates.price_unit_j, 1)), 100)
    price = min(price * (1 / PRICE_STEP), PRICES - 1.001)
    forward = fma(log2(max(forward, 1e-37)) - rates.least_forward, 1 / rates.forward_step, 0.5)
    forward = floor(min(max(forward, 0), FORWARDS - 1))
    cell = convert(fma(fma(forward, PRICES, floor(price)), LINKS, floor(link)), np.int32)
    table, link, price = rates.table[spread], link - floor(link), price - floor(price)
    low, high = gather(table, cell), gather(table, cell + LINKS)
    low = fma(gather(table, cell + 1) - low, link, low)
    high = fma(gather(table, cell + (LINKS + 1)) - high, link, high)
    return fma(high - low, price, low)


@kernel
def _add_block(
    rates: Rates,
    work: np.ndarray,
    hops_from: np.ndarray,
    backhaul_j: float,
    spread: int,
    slots: float,
    value: np.ndarray,
) -> None:
    """Add to `value` what each host costs over these slots, with the links and prices that lie ahead.

    No host saves more than the forwarding. So where even the best link is expensive, all are scaled down
    until it costs _BEST_LINK of the backhaul price.
    """
    width, best = work.shape[1], load(work[_AHEAD], 0)
    for start in range(WIDTH, width, WIDTH):
        best = min(load(work[_AHEAD], start), best)
    best = convert(lowest(best), np.float32)
    shift = log2(fma(exp2(min(max(best - math.log2(_BEST_LINK * backhaul_j), -60), 120)), 1, 1))
    for start in range(0, width, WIDTH):
        level = min(max(load(work[_AHEAD], start) - shift, -100), 100)
        store(work[_AHEAD], start, level)
        store(work[_RANK], start, exp2(level) + load(work[_PRICE_AHEAD], start))
        store(work[_FORWARD], start, HUGE)
    for _ in range(min(RIVALS, len(hops_from))):
        server, cost = _take_least(work[_RANK])
        if server >= len(hops_from):  # the padding
            continue
        for start in range(0, width, WIDTH):
            hops = where(positions() + start == server, 1, load(hops_from[server], start))
            store(work[_FORWARD], start, min(fma(hops, backhaul_j, cost), load(work[_FORWARD], start)))
    for start in range(0, width, WIDTH):
        level, price = load(work[_AHEAD], start), load(work[_PRICE_AHEAD], start)
        rate = _look_up(rates, spread, level, price, load(work[_FORWARD], start)) + load(work[_FULL], start)
        store(value, start, fma(rate, slots, load(value, start)))


@inline
def _allow_move(work: np.ndarray, hops_to: np.ndarray, migration_j: float, value: np.ndarray) -> None:
    for start in range(0, len(value), WIDTH):
        store(work[_RANK], start, where(positions() + start < len(hops_to), load(value, start), np.inf))
    for _ in range(min(RIVALS, len(hops_to))):
        server, cost = _take_least(work[_RANK])
        for start in range(0, len(value), WIDTH):
            store(value, start, min(fma(load(hops_to[server], start), migration_j, cost), load(value, start)))


@kernel
def _read_links(
    model: Model,
    server_xy: np.ndarray,
    mean_j: np.ndarray,
    level_at_1m: float,
    x: float,
    y: float,
    since: int,
    levels: np.ndarray,
    shadows: np.ndarray,
    work: np.ndarray,
) -> float:
    """Split the links into path loss and shadowing. Returns how much they changed since the last plan."""
    for server in range(len(mean_j)):
        work[_LEVEL, server] = mean_j[server]
    change, per_slot, total = convert(0, np.float32), 1 / since if since else 0.0, 0.0
    for start in range(0, work.shape[1], WIDTH):
        real, near = positions() + start < len(mean_j), _path_loss(model, server_xy, start, x, y)
        level = where(real, log2(min(max(load(work[_LEVEL], start), 1e-37), 1e37)), 1e3)
        shadow = where(real, level - near - level_at_1m, 0) * np.sign(model.shadow)
        shadow = min(max(shadow, -model.most_shadow), model.most_shadow)
        change = fma(level - load(levels, start), level - load(levels, start), change)
        store(work[_SLOPE], start, (shadow - load(shadows, start)) * per_slot)
        store(work[_NEAR], start, near)
        store(work[_LEVEL], start, level)
        store(work[_SHADOW], start, shadow)
        store(levels, start, level)
        store(shadows, start, shadow)
    for i in range(WIDTH):
        total += lane(change, i)
    return total * per_slot / len(mean_j)


@kernel
def _map_here(radio: RadioMap, net: int, x: float, y: float, work: np.ndarray) -> None:
    """Put the device's shadowing into the map, and note what the map then says of this place."""
    for start in range(0, work.shape[1], WIDTH):
        store(work[_HERE], start, load(work[_SHADOW], start))
    measure(radio, net, x, y, work[_HERE])
    for start in range(0, work.shape[1], WIDTH):
        store(work[_HERE], start, look_up(radio, net, x, y, positions() + start)[0])


@inline
def _read_servers(
    model: Model, tuning: Tuning, memory: Memory, net: int, host: int, backhaul_j: float, work: np.ndarray
) -> float:
    """Each server's price with this twin on it, counted from the cheapest. Returns their mean."""
    price, least, total = memory.price[net], np.inf, 0.0
    for server in range(len(price)):
        least, total = min(least, price[server]), total + price[server]
    for server in range(len(price)):
        load = memory.load[net, server] + model.base_load + (server != host) / model.subchannels
        work[_PRICE, server] = min(memory.strain[net, server] * load * load - least, HUGE)
        full = memory.room[net, server] + (server == host) <= 1
        work[_FULL, server] = full * tuning.full_cost * backhaul_j / model.max_aoi
    return total / len(price) - least


@kernel
def _forecast(
    model: Model,
    tuning: Tuning,
    server_xy: np.ndarray,
    x: float,
    y: float,
    slots: float,
    metres: float,
    usual_j: float,
    radio: RadioMap,
    net: int,
    work: np.ndarray,
) -> int:
    """The links and prices so many slots and metres ahead, at (x, y). Returns the spread of the links."""
    kept = math.exp(-((metres / model.shadow_m) ** 2))
    same = math.exp(-slots * model.turnover / tuning.price_reach)
    x, y, unknown = fold(x, model.width_m), fold(y, model.height_m), 1.0
    for start in range(0, work.shape[1], WIDTH):
        level = load(work[_LEVEL], start)
        if metres > 0:
            level = level + (_path_loss(model, server_xy, start, x, y) - load(work[_NEAR], start))
            level = fma(load(work[_SHADOW], start), kept - 1, level)
            if radio.side:
                mapped, unknown = look_up(radio, net, x, y, positions() + start)
                level = level + fma(load(work[_HERE], start), -kept, mapped)
            level = fma(load(work[_SLOPE], start), kept * slots * tuning.shadow_trend * unknown, level)
        store(work[_AHEAD], start, level)
        price = fma(load(work[_PRICE], start), same, (1 - same) * usual_j)
        store(work[_PRICE_AHEAD], start, max(price * model.price_weight, 0))
    # The heading is a random walk, so the path strays by this share of a server spacing.
    stray = model.turn_rad * math.sqrt(slots / 3) * metres / model.spacing_m
    hidden = (1 - kept * kept) * max(unknown, tuning.least_unknown)
    spread = math.sqrt(model.shadow**2 * hidden + (model.loss_exponent * stray) ** 2)
    return int(min(spread / SPREAD_STEP + 0.5, SPREADS - 1))


@inline
def _last_block(
    model: Model, tuning: Tuning, left: float, step_m: float, change: float
) -> tuple[int, float, float, float]:
    """The number of blocks, and in slots from now the last one's beginning, usual length and end."""
    if step_m > 0:
        end = min(left, max(tuning.farthest * model.spacing_m / step_m, PERIOD))
        length = max(tuning.first_block * model.spacing_m / step_m, PERIOD)
    else:
        end = length = min(left, max(_STALE / max(change, 1e-30), PERIOD))
    begin, blocks = 0.0, 1
    while begin + _LAST_BLOCK * length < end and blocks < tuning.most_blocks:
        begin, length, blocks = begin + length, length * tuning.growth, blocks + 1
    return blocks, begin, length, end


@entry
def plan(
    model: Model,
    tuning: Tuning,
    rates: Rates,
    fixed: Fixed,
    memory: Memory,
    radio: RadioMap,
    slot: int,
    mean_j: np.ndarray,  # [N, K, M]
    device_xy: np.ndarray,  # [N, K, 2]
    velocity: np.ndarray,  # [N, K, 2], 0 where it says nothing of the links
    work: np.ndarray,  # [ROWS, P]
) -> None:
    """Renew `memory.value` for the devices that are due."""
    left = max(model.num_slots - slot - tuning.idle_end * model.max_aoi, 0.0)
    for net in range(len(mean_j)):
        hops_from, hops_to = (
            fixed.hops_from[net % len(fixed.hops_to)],
            fixed.hops_to[net % len(fixed.hops_to)],
        )
        for device in range(mean_j.shape[1]):
            if not memory.due[net, device]:
                continue
            at, server_xy = (net, device), fixed.server_xy[net]
            x, y, value, backhaul_j = (
                device_xy[at][0],
                device_xy[at][1],
                memory.value[at],
                fixed.backhaul_j[at],
            )
            dx, dy = velocity[at][0] * model.slot_s, velocity[at][1] * model.slot_s
            since, step_m = (
                (slot - memory.planned[at]) * (memory.planned[at] >= 0),
                math.sqrt(dx * dx + dy * dy),
            )
            change = _read_links(
                model,
                server_xy,
                mean_j[at],
                fixed.level_at_1m[at],
                x,
                y,
                since,
                memory.level[at],
                memory.shadow[at],
                work,
            )
            if radio.side:
                _map_here(radio, net, x, y, work)
            memory.change[at] += (change - memory.change[at]) / _CHANGE_PLANS
            usual_j = _read_servers(model, tuning, memory, net, memory.host[at], backhaul_j, work)
            blocks, begin, length, end = _last_block(model, tuning, left, step_m, memory.change[at])
            value[:] = 0
            for block in range(blocks - 1, -1, -1):
                ahead = (begin + end) / 2
                spread = _forecast(
                    model,
                    tuning,
                    server_xy,
                    x + ahead * dx,
                    y + ahead * dy,
                    ahead,
                    ahead * step_m,
                    usual_j,
                    radio,
                    net,
                    work,
                )
                _add_block(rates, work, hops_from, backhaul_j, spread, end - begin, value)
                if block:
                    _allow_move(work, hops_to, fixed.migration_j[at], value)
                length /= tuning.growth
                begin, end = max(begin - length, 0.0), begin
