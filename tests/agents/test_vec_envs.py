"""The Stable-Baselines3 adapters."""

from unittest.mock import ANY

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import VecNormalize
from support import ENVS, SMALL, env_id, visiting_trace

from dt_edge_agents import DeviceVecEnv, EdgeVecEnv, load_agent
from dt_edge_baselines import evaluate
from dt_edge_baselines.policies import Constant
from dt_edge_env import Scenario


def random_actions(envs):
    return np.array([envs.action_space.sample() for _ in range(envs.num_envs)])


@pytest.mark.parametrize("env", ENVS)
def test_the_native_vec_env_equals_stable_baselines_own(env):
    ours = EdgeVecEnv(env, 4, threads=2, **SMALL)
    theirs = make_vec_env(env_id(env), 4, seed=6, env_kwargs=SMALL | {"render_mode": None})
    ours.seed(6), ours.action_space.seed(0)
    np.testing.assert_array_equal(ours.reset(), theirs.reset())
    for _ in range(30):
        actions = random_actions(ours).astype(np.float32)
        (*a, our_infos), (*b, their_infos) = ours.step(actions), theirs.step(actions)
        assert data_equivalence(tuple(a), tuple(b), exact=True)
        for mine, other in zip(our_infos, their_infos, strict=True):
            if "episode" in other:
                assert mine.pop("episode") == pytest.approx(other.pop("episode") | {"t": ANY}, abs=1e-5)
            assert data_equivalence(mine, other, exact=True)
        assert data_equivalence(tuple(ours.reset_infos), tuple(theirs.reset_infos), exact=True)
    for method in ("get_episode_rewards", "get_episode_lengths", "get_total_steps"):
        np.testing.assert_allclose(ours.env_method(method), theirs.env_method(method), rtol=1e-12)
    ours.close()


@pytest.mark.parametrize("kind", [EdgeVecEnv, DeviceVecEnv])
def test_a_vec_env_answers_as_a_dummy_vec_env_of_monitors_does(kind):
    ours = kind("network", 2, **SMALL)
    theirs = make_vec_env(env_id("network"), ours.num_envs, env_kwargs=SMALL | {"render_mode": None})

    def answers(envs):
        seeds, _ = envs.seed(3), envs.reset()
        envs.set_attr("mine", 7, [-1])
        with pytest.warns(UserWarning, match="rgb_array"):
            pictures = set(envs.get_images()) | set(envs.env_method("render"))
        for call, error in [
            (lambda: envs.get_attr("mine", 0), AttributeError),
            (lambda: envs.env_method("absent"), AttributeError),
            (lambda: envs.get_attr("scenario", [envs.num_envs]), IndexError),
        ]:
            with pytest.raises(error):
                call()
        return [
            (len(seeds), seeds[0], pictures, envs.metadata["render_fps"], envs.get_attr("spec", 1)[0].id),
            (envs.get_attr("mine", -1), envs.get_attr("scenario"), envs.get_attr("render_mode", [0, 1])),
            (envs.has_attr("action_masks"), envs.has_attr("absent")),
            (envs.env_is_wrapped(Monitor), envs.env_is_wrapped(gym.wrappers.ClipReward, 0)),
            envs.env_method("get_wrapper_attr", "scenario", indices=1),
            np.array_equal(envs.get_attr("action_masks", 1)[0](), envs.env_method("action_masks")[1]),
        ]

    assert answers(ours) == answers(theirs)
    with pytest.raises(NotImplementedError, match="frozen scenario"):
        ours.set_attr("area_m", 5)


@pytest.mark.parametrize("kind", [EdgeVecEnv, DeviceVecEnv])
def test_behind_vec_normalize_an_evaluation_has_the_true_returns(kind):
    envs, policy = VecNormalize(kind("network", 2, **SMALL), norm_obs=False), Constant("network", 0)
    if kind is DeviceVecEnv:
        policy.predict = lambda seen, **_: (np.zeros(len(seen), int), None)
    envs.seed(5)
    cost = evaluate(Constant("network", 0), Scenario(**SMALL), [5, 6])["cost"].mean()
    assert evaluate_policy(policy, envs, envs.num_envs)[0] == pytest.approx(-cost * SMALL["num_slots"])


@pytest.mark.parametrize("max_aoi", [5, 30])
def test_a_twins_row_sees_and_pays_what_its_device_does_in_the_environment(max_aoi):
    fields = SMALL | {"movement": "steady", "speed_m_s": 300, "max_aoi": max_aoi}
    rows, whole = DeviceVecEnv("twins", 2, **fields), EdgeVecEnv("twins", 2, **fields)
    rows.seed(1), whole.seed(1), rows.action_space.seed(0)
    by_device, by_slot = rows.reset(), whole.reset()
    for first in [*range(0, 12, max_aoi)] * 2:
        actions, costs = random_actions(rows), 0
        for phase in range(min(max_aoi, 12 - first)):
            seen, agents = (
                by_device.reshape(2, 23, -1)[:, phase::max_aoi],
                np.zeros((2, whole.action_space.n)),
            )
            np.testing.assert_array_equal(seen, by_slot.reshape(2, -1, seen.shape[2])[:, : seen.shape[1]])
            agents[:, : seen.shape[1]] = actions.reshape(2, 23)[:, phase::max_aoi]
            by_slot, _, ended, infos = whole.step(agents)
            costs += np.concatenate([info["device_cost"] for info in infos])
        by_device, rewards, dones, row_infos = rows.step(actions)
        np.testing.assert_allclose(rewards, -costs, rtol=1e-6)
        assert (dones == ended[0]).all()
        assert row_infos[23].get("summary") == infos[1].get("summary")


@pytest.mark.parametrize("congestion", [False, True])
def test_a_schedule_row_is_its_devices_part_of_the_environment(congestion):
    rows, whole = (
        DeviceVecEnv("schedule", 2, congestion=congestion, **SMALL),
        EdgeVecEnv("schedule", 2, **SMALL),
    )
    rows.seed(1), whole.seed(1), rows.action_space.seed(0)
    rows.reset(), whole.reset()
    for _ in range(30):
        actions = random_actions(rows)
        (observations, rewards, _, _), (expected, _, _, infos) = (
            rows.step(actions),
            whole.step(actions.reshape(2, -1)),
        )
        np.testing.assert_array_equal(observations.ravel(), expected.ravel())
        costs = [info["device_cost"] + congestion * info["congestion_cost"] for info in infos]
        np.testing.assert_allclose(rewards, -np.ravel(costs), rtol=1e-6)


@pytest.mark.filterwarnings("ignore:.*the device is absent")
@pytest.mark.parametrize("on_a_trace", [False, True])
@pytest.mark.parametrize("env", ["twins", "schedule", "network"])
def test_evaluate_policy_gives_the_networks_mean(tmp_path, env, on_a_trace):
    scenario = Scenario(**SMALL)
    if on_a_trace:
        trace = visiting_trace(tmp_path / "trace.csv", np.random.default_rng(0))
        scenario = Scenario(trace=trace, num_servers=7, max_aoi=5, num_slots=20)
    agent = load_agent(f"campus-{env}")
    envs = DeviceVecEnv(env, 1, scenario, congestion=env != "twins")
    envs.reset()
    envs.step(random_actions(envs))  # of an episode that must not count
    envs.seed(5)
    whole = EdgeVecEnv(env, 1, scenario)
    whole.seed(5)
    expected = evaluate_policy(agent, whole, 1)[0]
    assert expected < 0
    assert evaluate_policy(agent, envs, 2)[0] == pytest.approx(expected)
    assert envs.env_method("get_episode_lengths", indices=0) == [[envs.episode_steps]]


@pytest.mark.parametrize("kind", [EdgeVecEnv, DeviceVecEnv])
def test_a_vec_env_draws_its_networks_and_keeps_its_scenario(kind):
    envs = kind("twins", 2, render_mode="rgb_array", **SMALL)
    single = make_vec_env(env_id("twins"), 1, seed=4, env_kwargs=SMALL)
    envs.seed(3), envs.reset(), single.reset()
    np.testing.assert_array_equal(envs.get_images()[1], single.get_images()[0])
    assert envs.render().shape == (2 * 608, 640, 3)
    with pytest.raises(AttributeError, match="cannot be changed"):
        envs.scenario = envs.scenario.replace(area_m=9)
    with pytest.raises(ValueError, match="cannot change area_m"):
        envs.set_options({"area_m": 9})


def test_the_device_view_refuses_what_does_not_fit():
    with pytest.raises(ValueError, match="Use EdgeVecEnv"):
        DeviceVecEnv("migrate")
    rows = DeviceVecEnv("twins", 1, **SMALL)
    rows.reset()
    for actions in (np.zeros(5), np.full((23, 1), 2)):
        with pytest.raises(ValueError, match="action"):
            rows.step(actions)
