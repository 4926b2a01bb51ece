"""Sub-channels, server height, no fading, each device's own sizes, and effects that change the links."""

import itertools
from dataclasses import dataclass

import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment
from small_worlds import brute_force, with_fields
from support import shaped

from dt_edge_baselines import Index, Optimum, PlaysIn, evaluate, lower_bound, play
from dt_edge_env import Effect, load_scenario
from dt_edge_env.scenario import HOOKS

CYCLIC = ("online:1", "always-migrate", "rent-or-buy", "lookahead")
FREE = ("oldest-first", "max-weight", "max-weight-2", "index", "index-map")
PLANNERS = ("lookahead", "max-weight", "max-weight-2", "index", "index-map")
OTHERS = ("server_height_m", "fading", "device_sync_bits", "device_twin_bits")
SEEDS = range(2000, 2003)
CAMPUS = load_scenario("campus", num_devices=40, num_servers=10, area_m=500, num_slots=200)


def cost(policy, scenario, seeds=SEEDS):
    return evaluate(policy, scenario, seeds)["cost"].mean()


@pytest.mark.parametrize(
    ("names", "shape"),
    [
        (("subchannels",), (4, 2, 1)),
        (("subchannels",), (4, 1, 2)),
        (("subchannels", "twins_per_server", "hop_m"), (4, 2, 1)),
        (("subchannels", "max_power_w", "overdue_cost"), (3, 2, 1)),
        (("subchannels", "overdue_cost"), (5, 1, 2)),
        (("subchannels", "leave"), (3, 1, 2)),
        (OTHERS, (3, 2, 2)),
        ((*OTHERS, "subchannels", "shadowing_db"), (3, 2, 1)),
    ],
    ids=str,
)
def test_brute_force_confirms_the_optimum_and_both_bounds(names, shape, tmp_path):
    sizes = {"sync_bits": (1e6, 2.5e6), "twin_bits": (1e6, 8e6)}
    for seed in range(2):
        rng = np.random.default_rng([seed, *shape])
        scenario = with_fields(names, shape, 5, rng, tmp_path, area_m=200, **sizes)
        best, best_cyclic = brute_force(scenario, seed), brute_force(scenario, seed, cyclic=True)
        assert cost(Optimum(scenario, seed), scenario, [seed]) == pytest.approx(best, rel=1e-6)
        assert 0.7 * best < lower_bound(scenario, seed, "free")["cost"] <= best * (1 + 1e-6)
        assert 0.7 * best_cyclic < lower_bound(scenario, seed)["cost"] <= best_cyclic * (1 + 1e-6)
        for name in (*CYCLIC, *FREE):
            assert cost(name, scenario, [seed]) >= (best_cyclic if name in CYCLIC else best) * (1 - 1e-6)


@pytest.mark.parametrize("name", [*CYCLIC, *FREE])
@pytest.mark.parametrize("twins_per_server", [None, 13])
def test_each_baseline_fills_the_subchannels_and_keeps_every_limit(name, twins_per_server):
    fields = {"subchannels": 4, "sync_bits": 5e5, "twin_bits": 1e6, "twins_per_server": twins_per_server}
    scenario = shaped((60, 5, 3), num_slots=60, movement="steady", speed_m_s=60, area_m=400, **fields)
    slots = list(play(name, scenario))
    assert max(view.aoi.max() for view, _ in slots) == 3
    assert all(np.bincount(outcome.server + 1)[1:].tolist() == [4] * 5 for _, outcome in slots[:-3])


@pytest.mark.parametrize("name", FREE)
def test_where_aoi_is_all_every_subchannel_is_used(name):
    scenario = shaped((60, 5, 10), num_slots=50, subchannels=3, sync_bits=5e5, aoi_weight=1)
    assert cost(name, scenario, [0]) == pytest.approx(lower_bound(scenario, 0, "free")["cost"], rel=0.01)


@pytest.mark.parametrize(
    "fields",
    [
        {"subchannels": 3, "sync_bits": (7e5, 1.7e6), "num_devices": 120},
        {"server_height_m": 100},
        {"fading": "none"},
    ],
    ids=lambda fields: next(iter(fields)),
)
def test_the_planners_stay_near_the_bound(fields):
    scenario = CAMPUS.replace(**fields)
    free, cyclic = (lower_bound(scenario, 2000, schedule)["cost"] for schedule in ("free", "cyclic"))
    assert cost("index", scenario, [2000]) < 1.15 * free
    assert cost("max-weight-2", scenario, [2000]) < 1.3 * free
    assert cost("lookahead", scenario, [2000]) < 1.3 * cyclic
    assert cost(PlaysIn(Index(scenario), "schedule"), scenario, [2000]) < 1.4 * free


@pytest.mark.parametrize("name", [*CYCLIC, *FREE, "bound:free"])
def test_each_devices_own_sizes_count_as_the_ranges_that_they_replace(name):
    ranges = CAMPUS.replace(sync_bits=2e5, twin_bits=1e6, aoi_weight=0.001, num_slots=60)
    own = CAMPUS.replace(
        device_sync_bits=[2e5] * 40, device_twin_bits=[1e6] * 40, aoi_weight=0.001, num_slots=60
    )
    assert cost(name, own, [0]) == cost(name, ranges, [0])


@pytest.mark.parametrize("twins_per_server", [None, 3])
def test_static_optimal_is_the_best_cycle_on_subchannels(twins_per_server):
    fields = {"subchannels": 2, "fading": "none", "movement": "none", "twins_per_server": twins_per_server}
    slots = list(play("static-optimal", shaped((7, 3, 2), num_slots=2, area_m=300, **fields), 1))
    transmit_j = slots[0][0].transmit_j
    allowed = (
        h for h in itertools.product(range(3), repeat=7) if np.bincount(h).max() <= (twins_per_server or 4)
    )
    least_j = min(transmit_j[range(7), hosts].sum() for hosts in allowed)
    assert sum(outcome.transmit_j for _, outcome in slots) == pytest.approx(least_j)
    assert sum(outcome.server >= 0 for _, outcome in slots).tolist() == [1] * 7


@pytest.mark.parametrize("hook", HOOKS)
def test_the_bounds_and_the_optimum_take_only_the_hooks_that_they_model(hook):
    def unchanged(self, *arguments):
        return getattr(Effect, hook)(self, *arguments)

    plain = shaped((2, 2, 2), num_slots=4)
    scenario = plain.replace(
        effects=[dataclass(frozen=True)(type("OneHook", (Effect,), {hook: unchanged}))()]
    )
    if hook in ("start", "advance", "device_features", "server_features", "measures"):
        assert lower_bound(scenario, 0, "free") == pytest.approx(lower_bound(plain, 0, "free"))
        assert cost("optimum", scenario, [0]) == pytest.approx(cost("optimum", plain, [0]))
        return
    for solve in (lower_bound, Optimum):
        with pytest.raises(ValueError, match=f"effect one_hook, which has the hook {hook}"):
            solve(scenario, 0)


def table_of_gains(seed):
    """Of devices and servers at other places than the scenario's."""
    devices, servers = (
        np.random.default_rng([seed, count]).uniform(0, 500, (count, 2)) for count in (40, 10)
    )
    return 10**-12.81 * (np.linalg.norm(devices[:, None] - servers, axis=2) / 1000) ** -3.76


@dataclass(frozen=True)
class MeasuredGains(Effect):
    def path_gain(self, view, gain):
        return np.broadcast_to(table_of_gains(0), gain.shape)


@pytest.mark.parametrize("movement", ["none", "steady"])
@pytest.mark.parametrize("name", PLANNERS)
def test_fixed_gains_cost_the_same_from_an_effect_as_from_mean_gain(name, movement):
    scenario = CAMPUS.replace(movement=movement)
    given = cost(name, scenario.replace(mean_gain=table_of_gains(0)))
    assert cost(name, scenario.replace(effects=[MeasuredGains()])) == pytest.approx(given, rel=0.1)


@dataclass(frozen=True)
class BlockedServers(Effect):
    first: int = 5

    def path_gain(self, view, gain):
        return gain * np.where(np.arange(gain.shape[2]) < self.first, 1, 1e-6)


@pytest.mark.parametrize("name", PLANNERS)
def test_twins_leave_blocked_servers_and_do_not_come_back(name):
    fields = {"num_devices": 20, "speed_m_s": 15, "shadowing_db": 4, "shadowing_m": 10, "twin_bits": 5e6}
    slots = list(play(name, CAMPUS.replace(effects=[BlockedServers()], **fields)))
    assert np.mean([outcome.host >= 5 for _, outcome in slots[40:]]) < 0.05


@pytest.mark.parametrize("name", PLANNERS)
def test_an_effect_that_keeps_the_gains_leaves_the_cost(name):
    scenario = CAMPUS.replace(speed_m_s=20, shadowing_db=4)
    with_effect = cost(name, scenario.replace(effects=[BlockedServers(first=10)]))
    assert with_effect == pytest.approx(cost(name, scenario), rel=0.03)


@dataclass(frozen=True)
class Relocated(Effect):
    """The servers take their final places only in the second slot."""

    slot: int = 1

    def server_positions(self, view, xy):
        places = np.random.default_rng(0).uniform(0, 500, (10, 2))
        return np.where(view.slot[:, None, None] >= self.slot, places, xy)


@pytest.mark.parametrize("name", ["rent-or-buy", "lookahead", "index", "index-map"])
def test_a_policy_sees_where_the_servers_are_now(name):
    """Moves in the first slot are wasted, so only the second half of the episode counts."""

    def late_cost(slot):
        scenario = CAMPUS.replace(
            effects=[Relocated(slot)], hop_m=150, speed_m_s=20, twin_bits=5e6, num_slots=400
        )
        return np.mean([outcome.cost for _, outcome in play(name, scenario, 2000)][200:])

    assert late_cost(1) == pytest.approx(late_cost(0), rel=0.08)


@dataclass(frozen=True)
class Resized(Effect):
    factor: float = 1.0
    slot: int = 0

    def bits_to_send(self, view, bits):
        return np.where(view.slot[:, None] >= self.slot, self.factor * bits, bits)


@pytest.mark.filterwarnings("ignore:sync_bits needs a spectral efficiency")
@pytest.mark.parametrize("factor", [0.1, 10])
@pytest.mark.parametrize("name", ["rent-or-buy", "oldest-first", *PLANNERS])
def test_sizes_from_an_effect_cost_what_the_same_field_does(name, factor):
    given, base = CAMPUS.replace(sync_bits=2e6), CAMPUS.replace(sync_bits=2e6 / factor)
    resized = base.replace(effects=[Resized(factor)])
    assert cost(name, resized) == pytest.approx(cost(name, given), rel=0.03)


@pytest.mark.parametrize("name", ["rent-or-buy", *PLANNERS])
def test_a_policy_sees_this_slots_sizes(name):
    def late_cost(slot):
        scenario = CAMPUS.replace(effects=[Resized(0.02, slot)], speed_m_s=20, first_hosts="nearest")
        return np.mean([outcome.cost for _, outcome in play(name, scenario, 2000)][100:])

    assert late_cost(1) == pytest.approx(late_cost(0), rel=0.08)


@pytest.mark.parametrize("name", ["rent-or-buy", "oldest-first", *PLANNERS])
def test_once_updates_are_empty_no_twin_moves_for_their_sake(name):
    slots = list(play(name, CAMPUS.replace(effects=[Resized(0, slot=1)], num_slots=80)))
    assert all(outcome.transmit_j + outcome.backhaul_j < 1e-9 for _, outcome in slots[1:])
    assert not any(outcome.migration_j for _, outcome in slots[20:])


def test_max_weight_serves_the_bids_on_subchannels_as_scipy_does():
    fields = {"num_devices": 20, "num_servers": 4, "area_m": 300, "num_slots": 30, "twins_per_server": 6}
    scenario = load_scenario("city", subchannels=2, sync_bits=1e6, **fields)
    for view, outcome in play("max-weight", scenario):
        age, left = view.aoi, scenario.max_aoi - view.aoi
        worth = 1.25 * 0.1 * age * (age + 1) / 2 * (1 + 2.5 / np.maximum(left, 1)) + 10 * (left <= 0)
        sync_j = view.transmit_j + view.backhaul_j[:, None] * view.hops[:, outcome.host].T
        gain_j = np.tile(np.where(view.usable, worth[:, None] / 900 - sync_j, 0).clip(min=0), 2)
        served = np.flatnonzero(outcome.server >= 0)
        best_j = gain_j[linear_sum_assignment(gain_j, maximize=True)].sum()
        assert gain_j[served, outcome.server[served]].sum() == pytest.approx(best_j, rel=1e-5)
