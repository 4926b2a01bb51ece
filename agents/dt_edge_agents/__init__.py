"""Stable-Baselines3 on dt-edge-env: VecEnvs, training, TensorBoard and trained agents."""

from .loading import load_agent, load_model
from .sb3.callback import TensorBoardCallback
from .training import train
from .two_clocks.buffer import TwoClockBuffer
from .two_clocks.policy import TwoClockPolicy
from .two_clocks.vec_env import TwoClocks
from .vec_envs.devices import DeviceVecEnv
from .vec_envs.networks import EdgeVecEnv

__all__ = [
    "DeviceVecEnv",
    "EdgeVecEnv",
    "TensorBoardCallback",
    "TwoClockBuffer",
    "TwoClockPolicy",
    "TwoClocks",
    "load_agent",
    "load_model",
    "train",
]
