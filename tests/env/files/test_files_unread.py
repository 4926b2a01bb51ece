"""A column that changes a time or a place is used or asked about. One that changes nothing is not."""

import json
import pickle
import re
import tomllib

import pytest
from journey import facts, save, trace

from dt_edge_env.files.sources import DataFile
from dt_edge_env.inspection import inspect_file
from dt_edge_env.scenario import dump


def timed(header, *cells):
    """One device that goes 10 m east from each row to the next. ``cells`` are each row's first."""
    return "\n".join([f"{header},id,x,y", *(f"{c},a,{300 + 10 * n},400" for n, c in enumerate(cells))])


def advice(path, **options):
    """Each set of options that the question about this file offers."""
    with pytest.raises(ValueError) as error:
        facts(path, **options)
    offers = re.findall(r'(?:[Ss]et|or) (\w+ = (?:"[^"]*"|true|false))', str(error.value))
    return [options | tomllib.loads(offer) for offer in offers]


def times(path, **options):
    return trace(path, **options).tracks.time_s.tolist()


NIGHT = [0, 50, 130]  # at 23:59:00, 23:59:50 and 00:01:10
DAYS = {
    "iso": ("2023-12-31", "2024-01-01"),
    "dots": ("31.12.2023", "01.01.2024"),
    "eight digits": ("20231231", "20240101"),
    "year first": ("231231", "240101"),
    "day first, with a lost zero": ("311223", "10124"),
    "pandas": ("2023-12-31 00:00:00", "2024-01-01 00:00:00"),
    "spreadsheet": ("45291", "45292"),
    "day number": ("6", "7"),
}
CLOCKS = {
    "seconds": ("time", 86340, 86390, 70),
    "clock": ("time", "23:59:00", "23:59:50", "00:01:10"),
    "milliseconds": ("time_ms", 86_340_000, 86_390_000, 70_000),
    "digits": ("time (hhmmss)", 235900, 235950, 110),
    "parts": ("hour,minute,second", "23,59,0", "23,59,50", "0,1,10"),
    "short parts": ("hour,min,seconds", "23,59,0", "23,59,50", "0,1,10"),
}


@pytest.mark.parametrize("clock", CLOCKS)
@pytest.mark.parametrize("day", DAYS)
def test_any_date_beside_any_time_of_day(tmp_path, day, clock):
    (eve, morning), (name, *cells) = DAYS[day], CLOCKS[clock]
    rows = [f"{date},{cell}" for date, cell in zip((eve, eve, morning), cells, strict=True)]
    path = save(tmp_path / "a.csv", timed(f"{'day' if day == 'day number' else 'date'},{name}", *rows))
    options = advice(path)[0] if clock == "digits" else {}
    assert times(path, **options) == NIGHT
    found = facts(path, **options)
    assert found["unused_columns"] == []
    assert found.get("start") == (None if day == "day number" else "2023-12-31 23:59:00")


USED = {
    "a skipped day": (timed("day,time", "1,23:00:00", "3,01:00:00"), [0, 93_600]),
    "a later hour each day": (timed("day,time", "1,08:00:00", "2,09:00:00"), [0, 90_000]),
    "days alone": (timed("day", 1, 2), [0, 86_400]),
    "digit dates alone": (timed("date", 20240229, 20240301), [0, 86_400]),
    "year and month": (timed("year,month,day,t", "2024,2,29,86390", "2024,3,1,5"), [0, 15]),
    "month names": (timed("Year,Month,Day,Time", "24,Feb,29,23:59:50", "24,Mar,1,00:00:05"), [0, 15]),
    "weekday first": (timed("day,date,t", "Sun,2024-03-03,86390", "Mon,2024-03-04,5"), [0, 15]),
    "rows in reverse": (timed("date,t", "2024-03-04,9", "2024-03-04,0", "2024-03-03,86390"), [0, 10, 19]),
    "time twice": (timed("date,time", "2024-03-03 09:00,09:00", "2024-03-03 09:01,09:01"), [0, 60]),
    "nanoseconds": (timed("sec,nsec", "1700000000,0", "1700000000,250000000"), [0, 0.25]),
    "milliseconds": (timed("time,ms", "09:00:00,500", "09:00:01,0"), [0, 0.5]),
    "GPS week": (timed("gps_week,gps_time", "2300,604790", "2301,10"), [0, 20]),
    "unit in words": (timed("Time (Milliseconds)", 0, 1500), [0, 1.5]),
    "unit in camel case": (timed("timeMicros", 0, 1_500_000), [0, 1.5]),
    "minutes and seconds": (timed("time (mm:ss)", "0:50", "1:10"), [0, 20]),
    "a row with one unit": ("t,x,y\nms,-,-\n0,300,400\n1500,310,400", [0, 1.5]),
    "a row of units": ("t,x,y\nms,m,m\n0,300,400\n1500,310,400", [0, 1.5]),
}


@pytest.mark.parametrize("name", USED)
def test_parts_of_a_time_are_used(tmp_path, name):
    text, expected = USED[name]
    options = {"columns": "time=sec"} if name == "nanoseconds" else {}
    assert times(save(tmp_path / "a.csv", text), **options) == expected


# The file, and the times that each piece of advice leads to.
ASKED = {
    "a date in German": (timed("Datum,t", "03.03.2024,86390", "04.03.2024,5"), [0, 15], [0, 86_385]),
    "an odd name": (
        timed('"Tag, ""a""",time', "20240303,23:59:50", "20240304,0:00:05"),
        [0, 15],
        [0, 86_385],
    ),
    "day of the year": (timed("DOY,t", "63,86390", "64,5"), [0, 15], [0, 86_385]),
    "a whole time": (
        timed("wann,t", "2024-03-03 23:59:50,86390", "2024-03-04 00:00:05,5"),
        [0, 15],
        [0, 86_385],
    ),
    "a clock beside dates": (
        timed("date,Uhr", "2024-03-03,23:00", "2024-03-04,01:00"),
        [0, 7200],
        [0, 86_400],
    ),
    "either way": (
        timed("date,t", "2024-03-03,500", "2024-03-03,510", "2024-03-04,9000"),
        [0, 10, 94_900],
        [0, 10, 8500],
    ),
    "weekdays": (timed("day,time", "Sunday,23:59:50", "Monday,00:00:05"), [0, 86_385]),
    "half of the day": (timed("time,half", "11:00,AM", "01:00,PM"), [0, 36_000]),
    "zones": (timed("time,tz", "2024-03-31 01:50,CET", "2024-03-31 03:10,CEST"), [0, 4800]),
    "a column of units": (timed("t,unit", "0,ms", "1500,ms"), [0, 1.5], [0, 1500]),
    "padded digits": (timed("time", "095950", "100010"), [0, 20], [0, 4060]),
    "digits that skip": (timed("time", 120040, 120050, 120100), [0, 10, 20], [0, 10, 60]),
    "four digits": (timed("date,time", "2024-03-03,0959", "2024-03-03,1001"), [0, 120], [0, 42]),
}


@pytest.mark.parametrize("name", ASKED)
def test_every_answer_to_a_question_works(tmp_path, name):
    text, *expected = ASKED[name]
    path = save(tmp_path / "a.csv", text)
    assert [times(path, **options) for options in advice(path)] == expected


def test_days_that_run_into_a_new_month(tmp_path):
    path = save(tmp_path / "a.csv", timed("day,time", "31,23:59:50", "1,00:00:05"))
    with pytest.raises(ValueError, match=r"'day'.*new month"):
        trace(path)
    assert times(path, columns="date=day") == [0, 31 * 86_400 - 15]
    path = save(tmp_path / "b.csv", timed("month,day,time", "3,5,23:59:50", "4,6,00:00:05"))
    assert advice(path) == [{"ignore": "month"}]


@pytest.mark.parametrize("name", ["sample_time", "frame time (CET)", "second_time", "seconds_of_day"])
def test_a_word_is_not_always_a_unit(tmp_path, name):
    assert times(save(tmp_path / "a.csv", timed(name, 0, 20)), columns=f"time={name}") == [0, 20]


def test_six_digits_say_how_they_were_read(tmp_path):
    path = save(tmp_path / "a.csv", timed("date,time", "240305,09:00", "240305,09:01"))
    assert "240305 as 2005-03-24" in facts(path)["oddities"][0]
    for day_first, start in ((False, "2024-03-05"), (True, "2005-03-24")):
        found = facts(path, day_first=day_first)
        assert (found["start"][:10], found["oddities"]) == (start, [])


# Each has two rows, 20 s apart.
HARMLESS = {
    "derived parts": timed("time,date,hour,minute,weekday", *(
        "2024-03-03 23:59:50,03/03/24,23,59,Sunday", "2024-03-04 00:00:10,03/04/24,0,0,Monday"
    )),
    "Unix time": timed("time,year,day,tz", "1704067190,2023,31,CET", "1704067210,2024,1,EST"),
    "one date": timed("t,created,day", "0,2024-03-03,4", "20,2024-03-03,4"),
    "time since the start": timed("t,wall", "0,03/04/2024 23:59:50", "20,03/05/2024 00:00:10"),
    "a latency": timed("time,rtt_ms,trip_minutes", "09:00:00,23,4", "09:00:20,57,5"),
    "dates of birth": "id,t,x,y,born\na,0,300,400,1980-01-02\nb,20,310,400,1991-05-06",
    "days of running time": timed("t,day", "172790,7", "172810,1"),
    "the hour of running time": timed("t,hour", "0,23", "20,0"),
    "peak periods": timed("time,period", "11:59:50,AM", "12:00:10,PM"),
    "a remark in brackets": timed("time (UTC)", 0, 20),
    "a wrong unit on Unix time": timed("time (seconds)", 1704067190000, 1704067210000),
    "a unit of something else": timed("t,height_unit,unit", "0,ft,dBm", "20,ft,dBm"),
    "a heading": "t,lat,lon,direction\n0,40.1,10.1,W\n20,40.1,10.101,W",
    "headings": "t,lat,lon,a,b\n0,40.1,10.1,N,E\n20,40.1,10.101,S,W",
    "bounds": "t,lat,lon,lat_min,lat_max\n0,40,10,39,41\n20,40,10,39,41",
    "a value's unit": timed("t,value,unit", "0,3,ms", "20,4,ms"),
    "a version": timed("t,firmware", "500,1.10.12", "520,2.11.13"),
    "a model's year": "id,t,x,y,year\na,07:00:00,300,400,2015\nb,07:00:20,310,400,2019",
    "the same time again": timed("t,wall", "500,2024-03-03 23:59:50", "520,2024-03-04 00:00:10"),
    "zones of a town": timed("t,zone", "0,1", "20,2"),
}  # fmt: skip


@pytest.mark.parametrize("name", HARMLESS)
def test_what_changes_nothing_raises_no_question(tmp_path, name):
    found = facts(save(tmp_path / "a.csv", HARMLESS[name]))
    assert found["duration_s"] == 20 and found["bounds"]["west"] in (300, 10.1, 10)
    assert found["bounds"]["south"] in (400, 40.1, 40)


@pytest.mark.parametrize(
    ("header", "row", "asked"),
    [
        ("lat,N/S,lon,E/W", "12.51,S,0.25,W", 0),
        ("lat,NS,lon,EW", "-12.51,s,-0.25,w", 0),
        ("lat,,lon,", "12.51,S,0.25,W", 0),
        ("lat,dir,lon,dir", "12.51,South,0.25,West", 0),
        ("Latitude,Longitude,GPSLatitudeRef,GPSLongitudeRef", "12.51,0.25,S,W", 0),
        ("lat,lon,hemisphere", "12.51,0.25,SW", 0),
        ("lat,lon,a,b", "12.51,0.25,S,W", 2),
        ("lat,a,lon", "12.51,S,-0.25", 1),
        ("lat_deg,lat_min,lat_sec,lat_dir,lon_deg,lon_min,lon_sec,lon_dir", "12,30,36,S,0,15,0,W", 0),
        ("lat,lon,LatMinutes,LonMinutes", "-12,-0,30.6,15", 0),
        ("DG_LAT,MN_LAT,SC_LAT,NS_LAT,DG_LON,MN_LON,SC_LON,EW_LON", "12,30,36,S,0,15,0,W", 1),
        ("lat,a,b,lon,c,d", "-12,30,36,-0,15,0", 4),
        ("lat,lat_min,lon,lon_min", "-1.2E+01,30.6,-0,1.5e1", 0),
        ("latitude (rad),longitude (rad)", "-0.2183406894,-0.0043633231", 0),
        ("latitudeE7,longitudeE7", "-125100000,-2500000", 0),
        ("where", "\"{'lon': -0.25, 'lat': -12.51}\"", 0),
        ("where", '"{""latitude"": ""-12.51"", ""longitude"": ""-0.25""}"', 0),
    ],
)
def test_parts_of_a_position(tmp_path, header, row, asked):
    path, options = save(tmp_path / "a.csv", f"Masts\nname,{header}\nm,{row}"), {}
    for _ in range(asked):
        options = advice(path, **options)[0]
    found = facts(path, **options)
    assert (found["bounds"]["south"], found["bounds"]["west"]) == pytest.approx((-12.51, -0.25), abs=1e-7)
    assert found["unused_columns"] == ["name"]


def test_a_spoilt_cell_or_another_separator_hides_no_column(tmp_path):
    path = save(tmp_path / "a.csv", "lat,lat_min,lon\n?,0,2\n1,30,2\n1,45,2")
    assert facts(path, **advice(path)[0])["bounds"]["north"] == 1.75
    assert facts(save(tmp_path / "b.csv", "n\tp\na\t{'lon': 2.5, 'lat': 1.5}"))["bounds"]["north"] == 1.5


def test_columns_in_order_get_advice_in_order(tmp_path):
    path = save(tmp_path / "a.csv", "12.51,0.25,S,W")
    options = advice(path, **advice(path, columns="lat,lon")[0])[0]
    assert options == {"columns": "lat,lon,lat_ns,lon_ew"}
    assert facts(path, **options)["bounds"]["south"] == -12.51
    assert facts(path, columns="lat,lon,_,_")["bounds"]["south"] == 12.51


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("lat,ns,lon,ew\n1.5,S,2.5,W\n1.6,?,2.5,W\n1.7,S,2.5,W", {}, "line 3: '.' is not N or S"),
        ("lat,lat_min,lon\n1,75,2\n1,5,2\n1,6,2", {}, "line 2: '75' is not minutes of arc"),
        ("lat,lat_min,lon\n1.5,30,2\n1,5,2\n1,6,2", {}, "line 2: '30' is not minutes of arc after a whole"),
        ('n,p\na,?\nb,"{lat: 1, lon: 2}"\nc,"{lat: 1, lon: 3}"', {}, "line 2: '.' is not"),
        ("lat,lat_sign,lon\n1.5,-1,2.5", {}, "'lat_sign'.*write N or S"),
        ("lat,ns,lon,ew\n4807.038,N,1131.000,E", {"units": "metres"}, "only degrees have"),
        ("easting,northing,zone\n740000,5100000,32T\n270000,5100000,33T", {}, "several UTM zones"),
        ("x,y,unit\n300,400,cm\n3,4,m", {"units": "metres"}, "several units"),
        ("x (px),y (px)\n300,400", {}, "unknown unit 'px'. Set units"),
        ("a (leagues),b (leagues)\n300,400", {"columns": "x=a leagues,y=b leagues"}, "unknown unit"),
        ("x_cm,y_mm\n300,400", {}, "the same unit"),
        ("time (0.1 s),x,y\n0,300,400", {}, "unknown unit '0.1 s'. Set time_unit"),
        ("time_ticks,x,y\n0,300,400", {}, "unknown unit 'ticks'"),
        (timed("date,t", "2024-03-03,235900", "2024-03-04,100"), {}, "'date'.*set time_unit"),
        (timed("date,hour", "2024-03-03,930", "2024-03-03,945"), {}, "'hour'.*no time of day"),
        ("x,y,note\n300,400,a", {"ignore": "nite"}, "no column 'nite' to ignore.*'note'"),
        ("x,y\n300,400", {"ignore": "x", "columns": "x=x"}, "both columns and ignore"),
        ("<gpx/>", {"ignore": "x"}, "no columns to ignore"),
    ],
)
def test_the_cause_is_named(tmp_path, text, options, message):
    with pytest.raises(ValueError, match=message):
        facts(save(tmp_path / "a.csv", text), **options)


@pytest.mark.parametrize("columns", [None, "by name", "x,y"])
@pytest.mark.parametrize(
    ("name", "metres"),
    [
        ("{}_cm", 30),
        ("{} [mm]", 3),
        ("Pos{}Km", 3e6),
        ("{} (centimeters)", 30),
        ("{}_ft", 914.4),
        ("{}", 3000),
    ],
)
def test_a_unit_in_a_header_is_obeyed(tmp_path, name, metres, columns):
    x, y = name.format("X"), name.format("Y")
    path = save(tmp_path / "a.csv", f"{x},{y}\n1000,50\n4000,50")
    columns = f"x={x},y={y}" if columns == "by name" else columns
    assert facts(path, columns=columns)["width_m"] == metres


def test_units_as_an_option_and_in_other_places(tmp_path):
    path = save(tmp_path / "a.csv", "x,y,units\n1000,50,cm\n4000,50,cm")
    assert [facts(path, **options)["width_m"] for options in advice(path)] == [30, 3000]
    assert [facts(path, units=units)["width_m"] for units in ("millimeters", "km")] == [3, 3e6]
    found = facts(save(tmp_path / "in/a.csv", "x_cm,y_cm\n1000,50\n4000,50"), units="metres")
    assert found["width_m"] == 3000 and "'x_cm' says centimetres" in found["oddities"][0]
    save(tmp_path / "in/b.csv", "x_m,y_m\n10,5")
    with pytest.raises(ValueError, match="the same unit"):
        facts(tmp_path / "in")


def test_geojsons_properties_are_columns(tmp_path):
    features = [
        {"geometry": {"type": "Point", "coordinates": [9, 48]}, "properties": {"Datum": day, "t": t, "n": 1}}
        for day, t in (("2024-03-03", 86390), ("2024-03-04", 5))
    ]
    path = save(tmp_path / "a.json", json.dumps(features))
    assert [times(path, **options) for options in advice(path)] == [[0, 15], [0, 86_385]]
    assert facts(path, ignore="datum")["unused_columns"] == ["Datum", "n"]


def test_inspect_lists_the_unused_columns(tmp_path):
    path = save(tmp_path / "a.csv", timed(",t,speed,date", "0,0,1,2024-03-03", "1,9,1,2024-03-03"))
    assert "unused    column 1, speed, date\n" in inspect_file(DataFile(file=path))


def test_ignore_is_stored_only_if_it_is_used():
    assert dump(DataFile(file="a")) == {"file": "a"}
    assert DataFile(**dump(DataFile(file="a", ignore="b, c"))).ignore == ("b", "c")
    earlier = DataFile(file="a")
    del earlier.__dict__["ignore"]
    assert pickle.loads(pickle.dumps(earlier)) == DataFile(file="a")
