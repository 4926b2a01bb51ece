"""What a scenario allows but a user would hardly want: the warnings that it gives when it is made."""

from typing import Any

_PLAUSIBLE_EFFICIENCY = 20.0  # bit/s/Hz: 60 dB of signal to noise


def oddities(scenario: Any) -> list[str]:
    """A sentence for each."""
    found = list(scenario._geography.oddities)
    efficiency = scenario.sync_bits[1] / (scenario.bandwidth_hz * scenario.slot_s)
    if efficiency > _PLAUSIBLE_EFFICIENCY:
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
    return found
