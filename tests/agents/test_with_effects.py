"""Training, loading and resuming on scenarios with effects."""

import json
from dataclasses import dataclass

import gymnasium as gym
import numpy as np
import pytest
from support import ENVS, SMALL, env_id
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from dt_edge_agents import DeviceVecEnv, EdgeVecEnv, load_agent, load_model, train
from dt_edge_agents.recipes.environments import TRAINABLE
from dt_edge_agents.runs.files import read_weights
from dt_edge_baselines import evaluate
from dt_edge_env import Effect, Scenario, feature_names
from dt_edge_env.effects import Battery, Computing, Drift, PacketLoss

PLAIN = Scenario(**SMALL)
AFFECTED = PLAIN.replace(effects=[Drift(), PacketLoss(), Computing()])
WIDER = PLAIN.replace(effects=[Battery(), *AFFECTED.effects[::-1]])
BRIEF = {"validations": 1, "validation_episodes": 1, "networks": 2}
PAIRINGS = [(env, algo, "true") for env in ENVS for algo in TRAINABLE[env].algorithms]


@dataclass(frozen=True)
class Levy(Effect):
    """The only cost is a fine, unless a device syncs just if it sees a sign."""

    def start(self, view, random):
        return {"sign": random.uniform(view.scenario.num_devices) < 0.15}

    def device_features(self, view):
        return {"sign": view.state["sign"] * 1.0}

    def cost(self, view, outcome, cost):
        return 30.0 * (outcome.arrived != view.state["sign"])


@dataclass(frozen=True)
class Sign(Effect):
    """A feature, and nothing else."""

    def device_features(self, view):
        return {"sign": view.aoi * 0.1}


def quick(folder, scenario=AFFECTED, **options):
    return train(folder, scenario=scenario, **{"steps": 300, "hyper": BRIEF} | options, show_progress=False)


def own_loop(agent, scenario, seed, picking=False):
    env = gym.make(env_id(agent.env), scenario=scenario)
    observation, names = env.reset(seed=seed)[0], feature_names(env)
    for _ in range(scenario.num_slots):
        if picking:
            observation = observation.reshape(-1, len(names))[:, [*map(names.index, agent.features)]].ravel()
        observation, _, _, _, info = env.step(agent.predict(observation)[0])
    return info["summary"]["cost"]


@pytest.mark.parametrize(
    ("env", "algo", "reward"),
    [*PAIRINGS, *((env, "ppo", "shaped") for env in ("migrate", "beta", "network"))],
)
def test_each_pairing_trains_resumes_and_plays(tmp_path, env, algo, reward):
    hyper = BRIEF | ({"learning_starts": 280} if algo in ("dqn", "sac") else {})
    quick(tmp_path, env=env, algo=algo, reward=reward, hyper=hyper, steps=150)
    train(tmp_path, resume=True, steps=1000 if env == "twins" else 300, show_progress=False)
    agent, state = load_agent(tmp_path, "latest"), read_weights(tmp_path / "latest.npz")[0]
    assert agent.features == feature_names(env, AFFECTED) != feature_names(env)
    assert own_loop(agent, AFFECTED, 2**62) == pytest.approx(state["validation_cost"])
    for place in ("agent", "agent/never-migrate"):
        tags = EventAccumulator(str(tmp_path / "tensorboard" / place)).Reload().Tags()["scalars"]
        assert {"validation/squared_error", "validation/lost_syncs"} <= set(tags)

    cost = own_loop(agent, WIDER, 5, picking=True)
    model = load_model(tmp_path, "latest", WIDER)
    assert [evaluate(policy, WIDER, [5])["cost"][0] for policy in (agent, model)] == pytest.approx([cost] * 2)
    model.learn(model.n_envs)


def test_an_agent_learns_an_effects_cost_from_its_feature(tmp_path):
    scenario = PLAIN.replace(effects=[Levy()], overdue_cost=0)
    hyper = {"validations": 1, "validation_episodes": 1, "bid_gamma": 0.0, "batch_size": 64}
    agent = quick(tmp_path, scenario, env="network", steps=20_000, hyper=hyper)
    ours, blind = (evaluate(one, scenario, range(9))["cost"].mean() for one in (agent, "zeros:network"))
    assert ours < 0.6 * blind  # without the sign, never syncing is best


def test_the_trainings_episodes_log_the_effects_measures(tmp_path):
    quick(tmp_path, PLAIN.replace(effects=[PacketLoss(probability=1)]))
    logs = EventAccumulator(str(tmp_path / "tensorboard/agent")).Reload()
    assert (
        logs.Scalars("training/lost_syncs")[-1].value == logs.Scalars("validation/lost_syncs")[-1].value > 0
    )


@pytest.mark.parametrize("env", ["migrate", "beta", "twins", "schedule", "network"])
def test_a_released_agent_does_not_see_an_effects_features(env):
    name, signed = f"campus-{env}", PLAIN.replace(effects=[Sign()])
    cost = evaluate(f"agent:{name}", PLAIN, [3])["cost"][0]
    assert evaluate(f"agent:{name}", signed, [3])["cost"][0] == pytest.approx(cost)
    assert own_loop(load_agent(name), signed, 3) == pytest.approx(cost)


def test_missing_features_and_other_effects_are_named(tmp_path):
    agent = quick(tmp_path, env="twins")
    fewer = AFFECTED.replace(**{"effects.drift": "off"})
    for call in (lambda: evaluate(agent, fewer), lambda: load_model(tmp_path, scenario=fewer)):
        with pytest.raises(ValueError, match=r"observes error_cost, step_cost, .*effects\.drift"):
            call()
    other = AFFECTED.replace(
        **{"effects.drift.step": 5, "effects.packet_loss": "off", "effects.battery": "on"}
    )
    with pytest.warns(UserWarning, match="plays far") as caught:
        agent.check(other)
    for phrase in (
        "drift.step was [0.2, 1.8], and is 5",
        "packet_loss was on, and is off",
        "battery was off",
    ):
        assert phrase in str(caught[0].message)
    with pytest.raises(ValueError, match=r"effects\.drift\.weight is 0\.1 there, not 0\.2"):
        train(tmp_path, resume=True, scenario=AFFECTED.replace(**{"effects.drift.weight": 0.2}))


def test_a_run_opens_without_its_effects_module(tmp_path):
    signed = PLAIN.replace(effects=[Sign()])
    cost = evaluate(quick(tmp_path, signed), signed, [0])["cost"]
    stored = json.loads((tmp_path / "run.json").read_text())
    stored["scenario"]["effects"] = {"not_imported": {"size": 3}}
    (tmp_path / "run.json").write_text(json.dumps(stored))
    assert evaluate(load_agent(tmp_path), signed, [0])["cost"] == cost
    train(tmp_path, resume=True)  # it is finished
    for call in (lambda: load_model(tmp_path), lambda: train(tmp_path, resume=True, steps=9000)):
        with pytest.raises(ValueError, match="--import"):
            call()
    assert json.loads((tmp_path / "run.json").read_text()) == stored


def test_a_twins_row_has_the_effects_features_and_cost():
    scenario = PLAIN.replace(effects=[Drift(), PacketLoss()])
    rows, whole = DeviceVecEnv("twins", 1, scenario), EdgeVecEnv("twins", 1, scenario)
    rows.seed(1), whole.seed(1)
    by_device, by_slot, costs = rows.reset(), whole.reset(), 0
    for phase in range(scenario.max_aoi):
        seen = by_device[phase :: scenario.max_aoi]
        np.testing.assert_array_equal(seen, by_slot.reshape(-1, seen.shape[1])[: len(seen)])
        by_slot, _, _, (info,) = whole.step(np.ones((1, whole.action_space.n)))
        costs += info["device_cost"]
    np.testing.assert_allclose(rows.step(np.ones((23, 1)))[1], -costs, rtol=1e-6)


def test_the_value_agent_trains_unless_an_effect_changes_the_cost(tmp_path):
    hyper = BRIEF | {"bid_updates": 2, "rate_updates": 2, "host_updates": 2, "batch_size": 32}
    with pytest.raises(ValueError, match="hook `cost`"):
        quick(tmp_path / "run", algo="value", hyper=hyper)
    assert not (tmp_path / "run").exists()
    lossy = PLAIN.replace(effects=[PacketLoss(), Battery(capacity_j=1e-3)])
    agent = quick(tmp_path / "run", lossy, algo="value", hyper=hyper, steps=48)
    assert np.isfinite(evaluate(agent, WIDER, range(2))["cost"]).all()
