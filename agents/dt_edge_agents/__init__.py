"""Stable-Baselines3 on dt-edge-env: VecEnvs, training, TensorBoard and trained agents."""

from .loading import load_agent, load_model
from .sb3.callback import TensorBoardCallback
from .training import train
from .two_timescale.buffer import TwoTimescaleBuffer
from .two_timescale.policy import TwoTimescalePolicy
from .two_timescale.vec_env import TwoTimescale
from .vec_envs.devices import DeviceVecEnv
from .vec_envs.networks import EdgeVecEnv

# Earlier names of the same classes.
TwoClockBuffer = TwoTimescaleBuffer
TwoClockPolicy = TwoTimescalePolicy
TwoClocks = TwoTimescale

__all__ = [
    "DeviceVecEnv",
    "EdgeVecEnv",
    "TensorBoardCallback",
    "TwoClockBuffer",
    "TwoClockPolicy",
    "TwoClocks",
    "TwoTimescale",
    "TwoTimescaleBuffer",
    "TwoTimescalePolicy",
    "load_agent",
    "load_model",
    "train",
]
