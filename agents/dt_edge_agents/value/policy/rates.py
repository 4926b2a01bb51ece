"""The rate network: a twin's mean cost per slot on a host, and what it adds to that of the others there.

It gives three numbers. A twin's rate is `alone + sensitivity * congestion(load)`, where the load of a host is
the sum of its twins' `demand`.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from dt_edge_env.compiled import WIDTH, Lanes, entry, exp2, inline, load, padded, store

from .mlp import Mlp, clip, doublings, forward, put, row, workspace
from .terms import Terms

FEATURES, OUTPUTS = 4, 4


def congestion(load: Any) -> Any:
    """The wait for a turn grows with the load, and steeply once the AoI limit is hard to keep."""
    return load + load * load * load


_congestion = inline(congestion)


@inline
def added_rate(own: tuple[Lanes, Lanes, Lanes], sensitivities: Lanes, load: Lanes) -> Lanes:
    """What a twin adds to the cost per slot of a host whose other twins have these sums."""
    alone, sensitivity, demand = own
    return (
        alone + (sensitivities + sensitivity) * _congestion(load + demand) - sensitivities * _congestion(load)
    )


@inline
def rate(
    terms: Terms, network: Mlp, work: np.ndarray, link: Lanes, best: Lanes, forwarding: Lanes
) -> tuple[Lanes, Lanes, Lanes]:
    """(alone, sensitivity, demand). The links to the host and to the best server are in doublings."""
    price = doublings(forwarding)
    put(work, 0, clip(link, -8, 10) * 0.25)
    put(work, 1, clip(link - price, -4, 4) * 0.5)
    put(work, 2, clip(min(link, best), -4, 8) * 0.25)
    put(work, 3, price - 5)
    output = forward(network, work)
    return (
        row(work, output) + row(work, output + 1) * forwarding * (1 / terms.max_aoi),
        exp2(clip(row(work, output + 2) - 2, -12, 6)),
        exp2(clip(row(work, output + 3), -12, 2)) * (1 / terms.max_aoi),
    )


@entry
def _rate_all(terms: Terms, network: Mlp, work: np.ndarray, rows: np.ndarray) -> None:
    for start in range(0, rows.shape[1], WIDTH):
        own = rate(terms, network, work, load(rows[0], start), load(rows[1], start), load(rows[2], start))
        for i in range(len(rows)):
            store(rows[i], start, own[i] if i < 3 else row(work, i - 3))


def rates_of(terms: Terms, network: Mlp, arguments: Sequence[np.ndarray], described: bool) -> np.ndarray:
    """`rate` for arrays of one shape: its three results, and then its features if `described`."""
    shape, size = arguments[0].shape, arguments[0].size
    rows = np.zeros((3 + FEATURES if described else 3, padded(size)), np.float32)
    for own, values in zip(rows, arguments, strict=False):
        own[:size].reshape(shape)[...] = values
    _rate_all(terms, network, workspace(network), rows)
    return rows[:, :size].reshape(-1, *shape)
