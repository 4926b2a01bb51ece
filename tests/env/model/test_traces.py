"""Devices on a trace: nothing of the future shows, nobody flies, and no episode is empty."""

import gymnasium as gym
import numpy as np
import pytest
from support import ENVS, env_id, visiting_trace

from dt_edge_env import BatchSimulator, Scenario, Simulator

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
SITES = np.array([[0.0, 0], [400, 400], [100, 300]])


def trace_file(path, times, xy, **options):
    rows = [
        f"{k},{t},{x:.3f},{y:.3f}"
        for t, places in zip(times, xy, strict=True)
        for k, (x, y) in enumerate(places)
    ]
    path.write_text("\n".join(["id,time,x,y", *rows]))
    return {"file": path, **options}


def views(scenario, seed=0):
    simulator = Simulator(scenario.replace(overdue_cost=0), seed=seed)
    while not simulator.done:
        yield (view := simulator.view())
        simulator.step((np.full_like(view.host, -1), view.host))


@pytest.mark.parametrize("env", ENVS)
@pytest.mark.parametrize(
    ("slot_s", "fix_s", "form"),
    [
        (0.05, 0.05, "{:.2f}"),
        (0.1, 0.3, "{:.1f}"),
        (0.07, 0.035, "{:.3f}"),
        (0.05, 0.05, "epoch"),
        (0.05, 0.05, "leave"),
        (1 / 3, 1 / 3, "array"),
    ],
)
def test_worlds_that_are_equal_so_far_look_equal(env, slot_s, fix_s, form, tmp_path):
    rng, times = np.random.default_rng(0), np.arange(25) * fix_s
    steps = rng.uniform(-1, 1, (2, 25, 4, 2)).round(3)
    texts = [
        f"{1.7e9 + t:.2f}" if form == "epoch" else (form if "{" in form else "{:.2f}").format(t)
        for t in times
    ]
    for fork in (6, 12, 14):
        seen = []
        for world in range(2):
            xy = 200 + np.concatenate([steps[0, : fork + 1], steps[world, fork + 1 :]]).cumsum(axis=0)
            absent = "leave" if form == "leave" else "wait"
            trace = (
                xy
                if form == "array"
                else trace_file(tmp_path / f"{fork}-{world}.csv", texts, xy, absent=absent)
            )
            slots = round(24 * fix_s / slot_s) + 1
            made = gym.make(
                env_id(env), trace=trace, sites=SITES, max_aoi=2, slot_s=slot_s, num_slots=slots
            ).unwrapped
            made.action_space.seed(0)
            observation, rows = made.reset(seed=0)[0], []
            for _ in range(round(fork * fix_s / slot_s) + 2):
                view = made.view()
                rows.append(
                    np.concatenate([observation, *map(np.ravel, (view.device_xy, view.velocity, view.gain))])
                )
                observation = made.step(made.action_space.sample())[0]
            seen.append(np.array(rows))
        np.testing.assert_array_equal(seen[0][:-1], seen[1][:-1])
        assert (seen[0][-1] != seen[1][-1]).any()


@pytest.mark.parametrize("fix_s", [0.02, 1 / 30, 0.05, 0.13])
def test_the_velocity_is_the_way_from_the_last_slot(fix_s, tmp_path):
    xy = 200 + np.random.default_rng(0).uniform(-1, 1, (90, 3, 2)).cumsum(axis=0)
    trace = trace_file(tmp_path / "t.csv", (np.arange(90) * fix_s).round(3), xy)
    seen = list(views(Scenario(trace=trace, num_slots=30)))
    ways = np.diff([view.device_xy for view in seen], axis=0)
    np.testing.assert_allclose([view.velocity for view in seen[1:]], ways / 0.05, atol=1e-3)


@pytest.mark.parametrize("back_s", [3.0, 3.0005, 3.02])
def test_a_device_that_returns_from_a_gap_has_no_speed(back_s, tmp_path):
    xy = np.array([[[0, 0]], [[1, 0]], [[700, 0]], [[701, 0]]])
    trace = trace_file(tmp_path / "t.csv", [0, 1, back_s, 4], xy, max_gap_s=1.5, max_speed_m_s=1000)
    seen = list(views(Scenario(trace=trace, num_slots=81)))
    assert max(abs(view.velocity).max() for view in seen) < 1.1
    assert [view.device_xy[0, 0] > 600 for view in seen] == [slot / 20 >= back_s for slot in range(81)]


def test_an_empty_stretch_is_drawn_again_and_the_others_stay(tmp_path):
    def starts(times):
        path = tmp_path / f"{len(times)}.csv"
        path.write_text("\n".join(["id,time,x,y", *(f"a,{t},{t},0" for t in times)]))
        scenario = Scenario(trace={"file": path, "max_gap_s": 30}, slot_s=1, num_slots=5)
        return BatchSimulator(scenario, range(3000)).view().device_xy[:, 0, 0]

    unbroken, broken = starts(range(0, 201, 20)), starts([0, 20, 180, 200])
    kept = (unbroken <= 20) | (unbroken >= 176)
    np.testing.assert_array_equal(
        broken[kept], np.where((unbroken > 20) & (unbroken < 180), 20, unbroken)[kept]
    )
    # 42 first slots have somebody in their episode. Five of them start with the device at 20.
    assert np.mean(broken == 20) == pytest.approx(5 / 42, abs=0.02)
    assert np.mean(broken >= 180) == pytest.approx(17 / 42, abs=0.03)


def test_only_those_who_are_there_at_one_time_need_a_place(tmp_path):
    rows = [f"v{k},{t},{10 * (t - k)},{k % 50}" for k in range(800) for t in (k, k + 20.5)]
    (tmp_path / "t.csv").write_text("\n".join(["id,time,x,y", *rows]))
    with pytest.raises(ValueError, match='absent = "leave"'):
        Scenario(trace=tmp_path / "t.csv", max_aoi=10)
    assert Scenario(trace={"file": tmp_path / "t.csv", "absent": "leave"}, max_aoi=10).num_devices == 21


def test_those_present_are_those_between_two_fixes_of_the_file(tmp_path):
    trace = visiting_trace(tmp_path / "t.csv", np.random.default_rng(3))
    fixes = np.genfromtxt(trace["file"], delimiter=",", names=True, dtype=None, encoding="utf-8")
    fixes["time"] = np.rint(fixes["time"] * 1000)
    joined = (fixes["id"][1:] == fixes["id"][:-1]) & (np.diff(fixes["time"]) <= 500)
    legs = [(a, b) for a, b, join in zip(fixes[:-1], fixes[1:], joined, strict=True) if join]
    for view in views(Scenario(trace=trace, num_slots=int(fixes["time"].max()) // 50 + 1)):
        now = 50 * view.slot
        there = {
            a["id"]: np.interp(now, (a["time"], b["time"]), (a["x"], b["x"]))
            for a, b in legs
            if a["time"] <= now <= b["time"]
        }
        there |= {fix["id"]: fix["x"] for fix in fixes[fixes["time"] == now]}
        np.testing.assert_allclose(
            np.sort(view.device_xy[view.present, 0]) + fixes["x"].min(), sorted(there.values()), atol=1e-3
        )
        assert (view.aoi[view.entered] == 1).all()
