"""A policy's true cost, episode by episode."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from dt_edge_env import Scenario, Simulator, load_scenario
from dt_edge_env.scenario import ScenarioLike
from dt_edge_env.simulation import SUMMARY_NAMES
from dt_edge_env.support import valid_seed

from .driving import check_policy, run_scheduler, start_batch
from .power import count_powers

_LINKS_AT_ONCE = 2_000_000


@dataclass
class Scores:
    """What a run of episodes gave. `schedule` says which bound applies: "cyclic", "free" or "none"."""

    episodes: list[dict[str, Any]]
    power_counts: np.ndarray
    schedule: str


def _score_predictor(policy: Any, scenario: Scenario, seeds: Sequence[int]) -> Scores:
    scores = Scores([], count_powers(np.empty(0)), "cyclic")
    size = max(_LINKS_AT_ONCE // (scenario.num_devices * scenario.num_servers), 1)
    for start in range(0, len(seeds), size):
        batch, step = start_batch(policy, scenario, seeds[start : start + size])
        for _ in range(scenario.num_slots):
            step()
            scores.power_counts += count_powers(batch.powers_w())
        scores.episodes += batch.summary_rows()
        scores.schedule = batch.task.schedule
    return scores


def _score_scheduler(scheduler: Any, scenario: Scenario, seeds: Sequence[int]) -> Scores:
    scores, simulator = Scores([], count_powers(np.empty(0)), "cyclic"), Simulator(scenario)
    for seed in seeds:
        simulator.reset(seed)
        for view, outcome in run_scheduler(scheduler, simulator):
            synced = np.flatnonzero(outcome.server >= 0)
            scores.power_counts += count_powers(outcome.power_w[synced])
            if not np.array_equal(synced, view.scheduled):
                scores.schedule = "free"
        scores.episodes.append(simulator.summary())
    if hasattr(scheduler, "first_hosts"):
        scores.schedule = "none"
    return scores


def score(policy: Any, scenario: Scenario, seeds: Sequence[int]) -> Scores:
    check_policy(policy, scenario)
    return (_score_predictor if hasattr(policy, "predict") else _score_scheduler)(policy, scenario, seeds)


def evaluate(
    policy: Any, scenario: ScenarioLike = "paper", seeds: Iterable[int] = range(100)
) -> dict[str, np.ndarray]:
    """Run one episode for each seed. Returns an array for each figure: "cost", "energy_mj" and so on."""
    episodes = score(policy, load_scenario(scenario), [valid_seed(seed) for seed in seeds]).episodes
    return {name: np.array([episode[name] for episode in episodes]) for name in SUMMARY_NAMES}
