"""The rollouts of `TwoPartPolicy`: a bid is judged over a few slots, and a destination over hundreds.

A move costs hundreds of times what good timing saves in a slot. In one shared advantage it hides the timing.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import torch
from stable_baselines3.common.buffers import BaseBuffer, RolloutBuffer
from stable_baselines3.common.type_aliases import RolloutBufferSamples

from ..two_timescale.factored import BIDS

_BID_REWARD_SCALE = 20  # makes the two values' errors about equally large


class TwoPartBuffer(RolloutBuffer):
    """Values, log-probabilities and advantages are [steps, 2, rows]. `gamma` is the destinations'."""

    def __init__(
        self, *arguments: Any, bid_gamma: float = 0.95, bid_gae_lambda: float = 0.8, **options: Any
    ) -> None:
        self._bid_gamma, self._bid_gae_lambda = bid_gamma, bid_gae_lambda
        super().__init__(*arguments, **options)
        rows, pairs = (self.buffer_size, self.n_envs), (self.buffer_size, 2, self.n_envs)
        self.observations = np.zeros((*rows, *self.obs_shape), np.float32)
        self.actions = np.zeros(rows, np.int64)
        self.rewards, self.episode_starts = np.zeros((2, *rows), np.float32)
        self.values, self.log_probs, self.advantages, self.returns = np.zeros((4, *pairs), np.float32)

    def reset(self) -> None:
        BaseBuffer.reset(self)

    def add(
        self,
        obs: np.ndarray,
        action: np.ndarray,
        reward: np.ndarray,
        episode_start: np.ndarray,
        value: torch.Tensor,
        log_prob: torch.Tensor,
    ) -> None:
        at = self.pos
        self.observations[at], self.actions[at], self.rewards[at] = obs, action.ravel(), reward
        self.episode_starts[at], self.values[at], self.log_probs[at] = episode_start, value, log_prob
        self.pos += 1
        self.full = self.pos == self.buffer_size

    def compute_returns_and_advantage(self, last_values: torch.Tensor, dones: np.ndarray) -> None:
        """Each part has its own, normalised advantages. Only the destination pays for a move."""
        for_bids = np.where(self.actions >= BIDS, 0, self.rewards * _BID_REWARD_SCALE)
        rewards = np.stack([for_bids, self.rewards], axis=1)
        gammas = np.array([[self._bid_gamma], [self.gamma]], np.float32)
        lambdas = np.array([[self._bid_gae_lambda], [self.gae_lambda]], np.float32)
        later, advantage, ended = last_values.numpy(), np.zeros_like(self.values[0]), dones
        for step in reversed(range(self.buffer_size)):
            future = np.where(ended, 0, gammas * (later + lambdas * advantage))
            self.advantages[step] = advantage = rewards[step] + future - self.values[step]
            later, ended = self.values[step], self.episode_starts[step] > 0
        self.returns = self.advantages + self.values
        for advantages in self.advantages.swapaxes(0, 1):
            advantages[:] = (advantages - advantages.mean()) / (advantages.std() + 1e-8)

    def get(self, batch_size: int | None = None) -> Iterator[RolloutBufferSamples]:  # type: ignore[override]
        count = self.buffer_size * self.n_envs
        observations, actions = torch.from_numpy(self.observations).flatten(0, 1), self.actions.ravel()
        columns = (self.values, self.log_probs, self.advantages, self.returns)
        pairs = torch.from_numpy(np.stack(columns).transpose(1, 3, 0, 2).reshape(count, -1).copy())
        for rows in torch.randperm(count).split(batch_size or count):
            yield RolloutBufferSamples(
                observations.index_select(0, rows),
                torch.from_numpy(actions[rows.numpy()]),
                *pairs.index_select(0, rows).T.reshape(len(columns), -1),
            )
