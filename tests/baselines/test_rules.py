"""The rules for the shipped actions, and the problems that their scenarios pose."""

from dataclasses import dataclass

import numpy as np
import pytest
from scipy.optimize import minimize

from dt_edge_baselines import Controlled, MaxWeight, best_constant, evaluate
from dt_edge_baselines.rules import RULES, Centroid, DriftPlusPenalty, SinrTarget, rules_for
from dt_edge_env import BatchSimulator, Effect, action, load_scenario, reference
from dt_edge_env.effects import BandShares, Drones


@pytest.mark.parametrize(
    ("name", "rule", "constant"),
    [
        ("dense", "sinr-target", {"margin_db": 8}),
        ("offload", "drift-plus-penalty", {"local_share": 0.63, "server_ghz": 0.5}),
        ("drones", "centroid", {}),
    ],
)
def test_each_scenario_has_a_rule_that_beats_a_good_constant(name, rule, constant):
    scenario = load_scenario(name, num_slots=80)
    assert rules_for(scenario) == [rule]
    ruled, fixed = (
        evaluate(policy, scenario, range(2000, 2006))["cost"].mean()
        for policy in (f"max-weight+{rule}", Controlled(MaxWeight(), lambda view: constant))
    )
    assert ruled < 0.97 * fixed


@pytest.mark.parametrize("rule", RULES)
def test_a_rule_names_the_effect_that_it_needs(rule):
    with pytest.raises(ValueError, match=f"the rule {rule} needs the effect"):
        RULES[rule]()(BatchSimulator().view())


def test_sinr_target_covers_the_measured_rise():
    simulator = BatchSimulator("dense", backhaul_j_per_bit=1)  # so that each route ends at the host
    for _ in range(5):
        simulator.step(MaxWeight().decide(simulator.view()))
    view = simulator.view()
    margin_db = SinrTarget(extra_db=1.5, slope=1)(view)["margin_db"]
    assert view.state["rise_db"].max() > 1
    np.testing.assert_allclose(margin_db[0], 1.5 + view.state["rise_db"][0, view.host[0]])


def test_the_claims_are_the_shares_of_least_energy_where_the_schedule_is_certain():
    fields = {"num_devices": 4, "num_servers": 1, "area_m": 300, "fading": "none", "sync_bits": (4e5, 8e5)}
    view = BatchSimulator(load_scenario("offload", **fields).replace(effects=[BandShares()])).view()

    def energy(claims):
        parts = 4 * claims / claims.sum()
        return (
            1e6
            * (
                parts
                * reference.transmit_energy_j(view.scenario, view.sync_bits[0] / parts, view.gain[0, :, 0])
            ).sum()
        )

    best = minimize(energy, np.ones(4), bounds=[(0.1, 10)] * 4).fun
    assert energy(DriftPlusPenalty()(view)["claim"][0]) == pytest.approx(best, rel=1e-3)
    assert energy(np.ones(4)) > 1.05 * best


def test_centroid_takes_one_drone_to_each_cluster():
    devices = np.array([[100, 100], [140, 100], [120, 160], [800, 900], [900, 900]])
    scenario = load_scenario("drones", devices=devices, sites=[[0, 0], [10, 0]]).replace(effects=[Drones()])
    simulator = BatchSimulator(scenario)
    for _ in range(150):
        simulator.act(Centroid(exponent=0)(simulator.view()))
        simulator.step(MaxWeight().decide(simulator.view()))
    np.testing.assert_allclose(
        sorted(simulator.view().server_xy[0].tolist()), [[120, 120], [850, 900]], atol=0.1
    )


def test_best_constant_keeps_the_default_where_the_search_fits_only_its_own_worlds():
    @dataclass(frozen=True)
    class Guess(Effect):
        guess: float = action(0.0, low=-1, high=1, per="network")

        def start(self, view, random):
            return {"secret": random.normal(2)[:, 1]}

        def cost(self, view, outcome, cost):
            miss = view.actions["guess"] - view.state["secret"]
            return np.ones_like(cost) * miss[:, None] ** 2

    scenario = load_scenario(num_devices=2, num_servers=2, num_slots=1, effects=[Guess()])
    secrets = BatchSimulator(scenario, range(2**62, 2**62 + 72)).view().state["secret"]
    searched, later = secrets[:8].mean(), secrets[8:].mean()  # each is the best guess for its episodes
    assert abs(searched - later) > abs(later)
    assert best_constant("max-weight", scenario) == {"guess": 0}
