"""Columns as seconds: plain numbers, Unix times, times of day, and dates in any usual spelling.

Millions of times have few spellings and few dates. So the clock's digits are read with array arithmetic, once
for each spelling, and only the distinct dates go through dateutil.
"""

import re
from collections.abc import Collection
from datetime import datetime

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from dateutil import parser

from dt_edge_env.files.points import DAY_S, UNIT_S, Floats, Reading, shown
from dt_edge_env.files.tables.checks import Rows
from dt_edge_env.files.tables.header_units import common_unit, stated_unit
from dt_edge_env.files.tables.numbers import matches, to_numbers
from dt_edge_env.files.tables.zones import from_ticks, zone_offsets_s

_ZONE_H = {"WET": 0, "WEST": 1, "BST": 1, "CET": 1, "CEST": 2, "EET": 2, "EEST": 3, "JST": 9, "KST": 9}
_ZONE_H |= {"AEST": 10, "AEDT": 11, "EST": -5, "EDT": -4, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7}
_ZONE_H |= {"Z": 0, "UTC": 0, "GMT": 0}
_MAX_SPELLINGS = 20_000
_EPOCH = datetime(1970, 1, 1)
_SPREADSHEET_EPOCH_DAYS = 25_569

# These match a spelling, in which every digit is 0.
_END = r"(?:[.,](?P<fraction>0+))?)?(?:\s*(?P<half>[ap])\.?m\b\.?)?"
_CLOCKS = [
    re.compile(clock + _END, re.IGNORECASE)
    for clock in (
        r"^0{8}[T _]?(?P<h>00)(?P<m>00)(?:(?P<s>00)",
        r"^(?P<h>0{3,6}):(?P<m>00)(?::(?P<s>00)",
        r"(?<![0+])(?P<h>0{1,2}):(?P<m>00)(?::(?P<s>00)",
        r"0[T _](?P<h>0{1,2})[.h-](?P<m>00)(?:[.-](?P<s>00)",
    )
]
_ZONE = re.compile(rf"\|\s*({'|'.join(_ZONE_H)})?\s*(?:([-+])(\d\d?):?(\d\d)?)?(?!\w)(?:\s*\(.*\))?", re.I)
_DAY_AND_MONTH = re.compile(r"(?<![\d./-])(\d\d?)([./-]) ?(\d\d?)\2 ?(\d{4}|\d\d)(?!\d)")


def to_seconds(cells: pa.ChunkedArray, rows: Rows, names: Collection[str], date: str | None) -> Floats:
    """The cells' times, and NaN for each that is not one.

    ``names`` are the column's, and may give a unit. ``date`` is a cell of the dates beside it, if it has any.
    """
    reading = rows.reading
    if pa.types.is_duration(cells.type):
        return from_ticks(cells)
    if pa.types.is_timestamp(cells.type):
        seconds, reading.dated, reading.zoned = from_ticks(cells), True, bool(cells.type.tz)
        _keep_clock(seconds, zone_offsets_s(cells), reading)
        return seconds
    sample = cells.take(np.arange(0, len(cells), 1 + len(cells) // 1000))
    if cells.type == pa.float64():
        sample = pa.chunked_array([[f"{value:.17g}" for value in sample.to_numpy()]], pa.string())
    compact = matches(sample, r"^(19|20)\d\d(0[1-9]|1[0-2])[0-3]\d[0-2]\d[0-5]\d([0-5]\d)?$").mean() > 0.9
    numeric = np.isfinite(to_numbers(sample, rows.decimal)).mean() >= 0.5
    if numeric and (reading.source.time_unit or not compact):
        values = to_numbers(cells, rows.decimal)
        distinct = np.unique(values[np.isfinite(values)][:100_000])
        unit = reading.source.time_unit or _unit_in_names(names, distinct, reading)
        if unit is None:
            _check_clock_digits(distinct, sample, date, reading)
        if unit in ("hhmmss", "hhmm"):
            reading.clock_times = True
            return _from_clock_digits(values, unit)
        return _from_numbers(values, distinct, unit, reading)
    if cells.type == pa.float64():  # digits such as 20190324091502
        cells = cells.cast(pa.int64(), safe=False).cast(pa.string()).fill_null("")
    if any(re.search(r"(?i)(?<![a-z:])(mm?|min):(ss?|sec)", name) for name in names):
        cells = pc.replace_substring_regex(cells, r"^(\d):", r"0\1:")
        cells = pc.replace_substring_regex(cells, r"^\d\d:[^:]*$", r"00:\0")
    reading.clock_times = True
    return from_text(cells, rows.places, reading)


def _keep_clock(seconds: Floats, offsets_s: Floats, reading: Reading) -> None:
    """Record the zone's offsets. Each begins half way between the fixes on either side of the change."""
    if len(rows := np.flatnonzero(np.isfinite(seconds))):
        rows = rows[np.argsort(seconds[rows], kind="stable")] if np.ptp(offsets_s[rows]) else rows[:1]
        at = np.flatnonzero(np.diff(offsets_s[rows]))
        reading.changes_s = (seconds[rows[at]] + seconds[rows[at + 1]]) / 2
        reading.offsets_s = offsets_s[rows[np.append(0, at + 1)]]


def _unit_in_names(names: Collection[str], distinct: Floats, reading: Reading) -> str | None:
    """The unit that the column's names state. The size of a Unix time outweighs one that cannot be right."""
    typical = abs(float(np.median(distinct)))
    if any(6e8 < typical * unit_s < 2.5e9 for unit_s in (1, 1e-3, 1e-6, 1e-9)):
        names = [
            name for name in names if typical * UNIT_S.get(stated_unit(name, "time") or "", np.inf) < 5e10
        ]
    return common_unit(names, "time", reading)


def _from_clock_digits(values: Floats, unit: str) -> Floats:
    """Seconds since midnight for digits such as 095930, and NaN for those that no clock shows."""
    hours, rest = np.divmod(values * 100 if unit == "hhmm" else values, 10_000)
    minutes, seconds = np.divmod(rest, 100)
    valid = (values >= 0) & (hours <= 24) & (minutes < 60) & (seconds < 60)
    return np.where(valid, 3600 * hours + 60 * minutes + seconds, np.nan)


def _check_clock_digits(
    distinct: Floats, sample: pa.ChunkedArray, date: str | None, reading: Reading
) -> None:
    """Stop at numbers that a clock could show, if there is a sign of that and it would change the times."""
    unit, width = ("hhmm", 4) if distinct[-1] < 2400 and not (distinct % 1).any() else ("hhmmss", 6)
    if matches(sample, r"^0\d{5}($|[.,])").any():
        unit, width = "hhmmss", 6
    seconds = _from_clock_digits(distinct, unit)
    valid = np.isfinite(seconds)
    if valid.mean() < 0.99:
        return
    distinct, seconds = distinct[valid], seconds[valid]
    padded = matches(sample, rf"^\d{{{width}}}($|[.,])").all() and matches(sample, "^0").any()
    steps = [len(np.unique(np.diff(values).round(3))) for values in (seconds, distinct)]
    # A clock skips from 59 to 100, so its steps are more even than those of the numbers.
    skips = steps[0] < steps[1] or (len(np.unique(distinct % 100 // 1)) > 20 and np.ptp(distinct) > 300)
    if width == 4:
        signs = date is not None and (padded or (skips and distinct[0] >= 100))
    else:
        like_the_date = re.fullmatch(r"\d{5,8}", date or "") and distinct[-1] > DAY_S
        signs = bool(padded or like_the_date or (skips and distinct[0] >= 10_000))
    if signs and np.ptp(distinct - seconds) > 1e-3:
        raise ValueError(
            f"{reading.source.file}: times such as {int(distinct[0]):0{width}} may be a clock's digits or "
            f'seconds. Set time_unit = "{unit}" or time_unit = "s".'
        )


def _from_numbers(values: Floats, sample: Floats, unit: str | None, reading: Reading) -> Floats:
    typical = abs(float(np.median(sample)))
    # Small steps show that a known data set's times were converted.
    if unit is None and np.median(np.diff(sample, prepend=-np.inf)) > 9:
        unit = reading.time_unit
    if unit is None:
        # Read as seconds, each of these sizes would be a Unix time centuries away.
        unit = "ns" if typical > 1e17 else "us" if typical > 1e14 else "ms" if typical > 2e10 else "s"
        # A spreadsheet counts these years in days, with finer fractions than seconds usually have.
        fine = (sample != sample.round(3)).any() or (len(sample) > 1 and np.median(np.diff(sample)) < 0.0099)
        if 30_000 < typical < 60_000 and fine:
            raise ValueError(
                f"{reading.source.file}: times such as {sample[0]} may be seconds or a spreadsheet's days. "
                'Set time_unit = "s" or time_unit = "days".'
            )
    if unit == "days" and typical > _SPREADSHEET_EPOCH_DAYS:
        values = values - _SPREADSHEET_EPOCH_DAYS
    reading.counted_times, reading.dated = True, typical * UNIT_S[unit] > 1e8
    reading.guessed_unit = None if reading.source.time_unit else unit
    return values * UNIT_S[unit]


def from_text(column: pa.ChunkedArray, places: np.ndarray, reading: Reading) -> Floats:
    """Dates, times of day or both as seconds, and NaN for each cell that is neither."""
    cells = column.combine_chunks()
    offsets = np.frombuffer(cells.buffers()[1], np.int32, len(cells) + 1, 4 * cells.offset)
    text = np.frombuffer(cells.buffers()[2] or b"", np.uint8, offsets[-1])

    def encoded(characters: np.ndarray) -> tuple[np.ndarray, pa.Array]:
        strings = pa.StringArray.from_buffers(len(cells), pa.py_buffer(offsets), pa.py_buffer(characters))
        codes = strings.dictionary_encode()
        return codes.indices.to_numpy(), codes.dictionary

    zeroed = np.arange(256, dtype=np.uint8)
    zeroed[ord("0") : ord("9") + 1] = ord("0")
    spelling_of, spellings = encoded(np.frombuffer(text.tobytes().translate(zeroed.tobytes()), np.uint8))
    if len(spellings) > _MAX_SPELLINGS:
        raise ValueError(f"{reading.source.file}: the time column does not hold times. Set columns.")
    rest, seconds = text.copy(), np.zeros(len(cells))
    groups = np.split(np.argsort(spelling_of, kind="stable"), np.cumsum(np.bincount(spelling_of))[:-1])
    for spelling, rows in zip(spellings.to_pylist(), groups, strict=True):
        # Spaces of the same number of bytes keep the positions of characters and bytes the same.
        spelling = re.sub("[\xa0\u202f]", lambda space: " " * len(space[0].encode()), spelling)
        spelling = spelling.encode().decode("latin-1")
        if len(spelling) < 100 and (clock := next(filter(None, (c.search(spelling) for c in _CLOCKS)), None)):
            seconds[rows] = _cut_out_clock(rest, offsets[rows], clock)
    date_of, dates = encoded(rest)
    day_s, zone_s = _dates(dates.to_pylist(), date_of, cells, places, reading)
    seconds += (day_s - np.nan_to_num(zone_s))[date_of]
    if np.isfinite(zone_s).any():
        reading.zoned = True
        _keep_clock(seconds, np.nan_to_num(zone_s)[date_of], reading)
        unzoned = places[(np.isnan(zone_s) & np.isfinite(day_s))[date_of]]
        reading.report("time", "took {count} with no zone, among others with one, as UTC ({first}).", unzoned)
    return seconds


def _cut_out_clock(text: np.ndarray, starts: np.ndarray, clock: re.Match[str]) -> Floats:
    """The time of day of the cells at ``starts``. Each has its clock overwritten with a bar and spaces."""

    def number(part: str) -> Floats:
        value = np.zeros(len(starts))
        for position in range(*clock.span(part)):
            value = 10 * value + (text[starts + position] - ord("0"))
        return value

    hour, minute, second = number("h"), number("m"), number("s")
    alone = not clock.string[: clock.start("h")].strip() and not clock.string[clock.end() :].strip()
    valid = (minute < 60) & (second <= 60) & (alone | (hour <= 24))  # an elapsed time may pass 24 hours
    if clock["half"]:
        valid &= hour <= 12
        hour = hour % 12 + 12 * (clock["half"] in "pP")
    second += number("fraction") / 10.0 ** len(clock["fraction"] or "")
    for position in range(clock.start("h"), clock.end()):
        text[starts + position] = ord("|" if position == clock.start("h") else " ")
    return np.where(valid, 3600 * hour + 60 * minute + second, np.nan)


def _dates(
    texts: list[str], date_of: np.ndarray, cells: pa.StringArray, places: np.ndarray, reading: Reading
) -> tuple[Floats, Floats]:
    """For each distinct date, its midnight since 1970 and its zone's offset (NaN if it has none)."""
    if len(texts) > _MAX_SPELLINGS * 10:
        raise ValueError(f"{reading.source.file}: the time column does not hold times. Set columns.")

    def example(date: int) -> str:
        row = int((date_of == date).argmax())
        return f"{reading.where(places[row])}: {shown(cells[row].as_py())}"

    pairs = {i: found for i, text in enumerate(texts) if (found := _DAY_AND_MONTH.search(text))}
    day_first = reading.source.day_first
    if day_first is None:
        days = [i for i, pair in pairs.items() if int(pair[3]) <= 12 < int(pair[1]) <= 31]
        months = [i for i, pair in pairs.items() if int(pair[1]) <= 12 < int(pair[3]) <= 31]
        unsure = [i for i, pair in pairs.items() if int(pair[1]) != int(pair[3]) and pair[2] != "."]
        fix = "Set day_first = true or day_first = false."
        if days and months:
            raise ValueError(f"{example(days[0])} has the day first, but {example(months[0])} has not. {fix}")
        if unsure and not days and not months:
            raise ValueError(f"{example(unsure[0])} may have the day or the month first. {fix}")
        day_first = not months

    day_s, zone_s = np.full(len(texts), np.nan), np.full(len(texts), np.nan)
    undated = []
    for i, text in enumerate(texts):
        if zone := _ZONE.search(text):
            if zone[2] and int(zone[3]) > 14:
                continue
            if zone[2]:
                zone_s[i] = int(zone[2] + "1") * (3600 * int(zone[3]) + 60 * int(zone[4] or 0))
            elif zone[1]:
                zone_s[i] = 3600 * _ZONE_H[zone[1].upper()]
            text = text[: zone.start()].rstrip("Tt_") + " " + text[zone.end() :]
            if not text.strip():
                undated.append(i)
        day_s[i] = _midnight(text.replace("|", " "), day_first)
    reading.dated = bool(np.isfinite(day_s).any())
    if not reading.dated:
        day_s[undated] = 0
    return day_s, zone_s


def _midnight(text: str, day_first: bool) -> float:
    if pair := _DAY_AND_MONTH.search(text):
        day, month = (pair[1], pair[3]) if day_first else (pair[3], pair[1])
        year = int(pair[4]) + (0 if len(pair[4]) == 4 else 2000 if int(pair[4]) < 70 else 1900)
        text = f"{text[: pair.start()]}{year}-{month:0>2}-{day:0>2}{text[pair.end() :]}"
    text = re.sub("[年月]", "-", text).replace("日", " ").replace("\xa0", " ").strip(" ,")
    try:
        # dateutil fills in what a date lacks. Two different fillings agree only if nothing was lacking.
        one, other = (parser.parse(text, default=datetime(n, n, n), ignoretz=True) for n in (1, 2))
    except (ValueError, OverflowError):
        return np.nan
    swapped = (iso := re.search(r"\d{4}[-/.](\d\d?)[-/.]", text)) and int(iso[1]) != one.month
    return (one - _EPOCH).total_seconds() if one == other and not swapped else np.nan
