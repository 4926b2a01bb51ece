"""The warnings about scenarios that load but mean nothing: their figures are right, and their cures work."""

import re
import tomllib
import warnings

import numpy as np
import pytest
from journey import save
from support import ROOT

from dt_edge_baselines.bounds.world import foresee
from dt_edge_bench import compare
from dt_edge_env import load_scenario
from dt_edge_env.scenario import NAMED

DATA = ROOT.parent / "shared" / "data"


def warned(base="campus", **fields):
    with warnings.catch_warnings(record=True, action="always") as caught:
        scenario = load_scenario(base, **fields)
    return scenario, " ".join(str(warning.message) for warning in caught)


def figure(pattern, text):
    return float(re.search(pattern, text)[1].replace(",", ""))


def table(tmp_path, header, rows):
    return save(tmp_path / "a.csv", "\n".join([header, *(",".join(map(str, row)) for row in rows)]))


@pytest.mark.parametrize("name", NAMED)
def test_scenarios_without_data_get_no_warning(name):
    assert warned(name)[1] == warned(name, area_m=100_000)[1] == ""


@pytest.mark.skipif(not DATA.is_dir(), reason="the real files are not here")
def test_melbourne_gets_no_warning():
    assert warned(sites=DATA / "melbourne-sites.csv", devices=DATA / "melbourne-users.csv")[1] == ""


@pytest.mark.parametrize("spread_m", [150, 5000], ids=["crowded", "spread out"])
def test_the_power_is_near_that_of_a_run(spread_m):
    devices = np.random.default_rng(0).normal(4000, spread_m, (200, 2)).clip(0, 8000)
    scenario, text = warned(devices=devices, area_m=8000, num_slots=20)
    (row,) = compare(["always-migrate"], scenario, episodes=16, show_progress=False).summary
    assert 0.5 < figure(r"needs about (\S+) W", text) / row["power_p50_w"] < 2.5
    assert not warned(
        devices=devices,
        area_m=8000,
        num_servers=int(figure(r"to about ([\d,]+)", text) if "to about" in text else 10_000),
    )[1]


@pytest.mark.parametrize(
    ("header", "origin", "per_m"), [("lon,lat", (-70, -33), 1e-5), ("x,y", (4e5, 5e6), 1)]
)
def test_the_crop_in_the_warning_cures_it_and_holds_the_crowd(tmp_path, header, origin, per_m):
    rng = np.random.default_rng(1)
    starts = np.vstack(
        [rng.uniform(0, 25_000, (6, 2)), rng.uniform(0, 300, (9, 2)) + np.array([20_000, 3000])]
    )
    rows = [(i, t, *(origin + per_m * (xy + 3 * t))) for i, xy in enumerate(starts) for t in (0, 60)]
    path = table(tmp_path, f"id,t,{header}", rows)
    crop = tomllib.loads(re.search(r"crop = \{.*\}", warned(trace=path)[1])[0])
    scenario, text = warned(trace=path, **crop)
    assert (scenario.num_devices, text) == (9, "")


def test_sparse_sites_and_an_area_past_the_limit(tmp_path):
    sites = table(tmp_path, "x,y", [(x, y) for x in range(0, 120_001, 20_000) for y in (0, 1000, 2000)])
    text = warned(sites=sites)[1]
    assert "120.0 km x 2.0 km, past the limit of 100 km" in text and "too sparse: with 21 in" in text
    assert not warned(sites=sites, num_devices=9, crop={"east": 9, "north": 500}, max_aoi=9)[1]


def test_a_high_power_limit_or_own_gains_say_that_long_links_are_meant():
    places = {"sites": np.zeros((1, 2)), "devices": np.full((1, 2), 707.1)}
    # 3.5 Mbit in 50 ms over 10 MHz needs an SNR of 127, and the loss at 1 km is 128.1 dB.
    assert figure(r"about (\S+) W", warned(**places)[1]) == round(127 * 10 ** (-13.4 + 12.81)) == 33
    assert not warned(**places, max_power_w=40)[1] and not warned(**places, mean_gain=[[1e-9]])[1]


@pytest.mark.parametrize("num_devices", [30, 10])
def test_the_absent_share_is_that_of_the_episodes(tmp_path, num_devices):
    rows = [(i, 20 * i + t, 200 + 8 * t, 20 * i) for i in range(30) for t in (0, 50)]
    trace, small = table(tmp_path, "id,t,x,y", rows), {"num_slots": 20, "slot_s": 1.0}
    scenario, text = warned(trace=trace, num_devices=num_devices, **small)
    places = np.array([[view.device_xy for view in foresee(scenario, seed)] for seed in range(40)])
    standing = (np.diff(places, axis=1) == 0).all(axis=3).mean()
    assert figure(r"(\d+)% of the \d+ devices are absent", text) == pytest.approx(100 * standing, abs=3)
    assert 'absent = "leave": the most that are present at one time is 3.' in text
    assert not warned(trace={"file": trace, "absent": "leave"}, **small)[1]


@pytest.mark.parametrize(
    ("parked", "message"), [(3, "75% of the devices that are present stand still"), (1, "")]
)
def test_devices_that_stand_still(tmp_path, parked, message):
    rows = [(i, t, 200 + t * (0.1 if i < parked else 5), 50 * i) for i in range(4) for t in (0, 60)]
    text = warned(trace=table(tmp_path, "id,t,x,y", rows))[1]
    assert message in text and bool(text) == bool(message)


def test_fixes_too_far_apart_to_be_joined(tmp_path):
    trace = table(tmp_path, "id,t,x,y", [("a", 3600 * hour, 200 + 400 * hour, 300) for hour in range(3)])
    assert "no device moves" in warned(trace=trace)[1]
    assert "no device moves" not in warned(trace={"file": trace, "max_gap_s": 4000})[1]
