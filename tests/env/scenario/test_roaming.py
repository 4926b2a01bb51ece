"""Devices that move among a file's sites."""

import pickle
import re
import tomllib

import numpy as np
import pytest
from journey import save
from support import run

from dt_edge_baselines.bounds.world import foresee
from dt_edge_bench import compare
from dt_edge_env import Scenario, load_scenario

pytestmark = pytest.mark.filterwarnings("error")
# Two villages, a road of sites 250 m apart, and a mast that stands alone.
SITES = np.vstack(
    [
        np.random.default_rng(0).normal([[300, 300]] * 8 + [[1700, 1500]] * 6, 70),
        [[900 + 250 * n, 0] for n in range(5)],
        [[0, 1800]],
    ]
)


@pytest.fixture
def path(tmp_path):
    return save(tmp_path / "a.csv", "x,y\n" + "\n".join(f"{x},{y}" for x, y in SITES))


def over_handset(scenario):
    return compare(["lookahead"], scenario, episodes=3, show_progress=False).summary[0]["power_over_handset"]


def test_the_warning_is_near_a_run_and_its_cure_works(path):
    fields = {"num_devices": 100, "num_slots": 100, "first_hosts": "nearest"}
    with pytest.warns(UserWarning, match="too sparse") as caught:
        scenario = load_scenario("campus", sites=path, **fields)
    text = str(caught[0].message)
    assert int(re.search(r"(\d+)%", text)[1]) / 100 == pytest.approx(over_handset(scenario), abs=0.12)
    cure = tomllib.loads(re.search(r"Set (.*) under \[sites\]", text)[1])
    assert over_handset(load_scenario("campus", sites={"file": path} | cure, **fields)) < 0.1


def test_a_suggestion_puts_the_devices_where_the_sites_are(path, tmp_path, capsys):
    assert run(capsys, "inspect", path, "--suggest", "--out", tmp_path / "s.toml")[0] == 0
    scenario = load_scenario(tmp_path / "s.toml", num_slots=200)
    assert (scenario.num_devices, scenario.num_servers) == (100, 20) and over_handset(scenario) < 0.1


def test_a_few_sites_along_a_road_get_fewer_devices(tmp_path, capsys):
    path = save(tmp_path / "a.csv", "x,y\n" + "".join(f"{290 * n},500\n" for n in range(10)))
    scenario = load_scenario(save(tmp_path / "s.toml", run(capsys, "inspect", path, "--suggest")[1]))
    assert scenario.num_devices == 50 and over_handset(scenario.replace(num_slots=300)) < 0.2


def test_devices_keep_their_speed_stay_near_the_sites_and_share_them_evenly(path):
    sites = {"file": path, "roam_m": 150}
    scenario = Scenario(sites=sites, num_devices=400, speed_m_s=(3, 6), slot_s=1.0, num_slots=300)
    views = list(foresee(scenario, 0))
    xy, servers = np.array([view.device_xy for view in views]), views[0].server_xy
    np.testing.assert_allclose(servers - servers[0], SITES - SITES[0], atol=1e-3)
    assert (xy >= 0).all() and (xy <= scenario.size_m).all()
    speeds = np.median(np.linalg.norm(np.diff(xy, axis=0), axis=2), axis=0)
    assert (speeds.min(), speeds.max()) == pytest.approx((3, 6), abs=0.05)
    distances = np.linalg.norm(xy[:, :, None] - servers, axis=3)
    assert 140 < distances.min(axis=2).max() <= 150 * np.sqrt(2)
    nearest = distances.argmin(axis=2)
    assert np.histogram(nearest[-1], [0, 8, 14, 19, 20])[0].tolist() == [160, 120, 100, 20]
    road = nearest[:, 280:380]
    assert np.bincount(road.ravel())[14:] / road.size == pytest.approx(0.2, abs=0.06)
    assert (road[0] != road[-1]).mean() > 0.5
    assert not np.array_equal(next(iter(foresee(scenario, 1))).device_xy, xy[0])
    for copy in (pickle.loads(pickle.dumps(scenario)), Scenario.from_dict(scenario.to_dict())):
        assert np.array_equal(next(iter(foresee(copy, 0))).device_xy, xy[0])


def test_the_made_up_trace_never_changes(path):
    """Stored scenario files depend on it."""
    tracks = Scenario(sites={"file": path, "roam_m": 150}, num_devices=3)._geography.tracks
    assert tracks.first_fix.tolist() == [0, 62, 105, 132]
    assert tracks.xy_m.sum(dtype=float) == pytest.approx(184986.7)


def test_devices_that_do_not_move(path):
    scenario = Scenario(sites={"file": path, "roam_m": 50}, movement="none", num_slots=3)
    first, _, last = (view.device_xy for view in foresee(scenario, 0))
    np.testing.assert_allclose(first, last, atol=1e-3)


def test_what_roaming_refuses(path):
    sites = {"file": path, "roam_m": 1}
    for fields, message in (
        ({"sites": sites, "devices": path}, "Leave it out"),
        ({"devices": sites}, "option of sites"),
        ({"sites": sites, "num_slots": 10**8}, "waypoints"),
    ):
        with pytest.raises(ValueError, match=message):
            Scenario(**fields)
