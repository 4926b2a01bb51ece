"""MaskablePPO from sb3-contrib on DTEdge/Network-v0, with one policy that all devices share."""

import torch
from sb3_contrib import MaskablePPO
from stable_baselines3.common.vec_env import VecNormalize

from dt_edge_agents import DeviceVecEnv
from dt_edge_baselines import evaluate
from dt_edge_env import load_scenario

torch.set_num_threads(1)
scenario = load_scenario("campus", num_devices=20, num_servers=8, num_slots=50, area_m=400)
envs = VecNormalize(DeviceVecEnv("network", 8, scenario), norm_obs=False, gamma=0.9)
model = MaskablePPO("MlpPolicy", envs, 3e-3, n_steps=50, batch_size=1000, n_epochs=4, gamma=0.9, seed=1000)

print(f"cost before: {evaluate(model, scenario, range(20))['cost'].mean():.2f}")
model.learn(200_000)
print(f"cost after: {evaluate(model, scenario, range(20))['cost'].mean():.2f}")
