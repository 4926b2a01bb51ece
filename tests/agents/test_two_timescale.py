"""PPO's form on Network: its inputs, its advantages, and that it learns."""

import numpy as np
import pytest
import torch
from stable_baselines3 import A2C, PPO
from stable_baselines3.common.vec_env import VecMonitor, VecNormalize
from support import SMALL

from dt_edge_agents import (
    DeviceVecEnv,
    TwoTimescale,
    TwoTimescaleBuffer,
    TwoTimescalePolicy,
    load_model,
    train,
)
from dt_edge_baselines import evaluate
from dt_edge_env import Scenario, feature_names, load_scenario
from dt_edge_env.effects import Computing


def made(period=5, **fields):
    envs = TwoTimescale(DeviceVecEnv("network", 1, **SMALL | fields), period)
    envs.seed(0)
    return envs


def test_a_host_is_chosen_in_the_first_slot_and_once_in_a_period_but_not_by_all_at_once():
    envs = made(num_slots=16)
    policy = TwoTimescalePolicy(envs.observation_space, envs.action_space, lambda _: 0)
    seen, chose = envs.reset(), []
    for _ in range(32):
        assert all(map(envs.observation_space.contains, seen))
        chose.append(seen[:, 1, 0] > 0)
        actions = policy.predict(seen)[0]
        assert (actions[~chose[-1]] < 8).all()
        seen = envs.step(actions)[0]
    for first, *later in np.reshape(chose, (2, 16, 23)):
        periods = np.reshape(later, (3, 5, 23))
        assert first.all() and (periods == periods[0]).all() and (periods.sum(axis=1) == 1).all()
        assert periods.sum(axis=2).max() < 12


def test_the_chance_of_an_outage_is_the_share_of_links_that_are_not_usable():
    envs = made(1, max_power_w=0.2, num_slots=400)
    seen, column, told, lost = envs.reset(), feature_names(envs).index("host_transmit"), [], []
    for _ in range(399):
        told.append(seen[:, 1, 8] / 2), lost.append(envs.unwrapped.observe()[:, column] == 4)
        seen = envs.step(np.zeros(23, int))[0]
    np.testing.assert_allclose(np.mean(told, axis=0), np.mean(lost, axis=0), atol=0.08)
    assert 0.1 < np.mean(lost) < 0.99


def test_the_inputs_do_not_depend_on_the_unit_of_energy():
    first, second = made(), made(energy_unit_j=1e-2, aoi_weight=1 / 91)  # the same problem
    np.testing.assert_allclose(first.reset(), second.reset(), atol=2e-3)
    assert second.translation.translate(np.array([0, 3, 5, 6, 8 + 4])).tolist() == [0, 1, 3, 4, 8 + 2]


def test_an_effects_features_reach_the_bid_and_each_server():
    envs = made(1, effects=[Computing(cycles_per_bit=500)])
    envs.reset()
    inputs, names = envs.step(np.full(23, 7))[0], feature_names(envs)
    seen = dict(zip(names, envs.unwrapped.observe().T, strict=True))
    servers = ["host", "host", *(f"candidate{number}" for number in range(1, 6))]
    for row, server in enumerate(servers):
        np.testing.assert_array_equal(inputs[:, row, 19:21].T, [seen["sync_work"], seen[f"{server}_backlog"]])
    assert seen["host_backlog"].any()


def test_the_returns_are_those_of_a_plain_sum_over_periods():
    envs, steps, rng = made(), 21, np.random.default_rng(0)
    buffer = TwoTimescaleBuffer(
        steps, envs.observation_space, envs.action_space, "cpu", 1, 0.9, 23, bid_gamma=0.8, bid_gae_lambda=1
    )
    seen, starts, chose = envs.reset(), np.ones(23, bool), []
    for _ in range(steps):
        chose.append(seen[:, 1, 0] > 0)
        actions, values = rng.integers(8, size=23) + 8 * chose[-1], torch.randn(2, 23)
        later, rewards, dones, _ = envs.step(actions)
        buffer.add(seen, actions, rewards, starts, values, values)
        seen, starts = later, dones
    buffer.compute_returns_and_advantage(torch.zeros(2, 23), dones)
    cost = buffer.rewards / -buffer.rewards.mean() + 1
    for device, own in enumerate(np.transpose(chose)):
        first, second = (np.flatnonzero(episode) for episode in np.split(own, [12]))
        periods = np.add.reduceat(cost[:12, device], first) / 100
        expected = 0.9 ** np.arange(len(first)) @ periods
        assert buffer.returns[0, 1, device] == pytest.approx(expected, abs=1e-5)
        begin, end = 12 + second[-2:]  # the last period that the rollout does not cut off
        expected = cost[begin:end, device].sum() / 100 + 0.9 * buffer.values[end, 1, device]
        assert buffer.returns[begin, 1, device] == pytest.approx(expected, abs=1e-5)
    unmoved = np.where(buffer.actions >= 8, 0, cost - 1)
    expected = 0.8 ** np.arange(9) @ (unmoved - unmoved.mean())[3:12] / 3
    np.testing.assert_allclose(buffer.returns[3, 0], expected, atol=1e-4)
    (sample,) = buffer.get()
    assert [len(part) for part in sample.observations] == [steps * 23, np.sum(chose) - 23]
    assert set(sample.actions[steps * 23 :].tolist()) == {1}


def test_a_users_own_model_plays_in_other_scenarios_and_can_be_saved(tmp_path):
    settings = {"rollout_buffer_class": TwoTimescaleBuffer, "n_steps": 10, "batch_size": 115, "seed": 0}
    model = PPO(TwoTimescalePolicy, made(), **settings).learn(230)
    model.save(tmp_path / "model.zip")
    other = made(aoi_weight=0.6, max_aoi=7)
    again, seen = PPO.load(tmp_path / "model.zip", other), other.reset()
    seed = other.batch.net.seed.tolist()[0]
    for _ in range(12):
        seen, _, _, infos = other.step(again.predict(seen, deterministic=True)[0])
    assert evaluate(model, other.scenario, [seed])["cost"][0] == pytest.approx(infos[0]["summary"]["cost"])
    with pytest.raises(ValueError, match="wraps a plain"):
        TwoTimescale(DeviceVecEnv("twins", 1, Scenario(**SMALL)))


@pytest.mark.parametrize(
    "name", ["campus-network-2", "vehicles-network-2", "city-network-2", "general-network"]
)
def test_a_shipped_agent_beats_the_per_slot_one(name):
    place = name.partition("-")[0].replace("general", "city")
    ours, earlier = (evaluate(f"agent:{one}", place, [10**6])["cost"] for one in (name, f"{place}-network"))
    assert ours < 0.9 * earlier


def test_it_learns_a_small_campus(tmp_path):
    scenario = load_scenario("campus", num_devices=50, num_servers=12, area_m=550, num_slots=200)
    agent = train(
        tmp_path,
        env="network",
        scenario=scenario,
        steps=1_000_000,
        hyper={"validations": 1},
        show_progress=False,
    )
    ours, index, control = (
        evaluate(one, scenario, range(1000, 1008))["cost"].mean() for one in (agent, "index", "zeros:network")
    )
    assert ours < 1.5 * index and ours < 0.6 * control


def model_on(envs, algorithm=PPO, **settings):
    usual = {"rollout_buffer_class": TwoTimescaleBuffer, "n_steps": 10, "seed": 0}
    if algorithm is PPO:
        usual |= {"batch_size": 23, "n_epochs": 1}
    return algorithm(TwoTimescalePolicy, envs, **usual | settings)


def test_normalised_observations_are_refused_and_normalised_rewards_are_not():
    with pytest.raises(ValueError, match="norm_obs=False"):
        model_on(VecNormalize(made())).learn(230)
    assert model_on(VecNormalize(made(), norm_obs=False)).learn(230).num_timesteps == 230


@pytest.mark.filterwarnings("ignore:The environment is already wrapped")
def test_a_model_behind_a_monitor_and_normalised_rewards_plays_as_without():
    plain = model_on(made())
    wrapped = model_on(VecNormalize(VecMonitor(made()), norm_obs=False))
    costs = [evaluate(model, Scenario(**SMALL), [3])["cost"][0] for model in (plain, wrapped)]
    assert costs[0] == costs[1]


def test_a_rollout_must_be_longer_than_the_period_unless_it_holds_an_episode(tmp_path):
    with pytest.raises(ValueError, match="n_steps is 5 and the period is 5"):
        model_on(made(), n_steps=5).learn(1)
    with pytest.warns(UserWarning, match="never learned from"):
        model_on(made(), n_steps=6).learn(1)
    model_on(made(period=12), n_steps=12).learn(1)
    hyper = {"n_steps": 4, "validation_episodes": 1}
    with pytest.raises(ValueError, match="too short"):
        train(tmp_path, env="network", scenario=Scenario(**SMALL), steps=9, hyper=hyper, show_progress=False)
    assert not (tmp_path / "run.json").exists()


def test_it_learns_with_rmsprop():
    model = model_on(made(), A2C)
    before = model.policy.parameters_to_vector()
    assert isinstance(model.policy.optimizer, torch.optim.RMSprop)
    assert not np.array_equal(model.learn(230).policy.parameters_to_vector(), before)


def test_a_saved_general_agent_learns_in_an_environment_of_one_scenario(tmp_path):
    model = load_model("general-network")
    assert model.rollout_buffer.parts == len(model.env.envs) == 4
    model.save(tmp_path / "model.zip")
    assert PPO.load(tmp_path / "model.zip", made(num_devices=24)).rollout_buffer.parts == 1
    model.rollout_buffer_kwargs["parts"] = 4  # as an earlier release saved it
    model.save(tmp_path / "model.zip")
    again = PPO.load(tmp_path / "model.zip", made(20), n_steps=40, batch_size=460)
    assert again.learn(920).num_timesteps == 920
