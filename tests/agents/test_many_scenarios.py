"""One run on several scenarios, and on ranges of their fields."""

import json
import warnings

import numpy as np
import pytest
from scipy.stats import gmean, kstest
from support import SET_SMALL, SMALL, run

from dt_edge_agents import EdgeVecEnv, load_agent, load_model, train
from dt_edge_agents.recipes.scenarios import Scenarios
from dt_edge_agents.runs.files import read_weights
from dt_edge_agents.vec_envs.mixed import MixedVecEnv
from dt_edge_agents.vec_envs.shaping import ScaledReward
from dt_edge_baselines import evaluate
from dt_edge_env import Scenario, load_scenario

TINY = Scenario(**SMALL)
BOTH = [TINY, TINY.replace(num_devices=9, aoi_weight=0.5, num_slots=7)]
BRIEF = {"validations": 1, "validation_episodes": 1, "networks": 3}


def test_draws_are_valid_and_even_on_a_log_scale():
    ranges = {"num_servers": (10, 80), "speed_m_s": (1, 50), "fading": ("once", "per-slot")}
    scenarios, random = Scenarios(["campus", "city"], ranges), np.random.default_rng(0)
    draws = [scenarios.draw(random) for _ in range(300)]
    cities = [one for one in draws if one.twins_per_server]
    assert 110 < len(cities) < 190 and 110 < sum(one.fading == "once" for one in draws) < 190
    assert all(one.twins_per_server == -(-7 * 40 // one.num_servers) for one in cities)
    assert min(one.num_servers for one in draws if not one.twins_per_server) == 20  # K <= M x Gamma
    speeds = np.log([one.speed_m_s for one in draws]).ravel() / np.log(50)
    assert kstest(speeds, "uniform").pvalue > 0.01


def test_a_draw_changes_three_fields_at_most_and_a_fixed_scenario_draws_nothing():
    names, random = (
        ("area_m", "slot_s", "turn_rad", "min_distance_m", "path_loss_db"),
        np.random.default_rng(0),
    )
    scenarios = Scenarios(TINY, {name: (getattr(TINY, name), 1.1 * getattr(TINY, name)) for name in names})
    draws = [scenarios.draw(random) for _ in range(30)]
    assert {sum(getattr(one, name) != getattr(TINY, name) for name in names) for one in draws} == {1, 2, 3}
    assert Scenarios(TINY).draw(None) is TINY


@pytest.mark.parametrize(
    ("ranges", "message"),
    [
        ({"aera_m": (1, 2)}, "area_m"),
        ({"area_m": (9, 2)}, "least first"),
        ({"area_m": 5}, "two numbers"),
        ({"aoi_weight": (0.1, 5)}, "aoi_weight"),
        ("area_m", "as a dict"),
    ],
)
def test_a_bad_range_is_refused_and_leaves_no_run(tmp_path, ranges, message):
    with pytest.raises(ValueError, match=message):
        train(tmp_path / "run", scenario=TINY, ranges=ranges)
    assert not (tmp_path / "run").exists()


def test_each_part_of_the_mixture_is_its_scenarios_own_environment():
    envs = MixedVecEnv(lambda one: ScaledReward(EdgeVecEnv("migrate", 1, one)), Scenarios(BOTH).draw, 1, 2)
    observations, lengths = envs.reset(), set()
    for _ in range(8):
        batch = envs.envs[0].unwrapped.batch
        plain = ScaledReward(EdgeVecEnv("migrate", 1, batch.scenario))
        plain.unwrapped.seed(seed := batch.net.seed.tolist()[0])
        expected, done = plain.reset(), [False]
        while not done[0]:
            assert np.array_equal(observations[:1], expected) and not observations[1].any() and seed >= 2**63
            observations, rewards, dones, infos = envs.step(np.ones(2, int))
            expected, reward, done, _ = plain.step(np.ones(1, int))
            assert (rewards.tolist(), dones.tolist()) == ([reward[0], 0], [done[0]] * 2)
        lengths.add(infos[0]["episode"]["l"])
    assert lengths == {7, 12}


@pytest.mark.parametrize(
    ("env", "algo"),
    [("beta", "sac"), ("twins", "dqn"), ("schedule", "ppo"), ("network", "ppo"), ("network", "a2c")],
)
def test_a_run_on_several_validates_on_all_and_resumes(tmp_path, env, algo):
    train(tmp_path, env=env, algo=algo, scenario=BOTH, steps=200, hyper=BRIEF, show_progress=False)
    train(
        tmp_path,
        resume=True,
        steps=read_weights(tmp_path / "latest.npz")[0]["steps"] + 1,
        show_progress=False,
    )
    for policy in (load_agent(tmp_path, "latest"), load_model(tmp_path, "latest")):
        costs = [evaluate(policy, one, [2**62])["cost"][0] for one in BOTH]
        assert gmean(costs) == pytest.approx(read_weights(tmp_path / "latest.npz")[0]["validation_cost"])
    with pytest.raises(ValueError, match="of scenario 2"):
        train(tmp_path, resume=True, scenario=TINY)


def test_the_command_stores_its_ranges_and_the_agent_warns_only_outside_them(tmp_path, capsys):
    ranges = "area_m=200,900", "num_devices=10,30", "fading=once,per-slot"
    command = "train", "--env", "twins", "--scenario", "paper", "campus", *SET_SMALL, "--range", *ranges
    assert run(capsys, *command, "--steps", 100, "--hyper", "validations=1", "--out", tmp_path)[0] == 0
    assert json.loads((tmp_path / "run.json").read_text())["ranges"]["area_m"] == [200, 900]
    with warnings.catch_warnings(record=True, action="always") as caught:
        for fields in ({"area_m": 210, "num_devices": 30, "fading": "once"}, {"area_m": 100}):
            load_agent(tmp_path).check(load_scenario("campus", **SMALL | fields))
    assert ["area_m was 200.0, and is 100.0" in str(one.message) for one in caught] == [True]
