"""A policy with a controller: it plays as in a loop of one's own, wherever a policy goes."""

import pickle
import warnings
from dataclasses import dataclass
from functools import partial
from importlib.metadata import EntryPoint, EntryPoints, entry_points

import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import DummyVecEnv
from support import SET_SMALL, SMALL, run

from dt_edge_agents import EdgeVecEnv, load_agent
from dt_edge_baselines import Controlled, MaxWeight, Online, PlaysIn, evaluate, make_controller, play
from dt_edge_baselines.adapters import controller_names, lookup
from dt_edge_baselines.adapters.controller_names import split_controller
from dt_edge_baselines.evaluation import score
from dt_edge_baselines.rules import RULES
from dt_edge_bench import compare, load_comparison, load_record, record
from dt_edge_env import Effect, Scenario, Simulator, action


@dataclass(frozen=True)
class Trimming(Effect):
    share: float = action(1.0, low=0.2, high=1.0, per="device")

    def bits_to_send(self, view, bits):
        return view.actions["share"] * bits

    def cost(self, view, outcome, cost):
        return cost + 2 * (1 - view.actions["share"]) ** 2 * outcome.arrived


TINY = Scenario(**SMALL, effects=[Trimming()])
SEEDS, HERE, ID = [4, 1, 7], f"py:{__name__}:", "DTEdge/Migrate-v0"
quietly = partial(compare, scenario=TINY, episodes=2, show_progress=False)


def costs(policy, scenario=TINY, seeds=SEEDS):
    return evaluate(policy, scenario, seeds)["cost"].tolist()


def by_age(view, old=0.5):
    return {"share": np.where(view.aoi > 2, old, 0.9)}


class Planned:
    """Its plan follows from the seed, and has no entry beyond the last slot. It counts the slots itself."""

    def __init__(self, least=0.2):
        self.least, self.calls = least, 0

    def reset(self, seeds):
        self.plan = np.array([np.random.default_rng(seed).uniform(self.least, 1, 12) for seed in seeds])

    def __call__(self, view):
        self.calls += 1
        return {"share": self.plan[:, self.calls - 1, None]}


class PlannedAlone(Planned):
    def reset(self, seed):
        super().reset([seed])


def started(controller, seed):
    controller = pickle.loads(pickle.dumps(controller))
    if isinstance(controller, Planned):
        Planned.reset(controller, [seed])
    return controller


def simulator_loop(scheduler, controller, seed):
    simulator, controller = Simulator(TINY, seed=seed), started(controller, seed)
    while not simulator.done:
        simulator.act(controller(simulator.view().as_batch()))
        simulator.step(scheduler(simulator.view()))
    return simulator.summary()["cost"]


def environment_loop(model, controller, seed, env_id=ID):
    controller = started(controller, seed)
    env = gym.make(
        env_id, scenario=TINY, controller=lambda view: controller(view) if view.slot[0] < 12 else {}
    )
    observation, info = env.reset(seed=seed)
    while "summary" not in info:
        observation, *_, info = env.step(model.predict(observation, deterministic=True)[0])
    return info["summary"]["cost"]


CONTROLLERS = [by_age, Planned(), PlannedAlone()]


@pytest.mark.parametrize("controller", CONTROLLERS)
@pytest.mark.parametrize("policy", ["max-weight", MaxWeight(), MaxWeight().__call__])
def test_a_scheduler_plays_as_in_a_loop_over_a_simulator(policy, controller):
    expected = [simulator_loop(MaxWeight(), controller, seed) for seed in SEEDS]
    assert costs(Controlled(policy, controller)) == pytest.approx(expected, rel=1e-6)
    assert expected != pytest.approx(costs(policy), rel=1e-3)
    played = [outcome.cost for _, outcome in play(Controlled(policy, controller), TINY, SEEDS[1])]
    assert np.mean(played) == pytest.approx(expected[1])


ENVIRONMENTS = {
    "named": "migrate",
    "single": lambda scenario: gym.make(ID, scenario=scenario),
    "vector": lambda scenario: gym.make_vec(ID, 2, scenario=scenario),
    "sync": lambda scenario: gym.make_vec(ID, 2, "sync", scenario=scenario),
    "ours": lambda scenario: EdgeVecEnv("migrate", 2, scenario),
    "dummy": lambda scenario: DummyVecEnv([lambda: gym.make(ID, scenario=scenario)] * 2),
}


@pytest.mark.parametrize("controller", CONTROLLERS)
@pytest.mark.parametrize("env", ENVIRONMENTS)
def test_a_predictor_plays_as_in_a_loop_over_an_environment(env, controller):
    expected = [environment_loop(Online(1), controller, seed) for seed in SEEDS]
    assert costs(Controlled(PlaysIn(Online(1), ENVIRONMENTS[env]), controller)) == pytest.approx(expected)


def test_shipped_agents_take_a_controller():
    agent = load_agent("paper-twins")
    expected = [environment_loop(agent, by_age, seed, "DTEdge/Twins-v0") for seed in SEEDS]
    assert costs(f"agent:paper-twins+{HERE}by_age") == pytest.approx(expected)
    expected = [simulator_loop(load_agent("paper-value"), by_age, seed) for seed in SEEDS]
    assert costs(f"agent:paper-value+{HERE}by_age") == pytest.approx(expected, rel=1e-5)


def test_a_model_keeps_the_controller_that_it_trains_with_unless_it_is_given_another():
    env = gym.make(ID, scenario=TINY, controller=by_age)
    model = PPO("MlpPolicy", env, seed=0)
    assert costs(model) == pytest.approx([environment_loop(model, by_age, seed) for seed in SEEDS])
    for policy in (model, PlaysIn(model, lambda: env)):
        assert evaluate(Controlled(policy, lambda view: {"share": 0.25}), TINY, [0])["mean_share"] == 0.25
    assert env.unwrapped.batch.controller is by_age


@pytest.mark.parametrize("policy", ["max-weight", "online:1"])
def test_a_random_controller_has_a_stream_for_each_episode(policy):
    generator = np.random.default_rng(0)
    joined = Controlled(policy, lambda view: {"share": generator.uniform(0.2, 1, view.aoi.shape)})
    shares = evaluate(joined, TINY, SEEDS)["mean_share"].tolist()
    assert (
        evaluate(joined, TINY, SEEDS[::-1])["mean_share"].tolist() == shares[::-1] and len(set(shares)) == 3
    )


JOINED = Controlled("max-weight", by_age)


class Fixed:
    def __init__(self, level=0.5):
        self.level = level

    def __call__(self, view):
        return {"share": self.level}


class ControlAgent(Fixed):
    is_controller, scheduler = True, "max-weight:period=2"


def offer(argument, scenario):
    return {f"learned:{level}": ControlAgent(float(level)) for level in argument.split(",")}


@pytest.fixture
def named(monkeypatch):
    """A rule `fixed`, and control agents `learned:LEVEL`."""
    points = EntryPoints(
        [
            *entry_points(group="dt_edge.policies"),
            EntryPoint("learned", f"{__name__}:offer", "dt_edge.policies"),
        ]
    )
    for module in (lookup, controller_names):
        monkeypatch.setattr(module, "entry_points", points.select)
    monkeypatch.setitem(RULES, "fixed", Fixed)


def with_share(share):
    return TINY.replace(effects=[Trimming(share)])


def test_both_sides_of_a_name_take_parameters(named):
    expected = costs(MaxWeight(period=2), with_share(0.3))
    for controller in ("fixed:level=0.3", f"{HERE}Fixed:level=0.3", "learned:0.3"):
        assert costs(f"max-weight:period=2+{controller}") == expected
        assert make_controller(controller).level == 0.3
    assert costs("learned:0.3") == costs(ControlAgent(0.3)) == expected
    assert costs(f"{HERE}JOINED") == costs(JOINED) == costs(f"max-weight+{HERE}by_age:old=0.5")


def test_a_sweep_reaches_the_controller_and_the_policy(named):
    policies = ["online+fixed", Controlled(Online(0), Fixed())]
    result = quietly(policies, sweep={"policy.level": [0.3, 0.6], "policy.beta": [0, 9]})
    assert [row["policy"] for row in result.summary[:2]] == ["online+fixed", "Online+Fixed"]
    for row in result.summary:
        expected = costs(Online(row["policy.beta"]), with_share(row["policy.level"]), range(2))
        assert (row["cost"], row["mean_share"]) == pytest.approx((np.mean(expected), row["policy.level"]))


def test_several_control_agents_make_one_row(named):
    result = quietly(["lookahead+learned:0.3,0.5"])
    assert result.summary[0]["mean_share"] == pytest.approx(0.4)
    assert {row["member"] for row in result.members} == {"lookahead+learned:0.3", "lookahead+learned:0.5"}


def test_a_plus_in_a_number_or_a_path_keeps_its_meaning(tmp_path, monkeypatch, named):
    monkeypatch.chdir(tmp_path)
    for folder in ("a+b", "mw+best-constant", "x+py"):
        (tmp_path / folder).mkdir()
    whole = ["online:1e+3", "online:+inf", "max-weight:eagerness=1e+1", "learned:a+c"]
    whole += [
        "agent:a+b",
        "agent:mw+best-constant",
        "agent:a+b,x+py",
        "agent:m*+best-*",
        f"agent:{tmp_path}/x+py",
    ]
    for policy in whole:
        assert split_controller(policy) == (policy, None)
        for controller in ("best-constant", "fixed:level=5e+0", "agent:a+b", "py:mine:rule"):
            assert split_controller(f"{policy}+{controller}") == (policy, controller)


@pytest.mark.parametrize(
    ("policy", "message"),
    [
        ("max-weight+best-constnt", "Did you mean 'best-constant'"),
        ("max-weigt+best-constant", "Did you mean 'max-weight'"),
        ("max-weight+", "unknown controller"),
        ("max-weight+index", "unknown controller 'index'"),
        ("best-constant", "Join it to a policy"),
        ("fixed+max-weight", "unknown policy"),
        (Fixed(), "Join it to a policy"),
        ("max-weight+fixed:levl=1", "Did you mean 'level'"),
        ("max-weight+fixed:0.3", "Parameters are written as"),
        ("max-weight+fixed+best-constant", "two controllers"),
        ("learned:0.3+fixed", "has a controller already"),
        ("max-weight+agent:paper-value", "a policy and no controller"),
        ("max-weight+py:math:pi", "is no controller"),
        ("max-weight+fixed:level=2", "the controller `Fixed`: the action 'share' is 2"),
        ("online:1+fixed:level=2", "the controller `Fixed`: the action 'share' is 2"),
        (Controlled("index", lambda view: {"shar": 1}), "Did you mean 'share'"),
    ],
)
def test_a_wrong_pair_is_refused_with_its_cause(policy, message, named):
    with pytest.raises(ValueError, match=message):
        costs(policy)


def test_a_controller_needs_actions_and_an_instance():
    with pytest.raises(ValueError, match="no effect of this scenario declares an action"):
        costs(JOINED, Scenario(**SMALL))
    with pytest.raises(ValueError, match="Give an instance"):
        Controlled("index", Fixed)
    with pytest.raises(ValueError, match="depends on the policy"):
        make_controller("best-constant")


def test_a_stored_comparison_notices_another_controller(tmp_path):
    first = quietly([Controlled("max-weight", Fixed(0.5))], out=tmp_path)
    assert quietly([Controlled("max-weight", Fixed(0.5))], out=tmp_path) == first == load_comparison(tmp_path)
    with pytest.raises(ValueError, match=r"max-weight\+Fixed has changed"):
        quietly([Controlled("max-weight", Fixed(0.6))], out=tmp_path)


def test_workers_give_the_same_and_tables_report_the_actions_mean(tmp_path, capsys):
    names = ["max-weight", f"max-weight+{HERE}Planned", f"online:1+{HERE}by_age", "max-weight+best-constant"]
    arguments = ["compare", *SET_SMALL, "effects.trimming=on", "--policies", *names, "--episodes", 2]
    status, output, _ = run(capsys, *arguments, "--jobs", 2, "--out", tmp_path)
    assert status == 0 and "mean_share" in output
    assert load_comparison(tmp_path).episodes == quietly(names).episodes


@dataclass(frozen=True)
class Sliding(Effect):
    step_m: tuple[float, float] = action((0.0, 0.0), low=-5, high=5, per="server")

    def start(self, view, random):
        return {"offset": np.zeros(view.server_xy.shape)}

    def server_positions(self, view, xy):
        return xy + view.state["offset"]

    def advance(self, view, outcome, random):
        return {"offset": view.state["offset"] + view.actions["step_m"]}


def test_a_record_keeps_the_actions_and_what_they_move(tmp_path):
    scenario, path = TINY.replace(effects=[Trimming(), Sliding()], hop_m=200), tmp_path / "r.npz"
    joined = Controlled("online:1", lambda view: by_age(view) | {"step_m": (3, -4)})
    record(joined, scenario, out=path, show_progress=False)
    stored, first = load_record(path), Simulator(scenario, seed=0).view()
    np.testing.assert_array_equal(stored["action_share"], np.where(stored["aoi"] > 2, 0.5, 0.9))
    np.testing.assert_allclose(stored["sync_bits"], stored["action_share"] * first.sync_bits, rtol=1e-6)
    moved = first.server_xy + np.cumsum(stored["action_step_m"], axis=0)
    np.testing.assert_allclose(stored["server_xy"][1:], moved[:-1], atol=1e-2)
    assert stored["hops"].shape == (12, 7, 7) and stored["action_step_m"][5, 2].tolist() == [3, -4]


@pytest.mark.parametrize(("served", "schedule"), [(2, "cyclic"), (1, "free")])
def test_a_policy_keeps_the_cycle_only_if_it_fills_the_subchannels(served, schedule):
    @dataclass(frozen=True)
    class OneServerLeft(Effect):
        def links(self, view, random):
            return np.array([1, np.inf])

    def first_few(view):
        server = np.full(6, -1)
        server[view.scheduled[:served]] = 0
        return server, view.host

    scenario = Scenario(num_devices=6, num_servers=2, max_aoi=2, num_slots=3, subchannels=2, overdue_cost=1)
    with warnings.catch_warnings(action="ignore"):  # that path_gain would suit a lasting factor
        assert score(first_few, scenario.replace(effects=[OneServerLeft()]), [0])["schedule"] == schedule
