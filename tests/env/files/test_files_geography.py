"""Projection, oddities, cropping, caching and inspection."""

import hashlib
import json
import subprocess
import sys
from itertools import count

import numpy as np
import pytest
from PIL import Image

from dt_edge_env.files.geography import load_geography
from dt_edge_env.files.sources import Crop, DataFile, Tracks
from dt_edge_env.inspection.report import inspect_file


@pytest.fixture
def table(tmp_path):
    numbers = count()

    def write(header, rows, **options):
        path = tmp_path / f"{next(numbers)}.csv"
        path.write_text("\n".join([header, *(",".join(map(str, row)) for row in rows)]))
        return DataFile(file=path, **options)

    return write


def position(tracks, device, time):
    own = slice(*tracks.first_fix[device : device + 2])
    times, xy, returns = tracks.time_s[own], tracks.xy_m[own], np.flatnonzero(tracks.starts[own])[1:]
    times, xy = (
        np.insert(times, returns, times[returns] - 1e-9),
        np.insert(xy, returns, xy[returns - 1], axis=0),
    )
    return np.stack([np.interp(time, times, axis) for axis in xy.T], axis=-1)


@pytest.mark.parametrize("centre", [(11, 46), (-70, -33), (180, -17), (15, 78)])
def test_distances_match_the_haversine(table, centre):
    places = centre + np.random.default_rng(1).uniform(-0.2, 0.2, (30, 2))
    places[:, 0] = (places[:, 0] + 180) % 360 - 180
    found = load_geography(table("lon,lat", places[:10]), table("lat,lon", places[10:, ::-1]), None, None)
    xy = np.concatenate((found.sites_m, found.devices_m))
    lon, lat = np.radians(places).T[:, :, None]
    half = np.sin((lat - lat.T) / 2) ** 2 + np.cos(lat) * np.cos(lat.T) * np.sin((lon - lon.T) / 2) ** 2
    expected = 2 * 6_371_008.8 * np.arcsin(np.sqrt(half))
    np.testing.assert_allclose(np.linalg.norm(xy[:, None] - xy, axis=2), expected, rtol=2e-5, atol=0.01)
    assert (*xy.min(axis=0), *xy.max(axis=0)) == (0, 0, found.width_m, found.height_m)


def test_a_silent_device_waits_and_then_jumps(table):
    rows = [("a", 0, 0, 0), ("a", 10, 100, 0), ("a", 2000, 900, 0), ("b", 5, 0, 7)]
    found = load_geography(None, None, table("id,t,x_m,y_m", rows), None)
    assert position(found.tracks, 0, [5, 1999, 2000])[:, 0].tolist() == [50, 100, 900]
    assert position(found.tracks, 1, 0).tolist() == [0, 7]
    assert "1 gap" in found.oddities[0] and "line 3" in found.oddities[0]
    patient = load_geography(None, None, table("id,t,x_m,y_m", rows, max_gap_s=3600), None)
    assert position(patient.tracks, 0, 1005)[0] == 500


@pytest.mark.parametrize("bad", [0, 3, 6])
@pytest.mark.parametrize(("option", "word", "offset"), [("jumps", "GPS jump", 5e3), ("strays", "stray", 4e5)])
def test_outliers_are_reported_and_dropped_only_on_request(table, bad, option, word, offset):
    rows = [("a", t, 10 * t, offset * (t == bad)) for t in range(7)]
    kept = load_geography(None, None, table("id,t,x_m,y_m", rows), None)
    assert kept.height_m == offset
    assert any(word in oddity and f'{option} = "drop"' in oddity for oddity in kept.oddities)
    dropped = load_geography(None, None, table("id,t,x_m,y_m", rows, **{option: "drop"}), None)
    assert (dropped.height_m, len(dropped.tracks.time_s)) == (0, 6)
    assert "dropped 1" in dropped.oddities[0] and f"line {bad + 2}" in dropped.oddities[0]


def test_two_positions_at_once_resolve_the_same_in_any_order(table):
    rows = [("a", 0, 0, 0), ("a", 1, 9, 0), ("a", 1, 5, 0)]
    for ordered in (rows, rows[::-1]):
        found = load_geography(None, None, table("id,t,x_m,y_m", ordered), None)
        assert found.width_m == 5 and "second position" in found.oddities[0]


def test_sites_at_one_position_merge_but_devices_do_not(table):
    source = table("x_m,y_m", [(9, 9), (0, 0), (9, 9)])
    found = load_geography(source, source, None, None)
    assert found.sites_m.tolist() == [[9, 9], [0, 0]]
    assert len(found.devices_m) == 3 and len(found.oddities) == 2


def test_parts_that_do_not_meet(table):
    sites = table("lon,lat", [(11.10, 46.10), (11.12, 46.12)])
    swapped, local = [(46.10, 11.10), (46.11, 11.11)], [(5000, 5000), (5100, 5100)]
    for header, rows, message in (
        ("lon,lat", swapped, "km apart.*columns"),
        ("x,y", local, "degrees.*metres"),
    ):
        with pytest.raises(ValueError, match=f"(?s){message}.*align"):
            load_geography(sites, table(header, rows), None, None)
        found = load_geography(sites, table(header, rows, align="centre"), None, None)
        np.testing.assert_allclose(found.devices_m.mean(axis=0), found.sites_m.mean(axis=0), atol=0.01)
    assert load_geography(sites, table("lon,lat", swapped, align="as-is"), None, None).width_m > 1e6
    assert load_geography(sites, np.array([[30.0, 40.0]]), None, None).devices_m.tolist() == [[30, 40]]


@pytest.mark.parametrize("seed", range(10))
def test_cropping_keeps_exactly_the_movement_inside(seed):
    random = np.random.default_rng(seed)
    time = np.append(0, random.uniform(1, 10, 29).cumsum())
    whole = Tracks(np.array([0, 30]), time, random.uniform(0, 100, (30, 2)).astype(np.float32), time == 0)
    crop = Crop(west=20, south=10, east=70, north=80, start=15, end=120)
    found = load_geography(np.array([[20.0, 10.0], [99.0, 99.0]]), None, whole, crop)
    moments = np.linspace(15, 120, 100_001)
    true = position(whole, 0, moments)
    inside = ((true > (20, 10)) & (true < (70, 80))).all(axis=1)
    got = position(found.tracks, 0, moments - moments[inside][0]) + np.array([20, 10])
    settled = inside & np.roll(inside, 3) & np.roll(inside, -3)
    np.testing.assert_allclose(got[settled], true[settled], atol=0.15)
    still = ~(inside | np.roll(inside, 4) | np.roll(inside, -4))
    assert np.abs(np.diff(got, axis=0)[still[1:]]).max() < 1e-3
    assert len(found.sites_m) == 1 and found.width_m <= 50 and found.height_m <= 70
    assert (np.diff(found.tracks.time_s) > 0).all()


def test_crop_by_the_files_own_clock_and_degrees(table):
    rows = [(i, f"2020-05-01 09:0{m}:00+02", 11 + i / 100, 46 + m / 1000) for i in range(3) for m in range(5)]
    source = table("id,time,lon,lat", rows)
    for start in ("2020-05-01 09:01:30", "2020-05-01T07:01:30Z", 90):
        found = load_geography(None, None, source, Crop(start=start, end=180, east=11.015))
        assert found.tracks.time_s.tolist() == [0, 30, 90] * 2
    with pytest.raises(ValueError, match=r"leaves nothing.*west = 11,.*09:00:00"):
        load_geography(None, None, source, Crop(west=500))


def test_a_trace_is_held_once_until_its_file_changes(table):
    source = table("id,t,x_m,y_m", [("a", 0, 0, 0), ("a", 1, 5, 0)])
    first = load_geography(np.zeros((1, 2)), None, source, None)
    assert load_geography(np.zeros((1, 2)), None, source.model_copy(), None) is first
    assert not any(array.flags.writeable for array in vars(first.tracks).values())
    assert first.tracks.xy_m.dtype == np.float32 and first.tracks.xy_m.flags.c_contiguous
    with open(source.file, "a+b") as file:
        file.write(b"\na,2,9,0")
        file.seek(0)
        digest = hashlib.sha256(file.read()).hexdigest()
    second = load_geography(np.zeros((1, 2)), None, source, None)
    assert (second.width_m, second.checksums) == (9, {source.file: digest})


def test_options_survive_json_and_reject_nonsense():
    for model in (
        DataFile(file="a", columns={"Latitude": "N", "lon": "E"}),
        Crop(start="2020-05-01 09:00", end=9),
    ):
        assert {type(model).model_validate_json(model.model_dump_json())} == {model}
    for options in ({"columns": "lat,lat"}, {"columns": "lat,lon=E"}, {"encoding": "rot13"}, {"unit": "m"}):
        with pytest.raises(ValueError, match=next(iter(options))):
            DataFile(file="a", **options)


def test_importing_the_package_loads_no_parser():
    code = "import sys, dt_edge_env.files.sources, dt_edge_env.files.text; sys.exit('pyarrow' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_inspect(table, tmp_path):
    source = table(
        "Car,Time,X,Y", [("a", 5, 200, 0), ("a", 5, 200, 0), ("a", 65, 500, 400), ("b", 9, 300, 1)]
    )
    facts = json.loads(inspect_file(source, as_json=True))
    expected = {"kind": "trace", "count": 2, "fixes": 3, "width_m": 300, "height_m": 400, "duration_s": 60}
    assert facts.items() >= expected.items()
    assert facts["columns"] == {"id": "Car", "time": "Time", "x": "X", "y": "Y"}
    text = inspect_file(source, plot=tmp_path / "t.png")
    assert "2 devices, 3 fixes" in text and "300.0 m x 400.0 m" in text and "1 repeated row" in text
    with Image.open(tmp_path / "t.png") as picture:
        assert np.ptp(np.asarray(picture.convert("RGB")), axis=2).max() > 100  # something is in colour
    with pytest.raises(ValueError, match=r"\.png"):
        inspect_file(source, plot=tmp_path / "t.csv")
