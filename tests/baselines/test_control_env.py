"""DTEdge/Control-v0, in all its forms."""

import copy
import pickle
import re
from dataclasses import dataclass

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from gymnasium.spaces import Box, Discrete, MultiDiscrete
from gymnasium.utils.env_checker import check_env, data_equivalence
from pettingzoo.test import parallel_api_test, parallel_seed_test
from stable_baselines3 import DDPG, PPO, SAC, TD3
from stable_baselines3.common.env_checker import check_env as sb3_check_env
from support import ROOT, SMALL, python, visiting_trace

from dt_edge_agents import DeviceVecEnv, EdgeVecEnv
from dt_edge_baselines import Controlled, MaxWeight, evaluate
from dt_edge_baselines.control import observe
from dt_edge_env import (
    BatchSimulator,
    Effect,
    InfeasibleDecisionError,
    Scenario,
    action,
    feature_names,
    load_scenario,
    parallel_env,
)

ID = "DTEdge/Control-v0"
K, M = SMALL["num_devices"], SMALL["num_servers"]


@dataclass(frozen=True)
class Dials(Effect):
    wind: tuple[float, float] = action((3, 4), low=-5, high=(5, 6), per="network")
    share: float = action(1.0, low=0.2, high=1.0, per="device")
    gear: int = action(2, choices=(5, 2, 0), per="server")
    lit: bool = action(True, choices=(False, True), per="device")

    def bits_to_send(self, view, bits):
        return view.actions["share"] * bits

    def device_features(self, view):
        return {"megabits": view.sync_bits / 1e6}

    def server_features(self, view):
        return {"east": view.server_xy[..., 0] / 1000}

    def cost(self, view, outcome, cost):
        return cost + (1 - view.actions["share"]) ** 2 * outcome.arrived


@dataclass(frozen=True)
class Switches(Effect):
    left: bool = action(True, choices=(False, True), per="device")
    right: int = action(1, choices=(1, 4, 9), per="device")
    band: float = action(0.5, choices=(0.5, 2.5), per="server")

    def cost(self, view, outcome, cost):
        return cost + view.actions["left"] * view.actions["right"]


DIALS, SWITCHES = Scenario(**SMALL, effects=[Dials()]), Scenario(**SMALL, effects=[Switches()])
STORED_SCENARIOS = {"dense": "dense", "offload": "offload", "drones": "drones", "dials": DIALS}
BOTH = pytest.mark.parametrize("scenario", [DIALS, SWITCHES], ids=["numbers", "choices"])


def make(rows=None, scenario=DIALS, **options):
    made = (
        gym.make_vec(ID, rows, scenario=scenario, **options)
        if rows
        else gym.make(ID, scenario=scenario, **options)
    )
    made.action_space.seed(0)
    return made


def played(env, chosen):
    env.reset(seed=0)
    env.step(chosen)
    return env.unwrapped.outcome().actions


@pytest.mark.parametrize("scenario", [None, "offload", "drones", DIALS, SWITCHES])
def test_both_libraries_checkers_pass(scenario):
    options = {} if scenario is None else {"scenario": scenario}
    check_env(gym.make(ID, **options).unwrapped, skip_render_check=scenario is not None)
    sb3_check_env(gym.make(ID, **options))


@BOTH
def test_pettingzoos_own_tests_pass(scenario):
    parallel_api_test(parallel_env("control", scenario), num_cycles=30)
    parallel_seed_test(lambda: parallel_env("control", scenario))


def test_the_flat_action_has_the_devices_then_the_servers_then_the_network():
    env = make()
    assert env.action_space == Box(-1, 1, (2 * K + M + 2,))
    chosen = np.zeros(env.action_space.shape)
    chosen[:4], chosen[2 * K : 2 * K + 4], chosen[-2:] = (-1, -0.01, 0.5, 1), (-1, -0.34, -0.33, 1), (-0.5, 1)
    actions = played(env, chosen)
    assert actions["share"][:3] == pytest.approx([0.2, 0.8, 0.6])
    assert actions["lit"][:3].tolist() == [False, True, True]
    assert actions["gear"][:5].tolist() == [5, 5, 2, 0, 2]
    assert actions["wind"].tolist() == [-2.5, 6]


def test_where_all_actions_are_choices_the_spaces_are_discrete():
    env = make(scenario=SWITCHES)
    assert env.action_space == MultiDiscrete([2, 3] * K + [2] * M)
    actions = played(env, [0, 2] + [1, 1] * (K - 1) + [1] + [0] * (M - 1))
    assert (actions["left"][:2].tolist(), actions["right"][:2].tolist()) == ([False, True], [9, 4])
    assert actions["band"][:2].tolist() == [2.5, 0.5]

    rows = DeviceVecEnv("control", 1, SWITCHES, actions=["left", "right"])
    assert (rows.num_envs, rows.action_space) == (K, Discrete(6))
    rows.reset(), rows.step(np.arange(K) % 6)
    actions = rows.batch.outcome(0).actions
    pairs = list(zip(actions["left"][:6].tolist(), actions["right"][:6].tolist(), strict=True))
    assert pairs == [(left, right) for left in (False, True) for right in (1, 4, 9)]


class OnlyOneAtATime(MaxWeight):
    def reset(self, seed):
        self.eagerness = 1 + seed


@pytest.mark.parametrize(
    "scheduler", ["max-weight", "index", OnlyOneAtATime(), lambda view: MaxWeight()(view)]
)
def test_an_episode_costs_what_the_scheduler_costs_with_those_actions(scheduler):
    envs = make(2, scheduler=scheduler, actions="share")
    envs.reset(seed=3)
    rewards = [envs.step(np.full((2, K), 0.5))[1] for _ in range(12)]
    alone = evaluate(Controlled(scheduler, lambda view: {"share": 0.8}), DIALS, seeds=[3, 4])
    assert -np.mean(rewards, axis=0) == pytest.approx(alone["cost"])


@BOTH
@pytest.mark.parametrize("options", [{"scheduler": "index"}, {"max_episode_steps": 5}])
def test_the_native_vector_env_equals_gymnasiums_own(scenario, options):
    native, plain = make(3, scenario, **options), make(3, scenario, vectorization_mode="sync", **options)
    assert (native.observation_space, native.action_space) == (plain.observation_space, plain.action_space)
    for step in range(32):
        if step in (0, 4):
            assert data_equivalence(native.reset(seed=step), plain.reset(seed=step), exact=True)
        actions = native.action_space.sample()
        assert data_equivalence(native.step(actions), plain.step(actions), exact=True)


def test_rows_are_not_reset_apart_and_the_refusal_changes_nothing():
    envs = make(2)
    envs.reset(seed=0)
    twin, actions = copy.deepcopy(envs), envs.action_space.sample()
    with pytest.raises(ValueError, match="must be reset together"):
        envs.reset(seed=5, options={"reset_mask": np.array([True, False])})
    envs.reset(options={"reset_mask": np.zeros(2, bool)})
    for _ in range(14):
        assert data_equivalence(envs.step(actions), twin.step(actions), exact=True)


@BOTH
def test_the_forms_with_an_agent_for_each_actor_play_the_same_episode(scenario):
    flat, rows, agents = (
        EdgeVecEnv("control", 1, scenario),
        DeviceVecEnv("control", 2, scenario),
        parallel_env("control", scenario),
    )
    names, count = np.array(feature_names(rows)), len(agents.possible_agents)
    kinds = np.array(["device"] * K + ["server"] * M + ["network"])[:count]
    own = kinds[:, None] == np.array([name.partition(".")[0] for name in names])
    assert agents.possible_agents[K - 1 : K + 1] == [f"agent_{K - 1}", "server_0"]
    flat.seed(6), rows.seed(5), flat.reset(), rows.reset(), agents.reset(seed=6), rows.action_space.seed(0)
    for _ in range(11):
        actions = np.array([rows.action_space.sample() for _ in range(2 * count)])
        second = actions[count:]
        if scenario is DIALS:  # a row has share, lit, gear and the two of wind
            parts = second[:K, :2].ravel(), second[K:-1, 2], second[-1, 3:]
        else:
            indices = np.array(np.unravel_index(second, (2, 3, 2))).T
            parts = indices[:K, :2].ravel(), indices[K:, 2]
        seen, reward, _, _ = flat.step(np.concatenate(parts)[None])
        seen_by_row, rewards = (part[count:] for part in rows.step(actions)[:2])
        np.testing.assert_array_equal(seen_by_row[own], seen[0])
        assert not seen_by_row[~own].any()
        assert rewards[:K].mean() == pytest.approx(reward[0]) and (rewards[K:] == reward[0]).all()
        observations, own_rewards, *_ = agents.step(dict(zip(agents.agents, second, strict=True)))
        np.testing.assert_array_equal(list(observations.values()), seen_by_row)
        np.testing.assert_allclose(list(own_rewards.values()), rewards, rtol=1e-6)


def test_a_controller_sets_the_other_actions_and_the_agent_does_not_see_them_yet():
    def halve(view):
        return {"share": 0.5, "lit": False}

    env, plain = make(actions=["lit", "gear"], controller=halve), make(actions=["lit", "gear"])
    np.testing.assert_array_equal(env.reset(seed=0)[0], plain.reset(seed=0)[0])
    actions = played(env, np.ones(K + M, int))
    assert (actions["share"] == 0.5).all() and actions["lit"].all() and actions["wind"].tolist() == [3, 4]
    with pytest.raises(ValueError, match="the agent sets every action"):
        make(controller=halve).reset()


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda made: pickle.loads(pickle.dumps(made))])
@pytest.mark.parametrize("scheduler", ["index", "lookahead", "rent-or-buy"])
def test_a_copy_taken_mid_episode_goes_on_identically(clone, scheduler):
    envs = make(2, scheduler=scheduler)
    envs.reset(seed=1)
    for _ in range(5):
        envs.step(envs.action_space.sample())
    twin, actions = clone(envs), [envs.action_space.sample() for _ in range(12)]
    results = [envs.step(chosen) for chosen in actions]
    assert data_equivalence([twin.step(chosen) for chosen in actions][-7:], results[-7:], exact=True)


@BOTH
def test_an_action_outside_the_space_is_refused_and_changes_nothing(scenario):
    env = make(scenario=scenario).unwrapped
    good = env.action_space.sample()
    with pytest.raises(ResetNeeded):
        env.step(good)
    env.reset(seed=0)
    twin = copy.deepcopy(env)
    values = [2, -1.5, np.nan, np.inf] + ([0.5] if scenario is SWITCHES else [])
    for bad in (None, good[:-1], *(np.append(good[:-1], value) for value in values)):
        with pytest.raises(ValueError, match="outside the action space"):
            env.step(bad)
    assert data_equivalence(env.step(good), twin.step(good), exact=True)


@pytest.mark.parametrize(
    ("options", "error"),
    [
        ({"scenario": "paper"}, "needs a scenario with an action"),
        ({"scheduler": "max-wieght"}, "Did you mean 'max-weight'"),
        ({"scheduler": "never-migrate"}, "cannot be Control's scheduler"),
        ({"scheduler": "max-weight+best-constant"}, "has a controller"),
        ({"actions": ["shaer"]}, "Did you mean 'share'"),
        ({"actions": []}, "one or more names"),
        ({"num_server": 3}, "Did you mean 'num_servers'"),
        ({"threads": 2}, "threads cannot speed it up"),
    ],
)
def test_bad_arguments_are_named(options, error):
    with pytest.raises(ValueError, match=error):
        make(2, **options)


def test_a_bad_decision_names_the_scheduler():
    def greedy(view):
        return np.zeros(K, int), view.host

    with pytest.raises(InfeasibleDecisionError, match=r"the scheduler .* C2"):
        played(make(scheduler=greedy), np.zeros(2 * K + M + 2))


def test_the_features_do_not_depend_on_the_size():
    assert feature_names("control", DIALS) == feature_names(make(num_devices=1, num_servers=1))
    assert np.isfinite(make(scenario="drones", num_devices=1, num_servers=1).reset(seed=0)[0]).all()
    with pytest.raises(ValueError, match="depend on the scenario"):
        feature_names("control")


def by_name(view, actor):
    names, values = observe(view, actor)
    return {name.partition(".")[2]: values[0, :, place] for place, name in enumerate(names)}


@pytest.mark.filterwarnings("ignore:.* is absent through")
def test_the_features_against_a_plain_loop(tmp_path):
    trace = visiting_trace(tmp_path / "visits.csv", np.random.default_rng(0))
    limits = {"max_power_w": 0.2, "hop_m": 200, "num_servers": 4, "num_slots": 40}
    simulator = BatchSimulator(Scenario(trace=trace, effects=[Dials()], **limits), [0])
    for _ in range(25):
        simulator.act({"share": 0.4, "gear": [0, 2, 5, 5], "wind": (5, 0.5)})
        simulator.step(MaxWeight().decide(simulator.view()))
    view = simulator.view()
    devices, servers, network = (by_name(view, actor) for actor in ("device", "server", "network"))
    present, host, gears = view.present[0], view.host[0], np.array([1, 0, -1, -1])
    assert 1 < present.sum() < len(present) and not observe(view, "device")[1][0, ~present].any()
    for device in np.flatnonzero(present):
        route_j = view.transmit_j[0, device] + view.hops[0, :, host[device]] * view.backhaul_j[0, device]
        best = min(np.flatnonzero(view.usable[0, device]), key=lambda one: route_j[one], default=host[device])
        expected = {
            "aoi": np.log2(1 + view.aoi[0, device]) / 4,
            "sync_energy": np.log10(route_j[best] / 1e-3) / 3,
            "next_mean_energy": np.log10(np.delete(view.mean_transmit_j[0, device], best).min() / 1e-3) / 3,
            "host_load": np.log2(1 + (host[present] == host[device]).mean() * 4) / 4,
            "time_left": 15 / 20,
            "own.megabits": view.sync_bits[0, device] / 1e6,
            "own.last.share": -0.5,
            "host.last.gear": gears[host[device]],
            "best.east": view.server_xy[0, best, 0] / 1000,
            "network.last.wind.0": 1,
        }
        assert {name: devices[name][device] for name in expected} == pytest.approx(expected, abs=1e-5)
    for server in range(4):
        twins = present & (host == server)
        megabits = view.sync_bits[0, twins].sum() / 1e6
        assert servers["twins_bits"][server] == pytest.approx(np.log2(1 + megabits) / 4)
        assert servers["twins.megabits"][server] == pytest.approx(megabits / max(twins.sum(), 1))
    assert network["network_aoi"] == pytest.approx(np.log2(1 + view.aoi[0, present].mean()) / 4)
    assert (network["own.last.wind.1"], network["servers.last.gear"]) == (0, gears.mean())


def test_a_server_that_moves_sees_where_its_devices_are():
    view = BatchSimulator(load_scenario("drones"), [1]).view()
    seen, devices, drones = by_name(view, "server"), view.device_xy[0], view.server_xy[0]
    nearest = np.linalg.norm(devices[:, None] - drones, axis=2).argmin(axis=1)
    energy_j = view.mean_transmit_j[0].astype(float)
    for drone in range(4):
        need = energy_j.min(axis=1) ** 3 / energy_j[:, drone] ** 2
        places = {
            "middle": devices[nearest == drone].mean(axis=0) if drone in nearest else drones[drone],
            "need": np.average(devices, axis=0, weights=need),
            "worst": devices[energy_j.min(axis=1).argmax()],
            "neighbour": sorted(drones, key=lambda other: np.linalg.norm(other - drones[drone]))[1],
        }
        for name, xy in places.items():
            offset = (xy - drones[drone]) / 500  # the spacing of four servers on a square kilometre
            distance = np.linalg.norm(offset)
            found = [seen[f"{name}_{part}"][drone] for part in ("x", "y", "distance")]
            assert found == pytest.approx([*offset / (distance + 0.2), distance], abs=1e-5)
    assert "server.middle_x" not in feature_names("control", DIALS)


def test_the_manual_defines_every_feature():
    page = (ROOT / "docs/control.md").read_text()
    names = [name.split(".") for one in (DIALS, "drones") for name in feature_names("control", one)]
    for _, name, *of_effect in names:
        name = f"{name}.NAME" if of_effect else re.sub(r"(?<!flow)_(x|y|distance)$", "", name)
        assert f"`{name}`" in page


def stored_rollout(scenario, actions):
    """Two episodes: each step's observation, then its reward."""
    sizes = {"num_devices": 5, "num_servers": 3, "max_aoi": 3, "num_slots": 6}
    envs = gym.make_vec(ID, scenario=scenario, **sizes)
    rows = [np.append(envs.reset(seed=2026)[0], 0)]
    return np.array(rows + [np.append(*envs.step(chosen)[:2]) for chosen in actions])


@pytest.mark.parametrize("name", STORED_SCENARIOS)
def test_the_id_still_gives_its_reference_rollout(name):
    with np.load(ROOT / "tests/stored/Control-v0.npz") as stored:
        rollout = stored_rollout(STORED_SCENARIOS[name], stored[f"{name}_actions"])
        np.testing.assert_allclose(rollout, stored[name], rtol=1e-4, atol=1e-5)


@pytest.mark.parametrize("algorithm", [PPO, SAC, TD3, DDPG])
def test_stable_baselines_takes_it_with_no_wrapper(algorithm):
    options = (
        {"n_steps": 16, "batch_size": 16} if algorithm is PPO else {"buffer_size": 99, "learning_starts": 14}
    )
    model = algorithm("MlpPolicy", make(), policy_kwargs={"net_arch": [8]}, seed=0, **options).learn(16)
    assert 0.2 < evaluate(model, DIALS, seeds=[0])["mean_share"][0] < 1


@pytest.mark.parametrize("kind", [EdgeVecEnv, DeviceVecEnv])
def test_a_model_is_evaluated_with_the_scheduler_that_it_trains_with(kind):
    envs = kind("control", 1, DIALS, scheduler="oldest-first")
    model = PPO("MlpPolicy", envs, n_steps=64, batch_size=64, seed=0)
    envs.seed(7)
    seen, dones = envs.reset(), [False]
    while not dones[0]:
        seen, _, dones, infos = envs.step(model.predict(seen, deterministic=True)[0])
    assert evaluate(model, DIALS, seeds=[7])["cost"][0] == pytest.approx(infos[0]["summary"]["cost"])


def test_the_module_prefix_registers_it_and_a_new_process_can_unpickle_its_spec():
    code = f"""
import pickle, sys, gymnasium as gym, dt_edge_env
try:
    dt_edge_env.parallel_env("control", "dense")
except ValueError as error:
    print(error)
print(gym.make(pickle.loads({pickle.dumps(gym.spec(ID))!r})).action_space.shape)
print(gym.make("dt_edge_baselines:{ID}").action_space.shape, "torch" in sys.modules)
"""
    refusal, *shapes = python(code).splitlines()
    assert "import dt_edge_baselines" in refusal and shapes == ["(80,)", "(80,) False"]
