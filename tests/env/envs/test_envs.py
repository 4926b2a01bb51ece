"""The Gymnasium contract, for every registered environment."""

import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from gymnasium.utils.env_checker import check_env, data_equivalence
from stable_baselines3.common.env_checker import check_env as sb3_check_env
from support import ENVS, SMALL, env_id

from dt_edge_env import Simulator, feature_names

pytestmark = pytest.mark.parametrize("env", ENVS)


def make(env, **options):
    made = gym.make(env_id(env), **SMALL | options)
    made.action_space.seed(0)
    return made


def make_vec(env, rows, **options):
    made = gym.make_vec(env_id(env), num_envs=rows, **SMALL | options)
    made.action_space.seed(0)
    return made


def test_both_libraries_checkers_pass(env):
    registered = {name for name in gym.registry if name.startswith("DTEdge/")}
    assert registered - {"DTEdge/Control-v0"} == set(map(env_id, ENVS))  # which has its own tests
    check_env(gym.make(env_id(env)).unwrapped)
    sb3_check_env(gym.make(env_id(env)))


def test_the_return_is_minus_t_times_the_cost_and_info_names_its_parts(env):
    made, rewards = make(env), []
    made.reset(seed=0)
    for slot in range(12):
        _, reward, terminated, truncated, info = made.step(made.action_space.sample())
        rewards.append(reward)
        assert (type(reward), terminated, truncated) == (float, slot == 11, False)
        assert info["energy_mj"] == pytest.approx(
            info["transmit_mj"] + info["backhaul_mj"] + info["migration_mj"]
        )
        assert -reward == pytest.approx(0.1 * info["aoi"] + 0.9 * info["energy_mj"])
    assert sum(rewards) == pytest.approx(-12 * info["summary"]["cost"])
    with pytest.raises(ResetNeeded, match="has ended"):
        made.step(made.action_space.sample())


def test_an_action_is_a_decision_on_the_simulators_world(env):
    made, simulator = make(env, movement="steady"), Simulator(seed=3, movement="steady", **SMALL)
    made.reset(seed=3)
    while not simulator.done:
        np.testing.assert_array_equal(made.unwrapped.view().gain, simulator.view().gain)
        reward, outcome = made.step(made.action_space.sample())[1], made.unwrapped.outcome()
        assert simulator.step((outcome.server, outcome.host)).cost == -reward


def test_the_native_vector_env_equals_gymnasiums_own(env):
    native, plain = make_vec(env, 5), make_vec(env, 5, vectorization_mode="sync")
    assert type(native).__module__.startswith("dt_edge_env")
    assert (native.observation_space, native.action_space) == (plain.observation_space, plain.action_space)
    mask = np.array([True, False, False, True, False])
    resets = {
        0: {"seed": 9},
        5: {"mask": mask},
        12: {"mask": ~mask, "seed": 70},
        40: {"seed": [3, None, 1, 1, 8]},
    }
    for step in range(60):
        if reset := resets.get(step):
            options = {"reset_mask": reset["mask"]} if "mask" in reset else {}
            ours, theirs = (
                envs.reset(seed=reset.get("seed"), options=dict(options)) for envs in (native, plain)
            )
            assert data_equivalence(ours, theirs, exact=True)
        actions = native.action_space.sample()
        assert data_equivalence(native.step(actions), plain.step(actions), exact=True)


def test_batch_size_and_threads_change_nothing(env):
    wide = [make_vec(env, 70, threads=threads) for threads in (1, 2, 5)]
    narrow = make_vec(env, 3)
    narrow.reset(seed=150)
    for envs in wide:
        envs.reset(seed=100)
    for _ in range(200):
        actions = wide[0].action_space.sample()
        first, *others = (envs.step(actions) for envs in wide)
        assert all(data_equivalence(first, other, exact=True) for other in others)
        assert data_equivalence(
            narrow.step(actions[50:53])[:3], tuple(part[50:53] for part in first[:3]), exact=True
        )
    for envs in wide:
        envs.close()


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda made: pickle.loads(pickle.dumps(made))])
@pytest.mark.parametrize("rows", [None, 20])
def test_a_copy_taken_mid_episode_goes_on_identically(env, clone, rows):
    made = make_vec(env, rows, threads=2) if rows else gym.wrappers.Autoreset(make(env))
    made.reset(seed=1)
    for _ in range(5):
        made.step(made.action_space.sample())
    twin, actions = clone(made), [made.action_space.sample() for _ in range(30)]
    results = [made.step(action) for action in actions]
    assert all(
        data_equivalence(twin.step(a), result, exact=True) for a, result in zip(actions, results, strict=True)
    )


@pytest.mark.parametrize("rows", [None, 2])
def test_later_steps_leave_earlier_results_alone(env, rows):
    made = make_vec(env, rows) if rows else make(env)
    results = [made.reset(seed=0), made.step(made.action_space.sample())]
    kept = copy.deepcopy(results)
    made.step(made.action_space.sample())
    assert all(data_equivalence(*pair, exact=True) for pair in zip(results, kept, strict=True))


@pytest.mark.parametrize("rows", [None, 3])
def test_an_action_outside_the_space_is_refused_and_changes_nothing(env, rows):
    made = make_vec(env, rows) if rows else make(env).unwrapped
    good = made.action_space.sample()
    with pytest.raises(ResetNeeded):
        made.step(good)
    made.reset(seed=0)
    twin, bad = copy.deepcopy(made), [None, "1", np.zeros(99), [[0], [0, 1]], 2, -1, 10**30]
    for value in (
        48 if env == "network" else 2,
        -1.5,
        np.nan,
        np.inf,
        1e300,
        *[0.5] * (env not in ("beta", "schedule")),
    ):
        bad.append(np.array(good, float))
        bad[-1].flat[-1] = value
    for action in bad:
        with pytest.raises(ValueError, match="outside the action space"):
            made.step(action)
    assert data_equivalence(made.step(good), twin.step(good), exact=True)


def test_bad_arguments_are_named(env):
    with pytest.raises(ValueError, match="Did you mean 'num_servers'"):
        gym.make(env_id(env), num_server=3)
    with pytest.raises(ValueError, match="threads must be"):
        make_vec(env, 2, threads=0)
    with pytest.raises(ValueError, match="the limit is"):
        make_vec(env, 10**9)
    for seed in (-1, 2**64, 1.5):
        with pytest.raises(ValueError, match="seed must be"):
            make(env).unwrapped.reset(seed=seed)


def test_observations_have_named_features_for_any_size(env):
    for devices, agents in ((23, 5), (35, 7)):
        rows = {"twins": agents, "schedule": devices, "network": devices}.get(env, 1)
        assert make(env, num_devices=devices).observation_space.shape == (rows * len(feature_names(env)),)


def test_a_frame_shows_the_network(env):
    made = make(env, render_mode="rgb_array")
    made.reset(seed=0)
    before = made.render()
    made.step(made.action_space.sample())
    assert (before.dtype, before.shape) == (np.uint8, (608, 640, 3))
    assert (made.render()[60:520] != before[60:520]).any()
    vector = make_vec(env, 2, render_mode="rgb_array")
    vector.reset(seed=0)
    np.testing.assert_array_equal(vector.render()[0], before)
