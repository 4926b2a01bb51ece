"""The Stable-Baselines3 algorithms that `train` offers."""

from typing import NamedTuple

from gymnasium import spaces
from stable_baselines3 import A2C, DDPG, DQN, PPO, SAC, TD3
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.policies import BasePolicy


class Algorithm(NamedTuple):
    kind: type[BaseAlgorithm]
    action_spaces: tuple[type[spaces.Space], ...]  # those that it can act in

    @property
    def mlp_policy(self) -> type[BasePolicy]:
        return self.kind.policy_aliases["MlpPolicy"]


_ANY_SPACE = (spaces.Box, spaces.Discrete, spaces.MultiDiscrete, spaces.MultiBinary)
ALGORITHMS = {
    "ppo": Algorithm(PPO, _ANY_SPACE),
    "a2c": Algorithm(A2C, _ANY_SPACE),
    "dqn": Algorithm(DQN, (spaces.Discrete,)),
    "sac": Algorithm(SAC, (spaces.Box,)),
    "td3": Algorithm(TD3, (spaces.Box,)),
    "ddpg": Algorithm(DDPG, (spaces.Box,)),
}
