"""What several test files share."""

import subprocess
import sys
import time
from pathlib import Path
from types import SimpleNamespace

import numpy as np

from dt_edge_bench.cli.entry import main
from dt_edge_env import Scenario, reference

ROOT = Path(__file__).parent.parent
ENVS = ("migrate", "beta", "twins", "schedule", "network")
SMALL = {"num_devices": 23, "num_servers": 7, "max_aoi": 5, "num_slots": 12}
SET_SMALL = ["--set", *(f"{key}={value}" for key, value in SMALL.items())]
COMMAND = [sys.executable, "-m", "dt_edge_bench"]

# K, M, Gamma: K < Gamma, K no multiple of Gamma, K = M Gamma, M = 1, Gamma = 1, and M beyond 64
SHAPES = [(3, 4, 7), (23, 6, 5), (20, 4, 5), (4, 1, 6), (5, 8, 1), (1, 1, 1), (40, 70, 2)]


def env_id(env):
    return f"DTEdge/{env.title()}-v0"


def shaped(shape, **fields):
    return Scenario(**dict(zip(("num_devices", "num_servers", "max_aoi"), shape, strict=True)), **fields)


def random_limits(rng, devices, servers):
    """Some of the fields beyond the paper, at harsh values too."""
    hops = rng.integers(0, 5, (servers, servers)) * (1 - np.eye(servers))
    choices = [
        {"max_power_w": float(rng.choice([1e-4, 0.2, 1e6]))},
        {"overdue_cost": float(rng.choice([0, 10]))},
        {"twins_per_server": -(-devices // servers) + int(rng.integers(3))},
        [{"hop_m": float(rng.choice([20, 250]))}, {"hops": hops}][rng.integers(2)],
        {"shadowing_db": 8, "shadowing_m": float(rng.choice([1, 50]))},
        {"first_hosts": "nearest"},
    ]
    return {name: value for choice in choices if rng.random() < 0.5 for name, value in choice.items()}


def visiting_trace(path, rng, ids=12, seconds=3.0):
    """The [trace] table of a file in which devices come, fall silent, come back and go."""
    lines = [
        "id,time,x,y",
        "stays,0,0,0",
        *(f"stays,{t:.3f},{t * 50},0" for t in np.arange(0.2, seconds, 0.2)),
    ]
    for name in range(ids):
        times = rng.uniform(0, seconds / 2) + rng.choice([0.1, 0.17, 0.6], rng.integers(1, 9)).cumsum()
        xy = rng.uniform(0, 500, 2) + rng.uniform(-3, 3, (len(times), 2)).cumsum(axis=0)
        lines += [f"v{name},{t:.3f},{x:.2f},{y:.2f}" for t, (x, y) in zip(times, xy, strict=True)]
    path.write_text("\n".join(lines))
    return {"file": path, "max_gap_s": 0.5, "absent": "leave"}


def random_scenario(rng, limits=False):
    servers, max_aoi = int(rng.choice([1, 2, 5, 16, 17, 40, 65])), int(rng.choice([1, 2, 3, 7, 20]))
    most = min(servers * max_aoi, 90)
    devices, slots = int(rng.choice([most, rng.integers(1, most + 1)])), int(rng.integers(1, 70))
    area_m = float(rng.choice([1, 50, 1000, 30_000]))
    data = [
        {},
        {},
        {"sites": rng.uniform(0, area_m, (servers + 3, 2))},
        {"devices": np.zeros((devices, 2)), "sites": np.zeros((servers, 2))},
        {"trace": rng.uniform(-area_m, area_m, (slots + 5, devices + 2, 2))},
        {"mean_gain": 10 ** rng.uniform(-18, -4, (slots, devices, servers))},
    ][rng.integers(6)]
    if limits:
        data |= random_limits(rng, devices, servers)
        if "hops" in data and "sites" in data:
            data["sites"] = data["sites"][:servers]
        if "overdue_cost" in data and rng.random() < 0.5:
            max_aoi = -(-max_aoi // 3)
    return shaped(
        (devices, servers, max_aoi),
        num_slots=slots,
        area_m=area_m,
        movement=str(rng.choice(["random-walk", "steady", "none"])),
        fading=str(rng.choice(["per-slot", "once"])),
        matching=str(rng.choice(["total", "radio-only"])),
        speed_m_s=(0, float(rng.choice([0, 8, 3000]))),
        sync_bits=(float(rng.choice([1, 2e6])), float(rng.choice([2e6, 9e6]))),
        backhaul_j_per_bit=float(rng.choice([0, 1e-8, 1e-4])),
        migration_j_per_bit=float(rng.choice([0, 1e-8, 1e-4])),
        aoi_weight=float(rng.choice([0, 0.1, 1])),
        energy_unit_j=float(rng.choice([1e-9, 1e-3, 1])),
        **data,
    )


def replayed(record):
    """Each slot of a record by `reference`, from the first AoI on: the AoI and the `Slot`."""
    scenario, aoi = Scenario.from_dict(record["meta"]["scenario"]), np.ones(len(record["sync_bits"]), int)
    fixed = {name: record[name] for name in ("sync_bits", "twin_bits", "server_xy")}
    for t, server in enumerate(record["server"]):
        view = SimpleNamespace(
            scenario=scenario, aoi=aoi, host=record["host"][t], gain=record["gain"][t], **fixed
        )
        slot = reference.play_slot(view, server, record["host"][t + 1])
        yield aoi, slot
        aoi = slot.next_aoi


def run(capsys, *arguments):
    """The command line in this process: its status, output and errors."""
    try:
        status = main([str(argument) for argument in arguments])
    except SystemExit as stop:
        status = stop.code
    return status, *capsys.readouterr()


def python(code, **options):
    done = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, timeout=400, **options
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def wait_for(condition, process):
    deadline = time.monotonic() + 240
    while not condition():
        assert process.poll() is None, "the process ended too soon"
        assert time.monotonic() < deadline
        time.sleep(0.005)


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}
