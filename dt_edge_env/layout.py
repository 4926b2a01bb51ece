"""Allocating the arrays that `kernels.state.Network` declares."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from .kernels import state
from .kernels.lanes import WIDTH
from .user_data import tracks_of

if TYPE_CHECKING:
    from .scenario import Scenario

MAX_BATCH_BYTES = 8 * 2**30
_CACHE_LINE, _PAGE = 64, 4096
_MOVEMENTS = {"random-walk": state.RANDOM_WALK, "steady": state.STEADY, "none": state.STILL}


def padded(size: int) -> int:
    return -(-size // WIDTH) * WIDTH


def aligned_zeros(shape: tuple[int, ...], dtype: type) -> np.ndarray:
    """Zeros that start on a cache line, so that no vector straddles two."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    raw = np.zeros(size + _CACHE_LINE, np.uint8)
    start = -raw.ctypes.data % _CACHE_LINE
    return raw[start : start + size].view(dtype).reshape(shape)


def given_loss(scenario: "Scenario") -> np.ndarray:
    if scenario.mean_gain is None:
        return np.zeros((0, 0), np.float32)
    gain = scenario.mean_gain.reshape(-1, scenario.num_devices, scenario.num_servers)[: scenario.num_slots]
    loss = np.ones((len(gain), scenario.num_devices, padded(scenario.num_servers)), np.float32)
    loss[..., : scenario.num_servers] = 10 ** (-scenario.path_loss_db / 10) / gain
    return loss.reshape(len(gain), -1)


def _shared_values(scenario: "Scenario") -> dict[str, Any]:
    geography = scenario._geography
    tracks = geography.tracks
    if geography.devices_m is not None:
        tracks = tracks_of(geography.devices_m[None], scenario.slot_s)
    traced_slots = 0 if tracks is None else int(tracks.duration_s / scenario.slot_s + 1e-6) + 1
    no_points = np.zeros((0, 2))
    return {
        "sync_bits_range": scenario.sync_bits,
        "twin_bits_range": scenario.twin_bits,
        "speed_range": scenario.speed_m_s,
        "loss_at_1km": 10 ** (scenario.path_loss_db / 10),
        "loss_exponent": scenario.path_loss_db_per_decade / 10,
        "movement": _MOVEMENTS[scenario.movement] if tracks is None else state.TRACE,
        "fading_changes": scenario.fading == "per-slot",
        "radio_only": scenario.matching == "radio-only",
        "site_xy": no_points if geography.sites_m is None else geography.sites_m,
        "first_fix": [0] if tracks is None else tracks.first_fix,
        "fix_s": [] if tracks is None else tracks.time_s,
        "fix_xy": no_points if tracks is None else tracks.xy_m,
        # Gains given slot by slot belong to the trace's first slots.
        "spare_slots": max(traced_slots - scenario.num_slots, 0) if len(scenario._given_loss) < 2 else 0,
        "given_loss": scenario._given_loss,
    }


def _places(scope: str, sizes: dict[str, int], rows: int) -> tuple[dict[str, tuple[slice, list[int]]], int]:
    """Each field's bytes in a block and the shape of one row, and the block's length."""
    places, start = {}, 0
    for name, field in state.FIELDS.items():
        if field.scope == scope:
            shape = [sizes[size] if isinstance(size, str) else size for size in field.shape]
            length = rows * math.prod(shape) * np.dtype(field.dtype).itemsize
            places[name] = slice(start, start + length), shape
            start += -(-length // _CACHE_LINE) * _CACHE_LINE
    return places, start


def allocate(scenario: "Scenario", rows: int, sizes: dict[str, int]) -> dict[str, np.ndarray]:
    """The arrays of a batch. `sizes` gives those that depend on the environment; the rest follow."""
    values = _shared_values(scenario)
    sizes = sizes | {
        "K": padded(scenario.num_devices),
        "M": padded(scenario.num_servers),
        "R": padded(sizes["R"]),
        "Gamma": scenario.max_aoi,
        "traced": scenario.num_devices if values["movement"] == state.TRACE else 0,
    }
    own, own_bytes = _places("own", sizes, rows)
    scratch, scratch_bytes = _places("scratch", sizes, 1)
    scratch_bytes += _PAGE  # so that no core prefetches what another is writing
    needed = own_bytes + sizes["threads"] * scratch_bytes
    if needed > MAX_BATCH_BYTES:
        raise ValueError(
            f"{rows:,} networks of this size need {needed / 2**30:,.0f} GiB; the limit is "
            f"{MAX_BATCH_BYTES // 2**30}. Lower num_envs, num_devices or num_servers."
        )
    block = aligned_zeros((needed,), np.uint8)  # one allocation, which can then have huge pages
    arrays: dict[str, np.ndarray] = {}
    by_thread = block[own_bytes:].reshape(-1, scratch_bytes)
    for places, memory, count in ((own, block, rows), (scratch, by_thread, len(by_thread))):
        for name, (span, shape) in places.items():
            arrays[name] = memory[..., span].view(state.FIELDS[name].dtype).reshape(count, *shape)
    return arrays | {
        name: np.asarray(values[name] if name in values else getattr(scenario, name), field.dtype, order="C")
        for name, field in state.FIELDS.items()
        if field.scope == "shared"
    }
