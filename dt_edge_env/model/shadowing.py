"""Log-normal shadowing: for each server and episode, a fixed map of extra loss in decibels.

The map has an independent normal value at each corner of a square grid, which every episode shifts and turns
at random. Between the corners it is their bilinear mix, scaled back to the full deviation. A corner's value
is a random draw for its place, so no map is stored: a device keeps the four corners around it, a byte each.
"""

import math

import numpy as np

from dt_edge_env.compiled.compiler import inline, kernel
from dt_edge_env.compiled.elementary import cos_sin
from dt_edge_env.compiled.lanes import (
    WIDTH,
    Lanes,
    convert,
    first,
    floor,
    fma,
    gather,
    lane,
    load,
    nearest,
    reinterpret,
    sqrt,
    store,
)

from .randomness import SHADOW_CORNERS, SHADOW_GRID, draw, draw_once, normal, source, uniform
from .state import Network

# Averaged over places and directions, the correlation is 1/e at this share of the grid's spacing.
_CORRELATION_CELLS = 0.9
_STEPS = 30  # to a standard deviation, in a corner's byte
_FORGOTTEN = 1.6  # at this many correlation distances, the present value says nothing any more
NO_CELL = -(2**31)


@kernel
def begin_shadowing(net: Network) -> None:
    angle, east, north, _ = draw_once(net, SHADOW_GRID, 0)
    cos, sin = cos_sin(uniform(angle, 0.0, 1.0))
    cells_per_m = _CORRELATION_CELLS / net.shadowing_m
    net.grid[0], net.grid[1] = lane(cos, 0) * cells_per_m, lane(sin, 0) * cells_per_m
    net.grid[2], net.grid[3] = lane(east, 0) * 2.0**-32, lane(north, 0) * 2.0**-32
    net.cell[:] = NO_CELL


@kernel
def _draw_corners(net: Network, device: int, column: int, row: int) -> None:
    """The corner to the south-west is the highest byte. A next cell shares two corners with the last."""
    corners, fresh, origin = net.corners[device], net.new_corners, source(net, SHADOW_CORNERS)
    drawn = 0  # a bit for each corner
    for corner in range(4):
        x, y = column + corner % 2, row + corner // 2
        east, north = x - net.cell[device, 0], y - net.cell[device, 1]
        if 0 <= east <= 1 and 0 <= north <= 1:
            for start in range(0, len(corners), WIDTH):
                store(fresh[corner], start, load(corners, start) >> 8 * (3 - east - 2 * north))
            continue
        drawn |= 1 << corner
        for block in range(0, len(corners), 4 * WIDTH):
            words = draw(origin, y, x, block // 4)
            for word in range(4):
                if block + word * WIDTH < len(corners):
                    store(fresh[corner], block + word * WIDTH, reinterpret(words[word], np.int32))
    while drawn:
        values, drawn = fresh[first(drawn)], drawn & (drawn - 1)
        for start in range(0, len(corners), WIDTH):
            steps = normal(reinterpret(load(values, start), np.uint32)) * _STEPS
            store(values, start, convert(nearest(min(max(steps, -127), 127)), np.int32))
    for start in range(0, len(corners), WIDTH):
        packed = convert(0, np.int32)
        for corner in range(4):
            packed = (packed << 8) ^ (load(fresh[corner], start) & 0xFF)
        store(corners, start, packed)
    net.cell[device, 0], net.cell[device, 1] = column, row


@kernel
def find_shadows(net: Network, devices: np.ndarray) -> None:
    """For devices[i], at (listed_x[i], listed_y[i]): have its corners at hand, and their weights in `mix`."""
    doublings_per_step = net.shadowing_db * (math.log2(10) / 10 / _STEPS)
    for start in range(0, len(devices), WIDTH):
        x, y = load(net.listed_x, start), load(net.listed_y, start)
        u = fma(x, net.grid[0], fma(y, net.grid[1], net.grid[2]))
        v = fma(y, net.grid[0], fma(x, -net.grid[1], net.grid[3]))
        store(net.listed_cell[0], start, convert(floor(u), np.int32))
        store(net.listed_cell[1], start, convert(floor(v), np.int32))
        east, north = u - floor(u), v - floor(v)
        west, south = 1 - east, 1 - north
        scale = doublings_per_step / sqrt((east * east + west * west) * (north * north + south * south))
        store(net.mix[0], start, west * south * scale)
        store(net.mix[1], start, east * south * scale)
        store(net.mix[2], start, west * north * scale)
        store(net.mix[3], start, east * north * scale)
    for i in range(len(devices)):
        column, row = net.listed_cell[0, i], net.listed_cell[1, i]
        if (net.cell[devices[i], 0] != column) | (net.cell[devices[i], 1] != row):
            _draw_corners(net, devices[i], column, row)


@inline
def _mixed(corners: Lanes, a: Lanes, b: Lanes, c: Lanes, d: Lanes) -> Lanes:
    value = convert(corners >> 24, np.float32) * a
    value = fma(convert(corners << 8 >> 24, np.float32), b, value)
    value = fma(convert(corners << 16 >> 24, np.float32), c, value)
    return fma(convert(corners << 24 >> 24, np.float32), d, value)


@inline
def log2_shadow(net: Network, i: int, device: int, start: int) -> Lanes:
    """Of the extra loss from the i-th device of `find_shadows` to sixteen servers."""
    return _mixed(
        load(net.corners[device], start), net.mix[0, i], net.mix[1, i], net.mix[2, i], net.mix[3, i]
    )


@inline
def log2_shadow_of_pairs(net: Network, start: int, devices: Lanes, servers: Lanes) -> Lanes:
    """The same from sixteen devices, the start-th and on, to a server each."""
    corners, mix = gather(net.corners, devices * len(net.server_x) + servers), net.mix
    return _mixed(corners, load(mix[0], start), load(mix[1], start), load(mix[2], start), load(mix[3], start))


@inline
def persistence(net: Network, dx: Lanes, dy: Lanes) -> Lanes:
    """The share of a device's present shadowing to expect this far away. No policy sees the map itself."""
    return max(1 - sqrt(fma(dx, dx, dy * dy)) * (1 / (_FORGOTTEN * net.shadowing_m)), 0)
