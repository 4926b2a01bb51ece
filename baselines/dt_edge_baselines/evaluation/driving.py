"""Driving networks with any kind of policy.

A policy either has `predict` and acts through an environment, or is a scheduler: a callable from a View
to a Decision. A scheduler with `decide(batch_view)` can decide for many networks at once.
"""

import warnings
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from dt_edge_env import BatchSimulator, Outcome, Scenario, Simulator, View, load_scenario
from dt_edge_env.envs import Batch
from dt_edge_env.scenario import ScenarioLike
from dt_edge_env.support import valid_seed

from ..adapters.admission import acts_through_env, admit, is_wrapped, task_of
from ..adapters.copying import copier
from ..adapters.wrapped_play import Watcher, drive_wrapped
from ..adapters.wrappers import takes_masks
from ..bounds.milp import Optimum

_LINKS_AT_ONCE = 2_000_000


def in_batches(scenario: Scenario, episodes: int) -> list[range]:
    size = max(_LINKS_AT_ONCE // (scenario.num_devices * scenario.num_servers), 1)
    return [range(start, min(start + size, episodes)) for start in range(0, episodes, size)]


def _drive_plain(policy: Any, scenario: Scenario, seeds: Sequence[int], watcher: Watcher) -> Iterator[None]:
    task, by_device = task_of(policy, scenario)
    masked = task.masks is not None and takes_masks(policy)
    shape = (task.seat_spaces if by_device else task.spaces)(scenario)[0].shape
    for places in in_batches(scenario, len(seeds)):
        batch, own = task.batch(scenario, len(places)), [seeds[place] for place in places]
        batch.reset(own)
        if hasattr(policy, "_begin"):
            policy._begin(own)
        memory, starts = None, np.ones(len(own) * (task.seats(scenario) if by_device else 1), bool)
        for _ in range(scenario.num_slots):
            watcher.before(batch, places)
            seen = batch.observation.reshape(len(starts), *shape).copy()
            masks = {"action_masks": batch.action_masks().reshape(len(starts), -1)} if masked else {}
            actions, memory = policy.predict(
                seen, state=memory, episode_start=starts, deterministic=True, **masks
            )
            starts = np.zeros_like(starts)
            batch.step(np.reshape(actions, batch.actions.shape) if by_device else actions)
            watcher.after(batch, places)
            yield


def drive(policy: Any, scenario: Scenario, seeds: Sequence[int], watcher: Watcher) -> Iterator[None]:
    """An episode for each seed, by a policy with `predict`. It yields after each action."""
    return (drive_wrapped if is_wrapped(policy) else _drive_plain)(policy, scenario, seeds, watcher)


def is_batched(fresh: Callable[[], Any], scenario: Scenario) -> bool:
    """Whether the scheduler's `decide` takes a batch, and decides there as the scheduler does alone.

    It is tried on a first slot, since a scheduler of one network may have a method of that name too.
    """
    scheduler, seeds = fresh(), (0, 1)
    if not hasattr(scheduler, "decide") or hasattr(scheduler, "first_hosts"):
        return False
    try:
        with warnings.catch_warnings(action="ignore"):
            together = np.array(scheduler.decide(BatchSimulator(scenario, seeds).view()))
            alone = np.stack([fresh()(Simulator(scenario, seed=seed).view()) for seed in seeds], axis=1)
    except Exception:  # a true fault comes up again when the scheduler plays alone
        return False
    return np.array_equal(together, alone)


def place_first_hosts(scheduler: Any, simulator: Simulator) -> None:
    if hasattr(scheduler, "first_hosts"):
        simulator.place_twins(scheduler.first_hosts(simulator.view()))


class _Slots(list[tuple[View, Outcome]]):
    def before(self, networks: Batch, places: range) -> None:
        self._view = networks.view(0)

    def after(self, networks: Batch, places: range) -> None:
        self.append((self._view, networks.outcome(0)))


def play(policy: Any, scenario: ScenarioLike = "paper", seed: int = 0) -> Iterator[tuple[View, Outcome]]:
    """One episode of a policy, by name or as an object: each slot's network, and what came of it."""
    scenario = load_scenario(scenario)
    policy = admit(policy, scenario)
    if isinstance(policy, str):
        if policy != "optimum":
            raise ValueError(f"{policy} is a number and no policy, so it has no episode to play.")
        policy = Optimum(scenario, seed)
    if acts_through_env(policy):
        slots = _Slots()
        for _ in drive(policy, scenario, [seed if seed is None else valid_seed(seed)], slots):
            yield from slots
            slots.clear()
        return
    scheduler, simulator = copier(policy)(), Simulator(scenario, seed=seed)
    place_first_hosts(scheduler, simulator)
    while not simulator.done:
        view = simulator.view()
        yield view, simulator.step(scheduler(view))
