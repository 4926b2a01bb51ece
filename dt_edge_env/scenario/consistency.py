"""The checks that concern several fields of a scenario at once."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from dt_edge_env.model.theory import is_feasible
from dt_edge_env.reference import path_gain

if TYPE_CHECKING:
    from .fields import Scenario

MAX_LINKS = 50_000_000
_FADES = (1.1e-10, 23.0)  # the deepest and the strongest that the generator draws
_SHADOW_DEVIATIONS = 8.5  # the most that shadowing can reach
_ENERGY_DECADES = 36  # links are priced in float32


def check_sizes(scenario: Scenario) -> None:
    devices, servers, max_aoi = scenario.num_devices, scenario.num_servers, scenario.max_aoi
    parts = scenario.subchannels
    if scenario.overdue_cost is None and not is_feasible(devices, servers, max_aoi, parts):
        product = f"num_servers x max_aoi = {servers} x {max_aoi}"
        if parts > 1:
            product = f"num_servers x subchannels x max_aoi = {servers} x {parts} x {max_aoi}"
        raise ValueError(
            f"num_devices = {devices} exceeds {product}, so the AoI limit cannot be kept. Raise num_servers "
            f"to {-(-devices // (max_aoi * parts))} or max_aoi to {-(-devices // (servers * parts))}, lower "
            "num_devices, or make the limit soft with overdue_cost." + _cure_by_leaving(scenario)
        )
    if scenario.twins_per_server is not None and devices > servers * scenario.twins_per_server:
        raise ValueError(
            f"num_devices = {devices} exceeds num_servers x twins_per_server = {servers} x "
            f"{scenario.twins_per_server}, so some twins have no place. Raise twins_per_server to "
            f"{-(-devices // servers)}, raise num_servers, or lower num_devices." + _cure_by_leaving(scenario)
        )
    if devices * servers > MAX_LINKS:
        raise ValueError(f"num_devices x num_servers is {devices * servers:,}; the limit is {MAX_LINKS:,}.")
    for name in ("device_sync_bits", "device_twin_bits"):
        sizes = getattr(scenario, name)
        if sizes is not None and len(sizes) != devices:
            raise ValueError(f"{name} needs one value for each of the {devices} devices, not {len(sizes)}.")


def _cure_by_leaving(scenario: Scenario) -> str:
    if getattr(scenario.trace, "absent", None) != "wait":
        return ""
    return ' With absent = "leave" under [trace], only the devices that are there at one time must fit.'


def check_hops(scenario: Scenario) -> None:
    hops, servers, sites = scenario.hops, scenario.num_servers, scenario._geography.sites_m
    if hops is None:
        return
    if scenario.hop_m is not None:
        raise ValueError('give either hops or hop_m, not both. To use hops, set hop_m to None or "off".')
    if hops.shape != (servers, servers):
        raise ValueError(
            f"hops has the shape {list(hops.shape)}, but num_servers = {servers} needs {[servers] * 2}."
        )
    if sites is not None and len(sites) > servers:
        raise ValueError(
            f"hops needs fixed servers, but each episode picks num_servers = {servers} of the {len(sites)} "
            "sites. Use all the sites, or hop_m."
        )


def check_energies(scenario: Scenario) -> None:
    if scenario.mean_gain is None:
        gains = path_gain(scenario, [0, math.hypot(*scenario.size_m)])
    else:
        gains = np.array([scenario.mean_gain.max(), scenario.mean_gain.min()])
    loss_db = (-10 * np.log10(gains)).tolist()
    shadow_db = _SHADOW_DEVIATIONS * scenario.shadowing_db
    loss_db = [loss_db[0] - shadow_db, loss_db[1] + shadow_db]
    # The kernels hold the energy at 1 km and the loss relative to it, so these must fit as well.
    for bits, db, fade in zip(scenario.sync_bits, loss_db, _FADES[::-1], strict=True):
        efficiency = bits / (scenario.subchannel_hz * scenario.slot_s)
        snr = math.expm1(min(efficiency, 1000) * math.log(2))
        lossless = math.log10(max(scenario.slot_s * scenario.noise_w * snr, 1e-300))
        decades = (lossless + db / 10 - math.log10(fade), lossless + scenario.path_loss_db / 10)
        if max(*map(abs, decades), abs(db - scenario.path_loss_db) / 10) > _ENERGY_DECADES:
            names = "sync_bits, bandwidth_hz, slot_s"
            if shadow_db:
                names += ", shadowing_db"
            raise ValueError(
                f"a sync of {bits:g} bits ({efficiency:.3g} bit/s/Hz) over a loss of {db:.0f} dB has an "
                f"energy outside 1e-{_ENERGY_DECADES} to 1e{_ENERGY_DECADES} J. Check the units of "
                f"{names} and the path loss."
            )
