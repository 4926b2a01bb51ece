"""A scenario in the form that the kernels read: the shared fields and the sizes of `model.state.Network`."""

from typing import Any

import numpy as np

from dt_edge_env.compiled.memory import padded
from dt_edge_env.model import state
from dt_edge_env.scenario import Scenario
from dt_edge_env.scenario.traces import occupied_starts
from dt_edge_env.scenario.user_data import tracks_of

_MOVEMENTS = {"random-walk": state.RANDOM_WALK, "steady": state.STEADY, "none": state.STILL}
_PLACING = ("device_positions", "server_positions", "path_gain")  # the hooks that change the nearest server


def _given_loss(scenario: Scenario) -> np.ndarray:
    if scenario.mean_gain is None:
        return np.zeros((0, 0), np.float32)
    gain = scenario.mean_gain.reshape(-1, scenario.num_devices, scenario.num_servers)[: scenario.num_slots]
    loss = np.ones((len(gain), scenario.num_devices, padded(scenario.num_servers)), np.float32)
    loss[..., : scenario.num_servers] = 10 ** (-scenario.path_loss_db / 10) / gain
    return loss.reshape(len(gain), -1)


def max_transmit_j(scenario: Scenario) -> float:
    """The highest float32 energy whose power is within the cap."""
    if scenario.max_power_w is None:
        return state.NO_CAP_J
    energy_j = np.float32(scenario.max_power_w * scenario.slot_s)
    above = float(energy_j) / scenario.slot_s > scenario.max_power_w
    return float(np.nextafter(energy_j, np.float32(0)) if above else energy_j)


def _beyond_the_paper(scenario: Scenario) -> dict[str, Any]:
    switches = {
        "soft_limit": scenario.overdue_cost is not None,
        "has_hops": scenario.hop_m is not None or scenario.hops is not None,
        "shadowing_db": scenario.shadowing_db,
        "nearest_first": scenario.first_hosts == "nearest",
        "devices_leave": scenario.devices_leave,
        "height_m2": scenario.server_height_m**2,
        "no_fading": scenario.fading == "none",
        "has_effects": bool(scenario.effects),
        "effects_move_devices": scenario.has_hook("device_positions"),
        "effects_choose_hosts": scenario.first_hosts == "nearest" and any(map(scenario.has_hook, _PLACING)),
    }
    options = (scenario.twins_per_server, scenario.device_sync_bits, scenario.device_twin_bits)
    return switches | {
        "extended": any(switches.values()) or any(options) or scenario.subchannels > 1,
        "syncs_per_slot": scenario.num_servers * scenario.subchannels,
        "given_sync_bits": scenario.device_sync_bits or (),
        "given_twin_bits": scenario.device_twin_bits or (),
        "max_transmit_j": max_transmit_j(scenario),
        "cost_per_overdue": scenario.overdue_cost or 0.0,
        "capacity": scenario.twins_per_server or scenario.num_devices + 1,
        "hop_m": scenario.hop_m or 0.0,
        "given_hops": np.zeros((0, 0)) if scenario.hops is None else scenario.hops,
    }


def _shared_values(scenario: Scenario) -> dict[str, Any]:
    geography = scenario._geography
    tracks = geography.tracks
    if geography.devices_m is not None:
        tracks = tracks_of(geography.devices_m[None], scenario.slot_s)
    traced_slots = 0 if tracks is None else int(tracks.duration_s / scenario.slot_s + 1e-6) + 1
    no_points, given_loss = np.zeros((0, 2)), _given_loss(scenario)
    # Gains given slot by slot belong to the trace's first slots.
    spare_slots = max(traced_slots - scenario.num_slots, 0) if len(given_loss) < 2 else 0
    occupied = (
        no_points
        if tracks is None
        else occupied_starts(tracks, scenario.slot_s, scenario.num_slots, spare_slots)
    )
    return (
        dict(scenario)
        | _beyond_the_paper(scenario)
        | {
            **{name: getattr(scenario, name) for name in ("size_m", "noise_w", "cost_per_aoi", "cost_per_j")},
            "bandwidth_hz": scenario.subchannel_hz,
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
            "fix_starts": [] if tracks is None else tracks.starts,
            "spare_slots": spare_slots,
            "occupied": occupied,
            "given_loss": given_loss,
        }
    )


def shared_values(scenario: Scenario) -> dict[str, Any]:
    """Made once for a scenario, however many environments use it."""
    if "kernels" not in scenario._memo:
        scenario._memo["kernels"] = _shared_values(scenario._without_unused_fields())
    return scenario._memo["kernels"]


def sizes_of(scenario: Scenario, listed: int) -> dict[str, int]:
    values, devices = shared_values(scenario), padded(scenario.num_devices)
    has_extra = any(map(scenario.has_hook, ("extra_energy", "extra_server_energy")))
    has_factor = any(map(scenario.has_hook, ("path_gain", "bits_to_send", "links")))
    return {
        "K": devices,
        "M": padded(scenario.num_servers),
        "R": padded(listed),
        "costed": 0,
        "Gamma": scenario.max_aoi,
        "Gamma + 1": scenario.max_aoi + 1,
        "traced": scenario.num_devices if values["movement"] == state.TRACE else 0,
        "S": scenario.subchannels,
        "K if extended": devices if values["extended"] else 0,
        "R if extended": padded(listed) if values["extended"] else 0,
        "K if shadowed": devices if scenario.shadowing_db else 0,
        "K if extra": scenario.num_devices if has_extra else 0,
        "factored links": devices * padded(scenario.num_servers) if has_factor else 0,
        "hop rows": scenario.num_servers + len(values["given_hops"]) if values["has_hops"] else 1,
    }
