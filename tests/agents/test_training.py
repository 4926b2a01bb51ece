"""Training, its logs, and runs that survive."""

import json
import os
import pickle
import re
import shutil
import signal
import subprocess

import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.vec_env import VecNormalize
from support import COMMAND, ROOT, SET_SMALL, SMALL, contents, run, wait_for
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from dt_edge_agents import EdgeVecEnv, TensorBoardCallback, load_agent, train
from dt_edge_agents.recipes.recipe import default_recipe
from dt_edge_agents.recipes.scenarios import Scenarios
from dt_edge_agents.runs.files import read_weights
from dt_edge_agents.runs.validation import FIRST_VALIDATION_SEED
from dt_edge_agents.sb3.learner import build_model
from dt_edge_baselines import AlwaysMigrate, NeverMigrate, evaluate
from dt_edge_env import Scenario, load_scenario

TINY = Scenario(**SMALL)


def events(folder):
    return EventAccumulator(str(folder), purge_orphaned_data=False).Reload()


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("run")
    train(folder, env="beta", scenario=TINY, steps=6000, show_progress=False)
    return folder


@pytest.mark.parametrize(
    ("env", "algo", "steps", "most"),
    [
        ("migrate", "ppo", 20_000, 0.95),
        ("migrate", "dqn", 30_000, 0.95),
        ("beta", "ppo", 40_000, 0.95),
        ("beta", "sac", 30_000, 0.95),
        ("twins", "ppo", 100_000, 0.8),
        ("schedule", "ppo", 600_000, 0.75),
        ("network", "ppo", 500_000, 0.9),  # the per-slot form, by its move_bonus
    ],
)
def test_each_pairing_learns_a_small_campus(tmp_path, env, algo, steps, most):
    scenario = load_scenario("campus", num_devices=50, num_servers=30, max_aoi=5, num_slots=150)
    options = {"reward": "shaped" if env in ("migrate", "beta") else None, "hyper": {"validations": 5}}
    options["hyper"] |= (
        {"networks": 4, "n_steps": 32, "batch_size": 1600, "move_bonus": 1} if env == "network" else {}
    )
    agent = train(
        tmp_path, env=env, algo=algo, scenario=scenario, steps=steps, show_progress=False, **options
    )
    costs = [
        evaluate(policy, scenario, range(20))["cost"].mean()
        for policy in (agent, AlwaysMigrate(), NeverMigrate())
    ]
    assert costs[0] < most * min(costs[1:])
    manual = (ROOT / "docs/training.md").read_text()
    for tag in events(tmp_path / "tensorboard/agent").Tags()["scalars"]:
        assert f"`{tag}`" in manual or f"`…/{tag.partition('/')[2]}`" in manual


@pytest.mark.parametrize("env", ["twins", "schedule"])
@pytest.mark.parametrize("devices", [200, 1021, 4099])
def test_minibatches_are_large_for_any_number_of_devices(env, devices):
    scenario = Scenario(num_devices=devices, num_servers=300)
    assert (
        2048
        < build_model(default_recipe(env, "ppo", scenario, 20_000 * 5, 0), Scenarios(scenario)).batch_size
        <= 4096
    )


def test_a_seed_gives_the_same_weights_again(tmp_path, finished):
    for seed in (0, 1):
        train(tmp_path / str(seed), env="beta", scenario=TINY, steps=6000, seed=seed, show_progress=False)
        ours, theirs = (read_weights(folder / "latest.npz")[1] for folder in (tmp_path / str(seed), finished))
        assert all(np.array_equal(ours[name], theirs[name]) for name in ours) == (seed == 0)


def test_a_run_logs_the_true_cost_beside_the_baselines(finished):
    agent, rival = (
        events(finished / "tensorboard/agent"),
        events(finished / "tensorboard/agent/never-migrate"),
    )
    parts = ("cost", "aoi", "transmit_mj", "backhaul_mj", "migration_mj", "migrations")
    tags = {f"{group}/{part}" for group in ("training", "validation") for part in parts}
    assert tags | {"training/beta", "train/value_loss"} <= set(agent.Tags()["scalars"])
    assert tags <= set(rival.Tags()["scalars"])
    assert "_hparams_/session_start_info" in agent.PluginTagToContent("hparams")

    episodes = json.loads((finished / "run.json").read_text())["recipe"]["validation_episodes"]
    seeds = range(FIRST_VALIDATION_SEED, FIRST_VALIDATION_SEED + episodes)
    (control,) = finished.glob("tensorboard/agent/*-beta")
    assert events(control).Scalars("validation/cost")[0].value == pytest.approx(
        min(evaluate(f"{kind}:beta", TINY, seeds)["cost"].mean() for kind in ("zeros", "ones", "random"))
    )
    curve = [point.value for point in agent.Scalars("validation/cost")]
    for policy, logged in [
        (load_agent(finished), min(curve)),
        (load_agent(finished, "latest"), curve[-1]),
        (NeverMigrate(), rival.Scalars("validation/cost")[-1].value),
    ]:
        assert evaluate(policy, TINY, seeds)["cost"].mean() == pytest.approx(logged)


@pytest.mark.parametrize("algorithm", [PPO, DQN])
def test_the_callback_works_in_a_users_script(tmp_path, algorithm):
    env = (
        gym.make("DTEdge/Migrate-v0", **SMALL)
        if algorithm is DQN
        else VecNormalize(EdgeVecEnv("migrate", 2, **SMALL))
    )
    model = algorithm(
        "MlpPolicy", env, tensorboard_log=str(tmp_path), **({"n_steps": 64} if algorithm is PPO else {})
    )
    model.learn(400, TensorBoardCallback(every=100, episodes=2), tb_log_name="mine")
    model.logger.close()
    assert len(events(tmp_path / "mine_1").Scalars("validation/cost")) >= 4
    assert events(tmp_path / "mine_1").Scalars("training/aoi")[0].value == pytest.approx(
        evaluate(NeverMigrate(), TINY, [0])["aoi"][0]
    )
    assert [point.step for point in events(tmp_path / "mine_1/online-0.5").Scalars("training/cost")] == [
        0,
        400,
    ]


@pytest.mark.skipif(os.name != "posix", reason="it sends POSIX signals")
@pytest.mark.parametrize(("stop", "algo"), [("SIGINT", "ppo"), ("SIGKILL", "ppo"), ("SIGKILL", "dqn")])
def test_training_goes_on_after_it_is_stopped(tmp_path, capsys, stop, algo):
    latest = tmp_path / "latest.npz"
    command = [*COMMAND, "train", "--algo", algo, *SET_SMALL, "--steps", "51200", "--out", str(tmp_path)]
    command += ["--reward", "shaped"]
    restore = {"preexec_fn": lambda: signal.signal(signal.SIGINT, signal.default_int_handler)}
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, **restore) as process:
        wait_for(lambda: latest.exists() and read_weights(latest)[0]["steps"] > 5000, process)
        assert "another process" in run(capsys, "train", "--resume", "--out", tmp_path)[2]
        process.send_signal(getattr(signal, stop))
        errors = process.communicate()[1]
    if stop == "SIGINT":
        assert (process.returncode, "--resume" in errors, "Traceback" in errors) == (130, True, False)
    stopped_at, curve = (
        read_weights(latest)[0]["steps"],
        events(tmp_path / "tensorboard/agent").Scalars("validation/cost"),
    )
    assert stopped_at < 51200
    with next((tmp_path / "tensorboard/agent").glob("events*")).open("ab") as file:
        file.write(b"half a record")
    (tmp_path / ".partial-left.npz").write_bytes(b"half a checkpoint")

    assert run(capsys, "train", "--resume", "--out", tmp_path)[0] == 0
    whole, (state, arrays) = (
        events(tmp_path / "tensorboard/agent").Scalars("validation/cost"),
        read_weights(latest),
    )
    assert [point.step for point in whole] == list(range(0, 51201, 2048))
    assert [point for point in curve if point.step <= stopped_at] == whole[: stopped_at // 2048 + 1]
    assert state["steps"] == 51200
    # Adam counts every update since the very start.
    assert arrays["policy_optimiser/0/step"] == {"ppo": 25 * 4 * 4, "dqn": (51200 - 2048) // 64}[algo]
    assert not list(tmp_path.glob(".partial-*"))


def test_a_run_killed_before_its_first_checkpoint_starts_again(tmp_path, finished):
    shutil.copy(finished / "run.json", tmp_path)
    train(tmp_path, resume=True, show_progress=False)
    assert read_weights(tmp_path / "best.npz")[0] == read_weights(finished / "best.npz")[0]


def test_a_run_is_never_overwritten(finished):
    before = contents(finished)
    for options, message in [
        ({}, "already holds a run"),
        ({"resume": True, "seed": 3}, "seed is 0 there, not 3"),
        ({"resume": True, "scenario": TINY.replace(num_servers=8)}, "num_servers is 7 there, not 8"),
    ]:
        with pytest.raises(ValueError, match=message):
            train(finished, **options)
    with pytest.raises(ValueError, match="not empty"):
        train(finished / "tensorboard")
    (finished / "tensorboard/.lock").unlink(missing_ok=True)
    train(finished, resume=True)
    assert contents(finished) == before


class Trap:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return open, (str(self.path), "w")


@pytest.mark.parametrize(
    ("name", "spoil", "message"),
    [
        ("run.json", lambda old, _: old[:100], "run.json is truncated"),
        ("run.json", lambda *_: b'{"lr": 1}', "run.json is not a dt-edge run"),
        (
            "run.json",
            lambda old, _: old.replace(b'"format_version": 1', b'"format_version": 2'),
            "newer format",
        ),
        ("run.json", lambda old, _: old.replace(b'"ppo"', b'"trpo"'), "run.json is damaged"),
        (
            "run.json",
            lambda old, _: re.sub(rb"(net_arch\W+)\d+", rb"\g<1>7", old),
            "best.npz does not hold the network",
        ),
        ("best.npz", lambda old, _: old[:2000], "best.npz is truncated"),
        ("best.npz", lambda *_: b"", "best.npz is truncated"),
        ("best.npz", lambda _, trap: pickle.dumps(trap), "best.npz is truncated, damaged or not"),
    ],
)
def test_a_spoilt_run_is_refused_by_name(tmp_path, finished, name, spoil, message):
    folder = shutil.copytree(finished, tmp_path / "run")
    (folder / name).write_bytes(spoil((folder / name).read_bytes(), Trap(tmp_path / "sprung")))
    with pytest.raises(ValueError, match=message):
        load_agent(folder)
    assert not (tmp_path / "sprung").exists()


def test_a_pickle_among_the_weights_is_never_run(tmp_path, finished):
    shutil.copy(finished / "run.json", tmp_path)
    np.savez(tmp_path / "best.npz", meta=np.array([Trap(tmp_path / "sprung")], object))
    with pytest.raises(ValueError, match=r"best\.npz"):
        load_agent(tmp_path)
    assert not (tmp_path / "sprung").exists()


@pytest.mark.parametrize(
    ("agent", "env"),
    [
        ("twins", "Migrate"),
        ("twins", "Schedule"),
        ("schedule", "Twins"),
        ("schedule", "Beta"),
        ("migrate", "Twins"),
    ],
)
def test_an_agent_given_the_wrong_environment_says_so(agent, env):
    observation, _ = gym.make(f"DTEdge/{env}-v0").reset(seed=0)
    with pytest.raises(ValueError, match=f"acts through DTEdge/{agent.title()}-v0"):
        load_agent(f"paper-{agent}").predict(observation)


def test_migrate_and_beta_refuse_each_others_agents():
    for agent, env in (("migrate", "Beta"), ("beta", "Migrate")):
        made = gym.make(f"DTEdge/{env}-v0").unwrapped
        with pytest.raises(ValueError, match=f"meant for DTEdge/{agent.title()}-v0"):
            made.step(load_agent(f"paper-{agent}").predict(made.reset(seed=0)[0])[0])
