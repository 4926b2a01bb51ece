"""GPX, GeoJSON with times, Parquet, and the files of BonnMotion, the ONE, SUMO, NGSIM and the Porto taxis."""

import gzip
import io
import json
import struct
from datetime import timedelta

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from journey import FIXES, START, assert_is_the_journey, facts, lines, save, trace

from dt_edge_env.files import folders, points
from dt_edge_env.files.geography import load_geography
from dt_edge_env.files.sources import DataFile

IDS, TIMES, LON, LAT = map(list, zip(*FIXES, strict=True))
TRACKS = (FIXES[:3], FIXES[3:])


def gpx(*parts):
    return f'<?xml version="1.0"?>\n<gpx xmlns="a"><time>2001-01-01T00:00:00Z</time>\n{"".join(parts)}</gpx>'


def trk(fixes):
    point = '<trkpt lat="{lat}" lon="{lon}"><ele>9</ele><time> {t:%FT%TZ} </time>'
    point += "<extensions><x:time>soon</x:time></extensions></trkpt>"
    return f"<trk><trkseg>{lines(point, fixes[:1])}</trkseg><trkseg>{lines(point, fixes[1:])}</trkseg></trk>"


def feature(kind, coordinates, **properties):
    return {
        "type": "Feature",
        "properties": properties,
        "geometry": {"type": kind, "coordinates": coordinates},
    }


def collection(features):
    return json.dumps({"type": "FeatureCollection", "features": list(features)})


def parquet(metadata=None, **columns):
    buffer = io.BytesIO()
    pq.write_table(pa.table(columns, metadata=metadata), buffer, row_group_size=2)
    return buffer.getvalue()


def places(fixes):
    return [fix[2:] for fix in fixes]


def stamps(fixes):
    return [fix[1].isoformat() for fix in fixes]


POINTS = [feature("Point", [lon, lat], taxi=i, time=t.isoformat()) for i, t, lon, lat in FIXES]
PARQUET = parquet(taxi_id=IDS, timestamp=TIMES, lon=LON, lat=LAT, seats=[[1]] * 5)
WKB = [struct.pack("<BIdd", 1, 1, *place) for place in places(FIXES)]
JOURNEYS = {
    "gpx": gpx(*map(trk, TRACKS)),
    "gpx in utf-16": gpx(*map(trk, TRACKS)).encode("utf-16"),
    "points": collection(POINTS),
    "a point on each line": "\n".join(map(json.dumps, POINTS)),
    "the feature's id": collection(feature("Point", xy, t=t.timestamp()) | {"id": i} for i, t, *xy in FIXES),
    "lines": collection(feature("LineString", places(own), coordTimes=stamps(own)) for own in TRACKS),
    "multi-lines": collection(
        feature("MultiLineString", [places(own)], coordinateProperties={"times": [stamps(own)]})
        for own in TRACKS
    ),
    "a fourth coordinate": collection(
        feature("LineString", [[*xy, 0, t.timestamp()] for _, t, *xy in own]) for own in TRACKS
    ),
    "parquet": PARQUET,
    "gzipped parquet": gzip.compress(PARQUET),
    "parquet of text and durations": parquet(
        id=pa.array(map(str, IDS)).dictionary_encode(),
        t=[t - START + timedelta(days=2) for t in TIMES],
        lon=list(map(str, LON)),
        lat=LAT,
    ),
    "parquet with a zone": parquet(
        id=IDS, time=pa.array(TIMES, pa.timestamp("ns", "Asia/Kolkata")), lon=LON, lat=LAT
    ),
    "geoparquet": parquet({"geo": '{"primary_column": "geometry"}'}, id=IDS, time=TIMES, geometry=WKB),
    "tracked_at": "user_id,tracked_at,lat,lon\n" + lines("{i},{t},{lat},{lon}"),
}


@pytest.mark.parametrize("name", JOURNEYS)
def test_the_journey(tmp_path, name):
    found = trace(save(tmp_path / "data", JOURNEYS[name]))
    assert_is_the_journey(found)
    assert not found.oddities


# Device 1 goes from (200, 400) over (260, 400) to (260, 480), and device 2 from (500, 300) to (500, 350).
IN_METRES = {
    "a.movements": "0.0 200 400 15.0 260 400 30.0 260 480\n0.0 500 300 30.0 5.0E2 350\n",
    "bonn.txt": "0 200 400 15 260 400 30 260 480\n0 500 300 30 500 350\n",
    "heights.movements": "#3D\n0 200 400 1 15 260 400 2 30 260 480 3\n0 500 300 1 30 500 350 1\n",
    "one.txt": "0 30 0 600 0 600 0 0\n0 p1 200 400\n0 p2 500 300\n15 p1 260 400\n"
    "30 p1 260 480\n30 p2 500 350",
    "paths.txt": "2 0 30 0 600 0 600\n2 0,500,300 30,500,350\n1 0,200,400 15,260,400\n"
    "1 15,260,400 30,260,480",
    "snapshots.txt": "[0]\np1 200 400\np2 500 300\n[15]\np1 260 400\n[20]\n[30]\np1 260 480\np2 500 350\n",
    "sumo.csv": "time;id;x;y;lane\n4.00;;;;\n5.00;a;200;400;e\n5.00;b;500;300;e\n9.00\n20.00;a;260;400;e\n"
    "35.00;a;260;480;e\n35.00;b;500;350;e\n",
    "persons.csv": "timestep_time;person_id;person_x;person_y;vehicle_id;vehicle_x;vehicle_y\n"
    "0;;;;a;200;400\n0;a;500;300;;;\n1;;;;;;\n15;;;;a;260;400\n30;;;;a;260;480\n30;a;500;350;;;\n",
    "sumo.parquet": parquet(
        time=[0.0, 0, 1, 15, 30, 30],
        id=["a", "b", None, "a", "a", "b"],
        x=[200, 500, None, 260, 260, 500],
        y=[400, 300, None, 400, 480, 350],
    ),
}


@pytest.mark.parametrize("name", IN_METRES)
def test_simulators_files(tmp_path, name):
    found = trace(save(tmp_path / name, IN_METRES[name]))
    assert (found.tracks.first_fix.tolist(), found.tracks.time_s.tolist()) == ([0, 3, 5], [0, 15, 30, 0, 30])
    assert found.tracks.xy_m.tolist() == [[0, 100], [60, 100], [60, 180], [300, 0], [300, 50]]
    assert not found.oddities


def test_the_bounds_are_no_device_when_columns_are_given(tmp_path):
    assert trace(save(tmp_path / "a", IN_METRES["one.txt"]), columns="time,id,x,y").tracks.count == 2


def test_bonnmotion_is_not_confused_with_a_table(tmp_path):
    path = save(tmp_path / "a.txt", "0 200 400 15 260 400 30 260 480\n0 500 300 15 500 320 30 500 350\n")
    with pytest.raises(ValueError, match='layout = "bonnmotion"'):
        trace(path)
    assert facts(path, layout="bonnmotion")["fixes"] == 6
    with pytest.raises(ValueError, match="BonnMotion, which takes neither columns"):
        trace(save(tmp_path / "a.movements", path.read_text()), columns="time,x,y")
    table = save(tmp_path / "b.txt", "0 1 200 400 0 0\n0 2 210 400 0 0\n")
    assert trace(table, columns="id,time,x,y,_,_").width_m == 10


def test_a_long_bonnmotion_line_has_no_gaps_and_may_jump(tmp_path):
    line = " ".join(f"{1000 * step}.0 {step % 2}.000000000 7.000000000" for step in range(5000))
    found = trace(save(tmp_path / "long", f"{line} 4999000 9 9\n0 1 1\n"))
    assert found.tracks.first_fix.tolist() == [0, 5001, 5003] and not found.oddities
    assert found.tracks.time_s[4999:5001].tolist() == [4998999.999, 4999000]


def test_gpx_files_are_devices_and_waypoints_are_sites(tmp_path):
    save(tmp_path / "a.gpx", gpx(trk(TRACKS[0])))
    both = save(tmp_path / "b.gpx", gpx(lines('<wpt lat="{lat}" lon="{lon}"/>'), trk(TRACKS[1])))
    found = trace(tmp_path)
    assert_is_the_journey(found)
    assert "left out 5 waypoints" in found.oddities[0]
    sites = load_geography(DataFile(file=both), None, None, None).sites_m
    np.testing.assert_array_equal(sites, found.tracks.xy_m)
    save(tmp_path / "c.csv", JOURNEYS["tracked_at"])
    assert facts(tmp_path)["files"] == 1


def test_porto(tmp_path):
    text = (
        '"TRIP_ID","TAXI_ID","TIMESTAMP","POLYLINE"\n"1","5","1400000000","[[-8.61,41.14],[-8.61,41.141]]"\n'
    )
    text += '"2","6","1400000010","[]"\n"3","5","1400000100","[[-8.61, 41.142], [-8.61, 41.143]]"\n'
    found = trace(save(tmp_path / "a.csv", text))
    assert (found.tracks.count, found.tracks.time_s.tolist()) == (1, [0, 15, 100, 115])
    np.testing.assert_allclose(found.tracks.xy_m[:, 1], 111.195 * np.arange(4), atol=0.01)
    assert "1 trip with no positions" in found.oddities[0]
    assert trace(tmp_path / "a.csv", columns="id=TRIP_ID,lon_lat=POLYLINE").tracks.count == 2
    other = save(tmp_path / "b.csv", text.replace("TRIP_ID", "n").replace("TAXI_ID", "id"))
    with pytest.raises(ValueError, match="frame_rate_hz"):
        trace(other)
    assert trace(other, frame_rate_hz=0.5).tracks.time_s.tolist() == [0, 2, 100, 102]


def test_ngsim_is_in_feet_and_uses_an_id_again(tmp_path):
    rows = [(4, 1, 11, 0, 0), (4, 11, 11, 0, 50), (4, 21, 90, 10, 0), (4, 41, 90, 10, 100)]
    cells = [
        [i, frame, total, 1113433135000 + 100 * frame, x, y, *[0] * 12] for i, frame, total, x, y in rows
    ]
    header = "Vehicle_ID,Frame_ID,Total_Frames,Global_Time,Local_X,Local_Y" + ",other" * 12
    named = save(tmp_path / "a.csv", "\n".join([header, *(",".join(map(str, row)) for row in cells)]))
    bare = save(tmp_path / "a.txt", "\n".join("  " + "   ".join(map(str, row)) for row in cells))
    with pytest.raises(ValueError, match='layout = "ngsim"'):
        trace(bare)
    for found in (trace(named), trace(bare, layout="ngsim")):
        assert (found.tracks.count, found.tracks.time_s.tolist(), found.oddities) == (2, [0, 1, 2, 4], ())
        assert (found.width_m, found.height_m) == pytest.approx((3.048, 30.48))
    assert trace(named, units="metres").height_m == 100


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (gpx(trk(FIXES).replace("39.981", "north")), "line 4: 'north' is not a latitude.*broken_rows"),
        (gpx(trk(FIXES))[:-9], "line 8: the XML is broken"),
        ('<!DOCTYPE gpx [<!ENTITY b "c">]><gpx>&b;</gpx>', "entities"),
        (collection([feature("LineString", places(FIXES), times=[1, 2])]), "5 positions but 2 times"),
        (collection([feature("LineString", places(FIXES))]), "feature 1: the LineString has no times"),
        (PARQUET[:-20], "Parquet file that cannot be read"),
        (parquet(a=[1], b=[2]), "columns 'a, b'. Set columns"),
        (parquet(id=IDS, t=TIMES, lon=[*LON[:4], None], lat=LAT), "row 5: .* is empty.*broken_rows"),
        (parquet(t=[0], x=[[1]], y=[2]), "'x' holds 'list"),
        (
            parquet({"geo": '{"primary_column": "g", "columns": {"g": {"crs": "EPSG:3857"}}}'}, g=WKB),
            "coordinate system",
        ),
        ("#3D\n0 1 2 3 5 1 2 3\n0 1 2 3 5 1 2\n", "line 3: .* is not time, x, y and z"),
        ("[0]\na 300 400\nb 300\nc 1 2\n", "line 3: expected id x y"),
        ('id,time,polyline\n1,0,"[[1,2],[3]]"\n', "line 2: .* is not a list"),
    ],
    ids=lambda value: ascii(value[-20:]),
)
def test_bad_files(tmp_path, content, message):
    with pytest.raises(ValueError, match=message):
        trace(save(tmp_path / "bad", content))


def test_the_same_limits_hold(tmp_path, monkeypatch):
    monkeypatch.setattr(folders, "MAX_BYTES", 100_000)
    buffer = io.BytesIO()
    pq.write_table(
        pa.table({"id": ["a" * 1000] * 200, "t": [0] * 200, "x": [0] * 200, "y": [0] * 200}), buffer
    )
    with pytest.raises(ValueError, match="size limit"):
        trace(save(tmp_path / "packed", buffer.getvalue()))
    monkeypatch.setattr(points, "MAX_ROWS", 4)
    porto = f'taxi_id,timestamp,polyline\n1,0,"{json.dumps(places(FIXES))}"'
    for number, content in enumerate([*JOURNEYS.values(), *IN_METRES.values(), porto]):
        with pytest.raises(ValueError, match="limit of 4 rows"):
            trace(save(tmp_path / str(number), content))
