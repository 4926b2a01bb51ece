"""Learning does not depend on the unit or the sign of the cost."""

from dataclasses import dataclass

import numpy as np
import pytest
from support import SMALL, visiting_trace

from dt_edge_agents import load_agent, train
from dt_edge_agents.recipes.hyper import with_hyper
from dt_edge_agents.recipes.recipe import default_recipe
from dt_edge_agents.recipes.scenarios import Scenarios
from dt_edge_agents.runs.files import read_weights
from dt_edge_agents.runs.run import Run
from dt_edge_agents.sb3.learner import build_model
from dt_edge_agents.vec_envs.units import Unit, cost_unit
from dt_edge_baselines import evaluate
from dt_edge_env import Effect, Scenario, load_scenario
from dt_edge_env.support import write_arrays

TINY = Scenario(**SMALL)
BRIEF = {"validations": 1, "validation_episodes": 1, "networks": 2}


@dataclass(frozen=True)
class Currency(Effect):
    rate: float = 1.0
    fee: float = 0.0

    def cost(self, view, outcome, cost):
        return self.rate * cost + self.fee


def converted(scenario, rate=1.0, fee=0.0):
    return scenario.replace(effects=[*scenario.effects, Currency(rate, fee)])


def rewards_seen(env, algo, scenarios, reward=None):
    """What the algorithm gets for the same random actions in the same worlds."""
    scenarios = Scenarios(scenarios)
    recipe = with_hyper(default_recipe(env, algo, scenarios.first, 300, 0, reward), BRIEF)
    envs = build_model(recipe, scenarios).env
    envs.reset()
    actions = [np.array([envs.action_space.sample() for _ in range(envs.num_envs)]) for _ in range(14)]
    return np.array([envs.step(action)[1] for action in actions])


@pytest.mark.parametrize(
    ("env", "algo", "reward"),
    [
        ("migrate", "dqn", "true"),
        ("migrate", "ppo", "shaped"),
        ("beta", "sac", "true"),
        ("twins", "ppo", "true"),
        ("schedule", "ppo", "shaped"),
        ("network", "ppo", "shaped"),
        ("network", "a2c", "true"),
    ],
)
def test_the_learner_sees_the_same_rewards_in_any_unit(env, algo, reward):
    plain = rewards_seen(env, algo, TINY, reward)
    assert plain.std() > 0
    for rate, fee in [(1000, 0), (0.001, 0), (3, 0), (1, 1000), (0.001, -5)]:
        seen = rewards_seen(env, algo, converted(TINY, rate, fee), reward)
        np.testing.assert_allclose(seen, plain, rtol=1e-4, atol=1e-4)


def test_each_of_several_scenarios_has_its_own_unit():
    mixed = rewards_seen("network", "ppo", [converted(TINY, 1000), converted(TINY, 0.001)])
    np.testing.assert_allclose(mixed, rewards_seen("network", "ppo", [TINY, TINY]), rtol=1e-4)


@pytest.mark.filterwarnings("ignore:.*the device is absent")
def test_an_absent_device_pays_no_offset(tmp_path):
    trace = visiting_trace(tmp_path / "trace.csv", np.random.default_rng(0))
    scenario = Scenario(trace=trace, num_servers=7, max_aoi=5, num_slots=20)
    plain = rewards_seen("network", "ppo", scenario)
    assert (plain == 0).any()
    np.testing.assert_allclose(rewards_seen("network", "ppo", converted(scenario, fee=900)), plain, atol=1e-4)


def test_effects_that_only_add_terms_keep_the_models_unit():
    factory = load_scenario("factory", num_slots=30)
    assert cost_unit(factory) == Unit(1, 0)
    assert cost_unit(converted(factory, 1000)).scale == pytest.approx(1000, rel=0.05)


def test_with_negative_costs_the_best_checkpoint_is_a_trained_one(tmp_path):
    campus = load_scenario("campus", num_devices=50, num_servers=30, max_aoi=5, num_slots=150)
    both = [converted(campus, fee=-100), converted(campus, 1000)]
    hyper = {"validations": 2, "validation_episodes": 1}
    train(tmp_path, env="twins", scenario=both, steps=30_000, hyper=hyper, show_progress=False)
    best, arrays = read_weights(tmp_path / "best.npz")
    assert best["steps"] > 0 and np.isfinite(best["validation_cost"])

    # An earlier release stored another kind of mean, which no later checkpoint might beat.
    arrays["policy/action_net.bias"] -= 100  # it moves no twin
    write_arrays(tmp_path / "best.npz", "weights", 1, best | {"validation_cost": -1e9}, arrays)
    train(tmp_path, resume=True, steps=30_001, show_progress=False)
    assert read_weights(tmp_path / "best.npz")[0]["steps"] > 30_000
    assert evaluate(load_agent(tmp_path), both[0], [2**62])["cost"][0] < 0


def test_a_scenarios_unit_does_not_decide_its_weight_in_a_validation(tmp_path):
    def gain(rate):
        both = Scenarios([converted(TINY, fee=-100), converted(TINY.replace(aoi_weight=0.5), rate)])
        run = Run(tmp_path, default_recipe("migrate", "ppo", TINY, 300, 0), both)
        return run._mean("cost", [-90, 2 * rate]) / run._mean("cost", [-80, 3 * rate])

    assert gain(1000) == pytest.approx(gain(0.001))
