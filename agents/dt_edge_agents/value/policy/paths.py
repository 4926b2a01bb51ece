"""Where a device is heading, and the sixteen servers that could host its twin on the way."""

from typing import NamedTuple

import numpy as np

from dt_edge_baselines.policies import RadioMap, look_up, measure
from dt_edge_env.compiled import (
    WIDTH,
    Lanes,
    bits,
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
    positions,
    store,
    where,
)

from .mlp import clip, every, put, row
from .state import Observed, World, array
from .terms import Terms

# The time ahead is cut into stages of these many periods.
STAGES = (1, 1, 2, 2, 3, 3, 4, 4, 5, 6, 7, 8, 10, 12, 14, 18)
_ENDS = np.cumsum((0, *STAGES))
_MISS_FADING = 2.0  # what the map misses here is gone at a squared distance of shadowing_m^2 over this
_FAR = 500  # slots: a server is half as attractive, by its squared distance, if it is this far ahead


class Path(NamedTuple):
    """One device's. Links are the logarithms of mean costs."""

    slots: np.ndarray = array(WIDTH)  # of each stage; 0 beyond the episode's end
    middle: np.ndarray = array(WIDTH)  # of each stage, in slots from now
    x: np.ndarray = array(WIDTH)  # at that time
    y: np.ndarray = array(WIDTH)
    unknown: np.ndarray = array(WIDTH)  # the share of the shadowing's variance that the forecast leaves there
    now: np.ndarray = array("P")  # the present links
    shadows: np.ndarray = array("P")  # how far each is from what its distance gives
    rank: np.ndarray = array("P")  # low for a likely host
    servers: np.ndarray = array(WIDTH, dtype=np.int32)  # the candidates: the host first, and as padding
    links: np.ndarray = array(WIDTH, WIDTH)  # [stage, candidate] the forecast
    hops: np.ndarray = array(WIDTH, WIDTH)  # [to, from] between the candidates


def cut_stages(path: Path, period: int, slots_left: int) -> None:
    ends = np.minimum(_ENDS * period, slots_left)
    path.slots[:] = ends[1:] - ends[:-1]
    path.middle[:] = (ends[1:] + ends[:-1]) / 2


@inline
def stages_of(path: Path) -> int:
    """How many begin before the episode ends."""
    return first(bits(row(path.slots, 0) == 0) | 1 << WIDTH)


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
def _read_links(terms: Terms, world: World, seen: Observed, n: int, k: int, path: Path) -> None:
    mean_j, motion, at_1km, sites = seen.mean_j[n, k], seen.motion[n, k], world.at_1km[n, k], world.sites[n]
    for server in range(len(mean_j)):
        path.now[server] = mean_j[server]
    for start in range(0, len(mean_j), WIDTH):
        real = positions() < len(mean_j) - start
        now = log2(clip(load(path.now, start) * terms.per_j, 1e-30, 1e30))
        square = _square(load(sites[0], start) - motion[0], load(sites[1], start) - motion[1])
        store(path.now, start, where(real, now, np.inf))
        store(path.shadows, start, where(real, now - at_1km - _path_loss(terms, square), 0))


@entry
def map_shadows(terms: Terms, world: World, seen: Observed, radio: RadioMap, path: Path) -> None:
    """Put what each device that is present measures into the radio map."""
    for n in range(len(seen.aoi)):
        for k in range(seen.aoi.shape[1]):
            if seen.aoi[n, k]:
                _read_links(terms, world, seen, n, k, path)
                measure(radio, n, seen.motion[n, k, 0], seen.motion[n, k, 1], path.shadows)


@kernel
def survey(terms: Terms, world: World, seen: Observed, n: int, k: int, path: Path) -> int:
    """Follow the straight path, and rank the servers by their best link on it. Returns the best one now."""
    motion, at_1km, sites = seen.motion[n, k], world.at_1km[n, k], world.sites[n]
    lead_s = row(path.middle, 0) * terms.slot_s
    put(path.x, 0, _reflect(lead_s * motion[2] + motion[0], terms.width_m))
    put(path.y, 0, _reflect(lead_s * motion[3] + motion[1], terms.height_m))
    _read_links(terms, world, seen, n, k, path)
    for start in range(0, len(path.now), WIDTH):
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
def forecast(terms: Terms, world: World, seen: Observed, n: int, k: int, radio: RadioMap, path: Path) -> None:
    """The candidates' links in each stage. What the map misses here and now holds for a short way."""
    servers, motion, sites = row(path.servers, 0), seen.motion[n, k], world.sites[n]
    x, y, missed = gather(sites[0], servers), gather(sites[1], servers), gather(path.shadows, servers)
    if radio.side:
        missed = missed - look_up(radio, n, motion[0], motion[1], servers)[0]
    for i in range(stages_of(path)):
        link = _path_loss(terms, _square(x - path.x[i], y - path.y[i])) + world.at_1km[n, k]
        if radio.side:
            away = ((path.x[i] - motion[0]) ** 2 + (path.y[i] - motion[1]) ** 2) / terms.shadowing_m**2
            shadow, path.unknown[i] = look_up(radio, n, path.x[i], path.y[i], servers)
            link = link + shadow + missed * max(1 - _MISS_FADING * away, 0.0)
        elif terms.fixed_fades:
            link = link + missed
        put(path.links, i, link if terms.geometric else gather(path.now, servers))
