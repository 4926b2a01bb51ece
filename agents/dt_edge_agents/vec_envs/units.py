"""Measuring the unit of a cost or a reward, so that learning does not depend on it.

The model's own cost has a size that follows from the scenario's fields. An effect's hook `cost`, or a user's
reward function, can have any size. So a few short episodes measure it, on fixed training seeds.
"""

from typing import NamedTuple

import numpy as np

from dt_edge_baselines import OldestFirst
from dt_edge_env import BatchSimulator, Scenario
from dt_edge_env.envs import Task
from dt_edge_env.simulation import networks_of

FIRST_TRAINING_SEED = 2**63  # far from the seeds that anyone reports on
_SEEDS = (FIRST_TRAINING_SEED, FIRST_TRAINING_SEED + 1)
_MOST_SLOTS = 100
_NEARLY_ONE = 1.25  # a scale within this factor of 1 is sampling noise, and counts as 1
_MOST_ADDED = 4  # if the effects vary more than this many times the model's cost in them, they set the scale
_HARMLESS_OFFSET = 2  # times the mean of the model's cost


class Unit(NamedTuple):
    """A cost in one slot is `offset` + `scale` x the cost in the unit that the learner sees."""

    scale: float = 1.0
    offset: float = 0.0


def _spread(values: np.ndarray) -> float:
    """The mean distance from the mean. Rare huge costs would rule a standard deviation."""
    if len(values) == 0 or values.min() == values.max():
        return 0.0
    return float(np.abs(values - values.mean()).mean())


def _sample_costs(scenario: Scenario) -> tuple[np.ndarray, np.ndarray]:
    """The devices' costs in each slot under `oldest-first`: after the effects' hooks, and before them."""
    simulator, scheduler = BatchSimulator(scenario, _SEEDS), OldestFirst()
    after, before = [], []
    for _ in range(min(scenario.num_slots, _MOST_SLOTS)):
        view = simulator.view()
        aoi, present = view.aoi.copy(), view.present.copy()
        outcome = simulator.step(scheduler.decide(view))
        cost = scenario.cost_per_aoi * aoi + scenario.cost_per_j * outcome.device_energy_j
        if scenario.overdue_cost is not None:
            cost += scenario.overdue_cost * (aoi > scenario.max_aoi)
        before.append(cost[present])
        if scenario.has_hook("cost"):
            cost = networks_of(simulator).net.device_cost
        after.append(cost[present])
    return np.concatenate(after), np.concatenate(before)


def _scale(after: np.ndarray, before: np.ndarray) -> float:
    """The factor on the model's cost. Where little of that cost is left, the ratio of the two spreads."""
    if not (_spread(after) and _spread(before)):
        return float(np.abs(after).mean() / before.mean()) or 1.0
    slope = float(np.cov(after, before, bias=True)[0, 1] / before.var())
    ratio = _spread(after) / _spread(before)
    return slope if ratio <= _MOST_ADDED * slope else ratio


def cost_unit(scenario: Scenario) -> Unit:
    """What the effects make of the model's own cost.

    An effect that multiplies the cost by x has the scale x. One that adds a term of a like size has 1.
    """
    if not scenario.has_hook("cost"):
        return Unit()
    after, before = _sample_costs(scenario)
    if not before.any():
        return Unit()
    scale = _scale(after, before)
    if 1 / _NEARLY_ONE <= scale <= _NEARLY_ONE:
        scale = 1.0
    offset = float(after.mean() - scale * before.mean())
    if abs(offset) <= _HARMLESS_OFFSET * scale * before.mean():
        offset = 0.0
    return Unit(scale, offset)


def cost_spread(scenario: Scenario) -> float:
    """How much a device's cost varies. It is above 0."""
    return _spread(_sample_costs(scenario)[0]) or 1.0


def reward_unit(task: Task, scenario: Scenario) -> Unit:
    """For a user's environment: the spread and the mean of minus its rewards, under random actions."""
    batch = task.batch(scenario, len(_SEEDS))
    batch.reset(_SEEDS)
    batch.action_space.seed(0)
    rewards = []
    for _ in range(min(scenario.num_slots, _MOST_SLOTS)):
        present = batch.batch_view().present.copy()
        batch.step(np.array([batch.action_space.sample() for _ in _SEEDS]))
        rewards.append(batch.device_rewards()[present] if task.per_device else batch.rewards())
    costs = -np.concatenate(rewards)
    if not costs.any():
        return Unit()
    return Unit(_spread(costs) or abs(float(costs.mean())), float(costs.mean()))
