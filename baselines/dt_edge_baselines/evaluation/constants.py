"""The controller `best-constant`: the fixed actions with which a policy costs least."""

import math
import warnings
from dataclasses import replace

import numpy as np

from dt_edge_env import InfeasibleDecisionError, Scenario, load_scenario
from dt_edge_env.scenario import ScenarioLike

from ..adapters import Controlled, Policy, PolicyLike, as_policy, fingerprint
from ..adapters.controlled import BestConstant, ConstantActions
from .scoring import score
from .search import Values, least_cost_values

# The first that agents are validated on. No table reports them.
VALIDATION_SEEDS = range(2**62, 2**62 + 8)
_FINAL_SEEDS = range(VALIDATION_SEEDS.stop, VALIDATION_SEEDS.stop + 64)
_MOST_REMEMBERED = 256
_remembered: dict[str, Values] = {}  # by the fingerprint of the policy and the scenario


def _search(policy: Policy, scenario: Scenario) -> Values:
    def cost_of(values: Values, seeds: range = VALIDATION_SEEDS) -> float:
        try:
            trial = replace(policy, controller=ConstantActions(values))
            episodes = score(trial, scenario, seeds, details=False)["episodes"]
        except InfeasibleDecisionError:  # if all values are, the error comes up again in play
            return math.inf
        return float(np.mean([episode["cost"] for episode in episodes]))

    with warnings.catch_warnings(action="ignore"):  # those that concern the values found come up in play
        found = least_cost_values(list(scenario.actions.values()), cost_of)
        defaults = {name: spec.value for name, spec in scenario.actions.items()}
        # The values found may only suit the few worlds of the search, as a drone's direction does.
        if found != defaults and cost_of(defaults, _FINAL_SEEDS) < cost_of(found, _FINAL_SEEDS):
            return defaults
        return found


def _values(policy: Policy, scenario: Scenario) -> Values:
    # Not the policy's own fingerprint: one that it states need not cover a swept parameter.
    key = fingerprint(policy.instance, policy.placement, policy.fingerprint, policy.salts, scenario)
    values = _remembered.get(key)
    if values is None:
        if len(_remembered) >= _MOST_REMEMBERED:
            _remembered.clear()
        values = _remembered[key] = _search(policy, scenario)
    return dict(values)


def with_constants_found(policy: Policy, scenario: Scenario) -> Policy:
    """The policy, ready to play: if its controller is `best-constant`, with the values in place of that."""
    if not isinstance(policy.controller, BestConstant):
        return policy
    return replace(policy, controller=ConstantActions(_values(policy, scenario)))


def best_constant(policy: PolicyLike, scenario: ScenarioLike) -> Values:
    """Find the fixed actions with which a policy costs least. `POLICY+best-constant` plays them.

    All devices or servers get the same value. The search scans a coarse grid, and refines its best points.
    It plays eight validation episodes, whose seeds start at 2**62, for each of 20 to 40 trials per number.
    If the fields' own values cost less on 64 further episodes, it returns those.
    It draws no random numbers, and this process remembers its result.

    Args:
        policy: A scheduler, a model, or the name of one policy, without a controller.
        scenario: A scenario whose effects declare actions, or its name or file.

    Returns:
        A value for each action by name. A vector is a tuple.

    Raises:
        ValueError: If the scenario has no actions, or the policy does not fit it.

    Example:
        >>> from dataclasses import dataclass
        >>> from dt_edge_baselines import best_constant
        >>> from dt_edge_env import Effect, Scenario, action
        >>> @dataclass(frozen=True)
        ... class Tuning(Effect):
        ...     knob: float = action(0.0, low=0.0, high=1.0, per="network")
        ...     def cost(self, view, outcome, cost):
        ...         return cost + (view.actions["knob"][:, None] - 0.3) ** 2
        >>> round(best_constant("never-migrate", Scenario(effects=[Tuning()], num_slots=5))["knob"], 2)
        0.3
    """
    scenario = load_scenario(scenario)
    return _values(as_policy(Controlled(policy, "best-constant"), scenario), scenario)  # type: ignore[arg-type]
