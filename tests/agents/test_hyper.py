"""A user's own experiment: the reward, hyperparameters, and a model to go on with."""

import json

import numpy as np
import pytest
import torch
from stable_baselines3 import A2C, DQN, PPO, SAC
from support import ENVS, SET_SMALL, SMALL, run

from dt_edge_agents import EdgeVecEnv, load_agent, load_model, train
from dt_edge_agents.recipes.environments import TRAINABLE
from dt_edge_agents.recipes.hyper import with_hyper
from dt_edge_agents.recipes.recipe import default_recipe
from dt_edge_agents.recipes.scenarios import Scenarios
from dt_edge_agents.runs.files import read_configuration, read_weights, shipped_runs
from dt_edge_agents.sb3.learner import build_model
from dt_edge_baselines import evaluate
from dt_edge_env import Scenario, load_scenario

TINY = Scenario(**SMALL)
BRIEF = {"validations": 1, "validation_episodes": 1, "networks": 2}


def test_the_command_line_sets_and_records_hyperparameters(tmp_path, capsys):
    hyper = ["gamma=0.5", "net_arch=7,5", "activation_fn=ELU", "n_epochs=1e0", "validations=1"]
    assert run(capsys, "train", *SET_SMALL, "--steps", 100, "--out", tmp_path, "--hyper", *hyper)[0] == 0
    stored, model = json.loads((tmp_path / "run.json").read_text()), load_model(tmp_path)
    assert stored["taught_by"] == "true cost"
    assert (stored["recipe"]["net_arch"], stored["recipe"]["hyperparameters"]["gamma"]) == ([7, 5], 0.5)
    first, activation, second, _ = model.policy.mlp_extractor.policy_net
    assert (model.gamma, model.n_epochs, first.out_features, second.out_features) == (0.5, 1, 7, 5)
    assert isinstance(activation, torch.nn.ELU)
    train(tmp_path, resume=True, hyper={"gamma": 0.5}, reward="true")
    for change, message in [
        ({"hyper": {"gamma": 0.6}}, "gamma is 0.5 there"),
        ({"reward": "shaped"}, "reward is"),
    ]:
        with pytest.raises(ValueError, match=message):
            train(tmp_path, resume=True, **change)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"hyper": {"gama": 0.9}}, "'gama'.*Did you mean 'gamma'"),
        ({"hyper": {"buffer_size": 10}}, "hyperparameter of ppo on migrate"),
        ({"hyper": {"credit_share": 0.5}}, "credit_share"),
        ({"hyper": {"gamma": "high"}}, "gamma must be a number"),
        ({"hyper": {"gamma": 1.5}}, "gamma must be from 0 to 1"),
        ({"hyper": {"learning_rate": float("nan")}}, "learning_rate must be finite"),
        ({"hyper": {"clip_range": lambda _: 0.1}}, "clip_range must be a number"),
        ({"hyper": {"n_steps": 2.5}}, "n_steps must be a whole number"),
        ({"hyper": {"net_arch": [8, 0]}}, "net_arch must be above 0"),
        ({"hyper": {"activation_fn": "relu"}}, "activation_fn"),
        ({"hyper": {"batch_size": 1}}, "PPO refuses.*batch_size"),
        ({"hyper": "gamma=1"}, "hyper must be a dict"),
        ({"reward": "ture"}, "Did you mean 'true'"),
        ({"reward": "shaped", "env": "twins"}, "no shaped reward"),
    ],
)
def test_a_bad_setting_is_refused_by_name_and_leaves_no_run(tmp_path, options, message):
    with pytest.raises(ValueError, match=message):
        train(tmp_path / "run", scenario=TINY, **options)
    assert not (tmp_path / "run").exists()


@pytest.mark.parametrize("env", ["migrate", "beta"])
def test_the_true_reward_is_the_environments_times_a_constant(env):
    ours = build_model(with_hyper(default_recipe(env, "ppo", TINY, None, 0), BRIEF), Scenarios(TINY)).env
    plain = EdgeVecEnv(env, 2, TINY)
    plain.seed(ours.seed(5)[0]), ours.reset(), plain.reset(), plain.action_space.seed(0)
    actions = [np.array([plain.action_space.sample() for _ in range(2)]) for _ in range(12)]
    ratios = np.array([ours.step(action)[1] / plain.step(action)[1] for action in actions])
    assert ratios.min() > 0 and ratios.max() == pytest.approx(ratios.min())


@pytest.mark.parametrize(("env", "algo"), [(env, algo) for env in ENVS for algo in TRAINABLE[env].algorithms])
def test_each_pairing_gives_a_model_that_goes_on_learning(tmp_path, env, algo):
    own = {"dqn": {"learning_starts": 100}, "sac": {"learning_starts": 270, "ent_coef": "auto"}}.get(algo, {})
    hyper = BRIEF | own | {"net_arch": 8}
    train(tmp_path, env=env, algo=algo, scenario=TINY, steps=300, hyper=hyper, show_progress=False)
    model, agent = load_model(tmp_path, "latest"), load_agent(tmp_path, "latest")
    assert type(model) is {"ppo": PPO, "a2c": A2C, "dqn": DQN, "sac": SAC}[algo]
    state, arrays = read_weights(tmp_path / "latest.npz")
    assert model.num_timesteps == state["steps"]
    if algo == "sac":
        assert model.log_ent_coef.item() == arrays["log_ent_coef"].item() != 0

    def unchanged():
        return all(map(torch.equal, model.policy.state_dict().values(), agent.network.state_dict().values()))

    assert unchanged()
    assert evaluate(model, TINY, [0])["cost"] == evaluate(agent, TINY, [0])["cost"]
    model.learn(10 * model.n_envs, reset_num_timesteps=False)
    assert not unchanged()


def test_a_shipped_agent_is_a_model_with_the_same_actions():
    model = load_model("campus-migrate", scenario=TINY)
    seen = model.env.reset()
    np.testing.assert_array_equal(
        model.predict(seen, deterministic=True)[0], load_agent("campus-migrate").predict(seen)[0]
    )


def test_the_released_agents_keep_their_recipes_and_say_what_taught_them():
    teachers = {
        "migrate": "shaped reward",
        "beta": "shaped reward",
        "twins": "true cost",
        "schedule": "teacher",
    }
    for scenario in ("paper", "campus", "vehicles"):
        for env, teacher in teachers.items():
            recipe, stored = read_configuration(shipped_runs()[f"{scenario}-{env}"])
            reward = "shaped" if teacher == "shaped reward" else None
            assert recipe == default_recipe(
                env, "ppo", Scenario.from_dict(stored["scenario"]), None, 0, reward
            )
            assert recipe.taught_by == teacher


def test_the_later_agents_have_the_default_recipes():
    for name, folder in shipped_runs().items():
        if name in ("city-migrate", "city-twins") or name in [
            f"{place}-network" for place in ("paper", "campus", "vehicles", "city")
        ]:
            recipe = read_configuration(folder)[0]
            assert recipe == default_recipe(
                recipe.env,
                recipe.algo,
                load_scenario(name.split("-")[0]),
                None,
                0,
                None,
                {"first_move_chance": 0.02},
            )
            assert recipe.taught_by == "true cost"


def test_a_released_run_goes_on_with_its_shaped_reward(tmp_path):
    stored = json.loads((shipped_runs()["paper-migrate"] / "run.json").read_text())
    stored["recipe"].pop("shaped", None)
    (tmp_path / "run.json").write_text(json.dumps(stored | {"scenario": TINY.to_dict()}))
    train(folder := tmp_path, resume=True, steps=100, show_progress=False)
    assert json.loads((folder / "run.json").read_text())["taught_by"] == "shaped reward"
    assert type(load_model(folder).env).__name__ == "Payback"
