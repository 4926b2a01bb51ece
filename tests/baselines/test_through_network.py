"""Network's action does not hold a good policy back, and gives nothing away.

Run as a script, this prints the ratios over 200 episodes that docs/results.md quotes.
"""

from unittest import mock

import gymnasium as gym
import numpy as np
import pytest

from dt_edge_baselines import Index, PlaysIn, evaluate
from dt_edge_baselines.policies.index.planning import plan
from dt_edge_env import Simulator, load_scenario


def cost_through_network(act, scenario, episodes):
    envs = gym.make_vec("DTEdge/Network-v0", episodes, scenario=scenario)
    _, info = envs.reset(seed=0)
    for _ in range(scenario.num_slots):
        info = envs.step(act(envs.batch.batch_view(), info["candidates"]))[4]
    return info["summary"]["cost"].mean()


def as_actions(scheduler):
    """`index` chooses among the hosts that Network offers, and whom it syncs bids high."""

    def act(view, candidates):
        offered = (np.dstack([view.host, candidates])[..., None] == np.arange(48)).any(axis=2)
        offered[..., :40] |= view.room[:, None] == 0  # it may ask a twin to make room, and move in later

        def plan_among_offered(model, tuning, rates, fixed, memory, *rest):
            plan(model, tuning, rates, fixed, memory, *rest)
            memory.value[~offered & memory.due[..., None]] = 1e9

        with mock.patch("dt_edge_baselines.policies.index.scheduler.plan", plan_among_offered):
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
def test_index_loses_little_and_trivial_baselines_lose_much(name):
    through, constant, random = ratios(load_scenario(name), 4)
    assert through < 1.07 and min(constant, random) > 1.5  # four episodes are good to about 2%


def test_index_is_scored_as_the_scheduler_unless_it_is_placed_in_schedule():
    scenario = load_scenario("paper", num_slots=30)
    simulator, index = Simulator(scenario, seed=0), Index(scenario)
    while not simulator.done:
        simulator.step(index(simulator.view()))
    by_name, placed = (
        evaluate(one, scenario, [0])["cost"][0] for one in ("index", PlaysIn(index, "schedule"))
    )
    assert by_name == simulator.summary()["cost"] != placed


if __name__ == "__main__":
    for name in ("campus", "vehicles", "city"):
        print(name, *(f"{ratio:.3f}" for ratio in ratios(load_scenario(name), 200)))
