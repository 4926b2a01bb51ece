"""`dt-edge record`: one episode as arrays or as an animation."""

import math
import os
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from dt_edge_baselines import play
from dt_edge_baselines.adapters import Kind, PolicyLike, as_policies
from dt_edge_env import Outcome, Scenario, View, load_scenario
from dt_edge_env.scenario import ScenarioLike
from dt_edge_env.support import atomic, ensure_writable, progress, read_arrays, valid_seed, write_arrays

FORMAT_VERSION = 1
MAX_RECORD_LINKS = 200_000_000
_MOST_FRAMES, _FRAME_MS = 100, 120

Slots = Iterable[tuple[View, Outcome]]


def _slot_arrays(view: View, outcome: Outcome, scenario: Scenario) -> dict[str, np.ndarray]:
    arrays = {
        "gain": view.gain,
        "server": outcome.server,
        "host": outcome.host,
        "power_w": outcome.power_w,
        "aoi": view.aoi,
        "energy_j": np.array([outcome.transmit_j, outcome.backhaul_j, outcome.migration_j]),
        "device_xy": view.device_xy,
    }
    if scenario.devices_leave:  # a twin's host then changes on entering too, free of charge
        arrays |= {"present": view.present, "entered": view.entered, "previous_host": outcome.previous_host}
    if scenario.effects:
        arrays |= {"arrived": outcome.arrived, "cost": np.array(outcome.cost)}
    if scenario.has_hook("extra_energy") or scenario.has_hook("extra_server_energy"):
        arrays["device_energy_j"] = outcome.device_energy_j
    for name in scenario.actions:
        arrays[f"action_{name}"] = np.asarray(outcome.actions[name])
    return arrays


def _view_fields(scenario: Scenario) -> dict[str, bool]:
    """The view's other fields in a record, and for each whether a hook may change it from slot to slot."""
    servers_move = scenario.has_hook("server_positions")
    fields = {"sync_bits": scenario.has_hook("bits_to_send"), "twin_bits": False, "server_xy": servers_move}
    if scenario.hop_m is not None or scenario.hops is not None:
        fields["hops"] = servers_move and scenario.hop_m is not None
    return fields


def _arrays(slots: Slots, scenario: Scenario) -> dict[str, np.ndarray]:
    arrays: dict[str, np.ndarray] = {}
    fields = _view_fields(scenario)
    for view, outcome in slots:
        now = _slot_arrays(view, outcome, scenario)
        now |= {name: getattr(view, name) for name, changes in fields.items() if changes}
        if view.slot == 0:
            arrays = {
                name: np.empty((scenario.num_slots, *value.shape), value.dtype) for name, value in now.items()
            }
            fixed = {name: getattr(view, name) for name, changes in fields.items() if not changes}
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
    policy: PolicyLike,
    scenario: ScenarioLike = "paper",
    *,
    seed: int = 0,
    out: str | os.PathLike[str],
    show_progress: bool = True,
) -> None:
    """Write one episode to a file, as arrays or as an animation.

    Args:
        policy: A scheduler, a model, a `Controlled` one, or the name of one policy.
        scenario: A scenario, its name or its file.
        seed: The episode's seed.
        out: A file that ends in .npz, for `load_record`, or in .gif.
        show_progress: Whether to show a progress bar.

    Raises:
        ValueError: If the policy is unknown or a bound, or the arrays would hold over 200 million gains.
        OSError: If the file cannot be written.

    Example:
        >>> import tempfile
        >>> from pathlib import Path
        >>> from dt_edge_bench import record
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     record("online:1", "paper", out=Path(folder, "episode.npz"), show_progress=False)
        ...     [path.name for path in Path(folder).iterdir()]
        ['episode.npz']
    """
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
    """Open what `record` wrote, with this release or an earlier one.

    Args:
        path: The .npz file.

    Returns:
        The arrays by name, such as `aoi` [T, K], `server` [T, K] and `gain` [T, K, M]. Under "meta" is a dict
        with the scenario, the policy, the seed and the versions.

    Raises:
        ValueError: If the file is missing, damaged, too new or no record.

    Example:
        >>> import tempfile
        >>> from dt_edge_bench import load_record, record
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     record("online:1", "paper", out=f"{folder}/episode.npz", show_progress=False)
        ...     load_record(f"{folder}/episode.npz")["meta"]["policy"]
        'online:1'
    """
    meta, arrays = read_arrays(Path(path), "record", FORMAT_VERSION)
    return {"meta": meta, **arrays}
