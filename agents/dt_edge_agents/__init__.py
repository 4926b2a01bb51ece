"""Stable-Baselines3 on dt-edge-env: VecEnvs, training, TensorBoard and trained agents."""

from .loading import load_agent, load_model
from .sb3.callback import TensorBoardCallback
from .training import train
from .vec_envs.devices import DeviceVecEnv
from .vec_envs.networks import EdgeVecEnv

__all__ = ["DeviceVecEnv", "EdgeVecEnv", "TensorBoardCallback", "load_agent", "load_model", "train"]
