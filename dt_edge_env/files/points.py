"""What every reader produces, and the record it keeps while reading."""

from collections import Counter
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta, timezone
from pathlib import Path
from typing import Self, TypeVar

import numpy as np
from numpy.typing import NDArray

from dt_edge_env.files.sources import DataFile
from dt_edge_env.files.sphere import Floats

MAX_ROWS = 25_000_000
DAY_S = 86_400
UNIT_M = {"metres": 1.0, "centimetres": 0.01, "millimetres": 0.001, "kilometres": 1000.0, "feet": 0.3048}
UNIT_S = {"days": 86_400.0, "h": 3600.0, "min": 60.0, "s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
_PIECES = {"GeoJSON": "feature", "Parquet": "row"}

Flags = NDArray[np.bool_]
_Lines = TypeVar("_Lines", int, NDArray[np.int64])


def counted(number: int, noun: str) -> str:
    """``1 fix``, ``2,007 fixes``."""
    plural = "" if number == 1 else "es" if noun.endswith("x") else "s"
    return f"{number:,} {noun}{plural}"


def shown(text: str) -> str:
    """A piece of a user's file, short and safe to print."""
    return repr(text if len(text) <= 80 else text[:77] + "...")


@dataclass(frozen=True, eq=False)
class Points:
    """R positions in the file's own coordinates. Those of a trace have devices and times."""

    xy: Floats  # [R,2]: longitude and latitude, or metres
    place: NDArray[np.int64]  # [R]: the file and line, as Reading.place packs them
    device: NDArray[np.int32]  # [R]: numbered in the order of the ids
    time_s: Floats | None = None  # [R]
    joined: Flags | None = None  # [R]: whether the device travels from this fix to the next
    piece: NDArray[np.integer] | None = None  # [R]: it changes where the recording broke off

    def __len__(self) -> int:
        return len(self.xy)

    def take(self, rows: Flags | NDArray[np.integer]) -> Self:
        """The given rows of every array."""
        return replace(self, **{name: a[rows] for name, a in vars(self).items() if a is not None})

    @property
    def continues(self) -> Flags:
        """[R]: whether the next row is the same device's."""
        return np.append(self.device[1:] == self.device[:-1], False)


def number_devices(ids: list[str]) -> NDArray[np.int32]:
    """Each id's rank, with 2 before 10, so that the order of the rows does not matter."""
    ranks = {name: rank for rank, name in enumerate(sorted(set(ids), key=lambda name: (len(name), name)))}
    return np.array([ranks[name] for name in ids], np.int32)


@dataclass
class Reading:
    """One source being read: its files, what has been learnt about them, and what was odd."""

    source: DataFile
    paths: list[Path] = field(default_factory=list)
    format: str = ""
    columns: dict[str, str] = field(default_factory=dict)  # role -> where it was found
    headers: dict[str, set[str]] = field(default_factory=dict)  # role -> its column's name in each file
    all_columns: dict[str, bool] = field(default_factory=dict)  # name -> whether it only helps to read others
    degrees: bool | None = None  # None until something says
    length_unit: str = "metres"  # a key of UNIT_M
    rate_hz: float | None = None  # of frames, or of a polyline's points
    time_unit: str | None = None  # what the data set's times usually count
    guessed_unit: str | None = None  # of the times, unless their type or the user gave it
    maybe_time: str = ""  # a column that looks like times, and is not read as such
    start_s: float = 0.0  # the time of the earliest fix, which the points count from
    dated: bool = False  # whether start_s counts from 1970
    counted_times: bool = False  # whether the times are plain numbers
    clock_times: bool = False  # whether they are written as hours and minutes
    zoned: bool = False  # whether they state their zone
    offsets_s: Floats = field(default_factory=lambda: np.zeros(1))  # of the file's clock from UTC, in turn
    changes_s: Floats = field(default_factory=lambda: np.zeros(0))  # when each but the first begins
    checksums: dict[str, str] = field(default_factory=dict)
    oddities: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)  # for `inspect` alone: most likely nothing is wrong
    faults: dict[int, str] = field(default_factory=dict)  # file -> its first broken row, in words
    bad_rows: Counter[int] = field(default_factory=Counter)  # by file
    good_rows: Counter[int] = field(default_factory=Counter)  # by file, where a row is not one point
    _tallies: Counter[tuple[str, str]] = field(default_factory=Counter)
    _firsts: dict[tuple[str, str], str] = field(default_factory=dict)

    @property
    def first_moment(self) -> datetime:
        """When a dated trace starts, on the clock that its file uses."""
        offset = timedelta(seconds=self.offsets_s[(self.changes_s < self.start_s).sum()])
        return datetime(1970, 1, 1, tzinfo=timezone(offset)) + timedelta(seconds=self.start_s) + offset

    @property
    def unused_columns(self) -> list[str]:
        """The names of the columns that have no say in the result."""
        used = set(self.columns.values())
        return [name for name, helps in self.all_columns.items() if not helps and name not in used]

    def header_names(self, *roles: str) -> set[str]:
        """What the files call the columns with these roles."""
        return {name for role in roles for name in self.headers.get(role, ())}

    @staticmethod
    def place(file: int, line: _Lines) -> _Lines:
        """A file's index and a line number (or an array of them) as one integer."""
        return (file << 32) + line

    def where(self, place: float) -> str:
        """A place in words."""
        file, line = divmod(int(place), 1 << 32)
        return f"{self.paths[file]}, {_PIECES.get(self.format, 'line')} {line}"

    def note(self, sentence: str) -> None:
        """Report an oddity of the whole source."""
        self.oddities.append(f"{self.source.file}: {sentence}")

    def tally(self, noun: str, sentence: str, first: object, number: int = 1) -> None:
        """Report an oddity that may recur. ``sentence`` has slots for ``{count}`` and ``{first}``."""
        self._tallies[noun, sentence] += number
        self._firsts.setdefault((noun, sentence), str(first))

    def report(self, noun: str, sentence: str, places: NDArray[np.int64]) -> None:
        """Report an oddity of the rows at ``places``, if there are any."""
        if len(places):
            self.tally(noun, sentence, self.where(places.min()), len(places))

    def broken(self, places: int | NDArray[np.int64], why: str) -> None:
        """Record rows that cannot be read: one place, or an array. ``why`` describes the first."""
        if isinstance(places, np.ndarray):
            files, first, counts = np.unique(places >> 32, return_index=True, return_counts=True)
            found = list(zip(files.tolist(), places[first].tolist(), counts.tolist(), strict=True))
        else:
            found = [(int(places) >> 32, places, 1)]
        for file, place, count in found:
            if file not in self.faults:
                self.faults[file] = f"{self.where(place)}: {why}"
            self.bad_rows[file] += count
            why = "the row cannot be read"

    def check_rows(self, rows: int) -> None:
        """Stop reading once there are too many rows."""
        if rows > MAX_ROWS:
            raise ValueError(f"{self.source.file} is past the limit of {MAX_ROWS:,} rows. Use a part of it.")

    def flush(self) -> tuple[str, ...]:
        """Every oddity so far, the recurring ones summed up."""
        for (noun, sentence), number in self._tallies.items():
            self.note(sentence.format(count=counted(number, noun), first=self._firsts[noun, sentence]))
        self._tallies, self._firsts = Counter(), {}
        return tuple(self.oddities)

    def copy(self) -> Self:
        """A record that can take more oddities without changing this one."""
        return replace(self, oddities=list(self.flush()), _tallies=Counter(), _firsts={})
