"""bound <= optimum <= every policy, and brute force confirms the optimum."""

from types import SimpleNamespace

import numpy as np
import pytest
from small_worlds import FIELD_SETS, brute_force, with_fields
from support import shaped

from dt_edge_baselines import NeverMigrate, Optimum, evaluate, lower_bound, make_baseline
from dt_edge_env import Scenario

CYCLIC = ("always-migrate", "online:1", "never-migrate", "random", "rent-or-buy", "lookahead")


@pytest.mark.parametrize("shape", [(3, 2, 2), (2, 3, 3), (3, 1, 4), (2, 2, 1)])
@pytest.mark.parametrize("area_m", [150, 700])
def test_brute_force_confirms_the_optimum_and_the_cyclic_bound(shape, area_m):
    scenario = shaped(shape, num_slots=5, area_m=area_m, twin_bits=(1e6, 8e6))
    for seed in range(2):
        optimum = evaluate(Optimum(scenario, seed), scenario, [seed])["cost"][0]
        assert optimum == pytest.approx(brute_force(scenario, seed), rel=1e-8)
        best_cyclic = brute_force(scenario, seed, cyclic=True)
        assert 0.9 * best_cyclic < lower_bound(scenario, seed)["cost"] <= best_cyclic


@pytest.mark.parametrize("names", FIELD_SETS, ids=lambda names: "+".join(sorted(names)))
@pytest.mark.parametrize("shape", [(3, 2, 2), (2, 3, 2)])
def test_and_so_it_does_beyond_the_paper(names, shape, tmp_path):
    for seed in range(2):
        rng = np.random.default_rng([seed, *shape])
        scenario = with_fields(names, shape, 6, rng, tmp_path, twin_bits=(1e6, 8e6))
        optimum = evaluate(Optimum(scenario, seed), scenario, [seed])["cost"][0]
        assert optimum == pytest.approx(brute_force(scenario, seed), rel=1e-8)
        assert 0 < lower_bound(scenario, seed, "free")["cost"] <= optimum
        best_cyclic, bound = brute_force(scenario, seed, cyclic=True), lower_bound(scenario, seed)
        assert 0 < bound["cost"] <= best_cyclic
        for name in (*CYCLIC, "oldest-first", "index"):
            result = evaluate(make_baseline(name, scenario), scenario, [seed])
            assert result["cost"][0] >= (best_cyclic if name in CYCLIC else optimum) * (1 - 1e-8)
            if name in CYCLIC and "max_power_w" not in names:
                assert bound["aoi"] == pytest.approx(result["aoi"][0])


def test_with_more_devices_than_turns_the_cyclic_bound_lets_some_miss_theirs():
    scenario = shaped((3, 1, 2), num_slots=6, area_m=300, overdue_cost=3)
    optimum = evaluate(Optimum(scenario, 0), scenario, [0])["cost"][0]
    assert optimum == pytest.approx(brute_force(scenario, 0), rel=1e-8)
    assert 0.9 * optimum < lower_bound(scenario, 0, "free")["cost"] <= optimum
    best_cyclic = brute_force(scenario, 0, cyclic=True)
    assert 0.8 * best_cyclic < lower_bound(scenario, 0)["cost"] <= best_cyclic


@pytest.mark.parametrize(
    "names", [(), ("max_power_w", "hop_m"), ("overdue_cost", "hop_m", "leave"), ("leave",)]
)
@pytest.mark.parametrize("schedule", ["cyclic", "free"])
def test_with_one_device_the_bounds_are_exact(schedule, names, tmp_path):
    for seed in range(5):
        scenario = with_fields(names, (1, 4, 3), 14, np.random.default_rng(seed), tmp_path, twin_bits=4e6)
        best = brute_force(scenario, seed, schedule == "cyclic")
        assert lower_bound(scenario, seed, schedule)["cost"] == pytest.approx(best, rel=1e-8)


@pytest.mark.parametrize("seed", range(25))
def test_bound_optimum_and_policies_are_in_order(seed):
    rng = np.random.default_rng(seed)
    servers, max_aoi = rng.integers(1, 5, 2)
    scenario = shaped(
        (rng.integers(1, min(servers * max_aoi, 6) + 1), servers, max_aoi),
        num_slots=rng.integers(1, 10),
        area_m=rng.choice([100, 500, 1500]),
        aoi_weight=rng.choice([0, 0.1, 0.7, 1]),
        twin_bits=(1e6, 2e7),
    )
    optimum, cyclic = (
        evaluate(Optimum(scenario, seed), scenario, [seed])["cost"][0],
        lower_bound(scenario, seed),
    )
    assert lower_bound(scenario, seed, "free")["cost"] <= optimum
    for name in (*CYCLIC, "oldest-first", "index"):
        result = evaluate(make_baseline(name, scenario), scenario, [seed])
        assert optimum <= result["cost"][0] * (1 + 1e-9)
        if name in CYCLIC:
            assert cyclic["cost"] <= result["cost"][0]
            assert cyclic["energy_mj"] <= result["energy_mj"][0]
            assert cyclic["aoi"] == pytest.approx(result["aoi"][0])


def extreme_world(rng):
    servers, max_aoi = int(rng.integers(2, 7)), int(rng.integers(1, 4))
    devices = int(rng.integers(1, min(servers * max_aoi, 4) + 1))
    gain = 10 ** rng.uniform(-12, rng.choice([-9, -2]), (devices, servers))
    gain[rng.random(gain.shape) < rng.choice([0.3, 0.75])] = rng.choice([1e-20, 1e-30])
    return shaped(
        (devices, servers, max_aoi),
        num_slots=6,
        mean_gain=gain,
        backhaul_j_per_bit=rng.choice([0, 1e-14, 1e-8, 1]),
        migration_j_per_bit=rng.choice([0, 1e-14, 1e-8, 1]),
        aoi_weight=rng.choice([0, 1e-9, 0.1, 1]),
        energy_unit_j=rng.choice([1e-12, 1e-3, 1e6]),
    )


@pytest.mark.parametrize("seed", range(30))
def test_they_are_in_order_with_extreme_gains_and_prices(seed):
    scenario = extreme_world(np.random.default_rng(seed))
    optimum = evaluate(Optimum(scenario, seed), scenario, [seed])["cost"][0]
    assert lower_bound(scenario, seed, "free")["cost"] <= optimum
    cyclic = lower_bound(scenario, seed)["cost"]
    for name in (*CYCLIC, "oldest-first", "index"):
        cost = evaluate(make_baseline(name, scenario), scenario, [seed])["cost"][0]
        assert max(optimum * (1 - 1e-9), cyclic * (name in CYCLIC)) <= cost


def test_dead_links_do_not_hide_the_differences_between_live_ones():
    rng = np.random.default_rng(0)
    gain = np.where(rng.random((5, 8)) < 0.75, 1e-20, 10 ** rng.uniform(-11, -9, (5, 8)))
    gain[np.arange(5), np.arange(5)] = 1e-10
    fields = {"num_slots": 8, "aoi_weight": 0, "backhaul_j_per_bit": 0, "migration_j_per_bit": 0}
    # With only transmit energy priced, a link that is never worth using may be as dear as it likes.
    dead, dear = (Scenario(max_aoi=3, mean_gain=np.maximum(gain, least), **fields) for least in (0, 1e-14))
    for seed in range(3):
        costs = [evaluate(Optimum(scenario, seed), scenario, [seed])["cost"][0] for scenario in (dead, dear)]
        assert costs[0] == pytest.approx(costs[1], rel=1e-6)


def test_a_solver_failure_is_not_called_a_time_limit(monkeypatch):
    failure = SimpleNamespace(status=4, message="Numerical trouble.")
    monkeypatch.setattr("dt_edge_baselines.bounds.milp.milp", lambda *_, **__: failure)
    with pytest.raises(ValueError, match="the solver failed on this world: Numerical trouble"):
        Optimum(shaped((2, 2, 2), num_slots=3), 0)


@pytest.mark.parametrize(
    ("scenario", "schedule", "name", "least", "episodes"),
    [
        ("paper", "cyclic", "energy_mj", 0.89, 20),
        ("paper", "free", "cost", 0.67, 8),
        ("campus", "cyclic", "energy_mj", 0.26, 8),
    ],
)
def test_the_bounds_are_tight(scenario, schedule, name, least, episodes):
    bound = np.mean([lower_bound(scenario, seed, schedule)[name] for seed in range(episodes)])
    assert bound >= least * evaluate(NeverMigrate(), scenario, range(episodes))[name].mean()


def test_the_bounds_are_those_of_the_first_release():
    assert lower_bound("paper", 0)["cost"] == pytest.approx(2.313684874540638, rel=1e-9)
    assert lower_bound(Scenario(num_slots=60), 0, "free")["cost"] == pytest.approx(
        1.7319527143478242, rel=1e-9
    )


def test_what_is_too_large_or_not_proven_is_refused():
    with pytest.raises(ValueError, match="too large for the optimum"):
        Optimum("paper", 0)
    with pytest.raises(ValueError, match="not proven within"):
        Optimum(shaped((12, 4, 4), num_slots=30), 0, time_limit_s=1e-3)
    with pytest.raises(ValueError, match="the limit is"):
        lower_bound(shaped((200, 40, 20), num_slots=10**8))
