"""An effect binds every policy, and reaches every command and worker."""

import sys
from functools import partial

import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3 import PPO
from support import ENVS, SET_SMALL, SMALL, env_id, python, run

from dt_edge_agents import load_agent
from dt_edge_baselines import Index, Online, Optimum, PlaysIn, evaluate, lower_bound, make_baseline, play
from dt_edge_baselines.policies.names import NAMES
from dt_edge_bench import compare, load_comparison, load_record, record
from dt_edge_env import Scenario, effects, load_scenario

TINY = Scenario(**SMALL)
ALL = [effects.PacketLoss(0.3), effects.ChannelError(), effects.MigrationTime(), effects.Battery(2e-3)]
HARSH = TINY.replace(effects=[*ALL, effects.Computing(), effects.Drift()], num_slots=40)
quietly = partial(compare, scenario=TINY, episodes=3, show_progress=False)
away = pytest.mark.filterwarnings("ignore:the agent .* plays far")

MODULE = """
from dataclasses import dataclass
from dt_edge_env import Effect

@dataclass(frozen=True)
class Toll(Effect):
    price: float = 1.0

    def cost(self, view, outcome, cost):
        return cost + {factor} * self.price

    def measures(self, view, outcome):
        return {{"tolled": outcome.server >= 0}}
"""


@away
@pytest.mark.parametrize(
    "name",
    ["online:1", *NAMES[1:], *(f"{kind}{env}" for env in ENVS for kind in ("random:", "agent:campus-"))],
)
def test_no_policy_escapes(name):
    scenario = HARSH.replace(movement="none", fading="once") if name == "static-optimal" else HARSH
    slots = list(play(name, scenario, 1))
    sent, arrived = (
        sum(map(np.count_nonzero, part))
        for part in zip(*[(o.server >= 0, o.arrived) for _, o in slots], strict=True)
    )
    assert 0 < arrived < 0.9 * sent
    assert all((outcome.power_w * 0.05 <= view.state["charge_j"] * 1.000001).all() for view, outcome in slots)
    figures = evaluate(name, scenario, range(2))
    assert figures["cost"][1] == pytest.approx(np.mean([outcome.cost for _, outcome in slots]))
    assert figures["lost_syncs"][1] == pytest.approx((sent - arrived) / 40 / 23)


@away
@pytest.mark.parametrize("env", ENVS)
def test_a_policy_that_knows_no_effect_plays_in_a_users_own_loop(env):
    policy = {"migrate": Online(1), "schedule": Index(HARSH)}.get(env) or load_agent(f"campus-{env}")
    game = gym.make(env_id(env), scenario=HARSH)
    observation, info = game.reset(seed=0)
    while "summary" not in info:
        observation, _, _, _, info = game.step(policy.predict(observation)[0])
    assert info["summary"]["cost"] == evaluate(PlaysIn(policy, env), HARSH, [0])["cost"][0]


def test_a_model_gets_only_the_features_that_it_was_trained_with():
    def model(*chosen):
        return PPO("MlpPolicy", gym.make(env_id("migrate"), scenario=TINY, effects=chosen), seed=0)

    assert evaluate(model(), HARSH, [0])["lost_syncs"] > 0
    assert evaluate(model(effects.Drift()), HARSH, [0])["lost_syncs"] > 0
    with pytest.raises(ValueError, match="observes 'error_cost', which no effect"):
        evaluate(model(effects.Drift()), TINY, [0])


def test_the_bounds_and_the_optimum_name_the_effect_that_they_refuse():
    small = load_scenario(num_devices=3, num_servers=2, num_slots=4, effects=[effects.Drift()])
    for refused in (
        partial(lower_bound, small),
        partial(Optimum, small, 0),
        partial(quietly, ["bound:free"], scenario=small),
    ):
        with pytest.raises(ValueError, match="does not model the effect drift"):
            refused()


def test_a_sweep_may_switch_an_effect_on_and_off(tmp_path):
    sweep = {"effects.drift": ["off", "on"], "effects.packet_loss.probability": [0.1, 0.5]}
    result = quietly([make_baseline("max-weight")], sweep=sweep, out=tmp_path)
    assert [row["effects.drift"] for row in result.summary] == [None, None, "on", "on"]
    assert [row["squared_error"] is None for row in result.summary] == [True, True, False, False]
    last = TINY.replace(effects=[effects.Drift(), effects.PacketLoss(0.5)])
    assert result.summary[3]["lost_syncs"] == evaluate("max-weight", last, range(3))["lost_syncs"].mean()
    figure = load_comparison(tmp_path).figure("effects.packet_loss.probability", "lost_syncs")
    assert figure.axes[0].lines[0].get_xdata().tolist() == [0.1, 0.5]
    with pytest.raises(ValueError, match="the metric 'lost_syncs' needs the column"):
        quietly(["random"], scenario=last, metrics={"lost_syncs": len})


def test_a_users_effect_on_the_command_line(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path), monkeypatch.setattr(sys, "dont_write_bytecode", True)
    (tmp_path / "tolls.py").write_text(MODULE.format(factor=1))
    command = [
        "compare",
        *SET_SMALL,
        "--policies",
        "online:1",
        "--episodes",
        "2",
        "--out",
        "out",
        "--jobs",
        "2",
    ]
    command += ["--sweep", "effects.toll.price=0,2"]
    status, _, errors = run(capsys, *command)
    assert status == 2 and "--import MODULE" in errors

    def again(module):
        start = "import sys; sys.dont_write_bytecode, sys.stderr = True, sys.stdout; import dt_edge_bench.cli"
        return python(f"{start}; dt_edge_bench.cli.main({[*command, '--import', module]})", cwd=tmp_path)

    assert "tolled" in again("tolls")
    free, paying = load_comparison("out").summary
    assert paying["cost"] == pytest.approx(free["cost"] + 2)
    assert run(capsys, "plot", "out", "--y", "cost", "tolled", "--out", "figure.pdf")[0] == 0
    (tmp_path / "tolls.py").write_text(MODULE.format(factor=3))
    assert "the effect toll has changed" in again("tolls.py")


def test_a_record_says_which_syncs_arrived(tmp_path):
    record("max-weight", HARSH, out=tmp_path / "r.npz", show_progress=False)
    r = load_record(tmp_path / "r.npz")
    np.testing.assert_array_equal(r["aoi"][1:], np.where(r["arrived"], 1, r["aoi"] + 1)[:-1])
    assert r["cost"].mean() == pytest.approx(evaluate("max-weight", HARSH, [0])["cost"][0])
