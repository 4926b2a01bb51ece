"""DTEdge/Network-v0, against its description in the manual."""

import copy

import gymnasium as gym
import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment
from support import random_scenario, visiting_trace

from dt_edge_agents import DeviceVecEnv, EdgeVecEnv
from dt_edge_env import Scenario, feature_names, load_scenario

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
PREMIUMS = np.array([0, 0.1, 0.3, 1, 3, 10, 30, 1000])


def level(x):
    return np.minimum(np.log2(1 + np.asarray(x, float)) / 4, 4)


def ways_j(view, host):
    return np.where(view.usable, view.transmit_j + view.backhaul_j[:, None] * view.hops[:, host].T, np.inf)


def slots(scenario, count=25):
    """The environment before each step, with its observation and info and the random action that follows."""
    env, rng = gym.make("DTEdge/Network-v0", scenario=scenario).unwrapped, np.random.default_rng(0)
    observation, info = env.reset(seed=1)
    for _ in range(min(count, scenario.num_slots)):
        devices = scenario.num_devices
        action = rng.integers(8, size=devices) * (rng.random(devices) < 0.4) + 8 * rng.integers(
            6, size=devices
        ) * (rng.random(devices) < 0.3)
        yield env, observation.reshape(devices, -1), info, action
        observation, _, _, _, info = env.step(action)


@pytest.fixture
def scenarios(tmp_path):
    rng = np.random.default_rng(5)
    leaving = load_scenario(
        "city", trace=visiting_trace(tmp_path / "t.csv", rng), num_servers=4, twins_per_server=3, num_slots=40
    )
    return [
        load_scenario("city"),
        load_scenario("campus"),
        leaving,
        *(random_scenario(rng, i % 2) for i in range(10)),
    ]


def test_every_feature(scenarios):
    for scenario in scenarios:
        for env, observation, info, _ in slots(scenario, 6):
            view, unit, devices = env.view(), scenario.energy_unit_j, np.arange(scenario.num_devices)
            way_j, speed = ways_j(view, view.host).min(axis=1), np.hypot(*view.velocity.T)
            expected = {
                "present": 1,
                "can_sync": np.isfinite(way_j),
                "aoi": np.minimum(view.aoi / scenario.max_aoi, 4),
                "slots_left": level(scenario.num_slots - view.slot),
                "backhaul_price": level(view.backhaul_j / unit),
                "migration_price": level(view.migration_j / unit),
                "speed": level(speed),
                "sync_energy": level(way_j / unit),
            }
            offered = np.where(
                (view.room > 0) & (np.arange(scenario.num_servers) != view.host[:, None]),
                view.mean_transmit_j,
                np.inf,
            )
            best = np.sort(np.pad(offered, ((0, 0), (0, 5)), constant_values=np.inf))[:, :5]
            shown = np.where(info["candidates"] >= 0, offered[devices[:, None], info["candidates"]], np.inf)
            np.testing.assert_allclose(shown[view.present], best[view.present], rtol=2e-5)
            twins = np.bincount(view.host[view.present], minlength=scenario.num_servers)
            for place, server in enumerate([view.host, *info["candidates"].T]):
                way = view.server_xy[server] - view.device_xy
                distance = np.maximum(np.hypot(*way.T), scenario.min_distance_m)
                facts = {
                    "transmit": np.where(
                        view.usable[devices, server], level(view.transmit_j[devices, server] / unit), 4
                    ),
                    "mean": level(view.mean_transmit_j[devices, server] / unit),
                    "distance": level(distance),
                    "approach": (way * view.velocity).sum(axis=1) / (distance * speed + 1e-20),
                    "twins": level(np.maximum(twins[server] - (place == 0), 0)),
                } | ({"hops": level(view.hops[view.host, server])} if place else {})
                prefix = f"candidate{place}" if place else "host"
                expected |= {f"{prefix}_{name}": values * (server >= 0) for name, values in facts.items()}
            for name, seen in zip(feature_names("network"), observation.T, strict=True):
                if not name.endswith(("host_price", *(f"{place}_price" for place in range(6)))):
                    np.testing.assert_allclose(seen, expected[name] * view.present, atol=1e-4, err_msg=name)


def test_twins_move_while_room_lasts_and_one_matching_gains_the_most(scenarios):
    for scenario in scenarios[:3]:
        for env, _, info, action in slots(scenario.replace(overdue_cost=1)):
            view, stepped = env.view(), copy.deepcopy(env)
            host, room = view.host.copy(), view.room.copy()
            for device in np.flatnonzero(action >= 8):
                if (server := info["candidates"][device, action[device] // 8 - 1]) >= 0 and room[server] > 0:
                    host[device], room[server] = server, room[server] - 1
            forced, outcome = stepped.step(action)[4]["forced"], stepped.outcome()
            np.testing.assert_array_equal(outcome.host, host)
            energy_j = ways_j(view, host)
            bids_j = energy_j.min(axis=1).clip(max=1e9) + PREMIUMS[action % 8] * 1e-3
            gains_j = np.maximum(bids_j[:, None] - energy_j, 0) * (action % 8 > 0)[:, None]
            won = np.flatnonzero(outcome.server >= 0)
            assert gains_j[won, outcome.server[won]].sum() == pytest.approx(
                gains_j[linear_sum_assignment(-gains_j)].sum(), abs=2e-5
            )
            assert (action[won] % 8 > 0).all() and not forced.any()


def test_a_masked_action_does_what_its_valid_part_does(scenarios):
    masked_out = 0
    for scenario in scenarios[2:]:
        for env, _, info, action in slots(scenario, 8):
            mask, view = env.action_masks().reshape(-1, 6, 8), env.view()
            may_go = np.insert(info["candidates"] >= 0, 0, True, axis=1)
            may_bid = view.usable.any(axis=1)[:, None] | (np.arange(8) == 0)
            np.testing.assert_array_equal(mask, may_go[:, :, None] & may_bid[:, None])
            devices, (destination, bid) = np.arange(len(action)), np.divmod(action, 8)
            valid = 8 * destination * may_go[devices, destination] + bid * may_bid[devices, bid]
            masked_out += (valid != action).sum()
            first, second = (copy.deepcopy(env).step(one) for one in (action, valid))
            assert first[1] == second[1] and np.array_equal(first[0], second[0])
    assert masked_out > 20


def test_every_adapter_has_the_masks_and_no_other_environment():
    scenario = Scenario(num_devices=9, num_servers=3, max_power_w=0.2)
    single, vector = (
        gym.make("DTEdge/Network-v0", scenario=scenario),
        gym.make_vec("DTEdge/Network-v0", 2, scenario=scenario),
    )
    single.reset(seed=1), vector.reset(seed=0)
    np.testing.assert_array_equal(vector.action_masks()[1], single.get_wrapper_attr("action_masks")())
    for envs in (EdgeVecEnv("network", 2, scenario), DeviceVecEnv("network", 2, scenario)):
        envs.seed(0), envs.reset()
        masks = np.stack(envs.env_method("action_masks"))
        assert envs.has_attr("action_masks") and len(masks) == envs.num_envs
        np.testing.assert_array_equal(masks.reshape(2, -1), vector.action_masks())
    assert envs.action_space == gym.spaces.Discrete(48)
    assert not EdgeVecEnv("migrate").has_attr("action_masks") and not gym.make(
        "DTEdge/Twins-v0"
    ).has_wrapper_attr("action_masks")
