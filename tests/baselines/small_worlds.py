"""Small networks with the fields beyond the paper, and their least cost by brute force."""

import itertools
import warnings

import numpy as np

from dt_edge_baselines.bounds.world import foresee
from dt_edge_env import Scenario

ALONE = (
    "max_power_w",
    "overdue_cost",
    "twins_per_server",
    "hop_m",
    "hops",
    "shadowing_db",
    "first_hosts",
    "leave",
)
EVERY = tuple(name for name in ALONE if name != "hops")
# Each field alone; all; and all with the other kind of hops and of first hosts.
FIELD_SETS = [*((name,) for name in ALONE), EVERY, tuple(set(ALONE) - {"hop_m", "first_hosts"})]


def comings_and_goings(path, rng, devices, slots, area_m):
    """A trace in which each of so many rows has two visitors, one after the other."""
    lines = ["id,time,x,y"]
    for row in range(devices):
        leaves = int(rng.integers(1, slots - 2))
        visits = [(0, leaves), (int(rng.integers(leaves + 1, slots - 1)), slots - 1 + (row == 0))]
        for visit, ends in enumerate(visits):
            x, y = rng.uniform(0, area_m, 2)
            lines += [f"d{row}-{visit},{slot * 0.05:.2f},{x + slot / 2},{y}" for slot in ends]
    path.write_text("\n".join(lines))
    return {"file": path, "absent": "leave", "units": "metres"}


def with_fields(names, shape, slots, rng, folder, area_m=500, **others):
    devices, servers, max_aoi = shape
    values = {
        "max_power_w": 0.2,
        "overdue_cost": float(rng.choice([0, 2, 30])),
        "twins_per_server": -(-devices // servers),
        "hop_m": area_m / 4,
        "hops": rng.choice([0, 1, 2, 7], (servers, servers)) * (1 - np.eye(servers)),
        "shadowing_db": 8,
        "first_hosts": "nearest",
        "subchannels": 2,
        "server_height_m": area_m / 3,
        "fading": "none",
        "device_sync_bits": np.geomspace(2e5, 3e6, devices).tolist(),
        "device_twin_bits": np.geomspace(9e6, 3e5, devices).tolist(),
    }
    fields = {name: values[name] for name in names if name != "leave"} | others
    if "leave" in names:
        fields["trace"] = comings_and_goings(folder / "trace.csv", rng, devices, slots, area_m)
    else:
        fields |= {"area_m": area_m, "num_devices": devices}
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        return Scenario(num_servers=servers, max_aoi=max_aoi, num_slots=slots, **fields)


def _arrivals(view, drawn, hosts, aoi):
    """The hosts and AoIs at the start of the slot, after devices have left and entered."""
    scenario, hosts, aoi = view.scenario, np.where(view.present, hosts, -1), np.where(view.present, aoi, 0)
    hosts[view.entered], aoi[view.entered] = -1, 1
    for device in np.flatnonzero(view.entered):
        order = np.roll(np.arange(scenario.num_servers), -drawn[device])
        if scenario.first_hosts == "nearest":
            order = np.argsort(view.mean_transmit_j[device])
        hosts[device] = next(m for m in order if (hosts == m).sum() < (scenario.twins_per_server or np.inf))
    return hosts, aoi


def _syncs(view, cyclic):
    options = [[-1, *np.flatnonzero(usable)] for usable in view.usable]
    most = view.scenario.subchannels
    syncs = np.array([a for a in itertools.product(*options) if all(a.count(m) <= most for m in a if m >= 0)])
    if cyclic:
        syncs = syncs[(np.delete(syncs, view.scheduled, axis=1) < 0).all(axis=1)]
        syncs = syncs[(syncs >= 0).sum(axis=1) == (syncs >= 0).sum(axis=1).max()]
    return syncs


def _transmit_j(view):
    """Shannon's formula on one sub-channel, with the paper's band, noise and slot."""
    band_hz = 10e6 / view.scenario.subchannels
    snr = 2 ** (view.sync_bits[:, None] / (band_hz * 0.05)) - 1
    return 0.05 * snr * 10**-20.4 * band_hz / view.gain


def brute_force(scenario, seed, cyclic=False):
    """The least cost over every joint decision of every slot, merging paths that reach the same state."""
    views, devices = list(foresee(scenario, seed)), np.arange(scenario.num_devices)
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        unlimited = foresee(scenario.replace(twins_per_server=None), seed)
    states = {(tuple(views[0].host), tuple(views[0].aoi)): 0.0}
    for view, draws in zip(views, unlimited, strict=True):
        energy, following = _transmit_j(view), {}
        syncs = _syncs(view, cyclic)
        hosts = itertools.product(*(range(scenario.num_servers) if here else [-1] for here in view.present))
        most = scenario.twins_per_server or len(devices)
        hosts = np.array([b for b in hosts if all(b.count(m) <= most for m in b if m >= 0)])
        a, b = syncs[:, None], hosts[None]
        sync_j = np.where(a >= 0, energy[devices, a] + view.hops[a, b] * 1e-8 * view.sync_bits, 0).sum(axis=2)
        for (old, aoi), paid in states.items():
            if scenario.overdue_cost is None and max(aoi) > scenario.max_aoi:
                continue
            old, aoi = _arrivals(view, draws.host, old, aoi)
            joules = sync_j + (view.present * view.hops[old, hosts] * 1e-8 * view.twin_bits).sum(axis=1)
            costs = paid + scenario.aoi_weight * aoi.sum() + (1 - scenario.aoi_weight) * 1e3 * joules
            costs += (scenario.overdue_cost or 0) * (aoi > scenario.max_aoi).sum()
            for ages, row in zip(np.where(syncs >= 0, 1, aoi + 1).tolist(), costs.tolist(), strict=True):
                for host, cost in zip(hosts.tolist(), row, strict=True):
                    key = tuple(host), tuple(ages)
                    following[key] = min(following.get(key, np.inf), cost)
        states = following
    return min(states.values()) / sum(view.present.sum() for view in views)
