"""The radio map, against Gaussian conditioning and the shadowing that the simulator draws."""

import numpy as np
import pytest

from dt_edge_agents.value.policy.scheduler import Episodes, ValueAgent, random_mlps
from dt_edge_baselines.policies import look_up, measure, new_map
from dt_edge_env import BatchSimulator, load_scenario
from dt_edge_env.compiled import entry, positions, store

CITY = load_scenario("city", num_servers=16, twins_per_server=None)


@entry
def _read(radio, x, y, out):
    means, unknown = look_up(radio, 0, x, y, positions())
    store(out, 0, means)
    return unknown


@entry
def _write(radio, x, y, shadows):
    measure(radio, 0, x, y, shadows)


def read(radio, x, y):
    out = np.zeros(16, np.float32)
    return out, _read(radio, float(x), float(y), out)


@pytest.mark.parametrize(("east", "north"), [(0, 0), (25, 0), (-25, 25), (0, -50), (400, 0)])
def test_one_measurement_gives_the_conditional_normal(east, north):
    radio, seen = new_map(CITY, 1), np.linspace(-4, 4, 16, dtype=np.float32)
    _write(radio, 500.0, 300.0, seen.copy())
    correlation = np.exp(-(east**2 + north**2) / 50**2)
    means, unknown = read(radio, 500 + east, 300 + north)
    assert means == pytest.approx(seen * correlation / 1.03, abs=1e-5)
    assert unknown == pytest.approx(1 - correlation**2 / 1.03, abs=1e-5)


def test_a_map_that_wraps_round_forgets_and_never_mixes_places_up():
    radio, ones = new_map(CITY.replace(area_m=1e5, num_devices=10), 1), np.ones(16, np.float32)
    lap = radio.side * 25.0
    assert radio.means.nbytes < 1e6
    _write(radio, 500.0, 500.0, ones.copy())
    assert read(radio, 500 + lap, 500)[1] == read(radio, 500, 500 - lap)[1] == 1
    _write(radio, 500.0 + lap, 500.0, -ones)
    assert read(radio, 500 + lap, 500)[0] == pytest.approx(-ones / 1.03)
    assert not read(radio, 500, 500)[0].any()


def test_it_foresees_most_of_the_shadowing_that_devices_meet_later():
    fields = {"num_servers": 16, "num_devices": 80, "area_m": 600, "num_slots": 300, "speed_m_s": (15, 20)}
    shadowed, plain = (BatchSimulator("city", [3], **fields, shadowing_db=db) for db in (8, 0))
    episodes = Episodes(ValueAgent(random_mlps([4], 4, np.random.default_rng(0)), 10), shadowed.view())
    for slot in range(280):  # the map stops learning 70 m earlier, where the correlation is under 0.2
        if slot < 200:
            episodes.decide(shadowed.view())
        for simulator in shadowed, plain:
            simulator.step((np.full((1, 80), -1), simulator.view().host))
    real = np.log2(shadowed.view().mean_transmit_j / plain.view().mean_transmit_j)[0]
    foreseen = np.array([read(episodes.radio, *xy)[0] for xy in shadowed.view().device_xy[0]])
    assert np.mean((foreseen - real) ** 2) < 0.25 * real.var()


@pytest.mark.parametrize("fields", [{"shadowing_db": 0}, {"shadowing_db": 0, "area_m": 1e5}])
def test_there_is_no_map_without_shadowing(fields):
    assert new_map(load_scenario("city", **fields), 4).means.size == 0
