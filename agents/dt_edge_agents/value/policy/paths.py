"""Where a device is heading, and the sixteen servers that could host its twin on the way."""

from typing import NamedTuple

import numpy as np

from dt_edge_env.machinery import (
    WIDTH,
    Lanes,
    aligned_zeros,
    convert,
    entry,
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
from .radio_map import RadioMap, look_up, measure
from .state import World
from .terms import Terms

# The time ahead is cut into stages of these many periods.
STAGES = (1, 1, 2, 2, 3, 3, 4, 4, 5, 6, 7, 8, 10, 12, 14, 18)
_FAR = 500  # slots: a server is half as attractive, by its squared distance, if it is this far ahead


class Path(NamedTuple):
    """One device's. Links are the logarithms of mean costs."""

    slots: np.ndarray  # [stage] 0 beyond the episode's end
    middle: np.ndarray  # [stage] in slots from now
    x: np.ndarray  # [stage]
    y: np.ndarray
    unknown: np.ndarray  # [stage] the share of the shadowing's variance that the forecast leaves
    now: np.ndarray  # [M] the present links
    shadows: np.ndarray  # [M] how far each is from what its distance gives
    rank: np.ndarray  # [M] low for a likely host
    servers: np.ndarray  # [16] the candidates: the host first, and again if there are too few servers
    links: np.ndarray  # [stage, 16] the forecast
    hops: np.ndarray  # [to, from] between the candidates


def new_path(servers: int) -> Path:
    def floats(*shape: int) -> np.ndarray:
        return aligned_zeros(shape, np.float32)

    return Path(
        slots=floats(WIDTH),
        middle=floats(WIDTH),
        x=floats(WIDTH),
        y=floats(WIDTH),
        unknown=floats(WIDTH),
        now=floats(padded(servers)),
        shadows=floats(padded(servers)),
        rank=floats(padded(servers)),
        servers=np.zeros(WIDTH, np.int32),
        links=floats(WIDTH, WIDTH),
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
def _read_links(
    terms: Terms, path: Path, motion: np.ndarray, at_1km: float, mean_j: np.ndarray, sites: np.ndarray
) -> None:
    for server in range(len(mean_j)):
        path.now[server] = mean_j[server]
    for start in range(0, len(mean_j), WIDTH):
        real = positions() < len(mean_j) - start
        now = log2(clip(load(path.now, start) * terms.per_j, 1e-30, 1e30))
        square = _square(load(sites[0], start) - motion[0], load(sites[1], start) - motion[1])
        store(path.now, start, where(real, now, np.inf))
        store(path.shadows, start, where(real, now - at_1km - _path_loss(terms, square), 0))


@entry
def map_shadows(
    terms: Terms,
    world: World,
    radio: RadioMap,
    path: Path,
    mean_j: np.ndarray,
    motion: np.ndarray,
    aoi: np.ndarray,
) -> None:
    """Put what each device that is present measures into the radio map."""
    for n in range(len(aoi)):
        for k in range(aoi.shape[1]):
            if aoi[n, k]:
                _read_links(terms, path, motion[n, k], world.at_1km[n, k], mean_j[n, k], world.sites[n])
                measure(terms, radio, n, motion[n, k, 0], motion[n, k, 1], path.shadows)


@kernel
def survey(
    terms: Terms,
    path: Path,
    motion: np.ndarray,  # x, y, and the velocity
    at_1km: float,  # the link at that distance
    mean_j: np.ndarray,
    sites: np.ndarray,  # [2, padded M]
) -> int:
    """Follow the straight path, and rank the servers by their best link on it. Returns the best one now."""
    lead_s = row(path.middle, 0) * terms.slot_s
    put(path.x, 0, _reflect(lead_s * motion[2] + motion[0], terms.width_m))
    put(path.y, 0, _reflect(lead_s * motion[3] + motion[1], terms.height_m))
    _read_links(terms, path, motion, at_1km, mean_j, sites)
    for start in range(0, len(mean_j), WIDTH):
        rank = load(path.now, start)
        if terms.geometric:
            x, y, closest = load(sites[0], start), load(sites[1], start), every(np.inf)
            for stage in range(1, WIDTH):
                square = _square(x - path.x[stage], y - path.y[stage])
                closest = min(square * (1 + path.middle[stage] / _FAR), closest)
            rank = where(rank < np.inf, min(_path_loss(terms, closest) + at_1km, rank), rank)
        store(path.rank, start, rank)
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
def pick_candidates(path: Path, host: int, hops_to: np.ndarray) -> None:
    """After `survey`: the candidates, and the hops between them."""
    path.servers[:] = host
    for i in range(1, min(WIDTH, len(hops_to))):
        path.servers[i] = _least(path.rank, path.servers[i - 1])
    for i in range(WIDTH):
        put(path.hops, i, gather(hops_to[path.servers[i]], row(path.servers, 0)))


@kernel
def forecast(
    terms: Terms,
    radio: RadioMap,
    n: int,
    path: Path,
    stages: int,
    motion: np.ndarray,
    at_1km: float,
    sites: np.ndarray,
) -> None:
    """The candidates' links in each stage. What the map misses here and now holds for a short way."""
    servers = row(path.servers, 0)
    x, y, missed = gather(sites[0], servers), gather(sites[1], servers), gather(path.shadows, servers)
    if radio.side:
        missed = missed - look_up(terms, radio, n, motion[0], motion[1], servers)[0]
    for i in range(stages):
        link = _path_loss(terms, _square(x - path.x[i], y - path.y[i])) + at_1km
        if radio.side:
            away = ((path.x[i] - motion[0]) ** 2 + (path.y[i] - motion[1]) ** 2) / terms.shadowing_m**2
            shadow, path.unknown[i] = look_up(terms, radio, n, path.x[i], path.y[i], servers)
            link = link + shadow + missed * max(1 - 2 * away, 0.0)
        put(path.links, i, link if terms.geometric else gather(path.now, servers))
