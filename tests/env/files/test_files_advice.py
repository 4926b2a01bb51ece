"""A guess is checked against the data, and whoever follows a message gets the right reading."""

import re
import tomllib

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from journey import facts, save, trace
from support import run


def table(header, rows, delimiter=","):
    return "\n".join([header, *(delimiter.join(map(str, row)) for row in rows)]) + "\n"


def said(path, **options):
    try:
        return " ".join(facts(path, **options)["oddities"])
    except ValueError as error:
        return str(error)


def followed(path, **options):
    """The options, with the first that the file's messages give a value."""
    advice = re.search(r'[Ss]et (\w+ = (?:"[^"]*"|\d+))', said(path, **options))
    return options | tomllib.loads(advice[1])


def speeds(path, **options):
    tracks = trace(path, **options).tracks
    legs = ~tracks.starts[1:]
    return np.hypot(*np.diff(tracks.xy_m, axis=0).T)[legs] / np.diff(tracks.time_s)[legs]


def flight(seed, count=300):
    """Times, positions with noise and stale fixes, and headings, of an aircraft that turns and circles."""
    rng = np.random.default_rng(seed)
    heading = np.cumsum(np.repeat(rng.choice([0, 0, 2, -9], count // 10), 10) + rng.normal(0, 0.3, count))
    xy = 5000 * seed + 900 + np.cumsum(40 * np.exp(1j * np.radians(heading))) + rng.normal(0, 3, count)
    xy = xy[np.maximum.accumulate(np.arange(count) * (rng.random(count) > 0.1))]
    return [
        (t, round(p.real, 1), round(p.imag, 1), h)
        for t, (p, h) in enumerate(zip(xy, heading % 360, strict=True))
    ]


@pytest.mark.parametrize("digits", [None, 2])
@pytest.mark.parametrize("names", [["A1"], ["A1", "B2", "C3"]])
def test_a_heading_is_no_id(tmp_path, names, digits):
    rows = [(t, x, y, round(h, digits), name) for i, name in enumerate(names) for t, x, y, h in flight(i)]
    path = save(tmp_path / "a.csv", table("t,x,y,track,callsign", sorted(rows)))
    found = facts(path)
    assert (found["count"], found["fixes"], found["columns"]["id"]) == (len(names), len(rows), "callsign")
    assert facts(path, **followed(path))["count"] == len({row[3] for row in rows})


@pytest.mark.parametrize(("name", "run_length", "count"), [("id", 1, 1), ("id", 3, 4), ("track", 6, 1)])
def test_a_rows_number_is_no_id_but_devices_may_follow_each_other(tmp_path, name, run_length, count):
    rows = [(i // run_length, 5 * i, 300 + 9 * i, 400) for i in range(12)]
    assert facts(save(tmp_path / "a.csv", table(f"{name},t,x,y", rows)))["count"] == count


@pytest.mark.parametrize(
    "rows",
    [
        [(i, t, 300 + 9 * t, 400 + 4 * i) for i in range(5) for t in range(6)],
        [(i, 30 * t + i, 300 + 90 * t + 10 * i, 400) for i in range(5) for t in range(6)],
        [(i, 6 * i + t, 300 + 9 * t, 400) for i in range(5) for t in range(6)],
    ],
    ids=["side by side", "in a row, reporting in turn", "one after another"],
)
def test_true_ids_stay(tmp_path, rows):
    found = facts(save(tmp_path / "a.csv", table("track,t,x,y,kind", [(*row, "car") for row in rows])))
    assert (found["count"], found["oddities"]) == (5, [])


@pytest.mark.parametrize("first", ["id", "Zeile"])
def test_the_column_that_gives_tracks_is_named(tmp_path, first):
    rng = np.random.default_rng(0)
    rows = [
        (t, 300 + 900 * i + rng.integers(99), 400, rng.integers(3), f"K-{i}")
        for t in range(9)
        for i in range(3)
    ]
    path = save(
        tmp_path / "a.csv", table(f"{first},t,Ost,y,Gang,Wagen", [(n, *r) for n, r in enumerate(rows)])
    )
    found = facts(path, **followed(path, columns="x=Ost"))
    assert (found["count"], found["fixes"], found["oddities"]) == (3, 27, [])


@pytest.mark.parametrize(("name", "asked"), [("Start Time", False), ("Beginn", True)])
def test_a_day_of_the_month_is_no_time(tmp_path, name, asked):
    rows = [
        (4, f"2020-05-04 09:0{m}:00", f"2020-05-04 09:0{m}:40", 300 + m, y, y)
        for y in (7, 8)
        for m in range(4)
    ]
    path = save(tmp_path / "a.csv", table(f"date,{name},end time,x,y,user id", rows))
    found = facts(path, **followed(path) if asked else {})
    assert (found["count"], found["fixes"], found["duration_s"], found["columns"]["time"]) == (
        2,
        8,
        180,
        name,
    )


def test_the_start_of_a_whole_trip_is_not_the_time_of_its_fixes(tmp_path):
    rows = [(1, "2020-05-04 09:00", f"2020-05-04 09:0{m}", m, 300 + 99 * m, 5) for m in range(4)]
    path = save(tmp_path / "a.csv", table("trip_id,start_time,date,n,x,y", rows))
    assert facts(path)["duration_s"] == 180
    path = save(tmp_path / "b.csv", table("trip_id,start_timestamp,note,timestep,x,y", rows))
    assert facts(path, frame_rate_hz=0.1)["duration_s"] == 30


@pytest.mark.parametrize("speed", [1.8, 25])
@pytest.mark.parametrize(
    ("per_s", "first"), [(1e3, 0), (1e3, 1_200_000_000), (1e6, 0), (1e9, 0), (1 / 60, 0), (1 / 3600, 0)]
)
def test_a_time_under_which_nobody_moves_or_everybody_flies(tmp_path, per_s, first, speed):
    rows = [(i, first + t * per_s, 300 + speed * t, 400 + i) for i in range(2) for t in range(0, 90, 18)]
    path = save(tmp_path / "a.csv", table("id,time,x,y", rows))
    options = followed(path)
    assert speeds(path, **options) == pytest.approx(speed, rel=1e-4) and not said(path, **options)
    assert "Raise max_gap_s" not in " ".join(facts(path)["warnings"])


def test_devices_that_really_fly(tmp_path):
    path = save(tmp_path / "a.csv", table("id,time,x,y", [(1, 1.6e9 + t, 230 * t, 400) for t in range(9)]))
    options = followed(path, jumps="drop")
    assert speeds(path, **options).tolist() == [230] * 8 and not said(path, **options)


def test_steps_that_may_be_frames(tmp_path):
    rows = [(n, 1, 300 + n / 8, 400) for n in range(0, 30, 6)]
    named = save(tmp_path / "a.csv", table("TimeStep,agent_id,x,y", rows))
    step = save(tmp_path / "b.csv", table("step,agent_id,x,y", rows))
    bare = save(tmp_path / "c.txt", table("", rows, "\t"))
    assert '"frame,id,x,y" with frame_rate_hz' in said(bare)
    for path, columns in (
        (named, None),
        (named, "time=TimeStep"),
        (step, "time=step"),
        (bare, "time,id,x,y"),
    ):
        assert re.search("frames.*frame_rate_hz", said(path, columns=columns))
        assert speeds(path, columns=columns, frame_rate_hz=12).tolist() == [1.5] * 4
    assert "frame_rate_hz" in said(step) and facts(named, time_unit="s")["duration_s"] == 24


@pytest.mark.parametrize(("hold", "speed"), [(2, 4), (8, 30)])
def test_a_receiver_that_repeats_its_last_fix(tmp_path, hold, speed):
    rows = [("a", t, 300 + speed * hold * (t // hold), 400) for t in range(6 * hold + 1)]
    stops = [("b", t, 300 + 5 * min(t, 9) + 5 * max(t - 15, 0), 450) for t in range(20)]
    path = save(tmp_path / "a.csv", table("id,t,x,y", rows + stops))
    assert len(facts(path)["oddities"]) == 1 and "Crop" not in " ".join(facts(path)["warnings"])
    assert speeds(path, **followed(path)).tolist() == [speed] * 6 + [5] * 9 + [0] * 6 + [5] * 4


def test_a_long_stop_between_held_fixes_stays_a_stop(tmp_path):
    x = np.repeat([300, 350, 400, 450, 500, 550], [5, 5, 200, 5, 5, 1])
    tracks = trace(
        save(tmp_path / "a.csv", table("t,x,y", [(t, at, 9) for t, at in enumerate(x)])), held="drop"
    ).tracks
    assert np.interp([7.5, 10, 199, 212.5], tracks.time_s, tracks.xy_m[:, 0]).tolist() == [75, 100, 100, 175]


@pytest.mark.parametrize(
    ("header", "cells", "asked"),
    [
        ("stop_lon,stop_lat", "{lon},{lat}", False),
        ("LatitudeStation,LongitudeStation,lat_err,lon_err", "{lat},{lon},1,1", False),
        ("xCenter,yCenter,lonVelocity,latVelocity,xVelocity,yVelocity", "{x},{y},1,1,1,1", False),
        ("vx_est,vy_est,x_est,y_est", "1,1,{x},{y}", False),
        ("pickup_lat,pickup_lng,dropoff_lat,dropoff_lng", "{lat},{lon},1,1", True),
        ("Rechts_X,Rechts_Y", "{x},{y}", True),
        ("Position", '"{lat},{lon}"', True),
        ("where", "{lat}/{lon}", True),
        ("WKT", "POINT ({lon} {lat})", True),
        ("spot", '"({x}, {y})"', True),
    ],
)
def test_other_names_for_a_position(tmp_path, header, cells, asked):
    rows = [
        (i, cells.format(lat=60.5 + i / 1000, lon=10.5, x=300.5, y=400.5 + 111.195 * i)) for i in range(3)
    ]
    path = save(tmp_path / "a.csv", "A title\n" + table(f"name,{header}", rows))
    found = facts(path, **followed(path) if asked else {})
    assert (found["count"], found["width_m"], found["height_m"]) == pytest.approx((3, 0, 222.39), abs=0.01)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--columns", "lat=P,lon=p"], "lat_lon=P"),
        (["--columns", "id=P,time=P,lat_lon=P"], "is not a time"),
        (["--columns", "_,lat_lon,id,time"], "no row has"),
        (["--columns", "lat_lon=P", "--set", "where=t"], "NAME=VALUE"),
        (["--columns", "lat_lon=P", "--set", "where=t=7"], "no positions where t=7"),
        (["--columns", "lat_lon=P", "--set", "roam_m=9", "--suggest"], "option of sites"),
    ],
)
def test_options_that_cannot_work_get_a_message(tmp_path, capsys, arguments, message):
    path = save(tmp_path / "a.csv", 't,P\n0,"60.5,10.5"\n9,"60.501,10.5"\n')
    status, _, errors = run(capsys, "inspect", path, *arguments)
    assert status == 2 and message in errors


@pytest.mark.parametrize(
    "header",
    [
        "Vehicle_ID,Frame_ID,Global_Time,Local_X,Local_Y,Location",
        "trackId,frame,time_ms,x_ft,y_ft,recordingId",
    ],
)
def test_recordings_have_their_own_ids_and_one_can_be_chosen(tmp_path, header):
    rows = [
        (i, n, 1_163_000_000 + 100 * n, i, v * n, place)
        for place, v in (("A", 4), ("B", 1))
        for i in (1, 2)
        for n in range(4)
    ]
    path = save(tmp_path / "a.csv", table(header, rows))
    assert facts(path)["count"] == 4
    options = followed(path)
    assert speeds(path, **options) == pytest.approx([12.192] * 6) and not said(path, **options)


def test_an_id_past_the_last_column_and_a_layout_that_is_no_table(tmp_path):
    assert facts(save(tmp_path / "a.csv", "300,400\n310,400"), columns="x,y,id")["count"] == 2
    pq.write_table(pa.table({"x": [300], "y": [400]}), path := tmp_path / "a.parquet")
    assert "no such layout" in said(path, layout="bonnmotion") and "'x, y'" in said(path, columns="x,y,id")


def test_a_row_of_sums_and_ids_in_another_spelling(tmp_path):
    rows = [("é1", 0, 300, 400), ("e\u0301\uff11", 2, 310, 400), ("Total", 2, 610, 800)]
    found = facts(save(tmp_path / "a.csv", table("id,t,x,y", rows)))
    assert (found["count"], found["width_m"]) == (1, 10) and "line 4" in found["oddities"][0]


@pytest.mark.parametrize("per_s", [1, 1000])
def test_ngsims_times_may_have_been_converted(tmp_path, per_s):
    rows = [(1, 10 * t, 1_118_847_000 + per_s * t, 12, 50 * t) for t in range(4)]
    path = save(tmp_path / "a.csv", table("Vehicle_ID,Frame_ID,Global_Time,Local_X,Local_Y", rows))
    assert speeds(path) == pytest.approx([15.24] * 3)


@pytest.mark.parametrize("fixes", [2, 4000])
def test_a_row_that_is_a_whole_track(tmp_path, fixes):
    def track(name, count):
        return f"{name}; Bus; " + "".join(
            f"{300 + n / 2:.6f}; 40{name}.000000; 45.0; {n / 25:.6f}; " for n in range(count)
        )

    text = "\n".join(["track_id; type; x; y; speed; time", track(1, 1), track(2, fixes), track(3, 3)])
    found = facts(path := save(tmp_path / "a.csv", text))
    assert (found["count"], found["fixes"], found["oddities"]) == (3, fixes + 4, [])
    assert speeds(path) == pytest.approx(12.5)
    assert "line 4" in said(save(tmp_path / "b.csv", text[:-12]))
