"""`evaluate` adds episodes up, and `play` shows one."""

from collections.abc import Iterable, Iterator

import numpy as np

from dt_edge_env import Outcome, View, load_scenario
from dt_edge_env.scenario import ScenarioLike
from dt_edge_env.simulation import Networks, measure_names
from dt_edge_env.support import valid_seed

from ..adapters import Kind, PolicyLike, as_policy
from .constants import with_constants_found
from .metrics import Metrics, check_metrics
from .scoring import score, steps


def evaluate(
    policy: PolicyLike,
    scenario: ScenarioLike = "paper",
    seeds: Iterable[int] = range(100),
    *,
    metrics: Metrics | None = None,
) -> dict[str, np.ndarray]:
    """Play one episode for each seed, and return each episode's metrics.

    Args:
        policy: A scheduler, a model, a `Controlled` one, or any name that `compare` takes.
        scenario: A scenario, its name or its file.
        seeds: The episodes' seeds.
        metrics: Your own metrics by name. Each is a function of a `BatchView` and a `BatchOutcome` of N
            networks. It returns shape [N], or [N, K] for the mean over the present devices. It is averaged
            over the slots.

    Returns:
        For each metric, an array with a value for each seed: `cost`, `aoi` in slots, `energy_mj` per device
        and slot, and so on. The effects' metrics and your own follow. A bound has only those that it defines.

    Raises:
        ValueError: If the policy is unknown or does not fit the scenario, or a seed or a metric is not valid.
        InfeasibleDecisionError: If a scheduler breaks a constraint.

    Example:
        >>> from dt_edge_baselines import evaluate
        >>> evaluate("never-migrate", "paper", seeds=range(3))["migrations"]
        array([0, 0, 0])
    """
    scenario = load_scenario(scenario)
    metrics, checked = check_metrics(metrics, measure_names(scenario)), [valid_seed(seed) for seed in seeds]
    record = with_constants_found(as_policy(policy, scenario), scenario)
    episodes = score(record, scenario, checked, metrics, details=False)["episodes"]
    names = episodes[0] if episodes else (*measure_names(scenario), *metrics)
    return {name: np.array([episode[name] for episode in episodes]) for name in names}


class _Slots(list[tuple[View, Outcome]]):
    def before(self, networks: Networks, places: range) -> None:
        self._view = networks.view(0)

    def after(self, networks: Networks, places: range) -> None:
        self.append((self._view, networks.outcome(0)))


def play(
    policy: PolicyLike, scenario: ScenarioLike = "paper", seed: int = 0
) -> Iterator[tuple[View, Outcome]]:
    """Play one episode, slot by slot.

    Args:
        policy: A scheduler, a model, a `Controlled` one, or the name of one policy.
        scenario: A scenario, its name or its file.
        seed: The episode's seed.

    Yields:
        For each slot, the network as the policy saw it, and what came of the decision.

    Raises:
        ValueError: If the policy is unknown, is a bound, or does not fit the scenario.
        InfeasibleDecisionError: If a scheduler breaks a constraint.

    Example:
        >>> from dt_edge_baselines import play
        >>> view, outcome = next(play("never-migrate", "paper", seed=0))
        >>> view.slot, outcome.migration_j
        (0, 0.0)
    """
    scenario = load_scenario(scenario)
    record = with_constants_found(as_policy(policy, scenario), scenario)
    if record.kind is Kind.BOUND:
        raise ValueError(f"{record.label} is a number and no policy, so it has no episode to play.")
    streams, slots = record.random_streams(), _Slots()
    actions = steps(record, scenario, [seed if seed is None else valid_seed(seed)], 1, streams, slots)
    while True:
        with streams:
            if next(actions, "ended"):
                return
        yield from slots
        slots.clear()
