"""Positions, movement, sizes, path loss and fading follow Section IV."""

import numpy as np
import pytest
from scipy import stats

from dt_edge_baselines.bounds.world import foresee
from dt_edge_env import Scenario, Simulator, load_scenario

LEVEL = 1e-3  # the seeds are fixed, so a test passes always or never


def episode(seed=0, **fields):
    return list(foresee(Scenario(**fields), seed))


def fading(seed, **fields):
    return np.array([view.mean_transmit_j / view.transmit_j for view in episode(seed, **fields)])


@pytest.mark.parametrize("area_m", [3, 1000, 100_000])
def test_path_loss_is_within_1e_5_of_float64(area_m):
    for view in episode(area_m=area_m, num_slots=5):
        km = np.linalg.norm(view.device_xy[:, None] - view.server_xy, axis=2).clip(1) / 1000
        unfaded = view.gain * view.transmit_j / view.mean_transmit_j
        np.testing.assert_allclose(unfaded, 10 ** (-(128.1 + 37.6 * np.log10(km)) / 10), rtol=1e-5)


def test_fading_is_exponential_down_to_deep_fades():
    fades = fading(1, num_slots=300, num_servers=80).ravel()
    assert stats.kstest(fades[::5], "expon").pvalue > LEVEL
    for depth in (1e-2, 1e-3, 1e-4, 1e-5):
        assert stats.binomtest(int((fades < depth).sum()), fades.size, -np.expm1(-depth)).pvalue > LEVEL
    assert stats.binomtest(int((fades > 10).sum()), fades.size, np.exp(-10)).pvalue > LEVEL


def test_fading_is_uncorrelated_across_slots_devices_servers_and_seeds():
    fades = np.array([fading(seed, num_slots=70, num_devices=70, num_servers=70) for seed in (7, 8, 9)])
    pairs = [(fades[0], fading(7 + 2**32, num_slots=70, num_devices=70, num_servers=70))]
    pairs += [(fades[:-1], fades[1:]), (fades[0, :35, 35:], fades[0, 35:, :35].swapaxes(0, 1))]
    for axis in (1, 2, 3):
        along = fades.swapaxes(0, axis)
        pairs += [(along[:-lag], along[lag:]) for lag in (1, 2, 16, 64)]
    for a, b in pairs:
        assert abs(np.corrcoef(a.ravel(), b.ravel())[0, 1]) < 4 / np.sqrt(a.size)


def test_a_links_fade_does_not_depend_on_the_size_of_the_network():
    small = fading(3, num_devices=9, num_servers=5, num_slots=4)
    np.testing.assert_allclose(small, fading(3, num_servers=100, num_slots=6)[:4, :9, :5], rtol=1e-6)


def test_the_start_is_uniform():
    view = Simulator(seed=2, num_devices=6000, num_servers=2000).view()
    for values, low, high in [
        *((column, 0, 1000) for column in (*view.device_xy.T, *view.server_xy.T)),
        (view.sync_bits, 2e6, 5e6),
        (view.twin_bits, 5e6, 50e6),
        (view.host, 0, 2000),
    ]:
        assert stats.kstest(values, "uniform", (low, high - low)).pvalue > LEVEL
    correlations = np.corrcoef([*view.device_xy.T, view.sync_bits, view.twin_bits, view.host]) - np.eye(5)
    assert np.abs(correlations).max() < 0.05
    assert (view.aoi == 1).all()


def steps(views):
    """Each step's velocity as a complex number, for the devices that stay off the border."""
    xy = np.array([view.device_xy for view in views])
    inside = ((xy > 2) & (xy < 998)).all(axis=(0, 2))
    return np.diff(xy[:, inside] @ [1, 1j], axis=0) / 0.05


def test_a_random_walk_draws_a_new_direction_and_speed_in_each_slot():
    velocity = steps(episode())
    assert stats.kstest(np.abs(velocity).ravel(), "uniform", (2, 6)).pvalue > LEVEL
    assert stats.kstest(np.angle(velocity).ravel(), "uniform", (-np.pi, 2 * np.pi)).pvalue > LEVEL
    assert abs(np.mean(velocity[1:] * velocity[:-1].conj())) < 1


def test_steady_movement_keeps_its_speed_and_turns_by_a_normal_angle():
    velocity = steps(episode(movement="steady", speed_m_s=(10, 30)))
    assert np.abs(velocity).std(axis=0).max() < 0.01
    assert stats.kstest(np.abs(velocity[0]), "uniform", (10, 20)).pvalue > LEVEL
    assert stats.kstest(np.angle(velocity[1:] / velocity[:-1]).ravel(), "norm", (0, 0.01)).pvalue > LEVEL


@pytest.mark.parametrize("speed", [30, 900])
def test_devices_bounce_like_billiard_balls(speed):
    views = episode(movement="steady", turn_rad=0, area_m=10, speed_m_s=speed, num_slots=40)
    for view in views:
        unfolded = (views[0].device_xy + view.slot * 0.05 * views[0].velocity) % 20
        np.testing.assert_allclose(view.device_xy, np.minimum(unfolded, 20 - unfolded), atol=1e-3)


def test_the_static_scenario_never_changes():
    first, *rest = foresee(load_scenario("static", num_slots=5), 0)
    assert all(np.array_equal(view.gain, first.gain) for view in rest)


def test_seeds_and_their_later_episodes_all_differ():
    starts = []
    for seed in (0, 1, 2**32, 2**64 - 1):
        simulator = Simulator(seed=seed)
        for _ in range(3):
            starts.append(simulator.view().device_xy.tobytes())
            simulator.reset()
    starts += [Simulator().view().device_xy.tobytes() for _ in range(2)]
    assert len(set(starts)) == len(starts)
