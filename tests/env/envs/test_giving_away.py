"""An observation belongs to whoever gets it."""

import copy

import gymnasium as gym
import numpy as np
import pytest

import dt_edge_env  # noqa: F401


@pytest.mark.parametrize("scenario", ["paper", "city"])
def test_writing_in_an_observation_changes_no_later_one(scenario):
    """On one thread, Schedule gives its array away and observes again. On two, it hands out copies."""
    options = {"num_envs": 3, "scenario": scenario, "num_devices": 30, "num_slots": 9}
    giver, copier = (gym.make_vec("DTEdge/Schedule-v0", threads=threads, **options) for threads in (1, 2))
    giver.action_space.seed(0)
    handed = [giver.reset(seed=0)[0]]
    copier.reset(seed=0)
    for turn in range(40):
        action, mask = giver.action_space.sample(), np.arange(3) == turn % 3
        handed[-1][:] = 7
        if turn % 4 < 2:
            seen, expected = (envs.step(action)[0] for envs in (giver, copier))
        else:
            if turn % 8 == 2:
                giver = copy.deepcopy(giver)
            else:
                with pytest.raises(ValueError, match="outside the action space"):
                    giver.step(action + 5)
            seen, expected = (envs.reset(options={"reset_mask": mask})[0] for envs in (giver, copier))
        np.testing.assert_array_equal(seen, expected)
        assert all((earlier == 7).all() for earlier in handed)
        handed.append(seen)
    copier.close()
