"""The value agent as a scheduler: feasible everywhere, the same in any batch, and blind to the future."""

import numpy as np
import pytest
from support import SMALL, random_scenario, visiting_trace

from dt_edge_agents import load_agent
from dt_edge_agents.value.policy.scheduler import ValueAgent, random_mlps
from dt_edge_baselines import evaluate, play
from dt_edge_env import BatchSimulator, Simulator, load_scenario

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
TOWN = {"num_devices": 60, "num_servers": 18, "twins_per_server": 4, "num_slots": 60, "speed_m_s": (10, 60)}


def reckless(seed):
    """Large random weights: it bids wildly and moves often."""
    networks = random_mlps([9], 5, np.random.default_rng(seed))
    for network in networks:
        network.weights[:] *= 10
    return ValueAgent(networks, period=1 + seed % 7)


def test_subchannels_and_moving_servers_are_refused():
    for scenario in (load_scenario("dense"), load_scenario("drones", subchannels=1, bandwidth_hz=3e5)):
        with pytest.raises(ValueError, match="With subchannels or moving servers, use index"):
            evaluate(reckless(0), scenario, [0])


@pytest.mark.parametrize("limits", [False, True])
def test_every_decision_is_feasible_on_random_scenarios(limits):
    shipped, moves = load_agent("city-value"), 0
    for seed in range(40):
        scenario = random_scenario(np.random.default_rng(seed), limits)
        scores = evaluate(reckless(seed) if seed % 2 else shipped, scenario, range(2))
        assert np.isfinite(scores["cost"]).all()
        assert scenario.overdue_cost is not None or scores["peak_aoi"].max() <= scenario.max_aoi
        moves += scores["migrations"].sum()
    assert moves > 100


def test_devices_may_come_and_go(tmp_path):
    for seed in range(6):
        trace = visiting_trace(tmp_path / f"{seed}.csv", np.random.default_rng(seed))
        fields = {"num_servers": 4, "twins_per_server": 4, "max_aoi": 4, "num_slots": 50}
        scenario = load_scenario("city" if seed % 2 else "campus", trace=trace, **fields)
        slots = list(play(reckless(seed) if seed < 3 else load_agent("city-value"), scenario))
        assert any(view.entered.any() for view, _ in slots) and any((o.server >= 0).any() for _, o in slots)


@pytest.mark.parametrize(("name", "fields"), [("city", TOWN), ("paper", SMALL | {"num_devices": 35})])
def test_a_network_plays_alike_alone_and_in_a_batch(name, fields):
    scenario, agent = load_scenario(name, **fields), load_agent(f"{name}-value")
    together = evaluate(agent, scenario, range(5))
    for seed in (0, 3):  # the same object again: it starts afresh
        simulator = Simulator(scenario, seed=seed)
        while not simulator.done:
            simulator.step(agent(simulator.view()))
        assert simulator.summary() == {key: values[seed] for key, values in together.items()}
    assert together["migrations"].any()


def test_it_does_not_read_the_future_in_the_scenario():
    rng = np.random.default_rng(0)
    trace = rng.uniform(100, 500, (23, 2)) + rng.uniform(-2, 2, (40, 23, 2)).cumsum(axis=0)
    other = np.concatenate([trace[:25], trace[25:, ::-1]])
    sites = np.concatenate([[[0, 0], [600, 600]], rng.uniform(0, 600, (5, 2))])
    first, second = (
        np.array([[o.server, o.host] for _, o in play(load_agent("campus-value"), scenario)])
        for scenario in (load_scenario("campus", trace=t, sites=sites) for t in (trace, other))
    )
    assert np.array_equal(first[:25], second[:25]) and not np.array_equal(first, second)


def test_it_can_take_over_in_the_middle_of_an_episode():
    simulator, agent = BatchSimulator("campus", range(2), **SMALL), load_agent("campus-value")
    for _ in range(3):
        simulator.step(reckless(0).decide(simulator.view()))
    while not simulator.done:
        simulator.step(agent.decide(simulator.view()))
    assert simulator.summary()["peak_aoi"].max() <= SMALL["max_aoi"]


@pytest.mark.parametrize("name", ["paper", "campus", "vehicles", "city"])
def test_a_shipped_agent_is_far_better_than_lookahead(name):
    ours, theirs = (
        evaluate(policy, name, [10**6])["cost"] for policy in (f"agent:{name}-value", "lookahead")
    )
    assert ours < 0.85 * theirs


GAINS = {"mean_gain": 10 ** np.random.default_rng(0).uniform(-12, -9, (60, 60, 18)), "shadowing_db": 0}


@pytest.mark.parametrize(
    ("fields", "meaningless"),
    [
        (GAINS, {"speed_m_s": 1, "movement": "random-walk", "path_loss_db": 100, "min_distance_m": 80}),
        ({"twins_per_server": None, "shadowing_db": 0}, {"twins_per_server": 1000, "shadowing_m": 200}),
        ({"backhaul_j_per_bit": 0, "migration_j_per_bit": 0}, {"hop_m": 100, "twin_bits": 9e7}),
        ({"trace": np.random.default_rng(0).uniform(0, 9, (60, 60, 2)).cumsum(0)}, {"speed_m_s": 1}),
    ],
)
def test_a_field_without_meaning_changes_no_result(fields, meaningless):
    first, second = (
        evaluate(load_agent("city-value"), load_scenario("city", **TOWN | fields | more), range(3))["cost"]
        for more in ({}, meaningless)
    )
    assert first.tolist() == second.tolist()
