"""Comparisons: their statistics, files and entrants."""

import csv
import json

import gymnasium as gym
import numpy as np
import pytest
from legibility import faults
from scipy import stats
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecNormalize
from support import SET_SMALL, SMALL, contents, run

from dt_edge_agents import DeviceVecEnv, EdgeVecEnv, train
from dt_edge_baselines import Online, RentOrBuy, evaluate, play
from dt_edge_bench import compare, load_comparison, reproduce_paper
from dt_edge_env import Scenario

TINY = Scenario(**SMALL)


def quietly(policies, scenario=TINY, **options):
    return compare(policies, scenario, show_progress=False, **{"episodes": 12} | options)


def read(path):
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def test_the_statistics_are_scipys():
    first, second = quietly(["online:0", "online:5"], seed=7, reference="online:5").summary
    a, b = (evaluate(Online(beta), TINY, range(7, 19))["cost"] for beta in (0, 5))
    for mean, half, test in [
        (first["cost"], first["cost_ci"], stats.ttest_1samp(a, 0)),
        (first["cost_diff"], first["cost_diff_ci"], stats.ttest_rel(a, b)),
    ]:
        assert (mean - half, mean + half) == pytest.approx(tuple(test.confidence_interval()))
    assert second["cost_diff"] is None
    powers = np.concatenate(
        [o.power_w[o.server >= 0] for seed in range(7, 19) for _, o in play(Online(0), TINY, seed)]
    )
    assert first["power_p50_w"] == pytest.approx(np.median(powers), rel=0.03)
    assert first["power_over_handset"] == (powers > 0.2).mean()


def test_the_files(tmp_path):
    result = quietly(["online:0.50", "index", "bound:cyclic", "bound:free"], episodes=3, seed=4, out=tmp_path)
    rows = read(tmp_path / "episodes.csv")
    assert (
        ",".join(rows[0])
        == "policy,seed,cost,aoi,energy_mj,transmit_mj,backhaul_mj,migration_mj,migrations,peak_aoi"
        ",fullest_server,overdue"
    )
    assert [(row["policy"], row["seed"]) for row in rows[:3]] == [("online:0.50", seed) for seed in "456"]
    env = gym.make("DTEdge/Migrate-v0", scenario=TINY)
    observation, _ = env.reset(seed=5)
    for _ in range(12):
        observation, _, _, _, info = env.step(Online(0.5).predict(observation)[0])
    assert {name: float(rows[1][name]) for name in info["summary"]} == info["summary"]
    assert [name for name, value in rows[6].items() if value] == [
        "policy",
        "seed",
        "cost",
        "aoi",
        "energy_mj",
    ]
    assert [name for name, value in rows[9].items() if value] == ["policy", "seed", "cost"]
    assert load_comparison(tmp_path) == result
    counts = [row for row in read(tmp_path / "aoi.csv") if row["policy"] == "index"]
    aoi_sum = sum(int(row["aoi"]) * int(row["count"]) for row in counts)
    assert aoi_sum / (3 * 23 * 12) == pytest.approx(result.summary[1]["aoi"])
    document = json.loads((tmp_path / "results.json").read_text())
    assert Scenario.from_dict(document["settings"]["scenario"]) == TINY
    assert document["libraries"]["numpy"] == np.__version__
    assert (tmp_path / "comparison.pdf").read_bytes().startswith(b"%PDF")


def test_each_policy_gets_the_bound_that_applies_to_it():
    scenario = TINY.replace(movement="none", fading="once")
    result = quietly(
        ["online:1", "lookahead", "index", "static-optimal", "bound:cyclic", "bound:free"],
        scenario,
        episodes=2,
    )
    assert [row["bound"] for row in result.summary] == [
        "bound:cyclic",
        "bound:cyclic",
        "bound:free",
        None,
        None,
        None,
    ]
    assert result.summary[2]["gap"] == pytest.approx(
        result.summary[2]["cost"] / result.summary[5]["cost"] - 1
    )
    assert "static-optimal chooses its own first hosts" in str(result)
    assert quietly(["index", "bound:cyclic"], episodes=1).summary[0]["gap"] is None
    small = Scenario(num_devices=3, num_servers=2, max_aoi=2, num_slots=4)
    assert quietly(["index", "optimum"], small, episodes=2).summary[0]["bound"] == "optimum"


def test_several_training_seeds_make_one_row(tmp_path):
    agents = [
        train(tmp_path / f"s{n}", scenario=TINY, steps=100, seed=n, show_progress=False) for n in range(3)
    ]
    means = [evaluate(agent, TINY, range(12))["cost"].mean() for agent in agents]
    listed = "agent:" + ",".join(str(tmp_path / f"s{n}") for n in range(3))
    for row in quietly({"a": f"agent:{tmp_path}/s*", "b": listed, "c": agents}, out=tmp_path / "out").summary:
        assert (row["members"], row["cost"]) == (3, pytest.approx(np.mean(means)))
        assert row["cost_member_sd"] == pytest.approx(np.std(means, ddof=1))
    assert len(read(tmp_path / "out/members.csv")) == 3 * len(read(tmp_path / "out/episodes.csv")) == 108


@pytest.mark.parametrize(
    ("sweep", "values"),
    [
        ("num_servers=5,9", [5, 9]),
        ("movement=none,steady", ["none", "steady"]),
        ("speed_m_s=[1,2],[3,4]", [[1, 2], [3, 4]]),
    ],
)
def test_a_sweep(tmp_path, capsys, sweep, values):
    field = sweep.partition("=")[0]
    options = ["--policies", "online:1", "--episodes", 3, "--sweep", sweep, "--out", tmp_path]
    assert run(capsys, "compare", *SET_SMALL, *options)[0] == 0
    for row, value in zip(load_comparison(tmp_path).summary, values, strict=True):
        assert row[field] == value
        assert row["cost"] == evaluate(Online(1), TINY.replace(**{field: value}), range(3))["cost"].mean()


MINE = """
import numpy as np
from dt_edge_baselines import RentOrBuy

def in_order(view):
    server = np.full(len(view.host), -1)
    server[view.scheduled] = np.arange(len(view.scheduled))
    return server, view.host

def idle(view):
    return np.full(len(view.host), -1), view.host

def make():
    return RentOrBuy()

class Stay:
    def predict(self, observation, **options):
        return np.zeros(len(observation), int), None
"""


def test_a_users_own_policies_join(tmp_path, monkeypatch):
    (tmp_path / "my_policies.py").write_text(MINE)
    monkeypatch.chdir(tmp_path)
    names = [
        "py:my_policies:Stay",
        "never-migrate",
        "py:my_policies:make",
        RentOrBuy(),
        "py:my_policies:in_order",
    ]
    costs = [row["cost"] for row in quietly(names, out="out").summary]
    assert costs[0] == costs[1] != costs[2] == costs[3] < costs[4]
    with pytest.raises(ValueError, match="py:my_policies:idle: slot 4: C4"):
        quietly(["py:my_policies:idle"])
    (tmp_path / "my_policies.py").write_text(MINE + "# edited")
    with pytest.raises(ValueError, match="py:my_policies:Stay has changed"):
        quietly(names, out="out")


@pytest.mark.parametrize("env", ["Beta", "Twins", "by device"])
def test_a_model_that_the_user_trained_joins(env):
    made = (
        DeviceVecEnv("schedule", 1, TINY)
        if env == "by device"
        else gym.make(f"DTEdge/{env}-v0", scenario=TINY)
    )
    model = PPO("MlpPolicy", made, n_steps=64, seed=0).learn(64)
    assert quietly([model]).summary[0]["cost"] == evaluate(model, TINY, range(12))["cost"].mean()


def test_a_model_that_needs_scaled_observations_is_refused():
    model = PPO("MlpPolicy", VecNormalize(EdgeVecEnv("migrate", 2, TINY)))
    for judge in (lambda: quietly([model]), lambda: evaluate(model, TINY)):
        with pytest.raises(ValueError, match="VecNormalize"):
            judge()


def test_a_model_for_another_task_is_refused():
    with pytest.raises(ValueError, match="fit no DTEdge environment"):
        quietly([PPO("MlpPolicy", "CartPole-v1")])


def test_a_refusal_shows_where_long_settings_part(tmp_path):
    usual = ["always-migrate", "never-migrate", "online:0.5", "online:1"]
    quietly([*usual, "online:2"], out=tmp_path)
    with pytest.raises(ValueError, match=r"online:2.* there, not .*online:3"):
        quietly([*usual, "online:3"], out=tmp_path)


def test_other_settings_are_refused_with_nothing_overwritten(tmp_path):
    quietly(["online:1"], out=tmp_path)
    before = contents(tmp_path)
    for options in (
        {"seed": 1},
        {"episodes": 5},
        {"scenario": TINY.replace(area_m=9)},
        {"sweep": {"area_m": [9]}},
    ):
        with pytest.raises(ValueError, match="other settings"):
            quietly(["online:1"], out=tmp_path, **options)
    with pytest.raises(ValueError, match="other settings: policies"):
        quietly(["online:2"], out=tmp_path)
    assert contents(tmp_path) == before
    next((tmp_path / "pieces").iterdir()).write_text("{")
    quietly(["online:1"], out=tmp_path)
    assert contents(tmp_path) == before


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda old: old[:-50], "is truncated"),
        (lambda old: "[]", "is not a dt-edge result"),
        (
            lambda old: old.replace('"format_version": 1', '"format_version": 9'),
            "has the newer format version 9",
        ),
    ],
)
def test_a_spoilt_result_is_refused_by_name(tmp_path, spoil, message):
    quietly(["online:1"], out=tmp_path)
    (tmp_path / "results.json").write_text(spoil((tmp_path / "results.json").read_text()))
    for reader in (load_comparison, lambda folder: quietly(["online:1"], out=folder)):
        with pytest.raises(ValueError, match=f"results.json {message}"):
            reader(tmp_path)


@pytest.mark.parametrize("sweep", [None, {"num_servers": [6, 7]}])
def test_labels_stay_text(tmp_path, sweep):
    labels = ["=1+1", r"$\bad{$ 5%", "_a,b|c & d"]
    result = quietly(dict.fromkeys(labels, "online:1"), episodes=2, sweep=sweep, out=tmp_path)
    assert [row["policy"] for row in read(tmp_path / "summary.csv")[:3]] == ["'=1+1", *labels[1:]]
    latex = (tmp_path / "table.tex").read_text()
    assert r"\$\textbackslash{}bad\{\$ 5\%" in latex and r"\_a,b\textbar{}c \& d" in latex
    assert r"\_a,b\|c \& d" in (tmp_path / "table.md").read_text()
    figure = result.figure()
    figure.draw_without_rendering()
    drawn = figure.legends[0].get_texts() if sweep else figure.axes[0].get_yticklabels()
    assert [text._preprocess_math(text.get_text()) for text in drawn] == [(label, False) for label in labels]


def test_the_paper_command(tmp_path):
    paper = reproduce_paper(tmp_path, episodes=20, show_progress=False)
    text = str(paper)
    assert [(figure.get_figwidth(), faults(figure)) for figure in paper.figures.values()] == [(3.5, [])] * 5
    for name in ("energy-vs-servers", "cost-vs-servers", "energy-vs-aoi", "cost-vs-aoi", "best-beta"):
        assert all((tmp_path / f"{name}.{suffix}").stat().st_size for suffix in ("png", "pdf", "csv"))
    energy = {
        (row["matching"], row["beta"]): float(row["energy_mj"])
        for row in read(tmp_path / "energy-vs-servers.csv")
        if row["num_servers"] == "40"
    }
    line = next(line for line in text.splitlines() if "72.5%" in line)
    for reading, prototype in (("total", 0.45), ("radio-only", 0.744)):
        saving = 1 - energy[reading, "5"] / energy[reading, "0"]
        assert saving == pytest.approx(prototype, abs=0.02)
        assert f"{saving:.1%}" in line
    assert " no " in line and "some 200 readings" in text
