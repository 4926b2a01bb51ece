"""Check a trace's speeds: receivers that repeat their last fix, and times that cannot be what we took."""

import math

import numpy as np

from dt_edge_env.files.points import UNIT_S, Flags, Floats, Points, Reading
from dt_edge_env.files.sources import MOVING_M_S

_LONGEST_HOLD_S = 120.0
_USUAL_M_S = 6.0  # between walking and driving
_FRAME_STEPS = 20  # counts of frames rise by less than this from fix to fix


def legs(points: Points, metres: Floats) -> tuple[Floats, Floats]:
    """[R] each: the metres and the seconds from each fix to the device's next. Its last fix has 0 m."""
    assert points.time_s is not None
    way_m = np.append(np.hypot(np.diff(metres[:, 0]), np.diff(metres[:, 1])), 0)
    return way_m * points.continues, np.diff(points.time_s, append=points.time_s[-1])


def held_fixes(points: Points, way_m: Floats) -> Flags:
    """The repeats of devices that mostly stand, move for a single leg, and stand again.

    In a stop that is longer than the usual hold, only the last ones count.
    """
    assert points.time_s is not None
    moves, stands, device = way_m > 0, points.continues & (way_m == 0), points.device
    lone = np.bincount(device, moves & np.roll(stands, 1) & ~np.roll(moves, -1))
    holds = (lone > 1) & (lone > np.bincount(device, moves) / 2)
    if not holds.any():
        return np.zeros(len(points), bool)
    repeats, leaves = np.roll(stands, 1), np.flatnonzero(moves)
    ahead = leaves[np.searchsorted(leaves, np.arange(len(points))).clip(max=len(leaves) - 1)] + 1
    left_s = points.time_s[ahead] - points.time_s  # until the next new position
    waits = holds[device] & (device[ahead] == device) & (left_s > 0)
    hold_s = np.median(left_s[waits & ~repeats])
    return waits & repeats & (left_s < 2 * hold_s) & (hold_s <= _LONGEST_HOLD_S)


def time_warning(way_m: Floats, leg_s: Floats, reading: Reading) -> str:
    """If nobody moves or most legs are too fast, a sentence that says so and how to mend it."""
    leg_s, unit, limit = leg_s[way_m > 0], reading.guessed_unit, reading.source.max_speed_m_s
    if not len(leg_s):
        return ""
    usual, top = np.percentile(way_m[way_m > 0] / leg_s, [50, 99])
    if usual <= limit and (top >= MOVING_M_S or not unit):
        return ""
    cures = []
    if unit and not (usual > limit and reading.dated):
        whole = not (leg_s % 1).any() and not reading.dated
        if usual <= limit and unit == "s" and whole and np.median(leg_s) < _FRAME_STEPS:
            cures.append("If the times count frames, set frame_rate_hz.")
        speeds = {name: usual * UNIT_S[unit] / seconds for name, seconds in UNIT_S.items()}
        for name in sorted(speeds, key=lambda name: abs(math.log(speeds[name] / _USUAL_M_S))):
            if MOVING_M_S <= speeds[name] <= limit:
                cures.append(f'If they should move at {speeds[name]:.3g} m/s, set time_unit = "{name}".')
    if usual > limit:
        cures.append(f"If they really are that fast, set max_speed_m_s = {math.ceil(2 * top)}.")
    taken = f'With times in "{unit}", the' if unit else "The"
    return f"{taken} devices typically move at {usual:.3g} m/s. {' '.join(cures)}" if cures else ""
