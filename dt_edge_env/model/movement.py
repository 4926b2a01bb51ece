"""Where the devices are."""

import math

import numpy as np

from dt_edge_env.compiled.compiler import inline, kernel
from dt_edge_env.compiled.elementary import cos_sin
from dt_edge_env.compiled.lanes import WIDTH, Lanes, floor, fma, load, magnitude, store, where

from .randomness import MOVEMENT, draw, halves, normal, source
from .state import RANDOM_WALK, STEADY, Network


@inline
def reflect(position: Lanes, side: float) -> tuple[Lanes, Lanes]:
    """Fold a coordinate into [0, side], however far out it is. Also tell whether it was turned round."""
    outward = magnitude(position)
    outward = magnitude(fma(floor(outward * (0.5 / side)), -2 * side, outward))
    return min(outward, magnitude(2 * side - outward)), (position < 0) ^ (outward > side)


@inline
def _walk(net: Network) -> None:
    """The paper's movement: a new direction and speed in each slot."""
    slowest, fastest = net.speed_range[0] * net.slot_s, net.speed_range[1] * net.slot_s
    for start in range(0, net.num_devices, WIDTH):
        direction, pace = halves(load(net.words, start))
        step_m = fma(pace, fastest - slowest, slowest)
        cos, sin = cos_sin(direction)
        store(net.x, start, fma(step_m, cos, load(net.x, start)))
        store(net.y, start, fma(step_m, sin, load(net.y, start)))
    for start in range(0, net.num_devices, WIDTH):
        store(net.x, start, reflect(load(net.x, start), net.size_m[0])[0])
        store(net.y, start, reflect(load(net.y, start), net.size_m[1])[0])


@inline
def _cruise(net: Network) -> None:
    """Steady movement: the velocity turns by a normal angle."""
    for start in range(0, net.num_devices, WIDTH):
        store(net.turns, start, normal(load(net.words, start)) * (net.turn_rad / (2 * math.pi)))
    for start in range(0, net.num_devices, WIDTH):
        cos, sin = cos_sin(load(net.turns, start))
        vx, vy = load(net.vx, start), load(net.vy, start)
        store(net.vx, start, vx * cos - vy * sin)
        store(net.vy, start, vx * sin + vy * cos)
    for start in range(0, net.num_devices, WIDTH):
        vx, vy = load(net.vx, start), load(net.vy, start)
        x, back_x = reflect(fma(vx, net.slot_s, load(net.x, start)), net.size_m[0])
        y, back_y = reflect(fma(vy, net.slot_s, load(net.y, start)), net.size_m[1])
        store(net.x, start, x)
        store(net.y, start, y)
        store(net.vx, start, where(back_x, 0 - vx, vx))
        store(net.vy, start, where(back_y, 0 - vy, vy))


@kernel
def move(net: Network) -> None:
    """Take the devices to the present slot. Those on a trace are placed by `locate` when needed.

    As in `channel`, several short loops are faster than one long one.
    """
    if net.movement != RANDOM_WALK and net.movement != STEADY:
        return
    origin, slot = source(net, MOVEMENT), net.slot
    for block in range(0, net.num_devices, 4 * WIDTH):
        words = draw(origin, slot, 0, block // 4)
        for word in range(4):
            if block + word * WIDTH < net.num_devices:
                store(net.words, block + word * WIDTH, words[word])
    if net.movement == RANDOM_WALK:
        _walk(net)
    else:
        _cruise(net)


@inline
def _on_track(
    net: Network, begin: int, end: int, fix: int, time_s: float
) -> tuple[float, float, float, float]:
    """The position at a time, and the velocity there. `fix` is the first that is not earlier."""
    vx = vy = early_s = 0.0
    if fix < end and not net.fix_starts[fix]:
        duration_s = net.fix_s[fix] - net.fix_s[fix - 1]
        vx = (np.float64(net.fix_xy[fix, 0]) - net.fix_xy[fix - 1, 0]) / duration_s
        vy = (np.float64(net.fix_xy[fix, 1]) - net.fix_xy[fix - 1, 1]) / duration_s
        early_s = net.fix_s[fix] - time_s
    elif fix == end or (fix > begin and net.fix_s[fix] > time_s):
        fix -= 1
    return net.fix_xy[fix, 0] - vx * early_s, net.fix_xy[fix, 1] - vy * early_s, vx, vy


@kernel
def locate(net: Network, device: int) -> tuple[bool, bool]:
    """Put a device on its track. Tell whether it is there, and whether its visit began since the last slot.

    Between visits it waits where it was last seen, or is nowhere if devices leave. The velocity is the way
    from the last slot's position, so it tells nothing of a turn still to come. It is 0 when a visit begins.
    """
    slot = net.first_slot + net.slot
    now_s, before_s = slot * net.slot_s, (slot - 1) * net.slot_s
    begin, end = net.first_fix[net.track[device]], net.first_fix[net.track[device] + 1]
    fix = net.cursor[device]
    while fix < end and net.fix_s[fix] < now_s:
        fix += 1
    net.cursor[device] = fix
    x, y, vx, vy = _on_track(net, begin, end, fix, now_s)
    present = fix < end and (net.fix_s[fix] == now_s or not net.fix_starts[fix])
    began = present and net.fix_starts[fix]
    earlier = fix
    while earlier > begin and net.fix_s[earlier - 1] > before_s:
        earlier -= 1
        began |= net.fix_starts[earlier]
    if began:
        vx = vy = 0.0
    elif earlier < fix:
        earlier -= earlier > begin and net.fix_s[earlier - 1] == before_s
        last_x, last_y, _, _ = _on_track(net, begin, end, earlier, before_s)
        vx, vy = (x - last_x) / net.slot_s, (y - last_y) / net.slot_s
    if net.devices_leave and not present:
        x = y = vx = vy = 0.0
    net.x[device], net.y[device], net.vx[device], net.vy[device] = x, y, vx, vy
    return present, present and began
