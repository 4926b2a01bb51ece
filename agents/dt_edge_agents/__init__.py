"""Stable-Baselines3 on dt-edge-env: VecEnvs, training, TensorBoard and trained agents."""

from .agent import load_agent
from .callback import TensorBoardCallback
from .device_env import DeviceVecEnv
from .models import load_model
from .training import train
from .vec_env import EdgeVecEnv

__all__ = ["DeviceVecEnv", "EdgeVecEnv", "TensorBoardCallback", "load_agent", "load_model", "train"]
