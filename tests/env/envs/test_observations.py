"""Observations and per-device actions mean what the manual says."""

import copy
from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment
from support import SHAPES, env_id, shaped

from dt_edge_env import feature_names, reference


def level(x):
    return np.sign(x) * np.minimum(np.log2(1 + np.abs(x)) / 4, 4)


def named(env, observation):
    return dict(zip(feature_names(env), observation.reshape(-1, len(feature_names(env))).T, strict=True))


def test_migrate_shows_both_quotes_and_the_bill():
    env, bill_mj = gym.make("DTEdge/Migrate-v0"), 0.0
    observation, _ = env.reset(seed=0)
    for slot in range(30):
        seen = named("migrate", observation)
        stay, migrate = (copy.deepcopy(env).step(action)[4] for action in (0, 1))
        expected = {
            "stay_transmit": stay["transmit_mj"],
            "stay_backhaul": stay["backhaul_mj"],
            "migrate_transmit": migrate["transmit_mj"],
            "migration": migrate["migration_mj"],
            "bill": bill_mj,
            "premium": migrate["energy_mj"] - stay["energy_mj"],
        }
        for name, mj in expected.items():
            assert seen[name] == pytest.approx(level(mj * 20), abs=1e-5)
        assert seen["time_left"] == pytest.approx(1 - slot / 100)
        assert seen["syncs_left"] == pytest.approx(level(len(range(slot + 20, 100, 20))))
        action = int(slot % 7 == 6)
        observation, bill_mj = env.step(action)[0], (bill_mj + stay["backhaul_mj"]) * (1 - action)


@pytest.mark.parametrize("env", ["twins", "schedule"])
@pytest.mark.parametrize("shape", SHAPES)
def test_devices_see_their_own_links_and_get_their_own_costs(env, shape):
    made = gym.make(env_id(env), scenario=shaped(shape, num_slots=20, movement="steady"))
    made.action_space.seed(0)
    observation, _ = made.reset(seed=2)
    views, outcomes, costs = [], [], []
    for _ in range(20):
        view, seen = made.unwrapped.view(), named(env, observation)
        observation, _, _, _, info = made.step(made.action_space.sample())
        outcome, devices = made.unwrapped.outcome(), view.scheduled if env == "twins" else np.arange(shape[0])
        moved = (outcome.host != view.host)[devices]
        for name, joules, rows in [
            ("transmit_host", view.transmit_j[devices, view.host[devices]], ...),
            ("mean_host", view.mean_transmit_j[devices, view.host[devices]], ...),
            ("transmit_best", view.transmit_j[devices].min(axis=1), ...),
            ("backhaul_price", view.backhaul_j[devices], ...),
            ("migration_price", view.migration_j[devices], ...),
            ("transmit_target", view.transmit_j[devices, outcome.host[devices]], moved),
        ]:
            np.testing.assert_allclose(seen[name][: len(devices)][rows], level(joules * 1e3)[rows], atol=1e-5)
        assert not any(column[len(devices) :].any() for column in seen.values())
        views.append(view), outcomes.append(outcome), costs.append(info["device_cost"])
    booked = [reference.play_slot(v, o.server, o.host) for v, o in zip(views, outcomes, strict=True)]
    np.testing.assert_allclose(costs, [slot.device_cost for slot in booked], rtol=1e-11)


def test_twins_moves_exactly_the_chosen_twins_and_then_solves_p3_2():
    env, moves = gym.make("DTEdge/Twins-v0", scenario="vehicles"), 0
    env.action_space.seed(0)
    observation, _ = env.reset(seed=0)
    for _ in range(50):
        view, action, can_move = (
            env.unwrapped.view(),
            env.action_space.sample(),
            named("twins", observation)["can_move"],
        )
        observation = env.step(action)[0]
        outcome, due = env.unwrapped.outcome(), view.scheduled
        np.testing.assert_array_equal(
            np.flatnonzero(outcome.host != view.host), due[(action * can_move) == 1]
        )
        servers = reference.cheapest_matching(replace(view, host=outcome.host), due, view.backhaul_j)
        np.testing.assert_array_equal(outcome.server, servers)
        moves += np.count_nonzero(outcome.host != view.host)
    assert moves > 50


def test_schedule_gives_the_servers_to_the_bids_that_gain_the_most():
    env, rng = gym.make("DTEdge/Schedule-v0", max_aoi=200), np.random.default_rng(0)
    env.reset(seed=0)
    for _ in range(40):
        view, action = (
            env.unwrapped.view(),
            np.stack([rng.uniform(-0.5, rng.random(), 200), -np.ones(200)], axis=1),
        )
        env.step(action.ravel().astype(np.float32))
        server, bid_j = env.unwrapped.outcome().server, 1e-4 * (10 ** (4 * action[:, 0].clip(0)) - 1)
        gain = (
            bid_j[:, None]
            - view.transmit_j
            - view.backhaul_j[:, None] * (np.arange(40) != view.host[:, None])
        )
        best = gain.clip(0)[linear_sum_assignment(gain.clip(0), maximize=True)].sum()
        assert gain[server >= 0, server[server >= 0]].sum() == pytest.approx(best, rel=1e-4, abs=1e-9)


def test_a_full_bid_syncs_at_any_price():
    env = gym.make("DTEdge/Schedule-v0", area_m=30_000)
    env.reset(seed=0)
    action = np.full((200, 2), -1, np.float32)
    action[::5, 0] = 1
    env.step(action.ravel())
    np.testing.assert_array_equal(np.flatnonzero(env.unwrapped.outcome().server >= 0), np.arange(0, 200, 5))
