"""Schedule never breaks the AoI limit, and forces no more syncs than it must."""

import itertools

import gymnasium as gym
import numpy as np
import pytest
from support import SHAPES, shaped


def survives(aoi, slots_left, servers, max_aoi):
    """Whether the limit can be kept from here. Serving the oldest first is the best that can be done."""
    aoi = np.sort(aoi)
    for _ in range(slots_left):
        if aoi.max() > max_aoi:
            return False
        aoi[-servers:] = 0
        aoi = np.sort(aoi + 1)
    return True


@pytest.mark.parametrize("shape", [*SHAPES, (300, 30, 10)])
@pytest.mark.parametrize("style", ["nobody", "everybody", "random", "the freshest"])
def test_no_actions_break_the_limit(shape, style):
    env = gym.make("DTEdge/Schedule-v0", scenario=shaped(shape, num_slots=45))
    env.action_space.seed(0)
    env.reset(seed=0)
    aoi = np.ones(shape[0], int)
    for _ in range(45):
        assert aoi.max() <= shape[2]
        wish = {"nobody": -np.ones(shape[0]), "everybody": np.ones(shape[0]), "the freshest": 1 / aoi}.get(
            style
        )
        info = env.step(env.action_space.sample() if wish is None else wish.repeat(2).astype(np.float32))[4]
        server = env.unwrapped.outcome().server
        synced = server >= 0
        assert len(set(server[synced])) == synced.sum()
        assert (info["forced"] == synced).all() if style == "nobody" else (info["forced"] <= synced).all()
        aoi = np.where(synced, 1, aoi + 1)


@pytest.mark.parametrize("shape", [(6, 2, 3), (7, 2, 4), (5, 1, 6), (8, 3, 3), (4, 4, 1)])
def test_brute_force_finds_no_way_with_fewer_forced_syncs(shape):
    devices, servers, max_aoi = shape
    env, rng = gym.make("DTEdge/Schedule-v0", scenario=shaped(shape, num_slots=14)), np.random.default_rng(0)
    for seed in range(12):
        env.reset(seed=seed)
        for slot in range(14):
            aoi, volunteers = env.unwrapped.view().aoi, rng.permutation(devices)[: rng.integers(servers + 1)]
            asks = np.isin(np.arange(devices), volunteers)
            forced = env.step(np.where(asks, 1, -1).repeat(2).astype(np.float32))[4]["forced"]
            fewest = min(
                np.count_nonzero(~asks[list(chosen)])
                for count in range(servers + 1)
                for chosen in itertools.combinations(range(devices), count)
                if survives(
                    np.where(np.isin(np.arange(devices), chosen), 1, aoi + 1), 13 - slot, servers, max_aoi
                )
            )
            synced = env.unwrapped.outcome().server >= 0
            assert forced.sum() == fewest == np.count_nonzero(synced & ~asks)
            assert synced.sum() == min(asks.sum() + fewest, servers)
