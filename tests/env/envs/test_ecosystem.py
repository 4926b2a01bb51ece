"""Other people's tools, used as they are."""

import os

import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3 import PPO
from support import ROOT, SMALL, python

from dt_edge_agents import EdgeVecEnv
from dt_edge_baselines import RandomPolicy, evaluate

ID = "DTEdge/Migrate-v0"


def test_plain_ppo_improves_on_random():
    model = PPO("MlpPolicy", gym.make(ID), seed=0).learn(10_000)
    seeds = range(1000, 1050)
    assert (
        evaluate(model, "paper", seeds)["cost"].mean()
        < 0.85 * evaluate(RandomPolicy(), "paper", seeds)["cost"].mean()
    )


def test_the_import_is_light_and_the_module_prefix_works():
    code = f"""
import sys, gymnasium as gym
env = gym.make("dt_edge_env:{ID}")
env.reset(seed=0), env.step(0)
print(sorted({{"torch", "matplotlib", "pyarrow"}} & set(sys.modules)))
"""
    assert python(code).strip() == "[]"


@pytest.mark.skipif(os.name != "posix", reason="it forks")
@pytest.mark.parametrize("method", ["fork", "spawn"])
def test_workers_run_beside_our_threads_and_torchs(method):
    code = f"""
import multiprocessing, gymnasium as gym, numpy as np, torch, dt_edge_env
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import SubprocVecEnv

torch.set_num_threads(2)
torch.ones(500, 500) @ torch.ones(500, 500)
ones, threaded = np.ones(32, int), gym.make_vec("{ID}", num_envs=32, threads=2)
threaded.reset(seed=0)
rewards = [threaded.step(ones)[1][:2]]

name, method = "dt_edge_env:{ID}", "{method}"
workers = gym.make_vec(name, 2, vectorization_mode="async", vector_kwargs={{"context": method}})
workers.reset(seed=0)
rewards.append(workers.step(ones[:2])[1])
workers.close()
workers = make_vec_env(name, 2, 0, vec_env_cls=SubprocVecEnv, vec_env_kwargs={{"start_method": method}})
workers.reset()
rewards.append(workers.step(ones[:2])[1])
workers.close()

context = multiprocessing.get_context("fork")
queue = context.SimpleQueue()
child = context.Process(target=lambda: queue.put([threaded.step(ones)[1] for _ in range(50)]))
child.start()
print(np.allclose(rewards, rewards[0]))
print(np.array_equal(queue.get(), [threaded.step(ones)[1] for _ in range(50)]))
child.join()
"""
    assert python(code).split() == ["True", "True"]


def test_statistics_and_normalising_wrappers_single_and_vector():
    single, vector = gym.make(ID, **SMALL), gym.make_vec(ID, num_envs=3, **SMALL)
    for env, wrappers, action in ((single, gym.wrappers, 1), (vector, gym.wrappers.vector, np.ones(3, int))):
        env = wrappers.NormalizeReward(wrappers.NormalizeObservation(wrappers.RecordEpisodeStatistics(env)))
        env.reset(seed=0)
        for _ in range(12):
            observation, reward, _, _, info = env.step(action)
        assert np.isfinite(observation).all() and np.isfinite(reward).all()
        np.testing.assert_allclose(info["episode"]["r"], -12 * info["summary"]["cost"])


def test_record_video(tmp_path):
    import imageio_ffmpeg

    env = gym.wrappers.RecordVideo(gym.make(ID, render_mode="rgb_array", **SMALL), str(tmp_path / "video"))
    env.reset(seed=0)
    for _ in range(12):
        env.step(1)
    env.close()
    (video,) = (tmp_path / "video").glob("*.mp4")
    assert imageio_ffmpeg.count_frames_and_secs(video)[0] >= 12


def test_the_rl_zoo_configuration_covers_every_environment_and_builds_a_model():
    import yaml

    entries = yaml.safe_load((ROOT / "docs/rl-zoo-ppo.yml").read_text())
    assert set(entries) == {name for name in gym.registry if name.startswith("DTEdge/")}
    for name, entry in entries.items():
        settings = {
            key: value for key, value in entry.items() if key not in ("n_envs", "n_timesteps", "normalize")
        }
        scenario = gym.spec(name).kwargs.get("scenario", "paper")
        envs = EdgeVecEnv(name, entry["n_envs"], scenario, num_devices=20)
        assert PPO(env=envs, **settings).gamma == entry["gamma"]
