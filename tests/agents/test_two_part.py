"""The policy and the buffer for Network, against Stable-Baselines3's own."""

import numpy as np
import pytest
import torch
from stable_baselines3.common.buffers import RolloutBuffer
from support import SMALL
from torch.export import Dim

from dt_edge_agents import DeviceVecEnv, load_model
from dt_edge_agents.legacy.two_part_buffer import TwoPartBuffer
from dt_edge_agents.legacy.two_part_policy import TwoPartPolicy


def test_the_parts_make_one_distribution_that_keeps_to_the_masks():
    torch.manual_seed(0)
    envs = DeviceVecEnv("network", 1, **SMALL | {"num_servers": 4, "max_aoi": 6})
    envs.seed(0)
    seen = torch.from_numpy(envs.reset())
    policy = TwoPartPolicy(envs.observation_space, envs.action_space, lambda _: 0.0, first_move_chance=0.5)
    policy.action_net.bias.data += torch.randn(14)
    with torch.no_grad():
        whole = policy.get_distribution(seen)
        actions, _, log_chances = policy(seen)
        _, again, entropies = policy.evaluate_actions(seen, actions)
        drawn = policy(seen[:1].expand(20_000, -1))[0]
    torch.testing.assert_close(log_chances.sum(0), whole.log_prob(actions))
    torch.testing.assert_close(again, log_chances.flatten())
    torch.testing.assert_close(entropies.reshape(2, -1).sum(0), whole.entropy())
    chances = whole.distribution.probs.numpy()
    assert np.bincount(drawn, minlength=48) / 20_000 == pytest.approx(chances[0], abs=0.01)
    assert chances[~envs.action_masks()].max() < 1e-12


def test_each_parts_returns_are_those_of_a_plain_buffer():
    envs, rng = DeviceVecEnv("network", 1, **SMALL), np.random.default_rng(0)
    envs.seed(0)
    shape = (20, envs.observation_space, envs.action_space, "cpu")
    ours = TwoPartBuffer(*shape, 0.9, 0.99, 23, bid_gamma=0.7, bid_gae_lambda=0.5)
    plain = RolloutBuffer(*shape, 0.5, 0.7, 23), RolloutBuffer(*shape, 0.9, 0.99, 23)
    seen, starts, net = envs.reset(), np.ones(23, bool), envs.batch.net
    for _ in range(20):
        actions, values, hosts = rng.integers(48, size=23), torch.randn(2, 23), net.host[0, :23].copy()
        later, rewards, dones, _ = envs.step(actions)
        moved = actions >= 8 if dones[0] else net.host[0, :23] != hosts
        ours.add(seen, actions, rewards, starts, values, values)
        for buffer, reward, value in zip(plain, (20 * rewards * ~moved, rewards), values, strict=True):
            buffer.add(seen, actions, reward, starts, value, value)
        seen, starts = later, dones
    ours.compute_returns_and_advantage(values, dones)
    for part, buffer in enumerate(plain):
        buffer.compute_returns_and_advantage(values[part], dones)
        np.testing.assert_allclose(ours.returns[:, part], buffer.returns, rtol=1e-4, atol=1e-3)
    (sample,) = ours.get()
    for row in range(0, 460, 37):
        at = (ours.observations == sample.observations[row].numpy()).all(-1)
        assert sample.actions[row] == ours.actions[at].item()
        assert sample.returns[row::460].tolist() == ours.returns.swapaxes(1, 2)[at][0].tolist()


class Exported(torch.nn.Module):
    """As in Stable-Baselines3's page on exporting."""

    def __init__(self, policy):
        super().__init__()
        self.policy = policy

    def forward(self, observation):
        return self.policy(observation, deterministic=True)


@pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::FutureWarning")
@pytest.mark.parametrize("tracing", [True, False])
@pytest.mark.parametrize("name", ["campus-network", "campus-network-2"])
def test_an_exported_policy_serves_any_number_of_devices(name, tracing):
    model = load_model(name)
    envs, policy = model.env, Exported(model.policy)
    envs.reset()
    slots = [torch.from_numpy(envs.step(np.zeros(envs.num_envs, int))[0][:200]) for _ in range(20)]
    first, later = slots[0][:7], slots[-1]  # with two timescales, hosts are chosen only in the later slot
    with torch.no_grad():
        if tracing:
            exported = torch.jit.trace(policy, first)
        else:
            exported = torch.export.export(policy, (first,), dynamic_shapes=({0: Dim("devices")},)).module()
        for seen in (later, later[:31]):
            torch.testing.assert_close(exported(seen), policy(seen), rtol=1e-4, atol=1e-4)
        assert 0 < (policy(later)[0] >= 8).sum() < 200
