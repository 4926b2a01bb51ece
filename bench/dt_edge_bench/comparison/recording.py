"""`dt-edge record`: one episode as arrays or as an animation."""

import math
import os
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from dt_edge_baselines import play
from dt_edge_baselines.adapters import Kind, as_policies
from dt_edge_env import Outcome, Scenario, View, load_scenario
from dt_edge_env.scenario import ScenarioLike
from dt_edge_env.support import atomic, ensure_writable, progress, read_arrays, valid_seed, write_arrays

FORMAT_VERSION = 1
MAX_RECORD_LINKS = 200_000_000
_MOST_FRAMES, _FRAME_MS = 100, 120

Slots = Iterable[tuple[View, Outcome]]


def _arrays(slots: Slots, scenario: Scenario) -> dict[str, np.ndarray]:
    arrays: dict[str, np.ndarray] = {}
    for view, outcome in slots:
        now = {
            "gain": view.gain,
            "server": outcome.server,
            "host": outcome.host,
            "power_w": outcome.power_w,
            "aoi": view.aoi,
            "energy_j": np.array([outcome.transmit_j, outcome.backhaul_j, outcome.migration_j]),
            "device_xy": view.device_xy,
        }
        if scenario.devices_leave:  # a twin's host then changes on entering too, free of charge
            now |= {"present": view.present, "entered": view.entered, "previous_host": outcome.previous_host}
        if scenario.effects:
            now |= {"arrived": outcome.arrived, "cost": np.array(outcome.cost)}
        if view.slot == 0:
            arrays = {
                name: np.empty((scenario.num_slots, *value.shape), value.dtype) for name, value in now.items()
            }
            fixed = {"sync_bits": view.sync_bits, "twin_bits": view.twin_bits, "server_xy": view.server_xy}
            if scenario.hop_m is not None or scenario.hops is not None:
                fixed["hops"] = view.hops
            first_hosts = outcome.previous_host
        for name, value in now.items():
            arrays[name][view.slot] = value
    return arrays | fixed | {"host": np.vstack([first_hosts, arrays["host"]])}


def _animate(slots: Slots, scenario: Scenario, path: Path, name: str) -> None:
    """A longer episode than _MOST_FRAMES is shown every few slots."""
    from PIL import Image

    from dt_edge_env.rendering import Renderer

    renderer, frames, cost = Renderer(policy=name), [], 0.0
    every = -(-scenario.num_slots // _MOST_FRAMES)
    while math.gcd(every, scenario.max_aoi) > 1:  # or some devices' turns would never be shown
        every += 1
    for done, (view, outcome) in enumerate(slots, 1):
        cost += outcome.cost
        if view.slot % every == 0:
            frames.append(renderer.draw(view, outcome, cost / done, done))
    # One palette for all frames, so that the file holds only what changes.
    palette = Image.fromarray(np.vstack(frames[:: max(len(frames) // 4, 1)])).quantize(
        96, Image.Quantize.FASTOCTREE
    )
    first, *rest = (
        Image.fromarray(frame).quantize(palette=palette, dither=Image.Dither.NONE) for frame in frames
    )
    with atomic(path) as temporary:
        first.save(
            temporary, "GIF", save_all=True, append_images=rest, duration=_FRAME_MS, loop=0, optimize=True
        )


def record(
    policy: Any,
    scenario: ScenarioLike = "paper",
    *,
    seed: int = 0,
    out: str | os.PathLike[str],
    show_progress: bool = True,
) -> None:
    """Write one episode of a policy, given by name or as an object, to an .npz or a .gif file."""
    scenario, path, seed = load_scenario(scenario), Path(out), valid_seed(seed)
    suffix, links = path.suffix.lower(), scenario.num_slots * scenario.num_devices * scenario.num_servers
    if suffix not in (".npz", ".gif") or path.is_dir():
        raise ValueError(f"cannot record to {path}: name a file that ends in .npz or .gif.")
    if suffix == ".npz" and links > MAX_RECORD_LINKS:
        raise ValueError(
            f"the record would hold {links:,} gains; the limit is {MAX_RECORD_LINKS:,}. Lower num_slots."
        )
    played, *others = as_policies(policy, scenario)
    if others or played.kind is Kind.BOUND:
        raise ValueError(f"{policy} is not one policy, so it has no episode to record.")
    ensure_writable(path.parent)
    with progress("Recording", scenario.num_slots, show=show_progress) as advance:

        def slots() -> Iterator[tuple[View, Outcome]]:
            for slot in play(played, scenario, seed):
                yield slot
                advance(1)

        if suffix == ".gif":
            _animate(slots(), scenario, path, getattr(policy, "__name__", played.label))
        else:
            meta = {"scenario": scenario.to_dict(), "policy": played.label, "seed": seed}
            write_arrays(path, "record", FORMAT_VERSION, meta, _arrays(slots(), scenario))


def load_record(path: str | os.PathLike[str]) -> dict[str, Any]:
    """A record's arrays by name, and under "meta" its scenario, policy, seed and versions."""
    meta, arrays = read_arrays(Path(path), "record", FORMAT_VERSION)
    return {"meta": meta, **arrays}
