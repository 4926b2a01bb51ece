"""Network's action does not hold a good policy back, and gives nothing away."""

import gymnasium as gym
import numpy as np
import pytest

from dt_edge_baselines import Index, PlaysIn, evaluate
from dt_edge_env import Simulator, load_scenario


def cost_through_network(act, scenario, episodes):
    envs = gym.make_vec("DTEdge/Network-v0", episodes, scenario=scenario)
    _, info = envs.reset(seed=0)
    for _ in range(scenario.num_slots):
        info = envs.step(act(envs.batch.batch_view(), info["candidates"]))[4]
    return info["summary"]["cost"].mean()


def as_actions(scheduler):
    """Who syncs bids high. A move to a server that is no candidate does not happen."""

    def act(view, candidates):
        server, host = scheduler.decide(view)
        named = candidates == host[..., None]
        return 6 * (server >= 0) + 8 * (1 + named.argmax(axis=2)) * named.any(axis=2)

    return act


def ratios(scenario, episodes):
    """To the cost of `index`: itself through Network, the best constant action, and random actions."""
    rng, own = np.random.default_rng(0), evaluate("index", scenario, range(episodes))["cost"].mean()
    through = cost_through_network(as_actions(Index(scenario)), scenario, episodes)
    # Moving in every slot costs hundreds, so one such action stands for all.
    constants = [
        cost_through_network(lambda view, _, a=a: np.full(view.host.shape, a), scenario, 1) for a in range(9)
    ]
    random = cost_through_network(lambda view, _: rng.integers(48, size=view.host.shape), scenario, 1)
    return through / own, min(constants) / own, random / own


@pytest.mark.parametrize("name", ["campus", "vehicles", "city"])
def test_index_loses_little_and_controls_lose_much(name):
    through, constant, random = ratios(load_scenario(name), 2)
    assert through < 1.05 and min(constant, random) > 1.5


def test_index_is_scored_as_the_scheduler_unless_it_is_placed_in_schedule():
    scenario = load_scenario("paper", num_slots=30)
    simulator, index = Simulator(scenario, seed=0), Index(scenario)
    while not simulator.done:
        simulator.step(index(simulator.view()))
    by_name, placed = (
        evaluate(one, scenario, [0])["cost"][0] for one in ("index", PlaysIn(index, "schedule"))
    )
    assert by_name == simulator.summary()["cost"] != placed
