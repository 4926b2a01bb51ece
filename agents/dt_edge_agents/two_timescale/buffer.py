"""The rollouts of `TwoTimescalePolicy`: bids and choices of a host are separate samples."""

import math
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import torch
from stable_baselines3.common.buffers import BaseBuffer, RolloutBuffer
from stable_baselines3.common.type_aliases import RolloutBufferSamples

from .factored import BIDS
from .inputs import OPEN

_BID_SLOTS, _HOST_SLOTS = 3, 100  # a value of 1 is the mean cost of this many slots
_BID_SHARE, _FEWEST_BIDS = 0.125, 2000  # of the bids are learned from, but at least this many in a minibatch


def _check_inputs(observations: np.ndarray) -> None:
    flags = observations[..., OPEN]
    if not ((flags == 0) | (flags == 1)).all():
        raise ValueError(
            "a wrapper has changed the observations of TwoTimescale, so the policy cannot tell which devices "
            "choose a host. They are scaled already: leave VecNormalize out, or give it norm_obs=False."
        )


class TwoTimescaleBuffer(RolloutBuffer):
    """The rollout buffer for `TwoTimescalePolicy`. Give it to PPO or A2C as `rollout_buffer_class`.

    Bids and choices of a host are separate samples, and each kind has its own normalised advantages. The
    algorithm's `gamma` and `gae_lambda` are those of the host, per period. A reward counts as its relative
    distance from the rollout's mean. That changes no best choice, since episodes have a fixed length.

    Args:
        *arguments: Those of Stable-Baselines3's `RolloutBuffer`. The algorithm passes them.
        bid_gamma: The discount of the bid, per slot. Give it in `rollout_buffer_kwargs`.
        bid_gae_lambda: The GAE lambda of the bid, per slot.
        parts: How many equal groups of rows play different scenarios. Each group has its own mean reward.
        **options: Those of `RolloutBuffer`.

    Attributes:
        values: [steps, 2, rows] for the bid and for the host, as are `advantages` and `returns`.

    Raises:
        ValueError: At the first step of learning, if `n_steps` is not above the period, or if a wrapper such
            as `VecNormalize` changes the observations.

    Example:
        >>> from stable_baselines3 import PPO
        >>> from dt_edge_agents import DeviceVecEnv, TwoTimescale, TwoTimescaleBuffer, TwoTimescalePolicy
        >>> envs = TwoTimescale(DeviceVecEnv("network", 1, num_devices=20), period=4)
        >>> settings = dict(rollout_buffer_class=TwoTimescaleBuffer, n_steps=40, batch_size=400, n_epochs=1)
        >>> PPO(TwoTimescalePolicy, envs, **settings).learn(800).num_timesteps
        800
    """

    def __init__(
        self,
        *arguments: Any,
        bid_gamma: float = 0.975,
        bid_gae_lambda: float = 0.7,
        parts: int = 1,
        **options: Any,
    ) -> None:
        self._bid_gamma, self._bid_gae_lambda = bid_gamma, bid_gae_lambda
        super().__init__(*arguments, **options)
        # A model that an earlier release saved holds the parts of the environment that it had then.
        self.parts = parts if self.n_envs % parts == 0 else 1
        rows, pairs = (self.buffer_size, self.n_envs), (self.buffer_size, 2, self.n_envs)
        self.observations = np.zeros((*rows, self.obs_shape[1]), np.float32)  # for the bids
        self.actions, self.rewards = np.zeros(rows, np.int64), np.zeros(rows, np.float32)
        self.episode_starts, self._chose = np.zeros((2, *rows), bool)
        self.values, self.log_probs, self.advantages, self.returns = np.zeros((4, *pairs), np.float32)

    def reset(self) -> None:
        """Begin a new rollout."""
        BaseBuffer.reset(self)
        self._servers: list[np.ndarray] = []  # each step's inputs of those who chose a host

    def add(
        self,
        obs: np.ndarray,
        action: np.ndarray,
        reward: np.ndarray,
        episode_start: np.ndarray,
        value: torch.Tensor,
        log_prob: torch.Tensor,
    ) -> None:
        """Keep one step of all devices."""
        if self.pos == 0:
            self._check_rollout_length()
            _check_inputs(obs)
        at = self.pos
        self.observations[at], self._chose[at] = obs[:, 0], obs[:, 1, OPEN]
        self._servers.append(obs[self._chose[at], 1:])
        self.actions[at], self.rewards[at], self.episode_starts[at] = action.ravel(), reward, episode_start
        self.values[at], self.log_probs[at] = value.cpu(), log_prob.cpu()
        self.pos += 1
        self.full = self.pos == self.buffer_size

    def _check_rollout_length(self) -> None:
        """A choice of a host is learned from only if its period ends within the rollout."""
        period = getattr(self.observation_space, "period", 0)
        if self.buffer_size >= min(2 * period, getattr(self.observation_space, "episode_slots", 0)):
            return
        cause = f"n_steps is {self.buffer_size} and the period is {period}"
        advice = f"Give n_steps about ten periods, {10 * period}."
        if self.buffer_size <= period:
            raise ValueError(f"{cause}, so a rollout is too short to judge a choice of a host. {advice}")
        warnings.warn(f"{cause}, so many choices of a host are never learned from. {advice}", stacklevel=2)

    def _mean(self, values: np.ndarray, among: np.ndarray) -> np.ndarray:
        """[rows] over the steps and the rows of each part."""
        sums = (values * among).sum(axis=0).reshape(self.parts, -1).sum(axis=1)
        counts = among.sum(axis=0).reshape(self.parts, -1).sum(axis=1)
        return (sums / np.maximum(counts, 1)).astype(np.float32).repeat(self.n_envs // self.parts)

    def compute_returns_and_advantage(self, last_values: torch.Tensor, dones: np.ndarray) -> None:
        """Work out the targets of a full rollout.

        The reward for a choice of a host is the sum of the rewards up to the next choice. Slots in which the
        twin migrates are left out of the bid's reward.
        """
        present = self.observations[..., OPEN] > 0
        rewards = self.rewards / (self._mean(abs(self.rewards), present) + 1e-12)
        unmoved = np.where(self.actions >= BIDS, 0, rewards)
        for_bids = (unmoved - self._mean(unmoved, present)) / _BID_SLOTS
        for_hosts = (rewards - self._mean(rewards, present)) / _HOST_SLOTS
        # What follows a step: for the bid, and for the last choice of a host.
        gammas = np.array([[self._bid_gamma], [self.gamma]], np.float32)
        after_bid, after_choice = last_values.cpu().numpy() * gammas
        known, ended = after_choice != 0, dones  # a period that the rollout cuts off gives no sample
        self._complete = np.zeros_like(self._chose)
        for step in reversed(range(self.buffer_size)):
            (bid_value, host_value), chose = self.values[step], self._chose[step]
            bid_return = for_bids[step] + after_bid * ~ended
            host_return = for_hosts[step] + after_choice * ~ended
            self._complete[step] = chose & (known | ended)
            self.returns[step] = bid_return, np.where(self._complete[step], host_return, host_value)
            bid_advantage, host_advantage = self.advantages[step] = self.returns[step] - self.values[step]
            after_bid = self._bid_gamma * (bid_value + self._bid_gae_lambda * bid_advantage)
            after_choice = np.where(
                chose, self.gamma * (host_value + self.gae_lambda * host_advantage), host_return
            )
            known, ended = known | ended | chose, self.episode_starts[step]
        for advantages, among in zip(self.advantages.swapaxes(0, 1), (present, self._complete), strict=True):
            advantages -= self._mean(advantages, among)
            advantages *= among / (np.sqrt(self._mean(advantages**2, among)) + 1e-8)

    def _samples(
        self, part: int, inputs: np.ndarray, actions: np.ndarray, rows: np.ndarray | tuple[np.ndarray, ...]
    ) -> list[torch.Tensor]:
        """The columns of a minibatch, for the bids (part 0) or for the hosts (part 1)."""
        own = (self.values, self.log_probs, self.advantages, self.returns)
        columns = (inputs, actions[rows], *(column[:, part][rows] for column in own))
        return [self.to_torch(column, copy=False) for column in columns]

    def get(self, batch_size: int | None = None) -> Iterator[RolloutBufferSamples]:  # type: ignore[override]
        """A minibatch has the choices of a host in `batch_size` steps, and a share of their bids."""
        steps = self.buffer_size * self.n_envs
        batches = math.ceil(steps / (batch_size or steps))
        drawn = torch.randperm(steps)[: max(round(steps * _BID_SHARE), _FEWEST_BIDS * batches)]
        rows = np.divmod(drawn.numpy(), self.n_envs)
        bids = self._samples(0, self.observations[rows], self.actions % BIDS, rows)
        servers = np.concatenate(self._servers)[self._complete[self._chose]]
        hosts = self._samples(1, servers, self.actions // BIDS, self._complete)
        orders = torch.arange(len(drawn)), torch.randperm(len(servers))
        for some, others in zip(*(order.tensor_split(batches) for order in orders), strict=True):
            inputs, *columns = ((bid[some], host[others]) for bid, host in zip(bids, hosts, strict=True))
            yield RolloutBufferSamples(inputs, *map(torch.cat, columns))  # type: ignore[arg-type]
