"""Long runs of random actions on random scenarios."""

import ctypes
import gc
import os
import platform
import warnings
from pathlib import Path

import gymnasium as gym
import numpy as np
import psutil
import pytest
from support import ENVS, ROOT, env_id, python, random_limits, random_scenario, visiting_trace

from dt_edge_env import Scenario

EFFECTS = ("packet_loss", "channel_error", "migration_time", "battery", "computing", "drift")


def soak(env, scenarios, rows, steps, folder, limits=None):
    """Returns the memory in use after each scenario."""
    rng, memory = np.random.default_rng(ENVS.index(env)), []
    for seed in range(scenarios):
        scenario = random_scenario(rng, seed % 2 if limits is None else limits)
        if seed % 10 == 9:
            trace = visiting_trace(Path(folder, f"{seed}.csv"), rng)
            with warnings.catch_warnings(action="ignore"):
                scenario = Scenario(
                    trace=trace, num_servers=5, max_aoi=3, num_slots=30, **random_limits(rng, 13, 5)
                )
        if seed % 5 == 4:
            with warnings.catch_warnings(action="ignore"):
                scenario = scenario.replace(effects=[name for name in EFFECTS if rng.random() < 0.5])
        envs = gym.make_vec(env_id(env), num_envs=rows, scenario=scenario)
        envs.action_space.seed(seed)
        actions, space = [envs.action_space.sample() for _ in range(7)], envs.single_observation_space
        actions.append(np.ones_like(actions[0]))
        envs.reset(seed=seed)
        for _ in range(steps):
            observation, reward, ended, _, info = envs.step(actions[rng.integers(8)])
            assert ((observation >= space.low) & (observation <= space.high)).all(), scenario
            assert all(np.isfinite(value).all() for name, value in info.items() if name != "summary"), (
                scenario
            )
            assert (reward <= 0).all()
            if ended.any():
                summary = info["summary"]
                assert scenario.overdue_cost is not None or summary["peak_aoi"].max() <= scenario.max_aoi
                assert summary["fullest_server"].max() <= (scenario.twins_per_server or scenario.num_devices)
        del envs
        gc.collect(1)
        if platform.libc_ver()[0] == "glibc":
            ctypes.CDLL(None).malloc_trim(0)  # what it keeps for reuse is no leak
        memory.append(psutil.Process().memory_info().rss)
    return memory


@pytest.mark.parametrize("env", ENVS)
def test_a_million_random_steps(env, tmp_path):
    memory = soak(env, scenarios=100, rows=50, steps=200, folder=tmp_path)
    assert np.median(np.diff(memory[19::10])) < 1.6e6  # a leak is steady, and a late compilation is not


def test_no_kernel_reads_or_writes_out_of_bounds(tmp_path):
    code = """
import os, numpy as np, support
from env.envs import test_soak
from dt_edge_baselines import lower_bound
for env in ("migrate", "twins", "schedule", "network"):
    print(len(test_soak.soak(env, 60, 2, 80, os.environ["NUMBA_CACHE_DIR"], limits=True)))
rng = np.random.default_rng(0)
for _ in range(10):
    lower_bound(support.random_scenario(rng), 0, str(rng.choice(["cyclic", "free"])))
"""
    environment = os.environ | {"NUMBA_BOUNDSCHECK": "1", "NUMBA_CACHE_DIR": str(tmp_path)}
    assert python(code, env=environment, cwd=ROOT / "tests").split() == ["60"] * 4


def test_a_large_network_with_a_long_horizon_fits_in_a_gigabyte():
    code = """
import gymnasium as gym, psutil, dt_edge_env
sizes = {"num_devices": 10_000, "num_servers": 500, "max_aoi": 50, "num_slots": 10**9}
city = {"scenario": "city", "twins_per_server": 25, "area_m": 3500}
for name, fields in (("Migrate", {}), ("Schedule", {}), ("Schedule", city), ("Network", city)):
    env = gym.make(f"DTEdge/{name}-v0", **sizes, **fields)
    env.reset(seed=0)
    for _ in range(5):
        env.step(env.action_space.sample())
    print(psutil.Process().memory_info().rss)
"""
    assert max(map(int, python(code).split())) < 1e9
