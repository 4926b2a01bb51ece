"""The hand-written policies beyond the paper's, and the shipped agents."""

import numpy as np
import pytest
from scipy import integrate
from support import ENVS, random_scenario, shaped

from dt_edge_agents import load_agent
from dt_edge_baselines import RentOrBuy, evaluate, make_baseline, play
from dt_edge_baselines.links import capped_share
from dt_edge_baselines.power import count_powers, percentile_w, share_above_handset
from dt_edge_env import Scenario

NAMES = (
    "online:1",
    "always-migrate",
    "never-migrate",
    "random",
    "rent-or-buy",
    "lookahead",
    "oldest-first",
    "index",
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


def test_a_twin_rents_until_its_bill_reaches_its_price():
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
