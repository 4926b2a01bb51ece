"""Counter-based randomness: every draw is a pure function of the seed and of what it is for.

The generator is Philox4x32-10 (Salmon, Moraes, Dror and Shaw, "Parallel Random Numbers: As Easy as
1, 2, 3", SC 2011). Its 64-bit key is the seed. Its counter is (index, device, slot, 16 x episode + stream).
Changing anything here changes every world, and takes new environment ids.
"""

import math

import numpy as np

from dt_edge_env.compiled.compiler import inline, kernel
from dt_edge_env.compiled.elementary import cos_sin, log2, log2_split, split
from dt_edge_env.compiled.lanes import Lanes, convert, fma, positions, sqrt, where

from .state import Network

SERVERS, DEVICES, DEVICE_STARTS, MOVEMENT, FADING, SITE_PICKS, DEVICE_PICKS, STRETCH = range(8)
SHADOW_GRID, SHADOW_CORNERS, ENTRIES, EFFECTS = range(8, 12)
STREAMS = 16
_LOW = 0xFFFFFFFF


@inline
def philox(key: np.uint64, c0: Lanes, c1: Lanes, c2: Lanes, c3: Lanes) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """Sixteen Philox blocks. Words ride in uint64 lanes, whose 32 x 32 bit product is one instruction."""
    k0, k1 = convert(key, np.uint64), convert(key, np.uint64) >> 32
    for _ in range(10):
        p0, p1 = (c0 & _LOW) * 0xD2511F53, (c2 & _LOW) * 0xCD9E8D57
        c0, c1, c2, c3 = (p1 >> 32) ^ c1 ^ k0, p1, (p0 >> 32) ^ c3 ^ k1, p0
        k0, k1 = k0 + 0x9E3779B9, k1 + 0xBB67AE85
    return convert(c0, np.uint32), convert(c1, np.uint32), convert(c2, np.uint32), convert(c3, np.uint32)


@inline
def source(net: Network, stream: int) -> tuple[np.uint64, int]:
    """The key and the last counter. Read once before a loop, they let its draws share their first steps."""
    return net.seed, net.episode * STREAMS + stream


@inline
def draw(
    origin: tuple[np.uint64, int], slot: int, device: int, start: int
) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """Four random words from a `source`, for each of the indices start, ..., start + 15."""
    return philox(
        origin[0],
        convert(positions() + start, np.uint64),
        convert(device, np.uint64),
        convert(slot, np.uint64),
        convert(origin[1], np.uint64),
    )


@kernel
def draw_once(net: Network, stream: int, start: int) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """`draw` for what is fixed at the start of an episode."""
    return draw(source(net, stream), 0, 0, start)


@inline
def uniform(word: Lanes, low: float, high: float) -> Lanes:
    return min(convert(word, np.float32) * ((high - low) * 2.0**-32) + low, high)


@inline
def below(word: Lanes, count: int) -> Lanes:
    """A whole number in [0, count), uniform to within count / 2**32."""
    return convert((convert(word, np.uint64) * count) >> 32, np.int32)


@inline
def exponential(word: Lanes) -> Lanes:
    """-ln(1 - u) for u = (word + 1/2) / 2**32: mean 1, from 1.2e-10 to 22.9.

    Deep fades decide the transmit energy, and 1 - u would round them away in float32. So a small u
    goes to the logarithm as it is, and keeps its relative precision. Scaling by a power of two is exact.
    """
    minus_u = fma(convert(word, np.float32), -(2.0**-32), -(2.0**-33))
    exponent, fraction = split(fma(convert(word ^ _LOW, np.float32), 2.0**-32, 2.0**-33))
    return log2_split(exponent, where(minus_u > -0.25, minus_u, fraction)) * -math.log(2)


@inline
def halves(word: Lanes) -> tuple[Lanes, Lanes]:
    """Two uniform numbers of 16 bits each: one word a device and slot is plenty for a step."""
    high, low = convert(word >> 16, np.float32), convert(word & 0xFFFF, np.float32)
    return fma(high, 2.0**-16, 2.0**-17), fma(low, 2.0**-16, 2.0**-17)


@inline
def normal(word: Lanes) -> Lanes:
    """A standard normal number, by Box and Muller's method. 16 bits reach 4.9 sigma."""
    angle, radius = halves(word)
    return sqrt(log2(radius) * (-2 * math.log(2))) * cos_sin(angle)[0]
