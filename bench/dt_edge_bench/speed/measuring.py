"""`dt-edge speed`: steps per second, as ratios within one run."""

import importlib
import importlib.util
import itertools
import os
import platform
import statistics
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np
from numba.core.registry import cpu_target

from dt_edge_baselines import evaluate
from dt_edge_bench.output.tables import Table
from dt_edge_env import BatchView, Effect, RandomDraws, load_scenario
from dt_edge_env.effects import PacketLoss
from dt_edge_env.envs import TASKS
from dt_edge_env.support import progress

from . import own_migrate
from .plain_step import PlainEnv

ROWS = 256
_RARELY = 5  # whole episodes through `evaluate` take seconds, so they run in every fifth round
_CARTPOLE, _VECTOR = "CartPole-v1", "Migrate"
_MIGRATE = TASKS["migrate"].id

# A contender does some steps and says how many. Actions are drawn beforehand, for all alike.
Contender = Callable[[], int]


class DeviceFactor(Effect):
    """A `links` hook that gives each device a new factor in each slot."""

    def links(self, view: BatchView, random: RandomDraws) -> np.ndarray:
        return 1 + random.uniform(view.scenario.num_devices, 1)


def _actions(space: gym.Space, count: int) -> "itertools.cycle[Any]":
    space.seed(0)
    return itertools.cycle([space.sample() for _ in range(count)])


def _single(env: Any, steps: int = 200, space: gym.Space | None = None) -> Contender:
    actions = _actions(env.action_space if space is None else space, 997)
    env.reset()

    def run() -> int:
        for action in itertools.islice(actions, steps):
            _, _, terminated, truncated, _ = env.step(action)
            if terminated or truncated:
                env.reset()
        return steps

    return run


def _vector(env_id: str, calls: int = 0, rows: int = ROWS, **options: Any) -> Contender:
    """A whole episode at a time, or so many calls of `step`. One that only resets is not counted."""
    envs: Any = gym.make_vec(env_id, num_envs=rows, **options)
    actions, slots = _actions(envs.action_space, 31), envs.scenario.num_slots
    counts = itertools.cycle([rows] * slots + [0])
    envs.reset(seed=0)

    def run() -> int:
        for action in itertools.islice(actions, calls or slots + 1):
            envs.step(action)
        return sum(itertools.islice(counts, calls or slots + 1))

    return run


def _evaluated(policy: str, name: str, episodes: int) -> Contender:
    scenario = load_scenario(name)
    return lambda: len(evaluate(policy, scenario, range(episodes))["cost"]) * scenario.num_slots


def _made_up_trace() -> np.ndarray:
    """A fix for each device and slot of five minutes."""
    rng = np.random.default_rng(0)
    return (rng.uniform(0, 1000, (200, 2)) + rng.normal(0, 0.2, (6000, 200, 2)).cumsum(axis=0)).clip(0, 1000)


def _contenders() -> dict[str, Contender]:
    larger = {"num_devices": 2000, "num_servers": 400, "area_m": 1000 * 10**0.5}
    network = TASKS["network"].id
    quarter = [bits / 4 for bits in load_scenario().sync_bits]  # the paper's bits per hertz
    contenders = {
        _CARTPOLE: _single(gym.make("CartPole-v1")),
        "Migrate in plain NumPy and SciPy, single": _single(PlainEnv(), 20, gym.spaces.Discrete(2)),
        "Migrate, single": _single(gym.make(_MIGRATE)),
        _VECTOR: _vector(_MIGRATE),
        "Migrate, 2 threads": _vector(_MIGRATE, threads=2),
        "Migrate on a trace": _vector(_MIGRATE, trace=_made_up_trace(), num_slots=100),
        "Migrate, 100 x the links": _vector(_MIGRATE, scenario=load_scenario(**larger, num_slots=20)),
        "Migrate, 4 sub-channels, 4 x the devices": _vector(
            _MIGRATE, subchannels=4, num_devices=800, sync_bits=quarter
        ),
        "Migrate as your own environment": _vector(own_migrate.register()),
        **{name.title(): _vector(TASKS[name].id) for name in ("beta", "twins")},
        **{name.title(): _vector(TASKS[name].id, 20) for name in ("schedule", "network")},
        "Migrate on city": _vector(_MIGRATE, 100, scenario="city"),
        "Migrate on city, 100 x the links": _vector(_MIGRATE, 20, 16, scenario="city", **larger),
        "Network on city": _vector(network, 20, scenario="city"),
        "Network on city, 100 x the links": _vector(network, 10, 4, scenario="city", **larger),
        "Migrate with PacketLoss": _vector(_MIGRATE, effects=[PacketLoss()]),
        "Migrate with a links factor for each device": _vector(_MIGRATE, effects=[DeviceFactor()]),
        "Network on city with PacketLoss": _vector(network, 20, scenario="city", effects=[PacketLoss()]),
        "Network on factory": _vector(network, 20, scenario="factory"),
        "Network on factory without effects": _vector(network, 20, scenario="factory", effects=[]),
        "lookahead on campus, in evaluate": _evaluated("lookahead", "campus", 64),
        "max-weight on city, in evaluate": _evaluated("max-weight", "city", 8),
        "index on city, in evaluate": _evaluated("index", "city", 8),
        "the value agent on city, in evaluate": _evaluated("agent:city-value", "city", 8),
    }
    if importlib.util.find_spec("mobile_env"):
        importlib.import_module("mobile_env")
        contenders["mobile-env, 30 users, 13 stations"] = _single(gym.make("mobile-large-central-v0"), 2)
    return contenders


def _steps_per_s(contender: Contender, seconds: float) -> float:
    steps, start = 0, time.perf_counter()
    while (elapsed := time.perf_counter() - start) < seconds or not steps:
        steps += contender()
    return steps / elapsed


def _hardware() -> str:
    cpuinfo = Path("/proc/cpuinfo")
    lines = cpuinfo.read_text().splitlines() if cpuinfo.exists() else []
    names = [line.partition(":")[2].strip() for line in lines if line.startswith("model name")]
    cpu = names[0] if names else platform.processor() or platform.machine()
    features = cpu_target.target_context.codegen().magic_tuple()[2].split(",")  # those that Numba uses
    path = (
        "AVX-512" if "+avx512f" in features else "AVX2" if "+avx2" in features else "neither AVX2 nor AVX-512"
    )
    return f"{cpu}, compiled for {path}, {os.cpu_count()} cores, Python {platform.python_version()}"


def measure_speed(rounds: int, seconds: float = 0.15) -> Table:
    """Every contender runs once in each round, so that a change in the machine's load hits all alike."""
    from .training import environment_share  # loads torch

    contenders = _contenders()
    for contender in contenders.values():
        contender()
    samples: dict[str, list[float]] = {name: [] for name in contenders}
    with progress("Measuring", rounds * len(contenders) + 1) as advance:
        for number, (name, contender) in itertools.product(range(rounds), contenders.items()):
            if number % _RARELY == 0 or not name.endswith("in evaluate"):
                samples[name].append(_steps_per_s(contender, seconds))
            advance(1)
        shares = environment_share(rounds), environment_share(-(-rounds // _RARELY), "network", "city")
        advance(1)
    rates = {name: statistics.median(values) for name, values in samples.items()}
    return Table(
        ["what", "steps/s", "x CartPole", f"x {_VECTOR}"],
        [
            [name, f"{rate:,.0f}", f"{rate / rates[_CARTPOLE]:.3g}", f"{rate / rates[_VECTOR]:.3g}"]
            for name, rate in rates.items()
        ],
        [
            f"Medians of {rounds} interleaved rounds. Unless noted: {ROWS} rows, one thread, on `paper`.",
            f"In default PPO training the environment takes {shares[0]:.0%} of the time on Migrate, and "
            f"{shares[1]:.0%} on Network on city.",
            _hardware(),
        ],
    )
