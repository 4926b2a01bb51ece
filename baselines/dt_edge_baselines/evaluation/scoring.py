"""A policy's true cost, episode by episode."""

from collections.abc import Callable, Iterable, Sequence
from contextlib import nullcontext
from dataclasses import replace
from typing import Any

import numpy as np

from dt_edge_env import BatchSimulator, Scenario, Simulator, load_scenario
from dt_edge_env.scenario import ScenarioLike
from dt_edge_env.simulation import SUMMARY_NAMES
from dt_edge_env.support import valid_seed

from ..adapters.admission import acts_through_env, admit
from ..adapters.copying import copier, watch_shared_state
from ..bounds.dual import lower_bound
from ..bounds.milp import Optimum
from .driving import drive, in_batches, is_batched, place_first_hosts
from .metrics import Metrics, check_metrics, outcome_as_batch
from .tally import Scores, Tally, keeps_the_cycle


def _play_together(fresh: Callable[[], Any], scenario: Scenario, tally: Tally) -> None:
    for places in in_batches(scenario, len(tally.seeds)):
        scheduler, simulator = fresh(), BatchSimulator(scenario, [tally.seeds[place] for place in places])
        while not simulator.done:
            # The scheduler gets a view of its own, which it may write in.
            view = simulator.view() if tally.metrics or tally.schedule == "cyclic" else None
            given = simulator.view()
            if tally.histograms:
                tally.add_aoi(given.aoi)
            outcome = simulator.step(scheduler.decide(given))
            if tally.histograms:
                tally.add_powers(outcome.power_w[outcome.server >= 0])
            if view is not None and tally.schedule == "cyclic" and not keeps_the_cycle(view, outcome.server):
                tally.schedule = "free"
            if view is not None and tally.metrics:
                tally.add_metrics(view, outcome, places)
        columns = {name: column.tolist() for name, column in simulator.summary().items()}
        tally.finish([{name: columns[name][n] for name in columns} for n in range(len(places))], places)


def _play_alone(scheduler: Any, simulator: Simulator, tally: Tally, place: int) -> None:
    simulator.reset(tally.seeds[place])
    place_first_hosts(scheduler, simulator)
    if hasattr(scheduler, "first_hosts"):
        tally.schedule = "none"
    while not simulator.done:
        given = simulator.view()
        view, turn = simulator.view() if tally.metrics else given, given.scheduled
        tally.add_aoi(given.aoi)
        outcome = simulator.step(scheduler(given))
        synced = np.flatnonzero(outcome.server >= 0)
        tally.add_powers(outcome.power_w[synced])
        if tally.schedule == "cyclic" and not (
            np.array_equal(synced, turn) or keeps_the_cycle(view.as_batch(), outcome.server[None])
        ):
            tally.schedule = "free"
        if tally.metrics:
            tally.add_metrics(view.as_batch(), outcome_as_batch(view, outcome), range(place, place + 1))
    tally.finish([simulator.summary()], range(place, place + 1))


def score(
    policy: Any,
    scenario: Scenario,
    seeds: Sequence[int],
    metrics: Metrics | None = None,
    histograms: bool = True,
) -> Scores:
    """A bound has only the measures that it defines. It and the optimum have their name as their schedule."""
    policy, tally = admit(policy, scenario), Tally(seeds, metrics or {}, histograms)
    if isinstance(policy, str):
        if policy == "optimum":
            for place, seed in enumerate(seeds):
                _play_alone(Optimum(scenario, seed), Simulator(scenario), tally, place)
        else:
            bounds = [lower_bound(scenario, seed, policy.removeprefix("bound:")) for seed in seeds]
            return replace(tally.scores(), episodes=bounds, schedule=policy)
        tally.schedule = policy
    elif acts_through_env(policy):
        for _ in drive(policy, scenario, seeds, tally):
            pass
    else:
        fresh, simulator = copier(policy), Simulator(scenario)
        with watch_shared_state(policy) if len(seeds) > 1 else nullcontext():
            if is_batched(fresh, scenario):
                _play_together(fresh, scenario, tally)
            else:
                for place in range(len(seeds)):
                    _play_alone(fresh(), simulator, tally, place)
    return tally.scores()


def evaluate(
    policy: Any,
    scenario: ScenarioLike = "paper",
    seeds: Iterable[int] = range(100),
    *,
    metrics: Metrics | None = None,
) -> dict[str, np.ndarray]:
    """Run one episode per seed. Returns an array per measure: "cost", "energy_mj" and so on.

    The policy is an object, or any name that `compare` takes. `metrics` adds measures of your own: each is a
    function(view, outcome) of a batch of N networks, which returns shape [N], or [N, K] for the mean over the
    present devices. It is averaged over the slots.
    """
    metrics, checked = check_metrics(metrics, SUMMARY_NAMES), [valid_seed(seed) for seed in seeds]
    episodes = score(policy, load_scenario(scenario), checked, metrics, histograms=False).episodes
    names = episodes[0] if episodes else (*SUMMARY_NAMES, *metrics)
    return {name: np.array([episode[name] for episode in episodes]) for name in names}
