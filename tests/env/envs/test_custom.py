"""A user's own environment, with the manual's two examples."""

import copy
import pickle
import re

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from gymnasium.utils.env_checker import check_env, data_equivalence
from support import ROOT, SMALL

from dt_edge_agents import DeviceVecEnv, EdgeVecEnv
from dt_edge_baselines import evaluate
from dt_edge_bench import compare, load_record, record
from dt_edge_env import (
    Decision,
    InfeasibleDecisionError,
    Scenario,
    load_scenario,
    match,
    parallel_env,
    register_env,
)
from dt_edge_env.envs import TASKS

_PAGE = (ROOT / "docs/own-environment.md").read_text()
MIGRATE, STALE = re.findall(r"(?ms)^```python\n(.*?)^```", _PAGE)[:2]
BIT = gym.spaces.Discrete(2)


@pytest.fixture(autouse=True)
def manual():
    before, names = set(TASKS), {}
    exec(MIGRATE + STALE.partition("model = ")[0], names)
    yield names
    for name in set(TASKS) - before:
        del TASKS[name], gym.registry[name]


def observe(view):
    return view.aoi[:, :3]


def decide(view, actions):
    return Decision(match(view.transmit_j, np.where(view.must_sync(), np.inf, actions[:, None])), view.host)


class Constant:
    def __init__(self, env, action):
        self.env, self.action = env, action

    def predict(self, observations, **_):
        return np.array([self.action] * len(observations)), None


@pytest.mark.parametrize("scenario", [Scenario(**SMALL), load_scenario("campus", num_slots=25)])
def test_migrate_in_forty_lines_has_the_built_in_costs(scenario):
    assert len(MIGRATE.splitlines()) <= 40
    mine, ours = (gym.make_vec(name, 5, scenario=scenario) for name in ("MyMigrate-v0", "DTEdge/Migrate-v0"))
    mine.reset(seed=3), ours.reset(seed=3), ours.action_space.seed(0)
    for _ in range(60):
        actions = ours.action_space.sample()
        assert data_equivalence(mine.step(actions)[1:], ours.step(actions)[1:], exact=True)


@pytest.mark.parametrize("name", ["MyMigrate-v0", "Stale-v0"])
def test_it_keeps_gymnasiums_contract(name):
    check_env(gym.make(name, **SMALL).unwrapped)
    native, plain = (gym.make_vec(name, 3, mode, **SMALL) for mode in (None, "sync"))
    assert data_equivalence(native.reset(seed=1), plain.reset(seed=1), exact=True)
    for step in range(40):
        if step == 5:
            for envs in (native, plain):
                envs.reset(options={"reset_mask": np.array([True, False, False])})
            native = copy.deepcopy(native)
        actions = native.action_space.sample()
        assert data_equivalence(native.step(actions), plain.step(actions), exact=True)


def test_a_pickle_goes_on_identically_and_a_frame_is_drawn():
    register_env("Mine-v0", observe=observe, decide=decide, action_space=BIT)
    env = gym.make("Mine-v0", render_mode="rgb_array", **SMALL)
    env.reset(seed=0), env.step(1)
    assert data_equivalence(pickle.loads(pickle.dumps(env.unwrapped)).step(0), env.step(0), exact=True)
    assert env.render().shape == (608, 640, 3)


def test_the_own_reward_and_limits_reach_every_adapter(manual):
    scenario, actions = manual["scenario"].replace(num_slots=20), np.arange(200) % 2
    single, agents = gym.make("Stale-v0", scenario=scenario).unwrapped, parallel_env("Stale-v0", scenario)
    rows, networks = DeviceVecEnv("Stale-v0", 1, scenario), EdgeVecEnv("Stale-v0", 1, scenario)
    single.reset(seed=4), agents.reset(seed=4)
    for envs in (rows, networks):
        envs.seed(4), envs.reset()
    for _ in range(20):
        view, reward = single.view(), single.step(actions)[1]
        outcome = single.outcome()
        energy_j = (
            outcome.power_w * 0.05 + ((outcome.server >= 0) & (outcome.server != view.host)) * view.backhaul_j
        )
        own = -(0.02 * view.aoi**2 + 1e3 * energy_j)
        assert view.aoi[::4].max() <= 6 and reward == pytest.approx(own.mean())
        np.testing.assert_allclose(rows.step(actions)[1], own, rtol=1e-6)
        np.testing.assert_allclose(networks.step(actions[None])[1], own.mean(), rtol=1e-6)
        np.testing.assert_allclose(
            list(agents.step(dict(zip(agents.agents, actions, strict=True)))[1].values()), own
        )


def test_it_is_compared_and_recorded_and_an_edit_is_noticed(tmp_path):
    scenario, options = Scenario(**SMALL), {"episodes": 3, "show_progress": False}
    mine = Constant("MyMigrate-v0", 1)
    rows = compare({"mine": mine, "ours": "always-migrate"}, scenario, **options).summary
    assert (rows[0]["cost"], rows[0]["schedule"]) == (rows[1]["cost"], "cyclic")
    record(mine, scenario, out=tmp_path / "r.npz", show_progress=False)
    assert load_record(tmp_path / "r.npz")["energy_j"][:, 2].sum() > 0
    costs = []
    for factor in (0, 1):  # the same workers serve both
        register_env(
            "Mine-v0",
            observe=observe,
            decide=lambda v, a, f=factor: decide(v, f * a),
            action_space=lambda scenario: BIT,
        )
        policies = {"mine": Constant("Mine-v0", 1)}
        (row,) = compare(policies, scenario, jobs=2, out=tmp_path / str(factor), **options).summary
        assert (row["cost"], row["schedule"]) == (
            evaluate(policies["mine"], scenario, range(3))["cost"].mean(),
            "free",
        )
        costs.append(row["cost"])
    assert costs[0] != costs[1]
    with pytest.raises(ValueError, match="mine has changed"):
        compare(policies, scenario, out=tmp_path / "0", **options)


def nan_in_network_one(view, *_):
    return np.where((np.arange(len(view)) == 1) & (view.slot == 1), np.nan, 0.0)


@pytest.mark.parametrize(
    ("functions", "message"),
    [
        ({"observe": lambda view: view.aoi[0]}, r"observe function `<lambda>` returned the shape \(23,\)"),
        (
            {"observe": lambda view: view.aoi[:, : 1 + view.slot[0]]},
            r"observe function .* not numbers of shape \(3, 1\)",
        ),
        (
            {"observe": lambda view: nan_in_network_one(view)[:, None]},
            "observe function .* nan for network 1",
        ),
        ({"reward": nan_in_network_one}, "reward function `nan_in_network_one` returned nan for network 1"),
        ({"reward": lambda view, outcome: 0.0}, r"reward function .* shape \(3,\) or \(3, 23\)"),
        ({"decide": lambda view, actions: None}, "decide function .* Decision"),
        (
            {"decide": lambda view, actions: (view.host, view.host)},
            "decide function .* network 0, slot 0: C2",
        ),
        ({"decide": lambda view, actions: (view.host[0], view.host)}, "decide function .* 3 x 23 integers"),
        ({"action_space": 2}, "action_space must be one of"),
    ],
)
def test_a_mistake_names_the_function_and_the_network(functions, message):
    register_env("Mine-v0", **{"observe": observe, "decide": decide, "action_space": BIT} | functions)
    with pytest.raises(ValueError, match=f"Mine-v0: .*{message}"):
        envs = gym.make_vec("Mine-v0", 3, **SMALL)
        envs.reset(seed=0), envs.step(np.zeros(3, int)), envs.step(np.zeros(3, int))


def test_what_a_failure_leaves_behind():
    def fails_on_one(view, actions):
        return (view.host, view.host) if actions[0] else decide(view, actions)

    register_env(
        "Mine-v0",
        observe=observe,
        decide=fails_on_one,
        action_space=BIT,
        reward=lambda v, _: np.array([1 / (1 - int(v.slot[0]))]),
    )
    env = gym.make("Mine-v0", **SMALL).unwrapped
    env.reset(seed=0)
    with pytest.raises(InfeasibleDecisionError):
        env.step(1)
    for action in (2, 0.5, np.nan, [0, 0]):
        with pytest.raises(ValueError, match="outside the action space"):
            env.step(action)
    assert (env.view().slot, env.step(0)[1]) == (0, 1)
    with pytest.raises(ZeroDivisionError, match="Raised in Mine-v0: the reward function"):
        env.step(0)
    with pytest.raises(ResetNeeded):
        env.step(0)


@pytest.mark.parametrize("name", ["Mine", "my env-v0", "DTEdge/Mine-v0", "CartPole-v1"])
def test_an_id_must_be_free_and_have_a_version(name):
    with pytest.raises(ValueError, match=r"is taken|with a version"):
        register_env(name, observe=observe, decide=decide, action_space=BIT)


def test_a_function_that_writes_in_its_view_changes_nothing_for_the_next():
    def scribbling(function):
        def scribble(view, *more):
            result = copy.deepcopy(function(view, *more))
            for name in ("aoi", "host", "slot", "transmit_j", "usable", "present", "scheduled", "backhaul_j"):
                getattr(view, name)[...] = 0
            return result

        return scribble

    functions = {
        "observe": observe,
        "decide": decide,
        "reward": lambda view, _: view.transmit_j[..., 0] * view.aoi,
    }
    register_env("Clean-v0", action_space=BIT, **functions)
    register_env("Dirty-v0", action_space=BIT, **{role: scribbling(one) for role, one in functions.items()})
    clean, dirty = (gym.make_vec(name, 2, **SMALL) for name in ("Clean-v0", "Dirty-v0"))
    clean.reset(seed=0), dirty.reset(seed=0)
    for _ in range(15):
        assert data_equivalence(clean.step([0, 1]), dirty.step([0, 1]), exact=True)


def test_an_own_reward_under_a_time_limit_is_that_of_gymnasiums_vector():
    register_env(
        "Paid-v0", observe=observe, decide=decide, action_space=BIT, reward=lambda view, _: view.slot + 1
    )
    ours, plain = (gym.make_vec("Paid-v0", 2, mode, max_episode_steps=3, **SMALL) for mode in (None, "sync"))
    ours.reset(seed=0), plain.reset(seed=0)
    for expected in [1, 2, 3, 0] * 2:
        step = ours.step(np.array([0, 1]))
        assert step[1].tolist() == [expected] * 2
        assert data_equivalence(step, plain.step(np.array([0, 1])), exact=True)


def test_a_spawned_worker_knows_the_id():
    spawned = gym.make_vec("MyMigrate-v0", 1, "async", {"context": "spawn"}, **SMALL)
    here = gym.make_vec("MyMigrate-v0", 1, **SMALL)
    np.testing.assert_array_equal(spawned.reset(seed=0)[0], here.reset(seed=0)[0])
    spawned.close()
    assert '"env": "MyMigrate-v0"' in here.spec.to_json()
