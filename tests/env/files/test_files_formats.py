"""One made-up journey, in every form we read and as people really save it."""

import gzip
import json

import numpy as np
import pytest
from journey import FIXES, assert_is_the_journey, lines, save, trace

from dt_edge_env.files import folders, points
from dt_edge_env.files.geography import load_geography
from dt_edge_env.files.sources import Crop, DataFile
from dt_edge_env.files.tables import rows
from dt_edge_env.files.text import read_text

HEADER = "id,time,lon,lat,note\n"
CLEAN = HEADER + lines("{i},{t:%Y-%m-%d %H:%M:%S},{lon},{lat},café")


SAVED = {
    "clean": CLEAN,
    "gzip": gzip.compress(CLEAN.encode()),
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")},
    "cp1251": CLEAN.replace("café", "улица Ленина").encode("cp1251"),
    "nul": CLEAN.replace("café", "a\0b", 1),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "decimal commas": "sep=;\n" + CLEAN.replace(",", ";").replace(".", ","),
    "tabs": CLEAN.replace(",", "\t"),
    "upper case": CLEAN.upper(),
    "spaces": CLEAN.replace(",", " , "),
    "quotes": HEADER + lines('"{i}", "{unix}", "{lon}", "{lat}", "a, b"'),
    "cells of two lines": HEADER + lines('{i},{unix},{lon},{lat},"a\nb"'),
    "empty rows": CLEAN.replace("\n", "\n\n,,,,\n"),
    "title": "Taxis by latitude and longitude\nExported 2019,,\n\n" + CLEAN,
    "comments": "# id time lon lat\n" + lines("  {i}   {unix}  {lon} {lat}\n# next"),
    "unsorted": HEADER + lines("{i},{unix},{lon},{lat},", FIXES[::-1]),
    "joined files": CLEAN + CLEAN,
    "ragged": HEADER
    + lines("{i},{unix},{lon},{lat}", FIXES[:2])
    + lines("{i},{unix},{lon},{lat},,", FIXES[2:]),
    "compass": HEADER + lines("{i},{unix},{lon}° E,{lat}N,"),
    "date and time": "Vehicle ID,Date,Time,Lng,Lat\n" + lines("{i},{t:%d/%m/%Y},{t:%H:%M:%S},{lon},{lat}"),
    "pandas": ",TaxiID,TimeStamp,Latitude,Longitude\n" + lines("{unix},{i},{t},{lat},{lon}"),
}


@pytest.mark.parametrize("name", SAVED)
def test_as_people_save_it(tmp_path, name):
    assert_is_the_journey(trace(save(tmp_path / "t.csv", SAVED[name])))


@pytest.mark.parametrize(
    "spelling",
    [
        "{t:%Y-%m-%dT%H:%M:%S}Z",
        "{cet:%Y-%m-%dT%H:%M:%S}.000000000000+01:00",
        "{cet:%Y/%m/%d %H:%M:%S} GMT+1",
        "{t:%d.%m.%Y %H:%M:%S}",
        "{t:%d.%m.%Y %H.%M.%S}",
        "{t:%m/%d/%y %I:%M:%S %p}",
        "{t:%B %d, %Y %I:%M:%S}\u202f{t:%p}",
        "{t:%d-%b-%Y %H:%M:%S}",
        "{t:%a %b %d %H:%M:%S} UTC {t:%Y}",
        "{t:%Y%m%d%H%M%S}",
        "{t:%Y%m%dT%H%M%S}",
        "{unix}000",
    ],
)
def test_date_spellings(tmp_path, spelling):
    assert_is_the_journey(
        trace(save(tmp_path / "t.csv", HEADER + lines(f'{{i}},"{spelling}",{{lon}},{{lat}},')))
    )


def test_zones_and_fractions_may_differ_from_row_to_row(tmp_path):
    times = ["2014-03-30 01:59:59.5+01", "2014-03-30 03:00:00.25+02", "2014-03-29 20:30:01-0430"]
    path = save(tmp_path / "t.csv", "id,time,x,y\n" + "".join(f"a,{time},500,500\n" for time in times))
    assert trace(path).tracks.time_s.tolist() == [0, 0.75, 1.5]


def test_rome(tmp_path):
    path = save(tmp_path / "t.txt", lines("{i};{cet:%Y-%m-%d %H:%M:%S}.41+01;POINT({lat} {lon})"))
    assert_is_the_journey(trace(path, layout="rome"))
    with pytest.raises(ValueError, match='layout = "rome"'):
        trace(path)


def test_tdrive(tmp_path):
    save(tmp_path / "2.txt", lines("{i},{t:%Y-%m-%d %H:%M:%S},{lon},{lat}", FIXES[:3] + FIXES[:1]))
    save(
        tmp_path / "10.txt.gz",
        gzip.compress(lines("{i},{t:%Y-%m-%d %H:%M:%S},{lon},{lat}", FIXES[3:]).encode()),
    )
    save(tmp_path / "3.txt", "")
    found = trace(tmp_path, layout="tdrive")
    assert_is_the_journey(found)
    assert len(found.checksums) == 3
    assert "1 empty file" in found.oddities[0] and "1 repeated row" in found.oddities[1]


def test_cabspotting(tmp_path):
    save(tmp_path / "new_a.txt", lines("{lat} {lon} 0 {unix}", FIXES[2::-1]))
    save(tmp_path / "new_b.txt", lines("{lat} {lon} 1 {unix}", FIXES[:2:-1]))
    save(tmp_path / "_cabs.txt", '<cab id="a" updates="3"/>')
    found = trace(tmp_path, layout="cabspotting")
    assert_is_the_journey(found)
    assert "_cabs.txt" in found.oddities[0]


def test_geolife(tmp_path):
    preamble = (
        "Geolife trajectory\nWGS 84\nAltitude is in Feet\nReserved 3\n0,2,255,My Track,0,0,2,8421376\n0\n"
    )
    row = "{lat},{lon},0,100,43548.9,{t:%Y-%m-%d,%H:%M:%S}"
    for user, name, fixes in (("000", "a", FIXES[:1]), ("000", "b", FIXES[1:3]), ("001", "a", FIXES[3:])):
        save(tmp_path / user / "Trajectory" / f"{name}.plt", preamble + lines(row, fixes))
    assert_is_the_journey(trace(tmp_path, layout="geolife"))


@pytest.mark.parametrize(
    "columns", ["lat,_,lon,time,id", {"lat": "B", "lon": "L", "time": "Zeit", "id": "Nr."}]
)
def test_columns(tmp_path, columns):
    path = save(tmp_path / "t.csv", "B|H|L|Zeit|Nr.\n" + lines("{lat}|3|{lon}|{unix}|{i}"))
    assert_is_the_journey(trace(path, columns=columns))


def test_sumo_in_degrees_with_a_person(tmp_path):
    steps = lines('<timestep time="{unix}"><vehicle id="a" x="{lon}" y="{lat}"/></timestep>', FIXES[3:])
    steps += lines('<timestep time="{unix}"><person id="a" x="{lon}" y="{lat}"/></timestep>', FIXES[:3])
    body = f"<fcd-export>{steps}</fcd-export>"
    comment = '<!-- <configuration><fcd-output.geo value="true"/></configuration> -->'
    assert_is_the_journey(trace(save(tmp_path / "a.xml", comment + body)))
    with pytest.raises(ValueError, match=r"degrees or metres.*units"):
        trace(save(tmp_path / "b.xml", body))
    assert trace(save(tmp_path / "c.xml", comment.replace("true", "false") + body)).width_m < 1


def test_sumo_readable_times(tmp_path):
    step = '<timestep time="{}"><vehicle id="a" x="500" y="9"/></timestep>'
    text = f"<fcd-export>{step.format('23:59:59.50')}{step.format('1:00:00:01')}</fcd-export>"
    assert trace(save(tmp_path / "a.xml", text)).tracks.time_s.tolist() == [0, 1.5]


def test_ns2_commands_become_waypoints(tmp_path):
    text = """# a leg that is cut short, a pause, a jump, and a node that never moves
        $node_(0) set X_ 0.0
        $node_(0) set Y_ 0.0
        $node_(0) set Z_ 0.0
        $ns_ at 15 "$node_(0) setdest 20 30 3"
        $ns_ at 5 "$node_(0) setdest 100 0 2"
        $ns_ at 1.0 "$god_ set-dist 0 1 2"
        $ns_ at 5000 "$node_(0) set X_ 1"
        $ns_ at 5000 "$node_(0) set Y_ 2"
        $node_(1) set X_ 7
        $node_(1) set Y_ 8
    """
    tracks = trace(save(tmp_path / "m.tcl", text)).tracks
    assert tracks.first_fix.tolist() == [0, 6, 8]
    assert tracks.time_s.tolist() == [0, 5, 15, 25, 4999.999, 5000, 0, 5000]
    assert tracks.xy_m.tolist() == [[0, 0], [0, 0], [20, 0], [20, 30], [20, 30], [1, 2], [7, 8], [7, 8]]
    assert tracks.starts.nonzero()[0].tolist() == [0, 5, 6]
    late = load_geography(None, None, DataFile(file=tmp_path / "m.tcl"), Crop(start=10, end=20)).tracks
    assert late.time_s.tolist() == [0, 5, 10, 0, 10]
    assert late.xy_m.tolist() == [[3, 0], [13, 0], [13, 15], [0, 8], [0, 8]]


def test_site_formats_agree(tmp_path):
    geometries = [{"type": "Point", "coordinates": [lon, lat, 30]} for _, _, lon, lat in FIXES[:3]]
    geometries.append({"type": "MultiPoint", "coordinates": [fix[2:] for fix in FIXES[3:]]})
    features = {
        "type": "FeatureCollection",
        "features": [{"type": "Feature", "geometry": g} for g in geometries],
    }
    cells = 2 * lines("LTE,460,0,1,{i},0,{lon},{lat},900,4,1,{unix},{unix},0")
    expected = trace(save(tmp_path / "t.csv", CLEAN)).tracks.xy_m
    for source in (
        DataFile(file=save(tmp_path / "s.geojson", json.dumps(features))),
        DataFile(file=save(tmp_path / "cells.csv", cells), layout="opencellid"),
        DataFile(
            file=save(tmp_path / "w.csv", "WKT\n" + lines("POINT ({lon} {lat})")), columns="lon_lat=WKT"
        ),
    ):
        np.testing.assert_array_equal(load_geography(source, None, None, None).sites_m, expected)


@pytest.mark.parametrize(
    ("text", "message", "option", "last"),
    [
        ("a,0,11.1,46.1\na,9,11.1,46.1", "which comes first.*columns", {"columns": "id,time,lon,lat"}, 9),
        ("t,x,y\n0,11.1,46.1\n9,11.2,46.1", "degrees or metres.*units", {"units": "metres"}, 9),
        ("t,lon,lat\n0,500,900\n9,500,900", "line 2.*units", {"units": "metres"}, 9),
        ("t,lon,lat\n0,39.9,116.3\n9,39.9,116.3", "swapped.*columns", {"columns": "time,lat,lon"}, 9),
        ("t,x,y\n1/2/2020 0:00,500,9\n2/2/2020 0:00,500,9", "line 2.*day_first", {"day_first": True}, 86400),
        ("t;x;y\n0;500;9\n1,250;500;9", "line 3.*1,250.*decimal", {"decimal": ","}, 1.25),
        ("t,x,y\n43548.5,500,9\n43548.501,500,9", "time_unit", {"time_unit": "days"}, 86.4),
        ("t,x,y\n43548.53125,500,9\n43549.03125,500,9", "time_unit", {"time_unit": "days"}, 43200),
    ],
)
def test_ambiguity_names_the_option_that_settles_it(tmp_path, text, message, option, last):
    path = save(tmp_path / "t.csv", text)
    with pytest.raises(ValueError, match=f"(?s){message}"):
        trace(path)
    assert trace(path, **option).tracks.duration_s == pytest.approx(last)


@pytest.mark.parametrize(
    "row",
    [
        "2,2019-03-25 00:00:01,abc,39.98,",
        "2,2019-03-25 00:00:01,,39.98,",
        "2,2019-03-25 00:00:01,inf,39.98,",
        "2,2019-03-25 00:00:01,116.3,99.9,",
        "2,2019-03-25 00:00:01,116,31,39,98,",
        "2,2019-03-25 00:00:01",
        "2,2019-02-30 00:00:01,116.3,39.98,",
        "2,2019-13-01 00:00:01,116.3,39.98,",
        "2,2019-03-25 00:61:01,116.3,39.98,",
        "2,0001-01-01 00:00:00,116.3,39.98,",
        "2,March 25,116.3,39.98,",
        "2,,116.3,39.98,",
        ",2019-03-25 00:00:01,116.3,39.98,",
        ",,,,stray words",
    ],
)
@pytest.mark.parametrize("block", [40, 1 << 22])
def test_broken_row(tmp_path, monkeypatch, row, block):
    monkeypatch.setattr(rows, "BLOCK", block)
    path = save(tmp_path / "t.csv", "Title\n" + CLEAN.replace("café", '"a\nb"', 1) + "\n" * 300 + row + "\n")
    with pytest.raises(ValueError, match=r"t\.csv, line 309: .*broken_rows"):
        trace(path)
    found = trace(path, broken_rows="drop")
    assert_is_the_journey(found)
    assert "dropped 1 broken row" in found.oddities[0] and "line 309" in found.oddities[0]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("\n" * 300 + CLEAN, "no header"),
        (HEADER, "no positions"),
        ("lat,lon\n1,2", "no times"),
        ("t,lat,lon,Lat\n0,1,2,3", "two columns"),
        (CLEAN.replace("café", '"oops', 1), "line 2: a quotation mark"),
        (b"PK\x03\x04", "zip"),
        (bytes(100), "not a text file"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-20], "damaged"),
        ("x" * 200_000, "limit"),
        ('<!DOCTYPE a [<!ENTITY b "c">]><fcd-export>&b;</fcd-export>', "entities"),
        ('<!DOCTYPE a SYSTEM "other.dtd"><fcd-export/>', "entities"),
        ("<other/>", "fcd-export"),
        ('<fcd-export>\n<timestep time="0">\n<vehicle id="a" x="1"/>', "line 3: a vehicle needs"),
        ('<fcd-export>\n<timestep time="0">', "line 2: the XML is broken"),
        ('$node_(0) set X_ 1\n$ns_ at 1 "$node_(0) setdest 1 2"', "line 2"),
        ('$ns_ at 1 "$node_(0) setdest 1 2 3"', "line 1: node 0 has no starting position"),
        ('{"type": "LineString", "coordinates": []}', "feature 1.*LineString"),
        ('{"type":\n}', "line 2"),
    ],
    ids=lambda value: ascii(value[:20]),
)
def test_bad_files(tmp_path, content, message):
    with pytest.raises(ValueError, match=message):
        trace(save(tmp_path / "bad", content))


def test_a_broken_first_row_is_not_taken_for_a_title(tmp_path):
    with pytest.raises(ValueError, match="line 1"):
        trace(save(tmp_path / "t.csv", "a,0,oops,46.1\na,1,11.1,46.1\n"), columns="id,time,lon,lat")


def test_doubtful_readings_are_reported(tmp_path):
    oddities = trace(save(tmp_path / "t.csv", "name,t,x,y\na,1,500,9\na,2,501,9\nTotal,3,1001,18\n")).oddities
    assert any("Total" in oddity and "line 4" in oddity for oddity in oddities)
    assert any("no id column" in oddity for oddity in oddities)


def test_limits(tmp_path, monkeypatch):
    with pytest.raises(ValueError, match="200 times"):
        trace(save(tmp_path / "bomb.gz", gzip.compress(b"\n" * 2**20) * 3000))
    monkeypatch.setattr(points, "MAX_ROWS", 4)
    with pytest.raises(ValueError, match="limit of 4 rows"):
        trace(save(tmp_path / "t.csv", CLEAN))
    monkeypatch.setattr(folders, "MAX_BYTES", 100_000)
    noise = np.random.default_rng(0).bytes(60_000).hex().encode()
    for content in (noise, gzip.compress(noise)):
        with pytest.raises(ValueError, match="size limit"):
            trace(save(tmp_path / "big", content))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_read_text(tmp_path, encoding):
    assert read_text(save(tmp_path / "s.toml", 'file = "Zürich"\r\n'.encode(encoding))) == 'file = "Zürich"\n'
