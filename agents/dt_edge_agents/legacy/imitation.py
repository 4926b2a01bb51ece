"""A Schedule agent's start: it copies `index`, and learns what that policy's future costs."""

import math

import numpy as np
import torch
from stable_baselines3.common.on_policy_algorithm import OnPolicyAlgorithm
from stable_baselines3.common.vec_env import VecEnv

from dt_edge_baselines import Index

from ..vec_envs.shaping import Translation, without_effects

# The exploration that follows: bids vary by a factor of about 1.3, and so does a close call on moving.
_BID_NOISE, _MOVE_NOISE = 0.03, 0.25
_BATCH, _EPOCHS, _LEARNING_RATE = 1024, 8, 5e-3
_KEPT_SHARE = 0.125  # of the devices' slots: neighbouring ones are nearly alike
_HANDICAP = np.array([0.02, 0.45], np.float32)


def _handicap(actions: np.ndarray) -> np.ndarray:
    """Lowers the exploring policy's bids and its wish to move.

    Noise alone would make it bolder than its mean: the highest of several noisy bids wins, and a twin that
    is asked at every sync moves as soon as the noise says yes. PPO would lower the mean to make up for that,
    and the agent, which plays the mean, would be too timid. With the handicap the mean is what is learned.
    """
    return np.maximum(actions - _HANDICAP, -1)


HANDICAPPED = Translation(explore=_handicap)


def _demonstrations(
    model: OnPolicyAlgorithm, env: VecEnv, teacher: Index, samples: int
) -> list[torch.Tensor]:
    """Observations, the teacher's actions, and discounted returns, from whole episodes."""
    rng = np.random.default_rng(model.seed)
    kept: list[tuple[np.ndarray, ...]] = []
    while sum(len(part[0]) for part in kept) < samples:
        observations, slots, rewards = np.asarray(env.reset()), [], []
        for _ in range(teacher.scenario.num_slots):
            actions = teacher.predict(without_effects(observations, env.get_attr("batch", 0)[0]))[0]
            rows = np.flatnonzero(rng.random(env.num_envs) < _KEPT_SHARE)
            slots.append((rows, observations[rows], actions[rows]))
            following, reward, _, _ = env.step(actions + _HANDICAP)
            observations = np.asarray(following)
            rewards.append(reward)
            if len(rewards) * env.num_envs * _KEPT_SHARE > 4 * samples:
                break  # a long episode: its start is enough
        returns = np.zeros(env.num_envs, np.float32)
        for (rows, seen, actions), reward in zip(slots[::-1], rewards[::-1], strict=True):
            returns = reward + model.gamma * returns
            kept.append((seen, actions, returns[rows]))
    chosen = rng.permutation(sum(len(part[0]) for part in kept))[:samples]
    return [torch.from_numpy(np.concatenate(column)[chosen]) for column in zip(*kept, strict=True)]


def imitate(model: OnPolicyAlgorithm, env: VecEnv, teacher: Index, samples: int) -> None:
    policy = model.policy
    policy.log_std.data[:] = torch.tensor([math.log(_BID_NOISE), math.log(_MOVE_NOISE)])
    if not samples:
        return
    observations, actions, returns = _demonstrations(model, env, teacher, samples)
    batches = [rows for _ in range(_EPOCHS) for rows in torch.randperm(samples).split(_BATCH)]
    optimiser = torch.optim.Adam(policy.parameters(), _LEARNING_RATE)
    schedule = torch.optim.lr_scheduler.LinearLR(optimiser, 1.0, 0.02, len(batches))
    for rows in batches:
        bid, move = policy.get_distribution(observations[rows]).mode().T
        values = policy.predict_values(observations[rows])[:, 0]
        # A probit fit, by its usual logistic stand-in: the move is made if the noisy output is above 0.
        loss = torch.nn.functional.softplus(-actions[rows, 1] * move * (1.7 / _MOVE_NOISE)).mean()
        loss += torch.nn.functional.smooth_l1_loss(bid, actions[rows, 0], beta=_BID_NOISE)
        loss += torch.nn.functional.mse_loss(values, returns[rows])
        optimiser.zero_grad()
        loss.backward()
        optimiser.step()
        schedule.step()
