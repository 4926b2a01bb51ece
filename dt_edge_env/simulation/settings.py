"""A scenario in the form that the kernels read: the shared fields and the sizes of `model.state.Network`."""

from typing import Any

import numpy as np

from dt_edge_env.machinery.memory import padded
from dt_edge_env.model import state
from dt_edge_env.scenario import Scenario
from dt_edge_env.scenario.user_data import tracks_of

_MOVEMENTS = {"random-walk": state.RANDOM_WALK, "steady": state.STEADY, "none": state.STILL}


def _given_loss(scenario: Scenario) -> np.ndarray:
    if scenario.mean_gain is None:
        return np.zeros((0, 0), np.float32)
    gain = scenario.mean_gain.reshape(-1, scenario.num_devices, scenario.num_servers)[: scenario.num_slots]
    loss = np.ones((len(gain), scenario.num_devices, padded(scenario.num_servers)), np.float32)
    loss[..., : scenario.num_servers] = 10 ** (-scenario.path_loss_db / 10) / gain
    return loss.reshape(len(gain), -1)


def _shared_values(scenario: Scenario) -> dict[str, Any]:
    geography = scenario._geography
    tracks = geography.tracks
    if geography.devices_m is not None:
        tracks = tracks_of(geography.devices_m[None], scenario.slot_s)
    traced_slots = 0 if tracks is None else int(tracks.duration_s / scenario.slot_s + 1e-6) + 1
    no_points, given_loss = np.zeros((0, 2)), _given_loss(scenario)
    return dict(scenario) | {
        **{name: getattr(scenario, name) for name in ("size_m", "noise_w", "cost_per_aoi", "cost_per_j")},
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
        "spare_slots": max(traced_slots - scenario.num_slots, 0) if len(given_loss) < 2 else 0,
        "given_loss": given_loss,
    }


def shared_values(scenario: Scenario) -> dict[str, Any]:
    """Made once for a scenario, however many environments use it."""
    if "kernels" not in scenario._memo:
        scenario._memo["kernels"] = _shared_values(scenario)
    return scenario._memo["kernels"]


def sizes_of(scenario: Scenario, listed: int) -> dict[str, int]:
    return {
        "K": padded(scenario.num_devices),
        "M": padded(scenario.num_servers),
        "R": padded(listed),
        "Gamma": scenario.max_aoi,
        "traced": scenario.num_devices if shared_values(scenario)["movement"] == state.TRACE else 0,
    }
