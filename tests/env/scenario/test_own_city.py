"""Scenarios on the user's own sites, traces and gains."""

import csv
import hashlib
import json
import pickle

import gymnasium as gym
import numpy as np
import pytest
from support import ENVS, ROOT, env_id, run

from dt_edge_agents import train
from dt_edge_baselines.bounds.world import foresee
from dt_edge_baselines.policies.names import NAMES
from dt_edge_bench import compare
from dt_edge_env import Scenario, Simulator, load_scenario

DATA = ROOT.parent / "shared" / "data"


def positions(scenario, seed=0):
    return np.array([view.device_xy for view in foresee(scenario, seed)])


@pytest.fixture
def city(tmp_path):
    """Devices a to c drive east at 10 m/s for 4 s, 100 m apart; d appears for the last second only."""
    (tmp_path / "in").mkdir()
    (tmp_path / "in/sites.csv").write_text("x,y\n0,0\n400,300\n200,100\n")
    fixes = [f"{name},{t},{200 + 10 * t},{100 * i}" for i, name in enumerate("abc") for t in range(5)]
    (tmp_path / "in/trace.csv").write_text("\n".join(["id,time,x,y", *fixes, "d,3,300,300", "d,4,320,300"]))
    path = tmp_path / "city.toml"
    path.write_text(
        'base = "campus"\nnum_slots = 21\n[sites]\nfile = "in/sites.csv"\n[trace]\nfile = "in/trace.csv"'
    )
    return path


def test_counts_and_area_come_from_the_files(city):
    scenario = load_scenario(city)
    assert (scenario.num_devices, scenario.num_servers, scenario.max_aoi, scenario.size_m) == (
        4,
        3,
        10,
        (400, 300),
    )
    assert Simulator(scenario).view().server_xy.tolist() == [[0, 0], [400, 300], [200, 100]]
    assert load_scenario(city, **{"crop.north": 150}).num_devices == 2
    assert scenario.replace(crop={"north": 150}).num_servers == 2
    assert load_scenario(scenario, **{"trace.max_gap_s": 5}).trace.max_gap_s == 5
    with pytest.raises(ValueError, match="Use crop"):
        load_scenario(city, area_m=100)


def test_positions_are_interpolated_and_an_absent_device_waits(city):
    xy, seconds = positions(load_scenario(city, num_slots=81)), np.arange(81) * 0.05
    np.testing.assert_allclose(xy[:, 1], np.stack([200 + 10 * seconds, np.full(81, 100)], axis=1), atol=1e-4)
    np.testing.assert_allclose(xy[:, 3, 0], np.interp(seconds, [3, 4], [300, 320]), atol=1e-4)


def test_the_seed_picks_sites_a_stretch_and_devices_that_are_present_in_it(city):
    scenario = load_scenario(city, num_devices=2, num_servers=2)
    views = [Simulator(scenario, seed=seed).view() for seed in range(300)]
    assert len({view.server_xy.tobytes() for view in views}) == 3
    assert len({view.device_xy[:, 1].tobytes() for view in views}) == 6
    starts_s = np.array([(view.device_xy[0, 0] - 200) / 10 for view in views])
    assert (starts_s.min(), starts_s.max()) == (0, pytest.approx(3))
    assert starts_s[[view.device_xy[1, 1] == 300 for view in views]].min() > 1.9


def test_a_short_trace_gets_a_warning(city):
    with pytest.warns(UserWarning, match="num_slots = 81 would fit"):
        load_scenario(city, num_slots=200)


def test_files_are_recorded_and_a_changed_one_is_noticed(city):
    scenario, sites = load_scenario(city), city.parent / "in/sites.csv"
    stored, pickled = scenario.to_dict(), pickle.dumps(scenario)
    assert stored["checksums"][str(sites)] == hashlib.sha256(sites.read_bytes()).hexdigest()
    assert pickle.loads(pickled) == scenario == Scenario.from_dict(json.loads(json.dumps(stored)))
    sites.write_text("x,y\n0,0\n400,300\n200,101.5\n")
    with pytest.raises(ValueError, match=r"sites\.csv has changed"):
        Scenario.from_dict(stored)


def test_a_trace_is_held_once(city):
    first, second = (gym.make_vec(env_id(env), num_envs=50, scenario=city).batch.net for env in ENVS[:2])
    assert first.fix_xy.shape == (17, 2)
    assert np.shares_memory(first.fix_xy, second.fix_xy)


def test_arrays_do_the_same_job():
    rng = np.random.default_rng(0)
    trace, sites = rng.uniform(0, 1000, (9, 5, 2)), rng.uniform(0, 1000, (3, 2))
    scenario = load_scenario("campus", trace=trace, sites=sites)
    assert (scenario.num_slots, scenario.num_devices, scenario.num_servers) == trace.shape[:2] + sites.shape[
        :1
    ]
    np.testing.assert_allclose(positions(scenario), trace, rtol=1e-6)
    np.testing.assert_allclose(
        positions(Scenario(devices=trace[0], num_slots=3)), trace[[0, 0, 0]], rtol=1e-6
    )
    assert (
        Scenario.from_dict(json.loads(json.dumps(scenario.to_dict())))
        == scenario
        != scenario.replace(sites=sites / 2)
    )

    corner = np.vstack([sites, *trace]).min(axis=0)
    far_away = Scenario(trace=trace + 5e6, sites=sites + 5e6)
    np.testing.assert_allclose(positions(far_away), trace - corner, atol=1e-3)


@pytest.mark.parametrize("shape", [(5, 3), (7, 5, 3)])
def test_mean_gains_replace_the_path_loss(shape):
    gains = 10 ** np.random.default_rng(0).uniform(-14, -7, shape)
    views = list(foresee(Scenario(mean_gain=gains, num_slots=7), 0))
    unfaded = [view.gain * view.transmit_j / view.mean_transmit_j for view in views]
    np.testing.assert_allclose(unfaded, np.broadcast_to(gains, (7, 5, 3)), rtol=1e-6)


def test_every_policy_bound_and_training_runs_on_a_city(city, tmp_path):
    agent = train(tmp_path / "run", env="twins", scenario=city, steps=200, show_progress=False)
    names = [name for name in NAMES[1:] if name != "static-optimal"]
    rows = compare(
        [*names, agent, "bound:cyclic", "bound:free"], city, episodes=2, show_progress=False
    ).summary
    assert all(row["gap"] >= 0 for row in rows[:-2])
    assert len(json.loads((tmp_path / "run/run.json").read_text())["scenario"]["checksums"]) == 2


@pytest.mark.skipif(not DATA.is_dir(), reason="the real files are not here")
@pytest.mark.parametrize(
    ("files", "sizes"),
    [
        ({"sites": "melbourne-sites.csv", "devices": "melbourne-users.csv"}, (816, 125)),
        ({"trace": "songdo-vehicles.csv"}, (144, 40)),
        ({"trace": "grid-fcd.xml"}, (24, 40)),
        ({"trace": "waypoint.ns_movements"}, (10, 40)),
    ],
)
def test_compare_on_real_files(tmp_path, capsys, files, sizes):
    tables = "".join(f'[{table}]\nfile = "{DATA / name}"\n' for table, name in files.items())
    (tmp_path / "city.toml").write_text(f'base = "campus"\nnum_slots = 40\n{tables}')
    policies = ["--policies", "online:1", "lookahead", "bound:cyclic", "--episodes", 2]
    assert (
        run(capsys, "compare", "--scenario", tmp_path / "city.toml", *policies, "--out", tmp_path / "out")[0]
        == 0
    )
    scenario = json.loads((tmp_path / "out/results.json").read_text())["settings"]["scenario"]
    assert (scenario["num_devices"], scenario["num_servers"]) == sizes
    costs = [
        float(row["cost"]) for row in csv.DictReader((tmp_path / "out/summary.csv").read_text().splitlines())
    ]
    assert min(costs[:2]) >= costs[2] > 0
