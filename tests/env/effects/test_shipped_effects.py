"""Each shipped effect, against a closed form or a plain transcription."""

import math

import numpy as np
import pytest
from scipy import stats
from support import visiting_trace

from dt_edge_env import BatchSimulator, InfeasibleDecisionError, Scenario, Simulator, match
from dt_edge_env.effects import Battery, ChannelError, Computing, Drift, MigrationTime, PacketLoss


def scenario_with(*effects, **fields):
    sizes = {"num_devices": 20, "num_servers": 5, "max_aoi": 4, "num_slots": 60, "area_m": 300}
    return Scenario(**sizes | fields, effects=effects)


def cyclic(view):
    due = (
        np.arange(view.scenario.num_devices) % view.scenario.max_aoi
        == view.slot[:, None] % view.scenario.max_aoi
    )
    return match(np.where(view.usable & due[..., None], view.transmit_j, np.inf)), view.host


def played(scenario, networks=3, policy=cyclic):
    simulator, slots = BatchSimulator(scenario, range(networks)), []
    while not simulator.done:
        view = simulator.view()
        slots.append((view, simulator.step(policy(view))))
    return slots, simulator.summary()


def test_packet_loss_gives_the_renewal_mean_of_the_aoi():
    slots, summary = played(scenario_with(PacketLoss(0.3), num_slots=1200), 16)
    assert np.mean([view.aoi for view, _ in slots[40:]]) == pytest.approx(4 * 1.3 / 1.4 + 0.5, rel=0.01)
    assert summary["lost_syncs"].mean() == pytest.approx(0.3 / 4, rel=0.02)
    lossless = played(scenario_with(), 16)[0]
    for (_, outcome), (_, plain) in zip(slots, lossless, strict=False):
        np.testing.assert_array_equal(outcome.device_energy_j, plain.device_energy_j)


def test_a_channel_error_costs_its_margin_and_loses_the_normal_tail():
    slots, plain = played(scenario_with(ChannelError(4, 3)), 200)[0], played(scenario_with(), 200)[0]
    arrived = np.concatenate([outcome.arrived[outcome.server >= 0] for _, outcome in slots])
    assert 1 - arrived.mean() == pytest.approx(stats.norm.cdf(-3 / 4), abs=0.005)
    np.testing.assert_allclose(slots[7][1].power_w, plain[7][1].power_w * 10**0.3, rtol=1e-6)
    np.testing.assert_array_equal(slots[7][0].gain, plain[7][0].gain)


def test_a_twin_is_down_after_its_move_and_another_move_starts_that_anew():
    simulator = Simulator(scenario_with(MigrationTime(1e8), twin_bits=15e6), seed=0)  # 3 slots
    down = []
    for slot in range(12):
        view, nobody = simulator.view(), np.full(20, -1)
        down.append(not view.usable[0].any())
        assert view.usable[1:].all()
        if down[-1]:
            with pytest.raises(InfeasibleDecisionError, match="an effect forbids the link from device 0"):
                simulator.step((np.where(np.arange(20) == 0, 1, -1), view.host))
        view.host[0] = (view.host[0] + (slot in (0, 5, 7))) % 5
        simulator.step((nobody, view.host))
    assert np.flatnonzero(down).tolist() == [1, 2, 3, 6, 7, 8, 9, 10]


def test_no_device_spends_more_than_its_capacity_and_its_harvest():
    def greedy(view):
        return match(np.where(view.usable, -view.transmit_j, np.inf)), view.host

    slots = played(scenario_with(Battery(2e-3, 0)), policy=greedy)[0]
    spent_j = sum(outcome.power_w for _, outcome in slots) * 0.05
    assert spent_j.max() <= 2e-3 * (1 + 1e-12) and np.median(spent_j) > 1.9e-3
    slots = played(scenario_with(Battery(2e-3, 1e-5)), 10, greedy)[0]
    charge_j = np.array([view.state["charge_j"] for view, _ in slots])
    harvest_j = np.diff(charge_j, axis=0) + [outcome.power_w * 0.05 for _, outcome in slots[:-1]]
    assert (charge_j[0] == 2e-3).all() and charge_j.min() >= 0 and charge_j.max() <= 2e-3
    assert stats.kstest(harvest_j[charge_j[:-1] < 1.7e-3], "expon", (0, 1e-5)).pvalue > 0.01


def test_computing_follows_lindleys_recursion():
    slots, summary = played(scenario_with(PacketLoss(0.2), Computing(40, 3e9, 0.7)), 1)
    backlog, delays, cost = np.zeros(5), 0, 0
    for view, outcome in slots:
        np.testing.assert_allclose(view.state["backlog_slots"][0], backlog, atol=1e-9)
        for server in range(5):
            work = view.sync_bits[outcome.arrived & (outcome.host == server)] * 40 / 3e9 / 0.05
            for order in (work, work[::-1]):
                delays += (backlog[server] + order.cumsum()).sum() / 2
            backlog[server] = max(backlog[server] + work.sum() - 1, 0)
        cost += (0.1 * view.aoi + 900 * outcome.device_energy_j + 10 * (view.aoi > 4)).sum()
    assert backlog.max() > 1
    assert summary["computing_delay"] == pytest.approx(delays / 1200)
    assert summary["cost"] == pytest.approx((cost + 0.7 * delays) / 1200)


def test_the_mean_squared_error_of_a_drift_is_the_squared_step_times_the_aoi():
    slots, summary = played(scenario_with(PacketLoss(0.3), Drift((1, 3), 0.5), overdue_cost=0), 200)
    step = slots[0][0].state["drift_step"]
    assert stats.kstest(step.ravel(), "uniform", (1, 2)).pvalue > 0.01
    aoi, errors = np.array([(view.aoi, view.state["twin_error"] / step) for view, _ in slots]).swapaxes(0, 1)
    for age in (1, 2, 4, 7):
        assert (errors[aoi == age] ** 2).mean() == pytest.approx(age, rel=0.04)
    assert (errors[0] ** 2).mean() == pytest.approx(1, rel=0.06)
    np.testing.assert_allclose(summary["cost"], 0.5 * summary["squared_error"] + 0.9 * summary["energy_mj"])


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_device_that_enters_is_new_and_an_absent_one_counts_for_nothing(tmp_path):
    trace = visiting_trace(tmp_path / "t.csv", np.random.default_rng(0))
    effects = PacketLoss(1), Battery(1e9, 0), Drift(1, 1)
    slots, summary = played(Scenario(trace=trace, num_slots=55, max_aoi=2, effects=effects), 1)
    last = np.zeros(slots[0][0].aoi.shape)
    for view, _ in slots:
        last = np.where(view.entered, 1, last + 1) * view.present
        np.testing.assert_array_equal(view.aoi, last)
    assert sum(view.entered.sum() for view, _ in slots) > 5
    expected = summary["squared_error"] + 0.9 * summary["energy_mj"] + 10 * summary["overdue"]
    assert math.isclose(summary["cost"][0], expected[0])


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_device_that_enters_has_drifted_by_one_step(tmp_path):
    trace = visiting_trace(tmp_path / "t.csv", np.random.default_rng(0))
    slots = played(Scenario(trace=trace, num_slots=55, max_aoi=9, effects=[PacketLoss(1), Drift(2, 1)]), 300)[
        0
    ]
    squares = np.concatenate([2 ** (4 * view.features["error_cost"][view.entered]) - 1 for view, _ in slots])
    assert len(squares) > 1500 and squares.mean() == pytest.approx(4, rel=0.1)
