"""Find repeated rows, strays, GPS jumps and silences. Each is reported, whether it is kept or not."""

import re
from dataclasses import replace

import numpy as np

from dt_edge_env.files.formats.waypoints import JUMP_S
from dt_edge_env.files.pace import held_fixes, legs, time_warning
from dt_edge_env.files.points import Flags, Floats, Points, Reading, counted
from dt_edge_env.files.sphere import around_middle
from dt_edge_env.files.tables.names import columns_option

_NEAREST_STRAY_M = 50_000.0
_STRAY_SPREADS = 10
_WRAP_SPEEDS = 10


def across_files(points: Points, reading: Reading) -> Points:
    """Keep the ids of different files apart if the user asked for that, or else say where they meet."""
    assert points.time_s is not None
    if len(reading.paths) == 1 or (reading.source.layout == "geolife" and reading.source.ids == "shared"):
        return points
    pairs, pair = np.unique((points.place >> 32 << 32) + points.device, return_inverse=True)
    if reading.source.ids == "per-file":
        return replace(points, device=pair.astype(np.int32))
    first, last = np.full(len(pairs), np.inf), np.full(len(pairs), -np.inf)
    np.minimum.at(first, pair, points.time_s)
    np.maximum.at(last, pair, points.time_s)
    order = np.lexsort((first, pairs % (1 << 32)))
    device = pairs[order] % (1 << 32)
    again = device[1:] == device[:-1]
    if again.any():
        shared = counted(len(np.unique(device[1:][again])), "id")
        at_once = (again & (first[order][1:] < last[order][:-1])).any()
        sentence = (
            f"found {shared} in several files{', at overlapping times,' if at_once else ''} and took each as "
            'one device; if each file numbers its own devices, set ids = "per-file".'
        )
        if at_once:
            reading.note(sentence)
        else:
            reading.notes.append(sentence)
    return points


def without_repeats(points: Points, reading: Reading) -> Points:
    """A trace in order of device and time, with one fix for each device and time."""
    assert points.time_s is not None
    if points.joined is not None:  # waypoints are in order; those within a microsecond are one
        return points.take(~(points.continues & (np.diff(points.time_s, append=0) <= 0)))
    order = np.lexsort((points.time_s, points.device))
    same = (np.diff(points.time_s[order]) == 0) & (np.diff(points.device[order]) == 0)
    again = np.append(False, same)
    if same.any():
        # Order each tie by position, so that the fix that stays does not depend on the order of the rows.
        tied = np.flatnonzero(again | np.append(same, False))
        xy = points.xy[order[tied]]
        order[tied] = order[tied][np.lexsort((xy[:, 1], xy[:, 0], np.cumsum(~again[tied])))]
        later = np.flatnonzero(again)
        moved = (points.xy[order[later]] != points.xy[order[later - 1]]).any(axis=1)
        places = points.place[order[later]]
        reading.report("repeated row", "merged {count} (first: {first}).", places[~moved])
        cure = "columns"
        if reading.maybe_time and moved.sum() > len(points) / 4:
            cure = re.sub("[{}]", r"\g<0>\g<0>", columns_option(reading.source, time=reading.maybe_time))
        what = "dropped {count} giving a device a second position at the same time (first: {first})"
        reading.report(
            "row", f"{what}; if ids or times come from the wrong place, set {cure}.", places[moved]
        )
    return points.take(order[~again])


def distinct(points: Points, reading: Reading, merge: bool) -> Points:
    """Fixed points in the file's order. With ``merge``, those at one position become one."""
    _, firsts = np.unique(points.xy[:, 0] + 1j * points.xy[:, 1], return_index=True)
    first = np.zeros(len(points), bool)
    first[firsts] = True
    what = f"{'merged' if merge else 'kept'} {{count}} of the same position (first: {{first}})."
    reading.report("repeated row", what, points.place[~first])
    return points.take(first) if merge else points


def screen(points: Points, reading: Reading, wanted: Flags) -> Points:
    """Deal with strays, jumps and silences. Those that are kept are reported only in ``wanted`` rows."""
    source = reading.source
    metres = around_middle(points.xy, bool(reading.degrees))
    distance = np.hypot(*metres.T)
    limit = source.max_distance_m or max(_NEAREST_STRAY_M, _STRAY_SPREADS * float(np.median(distance)))
    stray = distance > limit
    what = f"{{count}} more than {limit / 1000:,.4g} km from the middle (first: {{first}})"
    if source.strays == "keep":
        advice = '; set strays = "drop", or crop the area.'
        reading.report("stray", f"kept {what}{advice}", points.place[stray & wanted])
    elif stray.all():
        raise ValueError(f"{source.file}: every position is a stray. Raise max_distance_m.")
    elif stray.any():
        reading.report("stray", f"dropped {what}.", points.place[stray])
        points, metres, wanted = points.take(~stray), metres[~stray], wanted[~stray]
    return points if points.time_s is None else _joined(points, metres, reading, wanted)


def _joined(points: Points, metres: Floats, reading: Reading, wanted: Flags) -> Points:
    """The trace, with the legs that its devices really travel."""
    source, (way_m, leg_s) = reading.source, legs(points, metres)
    leaves, limit = source.absent == "leave", min(source.max_speed_m_s, 1e15)
    what = f"faster than max_speed_m_s = {limit:g} (first: {{first}})"
    reappears = f"the device {'leaves' if leaves else 'waits'} and then reappears at {{count}} {what}."
    if points.joined is not None:  # waypoints have neither noise nor silences, but may wrap at the edge
        moves = points.joined & (way_m > 0) & (leg_s > 2 * JUMP_S)
        usual = np.percentile(way_m[moves] / leg_s[moves], 50, method="lower") if moves.any() else 0
        if source.jumps == "keep":
            limit = max(limit, _WRAP_SPEEDS * usual)
        wraps = moves & (way_m > limit * leg_s)
        reading.report("jump", reappears, points.place[wraps & wanted])
        return replace(points, joined=points.joined & ~wraps)

    held = held_fixes(points, way_m)
    repeats = "{count} where a receiver repeats its last position until it has a new one (first: {first})"
    if source.held == "keep":
        advice = '; set held = "drop" to let the device move evenly.'
        reading.report("held fix", f"kept {repeats}{advice}", points.place[held & wanted])
    elif held.any():
        reading.report("held fix", f"dropped {repeats}.", points.place[held])
        points, metres, wanted = points.take(~held), metres[~held], wanted[~held]
        way_m, leg_s = legs(points, metres)
        held = held[~held]
    warning = "" if held.any() else time_warning(way_m, leg_s, reading)
    fast = _unbroken(points) & (way_m > limit * leg_s)
    if warning and not (source.jumps == "keep" and fast.any()):
        reading.note(warning[0].lower() + warning[1:])
    if source.jumps == "keep":
        advice = f". {warning}" if warning else '; set jumps = "drop" to remove them.'
        fast &= ~held  # the leg that ends a hold only seems fast
        reading.report("GPS jump", f"kept {{count}} {what}{advice}", points.place[np.roll(fast, 1) & wanted])
        joined = _unbroken(points)
    else:
        spike = _spikes(fast, points.continues)
        reading.report("fix", f"dropped {{count}} at GPS jumps {what}.", points.place[spike])
        points, wanted = points.take(~spike), wanted[~spike]
        way_m, leg_s = legs(points, metres[~spike])
        fast = _unbroken(points) & (way_m > limit * leg_s)
        reading.report("lasting GPS jump", reappears, points.place[np.roll(fast, 1) & wanted])
        joined = _unbroken(points) & ~fast

    silent = _unbroken(points) & (leg_s > source.max_gap_s)
    what = f"{{count}} longer than max_gap_s = {source.max_gap_s:g} (first: {{first}})"
    fate = "is absent" if leaves else "waits at its last fix"
    reading.report("gap", f"the device {fate} through {what}.", points.place[silent & wanted])
    return replace(points, joined=joined & ~silent)


def _unbroken(points: Points) -> Flags:
    """[R]: whether the next fix is the same device's, and the format puts no break before it."""
    if points.piece is None:
        return points.continues
    return points.continues & (points.piece == np.roll(points.piece, -1))


def _spikes(leaves_fast: Flags, continues: Flags) -> Flags:
    """Fixes with a jump on both sides, and first or last fixes that jump to an otherwise steady track."""
    arrives_fast, steady = np.roll(leaves_fast, 1), continues & ~leaves_fast
    first = ~np.roll(continues, 1) & leaves_fast & np.roll(steady, -1)
    last = ~continues & arrives_fast & np.roll(steady, 2)
    return (arrives_fast & leaves_fast) | first | last
