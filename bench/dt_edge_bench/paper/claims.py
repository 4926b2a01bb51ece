"""The claims of the paper's Section IV, each held against our episodes."""

import itertools
from typing import NamedTuple

import numpy as np

from dt_edge_baselines.policies import PAPER_POLICIES
from dt_edge_bench.comparison.estimates import ratio_of_means
from dt_edge_bench.comparison.results import Comparison
from dt_edge_bench.output.tables import percent

_ALWAYS, _HALF, _ONE, _FIVE, _NEVER = PAPER_POLICIES
_SERVERS = 40  # where the paper quotes its figures
_PUBLISHED_SAVINGS = {"1": (_ONE, 0.217), "0.5": (_HALF, 0.338), "0": (_ALWAYS, 0.725)}
SAVING_TOLERANCE, COMPARABLE = 0.02, 0.05


class Finding(NamedTuple):
    claim: str
    published: str
    ours: str
    holds: bool


def _grid(comparison: Comparison, name: str) -> np.ndarray:
    """[point of the sweep, beta]"""
    return np.array([row[name] for row in comparison.summary]).reshape(-1, len(PAPER_POLICIES))


def _falls(claim: str, values: np.ndarray, axis: int) -> Finding:
    falls = np.diff(values, axis=axis) < 0
    return Finding(claim, "always", f"{falls.sum()} of {falls.size} steps", bool(falls.all()))


def _dips(by_aoi: Comparison) -> Finding:
    costs, limits = _grid(by_aoi, "cost"), np.array(by_aoi.settings["sweep"]["max_aoi"])
    shapes = [[rises for rises, _ in itertools.groupby(np.diff(curve) > 0)] for curve in costs.T]
    count, least = shapes.count([False, True]), limits[costs.argmin(axis=0)]
    ours = f"{count} of {len(shapes)} curves; least at {least.min()} to {least.max()}"
    return Finding("Cost falls, then rises, with Gamma", "always", ours, count == len(shapes))


def check_claims(by_servers: Comparison, by_aoi: Comparison) -> list[Finding]:
    def ratio(policy: str, base: str) -> tuple[float, float | None]:
        return ratio_of_means(
            *(by_servers._values("energy_mj", p, num_servers=_SERVERS) for p in (policy, base))
        )

    excess, interval = ratio(_FIVE, _NEVER)
    findings = [
        _falls("Energy falls with M", _grid(by_servers, "energy_mj"), 0),
        _falls("Cost falls with M", _grid(by_servers, "cost"), 0),
        _falls("Energy and cost fall with beta", _grid(by_servers, "energy_mj"), 1),
        Finding(
            "Beta 5 is near Boundary",
            "comparable",
            f"{percent(excess - 1, interval)} more",
            excess - 1 <= COMPARABLE,
        ),
    ]
    for beta, (policy, published) in _PUBLISHED_SAVINGS.items():
        share, interval = ratio(_FIVE, policy)
        holds = abs(1 - share - published) <= SAVING_TOLERANCE
        findings.append(
            Finding(
                f"Saving of beta 5 over beta {beta}", percent(published), percent(1 - share, interval), holds
            )
        )
    aoi, limit = _grid(by_servers, "aoi").mean(), by_servers.settings["scenario"]["max_aoi"]
    return [
        *findings,
        Finding("Mean AoI equals Gamma", str(limit), f"{aoi:.3f}", bool(np.isclose(aoi, limit))),
        _falls("Energy falls with Gamma", _grid(by_aoi, "energy_mj"), 0),
        _dips(by_aoi),
    ]
