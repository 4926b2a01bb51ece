"""Targets for the rate and host networks.

The world does not depend on the actions. So one pass backwards over a rollout gives the cost to go of the
present policy from every host of every twin, and not only from those that it was on.
"""

from typing import NamedTuple

import numpy as np

from dt_edge_env.compiled import entry, gather, lowest, where

from ..policy import rates
from ..policy.corrections import correction_scale
from ..policy.mlp import Mlp, row
from ..policy.plans import best_of
from ..policy.state import Choices, World
from ..policy.terms import MAX_COST, Terms
from .rollouts import Period

_CLOSE = 10.0  # a choice that wins by this much is kept half of the time: close ones matter most


class RateSamples(NamedTuple):
    """A row for each network and period."""

    features: np.ndarray  # [rows, K, FEATURES]
    forwarding: np.ndarray  # [rows, K] as are the rest
    host: np.ndarray
    counts: np.ndarray  # whether the twin was there all the time
    settled: np.ndarray  # the weight of its cost in the loss
    cost: np.ndarray  # per slot
    max_aoi: np.ndarray  # [rows, 1]

    def widened(self, devices: int) -> "RateSamples":
        """With twins that count for nothing, so that networks of all sizes fit into one batch."""
        more = [(0, 0), (0, devices - self.host.shape[1]), (0, 0)]
        return RateSamples._make([*(np.pad(array, more[: array.ndim]) for array in self[:-1]), self.max_aoi])


class HostSamples(NamedTuple):
    """A row for each twin and period."""

    features: np.ndarray  # [rows, KEPT, FEATURES]
    corrections: np.ndarray  # [rows, KEPT] up to a constant in each row


def _links(terms: Terms, world: World, period: Period) -> list[np.ndarray]:
    """The arguments of `rates.rate` for every twin on every host."""
    link, nearest = np.log2(np.maximum(period.mean_j * terms.per_j, 1e-30)), period.mean_j.argmin(axis=2)
    hops = world.hops_to[np.arange(len(link))[:, None], :, nearest]
    best = np.broadcast_to(np.take_along_axis(link, nearest[..., None], 2), link.shape)
    return [link, best, np.minimum(np.maximum(hops, 1) * world.backhaul[..., None], MAX_COST)]


def rate_samples(terms: Terms, network: Mlp, world: World, periods: list[Period]) -> RateSamples:
    parts = []
    for period in periods:
        own = [
            np.take_along_axis(values, period.host[..., None], 2)[..., 0]
            for values in _links(terms, world, period)
        ]
        features = np.moveaxis(rates.rates_of(terms, network, own, True)[3:], 0, 2).copy()
        cost = np.minimum(period.cost / period.slots, MAX_COST).astype(np.float32)
        limit = np.full((len(cost), 1), terms.max_aoi, np.float32)
        parts.append((features, own[2], period.host, period.stays, period.settled, cost, limit))
    return RateSamples(*map(np.concatenate, zip(*parts, strict=True)))


def _added_costs(terms: Terms, network: Mlp, world: World, period: Period) -> np.ndarray:
    """[N, K, M] what each twin would have added to the period's cost on each host, given the others."""
    alone, sensitivity, demand = rates.rates_of(terms, network, _links(terms, world, period), False)
    elsewhere = (period.host[..., None] != np.arange(alone.shape[2])) | ~period.present[..., None]
    held = [np.where(elsewhere, 0, values) for values in (sensitivity, demand)]
    others, load = (values.sum(axis=1, keepdims=True) - values for values in held)
    added = alone + (others + sensitivity) * rates.congestion(load + demand) - others * rates.congestion(load)
    return added * (period.stays[..., None] * np.float32(period.slots))


@entry
def _before_moving(
    world: World, choices: Choices, trace: float, after: np.ndarray, before: np.ndarray
) -> None:
    """The cost to go from each host before the choice, from that after it: a lambda-return.

    A host that is no candidate is taken to be as good as the worst candidate.
    """
    for n in range(len(after)):
        for k in range(after.shape[1]):
            own, entries = row(choices.staying[n, k], 0), row(choices.moving[n, k], 0)
            candidates, worst = row(choices.servers[n, k], 0), -lowest(0 - own)
            for host in range(after.shape[2]):
                hops = gather(world.hops_to[n], candidates * after.shape[2] + host)
                offers = where(candidates == host, np.inf, entries + hops * world.migration[n, k])
                staying, moving = lowest(where(candidates == host, own, worst)), lowest(offers)
                if moving < staying:
                    best = best_of(offers)
                    surprise = after[n, k, choices.servers[n, k, best]] - choices.moving[n, k, best]
                    before[n, k, host] = moving + trace * surprise
                else:
                    before[n, k, host] = staying + trace * (after[n, k, host] - staying)


def host_samples(
    terms: Terms,
    network: Mlp,
    world: World,
    periods: list[Period],
    wanted: np.ndarray,
    trace: float,
    random: np.random.Generator,
) -> HostSamples:
    """Of the `wanted` twins. If the episodes go on, the last period gives only its values."""
    later, parts = np.zeros(periods[0].mean_j.shape, np.float32), []
    for period in reversed(periods):
        choices, is_cut = period.choices, period is periods[-1] and period.slots < period.slots_left
        after = _added_costs(terms, network, world, period) + later
        returns = np.take_along_axis(after, choices.kept, 2) - choices.planned
        close = random.random(wanted.shape) * (choices.lead + _CLOSE) < _CLOSE
        rows = wanted & close & period.present & (not is_cut)
        parts.append(
            (choices.features[rows], returns[rows] / correction_scale(terms.period, period.slots_left))
        )
        _before_moving(world, choices, 0.0 if is_cut else trace, after, later)
        later[period.fresh | ~period.present] = 0
    return HostSamples(*map(np.concatenate, zip(*parts, strict=True)))
