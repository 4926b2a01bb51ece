"""Where a device is heading, and the sixteen servers that could host its twin on the way."""

from typing import NamedTuple

import numpy as np

from dt_edge_env.machinery import (
    WIDTH,
    Lanes,
    aligned_zeros,
    convert,
    exp2,
    first,
    floor,
    gather,
    inline,
    kernel,
    lane,
    load,
    log2,
    lowest,
    padded,
    positions,
    store,
    where,
)

from .network import clip, every, put, row
from .terms import Terms

# The time ahead is cut into stages of these many periods.
STAGES = (1, 1, 2, 2, 3, 3, 4, 4, 5, 5, 6, 6, 8, 8, 10, 12)
TREND = 0.6  # the share of its present slope that shadowing is taken to keep


class Path(NamedTuple):
    """One device's. Links are the logarithms of mean costs."""

    slots: np.ndarray  # [stage] 0 beyond the episode's end
    middle: np.ndarray  # [stage] in slots from now
    x: np.ndarray  # [stage]
    y: np.ndarray
    persistence: np.ndarray  # [stage] the share of the present shadowing that is left there
    away: np.ndarray  # [stage] the way there, in correlation distances
    now: np.ndarray  # [M] the present links
    rank: np.ndarray  # [M] low for a likely host
    servers: np.ndarray  # [16] the candidates: the host first, and again if there are too few servers
    links: np.ndarray  # [stage, 16] the forecast
    trend: np.ndarray  # [16] the change of their shadowing per correlation distance
    hops: np.ndarray  # [to, from] between the candidates


def new_path(servers: int) -> Path:
    def floats(*shape: int) -> np.ndarray:
        return aligned_zeros(shape, np.float32)

    return Path(
        slots=floats(WIDTH),
        middle=floats(WIDTH),
        x=floats(WIDTH),
        y=floats(WIDTH),
        persistence=floats(WIDTH),
        away=floats(WIDTH),
        now=floats(padded(servers)),
        rank=floats(padded(servers)),
        servers=np.zeros(WIDTH, np.int32),
        links=floats(WIDTH, WIDTH),
        trend=floats(WIDTH),
        hops=floats(WIDTH, WIDTH),
    )


@inline
def cut_stages(terms: Terms, path: Path, slots_left: int) -> int:
    """Returns how many stages begin before the episode ends."""
    begin = count = 0
    for stage in range(WIDTH):
        slots = min(STAGES[stage] * terms.period, slots_left - begin)
        path.slots[stage], path.middle[stage] = slots, begin + slots / 2
        begin, count = begin + slots, count + (slots > 0)
    return count


@inline
def _reflect(position: Lanes, side: float) -> Lanes:
    folded = position - floor(position * (0.5 / side)) * (2 * side)
    return min(folded, 2 * side - folded)


@inline
def _path_loss(terms: Terms, square_m: Lanes) -> Lanes:
    return log2(max(square_m, terms.min_distance_m**2) * 1e-6) * (terms.loss_exponent / 2)


@inline
def _square(dx: Lanes, dy: Lanes) -> Lanes:
    return dx * dx + dy * dy


@kernel
def survey(
    terms: Terms,
    path: Path,
    motion: np.ndarray,  # x, y, and the velocity
    at_1km: float,  # the link at that distance
    mean_j: np.ndarray,
    sites: np.ndarray,  # [2, padded M]
    shadows: np.ndarray,  # out: [padded M] how far each link is from what its distance gives
) -> int:
    """Follow the straight path, and rank the servers by their best link on it. Returns the best one now."""
    lead_s, servers = row(path.middle, 0) * terms.slot_s, len(mean_j)
    put(path.x, 0, _reflect(lead_s * motion[2] + motion[0], terms.width_m))
    put(path.y, 0, _reflect(lead_s * motion[3] + motion[1], terms.height_m))
    away = lead_s * (np.hypot(motion[2], motion[3]) / terms.shadowing_m)
    put(path.away, 0, away)
    put(path.persistence, 0, exp2(max(away * away * -1.44, -30)))
    for server in range(servers):
        path.now[server] = mean_j[server]
    for start in range(0, servers, WIDTH):
        real = positions() < servers - start
        now = where(real, log2(clip(load(path.now, start) * terms.per_j, 1e-30, 1e30)), np.inf)
        rank, shadow = now, every(0)
        if terms.geometric:
            x, y, closest = load(sites[0], start), load(sites[1], start), every(np.inf)
            shadow = where(real, now - at_1km - _path_loss(terms, _square(x - motion[0], y - motion[1])), 0)
            for stage in range(1, WIDTH, 2):
                closest = min(
                    _square(x - path.x[stage], y - path.y[stage]) * (1 + stage * stage / 64), closest
                )
            rank = where(real, min(_path_loss(terms, closest) + at_1km, now), np.inf)
        store(path.now, start, now)
        store(path.rank, start, rank)
        store(shadows, start, shadow)
    return _least(path.now, -1)


@inline
def _least(values: np.ndarray, taken: int) -> int:
    """The index of the least value, after making that at `taken` infinite."""
    least, index = every(np.inf), convert(0, np.int32)
    for start in range(0, len(values), WIDTH):
        value = where(positions() == taken - start, np.inf, load(values, start))
        store(values, start, value)
        least, index = min(value, least), where(value < least, positions() + start, index)
    return lane(index, first(least == lowest(least)))


@kernel
def pick_candidates(
    terms: Terms,
    path: Path,
    host: int,
    at_1km: float,
    step_m: float,
    sites: np.ndarray,
    shadows: np.ndarray,
    hops_to: np.ndarray,
) -> None:
    """After `survey`: the candidates, the hops between them, and their links in each stage."""
    path.servers[:] = host
    for i in range(1, min(WIDTH, len(hops_to))):
        path.servers[i] = _least(path.rank, path.servers[i - 1])
    servers = row(path.servers, 0)
    x, y, shadow = gather(sites[0], servers), gather(sites[1], servers), gather(shadows[0], servers)
    trend = (shadow - gather(shadows[1], servers)) * (terms.shadowing_m / max(step_m, 0.1))
    put(path.trend, 0, trend)
    for i in range(WIDTH):
        put(path.hops, i, gather(hops_to[path.servers[i]], servers))
        if terms.geometric:
            loss = _path_loss(terms, _square(x - path.x[i], y - path.y[i]))
            put(
                path.links, i, loss + at_1km + (shadow + trend * (TREND * path.away[i])) * path.persistence[i]
            )
        else:
            put(path.links, i, gather(path.now, servers))
