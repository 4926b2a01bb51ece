"""A user's own scheduler, and the paper's corollaries."""

import copy

import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from support import SHAPES, shaped

import dt_edge_env
from dt_edge_baselines import NeverMigrate, play
from dt_edge_env import Decision, InfeasibleDecisionError, Simulator, reference


@pytest.mark.parametrize("shape", SHAPES)
def test_any_feasible_decisions_are_booked_as_the_paper_says(shape):
    rng, simulator = np.random.default_rng(0), Simulator(shaped(shape, num_slots=25), seed=1)
    devices, servers, _ = shape
    views, outcomes = [], []
    while not simulator.done:
        view = simulator.view()
        others = rng.permutation(np.setdiff1d(np.arange(devices), view.scheduled))[: rng.integers(3)]
        chosen, server = np.append(view.scheduled, others)[:servers], np.full(devices, -1)
        server[chosen] = rng.permutation(servers)[: len(chosen)]
        host = np.where(rng.random(devices) < 0.2, rng.integers(servers, size=devices), view.host)
        views.append(view)
        outcomes.append(simulator.step(Decision(server, host)))
        assert np.array_equal(outcomes[-1].server, server)
    slots = [reference.play_slot(v, o.server, o.host) for v, o in zip(views, outcomes, strict=True)]
    aoi = np.array([np.ones(devices), *(slot.next_aoi for slot in slots[:-1])])
    energy = np.array([sum(slot[:3]) for slot in slots])
    np.testing.assert_array_equal([v.aoi for v in views], aoi)
    np.testing.assert_allclose([o.cost for o in outcomes], [slot.cost for slot in slots], rtol=1e-12)
    summary = simulator.summary()
    assert summary["energy_mj"] == pytest.approx(energy.mean() * 1e3, rel=1e-12)
    assert summary["peak_aoi"] == aoi.max()
    assert summary["migrations"] == np.count_nonzero(
        np.diff([views[0].host, *(o.host for o in outcomes)], axis=0)
    )


@pytest.mark.parametrize(
    ("server", "host", "message"),
    [
        ([0, 0, 1], [0, 0, 0], r"C2.*\[0, 1\].*server 0"),
        ([0, 1, -1], [1, 1, 1], r"C4.*\[2\]"),
        ([0, 1, 3], [0, 0, 0], r"C1.*server\[2\] is 3"),
        ([0, 1, -2], [0, 0, 0], "C1"),
        ([0.0, 1.0, np.nan], [0, 0, 0], "C1.*integers"),
        ([0, 1, 2], [0, -1, 0], r"C3.*host\[1\]"),
        ([0, 1, 2], [0, 0], "C3"),
    ],
)
def test_an_infeasible_decision_names_its_constraint_and_changes_nothing(server, host, message):
    simulator = Simulator(shaped((3, 3, 1)), seed=0)
    twin = copy.deepcopy(simulator)
    with pytest.raises(InfeasibleDecisionError, match=message):
        simulator.step(Decision(server, host))
    good = Decision([2, 1, 0], [1, 1, 1])
    assert simulator.step(good).cost == twin.step(good).cost
    assert simulator.summary() == twin.summary()


def test_the_last_slot_needs_no_sync_and_nothing_follows_it():
    simulator = Simulator(shaped((2, 1, 3), num_slots=3), seed=0)
    idle = Decision([-1, -1], [0, 0])
    for _ in range(3):
        simulator.step(idle)
    assert simulator.summary()["peak_aoi"] == 3
    with pytest.raises(ResetNeeded):
        simulator.step(idle)
    with pytest.raises(ValueError, match="before the first slot"):
        simulator.place_twins([0, 0])


@pytest.mark.parametrize(("servers", "max_aoi"), [(1, 1), (3, 4), (10, 20)])
def test_simulation_confirms_corollary_3(servers, max_aoi):
    scenario = shaped((servers * max_aoi, servers, max_aoi), num_slots=max_aoi)
    total = sum(view.aoi.sum() for view, _ in play(NeverMigrate(), scenario))
    assert total == dt_edge_env.cycle_aoi_sum(servers, max_aoi)


def test_corollaries_1_and_4():
    assert dt_edge_env.is_feasible(12, 3, 4)
    assert not dt_edge_env.is_feasible(13, 3, 4)
    assert dt_edge_env.is_slot_feasible([4, 4, 3], 2, 4)
    assert not dt_edge_env.is_slot_feasible([4, 4, 4], 2, 4)


def test_the_optimal_power_fills_the_slot_exactly():
    power = dt_edge_env.optimal_power_w([2e6, 5e6], 1e-10, bandwidth_hz=1e7, slot_s=0.05, noise_w=4e-14)
    np.testing.assert_allclose(0.05 * 1e7 * np.log2(1 + 1e-10 * power / 4e-14), [2e6, 5e6])
