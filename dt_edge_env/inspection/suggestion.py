"""``dt-edge inspect --suggest``: a scenario on the busiest part of a file."""

import math
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import tomlkit

from dt_edge_env.files.geography import load_geography
from dt_edge_env.files.points import counted
from dt_edge_env.files.sources import Crop, DataFile, Geography
from dt_edge_env.scenario import dump, load_scenario
from dt_edge_env.scenario.busiest import WINDOW_S, Window, as_crop, busiest
from dt_edge_env.scenario.plausibility import of_places, unjoined
from dt_edge_env.scenario.presence import Visits, presence
from dt_edge_env.scenario.roaming import ROAM_M

BASE = "campus"
_SIDES_M = np.geomspace(1000, 10_000, 25).round(-1)  # from the paper's area up
_DEVICES_PER_SERVER = 5  # as in the base
# The paper has 40 servers per km2. Large areas get fewer, to keep runs quick; 10 still need under 0.1 W.
_SERVERS_PER_KM2, _FEWEST_PER_KM2, _MANY_SERVERS = 40, 10, 300
# With the paper's radio, a twin is worth moving once its device is about this far from the host.
_MIGRATION_M = 300
_JOURNEY_M, _SHORTEST_S = 1000, 200  # an episode is long enough for such a journey, if the trace is


def suggested(source: DataFile, kind: str, devices: int, folder: Path | None) -> str:
    """A scenario file's text for up to this many devices. ``folder`` is where it will be saved."""
    fields, summary = _on_trace(source, devices) if kind == "trace" else _on_sites(source, devices)
    fields["first_hosts"] = "nearest"  # undoing random ones would outweigh all movement
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        scenario = load_scenario(BASE, **fields)
    problems = of_places(
        scenario, scenario._geography, scenario.num_devices, scenario.num_servers, fields[kind]
    )
    document = tomlkit.document()
    oddities = [oddity.split(": ", 1)[1] for oddity in scenario._geography.oddities]
    for line in (
        *summary,
        *(f"Oddity: {o}" for o in oddities),
        *(f"Warning: {problem}" for problem in problems),
    ):
        document.add(tomlkit.comment(printable(line)))
    path = Path(source.file).resolve()
    if folder is not None and path.is_relative_to(folder.resolve()):
        path = path.relative_to(folder.resolve())
    options = dump(fields[kind]) | {"file": path.as_posix()}
    document.update(
        {"base": BASE} | {name: value for name, value in fields.items() if value} | {kind: options}
    )
    return tomlkit.dumps(document)


def printable(text: str) -> str:
    """Names come from the user's files, and must not steer the terminal."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def _smallest(geography: Geography, wanted: float, share: float) -> Window:
    """The smallest window that holds as many as wanted or, if none does, this share of the most."""
    windows = busiest(geography, _SIDES_M)
    most = max(window.holds for window in windows)
    return next(window for window in windows if window.holds >= (wanted if most >= wanted else share * most))


def _legs(geography: Geography) -> int:
    return 0 if geography.tracks is None else int((~geography.tracks.starts).sum())


def _size(geography: Geography) -> str:
    return f"{geography.width_m:,.0f} m x {geography.height_m:,.0f} m"


def _is_advised(option: str, source: DataFile, geography: Geography) -> bool:
    """Whether an oddity advises to set this option to "drop", and the user has not set it."""
    advised = any(f'{option} = "drop"' in oddity for oddity in geography.oddities)
    return advised and option not in source.model_fields_set


def _on_trace(source: DataFile, devices: int) -> tuple[dict[str, Any], list[str]]:
    whole = load_geography(None, None, source, None)
    if _is_advised("held", source, whole):
        source = source.model_copy(update={"held": "drop"})
        whole = load_geography(None, None, source, None)
    if _is_advised("jumps", source, whole):
        cleaner = source.model_copy(update={"jumps": "drop"})
        cleaned = load_geography(None, None, cleaner, None)
        if _legs(cleaned) > _legs(whole) / 2:  # otherwise the devices really are that fast
            source, whole = cleaner, cleaned
    assert whole.tracks is not None
    if whole.tracks.starts.all():
        why = f"cannot suggest a scenario: of the devices in {source.file}, {unjoined(whole, source)}"
        raise ValueError("\n".join([why, *whole.oddities]))
    crop = as_crop(_smallest(whole, devices, 0.8), whole)
    part = load_geography(None, None, source, Crop(**crop) if crop else None)
    tracks = part.tracks
    assert tracks is not None
    if "absent" not in source.model_fields_set and Visits(tracks).any_absent():
        source = source.model_copy(update={"absent": "leave"})
    base, leave = load_scenario(BASE), source.absent == "leave"
    count = min(devices, Visits(tracks).peak() if leave else tracks.count)
    speed_m_s = presence(tracks, count, base.num_slots, base.slot_s, leave).speed_m_s
    episode_s = min(max(round(_JOURNEY_M / (speed_m_s or math.inf), -1), _SHORTEST_S), WINDOW_S)
    slots = min(round(episode_s / base.slot_s), int(tracks.duration_s / base.slot_s) + 1)
    km2 = part.width_m * part.height_m / 1e6
    # On a straight road the area is next to nothing, and the length decides.
    km2 = max(km2, max(part.width_m, part.height_m) / 1e3 * 0.2)
    servers = max(
        min(_SERVERS_PER_KM2 * km2, _MANY_SERVERS), _FEWEST_PER_KM2 * km2, count / _DEVICES_PER_SERVER, 2
    )
    typical = presence(tracks, count, slots, base.slot_s, leave)
    summary = [
        f"The busiest {_size(part)} and {tracks.duration_s:,.4g} s of the trace. Servers are random.",
        f"On average {typical.present:,.1f} of {count:,} devices are present, "
        f"and {typical.moving:.0%} of them move.",
    ]
    if count < devices:
        summary.append(f"The trace has no dense part with {devices:,} devices at one time.")
    reach_m = min(speed_m_s * slots * base.slot_s, math.hypot(part.width_m, part.height_m))
    if 0 < reach_m < _MIGRATION_M:
        summary.append(
            f"Warning: a device gets only about {reach_m:,.0f} m far in an episode, and a twin is worth "
            f"moving after some {_MIGRATION_M} m. Movement will decide little."
        )
    fields = {"num_devices": count, "num_servers": math.ceil(servers), "num_slots": slots}
    return fields | {"trace": source, "crop": crop or None}, summary


def _on_sites(source: DataFile, devices: int) -> tuple[dict[str, Any], list[str]]:
    whole = load_geography(source, None, None, None)
    crop = as_crop(_smallest(whole, devices / _DEVICES_PER_SERVER, 1), whole)
    part = load_geography(source, None, None, Crop(**crop) if crop else None)
    assert part.sites_m is not None
    base, source = load_scenario(BASE), source.model_copy(update={"roam_m": source.roam_m or ROAM_M})
    count = min(devices, len(part.sites_m) * _DEVICES_PER_SERVER)
    summary = [
        f"The densest {_size(part)}, with {counted(len(part.sites_m), 'site')}.",
        "The devices are made up: they move at random among the sites.",
    ]
    if count < devices:
        summary.append(f"With {devices:,} devices, many would find the sites near them busy.")
    slots = round(_SHORTEST_S / base.slot_s)
    return {"num_devices": count, "num_slots": slots, "sites": source, "crop": crop or None}, summary
