"""A table's times, from all the columns that have a say in them."""

import re
from enum import Enum, auto

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from dt_edge_env.files.points import DAY_S, Floats, Reading, shown
from dt_edge_env.files.tables.checks import Rows
from dt_edge_env.files.tables.coordinates import check_unit_column
from dt_edge_env.files.tables.dates import day_numbers_s, has_clock, is_calendar, spelt_out, without_clock
from dt_edge_env.files.tables.header_units import stated_unit
from dt_edge_env.files.tables.names import START_TIME, Cells, columns_option, is_chosen, plain
from dt_edge_env.files.tables.numbers import matches, to_numbers
from dt_edge_env.files.tables.times import from_text, to_seconds
from dt_edge_env.files.tables.unread import Unread
from dt_edge_env.files.tables.zones import as_text

# A part of a time: its length in seconds, and how many of it make the next larger part.
_LARGER_PARTS = {"minute": (60, 60), "hour": (3600, 24), "week": (7 * DAY_S, 10_000)}
_SMALLER_PARTS = {"hour": (3600, 24), "minute": (60, 60), "second": (1, 60)}
_FRACTIONS = {"ms": (1e-3, 10**3), "us": (1e-6, 10**6), "ns": (1e-9, 10**9)}
_DATE_KINDS = ("date", "year", "month", "week")


class _RunsOn(Enum):
    """Whether times go on counting from one date to the next, and so have the date in them already."""

    YES = auto()
    LIKELY = auto()
    POSSIBLY = auto()
    NO = auto()


def choose_times(cells: Cells, unread: list[Unread], reading: Reading) -> tuple[pa.ChunkedArray | None, str]:
    """Take the column of times out of ``cells``, and give its role.

    A date is joined to a time of day. Any other date goes into ``unread``, for `read_times`.
    """
    date, time = cells.pop("date", None), cells.pop("time", cells.pop("frame", None))
    if time is None:
        return (None if date is None else _dates_alone(date, unread, reading)), "date"
    role = "time" if "time" in reading.columns else "frame"
    if date is None:
        return time, role
    if time.type == pa.string():
        by_colon = matches(time[:1000], r"^\d\d?:\d\d").mean() >= 0.5
        by_dots = matches(time[:1000], r"^\d\d?[:.]\d\d([:.]\d\d|\s*[apAP]|$)").mean() >= 0.5
        if by_dots and (by_colon or matches(as_text(date[:1000]), r"\d{4}|\d[-/.]\d|\d[- ]\pL").any()):
            days = spelt_out(date, unread, reading) if date.type == pa.string() else without_clock(date)
            if is_calendar(days):
                days = without_clock(days) if has_clock(pa.chunked_array([pc.unique(days)])) else days
                return pc.binary_join_element_wise(days, time, " "), role
    name = reading.columns.pop("date")
    # The start of a whole trip is not the time of its fixes.
    starts = re.fullmatch(START_TIME, plain(reading.columns.get("time", "")))
    if starts and len(pc.unique(date)) > len(pc.unique(time)):
        reading.columns["time"] = name
        return date, "date"
    unread.insert(0, Unread("date", name, date))
    return time, role


def _dates_alone(date: pa.ChunkedArray, unread: list[Unread], reading: Reading) -> pa.ChunkedArray:
    """With no column of times, plain numbers are seconds unless something says that they are days."""
    if date.type != pa.string() or reading.source.time_unit or reading.rate_hz:
        return date
    name = reading.columns["date"]
    counts_days = plain(name) == "day" or any(column.kind in ("hour", "month", "clock") for column in unread)
    if counts_days or matches(date[:1000], r"^(19|20)\d{6}$").mean() >= 0.5:
        date = spelt_out(date, unread, reading)
    if not counts_days or is_calendar(date):
        return date
    days_s = day_numbers_s(Unread("date", name, date), reading, is_chosen("date", reading.source))
    if days_s is None:
        return date
    return pa.chunked_array([pa.array(days_s, from_pandas=True).cast(pa.int64()).cast(pa.duration("s"))])


def read_times(
    time: pa.ChunkedArray, role: str, unread: list[Unread], device: NDArray[np.integer], rows: Rows
) -> Floats:
    """[R]: each row's time in seconds. ``time`` and ``role`` come from `choose_times`."""
    reading = rows.reading
    names = reading.header_names(role)
    date = next((as_text(column.cells[:1])[0].as_py() for column in unread if column.kind == "date"), None)
    seconds = rows.checked(to_seconds(time, rows, names, date), time, "a time")
    if not rows.good.any():
        return seconds
    stated = reading.source.time_unit or any(stated_unit(name, "time") for name in names)
    for column in unread:
        if column.kind == "unit" and reading.counted_times and not reading.dated:
            check_unit_column(column, "time", "time_unit", None if stated else reading.guessed_unit, reading)
    if not reading.dated:
        seconds = _with_larger_parts(seconds, unread, device, rows)
        plain_seconds = seconds
        seconds = _with_date(seconds, unread, rows)
        if not reading.dated:
            check_dates(plain_seconds, unread, device, rows)
    seconds = _with_smaller_parts(seconds, unread, rows)
    _check_clock(seconds, unread, rows)
    return seconds


def _unused(unread: list[Unread], kinds: tuple[str, ...], reading: Reading) -> list[Unread]:
    return [
        column for column in unread if column.kind in kinds and column.name not in reading.columns.values()
    ]


def _numbers_of(kind: str, limit: int, unread: list[Unread], rows: Rows) -> tuple[Unread, Floats] | None:
    """The first unused column of this kind that mostly holds 0 to ``limit``, with NaN for the rest."""
    for column in _unused(unread, (kind,), rows.reading):
        values = to_numbers(column.cells, rows.decimal)
        fits = (values >= 0) & (values <= limit)
        if fits[rows.good].mean() > 0.9:
            return column, np.where(fits, values, np.nan)
    return None


def _varies(values: Floats, rows: Rows) -> bool:
    known = values[rows.good & np.isfinite(values)]
    return bool(len(known) and known.min() < known.max())


def _is_constant_per_device(values: NDArray[np.number], device: NDArray[np.integer]) -> bool:
    _, first, own = np.unique(device, return_index=True, return_inverse=True)
    return bool((values == values[first][own]).all())


def _is_elapsed(seconds: Floats) -> bool:
    """Whether the times seem to count from the start of the trace, and not from midnight."""
    return bool(seconds.min() <= 1 or seconds.max() > DAY_S)


def _with_larger_parts(
    seconds: Floats, unread: list[Unread], device: NDArray[np.integer], rows: Rows
) -> Floats:
    """Add the minutes, hours or weeks in which the times start again from 0."""
    good, parts, needed = rows.good, [], False
    for kind, (length_s, limit) in _LARGER_PARTS.items():
        inside = seconds[good].min() >= 0 and seconds[good].max() <= length_s
        if kind == "week" and any(column.kind == "date" for column in unread):
            continue
        if not inside or not (found := _numbers_of(kind, limit, unread, rows)):
            continue
        parts.append((*found, length_s))
        known = good & np.isfinite(found[1])
        times, values = seconds[known], found[1][known]
        order = np.argsort(times, kind="stable")
        changes = np.flatnonzero(np.diff(values[order]))
        # Times that run on pass into the next minute or hour at most once.
        onward = (np.diff(values[order])[changes] % limit == 1) & (np.diff(times[order])[changes] > 0)
        is_label = _is_elapsed(times) and _is_constant_per_device(values, device[known])
        if (len(changes) > 1 or not onward.all()) and not is_label:
            needed = True
    if needed:
        for column, values, length_s in parts:
            seconds = seconds + length_s * rows.checked(values, column.cells, f"the {column.kind}")
            rows.reading.columns[column.kind] = column.name
            rows.reading.clock_times |= column.kind == "hour"
    return seconds


def _with_smaller_parts(seconds: Floats, unread: list[Unread], rows: Rows) -> Floats:
    """Add the parts that the times are too coarse to have: hours to dates, or fractions to seconds."""
    parts = []
    on_clock = seconds[rows.good] + rows.reading.offsets_s[0]
    for kind, (length_s, limit) in (_SMALLER_PARTS | _FRACTIONS).items():
        if not _unused(unread, (kind,), rows.reading) or (on_clock % round(length_s * limit)).any():
            continue
        if found := _numbers_of(kind, limit, unread, rows):
            parts.append((*found, length_s))
            if kind in _FRACTIONS:
                break
    if any(_varies(values, rows) for _, values, _ in parts):
        for column, values, length_s in parts:
            seconds = seconds + length_s * rows.checked(values, column.cells, f"a number ({column.kind})")
            rows.reading.columns[column.kind] = column.name
    return seconds


def _with_date(seconds: Floats, unread: list[Unread], rows: Rows) -> Floats:
    """Add the column that is the date, if the times count from its midnight."""
    reading, source = rows.reading, rows.reading.source
    chosen = is_chosen("date", source)
    dates = _unused(unread, ("date",), reading)
    if not dates or not (chosen or plain(dates[0].name) in ("date", "day")):
        return seconds
    column = dates[0]._replace(cells=as_text(dates[0].cells))
    on_clock = seconds[rows.good] + reading.offsets_s[0]
    if on_clock.min() < 0 or on_clock.max() > DAY_S or has_clock(column.cells):
        return seconds
    if not reading.clock_times:
        days = without_clock(spelt_out(column.cells, unread, Reading(source)))
        runs_on = _runs_on(seconds, days, rows)
        cure = f"they count from each date's midnight, set {columns_option(source, date=column.name)}"
        if runs_on is _RunsOn.LIKELY and not chosen:
            reading.note(f"took the times to run on through the dates in {shown(column.name)}; if {cure}.")
        if runs_on is _RunsOn.POSSIBLY and not chosen and _days_s(days, rows):
            raise column.question("the times may or may not include it", f"If {cure}", reading)
        if runs_on is _RunsOn.YES or (runs_on is not _RunsOn.NO and not chosen):
            return seconds
    days = spelt_out(column.cells, unread, reading)
    days_s = (
        from_text(days, rows.places, reading) if is_calendar(days) else day_numbers_s(column, reading, chosen)
    )
    if days_s is None:
        return seconds
    reading.columns["date"] = column.name
    return seconds + rows.checked(days_s, days, "a date")


def _days_s(days: pa.ChunkedArray, rows: Rows) -> list[Floats]:
    """The start of each row's day, in each way that these texts can be read. Nothing is asked or recorded."""
    source = rows.reading.source
    if not is_calendar(days):
        numbers = to_numbers(days, ".")
        return [numbers * DAY_S] if np.isfinite(numbers).mean() >= 0.5 else []
    readings = []
    for day_first in (True, False):
        if source.day_first in (None, day_first):
            trial = Reading(source.model_copy(update={"day_first": day_first}), rows.reading.paths)
            readings.append(from_text(days, rows.places, trial))
    return [days_s for days_s in readings if np.isfinite(days_s).mean() >= 0.5]


def _codes(texts: pa.ChunkedArray) -> NDArray[np.int32]:
    return pc.index_in(texts, pc.unique(texts)).to_numpy()


def _runs_on(seconds: Floats, days: pa.ChunkedArray, rows: Rows) -> _RunsOn:
    known = rows.good & ~matches(days, "^$")
    times, code = seconds[known], _codes(days)[known]
    if not len(code) or code.min() == code.max():
        return _RunsOn.YES
    order = np.argsort(times, kind="stable")
    steps_s, changes = np.diff(times[order]), np.diff(code[order]) != 0
    if changes.sum() > np.ptp(times) / DAY_S + 1:
        return _RunsOn.NO
    over_a_day = times.max() > DAY_S
    if over_a_day and not is_calendar(days):  # days of the week or month go round
        return _RunsOn.YES
    if rows.reading.clock_times and not over_a_day:
        return _RunsOn.NO
    # If the times run on, one shift puts each of them inside its own day. A clock change adds an hour.
    shifts = [(seconds - days_s)[known & np.isfinite(days_s)] for days_s in _days_s(days, rows)]
    longest_s = DAY_S + 3600 if over_a_day else DAY_S
    if shifts and all(len(shift) and np.ptp(shift) >= longest_s for shift in shifts):
        return _RunsOn.NO
    if over_a_day or (shifts and times.min() <= 1):
        return _RunsOn.YES
    return (
        _RunsOn.LIKELY if steps_s[changes].max() <= 2 * steps_s[~changes].max(initial=0) else _RunsOn.POSSIBLY
    )


def _in_step(seconds: Floats, others_s: Floats) -> bool:
    """Whether two columns tell the same times, to the second and but for a shift."""
    shifts = (seconds - others_s)[np.isfinite(others_s)]
    return bool(len(shifts) and np.ptp(shifts) < 2)


def check_dates(seconds: Floats, unread: list[Unread], device: NDArray[np.integer], rows: Rows) -> None:
    """Stop at an unused date that these times, which have no date, do not account for."""
    reading, good = rows.reading, rows.good
    for column in _unused(unread, _DATE_KINDS, reading):
        text = as_text(column.cells)
        days = without_clock(spelt_out(text, [], Reading(reading.source)))
        if not good.any() or _runs_on(seconds, days, rows) in (_RunsOn.YES, _RunsOn.LIKELY):
            continue
        may_be_label = column.kind == "year" or (not reading.clock_times and _is_elapsed(seconds[good]))
        if may_be_label and _is_constant_per_device(_codes(days)[good], device[good]):
            continue  # such as a date of birth
        if has_clock(text) and any(_in_step(seconds[good], own[good]) for own in _days_s(text, rows)):
            continue
        is_the_date = plain(column.name) in ("date", "day") or is_chosen("date", reading.source)
        if f"{column.name}=" in str(reading.paths[0].parent) and column.kind == "date" and not is_the_date:
            cure = "If it is each row's date, rename its folders as in date=2024-03-05"
        elif has_clock(text) and not reading.rate_hz:
            cure = f"If it is each row's time, set {columns_option(reading.source, time=column.name)}"
        elif column.kind == "date" and not (is_the_date or reading.rate_hz):
            cure = f"If it is each row's date, set {columns_option(reading.source, date=column.name)}"
        else:
            cure = "If it is a part of each row's time, write whole dates and times in one column"
            if reading.guessed_unit and seconds[good].max() > DAY_S:
                cure += ". If the times count from midnight, but not in seconds, set time_unit"
        raise column.question("it changes from row to row, and the times have no date", cure, reading)


def _check_clock(seconds: Floats, unread: list[Unread], rows: Rows) -> None:
    """Stop at an unused time of day, half of the day or time zone that the times lack."""
    reading, good = rows.reading, rows.good
    columns = _unused(unread, ("clock", "hour", "date", "am/pm", "zone"), reading)
    if not columns or not good.any():
        return
    of_day_s = (seconds + reading.offsets_s[0]) % DAY_S
    whole_days = not of_day_s[good].any()
    written = not reading.counted_times and (reading.dated or reading.clock_times)
    for column in columns:
        if column.kind == "am/pm":
            if written and (matches(column.cells, "(?i)^pm") & (of_day_s < DAY_S / 2))[good].any():
                cure = "If so, write AM or PM into the cells of the times"
                raise column.question("it may put some times in the afternoon", cure, reading)
        elif column.kind == "zone":
            in_utc = re.search("utc|gmt", plain(reading.columns.get("time", "")))
            if written and not (reading.zoned or in_utc) and len(column.distinct()) > 1:
                cure = "If the times are local, end each with its offset, as in 09:15+01:00"
                raise column.question("it gives several time zones", cure, reading)
        elif whole_days and _has_time_of_day(column, seconds, rows):
            roles = {"time": column.name}
            if column.kind != "date" and "time" in reading.columns:
                roles["date"] = reading.columns["time"]
            cure = f"If it is each row's time, set {columns_option(reading.source, **roles)}"
            raise column.question("the times have no time of day without it", cure, reading)


def _has_time_of_day(column: Unread, seconds: Floats, rows: Rows) -> bool:
    """Whether a column holds several times of day, alone or on the days that ``seconds`` has."""
    if column.kind != "date":
        return len(column.distinct()) > 1
    text = as_text(column.cells)
    if not has_clock(text):
        return False
    if not rows.reading.dated:
        return True
    return any(
        (np.abs(days_s - seconds) < DAY_S).mean() > 0.5 for days_s in _days_s(without_clock(text), rows)
    )
