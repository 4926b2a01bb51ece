"""How a scenario names a user's files, and the arrays that reading them gives."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import Annotated, Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict, Field, ValidationInfo, field_validator, model_validator

from dt_edge_env.files.sphere import Frame

MOVING_M_S = 0.3  # slower than any walk, and faster than the drift of a parked GPS receiver
_PAIR_ROLES = ("lat_lon", "lon_lat", "x_y")
ANGLE_ROLES = ("lat_min", "lat_sec", "lat_ns", "lon_min", "lon_sec", "lon_ew")
COLUMN_ROLES = ("id", "time", "date", "frame", "lat", "lon", "x", "y", *_PAIR_ROLES, "polyline", *ANGLE_ROLES)

_SPELLINGS = {"latitude": "lat", "longitude": "lon", "meters": "metres", "center": "centre", "": "_"}
_SPELLINGS |= {"centimeters": "centimetres", "millimeters": "millimetres", "kilometers": "kilometres"}
_SPELLINGS |= {"m": "metres", "cm": "centimetres", "mm": "millimetres", "km": "kilometres", "ft": "feet"}
_FREE_TEXT = ("file", "columns", "where", "ignore", "encoding")
_STRICT = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)
_Moment = Annotated[float | datetime, Field(union_mode="left_to_right")]


def _keyword(text: str) -> str:
    word = text.strip().lower()
    return _SPELLINGS.get(word, word)


class DataFile(BaseModel):
    """A file of positions and how to read it: a scenario's ``[sites]``, ``[devices]`` or ``[trace]`` table.

    Making one reads nothing. An option that is None is worked out from the file, and reading stops with a
    question if the file leaves it open. docs/files.md has more on each option.

    Attributes:
        file: The path of a file, or of a folder of files in one format.
        columns: The columns' roles, by name (``"lat=North,lon=East"``) or in order (``"id,time,lon,lat"``).
        layout: The name of a known data set's columns, in place of ``columns``.
        ids: Whether an id is the same device in every file of a folder.
        where: Read only the rows with this value in a column: ``"NAME=VALUE"``.
        ignore: The names of columns to leave unread, with no question about them.
        units: The unit of the positions.
        time_unit: The unit of times that are plain numbers.
        frame_rate_hz: Frames, or points of a polyline, per second.
        day_first: Whether ``03/02/2014`` is in February.
        decimal: The decimal mark.
        encoding: The text encoding.
        align: ``"centre"`` lays this file over the scenario's other places. ``"as-is"`` lets it lie far away.
        max_gap_s: A device that has no fix for longer than this many seconds is absent.
        max_speed_m_s: A move that is faster than this many metres per second is a GPS jump.
        max_distance_m: A position that is more than this many metres from the median is a stray.
        jumps: Whether to keep or drop GPS jumps.
        held: Whether to keep or drop fixes at which a receiver repeats its last position.
        strays: Whether to keep or drop strays.
        broken_rows: Whether a row that cannot be read stops the reading or is dropped.
        absent: Whether an absent device waits where it is or leaves the network.
        roam_m: For sites: let the devices move among them, within this many metres of a site.

    Raises:
        ValueError: An option is unknown, has a bad value or contradicts another.

    Example:
        >>> DataFile(file="walkers.csv", units="cm", ignore="day,hour").ignore
        ('day', 'hour')
    """

    model_config = _STRICT

    file: str = Field(min_length=1)
    columns: tuple[str, ...] | None = None
    layout: (
        Literal["rome", "tdrive", "cabspotting", "geolife", "opencellid", "ngsim", "bonnmotion"] | None
    ) = None
    ids: Literal["shared", "per-file"] = "shared"
    where: str | None = None
    ignore: tuple[str, ...] = ()

    # What a file may leave open. None works it out, and stops if it cannot.
    units: Literal["degrees", "metres", "centimetres", "millimetres", "kilometres", "feet"] | None = None
    time_unit: Literal["days", "h", "min", "s", "ms", "us", "ns", "hhmmss", "hhmm"] | None = None
    frame_rate_hz: float | None = Field(default=None, ge=1e-6, le=1e6)
    day_first: bool | None = None
    decimal: Literal[".", ","] | None = None
    encoding: str | None = None
    align: Literal["centre", "as-is"] | None = None

    # What counts as odd, and what becomes of it. It is reported either way.
    max_gap_s: float = Field(default=900.0, gt=0)
    max_speed_m_s: float = Field(default=100.0, gt=0)
    max_distance_m: float | None = Field(default=None, gt=0)
    jumps: Literal["keep", "drop"] = "keep"
    held: Literal["keep", "drop"] = "keep"
    strays: Literal["keep", "drop"] = "keep"
    broken_rows: Literal["stop", "drop"] = "stop"

    # What a traced device does before its first fix, in its gaps and after its last.
    absent: Literal["wait", "leave"] = "wait"
    # Under [sites]: the devices move among the sites, by waypoints within this distance of one.
    roam_m: float | None = Field(default=None, ge=1, le=10_000)

    @field_validator("file", mode="before")
    @classmethod
    def _path_as_text(cls, value: object) -> object:
        return os.fspath(value) if isinstance(value, os.PathLike) else value

    @field_validator("*", mode="before")
    @classmethod
    def _any_letter_case(cls, value: object, info: ValidationInfo) -> object:
        return _keyword(value) if isinstance(value, str) and info.field_name not in _FREE_TEXT else value

    @field_validator("ignore", mode="before")
    @classmethod
    def _names_as_list(cls, value: object) -> object:
        if isinstance(value, str):
            return [name.strip() for name in value.split(",") if name.strip()]
        return value

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, value: str | None) -> str | None:
        try:
            "a".encode(value or "utf-8")
        except LookupError:
            raise ValueError(f"{value!r} is not a text encoding; try utf-8, utf-16 or cp1252") from None
        return value

    @field_validator("columns", mode="before")
    @classmethod
    def _columns_as_list(cls, value: object) -> object:
        if isinstance(value, Mapping):
            return [f"{role}={name}" for role, name in value.items()]
        return value.split(",") if isinstance(value, str) else value

    @field_validator("columns")
    @classmethod
    def _known_roles(cls, value: tuple[str, ...] | None) -> tuple[str, ...] | None:
        if value is None:
            return None
        entries = [entry.partition("=") for entry in value]
        roles = [_keyword(role) for role, _, _ in entries]
        for role in roles:
            if role != "_" and role not in COLUMN_ROLES:
                raise ValueError(f"{role!r} is not one of {', '.join(COLUMN_ROLES)}, or _ to skip a column")
            if role != "_" and roles.count(role) > 1:
                raise ValueError(f"{role!r} is given twice")
        if len({sign for _, sign, _ in entries}) != 1:
            raise ValueError('give either roles in order, "id,time,lon,lat", or names, "lat=North,lon=East"')
        names = {role: name.strip() for role, (_, _, name) in zip(roles, entries, strict=True)}
        for pair in (("lat", "lon"), ("x", "y")):
            if (name := names.get(pair[0])) and name.casefold() == names.get(pair[1], "").casefold():
                raise ValueError(f"for a cell with both numbers, give {'_'.join(pair)}={name} instead")
        return tuple(role + sign + name.strip() for role, (_, sign, name) in zip(roles, entries, strict=True))

    @model_validator(mode="after")
    def _columns_or_layout(self) -> Self:
        if self.columns and self.layout:
            raise ValueError("set columns or layout, not both")
        if self.time_unit and self.frame_rate_hz:
            raise ValueError("set time_unit or frame_rate_hz, not both")
        named = {entry.partition("=")[2].casefold() for entry in self.columns or ()}
        for name in self.ignore:
            if name.casefold() in named:
                raise ValueError(f"{name!r} is in both columns and ignore")
        return self

    def __setstate__(self, state: dict[str, dict[str, object]]) -> None:
        """A pickle that was written before an option existed gets that option's default."""
        defaults = {name: field.default for name, field in type(self).model_fields.items()}
        super().__setstate__(state | {"__dict__": defaults | state["__dict__"]})


class Crop(BaseModel):
    """A scenario's ``[crop]`` table.

    The edges are in the files' own coordinates, degrees or metres. ``start`` and ``end`` are seconds after
    the trace's first fix, or dates with times. Whatever is left out is not cropped.
    """

    model_config = _STRICT

    west: float | None = None
    south: float | None = None
    east: float | None = None
    north: float | None = None
    start: _Moment | None = None
    end: _Moment | None = None

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        for first, second in (("west", "east"), ("south", "north"), ("start", "end")):
            low, high = getattr(self, first), getattr(self, second)
            if isinstance(low, float) and isinstance(high, float) and low >= high:
                raise ValueError(f"{first} ({low}) must be less than {second} ({high})")
        return self


@dataclass(frozen=True, eq=False)
class Tracks:
    """The fixes of N devices. Within a visit, each moves straight from fix to fix."""

    first_fix: NDArray[np.int64]  # [N+1]: device i owns fixes first_fix[i]:first_fix[i+1], at least one
    time_s: NDArray[np.float64]  # [R]: strictly increasing within a device; the earliest is 0
    xy_m: NDArray[np.float32]  # [R,2]
    starts: NDArray[np.bool_]  # [R]: where a visit begins: at a first fix, and after a gap or a jump

    @property
    def count(self) -> int:
        """The number of devices."""
        return len(self.first_fix) - 1

    @property
    def duration_s(self) -> float:
        """The time of the latest fix."""
        return float(self.time_s[self.first_fix[1:] - 1].max())


@dataclass(frozen=True, eq=False)
class Geography:
    """A scenario's places in one frame, in metres east and north of their joint bounding box's corner."""

    sites_m: NDArray[np.float32] | None  # [N,2]
    devices_m: NDArray[np.float32] | None  # [N,2]
    tracks: Tracks | None
    width_m: float
    height_m: float
    checksums: dict[str, str]  # path -> SHA-256 of every file read
    oddities: tuple[str, ...]  # a sentence each
    frame: Frame | None = None  # if a crop can cut all the places
