"""What a loaded agent knows of its training, and whose random streams a run draws from."""

import random
import shutil
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import torch
from stable_baselines3 import PPO
from support import ROOT, SMALL

from dt_edge_agents import load_agent, load_model, train
from dt_edge_agents.runs.files import read_weights, shipped_runs
from dt_edge_baselines import evaluate
from dt_edge_bench import compare
from dt_edge_env import Scenario, Simulator, load_scenario

TINY = Scenario(**SMALL)
BRIEF = {"validations": 1, "validation_episodes": 1, "networks": 2}


def told(function, *arguments, **options):
    with warnings.catch_warnings(record=True, action="always") as caught:
        function(*arguments, **options)
    return [str(one.message) for one in caught if "trained on" in str(one.message)]


@pytest.mark.parametrize(
    ("fields", "named"),
    [
        ({"num_slots": 7, "num_devices": 210, "turn_rad": 0.011, "shadowing_m": 500}, []),
        ({"num_devices": 800, "num_servers": 160, "area_m": 2000}, []),
        ({"area_m": 4000}, ["area_m"]),
        ({"num_servers": 20, "fading": "once"}, ["num_servers", "fading"]),
        ({"aoi_weight": 0.5, "noise_dbm_per_hz": -170}, ["noise_dbm_per_hz", "aoi_weight"]),
        ({"overdue_cost": 1000, "speed_m_s": (0, 1)}, ["speed_m_s", "overdue_cost"]),
        ({"trace": np.arange(800.0).reshape(2, 200, 2), "speed_m_s": 99}, ["trace"]),
    ],
)
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_an_agent_names_the_fields_that_are_far_from_its_own(fields, named):
    text = "".join(told(load_agent("campus-twins").check, load_scenario("campus", **fields)))
    assert [name for name in Scenario.model_fields if f" {name} was" in text] == named


@pytest.mark.parametrize("name", ["campus-value", "campus-network"])
def test_it_warns_once(name):
    agent, scenario = load_agent(name), load_scenario("campus", max_aoi=40, num_slots=3)
    (text,) = told(evaluate, agent, scenario, range(3))
    assert f"{name} plays far" in text and "max_aoi was 10, and is 40" in text
    assert not told(evaluate, agent, scenario, range(3))
    assert len(told(compare, [f"agent:{name}"], scenario, episodes=3)) == 1


def test_a_value_agent_warns_in_a_users_own_loop():
    assert len(told(load_agent("campus-value"), Simulator("campus", seed=0, max_aoi=40).view())) == 1


def test_no_shipped_agent_warns_at_home():
    for name in shipped_runs():
        assert not told(
            load_agent(name).check, load_scenario(name.partition("-")[0].replace("general", "city"))
        )


def test_runs_are_one_experiment_if_only_their_seeds_differ(tmp_path):
    origins = []
    for place, options in enumerate([{}, {"seed": 1}, {"hyper": BRIEF | {"gamma": 0.5}}, {"env": "beta"}]):
        sites = shutil.copy(ROOT / "tests/stored/v1/sites.csv", tmp_path / f"{place}.csv")
        usual = {"scenario": Scenario(num_devices=6, num_slots=9, sites=sites), "steps": 50, "hyper": BRIEF}
        origins.append(train(tmp_path / str(place), **usual | options, show_progress=False).origin)
    differing = [[name for name in other if other[name] != origins[0][name]] for other in origins[1:]]
    assert differing == [[], ["gamma"], ["env"]]


def states():
    return random.getstate(), np.random.get_state()[1].tolist(), torch.get_rng_state().tolist()


def test_the_processs_generators_are_left_alone(tmp_path):
    before = states()
    train(tmp_path, scenario=TINY, steps=50, hyper=BRIEF, show_progress=False)
    load_model(tmp_path)
    load_model(tmp_path, seed=4).learn(10)
    assert states() == before


def test_a_models_seed_decides_its_learning_and_leads_to_no_reported_world(tmp_path):
    models = [load_model("campus-migrate", scenario=TINY, seed=seed) for seed in (1, 2, 1)]
    first, other, again = (model.learn(10).policy.parameters_to_vector() for model in models)
    assert np.array_equal(first, again) and not np.array_equal(first, other)
    models[0].save(tmp_path / "model.zip")
    saved = PPO.load(tmp_path / "model.zip", models[2].env).learn(10)  # it seeds the environment with 1
    assert "learn" not in vars(saved)
    worlds = [set(model.env.unwrapped.batch.net.seed.tolist()) for model in models]
    assert min(map(min, worlds)) >= 2**63 and not worlds[0] & worlds[1]


@pytest.mark.parametrize("algo", ["ppo", "dqn"])
def test_a_seed_gives_the_same_weights_in_threads(tmp_path, algo):
    def weights(name):
        hyper = BRIEF | ({"learning_starts": 300} if algo == "dqn" else {})
        train(tmp_path / name, algo=algo, scenario=TINY, steps=400, seed=1, hyper=hyper, show_progress=False)
        return {key: array.tolist() for key, array in read_weights(tmp_path / name / "latest.npz")[1].items()}

    with ThreadPoolExecutor(3) as threads:
        together = list(threads.map(weights, "abc"))
    assert together == [weights("alone")] * 3


def test_a_row_of_different_experiments_warns():
    row = {"pooled": ["agent:campus-migrate", "agent:campus-beta"]}
    with pytest.warns(UserWarning, match="pooled pools runs that differ .*env.*beta.*migrate"):
        compare(row, TINY, episodes=2, show_progress=False)
