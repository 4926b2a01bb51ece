"""What a format says is kept: types, zones, partitions, breaks, and who is there when."""

import json
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.dataset
import pyarrow.parquet as pq
import pytest
from journey import FIXES, assert_is_the_journey, facts, save, trace

from dt_edge_env.files.geography import load_geography
from dt_edge_env.files.sources import Crop, DataFile

IDS, TIMES, LON, LAT = map(list, zip(*FIXES, strict=True))


def parquet(path, metadata=None, **columns):
    pq.write_table(pa.table(columns, metadata=metadata), path)
    return path


def visits(path, **options):
    tracks = trace(path, **options).tracks
    return [(part[0], part[-1]) for part in np.split(tracks.time_s, np.flatnonzero(tracks.starts)[1:])]


@pytest.mark.parametrize(("unit", "per_s"), [("s", 1), ("ms", 10**3), ("us", 10**6), ("ns", 10**9)])
@pytest.mark.parametrize("name", ["time_ms", "t"])
def test_a_duration_has_its_own_unit(tmp_path, name, unit, per_s):
    times = {name: pa.array([0, 7 * per_s, 30 * per_s], pa.duration(unit))}
    path = parquet(tmp_path / "a", **times, x=[300, 370, 600], y=pa.array([9.1] * 3, pa.float32()))
    assert trace(path).tracks.time_s.tolist() == [0, 7, 30] and facts(path)["bounds"]["north"] == 9.1


@pytest.mark.parametrize("form", ["parquet", "text"])
@pytest.mark.parametrize(
    "start", [(2023, 10, 28, 9), (2023, 10, 29, 1), (2023, 10, 29, 8), (2023, 10, 30, 8)]
)
def test_a_crop_is_read_on_the_clock_of_its_own_day(tmp_path, form, start):
    zone, first = ZoneInfo("Europe/Lisbon"), datetime(2023, 10, 28, tzinfo=UTC)
    times = [(first + timedelta(minutes=10 * n)).astimezone(zone) for n in range(500)]
    path = save(tmp_path / "a", "t,x,y\n" + "".join(f"{t},{600 * n},9\n" for n, t in enumerate(times)))
    if form == "parquet":
        parquet(path, t=pa.array(times, pa.timestamp("s", zone.key)), x=600 * np.arange(500), y=[9] * 500)
    found = load_geography(None, None, DataFile(file=path), Crop(start=datetime(*start)))
    assert found.frame.start_s == datetime(*start, tzinfo=zone).timestamp() - first.timestamp()
    assert facts(path)["start"] == "2023-10-28 01:00:00"


@pytest.mark.parametrize("form", ["parquet", "csv"])
@pytest.mark.parametrize("keys", [["taxi_id", "date"], ["date", "taxi_id"], ["date"]])
def test_partitions_are_columns(tmp_path, form, keys):
    table = pa.table(
        {"taxi_id": IDS, "date": [t.date() for t in TIMES], "time": TIMES, "lon": LON, "lat": LAT}
    )
    pa.dataset.write_dataset(table, tmp_path, format=form, partitioning=keys, partitioning_flavor="hive")
    assert_is_the_journey(trace(tmp_path))


def test_a_partition_can_hold_the_date_and_be_chosen(tmp_path):
    table = {
        "plate": [f"a/{i}" for i in IDS],
        "date": [t.date() for t in TIMES],
        "time": [t.time() for t in TIMES],
    }
    pq.write_to_dataset(pa.table(table | {"lon": LON, "lat": LAT}), tmp_path, ["plate", "date"])
    assert_is_the_journey(trace(tmp_path, columns="id=plate"))
    assert facts(tmp_path, columns="id=plate", where="plate=a/10")["fixes"] == 2


@pytest.mark.parametrize(("seconds", "duration_s"), [([0, 10, 0, 10], 86_410), ([0, 10, 20, 30], 30)])
def test_seconds_that_start_anew_on_each_date(tmp_path, seconds, duration_s):
    table = {"id": [1] * 4, "date": ["2021-05-01"] * 2 + ["2021-05-02"] * 2, "t": seconds}
    pq.write_to_dataset(pa.table(table | {"x": [300, 310, 320, 330], "y": [9] * 4}), tmp_path, ["id", "date"])
    assert (facts(tmp_path)["fixes"], facts(tmp_path)["duration_s"]) == (4, duration_s)


def test_files_may_differ_in_their_types(tmp_path):
    parquet(tmp_path / "a.parquet", id=IDS[:3], t=TIMES[:3], lon=LON[:3], lat=LAT[:3])
    parquet(
        tmp_path / "b.parquet",
        id=IDS[3:],
        t=list(map(str, TIMES[3:])),
        lon=list(map(str, LON[3:])),
        lat=LAT[3:],
    )
    assert_is_the_journey(trace(tmp_path))


def test_geoparquets_native_points(tmp_path):
    geo = {"geo": json.dumps({"primary_column": "g", "columns": {"g": {"encoding": "point"}}})}
    points = [{"x": lon, "y": lat, "z": 1.0} for lon, lat in zip(LON, LAT, strict=True)]
    assert_is_the_journey(
        trace(parquet(tmp_path / "a", geo, id=IDS, t=TIMES, g=points, home_lat=LAT[::-1], home_lon=LON))
    )
    with pytest.raises(ValueError, match=r"row 5: .* is empty"):
        trace(parquet(tmp_path / "b", geo, id=IDS, t=TIMES, g=[*points[:4], None]))


@pytest.mark.parametrize("tag", ["vehicle_", "person_", ""])
def test_sumos_tables_tell_a_person_from_a_vehicle(tmp_path, tag):
    header = ["timestep_time" if tag else "time", *(tag + name for name in ("id", "x", "y", "lane", "edge"))]
    rows = "".join(f"{t};7;{300 + 9 * t};400;e_0;\n{t};7;{300 + t};405;;e\n" for t in range(3))
    text = save(tmp_path / "a.csv", ";".join(header) + "\n" + rows)
    pq.write_table(
        pa.csv.read_csv(text, parse_options=pa.csv.ParseOptions(delimiter=";")), tmp_path / "a.parquet"
    )
    step = '<timestep time="{0}"><vehicle id="7" x="{1}" y="400"/><person id="7" x="{2}" y="405"/></timestep>'
    xml = "".join(step.format(t, 300 + 9 * t, 300 + t) for t in range(3))
    for path in (text, tmp_path / "a.parquet", save(tmp_path / "a.xml", f"<fcd-export>{xml}</fcd-export>")):
        assert trace(path).tracks.xy_m.tolist() == [[0, 5], [1, 5], [2, 5], [0, 0], [9, 0], [18, 0]]


@pytest.mark.parametrize(
    ("setting", "units"), [('<fcd-output.geo value="true"/>', "degrees"), ("", "metres")]
)
def test_sumos_metadata_gives_the_units(tmp_path, setting, units):
    metadata = f"<metadata><sumoConfiguration><output>{setting}</output></sumoConfiguration></metadata>"
    step = '<timestep time="0"><vehicle id="a" x="8.5" y="47.5"/></timestep>'
    found = facts(save(tmp_path / "a.xml", f"<!-- --><fcd-export>{metadata}{step}</fcd-export>"))
    assert (found["units"], found["oddities"]) == (units, [])


@pytest.mark.parametrize("names", [("0", "1"), ("bus.0", "car.0")])
def test_a_vehicle_of_sumos_ns2_export_comes_and_goes(tmp_path, names):
    text = ""
    for name, first in zip(names, (3, 30), strict=True):
        text += f"$node_({name}) set X_ 300\n$node_({name}) set Y_ {first}\n"
        text += "".join(
            f'$ns_ at {first + n / 2} "$node_({name}) setdest {300 + 4 * n} {first} 8"\n' for n in range(4)
        )
    text += "$node_(mast-1) set X_ 0\n$node_(mast-1) set Y_ 0\n"
    assert visits(save(tmp_path / "a.tcl", text)) == [(3, 4.5), (30, 31.5), (0, 31.5)]


def test_a_device_is_absent_between_the_parts_of_its_track(tmp_path):
    parts = [[(0, 8.5), (9, 8.501)], [(60, 8.9), (70, 8.901)]]
    point = '<trkpt lat="47" lon="{1}"><time>{0}</time></trkpt>'
    segments = "".join(f"<trkseg>{''.join(point.format(*fix) for fix in part)}</trkseg>" for part in parts)
    lines = {
        "type": "MultiLineString",
        "coordinates": [[[lon, 47, 0, t] for t, lon in part] for part in parts],
    }
    for path in (
        save(tmp_path / "a", f"<gpx><trk>{segments}</trk></gpx>"),
        save(tmp_path / "b", json.dumps(lines)),
    ):
        assert visits(path) == [(0, 9), (60, 70)] and not trace(path).oddities


@pytest.mark.parametrize("jumps", ["keep", "drop"])
def test_a_path_that_wraps_at_the_edge_jumps(tmp_path, jumps):
    path = save(tmp_path / "a.movements", "0 497 50 0.5 498 50 1 499.5 50 1.5 0 50 2 1 50\n")
    assert (
        visits(path, jumps=jumps) == [(0, 1), (1.5, 2)] and "1 jump" in trace(path, jumps=jumps).oddities[0]
    )
    assert visits(save(tmp_path / "fast.movements", "0 0 0 1 300 0 2 300 200\n")) == [(0, 2)]
