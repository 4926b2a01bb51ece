"""One device's optimal stopping problem: sync at this slot's cost, or wait for a better fade.

A sync costs X, the least over a few links of offset + energy / fade, where the offset is the server's price
and any forwarding. A device that values a sync at v pays E[min(X, v)], either now or by waiting. Its bid at
an AoI is the cost to go from the next AoI, less that from AoI 1.
"""

import math

import numpy as np

from dt_edge_env.compiled import WIDTH, convert, entry, exp2, inline, kernel, load, store, where

from .state import HUGE, PERIOD, RIVALS, Fixed, Memory, Model

KNOTS = 2 * WIDTH + 1
_INVERSE_FADES = np.exp2(np.arange(WIDTH) / 1.5 - 2)  # 1/4 to 256, and 1 among them
# Near the end, the number of syncs that are left matters. Within these limits it is planned exactly.
_ENDING_CYCLES, _ENDING_STATES = 6, 20_000  # in Gamma slots, and in slots x AoIs
_NEWTON_STEPS, _TOLERANCE = 40, 1e-3  # at most, and as a share of the rate; a few steps usually do


@kernel
def _tabulate(model: Model, links: np.ndarray, curve: np.ndarray, middles: np.ndarray) -> None:
    """E[min(X, v)] as a broken line. `links` holds (energy, offset) pairs, and the first two place the knots.

    The rows of `curve` are the knots, the values there, and the slopes after them, which are P(X > v).
    """
    knots, values, slopes = curve[0], curve[1], curve[2]
    knots[0], knots[KNOTS], one, other = 0.0, np.inf, 0, 0
    for i in range(1, KNOTS):
        a = links[0, 1] + links[0, 0] * _INVERSE_FADES[one] if one < WIDTH else np.inf
        b = links[1, 1] + links[1, 0] * _INVERSE_FADES[other] if other < WIDTH else np.inf
        knots[i], one, other = min(a, b, HUGE), one + (a <= b), other + (a > b)
        middles[i - 1] = (knots[i - 1] + knots[i]) / 2
    never = 1.0  # the chance that no link is within the power limit
    for start in range(0, KNOTS - 1, WIDTH):
        above = convert(1, np.float32)
        for i in range(len(links)):
            budget = min(max(load(middles, start) - links[i, 1], 1e-37), model.cap_j)
            ratio = links[i, 0] / budget
            if model.fades:
                above = above * (1 - exp2(min(ratio, 60) * -math.log2(math.e)))
            else:
                above = where(ratio > 1, above, 0)
        store(slopes, start, convert(above, np.float64))
    if model.cap_j < HUGE:
        for i in range(len(links)):
            never *= -math.expm1(-links[i, 0] / model.cap_j) if model.fades else links[i, 0] > model.cap_j
    else:
        never = 0.0
    slopes[KNOTS - 1], values[0] = never, 0.0
    for i in range(1, KNOTS):
        values[i] = values[i - 1] + slopes[i - 1] * (knots[i] - knots[i - 1])


@inline
def _paid(curve: np.ndarray, value: float, knot: int) -> tuple[float, int]:
    """E[min(X, value)], and the knot before `value`, which is searched for from `knot`."""
    if value <= 0:
        return value, 0
    while curve[0, knot] > value:
        knot -= 1
    while curve[0, knot + 1] <= value:
        knot += 1
    return curve[1, knot] + curve[2, knot] * (value - curve[0, knot]), knot


@inline
def _slot_cost(model: Model, aoi: int) -> float:
    return model.aoi_j * aoi + model.overdue_j * (aoi > model.max_aoi)


@inline
def _beyond(model: Model, aoi: int, slots: int) -> float:
    """The cost to go from an AoI past those planned for: as if the wait went on as long again."""
    return min(_slot_cost(model, aoi) * min(aoi, slots), HUGE) if model.soft else HUGE


@kernel
def _solve(model: Model, curve: np.ndarray, rate: float, to_go: np.ndarray) -> float:
    """The long-run cost per slot, by Newton's method from `rate`. to_go[a] is then the bid at AoI a."""
    for _ in range(_NEWTON_STEPS):
        value, slope, knot = _beyond(model, model.ages + 1, model.ages), 0.0, KNOTS - 1
        for aoi in range(model.ages, 0, -1):
            to_go[aoi] = value
            paid, knot = _paid(curve, value, knot)
            slope = slope * (curve[2, knot] if value > 0 else 1.0) + 1
            value = _slot_cost(model, aoi) - rate + paid
        rate += value / slope
        if abs(value) <= _TOLERANCE * rate:
            break
    return rate


@inline
def _step_back(model: Model, curve: np.ndarray, to_go: np.ndarray, slots: int) -> None:
    """Turn the bids of one slot into those of the slot before it, after which `slots` are left."""
    paid, knot = _paid(curve, to_go[1], 0)
    fresh = _slot_cost(model, 1) + paid
    for aoi in range(2, model.ages + 1):
        paid, knot = _paid(curve, to_go[aoi], knot)
        to_go[aoi - 1] = _slot_cost(model, aoi) + paid - fresh
    to_go[model.ages] = _beyond(model, model.ages + 1, slots)


@inline
def _note_bids(model: Model, to_go: np.ndarray, aoi: int, since: int, left: int, bids: np.ndarray) -> None:
    """The bids `since` slots after a plan made at this AoI, with `left` slots after that one."""
    for column in range(since + 1):
        age = column if column else aoi + since
        bid = to_go[age] if age <= model.ages else _beyond(model, age + 1, left)
        overdue = min(max(age + left - model.max_aoi, 0), left)
        if model.soft or not overdue:  # never syncing again is a way too
            bid = min(bid, model.aoi_j * age * left + model.overdue_j * overdue)
        bids[since, column] = max(bid, 0.0)


@inline
def _choose_links(
    model: Model,
    mean_j: np.ndarray,
    price: np.ndarray,
    hops: np.ndarray,
    backhaul_j: float,
    host: int,
    links: np.ndarray,
) -> None:
    """The host's link, then the best others in order. A link near the power limit often costs a wait."""
    links[:, 0], links[:, 1] = HUGE, 0.0
    links[0, 0], links[0, 1] = min(mean_j[host], HUGE), price[host]
    weight = 1 + (model.usual_price_j + model.overdue_j) / model.cap_j
    for server in range(len(mean_j)):
        energy, offset, place = mean_j[server], price[server] + backhaul_j * hops[server], RIVALS
        rank = weight * energy + offset
        if rank < weight * links[place, 0] + links[place, 1] and server != host:
            while place > 1 and rank < weight * links[place - 1, 0] + links[place - 1, 1]:
                links[place, 0], links[place, 1] = links[place - 1, 0], links[place - 1, 1]
                place -= 1
            links[place, 0], links[place, 1] = energy, offset


def workspace(model: Model) -> tuple[np.ndarray, ...]:
    """The links, the curve, its middles, and the bids by AoI."""
    return (
        np.zeros((RIVALS + 1, 2)),
        np.zeros((3, KNOTS + 1)),
        np.zeros(KNOTS - 1, np.float32),
        np.zeros(model.ages + 1),
    )


@entry
def renew_bids(
    model: Model,
    fixed: Fixed,
    memory: Memory,
    slot: int,
    aoi: np.ndarray,
    mean_j: np.ndarray,
    price: np.ndarray,
    work: tuple[np.ndarray, ...],
) -> None:
    """The bids of the devices that are due, for the next PERIOD slots."""
    links, curve, middles, to_go = work
    left = model.num_slots - 1 - slot
    ending = left <= _ENDING_CYCLES * model.max_aoi and left * model.ages <= _ENDING_STATES
    for net in range(len(aoi)):
        hops_to = fixed.hops_to[net % len(fixed.hops_to)]
        for device in range(aoi.shape[1]):
            if not memory.due[net, device]:
                continue
            host, bids = memory.host[net, device], memory.bids[net, device]
            backhaul_j = fixed.backhaul_j[net, device]
            _choose_links(model, mean_j[net, device], price[net], hops_to[host], backhaul_j, host, links)
            _tabulate(model, links, curve, middles)
            if ending:
                to_go[:] = 0.0
            else:
                memory.rate[net, device] = _solve(model, curve, memory.rate[net, device], to_go)
            for since in range(left if ending else min(PERIOD - 1, left), -1, -1):
                if since < PERIOD:
                    _note_bids(model, to_go, aoi[net, device], since, left - since, bids)
                if ending:
                    _step_back(model, curve, to_go, left - since + 1)
            memory.planned[net, device] = slot


@entry
def solve_rates(model: Model, pairs: np.ndarray, rates: np.ndarray, work: tuple[np.ndarray, ...]) -> None:
    """The long-run cost per slot for each of these [cases, 2, 2] pairs of links."""
    _, curve, middles, to_go = work
    rate = 0.0
    for case in range(len(pairs)):
        _tabulate(model, pairs[case], curve, middles)
        rates[case] = rate = _solve(model, curve, rate, to_go)
