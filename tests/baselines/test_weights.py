"""From one end of the trade-off between AoI and energy to the other."""

from dataclasses import replace
from unittest import mock

import numpy as np
import pytest
from small_worlds import brute_force, with_fields

from dt_edge_baselines import Index, evaluate, lower_bound
from dt_edge_baselines.bounds.counting import counting_bound
from dt_edge_baselines.bounds.world import Stays, foresee
from dt_edge_baselines.policies.aoi_floor import floored_cost_per_aoi
from dt_edge_baselines.policies.index.state import Tuning
from dt_edge_env import BatchView, Simulator, load_scenario

SEEDS = range(2000, 2004)
SMALL_CAMPUS = load_scenario(
    "campus", num_devices=30, num_servers=6, area_m=400, num_slots=300, first_hosts="nearest"
)


def bend(policy, scenario, weights=(0.001, 0.01, 0.1, 0.9, 0.999), seeds=SEEDS):
    """The most by which one of a policy's points is worse than another in both AoI and energy."""
    results = [evaluate(policy, scenario.replace(aoi_weight=weight), seeds) for weight in weights]
    aoi, energy = (np.array([result[name].mean() for result in results]) for name in ("aoi", "energy_mj"))
    return np.minimum(aoi[:, None] / aoi, energy[:, None] / energy).max() - 1


def test_max_weight_bends_back_and_its_successor_does_not():
    assert bend("max-weight", SMALL_CAMPUS) > 0.3
    assert bend("max-weight-2", SMALL_CAMPUS) < 0.03


def test_the_floor_under_the_price_of_aoi_keeps_index_from_bending_back():
    points = load_scenario("campus"), (0.001, 0.03), SEEDS[:2]
    assert bend("index:aoi_floor=0", *points) > 0.03 > bend("index", *points)


@pytest.mark.parametrize("name", ["paper", "crowded", "static", "campus", "vehicles", "city", "factory"])
def test_the_floor_of_index_is_below_the_price_of_aoi_in_the_named_scenarios(name):
    scenario = load_scenario(name)
    assert floored_cost_per_aoi(scenario, Tuning().aoi_floor) == scenario.cost_per_aoi


@pytest.mark.parametrize("name", ["index", "max-weight-2"])
@pytest.mark.parametrize(
    "fields", [{"area_m": 80}, {"area_m": 80, "backhaul_j_per_bit": 1e-6}, {"overdue_cost": 0}], ids=str
)
def test_the_floor_does_no_harm_where_the_limit_risks_little(name, fields):
    scenario = SMALL_CAMPUS.replace(aoi_weight=0.001, num_slots=150, **fields)
    floored, plain = (evaluate(name + more, scenario, SEEDS)["cost"].mean() for more in ("", ":aoi_floor=0"))
    assert floored < 1.03 * plain


@pytest.mark.parametrize("weight", [0.9, 0.99, 0.999, 1])
def test_the_free_bound_holds_up_where_aoi_is_all(weight):
    aoi, total = np.ones(30), 0
    for _ in range(300):  # the six oldest sync
        total, aoi = total + aoi.mean(), np.sort(aoi) + 1
        aoi[-6:] = 1
    scenario = SMALL_CAMPUS.replace(aoi_weight=weight)
    bound, index = lower_bound(scenario, 0, "free")["cost"], evaluate("index", scenario, [0])["cost"][0]
    assert weight * total / 300 * (1 - 1e-9) <= bound <= index < 1.02 * bound


@pytest.mark.parametrize("names", [(), ("overdue_cost",), ("overdue_cost", "leave")])
def test_counting_gives_the_least_cost_of_aoi(names, tmp_path):
    max_aoi = 2 if names else 4
    for seed in range(3):
        scenario = with_fields(names, (4, 1, max_aoi), 7, np.random.default_rng(seed), tmp_path, aoi_weight=1)
        stays = Stays()
        for view in foresee(scenario, seed):
            stays.see(view)
        _, begins, ends, _ = np.transpose(stays.all)
        counted = counting_bound(scenario, begins, ends) / (ends - begins).sum()
        best, bound = brute_force(scenario, seed), lower_bound(scenario, seed, "free")["cost"]
        assert counted * (1 - 1e-9) <= bound <= best
        if "leave" not in names:
            assert counted == pytest.approx(best)


def test_among_equal_losses_index_prefers_the_lower_numbers():
    """NumPy's default sort orders ties by the processor."""
    fields = {"sync_bits": 3e6, "twin_bits": 1e7, "movement": "none", "aoi_weight": 0}
    view = Simulator(load_scenario("campus", num_devices=108, num_servers=12, **fields), seed=0).view()
    # Three kinds of equal devices. None likes its fade, but 12 must sync now for all to keep the limit.
    kinds, links_j = np.arange(108) % 3, np.ones((108, 12))
    tied = {"transmit_j": (1 + kinds[:, None]) * links_j, "mean_transmit_j": 1e-3 * links_j}
    view = replace(view, slot=5, aoi=np.full(108, 2), host=np.zeros(108, int), **tied)
    with mock.patch.object(BatchView, "must_sync", autospec=True, side_effect=BatchView.must_sync) as guard:
        assert (Index(move_now=1e6, move_at_sync=1e6)(view).server >= 0).sum() == 12
    places = np.rint(-guard.call_args.args[1][0] % 1 * 108)  # the fraction of a priority is minus the place
    assert places.tolist() == (36 * kinds + np.arange(108) // 3).tolist()
