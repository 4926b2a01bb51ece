"""A model is scored in the environment that it needs, as a user's own loop scores it, or not in silence."""

import os
import warnings
from functools import partial

import gymnasium as gym
import numpy as np
import pytest
import torch
from gymnasium.wrappers import NormalizeObservation, TransformAction, TransformObservation
from stable_baselines3 import PPO
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import (
    DummyVecEnv,
    SubprocVecEnv,
    VecFrameStack,
    VecMonitor,
    VecNormalize,
)
from support import SMALL
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from dt_edge_agents import DeviceVecEnv, EdgeVecEnv, TensorBoardCallback, load_model
from dt_edge_agents.runs.validation import FIRST_VALIDATION_SEED
from dt_edge_baselines import Online, PlaysIn, evaluate, play
from dt_edge_bench import compare
from dt_edge_env import Scenario, parallel_env

ID, TINY, SEEDS = "DTEdge/Migrate-v0", Scenario(**SMALL), [4, 2**63, 0, 9]
quietly = partial(compare, scenario=TINY, episodes=3, show_progress=False)


def plain(scenario=TINY):
    return gym.make(ID, scenario=scenario)


def negated(scenario=TINY):
    return TransformObservation(plain(scenario), np.negative, None)


def extended(scenario=TINY):
    return TransformObservation(plain(scenario), lambda o: np.append(o, o[:1]), gym.spaces.Box(-9, 9, (11,)))


def flipped(scenario=TINY):
    return TransformAction(plain(scenario), lambda action: 1 - action, None)


def normalised(scenario=TINY):
    return NormalizeObservation(plain(scenario))


def stacked(scenario=TINY, rows=3):
    return VecFrameStack(EdgeVecEnv("migrate", rows, scenario), 2)


def scaled_stack(scenario=TINY, rows=3):
    return VecFrameStack(VecNormalize(make_vec_env(plain, rows, env_kwargs={"scenario": scenario})), 2)


def by_device(scenario=TINY, rows=3):
    return VecFrameStack(DeviceVecEnv("twins", rows, scenario), 2)


class Repeated(gym.Wrapper):
    def step(self, action):
        self.env.step(action)
        return self.env.step(action)


def model_in(env, **options):
    """Its weights are large, so that its actions depend on what it sees."""
    model = PPO("MlpPolicy", env, n_steps=16, batch_size=16, n_epochs=1, seed=0, **options)
    with torch.no_grad():
        model.policy.action_net.weight *= 100
    return model


def own_loop(model, env, seeds=SEEDS):
    costs = []
    for seed in seeds:
        info = {}
        if isinstance(env, gym.Env):
            observation, _ = env.reset(seed=seed)
            while "summary" not in info:
                observation, _, _, _, info = env.step(model.predict(observation, deterministic=True)[0])
        else:
            env.seed(seed)
            observation = env.reset()
            while "summary" not in info:
                observation, _, _, (info, *_) = env.step(model.predict(observation, deterministic=True)[0])
        costs.append(info["summary"]["cost"])
    return costs


@pytest.mark.parametrize("make", [negated, extended, flipped, stacked, by_device])
def test_a_wrapped_model_is_refused_by_its_wrappers_name_and_plays_where_it_is_told(make):
    model = model_in(make())
    with pytest.raises(ValueError, match=f"trains behind {type(make()).__name__}.*PlaysIn"):
        quietly([model])
    alone = make() if isinstance(make(), gym.Env) else make(rows=1)
    assert evaluate(PlaysIn(model, make), TINY, SEEDS)["cost"].tolist() == own_loop(model, alone)
    row = quietly([PlaysIn(model, make)], sweep={"num_slots": [10]}).summary[0]
    shorter = TINY.replace(num_slots=10)
    slots = [outcome for seed in range(3) for _, outcome in play(PlaysIn(model, make), shorter, seed)]
    powers = np.concatenate([slot.power_w[slot.server >= 0] for slot in slots])
    assert (row["policy"], len(slots), row["power_over_handset"]) == ("PPO", 30, (powers > 0.2).mean())
    assert row["cost"] == pytest.approx(np.mean([slot.cost for slot in slots]))


def test_running_statistics_are_frozen_and_left_as_they_were(tmp_path):
    env = normalised()
    model = model_in(env).learn(32)
    with pytest.raises(ValueError, match="NormalizeObservation has no statistics"):
        evaluate(PlaysIn(model, normalised), TINY)
    count, costs = env.obs_rms.count, evaluate(PlaysIn(model, env), TINY, SEEDS)["cost"].tolist()
    assert evaluate(PlaysIn(model, lambda: env), TINY, SEEDS)["cost"].tolist() == costs
    assert (env.obs_rms.count, env.update_running_mean) == (count, True)
    env.update_running_mean = False
    assert costs == own_loop(model, env) != own_loop(model, plain())

    model = model_in(VecNormalize(EdgeVecEnv("migrate", 2, TINY))).learn(32)
    model.env.save(tmp_path / "scale.pkl")

    def load(scenario):
        return VecNormalize.load(tmp_path / "scale.pkl", EdgeVecEnv("migrate", 1, scenario))

    frozen = load(TINY)
    frozen.training = False
    assert evaluate(PlaysIn(model, load), TINY, SEEDS)["cost"].tolist() == own_loop(model, frozen)


class Masked(gym.Wrapper):
    def action_masks(self):
        return np.array([True, False])


class Eager:
    def predict(self, observation, action_masks=None, **options):
        return np.ones(len(observation), int) if action_masks is None else action_masks[:, 1] * 1, None


class MaskedPPO(PPO):
    predict = Eager.predict


@pytest.mark.parametrize(
    "make", [lambda: Masked(plain()), lambda: DummyVecEnv([lambda: Masked(plain())] * 3)]
)
def test_masks_reach_a_model_that_takes_them(make):
    model = MaskedPPO("MlpPolicy", make())
    with pytest.raises(ValueError, match="the action mask of Masked"):
        evaluate(model, TINY)
    masked, never = quietly([PlaysIn(model, make), "never-migrate"]).summary
    assert masked["cost"] == never["cost"]


def test_a_gymnasium_vector_and_a_wrapper_that_steps_twice():
    vector = PlaysIn(Online(1), lambda scenario: gym.make_vec(ID, 3, scenario=scenario))
    np.testing.assert_array_equal(*(evaluate(one, TINY, SEEDS)["cost"] for one in (vector, Online(1))))
    model = model_in(Repeated(plain()))
    with pytest.warns(UserWarning, match="Repeated may change what this model sees or does"):
        evaluate(model, TINY, [0])
    assert evaluate(PlaysIn(model, Repeated(plain())), TINY, SEEDS)["cost"].tolist() == own_loop(
        model, Repeated(plain())
    )


def test_wrappers_of_the_reward_alone_need_no_word():
    class Doubled(gym.RewardWrapper):
        def reward(self, reward):
            return 2 * reward

    model = model_in(VecNormalize(make_vec_env(lambda: Doubled(plain())), norm_obs=False))
    assert evaluate(model, TINY, SEEDS)["cost"].tolist() == own_loop(model, plain())


@pytest.mark.skipif(os.name != "posix", reason="needs fork")
@pytest.mark.filterwarnings("ignore:This process .* is multi-threaded")
def test_wrappers_in_other_processes_are_seen():
    good, bad = (model_in(SubprocVecEnv([make], "fork")) for make in (plain, negated))
    try:
        assert evaluate(good, TINY, SEEDS)["cost"].tolist() == own_loop(good, plain())
        with pytest.raises(ValueError, match="trains behind TransformObservation"):
            evaluate(bad, TINY)
    finally:
        good.env.close(), bad.env.close()


def test_a_model_plays_on_one_thread():
    class Counting:
        def predict(self, observation, **options):
            return np.full(len(observation), torch.get_num_threads() - 1), None

    threads = torch.get_num_threads()
    torch.set_num_threads(2)
    try:
        assert not evaluate(PlaysIn(Counting(), "migrate"), TINY, [0])["migrations"].any()
        assert torch.get_num_threads() == 2
    finally:
        torch.set_num_threads(threads)


def test_a_loaded_model_is_never_placed_in_silence(tmp_path):
    model_in(negated()).save(tmp_path / "a"), model_in(normalised()).save(tmp_path / "b")
    model = PPO.load(tmp_path / "a")
    with pytest.warns(UserWarning, match="does not say which wrappers.*plain DTEdge/Migrate-v0"):
        guessed = quietly([model])
    assert quietly([PlaysIn(model, ID)], out=tmp_path / "out").summary == guessed.summary
    assert (
        quietly([PlaysIn(PPO.load(tmp_path / "a"), "migrate")], out=tmp_path / "out").summary
        == guessed.summary
    )
    with pytest.raises(ValueError, match="PPO has changed"):
        quietly([PlaysIn(model, negated)], out=tmp_path / "out")
    with pytest.raises(ValueError, match="trained behind a wrapper"):
        quietly([PPO.load(tmp_path / "b")])


@pytest.mark.parametrize(
    ("env", "message"),
    [
        (lambda: gym.make(ID), "another scenario"),
        (lambda: gym.make("CartPole-v1"), "CartPoleEnv is no DTEdge environment"),
        (lambda: None, "must return a Gymnasium environment"),
        (lambda: gym.wrappers.TimeLimit(plain(), 5), "before its last slot"),
        (lambda: DummyVecEnv([lambda: gym.wrappers.TimeLimit(plain(), 5)]), "before its last slot"),
        (extended, r"shape \(10,\), but its environment gives \(11,\)"),
        ("beta", "fit no DTEdge environment"),
        ("migrat", "Did you mean 'migrate'"),
        (3, "env must be a name"),
    ],
)
def test_an_environment_that_does_not_fit_is_refused(env, message):
    with pytest.raises(ValueError, match=message):
        evaluate(PlaysIn(model_in(plain()), env), TINY, [0])


@pytest.mark.parametrize("make", [extended, normalised, scaled_stack])
def test_the_callback_validates_behind_the_wrappers(tmp_path, make):
    model = model_in(make(), tensorboard_log=str(tmp_path))
    with pytest.raises(ValueError, match=r"trains behind .*TensorBoardCallback\(env="):
        model.learn(16, TensorBoardCallback())
    model.logger.close()
    model.learn(48, TensorBoardCallback(episodes=2, baselines=[], env=make), tb_log_name="right")
    model.logger.close()
    logged = EventAccumulator(str(tmp_path / "right_1")).Reload().Scalars("validation/cost")[-1].value
    if make is scaled_stack:
        scale = VecNormalize(EdgeVecEnv("migrate", 1, TINY), training=False)
        scale.obs_rms, env = model.get_vec_normalize_env().obs_rms, VecFrameStack(scale, 2)
    else:
        env = model.env.envs[0].env
        env.update_running_mean = False
    assert logged == pytest.approx(
        np.mean(own_loop(model, env, [FIRST_VALIDATION_SEED, FIRST_VALIDATION_SEED + 1]))
    )


class Thresholded:
    def predict(self, observation):
        return (observation.sum(axis=1) > 0).astype(int)


@pytest.mark.parametrize("vector", [gym.vector.SyncVectorEnv, DummyVecEnv])
@pytest.mark.parametrize("difference", ["statistics", "function"])
def test_a_seeds_cost_does_not_depend_on_the_row_that_it_lands_in(vector, difference):
    def row(offset):
        if difference == "function":
            return TransformObservation(plain(), lambda observation: observation - offset, None)
        env = normalised()
        env.obs_rms.mean[:], env.obs_rms.count = offset, 100
        return env

    env = vector([partial(row, offset) for offset in (-50, 50, 50)])
    first, second = (evaluate(PlaysIn(Thresholded(), row(one)), TINY, SEEDS)["cost"] for one in (-50, 50))
    assert evaluate(PlaysIn(Thresholded(), lambda: env), TINY, SEEDS)["cost"].tolist() == first.tolist()
    assert (first != second).all()
    assert difference == "function" or env.envs[1].obs_rms.mean[0] == 50


@pytest.mark.parametrize("wrap", [VecMonitor, partial(VecNormalize, norm_obs=False, norm_reward=False)])
def test_a_two_timescale_model_plays_the_same_behind_wrappers_that_change_nothing_it_sees(wrap):
    model = load_model("campus-network-2", scenario=TINY)
    expected = evaluate(model, TINY, SEEDS)["cost"].tolist()
    with warnings.catch_warnings(action="ignore"):  # of what Monitor counts
        model.set_env(wrap(model.env))
    assert evaluate(model, TINY, SEEDS)["cost"].tolist() == expected


def loop_over_agents(model, env):
    costs = []
    for seed in SEEDS:
        observations, infos = env.reset(seed=seed)
        while env.agents:
            actions = {
                agent: model.predict(seen, deterministic=True)[0] for agent, seen in observations.items()
            }
            observations, *_, infos = env.step(actions)
        costs.append(infos["agent_0"]["summary"]["cost"])
    return costs


@pytest.mark.parametrize(("name", "network"), [("network", "MultiInputPolicy"), ("schedule", "MlpPolicy")])
def test_a_model_trained_through_supersuit_plays_as_in_a_loop_over_its_agents(name, network, tmp_path):
    supersuit = pytest.importorskip("supersuit")

    def make(scenario=TINY):
        agents = supersuit.pettingzoo_env_to_vec_env_v1(parallel_env(name, scenario))
        return supersuit.concat_vec_envs_v1(agents, 3, base_class="stable_baselines3")

    model = PPO(network, make(), n_steps=4, batch_size=46, n_epochs=1).learn(8)
    expected = pytest.approx(loop_over_agents(model, parallel_env(name, TINY)), rel=1e-5)
    model.save(tmp_path / "model")
    for policy in (model, PlaysIn(model, make), PlaysIn(PPO.load(tmp_path / "model"), name)):
        assert evaluate(policy, TINY, SEEDS)["cost"].tolist() == expected
    with pytest.warns(UserWarning, match="does not say which wrappers"):
        assert (
            quietly([PPO.load(tmp_path / "model")]).summary[0]["cost"] == quietly([model]).summary[0]["cost"]
        )
    assert evaluate(model, TINY.replace(num_devices=9), [0])["cost"] > 0
