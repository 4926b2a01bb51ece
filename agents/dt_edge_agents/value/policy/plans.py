"""A twin's cheapest sequence of hosts along its path, at the learned rates and given the others' plans."""

from typing import NamedTuple

import numpy as np

from dt_edge_env.compiled import WIDTH, Lanes, first, gather, inline, kernel, lowest, positions, where

from .mlp import Mlp, every, put, row
from .paths import Path, stages_of
from .rates import added_rate, rate
from .state import array
from .terms import MAX_COST, Terms

SENSITIVITY, DEMAND, TWINS = range(3)
BIG_M = 1e30
# A later move to a server that is booked up costs this share more, and half of that this many slots ahead.
_FULL, _FADING = 0.5, 100


class Plan(NamedTuple):
    """One twin's. Each array is [stage, candidate]."""

    rates: np.ndarray = array(WIDTH, WIDTH)  # what it adds to the cost per slot
    sensitivity: np.ndarray = array(WIDTH, WIDTH)
    demand: np.ndarray = array(WIDTH, WIDTH)
    load: np.ndarray = array(WIDTH, WIDTH)  # of the others
    values: np.ndarray = array(WIDTH, WIDTH)  # the cost from this stage on
    entries: np.ndarray = array(WIDTH, WIDTH)  # the same before a move there: BIG_M if there is no room now
    stay: np.ndarray = array(WIDTH, WIDTH)  # for how many slots it then stays


class Planner(NamedTuple):
    """The two networks that plan, and room for one twin's plan."""

    path: Path
    plan: Plan
    rate: Mlp
    rate_work: np.ndarray
    host: Mlp
    host_work: np.ndarray


class Twin(NamedTuple):
    """The one that plans, among the others."""

    backhaul: float  # per hop
    migration: float  # per hop
    booked: np.ndarray  # [stage, 3, M] the sums over the other twins' plans
    held: np.ndarray  # [M] how many other twins each server holds now


@inline
def best_of(values: Lanes) -> int:
    return first(values == lowest(values)) % WIDTH


@inline
def solve(terms: Terms, planner: Planner, twin: Twin) -> None:
    """Dynamic programming, from the last stage back."""
    (backhaul, migration, booked, held), path, plan = twin, planner.path, planner.plan
    servers, later, stay = row(path.servers, 0), every(0), every(0)
    for stage in range(stages_of(path) - 1, -1, -1):
        link, sums = row(path.links, stage), booked[stage]
        forwarding = min(max(row(path.hops, best_of(link)), 1) * backhaul, MAX_COST)
        own = rate(terms, planner.rate, planner.rate_work, link, every(lowest(link)), forwarding)
        load = gather(sums[DEMAND], servers)
        rates = added_rate(own, gather(sums[SENSITIVITY], servers), load)
        values, stay = rates * path.slots[stage] + later, stay + path.slots[stage]
        closed = where(positions() < booked.shape[2], every(0), BIG_M)
        full = gather(sums[TWINS] if stage else held, servers) > terms.capacity - 0.5
        surcharge = _FULL * migration / (1 + path.middle[stage] / _FADING)
        closed = closed + where(full, every(surcharge if stage else BIG_M), 0)
        put(plan.rates, stage, rates)
        put(plan.sensitivity, stage, own[1])
        put(plan.demand, stage, own[2])
        put(plan.load, stage, load)
        put(plan.values, stage, values)
        put(plan.entries, stage, values + closed)
        put(plan.stay, stage, stay)
        later = values
        for target in range(WIDTH):
            later = min(row(path.hops, target) * migration + plan.entries[stage, target], later)
        stay = where(later < values, 0, stay)


@inline
def book(booked: np.ndarray, hosts: np.ndarray, shares: np.ndarray, sign: int) -> None:
    """Add a twin's plan to the sums, or take it out. Its host is -1 in a stage that it has no plan for."""
    for stage in range(len(hosts)):
        if hosts[stage] >= 0:
            booked[stage, SENSITIVITY, hosts[stage]] += sign * shares[stage, SENSITIVITY]
            booked[stage, DEMAND, hosts[stage]] += sign * shares[stage, DEMAND]
            booked[stage, TWINS, hosts[stage]] += sign


@kernel
def follow(
    path: Path, plan: Plan, candidate: int, migration: float, hosts: np.ndarray, shares: np.ndarray
) -> None:
    """Write out the plan that starts on this candidate."""
    hosts[:] = -1
    for stage in range(stages_of(path)):
        offers = row(plan.entries, stage) + row(path.hops, candidate) * migration
        if stage and lowest(offers) < plan.values[stage, candidate]:
            candidate = best_of(offers)
        hosts[stage] = path.servers[candidate]
        shares[stage, SENSITIVITY] = plan.sensitivity[stage, candidate]
        shares[stage, DEMAND] = plan.demand[stage, candidate]
