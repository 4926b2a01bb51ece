"""best-constant finds minima that are known in closed form or by brute force, on seeds of its own."""

import math
from dataclasses import dataclass

import numpy as np
import pytest
from support import SMALL

from dt_edge_agents.runs.validation import FIRST_VALIDATION_SEED
from dt_edge_baselines import best_constant, evaluate
from dt_edge_baselines.evaluation import constants
from dt_edge_baselines.evaluation.search import least_cost_values
from dt_edge_bench import compare
from dt_edge_env import Effect, Scenario, action
from dt_edge_env.scenario import ActionSpec


def number(name, low=0.0, high=1.0, value=None, size=None):
    return ActionSpec(name, "", "device", low if value is None else value, low, high, None, size)


def choice(name, *choices):
    return ActionSpec(name, "", "server", choices[0], min(choices), max(choices), choices, None)


CASES = {
    "inside": ([number("x")], lambda x: (x - 0.37) ** 2, {"x": 0.37}),
    "near an end": ([number("x")], lambda x: abs(x - 0.97), {"x": 0.97}),
    "at an end": ([number("x", 2, 9)], lambda x: -x, {"x": 9}),
    "two valleys": ([number("x")], lambda x: min(x + 0.05, 3 * abs(x - 0.8)), {"x": 0.8}),
    "decades": ([number("x", 1e-6, 1)], lambda x: 1e-8 / x + x, {"x": 1e-4}),
    "infeasible": ([number("x")], lambda x: math.inf if x < 0.6 else x, {"x": 0.6}),
    "coupled": (
        [number("x"), number("y")],
        lambda x, y: 20 * (x - y - 0.2) ** 2 + (x + y - 0.9) ** 2,
        {"x": 0.55, "y": 0.35},
    ),
    "vector": (
        [number("v", (-20.0, 0.0), (20.0, 5.0), size=2)],
        lambda v: (v[0] + 11) ** 2 / 64 + (v[1] - 3) ** 2,
        {"v": (-11, 3)},
    ),
    "choices together": (
        [choice("a", 0, 1), choice("b", 0, 1)],
        lambda a, b: a + b - 3 * a * b,
        {"a": 1, "b": 1},
    ),
    "many": (
        [choice("a", 1, 2, 4), number("x"), number("y"), number("z")],
        lambda a, x, y, z: (a - 2) ** 2 + (x - 0.2 * a) ** 2 + (y - 0.7) ** 2 + (z - y + 0.1) ** 2,
        {"a": 2, "x": 0.4, "y": 0.7, "z": 0.6},
    ),
    "flat": ([number("x", value=0.123)], lambda x: 1, {"x": 0.123}),
}


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("unit", [1e-9, 1e6])
def test_the_search_finds_a_known_minimum_with_few_trials(case, unit):
    specs, function, expected = CASES[case]
    trials = []
    found = least_cost_values(specs, lambda values: trials.append(values) or unit * function(**values))
    assert found == {name: pytest.approx(value, rel=0.03) for name, value in expected.items()}
    assert len(trials) <= 60 * sum(spec.size or 1 for spec in specs)


@dataclass(frozen=True)
class Clipping(Effect):
    share: float = action(0.5, low=0.2, high=1.0, per="device")
    weight: float = 40.0

    def bits_to_send(self, view, bits):
        return view.actions["share"] * bits

    def cost(self, view, outcome, cost):
        return cost + self.weight * (1 - view.actions["share"]) ** 2 * outcome.arrived


def clipped(**fields):
    return Scenario(**SMALL | {"num_slots": 5}, effects=[Clipping(**fields)])


def validation_cost(policy, scenario):
    return evaluate(policy, scenario, constants.VALIDATION_SEEDS)["cost"].mean()


@pytest.mark.parametrize("policy", ["max-weight", "never-migrate"])
def test_no_value_on_a_fine_grid_is_better_and_the_name_plays_the_one_found(policy):
    share = best_constant(policy, clipped())["share"]
    on_grid = [validation_cost(policy, clipped(share=one)) for one in np.linspace(0.2, 1, 33)]
    assert 0.2 < share < 1 and validation_cost(policy, clipped(share=share)) <= min(on_grid) * (1 + 1e-4)
    named = evaluate(f"{policy}+best-constant", clipped(), range(2))
    assert named["cost"].tolist() == evaluate(policy, clipped(share=share), range(2))["cost"].tolist()


def test_it_searches_once_for_each_scenario_and_policy_on_validation_seeds(monkeypatch):
    searches, seeds, search, score = [], set(), constants._search, constants.score
    monkeypatch.setattr(constants, "_remembered", {})
    monkeypatch.setattr(constants, "_search", lambda *given: searches.append(1) or search(*given))
    monkeypatch.setattr(constants, "score", lambda *given, **k: seeds.update(given[2]) or score(*given, **k))
    sweep = {"effects.clipping.weight": [40, 400], "policy.beta": [0, 9]}
    policies = ["online+best-constant", "max-weight+best-constant"]
    result = compare(policies, clipped(), episodes=60, sweep=sweep, show_progress=False)
    shares = [row["mean_share"] for row in result.summary]
    assert (
        shares[1] == pytest.approx(best_constant("max-weight", clipped())["share"]) and shares[1] < shares[5]
    )
    assert (len(searches), min(seeds)) == (6, FIRST_VALIDATION_SEED)
