"""The shipped effects with actions, each against a plain loop or a published figure."""

import math

import numpy as np
import pytest

from dt_edge_env import BatchSimulator, Simulator, load_scenario, match
from dt_edge_env.effects import Drones, GroupMobility
from dt_edge_env.effects.drones import flight_power_w


def played(name, choose, slots=12, **fields):
    """Each slot's view after the actions, and its outcome. The oldest devices take all the sub-channels."""
    simulator, rng = Simulator(load_scenario(name, num_slots=slots, **fields), 0), np.random.default_rng(0)
    while not simulator.done:
        simulator.act(choose(rng, simulator.scenario))
        view = simulator.view()
        weights = np.where(view.usable, view.transmit_j, np.inf)
        server = match(weights, view.aoi, capacity=view.scenario.subchannels)
        host = np.where((server >= 0) & (rng.random(len(server)) < 0.3), server, view.host)
        yield view, simulator.step((server, host)), simulator


def test_a_sync_arrives_if_shannons_rate_at_its_sinr_carries_its_bits():
    results = []
    for view, outcome, _ in played("dense", lambda rng, scenario: {"margin_db": rng.uniform(0, 12, 80)}):
        noise_w, senders = 10**-19.9 * 5e6, np.flatnonzero(outcome.server >= 0)
        for device in senders:
            server = outcome.server[device]
            others = [other for other in senders if outcome.server[other] != server]
            interference_w = sum(outcome.power_w[other] * view.gain[other, server] / 2 for other in others)
            signal_w = outcome.power_w[device] * view.gain[device, server]
            snr_db = 10 * math.log10(signal_w / noise_w / (2 ** (view.sync_bits[device] / 5e5) - 1))
            assert snr_db == pytest.approx(view.actions["margin_db"][device], abs=1e-4)
            bits = 5e6 * 0.1 * math.log2(1 + signal_w / (noise_w + interference_w))
            results.append(bits >= view.sync_bits[device])
            assert outcome.arrived[device] == results[-1]
    assert 0.2 < np.mean(results) < 0.9


def test_with_no_margin_no_sync_arrives_unless_it_is_alone():
    assert not any(outcome.arrived.any() for _, outcome, _ in played("dense", lambda *_: {"margin_db": 0}))
    alone = played("dense", lambda *_: {"margin_db": 0}, num_servers=1, area_m=100)
    assert all(outcome.arrived.sum() == 2 for _, outcome, _ in alone)


def test_each_device_sends_at_the_power_of_its_share_of_the_band():
    lost = 0
    choose = lambda rng, scenario: {"claim": rng.uniform(0.1, 1, 48)}  # noqa: E731
    for view, outcome, _ in played("offload", choose, **{"effects.offloading": "off"}):
        for device in np.flatnonzero(outcome.server >= 0):
            server, claim = outcome.server[device], view.actions["claim"]
            band_hz = 4e6 * claim[device] / claim[outcome.server == server].sum()
            snr = 2 ** (view.sync_bits[device] / (band_hz * 0.1)) - 1
            power_w = 10**-19.9 * band_hz * snr / view.gain[device, server]
            assert outcome.power_w[device] == pytest.approx(min(power_w, 0.2), rel=1e-5)
            assert outcome.arrived[device] == (power_w <= 0.2)
            lost += power_w > 0.2
    assert lost


def test_offloading_is_a_queue_at_each_host():
    def choose(rng, scenario):
        return {"local_share": rng.random(48), "server_ghz": rng.uniform(0.1, 1.2, 4)}

    whole_bits = Simulator(load_scenario("offload").replace(effects=[]), 0).view().sync_bits
    queue, sums, emptied = np.zeros(48), np.zeros(3), 0
    for view, outcome, simulator in played("offload", choose, 30):
        share, cycles = view.actions["local_share"], 40 * whole_bits
        np.testing.assert_allclose(view.sync_bits, whole_bits * (1 - share + 0.1 * share), rtol=1e-6)
        local_j = np.where(outcome.server >= 0, 1e-27 * (share * cycles) ** 3 / 0.1**2, 0)
        waiting, server_j = (queue / cycles).sum(), 0
        for server, ghz in enumerate(view.actions["server_ghz"]):
            twins = outcome.host == server
            done = min(queue[twins].sum(), ghz * 1e8)
            emptied += 0 < done < ghz * 1e8
            queue[twins] *= 1 - done / max(queue[twins].sum(), 1e-9)
            server_j += 1e-28 * (ghz * 1e9) ** 2 * done
        queue += (1 - share) * cycles * outcome.arrived
        energy_j = outcome.transmit_j + outcome.backhaul_j + outcome.migration_j + local_j.sum() + server_j
        cost = 0.05 * view.aoi.sum() + 10 * (view.aoi > 10).sum() + 950 * energy_j + 0.3 * waiting
        assert outcome.cost == pytest.approx(cost / 48)
        sums += 1e3 * local_j.sum(), 1e3 * server_j, waiting
        summary = simulator.summary()
    assert [summary[name] for name in ("device_cpu_mj", "server_cpu_mj", "queued_updates")] == pytest.approx(
        sums / (48 * 30)
    )
    assert 5 < emptied < 100


def test_a_rotary_wings_power_is_the_published_curve():
    """It hovers at 168.5 W. It needs the least power near 10.2 m/s, and flies farthest near 18.3 m/s."""
    speed = np.arange(1, 3000) / 100
    assert flight_power_w(np.zeros(1)) == pytest.approx(168.49)
    assert speed[flight_power_w(speed).argmin()] == pytest.approx(10.2, abs=0.1)
    assert speed[(flight_power_w(speed) / speed).argmin()] == pytest.approx(18.3, abs=0.1)


def test_drones_fly_within_their_speed_and_the_area_and_have_the_air_to_ground_gain():
    xy, powers, stopped = None, [], 0
    choose = lambda rng, scenario: {"velocity": rng.uniform((5, -20), 20, (4, 2))}  # noqa: E731
    for view, _, simulator in played("drones", choose, 60):
        xy = view.server_xy.copy() if xy is None else xy
        np.testing.assert_allclose(view.server_xy, xy, atol=1e-3)
        for server, velocity in enumerate(view.actions["velocity"]):
            ground_m = math.dist(view.device_xy[7], xy[server])
            sight = 1 / (1 + 9.61 * math.exp(-0.16 * (math.degrees(math.atan(100 / ground_m)) - 9.61)))
            loss_db = 20 * math.log10(math.hypot(ground_m, 100) * 2e9) - 147.552 + sight + 20 * (1 - sight)
            assert -10 * math.log10(view.gain[7, server]) == pytest.approx(loss_db, abs=2e-3)
            step = (xy[server] + velocity * min(1, 20 / math.hypot(*velocity))).clip(0, 1000) - xy[server]
            xy[server] += step
            stopped += xy[server, 0] == 1000
            powers.append(flight_power_w(np.hypot(*step)))
        flight_w = simulator.summary()["flight_w"]
    assert stopped and flight_w == pytest.approx(np.mean(powers))
    with pytest.raises(ValueError, match="server_height_m"):
        Simulator(effects=[Drones()])


def test_a_group_stays_in_its_square_and_moves_at_its_speed():
    effect = GroupMobility(groups=3, side_share=0.2, speed_m_s=(30, 30))
    simulator = BatchSimulator(num_devices=30, movement="none", slot_s=1, overdue_cost=0, effects=[effect])
    speeds = []
    while not simulator.done:
        view = simulator.view()
        assert 0 <= view.device_xy.min() <= view.device_xy.max() <= 1000
        assert np.ptp(view.device_xy.reshape(10, 3, 2), axis=0).max() <= 200
        speeds.append(np.linalg.norm(view.velocity, axis=2))
        simulator.step((np.full((1, 30), -1), view.host))
    assert np.median(speeds) == pytest.approx(30, abs=1e-3) and np.max(speeds) < 30.001
