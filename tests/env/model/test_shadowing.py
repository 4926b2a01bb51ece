"""Shadowing's statistics, and how often a power cap leaves a device with no link."""

import numpy as np
import pytest
from scipy import stats

from dt_edge_env import BatchSimulator, Decision


def shadows_db(seeds=range(20), slots=0, **fields):
    """[world, device, server]"""
    means = []
    for shadowing_db in (8, 0):
        simulator = BatchSimulator("paper", seeds, shadowing_db=shadowing_db, overdue_cost=0, **fields)
        for _ in range(slots):
            host = simulator.view().host
            simulator.step(Decision(np.full_like(host, -1), host))
        means.append(simulator.view().mean_transmit_j.astype(float))
    return 10 * np.log10(means[0] / means[1])


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(("distance_m", "way"), [(50, (1, 0)), (20, (0.6, 0.8))])
def test_deviation_and_correlation(distance_m, way):
    points = np.random.default_rng(0).uniform(0, 900, (100, 2))
    places = np.concatenate([points + share * distance_m * np.array(way) for share in (0, 1, 0.02)])
    here, there, beside = np.split(shadows_db(devices=places, shadowing_m=distance_m), 3, axis=1)
    assert here.std() == pytest.approx(8, rel=0.02) and abs(here.mean()) < 0.15
    assert np.corrcoef(here.ravel(), there.ravel())[0, 1] == pytest.approx(1 / np.e, abs=0.03)
    assert np.corrcoef(here.ravel(), beside.ravel())[0, 1] > 0.99
    assert stats.kstest(here[:, ::20].ravel() / 8, "norm").pvalue > 1e-3
    for a, b in ((here[..., :-1], here[..., 1:]), (here[..., :24], here[..., 16:]), (here[:-1], here[1:])):
        assert abs(np.corrcoef(a.ravel(), b.ravel())[0, 1]) < 0.02  # other servers, other episodes


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_it_is_a_function_of_place_alone():
    a, b = np.random.default_rng(1).uniform(0, 1000, (2, 30, 2))
    trace = np.array([a, b, a[::-1]])
    first, _, last = (shadows_db([5], slots, trace=trace, num_servers=70) for slots in range(3))
    np.testing.assert_allclose(last, first[:, ::-1], atol=1e-4)


def test_it_multiplies_a_given_mean_gain():
    np.testing.assert_allclose(
        shadows_db([0], mean_gain=np.full((200, 40), 1e-9)), shadows_db([0]), atol=1e-3
    )


@pytest.mark.parametrize(("shadowing_db", "in_a_slot", "in_ten"), [(0, 0.025, 0.004), (8, 0.008, 0.0007)])
def test_the_share_of_devices_with_no_link(shadowing_db, in_a_slot, in_ten):
    simulator = BatchSimulator(
        "paper", range(600), max_power_w=0.2, movement="none", shadowing_db=shadowing_db
    )
    cut_off = []
    for _ in range(10):
        view = simulator.view()
        cut_off.append(~view.usable.any(axis=2))
        simulator.step(Decision(np.full_like(view.host, -1), view.host))
    by_the_formula = np.prod(-np.expm1(-view.mean_transmit_j / 0.05 / 0.2), axis=2)
    assert np.mean(cut_off) == pytest.approx(by_the_formula.mean(), rel=0.03)
    assert np.mean(cut_off) == pytest.approx(in_a_slot, rel=0.15)
    assert np.all(cut_off, axis=0).mean() == pytest.approx(in_ten, rel=0.35)
