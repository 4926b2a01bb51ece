"""The policies that learn nothing."""

import sys

import gymnasium as gym
import numpy as np
import pytest
from support import ENVS, SMALL, env_id

from dt_edge_baselines import RandomPolicy, evaluate
from dt_edge_bench import compare
from dt_edge_env import Scenario
from dt_edge_env.envs import TASKS

TINY = Scenario(**SMALL)
OWN = """
import gymnasium as gym
from dt_edge_env import Decision, match, register_env
import numpy as np

def decide(view, actions):
    values = np.where(view.must_sync(), np.inf, (actions[:, None] - 1.0) * 0.01)
    return Decision(match(view.transmit_j, values), view.host)

space = gym.spaces.Discrete(3, start=1)
register_env("Eager-v0", observe=lambda view: view.aoi, decide=decide, action_space=space)
"""


def by_hand(name, value):
    env = gym.make(name, **SMALL)
    env.reset(seed=3)
    action = np.full(env.action_space.shape, value, env.action_space.dtype)
    return [env.step(action)[-1] for _ in range(12)][-1]["summary"]["cost"]


@pytest.mark.parametrize("env", ENVS)
def test_a_constant_costs_what_its_action_does_in_gymnasium(env):
    assert evaluate(f"zeros:{env}", TINY, [3])["cost"][0] == by_hand(env_id(env), 0)
    assert evaluate(f"ones:{env_id(env)}", TINY, [3])["cost"][0] == by_hand(env_id(env), 1)


@pytest.mark.parametrize("env", ENVS)
def test_random_actions_follow_from_the_episodes_seed(env):
    assert (
        evaluate(f"random:{env}", TINY, [1, 2])["cost"][1] == evaluate(RandomPolicy(env), TINY, [2])["cost"]
    )


def test_random_draws_every_action_of_network():
    seen = gym.make_vec(env_id("network"), 30, **SMALL).reset(seed=0)[0]
    assert set(RandomPolicy("network").predict(seen)[0].ravel()) == set(range(48))


def test_a_users_own_environment_has_trivial_baselines(tmp_path, monkeypatch):
    (tmp_path / "eager_env.py").write_text(OWN)
    monkeypatch.syspath_prepend(tmp_path)
    try:
        names = ["ones:eager_env:Eager-v0", "random:Eager-v0"]
        ones, drawn = compare(names, TINY, episodes=1, seed=3, show_progress=False).summary
        assert ones["cost"] == by_hand("Eager-v0", 1) != drawn["cost"]
        assert evaluate(names[1], TINY, [2, 3])["cost"][1] == drawn["cost"]
        with pytest.raises(ValueError, match="zeros:Eager-v0 is outside the action space"):
            evaluate("zeros:Eager-v0", TINY, [0])
    finally:
        TASKS.pop("Eager-v0", None), gym.registry.pop("Eager-v0", None), sys.modules.pop("eager_env", None)


@pytest.mark.parametrize(("name", "message"), [("ones:twin", "Did you mean 'twins'"), ("zeros", "zeros:ENV")])
def test_a_misspelt_name_is_refused(name, message):
    with pytest.raises(ValueError, match=message):
        evaluate(name, TINY, [0])
