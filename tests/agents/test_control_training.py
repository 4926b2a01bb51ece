"""Training on Control, and playing its agents."""

import json
import shutil
from dataclasses import dataclass

import numpy as np
import pytest
from stable_baselines3 import PPO
from support import SET_SMALL, SMALL, run, visiting_trace
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from dt_edge_agents import DeviceVecEnv, EdgeVecEnv, TensorBoardCallback, load_agent, load_model, train
from dt_edge_agents.control.scaling import Moments
from dt_edge_agents.control.teamwork import SharedAdvantages
from dt_edge_agents.recipes.recipe import default_recipe
from dt_edge_agents.runs.files import read_configuration, read_weights, shipped_runs
from dt_edge_agents.vec_envs.mixed import MixedVecEnv
from dt_edge_agents.vec_envs.shaping import TrainingWrapper
from dt_edge_baselines import Controlled, evaluate, make_controller
from dt_edge_env import BatchSimulator, Effect, Scenario, action, load_scenario
from dt_edge_env.effects import Battery, Interference

BRIEF = {"validations": 1, "validation_episodes": 1, "networks": 2, "net_arch": [8]}
VALIDATION_SEED = 2**62


@dataclass(frozen=True)
class Aiming(Effect):
    """Each actor has a mark, and pays for missing it."""

    shot: float = action(0.0, low=-2.0, high=2.0, per="device")
    side: int = action(-1, choices=(-1, 1), per="server")
    pair: tuple[float, float] = action((0.0, 0.0), low=0.0, high=1.0, per="network")
    unit: float = 1.0
    fee: float = 0.0

    def start(self, view, random):
        return self.advance(view, None, random)

    def advance(self, view, outcome, random):
        devices, servers = view.scenario.num_devices, view.scenario.num_servers
        return {"mark": 2 * random.uniform(devices) - 1, "lean": np.sign(random.normal(servers))}

    def device_features(self, view):
        return {"mark": view.state["mark"]}

    def server_features(self, view):
        return {"lean": view.state["lean"]}

    def measures(self, view, outcome):
        return {
            "miss": (view.actions["shot"] - view.state["mark"]) ** 2,
            "wrong_side": (view.actions["side"] != view.state["lean"]).mean(axis=1),
            "pair_miss": ((view.actions["pair"] - (0.2, 0.9)) ** 2).sum(axis=1),
        }

    def cost(self, view, outcome, cost):
        miss, *shared = self.measures(view, outcome).values()
        return self.unit * (miss + sum(shared)[:, None]) + self.fee


@dataclass(frozen=True)
class Lamp(Effect):
    lit: bool = action(True, choices=(False, True), per="device")

    def cost(self, view, outcome, cost):
        return cost + view.actions["lit"]


AIMING = Scenario(num_devices=4, num_servers=2, num_slots=10, effects=[Aiming()])
NOISY = Scenario(**SMALL, effects=[Interference()])


def brief(out, scenario=NOISY, steps=80, hyper=None, **options):
    options = {"env": "control", "show_progress": False, "hyper": BRIEF | (hyper or {})} | options
    return train(out, scenario=scenario, steps=steps, **options)


@pytest.fixture
def no_lines(monkeypatch):
    """The search for the best constant takes longer than these runs."""
    monkeypatch.setattr("dt_edge_agents.runs.validation.Validation.draw_baselines", lambda *_: None)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    out = tmp_path_factory.mktemp("control") / "run"
    brief(out, scheduler="oldest-first")
    return out


def cost(policy, scenario=NOISY, seed=VALIDATION_SEED):
    return evaluate(policy, scenario, seeds=[seed])["cost"][0]


def scalars(events):
    read = EventAccumulator(str(events)).Reload()
    return {tag: [point.value for point in read.Scalars(tag)] for tag in read.Tags()["scalars"]}


def test_numbers_choices_and_vectors_of_all_three_kinds_of_actor_are_learned_at_once(tmp_path, no_lines):
    hyper = {"networks": 64, "net_arch": [32], "gamma": 0.0, "n_steps": 5, "learning_rate": 0.01}
    agent = brief(tmp_path, AIMING, 8000, hyper, scheduler="oldest-first")
    scores = evaluate(agent, AIMING.replace(num_devices=8, num_servers=4, area_m=1414), seeds=range(5))
    # The best constants have 1/3, 1/2 and 0.
    assert scores["miss"].mean() < 0.05 and scores["wrong_side"].mean() < 0.05
    assert scores["pair_miss"].mean() < 0.05


@pytest.mark.parametrize("algo", ["a2c", "dqn", "sac", "td3", "ddpg"])
def test_each_algorithm_trains_resumes_and_loads(tmp_path, no_lines, algo):
    scenario = Scenario(**SMALL, effects=[Lamp()]) if algo == "dqn" else NOISY
    brief(tmp_path, scenario, 64, {} if algo == "a2c" else {"batch_size": 32}, algo=algo)
    before = read_weights(tmp_path / "latest.npz")[1]
    agent = train(tmp_path, resume=True, steps=128, show_progress=False)
    state, after = read_weights(tmp_path / "latest.npz")
    assert state["steps"] >= 128 and any(
        (after[name] != before[name]).any() for name in before if "weight" in name
    )
    assert cost(agent, scenario) == pytest.approx(read_weights(tmp_path / "best.npz")[0]["validation_cost"])


def test_an_algorithm_or_a_scheduler_that_does_not_fit_is_refused(tmp_path):
    for options, error in [
        ({"algo": "dqn"}, "dqn does not fit the device, .* margin_db"),
        ({"algo": "sac", "scenario": AIMING}, "sac does not fit the server, which has only choices: side"),
        ({"scenario": "paper"}, "needs a scenario with an action"),
        ({"scheduler": "never-migrate"}, "cannot be Control's scheduler"),
        ({"scheduler": object()}, "stores its scheduler by name"),
        ({"scheduler": "index", "env": "twins"}, "only with --env control"),
        ({"scenario": [NOISY, AIMING]}, "different actions or features"),
    ]:
        with pytest.raises(ValueError, match=error):
            brief(tmp_path / "run", **options)
        assert not (tmp_path / "run").exists()


@pytest.mark.parametrize(("unit", "fee"), [(2.0**20, 0), (2.0**-20, 0), (1, -8)])
def test_learning_does_not_depend_on_the_unit_of_the_cost(tmp_path, no_lines, unit, fee):
    for name, effect in (("plain", Aiming()), ("other", Aiming(unit=unit, fee=fee))):
        brief(tmp_path / name, AIMING.replace(effects=[effect]), 40, scheduler="oldest-first")
    plain, other = (read_weights(tmp_path / name / "latest.npz")[1] for name in ("plain", "other"))
    for name in plain:
        if name.startswith("policy/"):
            np.testing.assert_allclose(other[name], plain[name], atol=1e-3)


@pytest.mark.filterwarnings("ignore:.* is absent through")
def test_it_trains_on_drawn_scenarios_and_with_devices_that_leave(tmp_path, no_lines):
    ranges = {"num_devices": (3, 9), "num_servers": (1, 3)}
    drawn = brief(tmp_path / "drawn", AIMING, 40, ranges=ranges)
    trace = visiting_trace(tmp_path / "visits.csv", np.random.default_rng(0))
    leaving = Scenario(trace=trace, num_servers=3, num_slots=20, effects=[Aiming()])
    assert np.isfinite([cost(drawn, AIMING), cost(brief(tmp_path / "leaving", leaving, 40), leaving)]).all()


def test_an_agent_is_a_controller_that_names_its_scheduler(folder):
    agent, best = load_agent(folder), read_weights(folder / "best.npz")[0]["validation_cost"]
    assert (agent.is_controller, agent.scheduler) == (True, "oldest-first")
    assert agent(BatchSimulator(NOISY, [0, 1]).view())["margin_db"].shape == (2, 23)
    assert cost(f"agent:{folder}") == cost(f"oldest-first+agent:{folder}") == pytest.approx(best)
    assert cost(f"max-weight+agent:{folder}") == cost(Controlled("max-weight", agent)) != pytest.approx(best)
    joined = evaluate(f"agent:city-network+agent:{folder}", NOISY, seeds=[0])
    assert 8 < joined["mean_margin_db"][0] < 12  # near the middle of the range, and not the default of 6
    with pytest.raises(ValueError, match="is a control agent"):
        load_model(folder)
    with pytest.raises(ValueError, match="scheduler"):
        train(folder, scheduler="index", resume=True)


def test_features_and_actions_are_matched_by_name(folder):
    agent = load_agent(folder)
    more = NOISY.replace(effects=[Aiming(), Battery(capacity_j=1e9), Interference()])
    chosen, usual = (agent(BatchSimulator(scenario, [0]).view()) for scenario in (more, NOISY))
    assert list(chosen) == ["margin_db"]
    np.testing.assert_allclose(chosen["margin_db"], usual["margin_db"], rtol=1e-6)

    @dataclass(frozen=True)
    class Blind(Interference):
        def server_features(self, view):
            return {}

    @dataclass(frozen=True)
    class Narrow(Interference):
        margin_db: float = action(6.0, low=0.0, high=10.0, per="device")

    for effect, error in [(Lamp(), "sets the action margin_db"), (Blind(), "host.rise"), (Narrow(), "high")]:
        scenario = NOISY.replace(effects=[effect])
        with pytest.raises(ValueError, match=error):
            cost(agent, scenario)
        with pytest.raises(ValueError, match=error):
            agent(BatchSimulator(scenario, [0]).view())


def test_a_damaged_run_is_named(folder, tmp_path):
    copy = shutil.copytree(folder, tmp_path / "run")
    stored = json.loads((copy / "run.json").read_text())
    del stored["recipe"]["actions"]["margin_db"]["per"]
    (copy / "run.json").write_text(json.dumps(stored))
    with pytest.raises(ValueError, match="is damaged"):
        load_agent(copy)


def test_tensorboard_has_the_three_lines_and_the_actions_mean(folder):
    lines = {path.name: scalars(path) for path in (folder / "tensorboard/agent").iterdir() if path.is_dir()}
    assert set(lines) == {"oldest-first", "oldest-first+best-constant", "oldest-first+sinr-target"}
    for name, line in lines.items():
        assert line["validation/cost"] == pytest.approx([cost(name)] * 2)
    own = scalars(folder / "tensorboard/agent")
    assert {"validation/mean_margin_db", "training/mean_margin_db", "train/device_std"} <= own.keys()


def test_the_callback_validates_with_the_environments_scheduler_and_controller(tmp_path):
    lamp = Scenario(**SMALL, effects=[Lamp()])
    for name, envs in [
        ("control", DeviceVecEnv("control", 1, lamp, scheduler="oldest-first")),
        ("migrate", EdgeVecEnv("migrate", 1, lamp, controller=lambda view: {"lit": False})),
    ]:
        model = PPO(
            "MlpPolicy", envs, n_steps=4, batch_size=4, n_epochs=1, tensorboard_log=str(tmp_path / name)
        )
        model.learn(4, TensorBoardCallback(episodes=1))
        assert scalars(tmp_path / name / "PPO_1")["validation/cost"][-1] == pytest.approx(cost(model, lamp))
    assert scalars(tmp_path / "migrate/PPO_1")["validation/mean_lit"] == [0, 0]
    assert (tmp_path / "control/PPO_1/oldest-first+best-constant").is_dir()


def test_the_command_line(capsys, tmp_path, monkeypatch, no_lines):
    monkeypatch.chdir(tmp_path)
    options = ["--env", "control", "--scenario", "dense", "--scheduler", "index", "--steps", 20]
    status, out, _ = run(capsys, "train", *options, *SET_SMALL)
    assert status == 0 and "agent:runs/dense-control-ppo-index-0" in out.replace("\\", "/")
    assert make_controller("agent:runs/dense-control-ppo-index-0").scheduler == "index"


def test_an_actor_gets_a_share_of_the_advantages_in_its_own_network_alone():
    def make(scenario):
        return TrainingWrapper(DeviceVecEnv("control", 2, scenario))

    envs = MixedVecEnv(make, lambda _: NOISY.replace(num_devices=2), parts=2, rows=5)
    model, callback = PPO("MlpPolicy", envs, n_steps=2, batch_size=2), SharedAdvantages(0.5)
    callback.init_callback(model), callback.on_training_start({"rollout_buffer": model.rollout_buffer}, {})
    model.rollout_buffer.advantages[:] = [1, 2, 4, 8, 100, 16, 32, 0, 2, 200]
    callback.on_rollout_start(), callback.on_step(), callback.on_step(), callback.on_rollout_end()
    assert model.rollout_buffer.advantages.tolist() == [[2, 2.5, 8, 10, 100, 32, 40, 1, 2, 200]] * 2


def test_moments_are_those_of_all_rows_so_far():
    rows, moments = np.random.default_rng(0).exponential(size=(5, 7, 3)), Moments(3)
    for part in rows:
        moments.update(part)
    np.testing.assert_allclose((moments.mean, moments.variance), (rows.mean((0, 1)), rows.var((0, 1))))


@pytest.mark.parametrize("name", ["dense", "offload", "drones"])
def test_a_shipped_agent_has_the_default_recipe_and_beats_the_default_actions(name):
    assert read_configuration(shipped_runs()[f"{name}-control"])[0] == default_recipe(
        "control", "ppo", load_scenario(name), None, 0
    )
    agent, default = (
        evaluate(policy, name, seeds=range(1000, 1008))["cost"].mean()
        for policy in (f"agent:{name}-control", "max-weight")
    )
    assert agent < 0.92 * default
