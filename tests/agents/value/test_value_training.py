"""Value runs: they learn, resume, and refuse what makes no sense."""

import json

import numpy as np
import pytest
from support import SET_SMALL, SMALL, contents, random_scenario, run, visiting_trace

from dt_edge_agents import load_agent, load_model, train
from dt_edge_agents.recipes.hyper import with_hyper
from dt_edge_agents.recipes.recipe import default_recipe
from dt_edge_agents.recipes.scenarios import Scenarios
from dt_edge_agents.runs.files import read_weights
from dt_edge_agents.value.learning.learner import ValueLearner
from dt_edge_baselines import Index, evaluate
from dt_edge_bench.curves.reading import read_run
from dt_edge_env import load_scenario

QUICK = {"bid_updates": 3, "rate_updates": 3, "host_updates": 3, "batch_size": 32}


def quick(folder, **options):
    usual = {"algo": "value", "scenario": load_scenario(**SMALL), "steps": 48, "show_progress": False}
    return train(folder, **usual | {"hyper": QUICK | {"validations": 2}} | options)


def test_it_learns_from_random_weights(tmp_path):
    scenario = load_scenario("campus", num_devices=40, num_servers=8, area_m=450, num_slots=200)
    hyper = {"networks": 4, "bid_updates": 60, "rate_updates": 30, "host_updates": 10, "batch_size": 128}
    agent = quick(tmp_path, scenario=scenario, steps=12_000, hyper=hyper | {"validations": 1})
    seeds = range(10**6, 10**6 + 8)
    ours, index = (evaluate(policy, scenario, seeds)["cost"].mean() for policy in (agent, "index"))
    first, last = read_run(tmp_path, "cost").points.values()
    assert ours < 1.1 * index and last < 0.7 * first


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_it_trains_on_random_scenarios_and_with_no_teacher(tmp_path, monkeypatch):
    monkeypatch.setattr(Index, "__init__", None)
    rng = np.random.default_rng(0)
    visits = load_scenario("city", trace=visiting_trace(tmp_path / "t.csv", rng), num_servers=4, num_slots=50)
    for seed, scenario in enumerate([visits, *(random_scenario(rng, limits=bool(i % 3)) for i in range(24))]):
        hyper = QUICK | {"net_arch": 8, "rate_units": 4, "period": 4, "n_steps": 30, "networks": 2}
        learner = ValueLearner(
            with_hyper(default_recipe("", "value", scenario, None, seed), hyper), Scenarios(scenario), 0
        )
        for _ in range(2):
            learner.learn_round(30, 1e-2, corrections=True)
            assert np.isfinite(list(learner.logs.values())).all()
        assert all(np.isfinite(weights).all() for weights in learner.weights.policy.values())


@pytest.mark.parametrize("shadowing_db", [0, 8])
def test_the_radio_map_can_be_left_out(tmp_path, shadowing_db):
    fields = {"num_devices": 30, "num_servers": 8, "area_m": 300, "num_slots": 60}
    scenario, weights = load_scenario("city", **fields, shadowing_db=shadowing_db), []
    for mapped in True, False:
        folder = tmp_path / str(mapped)
        quick(folder, scenario=scenario, steps=240, hyper=QUICK | {"validations": 1, "radio_map": mapped})
        state, arrays = read_weights(folder / "latest.npz")
        cost = evaluate(load_agent(folder, "latest"), scenario, [2**62, 2**62 + 1])["cost"].mean()
        assert cost == pytest.approx(state["validation_cost"], rel=1e-9)
        weights.append(arrays["policy/host"])
    assert np.array_equal(*weights) == (shadowing_db == 0)


def test_a_seed_repeats_and_a_run_resumes(tmp_path, monkeypatch):
    for name, seed in ("a", 0), ("b", 0), ("c", 1):
        quick(tmp_path / name, seed=seed)
    a, b, c = (read_weights(tmp_path / name / "latest.npz")[1] for name in "abc")
    assert all(np.array_equal(a[key], b[key]) for key in a) and (a["policy/bid"] != c["policy/bid"]).any()
    before = contents(tmp_path / "a")
    train(tmp_path / "a", resume=True, show_progress=False)
    assert contents(tmp_path / "a") == before

    with monkeypatch.context() as patch:  # with no learning, a longer run must keep all that it had
        patch.setattr(ValueLearner, "learn_round", lambda *_, **__: 24)
        train(tmp_path / "a", resume=True, steps=72, show_progress=False)
    state, resumed = read_weights(tmp_path / "a" / "latest.npz")
    assert state["steps"] == 72 and all(np.array_equal(a[key], resumed[key]) for key in a)
    train(tmp_path / "a", resume=True, steps=96, show_progress=False)
    curve = read_run(tmp_path / "a", "cost")
    assert list(curve.points) == [0, 24, 48, 72, 96] and {"index", "never-migrate"} < set(curve.baselines)
    assert read_weights(tmp_path / "a" / "best.npz")[0]["validation_cost"] == pytest.approx(
        min(curve.points.values())
    )
    assert (read_weights(tmp_path / "a" / "latest.npz")[1]["policy/rate"] != a["policy/rate"]).any()


def test_the_command_records_its_settings(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    hyper = "net_arch=5,3", "period=4", "bid_updates=1", "rate_updates=1", "host_updates=1"
    assert run(capsys, "train", "--algo", "value", "--steps", 12, *SET_SMALL, "--hyper", *hyper)[0] == 0
    folder = tmp_path / "runs/paper-value-0"
    stored = json.loads((folder / "run.json").read_text())
    assert stored["taught_by"] == "true cost" and stored["recipe"]["hyperparameters"]["period"] == 4
    assert load_agent(folder, "latest").networks.bid.sizes[1:-1].tolist() == [5, 3]
    with pytest.raises(ValueError, match="no Stable-Baselines3 model"):
        load_model(folder)
    stored["recipe"]["net_arch"] = [6]
    (folder / "run.json").write_text(json.dumps(stored))
    with pytest.raises(ValueError, match="does not hold the network"):
        load_agent(folder)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"env": "network"}, "--env has no meaning"),
        ({"reward": "shaped"}, "true cost"),
        ({"hyper": {"perod": 5}}, "perod.*period"),
        ({"hyper": {"period": 0}}, "period"),
        ({"hyper": {"exploration": 2}}, "exploration"),
        ({"algo": "values"}, "'value'|value\\?"),
    ],
)
def test_bad_settings_are_refused_and_leave_nothing(tmp_path, options, message):
    with pytest.raises(ValueError, match=message):
        quick(tmp_path / "run", **options)
    assert not (tmp_path / "run").exists()


def test_one_agent_learns_from_networks_of_several_sizes(tmp_path):
    base = load_scenario("campus", num_devices=20, num_servers=6, area_m=400, num_slots=40)
    ranges = {"num_devices": (10, 30), "fading": ("per-slot", "once"), "aoi_weight": (0.05, 0.3)}
    options = {"hyper": {"bid_updates": 10, "host_updates": 3, "rate_updates": 5}, "show_progress": False}
    agent = train(tmp_path, algo="value", scenario=base, ranges=ranges, steps=1200, **options)
    assert agent.general and load_agent(tmp_path).general
    trained, control = (evaluate(one, base, range(3))["cost"].mean() for one in (agent, "never-migrate"))
    assert trained < control
