"""Effects bind every environment alike, and a hook's mistake is named."""

import copy
import pickle
from dataclasses import dataclass

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from gymnasium.utils.env_checker import data_equivalence
from scipy import stats
from support import ENVS, SMALL, env_id, visiting_trace

from dt_edge_env import (
    BatchSimulator,
    Effect,
    Scenario,
    Simulator,
    feature_names,
    match,
    parallel_env,
    register_env,
)
from dt_edge_env.effects import Battery, ChannelError, Computing, Drift, MigrationTime, PacketLoss
from dt_edge_env.envs import TASKS, native_task

SIX = [PacketLoss(), ChannelError(), MigrationTime(), Battery(), Computing(), Drift()]


@dataclass(frozen=True)
class Labels(Effect):
    """Shows each device's and server's number, from 1."""

    def device_features(self, view):
        return {"device": np.ones(view.aoi.shape).cumsum(axis=1)}

    def server_features(self, view):
        return {"server": np.ones(view.room.shape).cumsum(axis=1)}


def effect(name="Mine", **hooks):
    return type(name, (Effect,), {hook: staticmethod(function) for hook, function in hooks.items()})()


def idle(view):
    return np.full(view.host.shape, -1), view.host


@pytest.fixture
def own_id():
    def decide(view, actions):
        return match(np.where(view.usable, view.transmit_j, np.inf), actions[:, None]), view.host

    register_env(
        "Own-v0",
        observe=lambda view: view.state["charge_j"],
        decide=decide,
        action_space=gym.spaces.Discrete(2),
    )
    yield "Own-v0"
    del TASKS["Own-v0"], gym.registry["Own-v0"]


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("leave", [False, True])
@pytest.mark.parametrize("env", [*ENVS, "own"])
def test_an_environment_is_the_simulator_with_its_decisions(env, leave, own_id, tmp_path):
    fields = SMALL
    if leave:
        fields = {
            "trace": visiting_trace(tmp_path / "t.csv", np.random.default_rng(1)),
            "num_slots": 40,
            "max_aoi": 2,
        }
    scenario = Scenario(**fields, effects=SIX)
    made, simulator = (
        gym.make(own_id if env == "own" else env_id(env), scenario=scenario),
        Simulator(scenario, seed=4),
    )
    made.reset(seed=4), made.action_space.seed(0)
    while not simulator.done:
        for name in ("aoi", "transmit_j", "usable"):
            np.testing.assert_array_equal(
                getattr(made.unwrapped.view(), name), getattr(simulator.view(), name)
            )
        seen, reward, _, _, info = made.step(made.action_space.sample())
        outcome = made.unwrapped.outcome()
        again = simulator.step((outcome.server, outcome.host))
        assert seen in made.observation_space and reward == -again.cost == -info["cost"]
        np.testing.assert_array_equal(outcome.arrived, again.arrived)
        if "device_cost" in info:
            assert info["device_cost"].sum() == pytest.approx(again.cost * info.get("present", 23))
    assert info["summary"] == simulator.summary() and info["summary"]["lost_syncs"] > 0


@pytest.mark.parametrize("env", [*ENVS, "own"])
def test_a_vector_is_its_single_environments_and_so_is_its_copy(env, own_id):
    name, options = own_id if env == "own" else env_id(env), SMALL | {"effects": SIX}
    native = gym.make_vec(name, 3, threads=1 if env == "own" else 2, **options)
    plain = gym.make_vec(name, 3, "sync", **options)
    assert data_equivalence(native.reset(seed=7), plain.reset(seed=7), exact=True)
    native.action_space.seed(0)
    for step in range(30):
        if step == 4:  # so that the rows end at different times
            resets = [envs.reset(options={"reset_mask": np.arange(3) == 1}) for envs in (native, plain)]
            assert data_equivalence(*resets, exact=True)
        if step % 6 == 0:
            native = copy.deepcopy(native) if env == "own" else pickle.loads(pickle.dumps(native))
        actions = native.action_space.sample()
        assert data_equivalence(native.step(actions), plain.step(actions), exact=True)


def test_pettingzoo_has_the_effects_features_and_costs():
    env = parallel_env("network", effects=SIX, **SMALL)
    single = gym.make("DTEdge/Network-v0", effects=SIX, **SMALL)
    seen, whole = env.reset(seed=0)[0], single.reset(seed=0)[0].reshape(23, -1)
    assert (
        seen["agent_3"] in env.observation_space("agent_3")
        and len(feature_names(env)) == whole.shape[1] == 62
    )
    np.testing.assert_array_equal(seen["agent_3"]["observation"], whole[3])
    rewards = env.step(dict.fromkeys(env.agents, 5))[1]
    np.testing.assert_array_equal(list(rewards.values()), -single.step(np.full(23, 5))[4]["device_cost"])


@pytest.mark.parametrize("env", ENVS)
def test_features_follow_the_environments_own_and_go_to_their_devices_and_servers(env):
    scenario = Scenario(**SMALL, effects=[Labels()])
    made, plain = (gym.make(env_id(env), scenario=one) for one in (scenario, Scenario(**SMALL)))
    names, own = feature_names(made), feature_names(env)
    made.reset(seed=0), plain.reset(seed=0), made.action_space.seed(0)
    for _ in range(4):
        action = made.action_space.sample()
        (seen, *_, info), expected = made.step(action), plain.step(action)[0]
    seen = seen.reshape(-1, len(names))
    np.testing.assert_allclose(seen[:, : len(own)].ravel(), expected, atol=1e-6)
    added, view = (
        dict(zip(names[len(own) :], seen.T[len(own) :].tolist(), strict=True)),
        made.unwrapped.view(),
    )
    if env in ("migrate", "beta"):
        assert added == {"device": [12], "server": [4]}
        return
    devices, empty = (view.scheduled, [0]) if env == "twins" else (np.arange(23), [])
    assert added["device"] == [*devices + 1, *empty] and added["host_server"] == [
        *view.host[devices] + 1,
        *empty,
    ]
    if env == "network":
        assert [added[f"candidate{i}_server"] for i in range(1, 6)] == (info["candidates"].T + 1).tolist()
    else:
        made.step(np.ones(made.action_space.shape, made.action_space.dtype))
        outcome = made.unwrapped.outcome()
        synced = outcome.server[devices] >= 0
        assert (
            synced.any()
            and (np.array(added["target_server"])[: len(devices)] == outcome.host[devices] + 1)[synced].all()
        )


def test_a_policy_can_be_shown_only_the_features_that_it_knows():
    scenario, task = Scenario(**SMALL, effects=SIX), native_task("network")
    names, known = feature_names("network", scenario), (*task.features, "host_backlog", "charge_share")
    whole, part = (one.batch(scenario, 2) for one in (task, pickle.loads(pickle.dumps(task.showing(known)))))
    whole.reset([0, 1]), part.reset([0, 1])
    columns = whole.observation.reshape(46, -1)[:, list(map(names.index, known))]
    np.testing.assert_array_equal(part.observation.reshape(46, -1), columns)
    np.testing.assert_array_equal(part.action_masks(), whole.action_masks())
    with pytest.raises(ValueError, match="observes 'host_backlog', which no effect"):
        task.showing(known).batch(Scenario(), 1)


def test_a_draw_depends_on_the_world_the_slot_the_name_the_hook_and_the_call_alone():
    def drawing(name):
        def draws(view, *rest):
            return {name: np.stack([rest[-1].uniform(70), rest[-1].uniform(70), rest[-1].normal(70)], axis=1)}

        return effect(name, start=draws, advance=draws)

    def draws(seeds, *effects):
        simulator, seen = BatchSimulator(Scenario(**SMALL, effects=effects), seeds), []
        for _ in range(2):
            for _ in range(3):
                seen.append(simulator.view().state[effects[-1].__class__.__name__])
                simulator.step(idle(simulator.view()))
            simulator.reset()
        return np.array(seen)

    many = draws(range(40), drawing("One"))
    np.testing.assert_array_equal(draws([17], *SIX, drawing("Two"), drawing("One"))[:, 0], many[:, 17])
    both = np.stack([many, draws(range(40), drawing("Two"))])
    assert stats.kstest(both[..., :2, :].ravel(), "uniform").pvalue > 0.01
    assert stats.kstest(both[..., 2, :].ravel(), "norm").pvalue > 0.01
    streams = both.swapaxes(2, 3).reshape(36, -1)
    assert np.abs(np.corrcoef(streams) - np.eye(36)).max() < 0.08


def test_each_effect_sees_what_those_before_it_did_and_policies_see_no_private_state():
    first = effect(
        "First",
        start=lambda view, random: {"_secret": np.full(len(view), 2.0), "open": np.zeros((len(view), 2))},
        links=lambda view, random: 4,
        arrives=lambda view, outcome, random: np.arange(23) > np.zeros((len(view), 1)),
        cost=lambda view, outcome, cost: np.ones_like(cost),
    )
    second = effect(
        "Second",
        start=lambda view, random: {"double": 2 * view.state["_secret"]},
        links=lambda view, random: 1e-3 / view.transmit_j,
        cost=lambda view, outcome, cost: cost * view.state["double"][:, None] + outcome.arrived,
        measures=lambda view, outcome: {"seen_cost": outcome.cost, "seen_j": view.transmit_j[:, 0, 0]},
    )
    simulator = Simulator(Scenario(**SMALL, effects=[first, second]), seed=0)
    view, plain = simulator.view(), Simulator(Scenario(**SMALL), seed=0).view()
    np.testing.assert_allclose(view.transmit_j, 1e-3, rtol=1e-6)
    for name in ("gain", "mean_transmit_j"):
        np.testing.assert_array_equal(getattr(view, name), getattr(plain, name))
    assert set(view.state) == set(view.as_batch().state) == {"open", "double"}
    with pytest.raises(ValueError, match="read-only"):
        copy.deepcopy(view).state["open"][0] = 1
    outcome = simulator.step((np.where(np.arange(23) < 3, np.arange(23), -1), view.host))
    assert outcome.arrived[:4].tolist() == [False, True, True, False]
    assert simulator.view().aoi[:4].tolist() == [2, 1, 1, 2]
    assert outcome.cost == simulator.summary()["seen_cost"] == pytest.approx(4 + 2 / 23)
    assert (outcome.transmit_j, simulator.summary()["seen_j"]) == pytest.approx((3e-3, 1e-3))


def test_some_links_are_those_of_all_and_stay_valid():
    simulator = BatchSimulator(Scenario(**SMALL, effects=[ChannelError(), Battery(1e-3)]), [0, 1])
    early, late = simulator.view(), simulator.view()
    links = early.links([[3, -1], [0, 22]])
    simulator.step(idle(early))
    np.testing.assert_array_equal(links.transmit_j[1], late.transmit_j[1, [0, 22]])
    assert not links.usable[0, 1].any() and 0 < late.usable.mean() < 1


def test_an_effect_without_links_builds_no_links():
    batch = native_task("migrate").batch(Scenario(effects=[PacketLoss(), Computing(), Drift()]), 2)
    batch.reset([0, 1])
    batch.snapshots.links = None  # the only way from Python to any link
    batch.step(np.ones(2))
    assert batch.net.slot_factor.values.size == 0 and batch.net.transmit_j.shape[1] == 16


def state(view, random):
    return {"x": np.zeros(view.aoi.shape)}


@pytest.mark.parametrize(
    ("hook", "function", "words"),
    [
        ("start", lambda view, random: {"x": np.zeros(23)}, r"as 'x', returned float64 of shape \(23,\)"),
        ("start", lambda view, random: {"x": view.aoi * np.nan}, "nan for network 0"),
        ("start", lambda view, random: None, "must return a dict"),
        (
            "start",
            lambda view, random: {"twin_error": view.aoi},
            "claims the name 'twin_error', which drift has",
        ),
        ("links", lambda view, random: view.aoi, r"not numbers that broadcast to \(\d, 23, 7\)"),
        ("links", lambda view, random: -1, "-1.0 for network 0.* at least 0"),
        ("links", lambda view, random: view.transmit_j * np.nan, "nan for network 0"),
        ("links", lambda view, random: view.usable, "returned bool"),
        ("device_features", lambda view: {"x": view.room}, r"not numbers of shape \(\d, 23\)"),
        ("device_features", lambda view: {"step_cost": view.aoi}, "claims the name 'step_cost'"),
        ("server_features", lambda view: {"x": view.room * np.inf}, "inf for network 0"),
        ("arrives", lambda view, outcome, random: random.uniform(23), "not bool of shape"),
        ("cost", lambda view, outcome, cost: cost.sum(axis=1), r"not numbers of shape \(3, 23\)"),
        ("cost", lambda view, outcome, cost: cost * np.nan, "nan for network 0"),
        ("cost", lambda view, outcome, cost: view.aoi.fill(0), None),
        ("cost", lambda view, outcome, cost: outcome.arrived.fill(0), None),
        ("measures", lambda view, outcome: {"aoi": view.aoi}, "claims the name 'aoi'"),
        ("measures", lambda view, outcome: {"x": view.aoi * np.nan}, "nan for network 0"),
        ("advance", lambda view, outcome, random: {"x": view.slot}, r"not numbers of shape \(3, 23\)"),
        ("advance", lambda view, outcome, random: {"twin_error": view.aoi}, "which its `start` did not"),
    ],
)
def test_a_mistake_is_stopped_with_the_names_of_the_effect_and_the_hook(hook, function, words):
    effects = [Drift(), effect("MyOwn", **{"start": state, hook: function})]
    with pytest.raises(ValueError, match=f"the hook `{hook}` of the effect my_own.*{words or ''}"):
        envs = gym.make_vec("DTEdge/Migrate-v0", 3, effects=effects, **SMALL)
        envs.reset()
        envs.step([0, 0, 0])


def test_after_a_hook_has_failed_only_a_reset_goes_on():
    fails = effect(cost=lambda view, outcome, cost: cost / {0: 1}[view.slot[0]])
    env, simulator = gym.make("DTEdge/Migrate-v0", effects=fails).unwrapped, Simulator(effects=fails)
    for one, step in (
        (env, lambda: env.step(0)),
        (simulator, lambda: simulator.step(idle(simulator.view()))),
    ):
        for _ in range(2):
            one.reset()
            step()
            with pytest.raises(KeyError):
                step()
            with pytest.raises(ResetNeeded):
                step()


def test_a_feature_cannot_take_the_name_of_the_environments_own():
    with pytest.raises(ValueError, match="claims the name 'aoi', which DTEdge/Network-v0 has"):
        gym.make("DTEdge/Network-v0", effects=effect(device_features=lambda view: {"aoi": view.aoi}))


def test_a_lost_sync_is_drawn_as_such():
    def red(probability):
        env = gym.make("DTEdge/Migrate-v0", render_mode="rgb_array", effects=PacketLoss(probability), **SMALL)
        env.reset(seed=0), env.step(0)
        return (np.abs(env.render() - np.array([0xB3, 0x26, 0x1E])).sum(axis=2) < 60).sum()

    assert red(1) > red(0) + 50
