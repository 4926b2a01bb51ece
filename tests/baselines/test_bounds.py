"""bound <= optimum <= every policy, and brute force confirms the optimum."""

import itertools

import numpy as np
import pytest
import transcription
from support import shaped

from dt_edge_baselines import NeverMigrate, Optimum, evaluate, lower_bound, make_baseline
from dt_edge_baselines.world import foresee

CYCLIC = ("always-migrate", "online:1", "never-migrate", "random", "rent-or-buy", "lookahead")


def brute_force(scenario, seed, cyclic=False):
    """The least cost over every joint decision of every slot, merging paths that reach the same state."""
    views, servers = list(foresee(scenario, seed)), range(scenario.num_servers)
    devices = np.arange(scenario.num_devices)
    syncs = [np.array(a) for a in itertools.product([-1, *servers], repeat=len(devices))]
    syncs = [a for a in syncs if len(set(a[a >= 0])) == (a >= 0).sum()]
    states = {(tuple(views[0].host), (1,) * len(devices)): 0.0}
    for view in views:
        energy, following = transcription.transmit_energy(view.sync_bits[:, None], view.gain), {}
        allowed = [a for a in syncs if not cyclic or np.array_equal(np.flatnonzero(a >= 0), view.scheduled)]
        for ((old, aoi), paid), a, b in itertools.product(
            states.items(), allowed, itertools.product(servers, repeat=len(devices))
        ):
            if max(aoi) <= scenario.max_aoi:
                joules = (a >= 0) * (energy[devices, a] + (a != b) * 1e-8 * view.sync_bits)
                joules += np.not_equal(old, b) * 1e-8 * view.twin_bits
                key, cost = (
                    (b, tuple(np.where(a >= 0, 1, np.add(aoi, 1)))),
                    transcription.cost(np.array(aoi), joules),
                )
                following[key] = min(following.get(key, np.inf), paid + cost.mean())
        states = following
    return min(states.values()) / len(views)


@pytest.mark.parametrize("shape", [(3, 2, 2), (2, 3, 3), (3, 1, 4), (2, 2, 1)])
@pytest.mark.parametrize("area_m", [150, 700])
def test_brute_force_confirms_the_optimum_and_the_cyclic_bound(shape, area_m):
    scenario = shaped(shape, num_slots=5, area_m=area_m, twin_bits=(1e6, 8e6))
    for seed in range(2):
        optimum = evaluate(Optimum(scenario, seed), scenario, [seed])["cost"][0]
        assert optimum == pytest.approx(brute_force(scenario, seed), rel=1e-8)
        best_cyclic = brute_force(scenario, seed, cyclic=True)
        assert 0.9 * best_cyclic < lower_bound(scenario, seed)["cost"] <= best_cyclic


@pytest.mark.parametrize("schedule", ["cyclic", "free"])
def test_with_one_device_the_bounds_are_exact(schedule):
    scenario = shaped((1, 4, 3), num_slots=9, area_m=400, twin_bits=4e6)
    for seed in range(5):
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


def test_what_is_too_large_or_not_proven_is_refused():
    with pytest.raises(ValueError, match="too large for the optimum"):
        Optimum("paper", 0)
    with pytest.raises(ValueError, match="not proven"):
        Optimum(shaped((12, 4, 4), num_slots=30), 0, time_limit_s=1e-3)
    with pytest.raises(ValueError, match="the limit is"):
        lower_bound(shaped((200, 40, 20), num_slots=10**8))
