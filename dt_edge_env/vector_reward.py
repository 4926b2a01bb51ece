"""AoI and energy as two objectives, for multi-objective reinforcement learning."""

from typing import Any

import gymnasium as gym
import numpy as np


class VectorReward(gym.Wrapper[Any, Any, Any, Any], gym.utils.RecordConstructorArgs):
    """Replace an environment's reward by a vector of two, in the conventions of MO-Gymnasium.

    The reward is a float32 array: minus the slot's mean AoI in slots, and minus its mean energy in mJ. Both
    are means over the devices that are present. With the default units, the weights
    `[aoi_weight, 1 - aoi_weight]` give minus the paper's cost. The overdue cost and the cost terms of effects
    are in neither objective; `info["cost"]` still has them.

    Args:
        env: A single DTEdge environment, with or without wrappers. For several, wrap each one and give them
            to MO-Gymnasium's `MOSyncVectorEnv`.

    Attributes:
        reward_space: A `Box` of shape (2,). The unwrapped environment gets it too, since MO-Gymnasium looks
            for it there.
        reward_dim: The number of objectives, 2. The unwrapped environment gets it too.

    Raises:
        TypeError: If `env` is a vector environment, or not a DTEdge environment.

    Example:
        >>> import gymnasium as gym
        >>> from dt_edge_env import VectorReward
        >>> env = VectorReward(gym.make("DTEdge/Migrate-v0"))
        >>> observation, info = env.reset(seed=0)
        >>> reward = env.step(0)[1]
        >>> reward.shape, float(reward[0])  # every AoI starts at 1
        ((2,), -1.0)
    """

    def __init__(self, env: gym.Env[Any, Any]) -> None:
        if isinstance(env, gym.vector.VectorEnv):
            raise TypeError(
                "VectorReward wraps a single environment, not a vector environment. Wrap each environment, "
                "and give them to MO-Gymnasium's MOSyncVectorEnv."
            )
        if not isinstance(env, gym.Env) or not hasattr(env.unwrapped, "scenario"):
            raise TypeError(f"VectorReward needs a DTEdge environment from gym.make, not {env!r:.60}.")
        gym.utils.RecordConstructorArgs.__init__(self)
        gym.Wrapper.__init__(self, env)
        self.reward_space = gym.spaces.Box(-np.inf, 0.0, (2,), np.float32)
        self.reward_dim = 2
        vars(env.unwrapped).update(reward_space=self.reward_space, reward_dim=self.reward_dim)

    def step(self, action: Any) -> tuple[Any, Any, bool, bool, dict[str, Any]]:
        """Step the environment. The reward is [-AoI, -energy in mJ], and all else is unchanged."""
        observation, _, terminated, truncated, info = self.env.step(action)
        reward = -np.array([info["aoi"], info["energy_mj"]], np.float32)
        return observation, reward, terminated, truncated, info
