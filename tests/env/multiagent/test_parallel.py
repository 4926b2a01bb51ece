"""The PettingZoo interface."""

import sys

import gymnasium as gym
import numpy as np
import pytest
from pettingzoo.test import parallel_api_test, parallel_seed_test
from support import SMALL, env_id

from dt_edge_env import parallel_env

BOTH = pytest.mark.parametrize("env", ["network", "schedule"])


@BOTH
def test_pettingzoos_own_tests_pass(env):
    parallel_api_test(parallel_env(env, "city", **SMALL), num_cycles=30)
    parallel_seed_test(lambda: parallel_env(env, **SMALL))
    made = parallel_env(env, **SMALL)
    observations, _ = made.reset(seed=0)
    assert all(made.observation_space(agent).contains(observations[agent]) for agent in made.agents)
    assert made.state_space.contains(made.state())


@BOTH
@pytest.mark.parametrize("reward", ["own", "shared"])
def test_an_episode_costs_the_same_as_through_gymnasium(env, reward):
    agents, single = (
        parallel_env(env, "city", reward=reward, **SMALL),
        gym.make(env_id(env), scenario="city", **SMALL),
    )
    agents.reset(seed=6), single.reset(seed=6), single.action_space.seed(0)
    while agents.agents:
        action = single.action_space.sample()
        parts = action if env == "network" else action.reshape(-1, 2)
        observations, rewards, ended, _, infos = agents.step(
            dict(reversed(list(zip(agents.agents, parts, strict=True))))
        )
        observation, shared, terminated, _, info = single.step(action)
        np.testing.assert_array_equal(
            list(rewards.values()), -info["device_cost"] if reward == "own" else shared
        )
        np.testing.assert_array_equal(agents.state(), observation)
        last = observations["agent_22"]
        if env == "network":
            np.testing.assert_array_equal(last["action_mask"], single.unwrapped.action_masks()[-48:])
            np.testing.assert_array_equal(last["action_mask"], infos["agent_22"]["action_mask"])
        np.testing.assert_array_equal(
            last["observation"] if env == "network" else last, observation.reshape(23, -1)[22]
        )
        assert set(ended.values()) == {terminated}
    assert infos["agent_0"]["summary"] == info["summary"]


def test_mistakes_are_named(monkeypatch):
    for env in ("twins", "migrate"):
        with pytest.raises(ValueError, match="Use network or schedule"):
            parallel_env(env)
    with pytest.raises(ValueError, match="Did you mean 'shared'"):
        parallel_env(reward="share")
    made = parallel_env(**SMALL)
    made.reset()
    with pytest.raises(ValueError, match="'agent_0' has none"):
        made.step(dict.fromkeys(made.agents[1:], 0))
    monkeypatch.setitem(sys.modules, "pettingzoo", None)
    with pytest.raises(ImportError, match=r"pip install .*\[multiagent\]"):
        parallel_env()
