"""From a download to a comparison that means something, in two commands."""

import csv
import json
import os
import tomllib
import warnings
from itertools import pairwise

import numpy as np
import pytest
from journey import facts, save
from support import run
from taxis import write_taxis

from dt_edge_baselines import evaluate
from dt_edge_baselines.bounds.world import foresee
from dt_edge_bench import compare
from dt_edge_env import load_scenario

pytestmark = pytest.mark.filterwarnings("error")


def test_a_citys_taxis(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_taxis(tmp_path / "taxis.csv")
    status, text, _ = run(capsys, "inspect", "taxis.csv", "--suggest", 40, "--out", "city.toml")
    assert status == 0 and "too sparse" in text and 'absent = "leave"' in text
    policies = ["--policies", "never-migrate", "always-migrate", "lookahead"]
    status, _, errors = run(
        capsys, *text.splitlines()[-1].split()[1:], *policies, "--episodes", 8, "--out", "r"
    )
    assert status == 0 and "too sparse" not in errors and "stand still" not in errors
    rows = list(csv.DictReader((tmp_path / "r/summary.csv").read_text().splitlines()))
    assert all(float(row["power_p50_w"]) < 0.2 for row in rows)
    intervals = sorted(
        map(tuple, (float(row["cost"]) + float(row["cost_ci"]) * np.array([-1, 1]) for row in rows))
    )
    assert all(first[1] < second[0] for first, second in pairwise(intervals))

    with warnings.catch_warnings(action="ignore"):
        scenario = load_scenario("city.toml", num_slots=2)
    steps = [np.diff([view.device_xy for view in foresee(scenario, seed)], axis=0) for seed in range(20)]
    assert scenario.num_devices == 40 and (np.linalg.norm(steps, axis=3) > scenario.slot_s).mean() > 0.55


def suggested(capsys, path, *arguments):
    status, text, errors = run(capsys, "inspect", path, *arguments)
    assert status == 0, errors
    return tomllib.loads(text), load_scenario(save(path.with_name("else") / "s.toml", text))


def test_the_window_is_where_most_move_and_not_where_most_are(tmp_path, capsys):
    groups = [(6, 0, 0, 1), (30, 5000, 20_000, 0), (12, 9000, 9000, 1), (4, 9000, 15_000, 1)]
    rows = [
        f"{x}-{i};{start + t};{1000 + x + speed * t / 2};{500 + 10 * i}"
        for count, start, x, speed in groups
        for i in range(count)
        for t in (0, 600)
    ]
    name = "a 'b' é.txt" if os.name == "nt" else 'a "b" é.txt'  # only POSIX allows double quotes in a name
    path = save(tmp_path / name, "\n".join(rows))
    fields, scenario = suggested(capsys, path, "--columns", "id,time,x,y", "--suggest", 10)
    assert (fields["crop"]["start"], fields["crop"]["end"], scenario.num_devices) == (9000, 9600, 10)
    assert scenario.size_m == (300, 110) and not scenario.devices_leave
    assert suggested(capsys, path, "--columns", "id,time,x,y", "--suggest")[1].num_devices == 12


def test_a_short_trace_in_feet_with_many_ids_and_few_at_once(tmp_path, capsys):
    rows = [f"{i},{5 * i + frame},{8 * frame},{i % 4 * 12}" for i in range(80) for frame in (0, 22)]
    path = save(tmp_path / "a.csv", "\n".join(["id,frame,x,y", *rows]))
    scenario = suggested(capsys, path, "--suggest", "--set", "units=feet", "frame_rate_hz=25")[1]
    assert (scenario.num_devices, scenario.devices_leave) == (5, True)
    assert scenario.num_slots == pytest.approx((5 * 79 + 22) / 25 / 0.05, abs=1)
    found = facts(path, units="feet", frame_rate_hz=25)
    assert found["present_mean"] == pytest.approx(80 * 22 / 417, abs=0.3)
    assert (found["present_peak"], found["moving_share"]) == (5, 1)
    assert "95% of the 80 devices are absent" in found["warnings"][0]


def test_a_fast_train_is_not_dropped_as_gps_jumps(tmp_path, capsys):
    path = save(tmp_path / "a.csv", "id,t,x,y\n" + "".join(f"a,{t},{200 + 120 * t},300\n" for t in range(6)))
    with pytest.warns(UserWarning, match="kept 5 GPS jumps"):
        assert suggested(capsys, path, "--suggest")[1].size_m[0] == 600


def test_a_visit_that_is_over_in_seconds_is_found(tmp_path, capsys):
    path = save(tmp_path / "a.csv", "id,t,x,y\na,0,300,400\nb,5000,300,400\nb,5004,340,400")
    scenario = suggested(capsys, path, "--suggest")[1]
    assert (scenario.num_devices, scenario.num_slots) == (1, 81)


def test_sites(tmp_path, capsys):
    rng = np.random.default_rng(0)
    sites = np.vstack([rng.uniform(0, 40_000, (40, 2)), rng.uniform(7000, 7450, (25, 2))])
    path = save(tmp_path / "a.csv", "x,y\n" + "\n".join(f"{x},{y}" for x, y in sites))
    assert "too sparse" in facts(path)["warnings"][0]
    scenario = suggested(capsys, path, "--suggest")[1]
    assert (scenario.num_servers, scenario.num_devices) == (25, 100)


def test_saving_loses_nothing(tmp_path, capsys):
    path = save(tmp_path / "in/a.csv", "id,t,x,y\na,0,300,400\na,60,500,400")
    out = tmp_path / "s.toml"
    for _ in range(2):
        text = run(capsys, "inspect", path, "--suggest", "--out", out, "--json")[1]
        assert json.loads(text)["suggestion"] == out.read_text()
    assert 'file = "in/a.csv"' in out.read_text()
    out.write_text("# edited")
    for arguments, message in (
        (["--suggest", "--out", out], "exists already"),
        (["--suggest", "--out", path], ".toml"),
        (["--out", out], "Add --suggest"),
        (["--suggest", 0], "suggest"),
        (["--suggest", "--set", "max_gap_s=9"], "Raise max_gap_s"),
    ):
        status, _, errors = run(capsys, "inspect", path, *arguments)
        assert status == 2 and message in errors
    assert out.read_text() == "# edited"


def circling(path, speed_m_s, hold_s=1):
    """Forty devices on circles of 100 to 490 m around one point, for four minutes."""
    radius_m, times_s = np.arange(100, 500, 10), np.arange(0, 241, 1)
    angle = radius_m + speed_m_s * (times_s // hold_s * hold_s)[:, None] / radius_m
    xy = 900 + 900j + radius_m * np.exp(1j * angle)
    rows = [f"{i},{t},{xy[t, i].real:.2f},{xy[t, i].imag:.2f}" for t in times_s for i in range(40)]
    return save(path, "\n".join(["id,t,x,y", *rows]))


def test_the_movement_in_the_file_decides(tmp_path, capsys):
    driving = suggested(capsys, circling(tmp_path / "a.csv", 10), "--suggest")[1]
    with pytest.warns(UserWarning, match="nothing about movement"):
        parked = suggested(capsys, circling(tmp_path / "b.csv", 0), "--suggest")[1]
    costs = [evaluate("never-migrate", scenario, range(4))["cost"].mean() for scenario in (driving, parked)]
    assert costs[0] > 1.8 * costs[1]


def test_slow_devices_get_longer_episodes_and_a_word_if_that_is_not_enough(tmp_path, capsys):
    for seconds, slots, doubted in ((900, 10_000, False), (50, 1001, True)):
        path = save(
            tmp_path / f"{seconds}.csv",
            f"id,t,x,y\na,0,300,400\na,{seconds},{300 + seconds * 1.4},{400 + seconds * 1.4}",
        )
        text = run(capsys, "inspect", path, "--suggest")[1]
        assert tomllib.loads(text)["num_slots"] == pytest.approx(slots, rel=0.03)
        assert ("Movement will decide little" in text) == doubted


def test_held_fixes_are_dropped(tmp_path, capsys):
    with pytest.warns(UserWarning, match="dropped 8,640 held fixes"):
        assert (
            suggested(capsys, circling(tmp_path / "a.csv", 15, hold_s=10), "--suggest")[1].trace.jumps
            == "keep"
        )


def test_compare_says_when_migration_only_undoes_the_first_hosts(tmp_path, capsys):
    cured = suggested(capsys, circling(tmp_path / "a.csv", 10), "--suggest")[1]
    scenario, options = (
        cured.replace(num_slots=200, first_hosts="random"),
        {"episodes": 2, "show_progress": False},
    )
    with pytest.warns(UserWarning, match='first_hosts = "nearest"') as caught:
        never, moving = compare(["never-migrate", "lookahead"], scenario, **options).summary
    assert f"saves {never['cost'] - moving['cost']:.3g} over" in str(caught[0].message)
    compare(["never-migrate"], scenario, **options)
    for quiet in (cured, cured.replace(first_hosts="random"), "paper"):
        compare(["always-migrate"], quiet, **options)
