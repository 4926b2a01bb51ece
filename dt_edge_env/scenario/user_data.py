"""A scenario's own sites, devices, trace and gains: checking them, placing them and storing them."""

import base64
import io
from collections.abc import Mapping
from pathlib import Path, PurePath
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
from pydantic import BaseModel, ValidationError

from dt_edge_env.files.sources import Crop, DataFile, Geography, Tracks
from dt_edge_env.support import explain

from .roaming import with_roaming

if TYPE_CHECKING:
    from .fields import Scenario

_Options = TypeVar("_Options", bound=BaseModel)

FILE_FIELDS = ("sites", "devices", "trace")
DATA_FIELDS = (*FILE_FIELDS, "mean_gain", "hops", "crop")
_SHAPES = {
    "hops": "[M, M]",
    "sites": "[M, 2]",
    "devices": "[K, 2]",
    "trace": "[T, K, 2]",
    "mean_gain": "[K, M] or [T, K, M]",
}
_DIMENSIONS = {"hops": (2,), "sites": (2,), "devices": (2,), "trace": (3,), "mean_gain": (2, 3)}
_MAX_COORDINATE_M = 1e8
_MAX_HOPS = 1_000_000


def parse_options(model: type[_Options], name: str, value: object) -> _Options:
    """``value`` as such a model. A fault is a ValueError of one line that starts with ``name``."""
    try:
        return model.model_validate(value)
    except ValidationError as error:
        raise ValueError(f"{name}: {explain(error, model, 'option')}") from None


def _array(name: str, value: object) -> np.ndarray:
    try:
        if isinstance(value, Mapping):
            value = np.load(io.BytesIO(base64.b64decode(value["npy"])), allow_pickle=False)
        frozen = isinstance(value, np.ndarray) and value.flags.owndata and not value.flags.writeable
        array = np.array(value, np.float64, copy=None if frozen else True)
    except (TypeError, ValueError, KeyError, EOFError):
        raise ValueError(f"{name} must be an array of numbers, of shape {_SHAPES[name]}.") from None
    fits = array.ndim in _DIMENSIONS[name] and array.size > 0
    if not fits or (name in FILE_FIELDS and array.shape[-1] != 2):
        raise ValueError(f"{name} must have the shape {_SHAPES[name]}, not {list(array.shape)}.")
    if not np.isfinite(array).all():
        raise ValueError(f"{name} holds NaN or infinity, first at {np.argwhere(~np.isfinite(array))[0]}.")
    if name == "mean_gain" and not (array.min() > 0 and array.max() <= 1):
        raise ValueError(
            "mean_gain must hold linear power gains above 0 and at most 1. Convert decibels with "
            "10 ** (dB / 10), and give blocked links a small gain such as 1e-20."
        )
    if name == "hops" and (array.min() < 0 or array.max() > _MAX_HOPS or array.diagonal().any()):
        raise ValueError(f"hops must hold counts from 0 to {_MAX_HOPS:,}, with 0 from each server to itself.")
    if np.abs(array).max() > _MAX_COORDINATE_M:
        raise ValueError(f"{name} must be in metres, at most {_MAX_COORDINATE_M:g} from the origin.")
    array.flags.writeable = False
    return array


def parse(name: str, value: object) -> DataFile | Crop | np.ndarray | None:
    """One of DATA_FIELDS, from any of the forms that users and `dump` give it."""
    if value is None:
        return None
    if name == "crop":
        return parse_options(Crop, name, value)
    if name in FILE_FIELDS:
        if isinstance(value, str | PurePath):
            value = {"file": value}
        if isinstance(value, DataFile) or (isinstance(value, Mapping) and "npy" not in value):
            source = parse_options(DataFile, name, value)
            if name != "trace" and source.absent != "wait":
                raise ValueError(f"{name}: absent is an option of a trace. Fixed places never leave.")
            if name != "sites" and source.roam_m:
                raise ValueError(
                    f"{name}: roam_m is an option of sites. This file places the devices itself."
                )
            return source.model_copy(update={"file": str(Path(source.file).expanduser().resolve())})
    return _array(name, value)


def dump(value: object) -> Any:
    """A scenario field as JSON."""
    if isinstance(value, np.ndarray):
        buffer = io.BytesIO()
        np.save(buffer, value, allow_pickle=False)
        return {"npy": base64.b64encode(buffer.getvalue()).decode()}
    if isinstance(value, BaseModel):
        return value.model_dump(mode="json", exclude_defaults=True)
    return list(value) if isinstance(value, tuple) else value


def tracks_of(positions: np.ndarray, slot_s: float) -> Tracks:
    """Positions [T, K, 2], one for each slot, as tracks."""
    slots, devices, _ = positions.shape
    return Tracks(
        first_fix=np.arange(devices + 1, dtype=np.int64) * slots,
        time_s=np.tile(np.arange(slots) * slot_s, devices),
        xy_m=np.ascontiguousarray(positions.transpose(1, 0, 2), np.float32).reshape(-1, 2),
        starts=np.tile(np.arange(slots) == 0, devices),
    )


def place(scenario: "Scenario") -> Geography:
    """Put the places in one frame.

    Arrays that lie within the scenario's square keep their coordinates and the square. Otherwise the
    area is the bounding box of all that is given.
    """
    sites, devices, trace = places = [getattr(scenario, name) for name in FILE_FIELDS]
    crop, area_m, slot_s = scenario.crop, scenario.area_m, scenario.slot_s
    given = [value for value in places if value is not None]
    if devices is not None and trace is not None:
        raise ValueError("give either devices (fixed positions) or a trace, not both.")
    roam_m = getattr(sites, "roam_m", None)
    if roam_m and len(given) > 1:
        raise ValueError("roam_m under [sites] places the devices. Leave it out beside devices or a trace.")
    if crop is not None or any(isinstance(value, DataFile) for value in given):
        from dt_edge_env.files.geography import load_geography  # slow to import

        tracks = tracks_of(trace, slot_s) if isinstance(trace, np.ndarray) else trace
        geography = load_geography(sites, devices, tracks, crop)
        return with_roaming(geography, roam_m, scenario) if roam_m else geography
    width_m = height_m = area_m
    if any(value.min() < 0 or value.max() > area_m for value in given):
        points = np.concatenate([value.reshape(-1, 2) for value in given])
        corner = points.min(axis=0)
        width_m, height_m = map(float, points.max(axis=0) - corner)
        places = [None if value is None else value - corner for value in places]
    sites, devices = (None if xy is None else np.ascontiguousarray(xy, np.float32) for xy in places[:2])
    tracks = None if trace is None else tracks_of(places[2], slot_s)
    return Geography(sites, devices, tracks, width_m, height_m, checksums={}, oddities=())
