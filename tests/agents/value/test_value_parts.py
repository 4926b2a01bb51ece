"""The value agent's compiled parts, against plain arithmetic and brute force."""

from itertools import product

import numpy as np
import pytest

from dt_edge_agents.value.learning import fitting
from dt_edge_agents.value.learning.bid_targets import bid_targets
from dt_edge_agents.value.learning.host_targets import rate_samples
from dt_edge_agents.value.learning.rollouts import Collector
from dt_edge_agents.value.learning.slots import DIRECT, NEXT_CROWD, OTHER
from dt_edge_agents.value.policy import bids, rates
from dt_edge_agents.value.policy.context import INPUTS, with_context, with_fixed_inputs
from dt_edge_agents.value.policy.mlp import layers, random_mlp
from dt_edge_agents.value.policy.scheduler import Episodes, ValueAgent, random_mlps
from dt_edge_agents.value.policy.terms import terms_of
from dt_edge_env import BatchSimulator, load_scenario

SCENARIO = load_scenario("city", num_devices=30, num_servers=8, num_slots=40, area_m=500)


def rollout(arch=(12, 5)):
    rng = np.random.default_rng(0)
    networks = random_mlps(arch, 6, rng)
    for network in networks:
        network.weights[:] += rng.normal(0, 0.1, len(network.weights))
    collector = Collector(ValueAgent(networks, 10), iter([BatchSimulator(SCENARIO, [1, 2])]), 0.0, rng)
    return networks, collector, *collector.play(40)


@pytest.mark.parametrize("arch", [(), (3,), (12, 5), (32, 32)])
def test_the_compiled_bids_are_those_that_torch_learns(arch):
    networks, collector, _, kept = rollout(arch)
    terms, twins = collector.episodes.terms, np.pad(kept[0].twins, ((0, 0), (0, 16)))
    starts = np.concatenate([[0], kept[0].sizes.cumsum()])
    features = bids.features_of(terms, twins, starts).T[:-16].copy()
    learned = fitting.bid_estimates(fitting.Fitter(networks.bid, 1), features, twins[bids.FORWARD, :-16])
    assert bids.bids_of(terms, networks.bid, twins, starts) == pytest.approx(learned.detach(), rel=1e-4)


def test_a_period_s_costs_are_the_simulator_s():
    rng, scenario = np.random.default_rng(0), SCENARIO.replace(max_power_w=0.005)
    collector = Collector(
        ValueAgent(random_mlps([4], 4, rng), 10), iter([BatchSimulator(scenario, [1, 2])]), 1.0, rng
    )
    periods, summary = collector.play(40)[0], collector.simulator.summary()
    unit = scenario.cost_per_aoi / collector.episodes.terms.per_aoi
    assert not summary["migrations"].any() and summary["overdue"].all()
    assert sum(period.cost for period in periods).mean(axis=1) * unit / 40 == pytest.approx(summary["cost"])


def test_the_compiled_rates_are_those_that_torch_learns():
    networks, collector, periods, _ = rollout()
    terms = collector.episodes.terms
    samples = rate_samples(terms, networks.rate, collector.episodes.world, periods)
    link, best = samples.features[..., 0] * 4, samples.features[..., 2] * 4
    out = rates.rates_of(terms, networks.rate, [link, best, samples.forwarding], True)
    alone, sensitivity, demand = out[:3]
    load = ((samples.host[:, :, None] == samples.host[:, None]) * demand[:, None]).sum(axis=2)
    samples = samples._replace(features=np.stack(out[3:], axis=2))
    learned = fitting.rate_estimates(fitting.Fitter(networks.rate, 1), samples).detach()
    assert alone + sensitivity * (load + load**3) == pytest.approx(learned.numpy(), rel=1e-4, abs=1e-5)


def test_a_plan_is_the_cheapest_sequence_of_hosts():
    scenario = load_scenario(
        "vehicles", num_devices=1, num_servers=4, num_slots=90, hop_m=300, speed_m_s=100, twin_bits=3e5
    )
    rng, moved = np.random.default_rng(1), 0
    networks = random_mlps([4], 8, rng)
    networks.rate.weights[:] = rng.normal(0, 0.5, len(networks.rate.weights))
    for seed in range(8):
        view = BatchSimulator(scenario, [seed]).view()
        episodes = Episodes(ValueAgent(networks, 10), view)
        episodes.decide(view)
        path, plan = episodes._planner[:2]
        hops = view.hops[0][np.ix_(path.servers[:4], path.servers[:4])] * episodes.world.migration[0, 0]
        assert path.slots[:6].tolist() == [10, 10, 20, 20, 30, 0]
        costs = {
            hosts: plan.rates[range(5), hosts] @ path.slots[:5] + hops[hosts[:-1], hosts[1:]].sum()
            for hosts in product(range(4), repeat=5)
        }
        best = [min(cost for hosts, cost in costs.items() if hosts[0] == first) for first in range(4)]
        assert plan.values[0, :4] == pytest.approx(best, rel=1e-4, abs=1e-3)
        moved += len(set(min(costs, key=costs.get))) > 1
    assert moved


@pytest.mark.parametrize(
    ("aois", "direct", "other", "expected"),
    [
        ([3], [50], [60], [0.3]),  # it waits either way: three slots of AoI, and equal bids after that
        ([9], [5], [40], [0.9 + 5 - 3]),  # at the limit it must sync, which spares it a bid
        ([9, 9], [4, 7], [40, 30], [0.9 + 4 + 30 - 7 - 3, 0.9 + 30 - 3]),  # only one can use the host
    ],
)
def test_bid_targets_by_hand(aois, direct, other, expected):
    """Every bid is 3."""
    network = random_mlp([bids.FEATURES, bids.OUTPUTS], np.random.default_rng(0))
    network.weights[:] = 0
    next(layers(network))[1][:] = np.log2(3), -30, -30, 0
    twins = np.ones((NEXT_CROWD + 1, len(aois)), np.float32)
    twins[bids.AOI], twins[bids.NEXT], twins[bids.FORWARD], twins[bids.LEFT] = aois, np.add(aois, 1), 34, 100
    twins[DIRECT], twins[OTHER] = direct, other
    terms = terms_of(load_scenario("campus"), 10)
    twins = np.pad(twins, ((0, 0), (0, 16)))
    assert bid_targets(terms, network, twins, np.array([0, len(aois)]), 1.0)[2] == pytest.approx(expected)


def test_a_context_in_the_biases_is_the_same_as_more_inputs():
    rng = np.random.default_rng(0)
    network, context = random_mlp([5 + INPUTS, 7, 3], rng), rng.normal(size=INPUTS).astype(np.float32)
    features = rng.normal(size=(9, 5)).astype(np.float32)
    whole = fitting.Fitter(network, 1)(with_context(features, context)).detach()
    assert fitting.Fitter(with_fixed_inputs(network, context), 1)(features).detach() == pytest.approx(
        whole, abs=1e-6
    )
