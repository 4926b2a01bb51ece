"""The hand-written policies beyond the paper's, and the shipped agents."""

import itertools
import warnings

import numpy as np
import pytest
from scipy import integrate
from scipy.optimize import linear_sum_assignment
from scipy.sparse import csr_array
from scipy.sparse.csgraph import maximum_bipartite_matching
from support import ENVS, random_limits, random_scenario, shaped, visiting_trace

from dt_edge_agents import load_agent
from dt_edge_baselines import RentOrBuy, evaluate, make_baseline, play
from dt_edge_baselines.evaluation.power import count_powers, percentile_w, share_above_handset
from dt_edge_baselines.policies.links import capped_share
from dt_edge_env import BatchSimulator, Scenario, Simulator, load_scenario

NAMES = (
    "online:1",
    "always-migrate",
    "never-migrate",
    "random",
    "rent-or-buy",
    "lookahead",
    "oldest-first",
    "max-weight",
    "max-weight-2",
    "index",
    "index-map",
)
SEEDS = range(10**7, 10**7 + 4)


def make(name, scenario):
    return load_agent(name) if name.endswith(ENVS) and name not in NAMES else make_baseline(name, scenario)


@pytest.mark.parametrize("name", [*NAMES, *(f"vehicles-{env}" for env in ENVS[:4])])
@pytest.mark.parametrize("field", ["mean_gain", "trace"])
def test_no_decision_changes_when_only_the_future_does(name, field):
    rng = np.random.default_rng(0)
    if field == "trace":
        worlds = rng.uniform(100, 900, (2, 1, 30, 2)) + rng.normal(0, 2, (2, 400, 30, 2)).cumsum(axis=1) / 2
        worlds = worlds.clip(0, 1000)
    else:
        worlds = 10 ** rng.uniform(-13, -8, (2, 1, 30, 10)) * rng.uniform(0.5, 1, (2, 400, 30, 10))
    worlds[1, :20] = worlds[0, :20]
    decisions = []
    for world in worlds:
        scenario = Scenario(num_servers=10, max_aoi=5, **{field: world})
        slots = zip(range(40), play(make(name, scenario), scenario, 1), strict=False)
        decisions.append(np.array([[outcome.server, outcome.host] for _, (_, outcome) in slots]))
    np.testing.assert_array_equal(decisions[0][:20], decisions[1][:20])
    assert (decisions[0][20:] != decisions[1][20:]).any()


@pytest.mark.parametrize("name", NAMES[4:])
def test_they_are_feasible_beyond_the_paper(name, tmp_path):
    rng = np.random.default_rng(2)
    scenarios = [random_scenario(rng, limits=True) for _ in range(25)]
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        for _ in range(6):
            trace, limits = visiting_trace(tmp_path / "trace.csv", rng), random_limits(rng, 13, 4)
            scenarios.append(Scenario(trace=trace, num_servers=4, max_aoi=4, num_slots=50, **limits))
    for scenario in [*scenarios, shaped((30, 2, 3), num_slots=60, overdue_cost=1)]:
        result = evaluate(make_baseline(name, scenario), scenario, [0, 1])
        assert np.isfinite(result["cost"]).all()
        assert result["fullest_server"].max() <= (scenario.twins_per_server or scenario.num_devices)


@pytest.mark.parametrize("name", ["rent-or-buy", "lookahead"])
def test_a_cyclic_scheduler_serves_as_many_as_it_can(name):
    scenario = load_scenario("city", num_devices=60, num_servers=9, num_slots=40)
    missed = 0
    for view, outcome in play(make_baseline(name), scenario):
        most = (maximum_bipartite_matching(csr_array(view.usable[view.scheduled]), "column") >= 0).sum()
        assert (outcome.server[view.scheduled] >= 0).sum() == (outcome.server >= 0).sum() == most
        missed += len(view.scheduled) - most
    assert missed


def test_static_optimal_keeps_every_limit_and_is_the_best_that_does():
    for limits in ({"twins_per_server": 2}, {"max_power_w": 0.02}, {"overdue_cost": 1, "max_aoi": 1}):
        fields = {
            "num_devices": 5,
            "num_servers": 3,
            "max_aoi": 3,
            "num_slots": 6,
            "area_m": 400,
            "hop_m": 50,
        }
        scenario = load_scenario("static", **fields | limits)
        slots = list(play(make_baseline("static-optimal"), scenario))
        view, period = slots[0][0], max(scenario.max_aoi, 2)
        options = [
            (-view.usable[range(5), hosts].sum(), (view.transmit_j * view.usable)[range(5), hosts].sum())
            for hosts in itertools.product(range(3), repeat=5)
            if np.bincount(hosts).max() <= (scenario.twins_per_server or period)
        ]
        cycle = [outcome for _, outcome in slots[:period]]
        served = sum((outcome.server >= 0).sum() for outcome in cycle)
        assert (-served, sum(outcome.transmit_j for outcome in cycle)) == pytest.approx(min(options))
        assert not any(outcome.backhaul_j + outcome.migration_j for _, outcome in slots)


@pytest.mark.parametrize("name", NAMES[4:])
def test_a_batch_changes_no_result(name):
    scenario = load_scenario("city", num_devices=40, num_servers=9, area_m=500, num_slots=60)
    together, simulator = make_baseline(name, scenario), BatchSimulator(scenario, SEEDS)
    while not simulator.done:
        simulator.step(together.decide(simulator.view()))
    scheduler = make_baseline(name, scenario)  # one object plays them all, one after the other
    for seed, cost in zip(SEEDS, simulator.summary()["cost"], strict=True):
        alone = Simulator(scenario, seed=seed)
        while not alone.done:
            alone.step(scheduler(alone.view()))
        assert alone.summary()["cost"] == cost


def test_a_subclass_that_decides_otherwise_is_not_passed_over():
    class Late(RentOrBuy):
        def __call__(self, view):
            server, host = super().__call__(view)
            return server, host if view.slot < 80 else view.host

    scenario = load_scenario("campus", num_devices=20, num_servers=8, num_slots=200)
    assert not hasattr(Late(), "decide")
    assert (
        evaluate(Late(), scenario, SEEDS)["migrations"].sum()
        < evaluate(RentOrBuy(), scenario, SEEDS)["migrations"].sum()
    )


@pytest.mark.parametrize(
    ("name", "costs"),
    [
        ("lookahead", [1.47728082611, 1.59259912]),
        ("rent-or-buy", [2.04187629536, 2.13921333194]),
        ("oldest-first", [2.04007122261, 1.9984928234]),
    ],
)
def test_their_costs_are_those_of_the_first_release(name, costs):
    np.testing.assert_allclose(evaluate(make_baseline(name), "campus", [0, 1])["cost"], costs, rtol=1e-9)


@pytest.mark.parametrize("name", NAMES[4:])
def test_they_are_feasible_on_random_scenarios(name):
    rng = np.random.default_rng(1)
    for scenario in [*(random_scenario(rng) for _ in range(40)), shaped((90, 2, 70), num_slots=150)]:
        result = evaluate(make_baseline(name, scenario), scenario, [0])
        assert np.isfinite(result["cost"][0])
        assert result["peak_aoi"][0] <= scenario.max_aoi


def test_each_step_up_in_freedom_pays_on_campus():
    ladder = ("always-migrate", "campus-migrate", "lookahead", "index")
    costs = [evaluate(make(name, "campus"), "campus", SEEDS)["cost"].mean() for name in ladder]
    assert (np.diff(costs) < -0.1).all()


@pytest.mark.parametrize("scenario", ["paper", "campus", "vehicles"])
@pytest.mark.parametrize(
    ("env", "most"), [("migrate", 1.01), ("beta", 1.01), ("twins", 0.97), ("schedule", 0.85)]
)
def test_each_shipped_agent_is_at_least_as_good_as_the_best_beta(scenario, env, most):
    best = min(evaluate(make(name, scenario), scenario, SEEDS)["cost"].mean() for name in NAMES[:3])
    cost = evaluate(load_agent(f"{scenario}-{env}"), scenario, SEEDS)["cost"].mean()
    assert cost <= best * (most if scenario == "paper" else 0.9)


@pytest.mark.parametrize(
    ("agent", "rival"),
    [
        *((f"{scenario}-network", "lookahead") for scenario in ("paper", "campus", "vehicles")),
        *((f"city-{env}", "never-migrate") for env in ("migrate", "twins", "network")),
    ],
)
def test_a_shipped_agent_that_learned_from_the_true_cost_beats_its_rival(agent, rival):
    scenario = agent.partition("-")[0]
    ours, theirs = (evaluate(name, scenario, range(3))["cost"].mean() for name in (f"agent:{agent}", rival))
    assert ours < theirs


def test_a_twin_rents_until_it_has_paid_its_price():
    # The far server is out of reach, so each sync pays 35 mJ of backhaul. The twin costs 100 mJ to move.
    fields = {
        "mean_gain": [[1e-20, 1e-5]],
        "max_aoi": 1,
        "sync_bits": 3.5e6,
        "twin_bits": 1e7,
        "num_slots": 9,
    }
    episodes = [[outcome for _, outcome in play(RentOrBuy(), Scenario(**fields), seed)] for seed in range(6)]
    outcomes = next(episode for episode in episodes if episode[0].previous_host[0] == 0)
    assert [outcome.host[0] for outcome in outcomes] == [0, 0, 1, 1, 1, 1, 1, 1, 1]


def test_oldest_first_syncs_the_oldest_and_more_of_them_when_aoi_matters_more():
    counts = []
    for weight in (0.1, 0.9):
        scenario = Scenario(aoi_weight=weight, num_slots=30)
        for view, outcome in play(make_baseline("oldest-first"), scenario):
            assert view.aoi[outcome.server >= 0].min() >= view.aoi[outcome.server < 0].max()
        counts.append(np.count_nonzero(outcome.server >= 0))
    assert counts == [10, 40]


@pytest.mark.parametrize("ratio", [0.01, 0.3, 4])
def test_the_expected_sync_energy_is_the_integral(ratio):
    expected = integrate.quad(lambda fade: min(ratio / fade, 1) * np.exp(-fade), 0, 50, points=[ratio])[0]
    assert capped_share(np.array(ratio)) == pytest.approx(expected)


def test_power_percentiles_are_numpys():
    powers = np.random.default_rng(0).lognormal(-4, 3, 50_000)
    for percent in (50, 95, 99):
        assert percentile_w(count_powers(powers), percent) == pytest.approx(
            np.percentile(powers, percent), rel=0.023
        )
    assert share_above_handset(count_powers(powers)) == (powers > 0.2).mean()


def test_max_weight_serves_the_bids_as_scipy_does():
    scenario = load_scenario("city", num_devices=20, num_servers=8, area_m=500, num_slots=40)
    for view, outcome in play("max-weight", scenario):
        age, left = view.aoi, scenario.max_aoi - view.aoi
        worth = 1.25 * 0.1 * age * (age + 1) / 2 * (1 + 2.5 / np.maximum(left, 1)) + 10 * (left <= 0)
        sync_j = view.transmit_j + view.backhaul_j[:, None] * view.hops[:, outcome.host].T
        gain_j = np.where(view.usable, worth[:, None] / 900 - sync_j, 0).clip(min=0)
        served = np.flatnonzero(outcome.server >= 0)
        best_j = gain_j[linear_sum_assignment(gain_j, maximize=True)].sum()
        assert gain_j[served, outcome.server[served]].sum() == pytest.approx(best_j, rel=1e-5)


PATHS = np.random.default_rng(0).uniform(200, 800, (1, 30, 2)) + np.arange(80)[:, None, None] * [0.5, 0.2]
GAINS = 10 ** np.random.default_rng(0).uniform(-13, -9, (30, 10))


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("name", [*NAMES[4:], "agent:city-value"])
@pytest.mark.parametrize(
    ("fields", "idle"),
    [
        ({"trace": PATHS}, {"speed_m_s": 90, "movement": "steady", "turn_rad": 1}),
        ({"devices": PATHS[0]}, {"speed_m_s": 90, "movement": "steady", "turn_rad": 1}),
        ({"movement": "random-walk", "shadowing_db": 0}, {"turn_rad": 1, "shadowing_m": 3}),
        (
            {"mean_gain": GAINS, "movement": "steady"},
            {"path_loss_db": 90, "path_loss_db_per_decade": 20, "min_distance_m": 200},
        ),
    ],
)
def test_a_field_without_meaning_changes_no_result(name, fields, idle):
    fields = {"num_devices": 30, "num_servers": 10, "num_slots": 80, "shadowing_db": 6} | fields
    first, second = (evaluate(name, Scenario(**fields | more), [0])["cost"] for more in ({}, idle))
    assert first == second


def test_max_error_gains_from_knowing_the_factory():
    costs = {
        name: evaluate(name, "factory", SEEDS)["cost"].mean() for name in ("max-error", "max-weight", "index")
    }
    assert costs.pop("max-error") < 0.85 * min(costs.values())
