"""The habits of the programs that write files: pandas, Spark, loggers, SUMO and others."""

import json
import os
import struct
import uuid
from datetime import timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import pyarrow as pa
import pyarrow.dataset
import pyarrow.parquet as pq
import pytest
from journey import FIXES, assert_is_the_journey, facts, lines, save, trace

from dt_edge_env.files.sources import DataFile
from dt_edge_env.files.tables import zones
from dt_edge_env.inspection import inspect_file

IDS, TIMES, LON, LAT = map(list, zip(*FIXES, strict=True))
PLACES = {"id": IDS, "lon": LON, "lat": LAT}
MIDNIGHTS = [time.replace(hour=0, minute=0, second=0) for time in TIMES]
OF_DAY = [time - midnight for time, midnight in zip(TIMES, MIDNIGHTS, strict=True)]
SECONDS = [time.total_seconds() for time in OF_DAY]


def parquet(path, columns, metadata=None):
    path.parent.mkdir(parents=True, exist_ok=True)
    pq.write_table(pa.table(columns, metadata=metadata), path)
    return path


@pytest.mark.parametrize("time", [OF_DAY, SECONDS, [t.time() for t in TIMES]], ids=["duration", "s", "clock"])
@pytest.mark.parametrize(
    "day",
    [[t.date() for t in TIMES], MIDNIGHTS, [int(f"{t:%Y%m%d}") for t in TIMES]],
    ids=["date32", "timestamp", "digits"],
)
def test_a_typed_date_beside_a_time_of_day(tmp_path, day, time):
    assert_is_the_journey(trace(parquet(tmp_path / "a", PLACES | {"date": day, "time": time})))


@pytest.mark.parametrize("form", ["parquet", "csv"])
@pytest.mark.parametrize("keys", [["year", "month", "day"], ["date"], ["date", "hour"]])
def test_folders_hold_the_date(tmp_path, form, keys):
    parts = {key: [t.date() if key == "date" else getattr(t, key) for t in TIMES] for key in keys}
    table = pa.table(PLACES | parts | {"t": [s % 3600 if "hour" in keys else s for s in SECONDS]})
    pa.dataset.write_dataset(table, tmp_path, format=form, partitioning=keys, partitioning_flavor="hive")
    assert_is_the_journey(trace(tmp_path))
    assert facts(tmp_path)["start"] == "2019-03-24 23:59:30"


def test_folders_with_another_name_for_the_date(tmp_path):
    for _, time, lon, lat in FIXES[:3]:
        save(tmp_path / f"dt={time:%F}/{time:%S}.csv", f"id,time,lon,lat\n1,{time:%T},{lon},{lat}")
    with pytest.raises(ValueError, match=r"'dt'.*rename its folders as in date="):
        trace(tmp_path)
    for folder in list(tmp_path.iterdir()):
        folder.rename(tmp_path / folder.name.replace("dt", "date"))
    assert facts(tmp_path)["duration_s"] == 45


def test_an_unread_column_may_hold_anything(tmp_path):
    odd = {"text": pa.array([b"\xff"] * 5).view(pa.string()), "nothing": pa.nulls(5), "flag": [True] * 5}
    assert_is_the_journey(trace(parquet(tmp_path / "a", PLACES | {"t": TIMES} | odd), columns="id=id"))


def test_parquet_is_asked_the_same_questions(tmp_path):
    days = {"Datum": [t.date() for t in TIMES], "t": SECONDS}
    path = parquet(tmp_path / "a", PLACES | days | {"lat": [-lat for lat in LAT], "ns": ["S"] * 5})
    with pytest.raises(ValueError, match='columns = "date=Datum"'):
        trace(path)
    found = facts(path, columns="date=Datum")
    assert (found["duration_s"], found["bounds"]["north"], found["columns"]["lat_ns"]) == (70, -39.98, "ns")


@pytest.mark.parametrize("role", ["time", "date", "mixed", "unread"])
def test_arrow_needs_no_database_of_zones(tmp_path, monkeypatch, role):
    """Arrow knows no zone of this name, just as it knows none at all on Windows."""
    monkeypatch.setattr(zones, "ZoneInfo", lambda name: ZoneInfo("Asia/Tokyo"))

    def zoned(times):
        return pa.array([int(t.timestamp()) for t in times]).cast(pa.timestamp("s", "Nowhere/Town"))

    columns = PLACES | {"time": zoned(TIMES)}
    if role == "date":
        columns |= {"date": zoned(TIMES), "time": [f"{t + timedelta(hours=9):%T}" for t in TIMES]}
    elif role == "unread":
        columns["saved"] = zoned(MIDNIGHTS)
    table = pa.table(columns)
    parquet(tmp_path / "a.parquet", table.slice(0, 3))
    if role == "mixed":
        table = pa.table(PLACES | {"time": [str(t.astimezone(ZoneInfo("Asia/Tokyo"))) for t in TIMES]})
    parquet(tmp_path / "b.parquet", table.slice(3))
    assert_is_the_journey(trace(tmp_path))
    assert facts(tmp_path)["start"] == "2019-03-25 08:59:30"


@pytest.mark.parametrize(("zone", "start"), [("-03:30", "20:29:30"), ("Nowhere/Town", None)])
def test_other_zones(tmp_path, zone, start):
    times = pa.array([int(t.timestamp()) for t in TIMES]).cast(pa.timestamp("s", zone))
    path = parquet(tmp_path / "a", PLACES | {"time": times})
    if start:
        assert facts(path)["start"].endswith(start)
    else:
        with pytest.raises(ValueError, match="'Nowhere/Town' is not known"):
            trace(path)


def test_uuids_and_big_endian_points(tmp_path):
    ids = pa.array([uuid.UUID(int=i).bytes for i in IDS], pa.uuid())
    points = [struct.pack(">BIdd", 0, 1, lon, lat) for lon, lat in zip(LON, LAT, strict=True)]
    geo = {"geo": json.dumps({"primary_column": "g"})}
    assert_is_the_journey(trace(parquet(tmp_path / "a", {"id": ids, "t": TIMES, "g": points}, geo)))


def test_durations_in_one_file_and_numbers_in_another(tmp_path):
    elapsed = [time - TIMES[0] for time in TIMES]
    parquet(tmp_path / "a.parquet", pa.table(PLACES | {"t": elapsed}).slice(0, 3))
    parquet(tmp_path / "b.parquet", pa.table(PLACES | {"t": [t.total_seconds() for t in elapsed]}).slice(3))
    with pytest.raises(ValueError, match=r'durations in some files.*time_unit = "s"'):
        trace(tmp_path)
    assert_is_the_journey(trace(tmp_path, time_unit="s"))


def test_sparks_own_folders_are_left_out(tmp_path):
    parquet(tmp_path / "_2019/a.parquet", PLACES | {"t": TIMES})
    parquet(tmp_path / "_temporary/0/b.parquet", PLACES | {"t": MIDNIGHTS})
    save(tmp_path / "_delta_log/0.json", '{"add": {}}')
    assert_is_the_journey(trace(tmp_path))


@pytest.mark.parametrize("missing", ["NaN", "NULL", "<NA>"])
def test_a_missing_id_is_no_device(tmp_path, missing):
    text = "id,t,lon,lat\n" + lines("{i},{unix},{lon},{lat}") + f"{missing},1553471999,116.3,39.9"
    found = trace(save(tmp_path / "a.csv", text))
    assert_is_the_journey(found)
    assert "1 row without an id" in found.oddities[0] and "line 7" in found.oddities[0]


@pytest.mark.parametrize(("one", "other"), [("van", "Van"), ("van", "van."), ("7", "7.0")])
def test_ids_that_are_almost_alike(tmp_path, one, other):
    found = facts(save(tmp_path / "a.csv", f"car_id,t,x,y\n{one},0,300,400\n{other},9,310,400"))
    assert found["count"] == 2 and f"'{one}' and '{other}'" in found["oddities"][0]


def test_cells_that_are_padded_with_nul(tmp_path):
    text = "id\0,t\0\0,lon,lat\0\n" + lines("{i}\0\0\0,{unix}\0,{lon}\0\0\0,{lat}\0\0")
    assert_is_the_journey(trace(save(tmp_path / "a.csv", text)))


def test_sumos_ns2_export_agrees_with_its_xml(tmp_path):
    steps = [(4, 300, 0), (5, 302, 2), (6, 307, 5), (7, 307, 0), (8, 310, 3)]
    xml = "".join(f'<timestep time="{t}"><vehicle id="0" x="{x}" y="400"/></timestep>' for t, x, _ in steps)
    moves = "".join(f'$ns_ at {t} "$node_(0) setdest {x} 400 {speed}"\n' for t, x, speed in steps)
    for text in (f"<fcd-export>{xml}</fcd-export>", f"$node_(0) set X_ 300\n$node_(0) set Y_ 400\n{moves}"):
        tracks = trace(save(tmp_path / str(len(text)), text)).tracks
        assert (tracks.time_s.tolist(), tracks.xy_m[:, 0].tolist()) == ([0, 1, 2, 3, 4], [0, 2, 7, 7, 10])


def test_sumos_readable_times_in_a_table(tmp_path):
    text = "timestep_time;vehicle_id;vehicle_x;vehicle_y\n23:59:58;a;300;400\n1:00:00:01\n"
    text += "1:00:00:05.50;a;310;400\n5:00:00:00;a;320;400\n"
    assert trace(save(tmp_path / "a.csv", text)).tracks.time_s.tolist() == [0, 7.5, 4 * 86_400 + 2]


def test_a_spoilt_count_of_frames_in_ngsim(tmp_path):
    rows = [f"4,{n},{99 if n == 2 else 5},{1113433135000 + 100 * n},10,{5 * n}" for n in range(5)]
    header = "Vehicle_ID,Frame_ID,Total_Frames,Global_Time,Local_X,Local_Y"
    path = save(tmp_path / "a.csv", "\n".join([header, *rows]))
    assert "Total_Frames" in facts(path)["oddities"][0] and "line 4" in facts(path)["oddities"][0]
    assert facts(path, ignore="Total_Frames")["count"] == 1


def test_a_routes_points_are_sites_only_without_waypoints(tmp_path):
    route = "<rte>" + lines('<rtept lat="{lat}" lon="{lon}"/>') + "</rte>"
    found = facts(save(tmp_path / "a.gpx", f'<gpx><wpt lat="39.9" lon="116.3"/>{route}</gpx>'))
    assert found["count"] == 1 and "5 route points" in found["oddities"][0]
    assert facts(save(tmp_path / "b.gpx", f"<gpx>{route}</gpx>"))["count"] == 5


@pytest.mark.parametrize(
    ("name", "quoted"),
    [
        ("my town.toml", '"my town.toml"'),
        ("it's.toml", '"it\'s.toml"'),
        pytest.param("$a.toml", "'$a.toml'", marks=pytest.mark.skipif(os.name == "nt", reason="needs POSIX")),
    ],
)
def test_the_next_command_is_quoted_for_any_shell(tmp_path, monkeypatch, name, quoted):
    monkeypatch.chdir(tmp_path)
    source = DataFile(file=save(tmp_path / "a.csv", "id,t,x,y\na,0,300,400\na,60,500,400"))
    assert inspect_file(source, suggest=1, out=Path(name)).endswith(f"--scenario {quoted}")
