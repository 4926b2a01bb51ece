"""Scenarios: names, files, validation and storage."""

import json
import pickle

import gymnasium as gym
import numpy as np
import pytest
from pydantic import ValidationError

from dt_edge_env import Scenario, load_scenario


@pytest.mark.parametrize(
    ("name", "sizes"),
    {
        "paper": (200, 40, 20, 100),
        "crowded": (300, 30, 10, 100),
        "static": (200, 10, 20, 100),
        "campus": (200, 40, 10, 600),
        "vehicles": (200, 40, 10, 1000),
    }.items(),
)
def test_the_named_scenarios(name, sizes):
    scenario = load_scenario(name)
    assert (scenario.num_devices, scenario.num_servers, scenario.max_aoi, scenario.num_slots) == sizes
    assert (
        scenario
        == Scenario.from_dict(json.loads(json.dumps(scenario.to_dict())))
        == pickle.loads(pickle.dumps(scenario))
    )


def test_a_scenario_is_frozen():
    scenario = Scenario()
    with pytest.raises(ValidationError):
        scenario.num_servers = 3
    with pytest.raises(ValueError, match="exceeds"):
        scenario.model_copy(update={"num_servers": 1})
    assert scenario.replace(num_servers=np.int64(30)).num_servers == 30 != scenario.num_servers


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"num_servers": 9}, "exceeds num_servers x max_aoi.*num_servers to 10 or max_aoi to 23"),
        ({"num_devices": 0}, "num_devices.*greater than or equal to 1, not 0"),
        ({"num_slots": -5}, "num_slots"),
        ({"num_slots": 2.5}, "num_slots.*integer"),
        ({"max_aoi": True}, "max_aoi.*number"),
        ({"area_m": float("nan")}, "area_m"),
        ({"slot_s": float("inf")}, "slot_s"),
        ({"sync_bits": (5e6, 2e6)}, r"sync_bits.*\[least, most\]"),
        ({"speed_m_s": [1, 2, 3]}, "speed_m_s: should be one number or"),
        ({"twin_bits": 0}, "twin_bits"),
        ({"aoi_weight": 1.1}, "aoi_weight"),
        ({"movement": "stedy"}, "movement.*'steady'"),
        ({"num_device": 3}, "Did you mean 'num_devices'"),
        ({"num_devices": 10**12}, "num_devices.*100000"),
        ({"num_devices": 100_000, "num_servers": 10_000}, "the limit is 50,000,000"),
        ({"sync_bits": 5e9}, "Check the units"),
        ({"sites": [[0, 1, 2]]}, r"sites must have the shape \[M, 2\]"),
        ({"devices": [[0, np.nan]]}, "devices holds NaN"),
        ({"mean_gain": [[-80.0]]}, "decibels"),
        ({"sites": np.ones((12, 2)), "num_servers": 13}, "sites holds 12"),
        ({"sites": np.ones((12, 2)), "mean_gain": np.ones((5, 11))}, "mean_gain gives num_servers = 11"),
        ({"devices": np.ones((2, 2)), "trace": np.ones((3, 2, 2))}, "not both"),
        ({"sites": {"file": "x.csv", "unit": "metres"}}, "sites.*Did you mean 'units'"),
        ({"crop": {"west": 0}}, "crop needs"),
    ],
)
def test_bad_fields_are_named_in_one_line(fields, message):
    with pytest.raises(ValueError, match=message) as error:
        load_scenario(**fields)
    assert "\n" not in str(error.value)


def test_megabytes_get_a_warning():
    with pytest.warns(UserWarning, match="80 bit/s/Hz.*megabytes"):
        Scenario(sync_bits=(16e6, 40e6))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_toml_as_people_save_it(tmp_path, encoding, newline):
    text = '# Zürich\n\n  Base = "Campus"\nNUM_SERVERS\t= 30  \nspeed_m_s = [1, 2]\nmax_aoi = 12\n'
    (tmp_path / "s.toml").write_bytes(text.replace("\n", newline).encode(encoding))
    expected = load_scenario("campus", num_servers=30, speed_m_s=(1, 2), max_aoi=15)
    assert load_scenario(tmp_path / "s.toml", max_aoi=15) == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "sets nothing"),
        ("num_servers = ", "not valid TOML"),
        ("slot_s = 0,05", "not valid TOML.*line 1"),
        ('base = "campos"', "Did you mean 'campus'"),
        ("num_server = 3", "Did you mean 'num_servers'"),
        ("format_version = 2", "newer format version 2"),
        ("max_aoi = 10\nMAX_AOI = 20", "twice"),
        ('[sites]\nfile = "nowhere.csv"', "nowhere.csv"),
    ],
)
def test_a_bad_file_is_named_with_its_fault(tmp_path, text, message):
    (tmp_path / "s.toml").write_text(text)
    with pytest.raises((ValueError, OSError), match=message):
        load_scenario(tmp_path / "s.toml")


def test_an_unknown_scenario():
    with pytest.raises(ValueError, match="Did you mean 'vehicles'"):
        load_scenario("vehicle")
    with pytest.raises(ValueError, match="no scenario file"):
        load_scenario("missing.toml")


SITES = np.arange(60.0).reshape(30, 2) * 16


@pytest.mark.parametrize(
    ("scenario", "change", "expected"),
    [
        (load_scenario("city"), {"max_power_w": None}, {"overdue_cost": None}),
        (load_scenario("city", overdue_cost=3), {"max_power_w": None}, {"overdue_cost": 3}),
        (load_scenario("city"), {"max_power_w": None, "overdue_cost": 10}, {"overdue_cost": 10}),
        (Scenario(sites=SITES), {"sites": None}, {"num_servers": 40}),
        (Scenario(sites=SITES, num_servers=20), {"sites": None}, {"num_servers": 20}),
        (Scenario(trace=SITES[None].repeat(7, 0)), {"trace": None}, {"num_slots": 100, "num_devices": 200}),
    ],
)
def test_equal_scenarios_stay_equal_after_the_same_change(scenario, change, expected):
    for same in (scenario, Scenario.from_dict(scenario.to_dict()), pickle.loads(pickle.dumps(scenario))):
        changed = same.replace(**change)
        assert changed == scenario.replace(**change)
        assert {name: getattr(changed, name) for name in expected} == expected


MOVES = {"movement": "steady", "speed_m_s": (30, 90), "turn_rad": 1}
PATH_LOSS = {"path_loss_db": 90, "path_loss_db_per_decade": 20, "min_distance_m": 300}
TRACE = SITES[:9] + np.arange(12)[:, None, None] * [0.3, 0.4]


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    ("fields", "idle"),
    [
        ({"trace": TRACE}, MOVES),
        ({"devices": SITES[:9]}, MOVES),
        ({"movement": "none"}, {"speed_m_s": 50, "turn_rad": 1}),
        ({}, {"turn_rad": 1, "shadowing_m": 3}),
        ({"mean_gain": np.geomspace(1e-12, 1e-8, 36).reshape(9, 4), "movement": "steady"}, PATH_LOSS),
    ],
)
def test_a_field_without_meaning_changes_no_observation(fields, idle):
    plain = Scenario(num_devices=9, num_servers=4, max_aoi=3, num_slots=12, **fields)
    other = plain.replace(**idle)
    assert other != plain and other.effective == plain.effective
    for name in ("Twins", "Network"):
        envs = [gym.make(f"DTEdge/{name}-v0", scenario=scenario) for scenario in (plain, other)]
        np.testing.assert_array_equal(*(env.reset(seed=0)[0] for env in envs))
