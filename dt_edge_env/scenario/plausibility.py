"""What a scenario allows but a user would hardly want: the warnings that it gives when it is made."""

from __future__ import annotations

import json
import math
import re
from typing import TYPE_CHECKING

import numpy as np

from dt_edge_env.files.sources import MOVING_M_S, DataFile, Geography

from .busiest import as_crop, busiest
from .coverage import links_m, power_w
from .presence import Presence, Visits, presence
from .roaming import ROAM_M
from .user_data import dump

if TYPE_CHECKING:
    from .fields import Scenario

_PLAUSIBLE_EFFICIENCY = 20.0  # bit/s/Hz: 60 dB of signal to noise
_HANDSET_W = 0.2
_PLAUSIBLE_W = 5 * _HANDSET_W
_MOST_OVER_HANDSET = 0.3  # a share of the syncs; campus has about 0.05
_GOOD_W = 0.05  # what a cure aims at
_WIDEST_M = 100_000.0
_CURES = r'set (held|time_unit|frame_rate_hz(?=\.)|columns(?= = "(?!id=NAME)))'
_SUGGEST = "`dt-edge inspect FILE --suggest`"


def oddities(scenario: Scenario) -> list[str]:
    """A sentence for each."""
    found = list(scenario._geography.oddities)
    if (efficiency := _efficiency(scenario)) > _PLAUSIBLE_EFFICIENCY:
        found.append(
            f"sync_bits needs a spectral efficiency of up to {efficiency:.0f} bit/s/Hz, which no radio "
            "reaches. Sizes are in bits: were megabytes meant as megabits?"
        )
    tracks, slot_s = scenario._geography.tracks, scenario.slot_s
    episode_s = (scenario.num_slots - 1) * slot_s
    if tracks is not None and tracks.duration_s < episode_s - slot_s / 2:
        fate = "leave before it ends" if scenario.devices_leave else "end it standing still"
        found.append(
            f"the trace lasts {tracks.duration_s:.4g} s and an episode {episode_s:.4g} s, so the devices "
            f"{fate}. num_slots = {int(tracks.duration_s / slot_s) + 1} would fit."
        )
    # Who sets area_m alone has chosen the distances, and with mean_gain there are none.
    if scenario.mean_gain is None and any(v is not None for v in (scenario.sites, scenario.devices, tracks)):
        source = (
            scenario.trace if scenario.devices is not None or scenario.trace is not None else scenario.sites
        )
        source = source if isinstance(source, DataFile) else None
        found += of_places(scenario, scenario._geography, scenario.num_devices, scenario.num_servers, source)
    return found


def of_places(
    scenario: Scenario, geography: Geography, num_devices: int, num_servers: int, source: DataFile | None
) -> list[str]:
    """What would make a run on these places meaningless. `scenario` gives the radio and the episode.

    `source` is the trace's file or, if nothing else places the devices, that of the sites.
    """
    found, syncing, devices_m = [], float(num_devices), geography.devices_m
    if (tracks := geography.tracks) is not None:
        leave = source is not None and source.absent == "leave"
        typical = presence(tracks, num_devices, scenario.num_slots, scenario.slot_s, leave)
        syncing = typical.present if leave else syncing
        devices_m = typical.xy_m if len(typical.xy_m) else tracks.xy_m
        if source and not source.roam_m:
            found += _idleness(typical, geography, num_devices, source)
    if max(geography.width_m, geography.height_m) > _WIDEST_M:
        found.append(
            f"the area is {_area(geography)}, past the limit of {_WIDEST_M / 1000:g} km per side. Cut it "
            'with [crop], or set strays = "drop" if a few positions lie far from the rest.'
        )
    if _efficiency(scenario) <= _PLAUSIBLE_EFFICIENCY:
        lengths_m = links_m(
            geography, devices_m, math.ceil(syncing / scenario.max_aoi / scenario.subchannels), num_servers
        )
        link_m, cap_w = float(np.median(lengths_m)), scenario.max_power_w or 0
        # Under Rayleigh fading, a link of mean power p needs more than P with the chance 1 - exp(-p / P).
        over = -np.expm1(-power_w(scenario, lengths_m) / _HANDSET_W).mean()
        if source and devices_m is None and over > _MOST_OVER_HANDSET and cap_w <= _HANDSET_W:
            found.append(
                f"the servers are too sparse: with {num_servers:,} in {_area(geography)} and devices "
                f"anywhere, about {round(over, 1):.0%} of the syncs need more than a handset's {_HANDSET_W} "
                f"W. Set roam_m = {ROAM_M} under [sites] to keep the devices where the sites are. "
                f"{_SUGGEST} writes a whole scenario."
            )
        elif (needed_w := power_w(scenario, link_m)) > max(_PLAUSIBLE_W, cap_w):
            found.append(
                f"the servers are too sparse: with {num_servers:,} in {_area(geography)}, the median link "
                f"is {link_m:,.0f} m long and needs about {_roughly(float(needed_w))} W, while a handset has "
                f"{_HANDSET_W} W. {_denser(scenario, geography, num_servers, link_m)}"
            )
    return found


def _efficiency(scenario: Scenario) -> float:
    return scenario.effective.sync_bits[1] / (scenario.subchannel_hz * scenario.slot_s)


def _roughly(value: float) -> str:
    return f"{float(f'{value:.2g}'):,.10g}"


def _area(geography: Geography) -> str:
    return f"{geography.width_m / 1000:,.1f} km x {geography.height_m / 1000:,.1f} km"


def _cure_in_reading(geography: Geography) -> str:
    """If an oddity questions the ids, times or held fixes, that comes before any other cure."""
    option = re.search(_CURES, " ".join(geography.oddities))
    return f"The file may be misread: see the oddity that names {option[1]}." if option else ""


def unjoined(geography: Geography, trace: DataFile) -> str:
    """Why a trace has no legs, and what to do."""
    cure = _cure_in_reading(geography) or "Raise max_gap_s, or set columns if the ids are wrong."
    return f"none has two fixes within max_gap_s = {trace.max_gap_s:g} of each other. {cure}"


def _idleness(typical: Presence, geography: Geography, num_devices: int, trace: DataFile) -> list[str]:
    assert geography.tracks is not None
    if geography.tracks.starts.all():
        return [f"no device moves: {unjoined(geography, trace)} Fixed positions go under [devices]."]
    found, share = [], typical.present / num_devices
    if trace.absent == "wait" and (share <= 0.5 or share * typical.moving < 0.5 <= typical.moving):
        found.append(
            f"on average {1 - share:.0%} of the {num_devices:,} devices are absent from the trace, yet they "
            f'stand still and keep syncing. Set absent = "leave": the most that are present at one time is '
            f"{Visits(geography.tracks).peak():,}."
        )
    if typical.present and typical.moving < 0.5:
        cure = f"Crop to a busier place and time: {_SUGGEST} finds one."
        cure = cure if typical.moving else "A result will say nothing about movement."
        found.append(
            f"on average {1 - typical.moving:.0%} of the devices that are present stand still (under "
            f"{MOVING_M_S} m/s). {_cure_in_reading(geography) or cure}"
        )
    return found


def _denser(scenario: Scenario, geography: Geography, num_servers: int, link_m: float) -> str:
    """The cure for links that are too long."""
    good_m = 1e3 * (_GOOD_W / float(power_w(scenario, 1e3))) ** (10 / scenario.path_loss_db_per_decade)
    if geography.sites_m is not None:
        more = "Raise num_servers, or crop" if num_servers < len(geography.sites_m) else "Crop"
        return f"{more} to where the sites are dense: {_SUGGEST} finds such a place in a file of sites."
    # Among uniform servers, the median link of a matching is about half their spacing.
    side_m = 1.8 * good_m * math.sqrt(num_servers)
    enough = math.ceil(num_servers * (link_m / good_m) ** 2)
    more = f", or raise num_servers to about {_roughly(enough)}" if enough <= 10_000 else ""
    windows = busiest(geography, np.array([side_m])) if geography.frame is not None else []
    if not windows or max(geography.width_m, geography.height_m) <= side_m:
        return f"Crop to a square of {side_m:,.0f} m{more}."
    crop = (dump(scenario.crop) or {}) | as_crop(windows[0], geography)
    edges = ", ".join(f"{edge} = {json.dumps(value)}" for edge, value in crop.items())
    return (
        f"Crop to the busiest square of {side_m:,.0f} m, with crop = {{{edges}}}{more}. "
        f"{_SUGGEST} writes a whole scenario."
    )
