"""Driving a network with any kind of policy.

A policy either has `predict` and acts through an environment, or is a scheduler: a callable from a View
to a Decision.
"""

import copy
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from dt_edge_env import Outcome, Scenario, Simulator, View, load_scenario
from dt_edge_env.envs import TASKS, Batch, Task, find_task
from dt_edge_env.scenario import ScenarioLike


def task_of(policy: Any, scenario: Scenario) -> tuple[Task, bool]:
    """The environment of a policy with `predict`, and whether it takes one device at a time."""
    spaces = getattr(policy, "observation_space", None), getattr(policy, "action_space", None)
    named = isinstance(getattr(policy, "env", None), str)
    tasks = [find_task(policy.env)] if named else list(TASKS.values())
    if None in spaces:
        return tasks[0], False
    for task in tasks:
        for seats in (task.seats(scenario), 1):
            shape = getattr(spaces[0], "shape", None)
            if shape == (seats * len(task.features),) and spaces[1] == task.action_space(seats):
                return task, seats != task.seats(scenario)
    raise ValueError(
        f"this model's spaces, {spaces[0]!s:.50} and {spaces[1]!s:.50}, fit no DTEdge environment on this "
        "scenario. Give the scenario that it was trained on."
    )


def refuse_scaled(policy: Any) -> None:
    """A model that trains behind VecNormalize would play badly, and silently, on plain observations."""
    scaling = policy.get_vec_normalize_env() if hasattr(policy, "get_vec_normalize_env") else None
    if scaling is not None and scaling.norm_obs:
        raise ValueError("this model trains behind VecNormalize. Give an object whose predict() applies it.")


def check_policy(policy: Any, scenario: Scenario) -> None:
    """Refuse what is no policy, or cannot run on this scenario, before any work is done."""
    if hasattr(policy, "predict"):
        refuse_scaled(policy)
        task_of(policy, scenario)
    elif not callable(policy) or isinstance(policy, type):
        raise ValueError(f"{policy!r:.60} is no policy: give an object with predict(), or a callable(view).")
    elif hasattr(policy, "first_hosts") and hasattr(policy, "check"):
        policy.check(scenario)


def start_batch(policy: Any, scenario: Scenario, seeds: Sequence[int]) -> tuple[Batch, Callable[[], bool]]:
    """A network for each seed, and a function that steps them with the policy and tells if they ended."""
    task, by_device = task_of(policy, scenario)
    batch = Batch(task, scenario, len(seeds))
    batch.reset(seeds)
    if hasattr(policy, "_begin"):
        policy._begin(seeds)
    memory, starts = None, np.ones(len(seeds) * (task.seats(scenario) if by_device else 1), bool)

    def step() -> bool:
        nonlocal memory, starts
        observations = batch.observation.reshape(len(starts), -1).copy()
        actions, memory = policy.predict(observations, state=memory, episode_start=starts, deterministic=True)
        starts = np.zeros_like(starts)
        return batch.step(np.reshape(actions, batch.actions.shape) if by_device else actions)

    return batch, step


def run_scheduler(scheduler: Any, simulator: Simulator) -> Iterator[tuple[View, Outcome]]:
    """One episode, with a copy of the scheduler, so that no episode depends on those before it."""
    scheduler = copy.deepcopy(scheduler)
    if hasattr(scheduler, "first_hosts"):
        simulator.place_twins(scheduler.first_hosts(simulator.view()))
    while not simulator.done:
        view = simulator.view()
        yield view, simulator.step(scheduler(view))


def play(policy: Any, scenario: ScenarioLike = "paper", seed: int = 0) -> Iterator[tuple[View, Outcome]]:
    """One episode, slot by slot: the network before each decision, and what came of it."""
    scenario = load_scenario(scenario)
    check_policy(policy, scenario)
    if not hasattr(policy, "predict"):
        yield from run_scheduler(policy, Simulator(scenario, seed=seed))
        return
    batch, step = start_batch(policy, scenario, [seed])
    for _ in range(scenario.num_slots):
        view = batch.view(0)
        step()
        yield view, batch.outcome(0)
