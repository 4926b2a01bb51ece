"""Where a file leaves room for doubt, reading stops or says so, and the advice works."""

import gzip
import io
import json
import re
import tarfile

import pytest
from journey import facts, save, trace

from dt_edge_env.files.geography import load_geography
from dt_edge_env.files.sources import DataFile


def oddities_as_sites(path, **options):
    return load_geography(DataFile(file=path, **options), None, None, None).oddities


def geojson(*properties):
    points = ({"type": "Point", "coordinates": [9, 48 + i / 1000]} for i in range(len(properties)))
    return json.dumps([{"geometry": g, "properties": p} for g, p in zip(points, properties, strict=True)])


@pytest.mark.parametrize(
    "text",
    [
        "Zeit,x,y\n2021-06-01 10:00:00,300,400\n2021-06-01 10:00:08,340,400",
        "when,x,y\n1622541600,300,400\n1622541608,340,400",
        "elapsed_time,x,y\n0,300,400\n8,340,400",
        "id,step,x,y\na,0,300,400\na,8,340,400",
        geojson({"id": 1, "time": 0}, {"id": 2, "time": 8}),
        geojson({"Zeit": "10:00:00"}, {"Zeit": "10:00:08"}),
    ],
)
def test_a_column_of_times_is_pointed_out_and_the_advice_works(tmp_path, text):
    found = facts(path := save(tmp_path / "a", text))
    assert found["kind"] == "sites"
    found = facts(path, columns=re.search(r'columns = "(.*)"', found["oddities"][0])[1])
    assert (found["kind"], found["count"], found["duration_s"]) == ("trace", 1, 8)


def test_ids_that_move_are_pointed_out(tmp_path):
    rows = "".join(f"{i % 300},{300 + i},400\n" for i in range(600))
    for number, header in enumerate(("user_id", "ped_id")):
        path = save(tmp_path / f"{number}.csv", f"{header},x,y\n{rows}")
        assert "300 such ids" in facts(path)["oddities"][0]
    assert 'columns = "id=ped_id,time=NAME"' in facts(path)["oddities"][0]
    path = save(tmp_path / "bare.csv", rows)
    assert "put time or frame into columns" in facts(path, columns="id,x,y")["oddities"][0]
    for text in (
        "id,t,x,y\na,0,300,400\na,1,310,400",
        "t,x,y\n0,300,400\n1,310,400",
        geojson({"user": 1}, {"user": 1}),
    ):
        assert "name it under [trace]" in oddities_as_sites(save(tmp_path / str(len(text)), text))[0]


def test_true_sites_get_no_such_word(tmp_path):
    masts = save(
        tmp_path / "a.csv", "site_id,zone_id,mac,x,y\n1,7,0a:11:22:3f,300,400\n2,7,0a:11:23:3f,310,400\n"
    )
    assert not facts(masts)["oddities"]
    assert not oddities_as_sites(save(tmp_path / "b.csv", "id,timestamp,x,y\n1,5,300,400\n2,9,310,400"))
    assert not oddities_as_sites(
        save(tmp_path / "c.csv", "timestamp,x,y\n5,300,400\n9,310,400"), columns="x=x,y=y"
    )
    assert (
        len(
            load_geography(
                DataFile(file=save(tmp_path / "d.csv", "x,y,id\n300,400\n310,400,b")), None, None, None
            ).sites_m
        )
        == 2
    )


@pytest.mark.parametrize("columns", [None, "time=Frame No", "frame=Frame No", "id,frame,x,y"])
def test_frames_ask_for_their_rate(tmp_path, columns):
    path = save(tmp_path / "a.csv", "id,Frame No,x,y\na,30,300,400\na,90,310,400")
    with pytest.raises(ValueError, match="frame_rate_hz"):
        trace(path, columns=columns)
    assert trace(path, columns=columns, frame_rate_hz=30).tracks.duration_s == 2


def test_times_come_before_frames_unless_a_rate_is_given(tmp_path):
    path = save(tmp_path / "a.csv", "id,frame,time,x,y\na,0,0,300,400\na,60,5,310,400")
    assert [trace(path, frame_rate_hz=rate).tracks.duration_s for rate in (None, 30)] == [5, 2]
    assert trace(path, columns="time=frame", time_unit="s").tracks.duration_s == 60


@pytest.mark.parametrize(("header", "units"), [("x,y", "feet"), ("X (ft),Y (ft)", None)])
def test_feet(tmp_path, header, units):
    found = facts(save(tmp_path / "a.csv", f"{header}\n0,0\n1000,50"), units=units)
    assert (found["units"], found["width_m"], found["height_m"]) == ("feet", 304.8, 15.24)


@pytest.mark.parametrize(
    "form",
    [
        "id,t,x,y\n1,{0},300,{1}\n1,9{0},310,{1}",
        '<fcd-export><timestep time="{0}"><vehicle id="1" x="300" y="{1}"/></timestep></fcd-export>',
        '$node_(1) set X_ 300\n$node_(1) set Y_ {1}\n$ns_ at {0} "$node_(1) setdest 310 {1} 1"',
    ],
)
def test_ids_can_be_kept_apart_by_file(tmp_path, form):
    for name, time, y in (("a", 1, 400), ("b", 2, 450)):
        save(tmp_path / f"{name}.txt", form.format(time, y))
    assert [trace(tmp_path, ids=ids).tracks.count for ids in ("shared", "per-file")] == [1, 2]


@pytest.mark.parametrize(("start", "warned"), [(5, True), (20, False)])
def test_an_id_in_two_files_at_once_is_an_oddity(tmp_path, start, warned):
    for name, time in (("a", 0), ("b", start)):
        save(tmp_path / f"{name}.csv", f"id,t,x,y\n1,{time},300,400\n1,{time + 10},310,400")
    found = facts(tmp_path)
    assert 'ids = "per-file"' in found["oddities" if warned else "notes"][0]
    assert bool(trace(tmp_path).oddities) == warned


@pytest.mark.parametrize("option", ["stop", "drop"])
@pytest.mark.parametrize("bad", ["a,5,?,400", "a,5", ",5,300,400", "a,5,1e9,400"])
def test_most_of_a_file_is_never_dropped(tmp_path, option, bad):
    good = "id,t,x,y\na,0,300,400\na,1,310,400\n"
    assert trace(save(tmp_path / "half", good + f"{bad}\n" * 2), broken_rows="drop").width_m == 10
    save(tmp_path / "in/a.csv", good + "a,2,320,400\n" * 20)
    for path in (save(tmp_path / "in/b.csv", good + f"{bad}\n" * 3), tmp_path / "in"):
        with pytest.raises(ValueError, match=r"b\.csv, line 4.*3 of 5 rows") as error:
            trace(path, broken_rows=option)
        assert "broken_rows" not in str(error.value)


def tar():
    with tarfile.open(fileobj=(buffer := io.BytesIO()), mode="w") as archive:
        archive.addfile(tarfile.TarInfo("a.csv"))
    return gzip.compress(buffer.getvalue())


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (
            "version https://git-lfs.github.com/spec/v1\noid sha256:12ab\nsize 99\n",
            "Git LFS pointer.*git lfs pull",
        ),
        ("\n<!DOCTYPE html>\n<html></html>", "web page"),
        ('<?xml version="1.0"?><!-- <gpx> --><kml/>', "KML"),
        ("<routes/>", "route file.*fcd-output"),
        ('[{"lat": 1, "lon": 2}]', "JSON, but not GeoJSON"),
        ("$GPGGA,101500,4800.0,N,00900.0,E", "NMEA"),
        (tar(), "tar archive"),
        (b"\x89HDF\r\n", "HDF5"),
        (b"\x93NUMPY\x01", "NumPy"),
    ],
    ids=lambda value: value[:12] if isinstance(value, str) else "bytes",
)
@pytest.mark.parametrize("options", [{}, {"layout": "tdrive", "broken_rows": "drop", "encoding": "latin-1"}])
def test_a_file_that_we_cannot_read_is_named(tmp_path, content, message, options):
    if options and "JSON" in message:
        options = {"broken_rows": "drop"}
    with pytest.raises(ValueError, match=message):
        trace(save(tmp_path / "a.csv", content), **options)


def test_prose_is_not_told_to_set_columns(tmp_path):
    with pytest.raises(ValueError, match="not a table of positions"):
        trace(save(tmp_path / "a.txt", "Ask the authors\nfor the data.\n"))
