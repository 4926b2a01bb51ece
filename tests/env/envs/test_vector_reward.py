"""VectorReward, with MO-Gymnasium's own wrappers."""

import copy

import gymnasium as gym
import numpy as np
import pytest
from mo_gymnasium.wrappers import LinearReward, MORecordEpisodeStatistics
from mo_gymnasium.wrappers.vector import MOSyncVectorEnv

from dt_edge_env import VectorReward

SMALL = {"num_devices": 12, "num_servers": 4, "max_aoi": 4, "num_slots": 15, "aoi_weight": 0.3}


def make(name="Migrate"):
    return gym.make(f"DTEdge/{name}-v0", **SMALL)


@pytest.mark.parametrize("name", ["Migrate", "Schedule", "Network"])
def test_the_scenarios_weights_give_the_scalar_reward(name):
    plain, linear = make(name), LinearReward(VectorReward(make(name)), np.array([0.3, 0.7]))
    plain.reset(seed=1), linear.reset(seed=1), plain.action_space.seed(0)
    for _ in range(15):
        action, aoi = plain.action_space.sample(), plain.unwrapped.view().aoi
        _, reward, _, _, info = linear.step(action)
        assert reward == pytest.approx(plain.step(action)[1], rel=1e-6)
        energy_j = plain.unwrapped.outcome().device_energy_j
        assert info["vector_reward"] == pytest.approx([-aoi.mean(), -1e3 * energy_j.mean()], rel=1e-6)
        assert info["vector_reward"] in linear.unwrapped.reward_space


def test_an_episodes_return_is_its_summary():
    env = MORecordEpisodeStatistics(VectorReward(gym.wrappers.NormalizeObservation(make())))
    env.reset(seed=0)
    info = [env.step(1)[-1] for _ in range(15)][-1]
    means = [info["summary"]["aoi"], info["summary"]["energy_mj"]]
    assert -info["episode"]["r"] / 15 == pytest.approx(means, rel=1e-5)


def test_it_works_in_a_vector_in_a_copy_and_from_its_spec():
    envs = MOSyncVectorEnv([lambda: VectorReward(make())] * 3)
    envs.reset(seed=0)
    rewards = envs.step(np.ones(3, int))[1]
    for env in (copy.deepcopy(VectorReward(make())), gym.make(VectorReward(make()).spec)):
        env.reset(seed=2)
        assert env.unwrapped.reward_dim == 2
        np.testing.assert_array_equal(env.step(1)[1], rewards[2])


def test_another_environment_is_refused():
    with pytest.raises(TypeError, match="MOSyncVectorEnv"):
        VectorReward(gym.make_vec("DTEdge/Migrate-v0", 2, **SMALL))
    with pytest.raises(TypeError, match="needs a DTEdge environment"):
        VectorReward(gym.make("CartPole-v1"))
