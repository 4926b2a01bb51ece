"""The paper's schedulers against the NumPy reference, brute force and a separate prototype."""

import itertools
import math

import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3.common.evaluation import evaluate_policy
from support import SHAPES, SMALL, shaped

from dt_edge_agents import EdgeVecEnv
from dt_edge_baselines import (
    AlwaysMigrate,
    Index,
    NeverMigrate,
    Online,
    PlaysIn,
    RandomPolicy,
    StaticOptimal,
    evaluate,
    play,
)
from dt_edge_env import Scenario, Simulator, reference

BETAS = (0, 0.5, 1, 5, math.inf)


def algorithm_1(view, beta, accumulated_j):
    """One slot of the pseudocode: the servers, the hosts, and the backhaul since the last migration."""
    server = reference.cheapest_matching(view, view.scheduled, view.migration_j)
    host = np.where(server >= 0, server, view.host)
    if beta < math.inf and accumulated_j >= beta * view.migration_j[host != view.host].sum():
        return server, host, 0.0
    server = reference.cheapest_matching(view, view.scheduled, view.backhaul_j)
    return server, view.host, accumulated_j + view.backhaul_j[(server >= 0) & (server != view.host)].sum()


@pytest.mark.parametrize("env", ["migrate", "beta"])
@pytest.mark.parametrize("beta", BETAS)
@pytest.mark.parametrize("shape", [*SHAPES, (200, 40, 20)])
def test_the_reference_gets_the_same_decisions_and_energies(shape, beta, env):
    scenario, accumulated_j = shaped(shape, num_slots=60), 0.0
    for view, outcome in play(Online(beta, env), scenario, seed=5):
        server, host, accumulated_j = algorithm_1(view, beta, accumulated_j)
        np.testing.assert_array_equal([outcome.server, outcome.host], [server, host])
        assert outcome.cost == pytest.approx(reference.play_slot(view, server, host).cost, rel=1e-12)


@pytest.mark.parametrize("matching", ["total", "radio-only"])
@pytest.mark.parametrize("policy", [AlwaysMigrate(), NeverMigrate()])
def test_brute_force_confirms_p3(policy, matching):
    for view, outcome in play(policy, shaped((12, 5, 3), num_slots=30, matching=matching), 3):
        due, weigh = view.scheduled, matching == "total"
        price = weigh * (view.migration_j if policy.beta == 0 else view.backhaul_j)[due]
        best = min(
            (view.transmit_j[due, servers] + price * (view.host[due] != servers)).sum()
            for servers in itertools.permutations(range(5), 4)
        )
        assert outcome.transmit_j + weigh * (outcome.backhaul_j + outcome.migration_j) == pytest.approx(best)


@pytest.mark.parametrize("shape", [(6, 2, 3), (6, 3, 2), (5, 2, 3), (3, 1, 3), (3, 3, 1)])
def test_brute_force_confirms_p2(shape):
    devices, servers, max_aoi = shape
    scenario = shaped(shape, num_slots=3 * max_aoi, movement="none", fading="once")
    for seed in range(3):
        view = Simulator(scenario, seed=seed).view()
        energy = reference.transmit_energy_j(scenario, view.sync_bits[:, None], view.gain)
        best = min(
            energy[np.arange(devices), np.array(places) % servers].sum()
            for places in itertools.permutations(range(servers * max_aoi), devices)
        )
        result = evaluate(StaticOptimal(), scenario, [seed])
        assert result["energy_mj"][0] == pytest.approx(best * 1e3 / (devices * max_aoi))
        assert result["backhaul_mj"] == result["migrations"] == 0


def test_the_static_optimum_refuses_a_changing_channel():
    with pytest.raises(ValueError, match="never changes"):
        evaluate(StaticOptimal(), "paper")


# From a separate NumPy prototype: its episodes, its standard error, and its energies in mJ.
PROTOTYPE = {
    "paper": (1000, 0.002, [3.067, 2.112, 1.950, 1.686, 1.526]),
    "crowded": (300, 0.005, [7.08, 4.71, 4.38, 3.94, 3.66]),
    "campus": (100, 0.014, [2.07, 2.70, 2.83, 3.01, 3.10]),
    "vehicles": (100, 0.014, [2.99, 3.03, 3.05, 3.08, 3.10]),
}


@pytest.mark.parametrize("scenario", PROTOTYPE)
def test_a_separate_prototype_got_the_same_energies(scenario):
    episodes, error, energies = PROTOTYPE[scenario]
    for beta, expected in zip(BETAS, energies, strict=True):
        ours = evaluate(Online(beta), scenario, range(episodes))["energy_mj"]
        assert abs(ours.mean() - expected) < 3 * math.hypot(
            error * expected, ours.std() / math.sqrt(episodes)
        )


@pytest.mark.parametrize(("servers", "expected"), [(10, 3.56), (20, 1.80), (30, 1.59), (50, 1.51)])
def test_and_the_same_for_other_numbers_of_servers(servers, expected):
    ours = evaluate(NeverMigrate(), Scenario(num_servers=servers), range(1000))["energy_mj"]
    assert abs(ours.mean() - expected) < 3 * ours.std() * math.sqrt(2 / 1000) + 0.005


def test_the_mean_aoi_on_paper():
    result = evaluate(NeverMigrate(), "paper", [0])
    assert (result["aoi"][0], result["peak_aoi"][0]) == (pytest.approx(9.835), 20)


@pytest.mark.parametrize("policy", [Online(1), Online(0.5, "beta"), Index(**SMALL)])
def test_evaluate_policy_takes_the_baselines(policy):
    env = EdgeVecEnv(policy.env, 3, **SMALL)
    env.seed(4)
    returns, _ = evaluate_policy(policy, env, 3, return_episode_rewards=True)
    np.testing.assert_allclose(
        returns, -12 * evaluate(PlaysIn(policy, policy.env), Scenario(**SMALL), [4, 5, 6])["cost"], rtol=1e-5
    )


def test_an_extreme_beta_is_not_rounded_to_an_end():
    observation, _ = gym.make("DTEdge/Migrate-v0").reset(seed=0)
    assert [Online(beta).predict(observation)[0] for beta in (0, 1e-12)] == [1, 0]
    assert Online(1e30, "beta").predict(observation)[0] < 1


def test_random_actions_follow_from_the_episodes_seed():
    scenario = Scenario(**SMALL)
    together = evaluate(RandomPolicy(), scenario, range(4))["cost"]
    assert evaluate(RandomPolicy(), scenario, [2])["cost"][0] == together[2]
    assert (evaluate(RandomPolicy(seed=1), scenario, range(4))["cost"] != together).any()


@pytest.mark.parametrize("beta", [-1, math.nan])
def test_a_bad_beta_is_refused(beta):
    with pytest.raises(ValueError, match="beta must be"):
        Online(beta)
