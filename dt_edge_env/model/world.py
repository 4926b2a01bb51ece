"""Drawing a new world at the start of an episode."""

import numpy as np

from dt_edge_env.compiled.compiler import inline, kernel
from dt_edge_env.compiled.elementary import cos_sin
from dt_edge_env.compiled.lanes import WIDTH, lane, store

from .backhaul import count_hops
from .channel import price_syncs
from .factors import UNUSED
from .hosting import place_first_twins
from .randomness import (
    DEVICE_PICKS,
    DEVICE_STARTS,
    DEVICES,
    SERVERS,
    SITE_PICKS,
    STRETCH,
    below,
    draw_once,
    uniform,
)
from .shadowing import begin_shadowing
from .state import STEADY, TRACE, Network


@kernel
def _place_servers(net: Network) -> None:
    sites = len(net.site_xy)
    if sites == 0:
        for start in range(0, net.num_servers, WIDTH):
            words = draw_once(net, SERVERS, start)
            store(net.server_x, start, uniform(words[0], 0.0, net.size_m[0]))
            store(net.server_y, start, uniform(words[1], 0.0, net.size_m[1]))
        return
    # Selection sampling: take each site with probability wanted / left. It needs no memory.
    taken = 0
    for start in range(0, sites, WIDTH):
        word = draw_once(net, SITE_PICKS, start)[0]
        for site in range(start, min(start + WIDTH, sites)):
            if lane(word, site - start) * 2.0**-32 * (sites - site) < net.num_servers - taken:
                net.server_x[taken], net.server_y[taken] = net.site_xy[site, 0], net.site_xy[site, 1]
                taken += 1


@inline
def _first_fix_ahead(net: Network, track: int) -> int:
    """The track's first fix that is not before the episode."""
    low, high = net.first_fix[track], net.first_fix[track + 1]
    while low < high:
        middle = (low + high) // 2
        if net.fix_s[middle] < net.first_slot * net.slot_s:
            low = middle + 1
        else:
            high = middle
    return low


@inline
def _is_present(net: Network, track: int) -> bool:
    """Whether a track overlaps the episode's stretch of time. If devices leave, its gaps do not count."""
    last, end_s = net.first_fix[track + 1] - 1, (net.first_slot + net.num_slots) * net.slot_s
    present = (net.fix_s[net.first_fix[track]] < end_s) & (net.fix_s[last] >= net.first_slot * net.slot_s)
    if net.extended and net.devices_leave and present:
        fix = _first_fix_ahead(net, track)
        return net.fix_s[fix] < end_s or not net.fix_starts[fix]
    return present


@inline
def _pick_stretch(net: Network) -> int:
    """The episode's first slot on the trace. If nobody would be there, a second draw picks among the rest."""
    words = draw_once(net, STRETCH, 0)
    runs = net.occupied
    first = int(lane(words[0], 0) * 2.0**-32 * (net.spare_slots + 1))
    place = int(lane(words[1], 0) * 2.0**-32 * runs[len(runs) - 1, 1])
    before, second = np.int64(0), first
    for run in range(len(runs)):
        if 0 <= first - runs[run, 0] < runs[run, 1] - before:
            return first
        if before <= place < runs[run, 1]:
            second = runs[run, 0] + place - before
        before = runs[run, 1]
    return second


@kernel
def _pick_tracks(net: Network) -> None:
    """Pick a stretch of the trace, then the devices: those present in it first."""
    net.first_slot = _pick_stretch(net)
    tracks = len(net.first_fix) - 1
    present = 0
    for track in range(tracks):
        present += _is_present(net, track)
    absent, wanted_present = tracks - present, min(present, net.num_devices)
    wanted_absent, taken = net.num_devices - wanted_present, 0
    for start in range(0, tracks, WIDTH):
        word = draw_once(net, DEVICE_PICKS, start)[0]
        for track in range(start, min(start + WIDTH, tracks)):
            chance = lane(word, track - start) * 2.0**-32
            if _is_present(net, track):
                take = chance * present < wanted_present
                present, wanted_present = present - 1, wanted_present - take
            else:
                take = chance * absent < wanted_absent
                absent, wanted_absent = absent - 1, wanted_absent - take
            if take:
                net.track[taken], net.cursor[taken] = track, _first_fix_ahead(net, track)
                taken += 1


@kernel
def _place_devices(net: Network) -> None:
    for start in range(0, net.num_devices, WIDTH):
        x, y, sync, twin = draw_once(net, DEVICES, start)
        store(net.x, start, uniform(x, 0.0, net.size_m[0]))
        store(net.y, start, uniform(y, 0.0, net.size_m[1]))
        store(net.sync_bits, start, uniform(sync, net.sync_bits_range[0], net.sync_bits_range[1]))
        store(net.twin_bits, start, uniform(twin, net.twin_bits_range[0], net.twin_bits_range[1]))
        host, heading, pace, _ = draw_once(net, DEVICE_STARTS, start)
        store(net.host, start, below(host, net.num_servers))
        if net.movement == STEADY:
            speed = uniform(pace, net.speed_range[0], net.speed_range[1])
            cos, sin = cos_sin(uniform(heading, 0.0, 1.0))
            store(net.vx, start, speed * cos)
            store(net.vy, start, speed * sin)
        elif net.extended:  # an effect may have moved them in the last episode
            store(net.vx, start, 0)
            store(net.vy, start, 0)
    if net.extended:
        for device in range(len(net.given_sync_bits)):
            net.sync_bits[device] = net.given_sync_bits[device]
        for device in range(len(net.given_twin_bits)):
            net.twin_bits[device] = net.given_twin_bits[device]
    price_syncs(net)
    if net.movement == TRACE:
        _pick_tracks(net)


@kernel
def begin_episode(net: Network) -> None:
    net.episode += 1
    net.slot = net.phase = net.logged = 0
    _place_servers(net)
    _place_devices(net)
    net.last_sync[:] = -1  # every AoI starts at 1
    net.most_sync_bits = net.sync_bits_range[1]
    if net.extended:
        net.mean_factor.device_stride = net.slot_factor.device_stride = UNUSED
        net.extra_j[:] = 0.0
        count_hops(net)
        begin_shadowing(net)
    place_first_twins(net)
    net.counted = 0
    net.overdue = net.overdue_total = net.slots_counted = 0.0
    net.due[:] = 0
    net.due[net.max_aoi - 1] = net.aoi_sum = net.num_devices
    net.peak_aoi = 1
    net.stats[:] = 0.0
    net.totals[:] = 0.0
    net.device_cost[:] = 0.0
