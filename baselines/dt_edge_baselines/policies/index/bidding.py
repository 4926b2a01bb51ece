"""The index policy through Schedule-v0, from levels to bids. The Schedule agents start as its copy."""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from dt_edge_env import Scenario, load_scenario
from dt_edge_env.envs import BID_DECADES, BID_FLOOR, DOUBLINGS_PER_UNIT, SYMLOG_LIMIT, amount_of
from dt_edge_env.scenario import ScenarioLike

from ..links import mean_share
from ..predictor import ObservationPolicy

# The table's axes: the levels of the link to the host and of the host's price, and the backhaul price.
_LINKS, _PRICES, _BACKHAULS = 48, 10, 5
_MAX_AGES = 32  # steps of AoI in the table; a longer limit gets several slots to a step
_CYCLES = 6  # times Gamma: farther from the end of the episode, bids no longer change
_USELESS = 8  # backhaul prices: a link this expensive is as good as none
_HEADROOM = 1.5  # times the most expensive route: the most that is ever bid
# A move waits until the saving at the present position would make up this share of its price. Tuned.
_MARGIN_NOW = 0.5


class _Table(NamedTuple):
    """All in energy units."""

    bids: np.ndarray  # [steps left, age, link, price, backhaul]
    rates: np.ndarray  # [link, price, backhaul] the long-run cost of a slot
    stride: int  # slots to a step: above _MAX_AGES, time is coarsened
    backhauls: np.ndarray
    top_level: float  # links above this level are as good as none


@lru_cache(maxsize=4)
def _solve(scenario: Scenario) -> _Table:
    """One device's optimal stopping problem: sync at this slot's price, or wait for a better fade."""
    stride = -(-scenario.max_aoi // _MAX_AGES)
    ages, steps = -(-scenario.max_aoi // stride), -(-scenario.num_slots // stride)
    per_unit = max(scenario.cost_per_j * scenario.energy_unit_j, 1e-9)
    aoi_cost = scenario.cost_per_aoi * stride**2 / per_unit * np.arange(1, ages + 1)[:, None, None, None]
    backhauls = (
        np.linspace(*scenario.effective.sync_bits, _BACKHAULS)
        * scenario.backhaul_j_per_bit
        / scenario.energy_unit_j
    )
    top_level = min(np.log2(2 + _USELESS * backhauls[-1]) / DOUBLINGS_PER_UNIT, SYMLOG_LIMIT)
    link = amount_of(top_level * ((np.arange(_LINKS) + 0.5) / _LINKS) ** 2)[:, None, None]
    price = amount_of(top_level * (np.arange(_PRICES) / _PRICES) ** 2)[:, None]

    # values[n][a]: the cost of the last n steps from age a + 1. Only after the end may the limit be passed.
    values = [np.zeros((ages + 1, _LINKS, _PRICES, _BACKHAULS))]
    bids = [values[0][1:]]
    for _ in range(min(steps, _CYCLES * ages)):
        later = values[-1]
        bid = later[1:] - later[0]
        cap = np.minimum(bid, backhauls)
        room = np.maximum(cap - price, 1e-12)
        paid = np.minimum(cap, price + room * mean_share(link / room, scenario.fading))
        values.append(np.concatenate([aoi_cost + later[0] + paid, np.full_like(later[:1], np.inf)]))
        bids.append(np.minimum(bid, 1e9))
    span = min(2 * ages, len(values) - 1)
    rates = (values[-1][0] - values[-1 - span][0]) / (span * stride)
    return _Table(np.array(bids, np.float32), rates, stride, backhauls, top_level)


class Bidder(ObservationPolicy):
    """Each device bids what a sync is worth to it, and the Schedule environment matches on bid less energy.

    The bid is exact for a device alone, with a fixed mean link and a fixed price at its host: it counts the
    AoI saved, the chance of a better fade, the deadline and the end of the episode. A twin moves when the
    same model says that its target saves more than the migration costs.
    """

    def __init__(self, scenario: ScenarioLike = "paper", **overrides: Any) -> None:
        super().__init__("schedule")
        self.scenario = load_scenario(scenario, **overrides)

    def _act(self, observations: np.ndarray) -> np.ndarray:
        scenario, table, names = self.scenario, _solve(self.scenario), self.task.features
        seen = dict(zip(names, observations.reshape(-1, len(names)).T, strict=True))
        position = np.interp(amount_of(seen["backhaul_price"]), table.backhauls, np.arange(_BACKHAULS))
        backhaul = np.minimum(position.astype(np.intp), _BACKHAULS - 2)
        blend = position - backhaul

        def cell(link: np.ndarray, price: np.ndarray) -> np.ndarray:
            links = np.minimum(np.sqrt(link / table.top_level) * _LINKS, _LINKS - 1).astype(np.intp)
            prices = np.minimum(np.sqrt(price / table.top_level) * _PRICES + 0.5, _PRICES - 1)
            return (links * _PRICES + prices.astype(np.intp)) * _BACKHAULS + backhaul

        def read(array: np.ndarray, cells: np.ndarray) -> np.ndarray:
            return (1 - blend) * array.take(cells) + blend * array.take(cells + 1)

        def saving(suffix: str) -> np.ndarray:
            host, target = (
                cell(seen[f"mean_{end}{suffix}"], seen[f"{end}_price"]) for end in ("host", "target")
            )
            return (
                (read(table.rates, host) - read(table.rates, target))
                * amount_of(seen["span"])
                * scenario.max_aoi
            )

        price = amount_of(seen["migration_price"])
        moves = (saving("_ahead") > price) & (saving("") > _MARGIN_NOW * price)
        moves &= seen["can_move"] > 0
        horizon, ages = table.bids.shape[:2]
        left = np.minimum(np.rint(seen["time_left"] * scenario.num_slots / table.stride), horizon - 1)
        age = np.clip((np.rint(seen["aoi"] * scenario.max_aoi) - 1) // table.stride, 0, ages - 1)
        link = np.where(moves, seen["mean_target"], seen["mean_host"])
        busy = np.where(moves, seen["target_price"], seen["host_price"])
        bid = read(table.bids, (left * ages + age).astype(np.intp) * table.rates.size + cell(link, busy))
        # At the deadline the environment forces the sync, so no bid need exceed the most expensive route.
        bid = np.minimum(
            bid, _HEADROOM * (amount_of(seen["backhaul_price"]) + amount_of(seen["transmit_best"]))
        )
        action = np.minimum(np.log10(1 + np.maximum(bid, 0) / BID_FLOOR) / BID_DECADES, 1)
        return (
            np.stack([action, np.where(moves, 1, -1)], axis=1)
            .astype(np.float32)
            .reshape(len(observations), -1)
        )
