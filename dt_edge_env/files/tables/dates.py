"""A column of dates: text, digits, day numbers, or days with months and years."""

import re
from contextlib import suppress
from datetime import date, datetime, timedelta

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dt_edge_env.files.points import DAY_S, Floats, Reading, shown
from dt_edge_env.files.tables.names import plain
from dt_edge_env.files.tables.numbers import matches, to_numbers
from dt_edge_env.files.tables.unread import Unread
from dt_edge_env.files.tables.zones import as_text

_CLOCK = r"(?i)[T ]\d\d?:\d\d[\d:.]*( ?[ap]m)?(Z|[-+]\d\d(:?\d\d)?)?"
_MIDNIGHT = r"(?i)[T ](0?0:00[0:.]*([^\d:.]|$)|12:00[0:.]* ?am)"
_MAX_DAYS = 20_000
_SPREADSHEET = "spreadsheet"
# How a date may be written in digits alone, for each value of day_first.
_DIGIT_FORMS = {
    None: (_SPREADSHEET, "%Y%m%d", "%m%d%Y", "%d%m%Y", "%m%d%y", "%d%m%y", "%y%m%d"),
    True: (_SPREADSHEET, "%Y%m%d", "%d%m%Y", "%d%m%y"),
    False: (_SPREADSHEET, "%Y%m%d", "%m%d%Y", "%y%m%d", "%m%d%y"),
}


def has_clock(dates: pa.ChunkedArray) -> bool:
    """Whether any of these texts has a time of day other than midnight."""
    return bool((matches(dates, _CLOCK) & ~matches(dates, _MIDNIGHT)).any())


def without_clock(dates: pa.ChunkedArray) -> pa.ChunkedArray:
    """The dates as text, with no time of day."""
    return pc.replace_substring_regex(as_text(dates, with_zone=False), _CLOCK, "")


def is_calendar(dates: pa.ChunkedArray) -> bool:
    """Whether most of these texts spell out a date."""
    first = dates[:1000]
    return (matches(first, r"\d{4}|\d[-/.]\d|\d[- ]\pL") & ~matches(first, r"^\d+(\.0+)?$")).mean() >= 0.5


def spelt_out(dates: pa.ChunkedArray, unread: list[Unread], reading: Reading) -> pa.ChunkedArray:
    """Turn numbers that stand for dates into text such as 2024-03-05. Other texts stay as they are.

    Days of the month take their month and year from ``unread``.
    """
    if (to_numbers(dates[:1000], ".") % 1 == 0).mean() < 0.5:
        return dates
    numbers = to_numbers(dates, ".")
    whole = numbers % 1 == 0
    parts = {column.kind: column for column in reversed(unread)}
    if "year" in parts and "month" in parts and numbers[whole].max() <= 31:
        reading.columns |= {kind: parts[kind].name for kind in ("year", "month")}
        year, month, day = (
            pc.replace_substring_regex(cells, r"\.0+$", "")
            for cells in (parts["year"].cells, parts["month"].cells, dates)
        )
        year = pc.replace_substring_regex(year, r"^[7-9]\d$", r"19\0")
        year = pc.replace_substring_regex(year, r"^\d\d$", r"20\0")
        return pc.binary_join_element_wise(year, month, day, "-")
    distinct, number_of = np.unique(np.where(whole, numbers, -1).clip(-1, 1e9), return_inverse=True)
    if len(distinct) > _MAX_DAYS or not (days := _from_digits(distinct.astype(int).tolist(), reading)):
        return dates
    texts = pa.array([day and day.isoformat() for day in days], pa.string())
    return pc.coalesce(pa.chunked_array([texts.take(number_of)]), dates)


def _from_digits(numbers: list[int], reading: Reading) -> list[date | None]:
    """The dates in the form that fits the most numbers, and then spans the fewest days. Or none."""
    ranked = []
    for form in _DIGIT_FORMS[reading.source.day_first]:
        days = [_in_form(number, form) for number in numbers]
        if valid := [day for day in days if day]:
            ranked.append(((-len(valid), max(valid) - min(valid)), form, days))
    if not ranked:
        return []
    ranked.sort(key=lambda entry: entry[0])
    (fit, _), form, days = ranked[0]
    if -2 * fit < len(numbers):
        return []
    rivals = [other for (other_fit, _), _, other in ranked if other_fit == fit and other != days]
    if rivals and form not in (_SPREADSHEET, "%Y%m%d") and reading.source.day_first is None:
        number, day = next((number, day) for number, day in zip(numbers, days, strict=True) if day)
        reading.note(
            f"took the date {number:06} as {day}; if the year comes first, set day_first = false, "
            "and if the day does, set day_first = true."
        )
    return days


def _in_form(number: int, form: str) -> date | None:
    if form == _SPREADSHEET:
        return date(1899, 12, 30) + timedelta(days=number) if 30_000 < number < 60_000 else None
    width = 8 if "Y" in form else 6
    if width - 1 <= len(str(number)) <= width:  # a leading zero is often lost
        with suppress(ValueError):
            day = datetime.strptime(str(number).zfill(width), form).date()
            return day if 1900 <= day.year <= 2100 else None
    return None


def day_numbers_s(column: Unread, reading: Reading, chosen: bool) -> Floats | None:
    """The start of each row's day, if the column counts days. ``chosen`` says that the user named it."""
    numbers = to_numbers(column.cells, ".")
    days = np.unique(numbers[np.isfinite(numbers)])
    most = 31 if plain(column.name) == "date" and not chosen else 9999  # 331 may be the 31st of March
    if np.isfinite(numbers).mean() < 0.5 or (days % 1).any() or days[0] < 0 or days[-1] > most:
        return None
    wraps = (
        re.fullmatch("2[89]|3[01]|36[56]", f"{days[-1]:g}") and np.diff(days).max(initial=0) > days[-1] / 2
    )
    if wraps and days[0] == 1 and not chosen:
        raise column.question(
            f"its days {shown(', '.join(f'{day:g}' for day in days))} may run into a new month or year",
            "If they do, write whole dates. If they only count days, name it as the date in columns",
            reading,
        )
    return numbers * DAY_S
