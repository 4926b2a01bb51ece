"""The batched simulator, its views, the matching and the deadline guard."""

import copy
import dataclasses
import itertools
import pickle

import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment
from support import random_scenario, visiting_trace

from dt_edge_env import BatchSimulator, Decision, InfeasibleDecisionError, Outcome, Scenario, Simulator, match

FIELDS = "slot aoi host transmit_j mean_transmit_j sync_bits twin_bits device_xy velocity server_xy entered"
FIELDS += " backhaul_j migration_j present gain usable room hops"


def cheapest_turns(view):
    """The cyclic schedule. One twin in each network follows its device, if there is room."""
    links, server, host = view.links(view.scheduled), np.full_like(view.host, -1), view.host.copy()
    chosen = match(np.where(links.usable, links.transmit_j, np.inf))
    for network, turn in np.argwhere(chosen >= 0):
        device, used = view.scheduled[network, turn], chosen[network, turn]
        server[network, device] = used
        if turn == 0 and view.room[network, used] > 0:
            host[network, device] = used
    return Decision(server, host)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_batch_is_its_single_networks_and_its_views_stay_valid(tmp_path):
    rng = np.random.default_rng(0)
    scenarios = [random_scenario(rng, limits=i % 2) for i in range(14)]
    scenarios.append(Scenario(trace=visiting_trace(tmp_path / "t.csv", rng), num_slots=40, shadowing_db=4))
    for scenario in scenarios:
        batch, single, pairs = BatchSimulator(scenario, [7, 3]), Simulator(scenario, seed=3), []
        while not batch.done:
            view, own = batch.view(), single.view()
            pairs += [(view, 1, own), (own.as_batch(), 0, own)]
            decision = cheapest_turns(view)
            outcomes, outcome = batch.step(decision), single.step((decision.server[1], decision.host[1]))
            for field in dataclasses.fields(Outcome):
                if field.name != "actions":  # there are none
                    np.testing.assert_array_equal(
                        getattr(outcomes, field.name)[1], getattr(outcome, field.name)
                    )
            assert outcomes.device_energy_j[1].sum() == pytest.approx(
                outcome.transmit_j + outcome.backhaul_j + outcome.migration_j
            )
        assert {name: values[1] for name, values in batch.summary().items()} == single.summary()
        batch.reset()
        for view, row, own in pairs[:20] + pairs[-10:]:
            for name in FIELDS.split():
                np.testing.assert_array_equal(getattr(view, name)[row], getattr(own, name), name)
            np.testing.assert_array_equal(view.scheduled[row][view.scheduled[row] >= 0], own.scheduled)


def test_one_infeasible_network_stops_all_and_is_named():
    simulator = BatchSimulator("paper", range(3))
    server, host = cheapest_turns(simulator.view())
    server[2, 1] = server[2, 0]
    with pytest.raises(InfeasibleDecisionError, match="network 2, slot 0: C2"):
        simulator.step((server, host))
    with pytest.raises(InfeasibleDecisionError, match="3 x 200 integers"):
        simulator.step((server[0], host))
    assert not simulator.view().slot.any()
    with pytest.raises(ValueError, match="between 0 and 199"):
        simulator.view().links([[200]] * 3)


@pytest.mark.parametrize("servers", [1, 5, 17])
def test_match_against_scipy(servers):
    rng = np.random.default_rng(servers)
    for trial in range(60):
        rows = int(rng.integers(1, 3 * servers + 1))
        weights = rng.normal(size=(4, rows, servers)).astype([np.float32, np.float64][trial % 2])
        weights[rng.random(weights.shape) < rng.choice([0, 0.3, 0.9])] = np.inf
        limit = np.where(rng.random((4, rows)) < rng.choice([0, 0.5, 1]), np.inf, rng.normal(size=(4, rows)))
        for own, stake, chosen in zip(weights, limit.clip(max=1e5), match(weights, limit), strict=True):
            full = np.hstack([own, np.where(np.eye(rows), stake, np.inf)])
            assert len(set(chosen[chosen >= 0])) == (chosen >= 0).sum()
            paid = np.where(chosen >= 0, own[range(rows), chosen], stake).sum()
            assert paid == pytest.approx(full[linear_sum_assignment(full)].sum(), abs=1e-7)


def test_match_takes_one_network_gives_prices_and_refuses_nan():
    chosen, prices = match([[1, 9], [2, 5]], prices=True)
    assert (chosen.tolist(), prices.tolist()) == ([0, 1], [3, 0])
    with pytest.raises(ValueError, match="network 1 has a NaN"):
        match([[[1.0]], [[np.nan]]])
    with pytest.raises(ValueError, match="limit must be"):
        match(np.ones((2, 3, 4)), np.ones(5))


def test_the_guard_names_the_fewest_devices_that_keep_the_limit():
    rng = np.random.default_rng(0)
    simulator = BatchSimulator("paper", range(6), num_devices=7, num_servers=2, max_aoi=4, num_slots=20)

    def is_safe(aoi, synced, left):
        waiting = np.delete(4 - aoi, synced)
        return all((waiting <= slack).sum() <= 2 * slack for slack in range(min(4, left - 1)))

    while not simulator.done:
        view = simulator.view()
        must = view.must_sync(rng.random((6, 7)))
        for aoi, chosen in zip(view.aoi, map(np.flatnonzero, must), strict=True):
            assert is_safe(aoi, chosen, 20 - view.slot[0])
            fewer = itertools.combinations(range(7), len(chosen) - 1) if len(chosen) else ()
            assert not any(is_safe(aoi, list(synced), 20 - view.slot[0]) for synced in fewer)
        simulator.step((match(view.transmit_j, np.where(must, np.inf, 0)), view.host))


@pytest.mark.parametrize("bids_j", [[0], [0, 1e-3, 1]])
@pytest.mark.parametrize(("strict", "limit", "kept"), [(10, 3, True), (50, 4, True), (150, 2, False)])
def test_the_guard_keeps_own_limits_while_servers_suffice_and_the_scenarios_always(
    bids_j, strict, limit, kept
):
    simulator, rng = BatchSimulator("campus", range(4), num_slots=30), np.random.default_rng(0)
    limits, late = np.where(np.arange(200) < strict, limit, 10), 0
    while not simulator.done:
        view, bids = simulator.view(), rng.choice(bids_j, (4, 200)) * (limits < 10)
        late += (view.aoi > limits).sum()
        must = view.must_sync(bids, limits)
        simulator.step((match(view.transmit_j, np.where(must, np.inf, bids)), view.host))
    assert (late == 0) == kept


@pytest.mark.parametrize("penalty", [1e9, 1e11, 1e30])
@pytest.mark.parametrize("share", [0.3, 0.8])
@pytest.mark.parametrize("shape", [(20, 8), (60, 17)])
def test_match_is_optimal_beside_huge_weights(shape, share, penalty):
    rng = np.random.default_rng(0)
    small, forbidden = rng.uniform(0, 1e-3, (40, *shape)), rng.random((40, *shape)) < share
    for plain, chosen in zip(
        np.where(forbidden, 1, small), match(np.where(forbidden, penalty, small)), strict=True
    ):
        paid = plain[chosen >= 0, chosen[chosen >= 0]].sum()
        assert paid == pytest.approx(plain[linear_sum_assignment(plain)].sum(), abs=1e-12)


def test_match_is_optimal_beside_huge_weights_that_differ():
    rng = np.random.default_rng(0)
    weights = rng.uniform(0, 1e-3, (40, 30, 8)) * rng.choice([1, 1, 1e14, 1e25], (40, 30, 8))
    for own, chosen in zip(weights, match(weights), strict=True):
        assert own[chosen >= 0, chosen[chosen >= 0]].sum() == pytest.approx(
            own[linear_sum_assignment(own)].sum()
        )


def test_one_networks_view_and_outcome_are_plain_records():
    simulator = Simulator("city", seed=0)
    view = simulator.view()
    outcome = simulator.step((np.where(np.arange(200) == 0, view.transmit_j[0].argmin(), -1), view.host))
    for copied in (copy.deepcopy(view), pickle.loads(pickle.dumps(view)), dataclasses.replace(view)):
        np.testing.assert_array_equal(copied.usable, view.usable)
    view.sync_bits[0] = 0
    assert view.backhaul_j[0] == 0 < simulator.view().backhaul_j[0]
    assert Outcome(*dataclasses.astuple(outcome)[:4], 1.0, 2.0, 3.0, 4.0).cost == 4
    assert pickle.loads(pickle.dumps(outcome)).as_batch().cost.tolist() == [outcome.cost]
