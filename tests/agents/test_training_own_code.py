"""Training with a user's own effect, environment, policy class or features extractor."""

import gc
import importlib
import json
import sys

import gymnasium as gym
import numpy as np
import pytest
import torch
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor
from support import SET_SMALL, SMALL, contents, run

from dt_edge_agents import TwoTimescalePolicy, load_agent, load_model, train
from dt_edge_agents.runs.files import read_configuration, read_weights
from dt_edge_baselines import evaluate
from dt_edge_env import Decision, Effect, Scenario, register_env
from dt_edge_env.envs import TASKS

TINY = Scenario(**SMALL)
BRIEF = {"validations": 1, "validation_episodes": 1, "networks": 2}


def quick(folder, scenario=TINY, hyper=None, **options):
    options = {"steps": 200, "show_progress": False} | options
    return train(folder, scenario=scenario, hyper=BRIEF | (hyper or {}), **options)


def go_on(folder, **options):
    steps = read_weights(folder / "latest.npz")[0]["steps"] + 1
    return train(folder, resume=True, steps=steps, show_progress=False, **options)


@pytest.fixture
def module(tmp_path, monkeypatch):
    """Writes and imports the module `my_code`, or with no text forgets it, as a new process would."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def write(text=None):
        sys.modules.pop("my_code", None)
        TASKS.pop("Mine-v0", None)
        gym.registry.pop("Mine-v0", None)
        gc.collect()
        if text is not None:
            (tmp_path / "my_code.py").write_text(text)
            importlib.invalidate_caches()
            return importlib.import_module("my_code")

    yield write
    write()


MY_CODE = """
from dataclasses import dataclass, field
import gymnasium as gym
import numpy as np
import torch
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor
from dt_edge_env import Decision, Effect, match, register_env

@dataclass(frozen=True)
class Tariff(Effect):
    span: tuple = (1, 2)
    table: np.ndarray = field(init=False, compare=False)

    def __post_init__(self):
        object.__setattr__(self, "table", np.full(3, 0.25))

    def cost(self, view, outcome, cost):
        return cost + 0.125 * self.table[0]

class Narrow(BaseFeaturesExtractor):
    def __init__(self, space, features_dim=5):
        super().__init__(space, features_dim)
        self.layer = torch.nn.Linear(space.shape[0], features_dim)

    def forward(self, rows):
        return self.layer(rows).tanh()

def decide(view, actions):
    return Decision(match(view.transmit_j, limit=np.where(view.must_sync(), np.inf, 0)), view.host)

register_env("Mine-v0", observe=lambda view: view.aoi[..., None] / 5.5, decide=decide,
             action_space=gym.spaces.Discrete(2), per_device=True)
"""


@pytest.mark.parametrize(
    ("old", "new", "named"),
    [
        ("0.125", "0.5", "the effect tariff"),
        ("0.25", "0.5", "the effect tariff"),
        ("5.5", "9.5", "the environment Mine-v0"),
        ("tanh", "relu", "the features extractor"),
    ],
)
def test_a_run_does_not_go_on_after_its_code_was_edited(tmp_path, module, old, new, named):
    folder, scenario = tmp_path / "run", TINY.replace(effects=[module(MY_CODE).Tariff([3, 4])])
    quick(folder, scenario, env="Mine-v0", features_extractor="py:my_code:Narrow")
    module(MY_CODE.replace(old, new))
    before = contents(folder)
    for attempt in (go_on, lambda folder: train(folder, resume=True)):
        with pytest.raises(ValueError, match=f"the code or the data of {named} has changed"):
            attempt(folder)
    assert contents(folder) == before
    module("# A comment changes nothing.\n" + MY_CODE)
    go_on(folder)
    assert contents(folder) != before


def test_a_run_without_fingerprints_goes_on_and_another_python_warns(tmp_path, module):
    folder = tmp_path / "run"
    quick(folder, TINY.replace(effects=[module(MY_CODE).Tariff()]))
    stored = json.loads((folder / "run.json").read_text())
    module(MY_CODE.replace("0.125", "0.5"))
    (folder / "run.json").write_text(json.dumps(stored | {"libraries": {"python": "3.2.1"}}))
    with pytest.warns(UserWarning, match="Python 3.2.1"):
        train(folder, resume=True)
    del stored["fingerprints"]
    (folder / "run.json").write_text(json.dumps(stored))
    go_on(folder)
    assert list(read_configuration(folder)[1]["fingerprints"]) == ["the effect tariff"]


def test_the_command_trains_own_code_and_loading_imports_nothing(tmp_path, module, capsys):
    module(MY_CODE)
    module()
    folder, own = tmp_path / "run", ["--import", "my_code"]
    command = ["train", "--env", "Mine-v0", *SET_SMALL, "--steps", 200, "--out", folder]
    assert "--import MODULE" in run(capsys, *command)[2]
    hyper = ["--hyper", "validations=1", "features_extractor_kwargs={features_dim=3}"]
    status, output, errors = run(capsys, *command, *own, "--features-extractor", "py:my_code:Narrow", *hyper)
    assert (status, "with --import my_code," in output) == (0, True), errors
    assert load_agent(folder).network.features_extractor.features_dim == 3

    module()
    for load in (load_agent, load_model, go_on):
        with pytest.raises(ValueError, match="--import"):
            load(folder)
    assert "my_code" not in sys.modules
    assert run(capsys, "train", "--resume", "--steps", 900, "--out", folder, *own)[0] == 0
    command = ["compare", *SET_SMALL, "--policies", f"agent:{folder}", "--episodes", 2, "--jobs", 1]
    assert run(capsys, *command, *own, "--out", tmp_path / "results")[0] == 0


@pytest.mark.parametrize("name", ["py:my_code:Narrow", "py:builtins:dict"])
@pytest.mark.parametrize("role", ["policy", "features_extractor"])
def test_a_name_in_run_json_is_neither_imported_nor_called(tmp_path, module, role, name):
    (tmp_path / "my_code.py").write_text(MY_CODE)
    quick(tmp_path / "run")
    stored = json.loads((tmp_path / "run/run.json").read_text())
    stored["recipe"][role] = name.replace("Narrow", "Other")
    (tmp_path / "run/run.json").write_text(json.dumps(stored))
    with pytest.raises(ValueError, match="which this process does not have"):
        load_agent(tmp_path / "run")
    assert "my_code" not in sys.modules


class Encoder(BaseFeaturesExtractor):
    def __init__(self, space):
        super().__init__(space, 6)
        self.layer = torch.nn.Linear(space.shape[0], 6)

    def forward(self, rows):
        return self.layer(rows).tanh()


class Shallow(ActorCriticPolicy):
    def __init__(self, *arguments, **options):
        super().__init__(*arguments, **options, net_arch=[7])


class Bold(TwoTimescalePolicy):
    fair_chance = 0.01


@pytest.mark.parametrize(
    ("options", "form"),
    [
        ({"env": "network", "features_extractor": Encoder}, "two-timescale"),
        ({"env": "network", "features_extractor": Encoder, "algo": "a2c"}, "mlp"),
        ({"env": "schedule", "features_extractor": Encoder}, "mlp"),
        ({"env": "network", "policy": Shallow}, "mlp"),
        ({"env": "network", "policy": Bold}, "two-timescale"),
    ],
)
def test_an_own_network_trains_resumes_and_plays(tmp_path, options, form):
    quick(tmp_path, **options)
    before = load_agent(tmp_path, "latest").network
    go_on(tmp_path, **options)
    agent = load_agent(tmp_path, "latest")
    assert agent.origin["form"] == form
    if "policy" in options:
        assert type(agent.network) is options["policy"]
    else:
        layers = [network.features_extractor.layer.weight for network in (before, agent.network)]
        assert not torch.equal(*layers)
    for policy in (agent, load_model(tmp_path, "latest")):
        cost = evaluate(policy, TINY, [2**62])["cost"][0]
        assert cost == pytest.approx(read_weights(tmp_path / "latest.npz")[0]["validation_cost"])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"policy": Encoder}, "subclass of Stable-Baselines3's BasePolicy"),
        ({"policy": "MlpPolicy"}, "py:MODULE:NAME"),
        ({"policy": f"py:{__name__}:Shalow"}, "Did you mean 'Shallow'"),
        ({"policy": Shallow, "algo": "dqn"}, "subclass of DQNPolicy"),
        ({"policy": Bold}, "needs the environment TwoTimescale"),
        ({"policy": Shallow, "algo": "value"}, "takes no policy"),
        (
            {"features_extractor": Encoder, "env": "network", "hyper": {"form": "per-slot"}},
            "no features extr",
        ),
    ],
)
def test_a_class_that_does_not_fit_is_refused(tmp_path, options, message):
    with pytest.raises(ValueError, match=message):
        quick(tmp_path / "run", **options)
    assert not (tmp_path / "run").exists()


def test_a_run_does_not_go_on_with_another_class(tmp_path):
    quick(tmp_path)
    with pytest.raises(ValueError, match="policy is None there"):
        go_on(tmp_path, policy=Shallow)


@pytest.fixture
def sign_env():
    """A device or a network earns `unit` by syncing its first device in odd slots. That costs energy."""

    def register(unit=1.0, per_device=False, action_space=None):
        def observe(view):
            odd = view.slot[:, None] % 2 * 2.0 - 1
            return odd.repeat(view.scenario.num_devices, 1)[..., None] if per_device else odd

        def decide(view, actions):
            server = np.full(view.host.shape, -1)
            server[:, 0] = np.where(actions.reshape(len(view), -1)[:, 0] > 0, 0, -1)
            return Decision(server, view.host)

        def reward(view, outcome):
            return unit * (7.0 + ((outcome.server[:, 0] >= 0) == view.slot % 2))

        space = action_space or gym.spaces.Discrete(2)
        register_env(
            "Sign-v0",
            observe=observe,
            decide=decide,
            reward=reward,
            action_space=space,
            per_device=per_device,
        )
        return {"env": "Sign-v0", "scenario": TINY.replace(overdue_cost=0)}

    yield register
    del TASKS["Sign-v0"], gym.registry["Sign-v0"]


@pytest.mark.parametrize("unit", [1000, 0.001])
def test_an_own_reward_is_learned_in_any_unit_and_picks_the_checkpoint(tmp_path, sign_env, unit):
    hyper = {"validations": 3, "networks": 8, "batch_size": 64, "gamma": 0.5}
    quick(tmp_path, **sign_env(unit), steps=1500, hyper=hyper, seed=1)
    assert read_weights(tmp_path / "best.npz")[0]["validation_reward"] == pytest.approx(8 * unit)


@pytest.mark.parametrize(
    ("algo", "per_device", "space"),
    [
        ("dqn", True, gym.spaces.Discrete(3)),
        ("sac", False, gym.spaces.Box(-1, 1, (2,))),
        ("ppo", True, gym.spaces.Box(-1, 1, (2,))),
        ("a2c", True, gym.spaces.MultiBinary(2)),
        ("ppo", False, gym.spaces.MultiDiscrete([2, 3])),
    ],
)
def test_an_own_environments_agent_plays_in_a_plain_loop(tmp_path, sign_env, algo, per_device, space):
    options = sign_env(per_device=per_device, action_space=space)
    agent = quick(tmp_path, **options, algo=algo, steps=60)
    scenario = options["scenario"].replace(num_devices=9)
    env = gym.make("Sign-v0", scenario=scenario, disable_env_checker=True)
    observation = env.reset(seed=4)[0]
    for _ in range(scenario.num_slots):
        action = agent.predict(observation)[0]
        assert env.action_space.contains(action)
        observation, _, _, _, info = env.step(action)
    assert evaluate(agent, scenario, [4])["cost"][0] == pytest.approx(info["summary"]["cost"])


def test_spaces_that_follow_the_scenario_are_checked(tmp_path, sign_env):
    options = sign_env(action_space=lambda scenario: gym.spaces.Discrete(scenario.num_servers))
    other = options["scenario"].replace(num_servers=8)
    with pytest.raises(ValueError, match="differ between these scenarios"):
        quick(tmp_path, [options["scenario"], other], env="Sign-v0")
    with pytest.raises(ValueError, match=r"sac does not fit the action space of Sign-v0, a Discrete"):
        quick(tmp_path, **options, algo="sac")
    with pytest.raises(ValueError, match=r"Discrete\(7\).*Discrete\(8\)"):
        evaluate(quick(tmp_path, **options), other, [0])


class Frail(Effect):
    """It fails late in an episode, as a scenario that is too large for a validation does."""

    def measures(self, view, outcome):
        if (view.slot > 9).any():
            raise MemoryError
        return {}


def test_a_training_that_fails_at_its_start_leaves_no_run(tmp_path):
    with pytest.raises(MemoryError):
        quick(tmp_path, TINY.replace(effects=[Frail()]))
    assert [path.name for path in tmp_path.iterdir() if path.name != ".lock"] == []
    quick(tmp_path)
