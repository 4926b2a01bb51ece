"""Choosing the hosts, one twin after another, so that each sees the moves and plans of those before it."""

import numpy as np

from dt_edge_baselines.policies import RadioMap
from dt_edge_env.compiled import (
    WIDTH,
    Lanes,
    entry,
    exp2,
    gather,
    inline,
    kernel,
    lane,
    lowest,
    positions,
    where,
)

from .corrections import FEATURES, correct, describe
from .mlp import clip, every, put, row
from .paths import Path, forecast, pick_candidates, survey
from .plans import BIG_M, TWINS, Planner, Twin, best_of, book, follow, solve
from .state import KEPT, Choices, Memory, Observed, World
from .terms import Terms

# Of two estimates that nearly tie, the one that calls for a move is more often the wrong one.
_GIVE_WAY = 0.8  # a twin leaves a full server if it loses at most this share of what another gains
_MARGIN = 3.0  # added to the regret of a move between two choices of hosts
_PERIOD_MISSED, _CYCLE_MISSED = 0.5, 0.45  # shares of a period and of the AoI limit, in `_note_regrets`


@inline
def _after_moving(path: Path, values: Lanes, origin: int, hops_to: np.ndarray, migration: float) -> Lanes:
    """The cost of a move from one candidate to each other one, and on from there."""
    hops = gather(hops_to, row(path.servers, 0) * len(hops_to) + path.servers[origin])
    return where(
        positions() == origin, BIG_M, where(positions() < len(hops_to), values + hops * migration, BIG_M)
    )


@kernel
def _make_room(
    terms: Terms, server: int, gain: float, host: np.ndarray, held: np.ndarray, regrets: np.ndarray
) -> bool:
    """Move a twin off a full server, if it loses less by that than another gains by its place."""
    least, leaver, refuge = gain * _GIVE_WAY, -1, -1
    for k in range(len(host)):
        if host[k] != server:
            continue
        for other in range(len(held)):
            if regrets[k, other] < least and held[other] < terms.capacity:
                least, leaver, refuge = regrets[k, other], k, other
    if leaver >= 0:
        host[leaver], held[server], held[refuge] = refuge, held[server] - 1, held[refuge] + 1
        regrets[leaver][:] = np.inf
    return leaver >= 0


@inline
def _note_regrets(terms: Terms, planner: Planner, losses: Lanes, chosen: int, regrets: np.ndarray) -> float:
    """What a move at a sync would lose against staying. Returns the least sum of that and the mean link.

    A better host saves less than its value says: the period is partly over, and the twin has just synced.
    """
    path, rates = planner.path, row(planner.plan.rates, 0)
    missed = max(lane(rates, chosen) - rates, 0) * (
        _PERIOD_MISSED * terms.period + _CYCLE_MISSED * terms.max_aoi
    )
    regret = max(losses, 0) + missed + _MARGIN
    regrets[:] = np.inf
    for i in range(min(WIDTH, len(regrets))):
        regrets[path.servers[i]] = lane(regret, i)
    return lowest(regret + exp2(clip(row(path.links, 0), -20, 20)))


@kernel
def _note(
    choices: Choices, n: int, k: int, planner: Planner, values: tuple[Lanes, Lanes, Lanes], offers: Lanes
) -> None:
    """For training: all the values, and the features of the host and of the best moves."""
    (moving, level, staying), plan = values, planner.plan
    put(choices.servers[n, k], 0, row(planner.path.servers, 0))
    put(choices.moving[n, k], 0, where(row(plan.entries, 0) < BIG_M / 2, moving, every(np.inf)))
    put(choices.staying[n, k], 0, staying)
    choices.lead[n, k], best, candidate = abs(lowest(offers) - lane(staying, 0)), best_of(offers), 0
    for i in range(KEPT):
        choices.kept[n, k, i] = planner.path.servers[candidate]
        choices.planned[n, k, i] = plan.values[0, candidate]
        for feature in range(FEATURES):
            choices.features[n, k, i, feature] = planner.host_work[feature, candidate]
        offers = where(positions() == candidate, BIG_M, offers)
        candidate = best_of(offers) if lowest(offers) < BIG_M / 2 else candidate
    choices.planned[n, k, 0] = lane(level, 0) - (lane(moving, best) - plan.values[0, best])


@entry
def choose_hosts(
    terms: Terms,
    planner: Planner,
    world: World,
    memory: Memory,
    radio: RadioMap,
    seen: Observed,
    choices: Choices,
    moves: bool,  # if not, the twins only make plans
    host: np.ndarray,  # [N, K] in and out
    twins: np.ndarray,  # [N, M] float32, in and out: how many each server holds
) -> None:
    path, plan, motion = planner.path, planner.plan, seen.motion
    for n in range(len(host)):
        hops_to, booked, regrets = world.hops_to[n], memory.booked[n], memory.regrets[n]
        held = twins[n] if moves else booked[0, TWINS]
        for k in range(host.shape[1]):
            hosts, shares, migration = memory.hosts[n, k], memory.shares[n, k], world.migration[n, k]
            book(booked, hosts, shares, -1)
            if seen.aoi[n, k] == 0:
                hosts[:] = -1
                continue
            twins[n, host[n, k]] -= 1
            twin = Twin(world.backhaul[n, k], migration, booked, held)
            step_m = (
                np.hypot(motion[n, k, 2], motion[n, k, 3]) * terms.slot_s * terms.period * terms.geometric
            )
            memory.nearest[n, k] = survey(terms, world, seen, n, k, path)
            pick_candidates(path, host[n, k], hops_to)
            forecast(terms, world, seen, n, k, radio, path)
            solve(terms, planner, twin)
            describe(terms, planner, twin, step_m, seen.slots_left)
            values = moving, _, staying = correct(terms, planner, migration, seen.slots_left)
            wanted = _after_moving(path, moving, 0, hops_to, migration)
            offers = where(row(plan.entries, 0) < BIG_M / 2, wanted, BIG_M)
            chosen = best_of(offers) if lowest(offers) < lane(staying, 0) else 0
            gain, best = min(lowest(offers), lane(staying, 0)) - lowest(wanted), best_of(wanted)
            if moves and gain > 0 and _make_room(terms, path.servers[best], gain, host[n], held, regrets):
                chosen = best
            follow(path, plan, chosen, migration, hosts, shares)
            book(booked, hosts, shares, 1)
            if moves:
                host[n, k] = path.servers[chosen]
                losses = _after_moving(path, moving, chosen, hops_to, migration) - lane(staying, chosen)
                memory.escape[n, k] = _note_regrets(terms, planner, losses, chosen, regrets[k])
                if len(choices.servers):
                    _note(choices, n, k, planner, values, offers)
            twins[n, host[n, k]] += 1
