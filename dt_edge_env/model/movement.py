"""Where the devices are."""

import math

import numpy as np

from dt_edge_env.machinery.compiler import inline, kernel
from dt_edge_env.machinery.elementary import cos_sin, log2
from dt_edge_env.machinery.lanes import WIDTH, Lanes, convert, floor, fma, load, magnitude, sqrt, store, where

from .randomness import MOVEMENT, draw
from .state import RANDOM_WALK, STEADY, Network


@inline
def reflect(position: Lanes, side: float) -> tuple[Lanes, Lanes]:
    """Fold a coordinate into [0, side], however far out it is. Also tell whether it was turned round."""
    outward = magnitude(position)
    outward = magnitude(fma(floor(outward * (0.5 / side)), -2 * side, outward))
    return min(outward, magnitude(2 * side - outward)), (position < 0) ^ (outward > side)


@inline
def _halves(word: Lanes) -> tuple[Lanes, Lanes]:
    """Two uniform numbers of 16 bits each: one word a device and slot is plenty for a step."""
    high, low = convert(word >> 16, np.float32), convert(word & 0xFFFF, np.float32)
    return fma(high, 2.0**-16, 2.0**-17), fma(low, 2.0**-16, 2.0**-17)


@inline
def _walk(net: Network, start: int, word: Lanes) -> None:
    """The paper's movement: a new direction and speed in each slot."""
    direction, pace = _halves(word)
    slowest, fastest = net.speed_range[0] * net.slot_s, net.speed_range[1] * net.slot_s
    step_m = fma(pace, fastest - slowest, slowest)
    cos, sin = cos_sin(direction)
    store(net.x, start, reflect(fma(step_m, cos, load(net.x, start)), net.size_m[0])[0])
    store(net.y, start, reflect(fma(step_m, sin, load(net.y, start)), net.size_m[1])[0])


@inline
def _cruise(net: Network, start: int, word: Lanes) -> None:
    """Steady movement: the velocity turns by a normal angle (Box-Muller; 16 bits reach 4.9 sigma)."""
    angle, radius = _halves(word)
    normal = sqrt(log2(radius) * (-2 * math.log(2))) * cos_sin(angle)[0]
    cos, sin = cos_sin(normal * (net.turn_rad / (2 * math.pi)))
    vx, vy = load(net.vx, start), load(net.vy, start)
    vx, vy = vx * cos - vy * sin, vx * sin + vy * cos
    x, back_x = reflect(fma(vx, net.slot_s, load(net.x, start)), net.size_m[0])
    y, back_y = reflect(fma(vy, net.slot_s, load(net.y, start)), net.size_m[1])
    store(net.x, start, x)
    store(net.y, start, y)
    store(net.vx, start, where(back_x, 0 - vx, vx))
    store(net.vy, start, where(back_y, 0 - vy, vy))


@kernel
def move(net: Network) -> None:
    """Take the devices to the present slot. Those on a trace are placed by `locate` when needed."""
    if net.movement != RANDOM_WALK and net.movement != STEADY:
        return
    for block in range(0, net.num_devices, 4 * WIDTH):
        word, second, third, fourth = draw(net, MOVEMENT, net.slot, 0, block // 4)
        for start in range(block, min(block + 4 * WIDTH, net.num_devices), WIDTH):
            if net.movement == RANDOM_WALK:
                _walk(net, start, word)
            else:
                _cruise(net, start, word)
            word, second, third = second, third, fourth


@kernel
def locate(net: Network, device: int) -> None:
    """Interpolate a device on its track. It waits at its first fix before it, and at its last after.

    The velocity is that of the segment which led here, so it tells nothing of a turn still to come.
    """
    now_s = (net.first_slot + net.slot) * net.slot_s
    begin, end = net.first_fix[net.track[device]], net.first_fix[net.track[device] + 1]
    fix = net.cursor[device]
    while fix < end and net.fix_s[fix] < now_s:
        fix += 1
    net.cursor[device] = fix
    vx = vy = early_s = 0.0
    if begin < fix < end:
        duration_s = net.fix_s[fix] - net.fix_s[fix - 1]
        vx = (np.float64(net.fix_xy[fix, 0]) - net.fix_xy[fix - 1, 0]) / duration_s
        vy = (np.float64(net.fix_xy[fix, 1]) - net.fix_xy[fix - 1, 1]) / duration_s
        early_s = net.fix_s[fix] - now_s
    fix = min(fix, end - 1)
    net.x[device] = net.fix_xy[fix, 0] - vx * early_s
    net.y[device] = net.fix_xy[fix, 1] - vy * early_s
    net.vx[device], net.vy[device] = vx, vy
