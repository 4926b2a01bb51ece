"""What a release stored opens in every later one. Never regenerate tests/stored: add to it."""

import re
import shutil

import gymnasium as gym
import numpy as np
import pytest
from support import ROOT, replayed, run

from dt_edge_agents import load_agent, train
from dt_edge_agents.runs.files import read_weights
from dt_edge_baselines import Online, evaluate
from dt_edge_bench import load_comparison, load_record
from dt_edge_env import Scenario, load_scenario

STORED = ROOT / "tests/stored"
V1 = STORED / "v1"
# One for each way of moving, and of placing servers.
WORLDS = {
    "random-walk": {},
    "steady": {"movement": "steady", "speed_m_s": (100, 300), "num_servers": 70},
    "trace": {
        "trace": np.arange(400.0).reshape(20, 10, 2) ** 2 % 997,
        "sites": np.arange(18).reshape(9, 2) ** 3 % 991,
    },
}


LIMITS = {"max_power_w": 0.2, "twins_per_server": 2, "hop_m": 150, "shadowing_db": 8, "area_m": 600}
WORLDS_BEYOND_THE_PAPER = {
    "limits": LIMITS | {"movement": "steady", "speed_m_s": (100, 300), "first_hosts": "nearest"},
    "leave": LIMITS | {"trace": {"file": STORED / "beyond/visits.csv", "absent": "leave"}, "area_m": None},
}


def rollout(env_id, world, actions):
    """Two episodes: each step's observation, then its reward."""
    sizes = {"num_devices": 7, "num_servers": 5, "max_aoi": 3, "num_slots": 8}
    fields = sizes | (WORLDS | WORLDS_BEYOND_THE_PAPER)[world]
    envs = gym.make_vec(env_id, **{name: value for name, value in fields.items() if value is not None})
    rows = [np.append(envs.reset(seed=2026)[0], 0)]
    return np.array(rows + [np.append(*envs.step(action)[:2]) for action in actions])


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("world", WORLDS | WORLDS_BEYOND_THE_PAPER)
@pytest.mark.parametrize("env_id", [name for name in gym.registry if re.match("DTEdge/(?!Control)", name)])
def test_each_id_still_gives_its_reference_rollout(env_id, world):
    folder = STORED if world in WORLDS else STORED / "beyond"
    with np.load(folder / f"{env_id.removeprefix('DTEdge/')}.npz") as stored:
        np.testing.assert_allclose(
            rollout(env_id, world, stored["actions"]), stored[world], rtol=1e-6, atol=1e-7
        )


def test_a_scenario_file():
    scenario = load_scenario(V1 / "scenario.toml")
    assert (scenario.num_devices, scenario.num_servers, scenario.max_aoi, scenario.num_slots) == (
        2,
        3,
        10,
        20,
    )
    assert (scenario.size_m, scenario.speed_m_s, scenario.trace.max_gap_s) == ((300, 200), (1, 2), 60)


def test_a_run_loads_and_resumes(tmp_path):
    folder, best = shutil.copytree(V1 / "run", tmp_path / "run"), read_weights(V1 / "run/best.npz")[0]
    scenario = Scenario(num_devices=6, num_servers=3, max_aoi=3, num_slots=9)
    cost = evaluate(load_agent(folder), scenario, [2**62, 2**62 + 1])["cost"].mean()
    assert cost == pytest.approx(best["validation_cost"])
    train(folder, resume=True, steps=200, show_progress=False)
    assert read_weights(folder / "latest.npz")[0]["steps"] >= 200


def test_a_result_opens_and_its_command_goes_on(tmp_path, capsys):
    stored = load_comparison(V1 / "result")
    scenario = Scenario.from_dict(stored.settings["scenario"])
    assert [row["cost"] for row in stored.episodes[:2]] == pytest.approx(
        evaluate(Online(1), scenario, [0, 1])["cost"]
    )
    assert "bound:cyclic" in str(stored)
    folder = shutil.copytree(V1 / "result", tmp_path / "result")
    sizes = ["num_devices=6", "num_servers=3", "max_aoi=3", "num_slots=9"]
    assert (
        run(
            capsys,
            "compare",
            "--set",
            *sizes,
            "--policies",
            "online:1",
            "bound:cyclic",
            "--episodes",
            2,
            "--out",
            folder,
        )[0]
        == 0
    )
    assert load_comparison(folder).episodes == stored.episodes


def test_a_record():
    record = load_record(V1 / "record.npz")
    assert Scenario.from_dict(record["meta"]["scenario"]).num_devices == 6
    aoi, slots = zip(*replayed(record), strict=True)
    np.testing.assert_array_equal(record["aoi"], aoi)
    np.testing.assert_allclose(record["energy_j"].sum(axis=1), [np.sum(slot[:3]) for slot in slots])
