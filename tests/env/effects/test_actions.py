"""Declaring an action, and setting it in simulators and environments."""

import copy
import pickle
from dataclasses import dataclass

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence
from support import ENVS, SMALL, env_id

from dt_edge_env import (
    BatchSimulator,
    Effect,
    InfeasibleDecisionError,
    Scenario,
    Simulator,
    action,
    load_scenario,
    match,
    parallel_env,
    register_env,
)
from dt_edge_env.effects import ChannelError
from dt_edge_env.envs import TASKS


@dataclass(frozen=True)
class Knobs(Effect):
    share: float = action(1.0, low=0.2, high=1.0, per="device")
    mode: int = action(2, choices=(0, 2, 5), per="server")
    wind: tuple[float, float] = action((3, 4), low=-5, high=(5, 6), per="network")
    awake: bool = action(True, choices=(False, True), per="device")

    def bits_to_send(self, view, bits):
        return view.actions["share"] * bits

    def links(self, view, random):
        return 1 + random.uniform(view.scenario.num_devices, 1)

    def device_features(self, view):
        return {"megabits": view.sync_bits / 1e6}

    def cost(self, view, outcome, cost):
        return cost + (1 - view.actions["share"]) ** 2 * outcome.arrived


KNOBS = Scenario(**SMALL, effects=[Knobs()])


def by_age(view):
    assert (view.actions["share"] == 1).all() and view.features["megabits"].min() >= 2
    return {"share": 1 / np.minimum(view.aoi, 5), "mode": 5}


def idle(view):
    return np.full(view.host.shape, -1), view.host


def test_an_action_has_its_fields_value_until_it_is_set_and_holds_for_one_slot():
    simulator = BatchSimulator(KNOBS.replace(**{"effects.knobs.share": 0.5}), range(3))
    before = simulator.view()
    assert {name: (one.shape, one.dtype.kind) for name, one in before.actions.items()} == {
        "share": ((3, 23), "f"),
        "mode": ((3, 7), "i"),
        "wind": ((3, 2), "f"),
        "awake": ((3, 23), "b"),
    }
    simulator.act({"mode": 0})
    simulator.act({"share": np.float32([[0.2], [0.25], [1]]), "wind": (0, 1)})
    after = simulator.view()
    np.testing.assert_allclose(
        after.sync_bits / before.sync_bits, np.tile([[0.4], [0.5], [2]], 23), rtol=1e-6
    )
    for view in (before, after):  # the same draws
        ratio = view.transmit_j / view.mean_transmit_j
        np.testing.assert_allclose(ratio, before.transmit_j / before.mean_transmit_j, rtol=1e-5)
    outcome, later = simulator.step(idle(after)), simulator.view()
    assert (outcome.actions["mode"] == 2).all() and (later.actions["share"] == 0.5).all()
    assert outcome.actions["wind"].tolist() == later.last_actions["wind"].tolist() == [[0, 1]] * 3
    np.testing.assert_array_equal(later.sync_bits, before.sync_bits)
    simulator.step(idle(later))
    summary = simulator.summary()
    np.testing.assert_allclose(summary["mean_share"], [0.35, 0.375, 0.75], rtol=1e-6)
    assert [summary[f"mean_{name}"][0] for name in ("mode", "wind", "awake")] == [2, 3, 1]
    simulator.reset()
    assert (simulator.view().last_actions["share"] == 0.5).all()


@pytest.mark.parametrize(
    ("actions", "words"),
    [
        ({"shar": 1}, "unknown action 'shar'. Did you mean 'share'"),
        ({"mode": 0, "share": np.nan}, "'share' is nan in network 0"),
        ({"share": 0.19}, "'share' is 0.19 .* between 0.2 and 1.0"),
        ({"mode": 1}, "'mode' is 1 .* one of 0, 2, 5"),
        ({"mode": np.nan}, "'mode' is nan"),
        ({"wind": (6, 6)}, r"'wind' is 6 in network 0, at \[0\]"),
        (
            {"share": np.ones(7)},
            r"'share' is float64 of shape \(7,\), not numbers that broadcast to \(1, 23\)",
        ),
        ({"share": "1"}, "'share' is <U1"),
        (0.5, "a dict by name"),
    ],
)
def test_a_bad_action_is_refused_by_name_and_changes_nothing(actions, words):
    simulator = Simulator(KNOBS, 0)
    simulator.act({"share": 0.3})
    with pytest.raises(ValueError, match=words):
        simulator.act(actions)
    outcome = simulator.step(idle(simulator.view()))
    assert (outcome.actions["share"] == 0.3).all() and (outcome.actions["mode"] == 2).all()


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"low": 0}, "either low and high, or choices"),
        ({"low": 0, "high": 2, "choices": (0, 1)}, "either low and high, or choices"),
        ({"low": 2, "high": 1}, "low must be below"),
        ({"low": 2, "high": 3}, "default must be between 2.0 and 3.0"),
        ({"low": 0, "high": np.inf}, "high must be a finite number"),
        ({"low": (0, 0), "high": 2}, "as many as the default has"),
        ({"choices": (1, 1)}, "different choices"),
        ({"choices": ("a", "b")}, "choices must be a finite number"),
        ({"choices": 3}, "choices must be"),
        ({"choices": (0, 1), "per": "devices"}, "Did you mean 'device'"),
    ],
)
def test_a_bad_declaration_is_refused(options, words):
    with pytest.raises(ValueError, match=words):
        action(1, **{"per": "device"} | options)


def test_an_action_is_still_a_parameter_also_in_a_subclass():
    @dataclass(frozen=True)
    class Annotated(Knobs):
        share: float = 0.4

    class Bare(Knobs):
        share = 0.3

    class Wider(Knobs):
        share = action(1.5, low=0, high=2, per="device")

    specs = [Scenario(effects=[kind()]).actions["share"] for kind in (Annotated, Bare, Wider)]
    assert [(spec.value, spec.high) for spec in specs] == [(0.4, 1), (0.3, 1), (1.5, 2)]
    assert Scenario.from_dict(KNOBS.to_dict()).actions == KNOBS.actions
    with pytest.raises(ValueError, match=r"effects.knobs.share: should be between 0.2 and 1.0, not 2"):
        load_scenario(KNOBS, **{"effects.knobs.share": 2})
    with pytest.raises(ValueError, match="knobs and bare both have an action named 'share'"):
        Scenario(effects=[Knobs(), Bare()])


def test_an_action_needs_the_decorator_and_a_fitting_annotation():
    class Undeclared(Effect):
        power = action(1.0, low=0, high=2, per="device")

    @dataclass(frozen=True)
    class Whole(Effect):
        cores: int = action(1, low=0, high=8, per="server")

    with pytest.raises(ValueError, match="needs @dataclass"):
        Scenario(effects=[Undeclared()])
    with pytest.raises(ValueError, match="or declare it with choices"):
        Scenario(effects=[Whole()])


@pytest.mark.parametrize("env", ENVS)
def test_an_environment_with_a_controller_is_the_simulator_with_its_actions(env):
    made, simulator = gym.make(env_id(env), scenario=KNOBS, controller=by_age), Simulator(KNOBS, 4)
    made.reset(seed=4), made.action_space.seed(0)
    while not simulator.done:
        simulator.act(by_age(simulator.view().as_batch()))
        np.testing.assert_array_equal(made.unwrapped.view().transmit_j, simulator.view().transmit_j)
        info = made.step(made.action_space.sample())[4]
        outcome = made.unwrapped.outcome()
        assert simulator.step((outcome.server, outcome.host)).cost == info["cost"]
    assert info["summary"] == simulator.summary() and info["summary"]["mean_share"] < 0.8


@pytest.mark.parametrize("env", ["migrate", "network"])
def test_a_vector_with_a_controller_is_its_single_environments_and_so_is_its_copy(env):
    native, plain = (
        gym.make_vec(env_id(env), 3, mode, scenario=KNOBS, controller=by_age) for mode in (None, "sync")
    )
    assert data_equivalence(native.reset(seed=7), plain.reset(seed=7), exact=True)
    native.action_space.seed(0)
    for step in range(28):
        if step == 4:
            resets = [envs.reset(options={"reset_mask": np.arange(3) == 1}) for envs in (native, plain)]
            assert data_equivalence(*resets, exact=True)
        if step % 6 == 0:
            native = pickle.loads(pickle.dumps(native)) if step % 12 else copy.deepcopy(native)
        actions = native.action_space.sample()
        assert data_equivalence(native.step(actions), plain.step(actions), exact=True)


def test_pettingzoo_takes_a_controller_and_a_useless_one_is_refused():
    env = parallel_env("network", KNOBS, controller=by_age)
    env.reset(seed=0)
    assert (env.batch.view(0).actions["mode"] == 5).all()
    with pytest.raises(ValueError, match="no effect of this scenario declares an action"):
        gym.make("DTEdge/Migrate-v0", effects=[ChannelError()], controller=by_age)
    with pytest.raises(ValueError, match=r"the controller `<lambda>`: unknown action 'power'"):
        gym.make("DTEdge/Migrate-v0", scenario=KNOBS, controller=lambda view: {"power": 1}).reset()
    with pytest.raises(ValueError, match="unknown action 'share'"):
        Simulator().act({"share": 1})


def test_an_own_environments_agent_acts_and_then_decides():
    def decide(view, actions):
        np.testing.assert_allclose(view.actions["share"], np.tile(actions, 23))
        server = match(view.transmit_j) if actions.min() > 0.25 else np.zeros_like(view.host)
        return server, view.host

    register_env(
        "Acting-v0",
        observe=lambda view: view.aoi,
        act=lambda view, actions: {"share": actions},
        decide=decide,
        action_space=gym.spaces.Box(0, 1, (1,)),
    )
    try:
        env = gym.make("Acting-v0", scenario=KNOBS, controller=by_age).unwrapped
        env.reset(seed=0)
        with pytest.raises(
            ValueError, match="the act function `<lambda>` gave bad actions: the action 'share'"
        ):
            env.step([0.1])
        with pytest.raises(InfeasibleDecisionError):
            env.step([0.25])
        assert (env.view().actions["share"] == 1).all()
        env.step([0.5])
        assert (env.outcome().actions["share"] == 0.5).all() and (env.outcome().actions["mode"] == 5).all()
    finally:
        del TASKS["Acting-v0"], gym.registry["Acting-v0"]
