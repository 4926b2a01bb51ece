"""Gymnasium's smaller conventions: each argument and attribute either works or is refused."""

import json
import pickle
from concurrent.futures import ThreadPoolExecutor

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.error import ResetNeeded
from gymnasium.utils.env_checker import data_equivalence
from gymnasium.vector import AutoresetMode
from stable_baselines3.common.vec_env import DummyVecEnv
from support import SMALL, visiting_trace

from dt_edge_agents import EdgeVecEnv
from dt_edge_env import Scenario, feature_names, parallel_env

ID = "DTEdge/Twins-v0"
both = pytest.mark.parametrize("rows", [None, 3])


def make(rows, **options):
    return gym.make_vec(ID, rows, **options) if rows else gym.make(ID, **options)


@both
def test_the_scenario_cannot_be_changed_in_silence(rows):
    env = make(rows, **SMALL)
    before = env.reset(seed=0)[0]
    with pytest.raises(AttributeError, match="Make a new environment"):
        env.unwrapped.scenario = Scenario()
    for options in ({"num_servers": 9}, {"scenario": "campus"}, {"trace.units": "metres"}):
        with pytest.raises(ValueError, match=r"reset\(\) cannot change"):
            env.reset(options=options)
    with pytest.warns(UserWarning, match="ignores the option 'num_server'"):
        env.reset(options={"num_server": 9})
    np.testing.assert_array_equal(env.reset(seed=0, options={"for_a_wrapper": 1})[0], before)
    assert env.unwrapped.scenario == Scenario(**SMALL)


@both
def test_the_seed_of_an_unseeded_environment_brings_its_worlds_back(rows):
    env, other = make(rows, **SMALL), make(rows, **SMALL)
    worlds = [env.reset()[0], env.reset()[0]]
    assert not np.array_equal(other.reset()[0], worlds[0])
    np.testing.assert_array_equal([env.reset(seed=env.np_random_seed)[0], env.reset()[0]], worlds)


@both
def test_a_generator_of_the_users_chooses_the_worlds_until_a_seed_is_given(rows):
    env = make(rows, **SMALL)

    def worlds(seed):
        env.np_random = np.random.default_rng(seed)
        return np.array([env.reset()[0], env.reset()[0]])

    first = worlds(1)
    assert not np.array_equal(*first) and not np.array_equal(worlds(2), first)
    np.testing.assert_array_equal(worlds(1), first)
    new = make(rows, **SMALL)
    np.testing.assert_array_equal(*([one.reset(seed=5)[0], one.reset()[0]] for one in (env, new)))


@both
@pytest.mark.parametrize("form", ["scenario", "path", "arrays"])
def test_a_spec_goes_through_json(tmp_path, rows, form):
    sites = np.arange(14.0).reshape(7, 2) ** 2
    (tmp_path / "mine.toml").write_text("area_m = 300")
    options = {
        "scenario": {"scenario": Scenario(sites=sites, **SMALL), "max_aoi": 6},
        "path": {"scenario": tmp_path / "mine.toml", **SMALL},
        "arrays": SMALL | {"sites": sites, "num_slots": np.int64(9)},
    }[form] | ({"autoreset_mode": AutoresetMode.SAME_STEP} if rows else {})
    env = make(rows, **options)
    assert type(env.spec.kwargs.get("scenario")) is type(options.get("scenario"))
    again = (gym.make_vec if rows else gym.make)(EnvSpec.from_json(env.spec.to_json()))
    assert (again.unwrapped.scenario, again.metadata) == (env.unwrapped.scenario, env.metadata)
    np.testing.assert_array_equal(again.reset(seed=1)[0], env.reset(seed=1)[0])


@pytest.mark.parametrize("limit", [None, 1, 5, 11, 12, 20])
@pytest.mark.parametrize("mode", AutoresetMode)
def test_time_limits_and_autoreset_modes_equal_gymnasiums_own(mode, limit):
    options = SMALL | {"max_episode_steps": limit, "disable_env_checker": True}
    native = gym.make_vec(ID, 3, autoreset_mode=mode, **options)
    plain = gym.make_vec(ID, 3, "sync", {"autoreset_mode": mode}, **options)
    assert native.metadata["autoreset_mode"] is mode
    native.action_space.seed(0)
    restart = np.ones(3, bool)
    for step in range(40):
        if restart.any():
            seed = None if step else 7
            resets = [envs.reset(seed=seed, options={"reset_mask": restart}) for envs in (native, plain)]
            assert data_equivalence(*resets, exact=True)
        actions = native.action_space.sample()
        ours = native.step(actions)
        assert data_equivalence(ours, plain.step(actions), exact=True)
        restart = (ours[2] | ours[3]) & (mode is AutoresetMode.DISABLED)
        if restart.any():
            with pytest.raises(ResetNeeded, match="autoreset is off"):
                native.step(actions)
        restart[1] |= step == 2  # so that the rows end at different times


@both
def test_a_second_thread_gets_an_error_and_changes_nothing(rows):
    env, undisturbed = (make(rows, **SMALL).unwrapped for _ in range(2))
    env.reset(seed=0), undisturbed.reset(seed=0)
    action = env.action_space.sample()
    calls = [lambda: env.step(action), lambda: env.reset(seed=1), *([] if rows else [env.view, env.outcome])]
    with ThreadPoolExecutor(1) as other, env.batch.alone():  # as in the middle of a step
        for call in calls:
            with pytest.raises(RuntimeError, match="two threads"):
                other.submit(call).result()
    assert data_equivalence(env.step(action), undisturbed.step(action), exact=True)
    assert data_equivalence(env.reset(), undisturbed.reset(), exact=True)


def test_threads_that_race_never_hang_or_spoil_the_episode():
    envs, alone = (gym.make_vec(ID, 64, threads=threads, **SMALL) for threads in (2, 1))
    envs.reset(seed=0), alone.reset(seed=0)
    actions = envs.action_space.sample()

    def step(_):
        try:
            return envs.step(actions) is not None
        except RuntimeError as error:
            assert "two threads" in str(error)
            return False

    with ThreadPoolExecutor(3) as pool:
        steps = sum(pool.map(step, range(300), timeout=300))
    for _ in range(steps):
        alone.step(actions)
    assert data_equivalence(envs.step(actions), alone.step(actions), exact=True)
    envs.close()


def test_a_bad_limit_or_mode_is_named():
    with pytest.raises(ValueError, match="max_episode_steps must be"):
        gym.make_vec(ID, max_episode_steps=0)
    with pytest.raises(ValueError, match="unknown autoreset_mode 'never'"):
        gym.make_vec(ID, autoreset_mode="never")


@pytest.mark.parametrize(
    "build",
    [
        lambda: make(None, **SMALL),
        lambda: make(3, **SMALL),
        lambda: EdgeVecEnv("twins", 2, **SMALL),
        lambda: parallel_env("schedule", **SMALL),
    ],
)
def test_copies_of_an_unseeded_environment_play_their_own_worlds_until_it_has_started(build):
    def world(env):
        copied = pickle.loads(pickle.dumps(env))
        copied.reset()
        return copied.unwrapped.batch.view(0).server_xy

    env = build()
    assert not np.array_equal(world(env), world(env))
    env.reset()
    np.testing.assert_array_equal(world(env), world(env))


@both
def test_an_unknown_argument_is_the_error_after_which_torchrl_tries_again(rows):
    with pytest.raises(TypeError, match="unexpected keyword argument 'frameskip'"):
        make(rows, frameskip=1)
    with pytest.raises(ValueError, match="Did you mean 'num_servers'"):
        make(rows, num_server=1)


def test_info_holds_numbers_that_numpys_tools_take_and_the_reward_is_pythons():
    env = make(None, overdue_cost=1, **SMALL)
    first, (_, reward, _, _, info) = env.reset(seed=0)[1], env.step(env.action_space.sample())
    assert all(value.dtype.kind in "fi" for value in [*first.values(), *info.values()])  # as TorchRL reads it
    assert (type(reward), info["migrations"].dtype, info["migrations"].shape) == (float, np.int64, ())
    assert type(info["migrations"].item()) is int and np.array([info["migrations"]]).dtype == np.int64
    assert data_equivalence(pickle.loads(pickle.dumps(info)), info, exact=True)
    envs = gym.make_vec(ID, 2, "sync", **SMALL)
    assert envs.reset(seed=0)[1]["migrations"].dtype == np.int64


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("name", ["Migrate", "Beta"])
def test_info_can_be_written_as_json(name, tmp_path):
    trace = visiting_trace(tmp_path / "t.csv", np.random.default_rng(0))
    env = gym.make(f"DTEdge/{name}-v0", trace=trace, num_slots=3, overdue_cost=1)
    infos = [env.reset(seed=0)[1], *(env.step(env.action_space.sample())[4] for _ in range(3))]
    again = json.loads(json.dumps(infos))
    assert again == infos and type(again[-1]["migrations"]) is type(again[-1]["present"]) is int


def test_a_vector_answers_call_as_gymnasiums_own_does():
    native, plain = (gym.make_vec(ID, 2, mode, render_mode="rgb_array", **SMALL) for mode in (None, "sync"))
    native.reset(seed=0), plain.reset(seed=0)
    for name in ("render", "observation_space", "scenario", "render_mode"):
        assert data_equivalence(native.call(name), plain.call(name), exact=True)
    np.testing.assert_array_equal(native.call("view")[1].gain, plain.call("view")[1].gain)
    with pytest.raises(AttributeError, match='vectorization_mode="sync"'):
        native.get_attr("step")


def test_feature_names_takes_an_environment():
    made = [
        make(None),
        make(2),
        gym.make_vec(ID, 1, "sync"),
        EdgeVecEnv("twins", 1),
        DummyVecEnv([lambda: make(None)]),
    ]
    assert {feature_names(env) for env in made} == {feature_names("twins")}
    assert feature_names(parallel_env()) == feature_names("network")
    with pytest.raises(ValueError, match="neither a DTEdge environment"):
        feature_names(gym.make("CartPole-v1"))
