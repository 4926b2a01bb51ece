"""The kernels against `dt_edge_env.reference`, and that against numbers worked out by hand."""

import itertools
import math

import gymnasium as gym
import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment
from support import ENVS, env_id, visiting_trace

from dt_edge_env import (
    BatchSimulator,
    InfeasibleDecisionError,
    Scenario,
    Simulator,
    match,
    reference,
)

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def every_field(rng, **fields):
    servers, parts, max_aoi = int(rng.choice([2, 5, 19])), int(rng.choice([1, 2, 4])), int(rng.integers(1, 5))
    devices = fields.get("num_devices") or int(rng.integers(1, min(servers * parts * max_aoi, 70) + 1))
    hops = rng.integers(0, 4, (servers, servers)) * (1 - np.eye(servers))
    chosen = {
        "num_devices": devices,
        "num_servers": servers,
        "max_aoi": max_aoi,
        "num_slots": 9,
        "area_m": 300,
        "movement": "steady",
        "subchannels": parts,
        "server_height_m": 25,
        "fading": str(rng.choice(["per-slot", "once", "none"])),
        "device_sync_bits": rng.uniform(1e5, 1e6, devices),
        "device_twin_bits": rng.uniform(1e5, 1e7, devices),
        "max_power_w": float(rng.choice([0.003, 10])),
        "overdue_cost": 3,
        "twins_per_server": -(-devices // servers) + int(rng.integers(3)),
        "shadowing_db": 6,
        "first_hosts": "nearest",
        "aoi_weight": float(rng.random()),
        "aoi_unit_slots": 2,
        "energy_unit_j": 2e-3,
    }
    return Scenario(**chosen | ({"hops": hops} if rng.random() < 0.5 else {"hop_m": 90}) | fields)


def compare_episode(env, scenario, seed):
    made = gym.make(env_id(env), scenario=scenario).unwrapped
    made.reset(seed=seed), made.action_space.seed(seed)
    most = 0
    for _ in range(scenario.num_slots):
        view = made.view()
        info = made.step(made.action_space.sample())[4]
        outcome, after = made.outcome(), made.view()
        assert reference.broken_constraint(view, outcome.server, outcome.host) is None
        slot = reference.play_slot(view, outcome.server, outcome.host)
        assert outcome.cost == pytest.approx(slot.cost, rel=1e-9)
        np.testing.assert_allclose(outcome.power_w * scenario.slot_s, slot.transmit_j, rtol=1e-9)
        np.testing.assert_allclose(
            outcome.device_energy_j, slot.transmit_j + slot.backhaul_j + slot.migration_j
        )
        np.testing.assert_allclose(info.get("device_cost", slot.device_cost), slot.device_cost)
        stays = after.present & ~after.entered
        np.testing.assert_array_equal(after.aoi[stays], slot.next_aoi[stays])
        most = max(most, np.bincount(outcome.server + 1)[1:].max(initial=0))
    return most


@pytest.mark.parametrize("env", ENVS)
def test_the_kernels_agree_with_it_with_every_field_on(env, tmp_path):
    rng = np.random.default_rng(0)
    shared = [compare_episode(env, every_field(rng), seed) for seed in range(25)]
    assert max(shared) == 4
    hard = {"max_power_w": None, "overdue_cost": None, "num_servers": 3, "subchannels": 3, "max_aoi": 4}
    for seed in range(5):  # every sub-channel is needed in every slot
        full = every_field(rng, num_devices=36, hops=None, twins_per_server=13, **hard)
        assert compare_episode(env, full, seed) == 3
    trace = visiting_trace(tmp_path / "t.csv", rng)
    compare_episode(env, every_field(rng, num_devices=4, trace=trace, num_slots=40, area_m=1000), 0)


def test_a_slot_by_hand():
    """Two devices share one of two servers, 30 m below it and 40 m away. One is hosted on the other."""
    simulator = Simulator(
        sites=[[0, 0], [600, 0]],
        devices=[[40, 0], [0, 40]],
        subchannels=2,
        server_height_m=30,
        fading="none",
        hop_m=250,
        device_sync_bits=[5e5, 1e6],
        device_twin_bits=[1e6, 2e6],
    )
    simulator.place_twins([1, 1])
    loss = 10 ** ((128.1 + 37.6 * math.log10(0.05)) / 10)
    sent_j = [0.05 * 10**-20.4 * 5e6 * snr * loss for snr in (2**2 - 1, 2**4 - 1)]
    energy_j = [sent_j[0] + 3 * 1e-8 * 1e6, sent_j[1] + 3 * 1e-8 * 1e6]
    decision = np.array([0, 0]), np.array([0, 1])
    slot, outcome = reference.play_slot(simulator.view(), *decision), simulator.step(decision)
    np.testing.assert_allclose(slot.transmit_j, sent_j, rtol=1e-4)
    assert (slot.cost, outcome.cost) == pytest.approx([0.1 + 900 * sum(energy_j) / 2] * 2, rel=1e-6)


@pytest.mark.parametrize("height_m", [0, 80])
def test_the_compiled_path_loss_is_its_own(height_m):
    view = Simulator(seed=0, fading="none", server_height_m=height_m, min_distance_m=20).view()
    ground_m = np.linalg.norm(view.device_xy[:, None] - view.server_xy, axis=2)
    np.testing.assert_allclose(view.gain, reference.path_gain(view.scenario, ground_m), rtol=2e-5)
    np.testing.assert_array_equal(view.transmit_j, view.mean_transmit_j)


def test_the_compiled_movement_is_its_own():
    fields = {"num_devices": 30, "area_m": 40, "speed_m_s": (900, 2000), "overdue_cost": 0}
    simulator = Simulator(seed=0, movement="steady", turn_rad=0, **fields)
    for _ in range(5):
        view = simulator.view()
        simulator.step((np.full(30, -1), view.host))
        xy, velocity = reference.steady_movement(view.scenario, view.device_xy, view.velocity, np.zeros(30))
        np.testing.assert_allclose(simulator.view().device_xy, xy, atol=1e-3)
        np.testing.assert_allclose(simulator.view().velocity, velocity, rtol=1e-5)
    walked = reference.random_walk(view.scenario, np.array([[39.0, 1]]), np.zeros(1), np.array([100.0]))
    np.testing.assert_allclose(walked, [[36, 1]])


@pytest.mark.parametrize("limits", [{}, {"max_power_w": 0.002, "twins_per_server": 2}])
def test_the_simulator_refuses_exactly_what_it_does(limits):
    scenario = Scenario(
        num_devices=4, num_servers=2, subchannels=2, max_aoi=1, sync_bits=1e6, area_m=300, **limits
    )
    simulator, found = Simulator(scenario, seed=3), set()
    for server in itertools.product(range(-1, 2), repeat=4):
        for host in ([0, 0, 1, 1], [1, 1, 1, 0]):
            simulator.reset(3)
            broken = reference.broken_constraint(simulator.view(), np.array(server), np.array(host))
            found.add(broken)
            if broken:
                with pytest.raises(InfeasibleDecisionError):
                    simulator.step((server, host))
            else:
                simulator.step((server, host))
    assert found == ({None, "C2", "max_power_w", "twins_per_server"} if limits else {None, "C2", "C4"})


def test_migrate_solves_the_papers_matchings_with_subchannels():
    fields = {"num_devices": 90, "num_servers": 8, "subchannels": 3, "max_aoi": 4, "sync_bits": (2e5, 1e6)}
    made = gym.make("DTEdge/Migrate-v0", hop_m=300, **fields).unwrapped
    made.reset(seed=0)
    for slot in range(20):
        view = made.view()
        made.step(slot % 2)
        server = reference.cheapest_matching(
            view, view.scheduled, view.migration_j if slot % 2 else view.backhaul_j
        )
        host = np.where(server >= 0, server, view.host) if slot % 2 else view.host
        assert made.outcome().cost == pytest.approx(reference.play_slot(view, server, host).cost, rel=1e-6)


def total(weights, limit, server):
    return np.where(server >= 0, weights[np.arange(len(server)), server], limit).sum()


def test_a_matching_with_a_capacity_is_scipys_on_repeated_servers():
    rng = np.random.default_rng(0)
    for trial in range(300):
        rows, servers, capacity = rng.integers(1, 60), rng.choice([1, 3, 17, 50]), rng.integers(2, 6)
        weights = rng.exponential(size=(rows, servers)) * rng.exponential(size=servers)
        weights = np.where(rng.random(weights.shape) < 0.2, np.inf, weights.round(1 if trial % 3 else 9))
        limit = rng.exponential(size=rows) if trial % 2 else np.full(rows, 1e6)
        server, prices = match(weights, limit if trial % 2 else None, capacity=capacity, prices=True)
        wide = np.hstack([weights.repeat(capacity, axis=1), np.where(np.eye(rows), limit, np.inf)])
        best = wide[linear_sum_assignment(wide)].sum()
        assert np.bincount(server + 1)[1:].max(initial=0) <= capacity
        assert total(weights, limit, server) == pytest.approx(best, abs=1e-6)
        if trial % 2:  # strong duality
            dual = np.minimum((weights + prices).min(axis=1), limit).sum() - capacity * prices.sum()
            assert dual == pytest.approx(best, abs=1e-6)


def test_the_guard_keeps_a_full_network_feasible_with_subchannels():
    simulator = BatchSimulator(
        num_devices=24, num_servers=2, subchannels=3, max_aoi=4, sync_bits=1e5, seeds=[0, 1]
    )
    while not simulator.done:
        view = simulator.view()
        limit = np.where(view.must_sync(), np.inf, 0)
        simulator.step((match(view.transmit_j, limit, capacity=3), view.host))
    assert simulator.summary()["peak_aoi"].tolist() == [4, 4]
    with pytest.raises(
        ValueError, match=r"num_servers x subchannels x max_aoi = 2 x 3 x 4.*num_servers to 3"
    ):
        simulator.scenario.replace(num_devices=25)


def test_the_guard_breaks_ties_by_the_devices_numbers():
    view = BatchSimulator(num_devices=200, num_servers=40).view()
    assert np.flatnonzero(view.must_sync(max_aoi=1)).tolist() == list(range(40))
    assert np.flatnonzero(view.must_sync(max_aoi=2)).tolist() == list(range(160, 200))


def test_the_new_fields_are_stored_only_while_they_are_on():
    new = {
        "subchannels": 2,
        "server_height_m": 10,
        "device_sync_bits": [1e5, 2e5],
        "device_twin_bits": [3, 4],
    }
    scenario = Scenario(num_devices=2, **new)
    assert Scenario.from_dict(scenario.to_dict()) == scenario and not new.keys() & Scenario().to_dict().keys()
    view = Simulator(scenario).view()
    assert (view.sync_bits.tolist(), view.twin_bits.tolist()) == ([1e5, 2e5], [3, 4])
    with pytest.raises(ValueError, match="device_sync_bits needs one value for each of the 3 devices, not 2"):
        scenario.replace(num_devices=3)
