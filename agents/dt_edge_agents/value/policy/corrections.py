"""The host network: what a plan's cost leaves out, such as the worth of waiting for news.

It corrects each candidate twice: as a place to move to, and as a place to stay on. The second is relative to
the best move from there. So whether to move is one learned number, not a small difference of large ones.
"""

import numpy as np

from dt_edge_env.compiled import WIDTH, Lanes, convert, gather, inline, lowest, positions, where

from .mlp import clip, doublings, every, forward, put, row
from .paths import Path, stages_of
from .plans import BIG_M, Planner, Twin
from .terms import Terms

_OWN, _SHARED = 13, 12
FEATURES, OUTPUTS = 2 * _OWN + _SHARED, 2
_SCALE_RATE, _SCALE_PERIODS = 0.2, 10  # an output of 1 is this cost per slot, for this many periods


def correction_scale(period: int, slots_left: int) -> float:
    """The cost that an output of 1 stands for."""
    return _SCALE_RATE * min(slots_left, _SCALE_PERIODS * period)


_correction_scale = inline(correction_scale)


@inline
def _onward(path: Path, entries: Lanes, migration: float, scratch: np.ndarray) -> tuple[Lanes, Lanes]:
    """From each candidate: the cost of the best move to another, and which that is."""
    put(scratch, 0, entries)
    onward, target = every(BIG_M), convert(0, np.int32)
    for i in range(WIDTH):
        offer = where(positions() == i, BIG_M, row(path.hops, i) * migration + scratch[i])
        onward, target = min(offer, onward), where(offer < onward, i, target)
    return onward, target


@inline
def _squash(x: Lanes) -> Lanes:
    return x / (1 + max(x, 0 - x) * 0.5)


@inline
def describe(terms: Terms, planner: Planner, twin: Twin, step_m: float, slots_left: int) -> None:
    """The host network's inputs: a candidate, the best one to move on to from there, and the device."""
    (backhaul, migration, _, held), path, plan, work = twin, planner.path, planner.plan, planner.host_work
    servers, values, stages = row(path.servers, 0), row(plan.values, 0), stages_of(path)
    onward, target = _onward(path, row(plan.entries, 0), migration, work[0])
    soon, late, far = min(3, stages - 1), min(7, stages - 1), min(11, stages - 1)
    own = (
        _squash((values - lowest(values)) * (1 / (migration + 1))),
        doublings(row(plan.stay, 0) * (1 / terms.period)) * 0.4 - 1,
        gather(path.shadows, servers) * (0.4 * terms.geometric),
        _squash(row(plan.rates, 0) * 0.5),
        _squash(row(plan.rates, soon) * 0.5),
        _squash(row(plan.rates, late) * 0.5),
        clip(row(path.links, 0), -8, 12) * 0.25,
        clip(row(path.links, soon), -8, 12) * 0.25,
        clip(row(path.links, late), -8, 12) * 0.25,
        clip(row(path.links, far), -8, 12) * 0.25,
        min(row(plan.load, 0) * 2, 4) - 1,
        min(row(plan.load, late) * 2, 4) - 1,
        1 / (max(terms.capacity - gather(held, servers), 0) + 1),
    )
    for i in range(_OWN):
        put(work, i, own[i])
    for i in range(_OWN):
        put(work, _OWN + i, gather(work[i], target))
    lead = clip(onward - values, -1e6, 1e6)
    shared = (
        _squash(lead * (2 / (migration + 1))),
        _squash(lead * (1 / terms.period)),
        _squash(row(plan.rates, 0) - gather(plan.rates, target)),
        min(gather(path.hops, target * WIDTH + positions()), 4) - 1,
        doublings(every(migration)) - 7.5,
        doublings(every(backhaul)) - 5,
        _squash(every(step_m * 0.2)) * 2 - 1,
        every(min(slots_left / (40 * terms.period), 3) - 1),
        doublings(every(min(slots_left / terms.period, 128))) * 0.5 - 2,
        every(min(max(lowest(row(path.links, 0)), -8), 12) * 0.25),
        every(np.sqrt(path.unknown[soon]) * terms.shadowing * 0.5),
        every(np.sqrt(path.unknown[late]) * terms.shadowing * 0.5),
    )
    for i in range(_SHARED):
        put(work, 2 * _OWN + i, shared[i])


@inline
def correct(terms: Terms, planner: Planner, migration: float, slots_left: int) -> tuple[Lanes, Lanes, Lanes]:
    """After `describe`: each candidate's value to move to, and to stay on before and after its correction."""
    path, plan, work = planner.path, planner.plan, planner.host_work
    output, scale = forward(planner.host, work), _correction_scale(terms.period, slots_left)
    moving, staying = row(work, output) * scale, row(work, output + 1) * scale
    planned = _onward(path, row(plan.entries, 0), migration, work[output])[0]
    corrected = _onward(path, row(plan.entries, 0) + moving, migration, work[output])[0]
    values = row(plan.values, 0)
    level = values + where(planned < BIG_M / 2, corrected - planned, 0)
    return values + moving, level, level + staying
