"""The one loop that plays, and its two uses: `evaluate` adds episodes up, and `play` shows one."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack
from typing import Any

import numpy as np

from dt_edge_env import Outcome, Scenario, View, load_scenario
from dt_edge_env.machinery import padded
from dt_edge_env.scenario import ScenarioLike
from dt_edge_env.simulation import measure_names
from dt_edge_env.support import valid_seed

from ..adapters import Kind, Policy, PolicyLike, RandomStreams, as_policy
from ..bounds.dual import lower_bound
from ..compat.copying import watch_shared_state
from .metrics import Metrics, check_metrics
from .runners import Episodes, Networks, Observer, runner
from .totals import Totals

_BYTES_AT_ONCE = 200_000_000
# What a network and a policy hold together: for each link, each pair of servers (the hops), each device
# (its observation), and with shadowing each server (a radio map).
_LINK_BYTES, _PAIR_BYTES, _DEVICE_BYTES, _MAP_BYTES = 48, 32, 1500, 16_384


def _batch_size(scenario: Scenario) -> int:
    devices, servers = scenario.num_devices, padded(scenario.num_servers)
    per_server = _LINK_BYTES * devices + _PAIR_BYTES * servers
    if scenario.shadowing_db > 0:
        per_server += _MAP_BYTES
    return max(_BYTES_AT_ONCE // (servers * per_server + _DEVICE_BYTES * devices), 1)


def _actions(
    policy: Policy,
    scenario: Scenario,
    seeds: Sequence[int],
    size: int,
    streams: RandomStreams,
    observer: Observer,
) -> Iterator[None]:
    """Play an episode for each seed, at most `size` at once. It yields after each action."""
    make, left = policy.maker(scenario, streams), range(len(seeds))
    while left:
        with Episodes(scenario, seeds, left[:size], observer) as episodes:
            streams.begin(episodes.seeds[0])
            advance = runner(policy, make(episodes.seeds), episodes)
            while episodes.playing:
                advance()
                yield
            streams.end()
        left = left[episodes.taken :]


def score(
    given: object,
    scenario: Scenario,
    seeds: Sequence[int],
    metrics: Metrics | None = None,
    details: bool = True,
) -> dict[str, Any]:
    """A bound has only the metrics that it defines. For `details`, see Totals."""
    policy = as_policy(given, scenario)
    if policy.kind is Kind.BOUND:
        bounds = [lower_bound(scenario, seed, policy.label.removeprefix("bound:")) for seed in seeds]
        return Totals(seeds, {}, policy.schedule).result() | {"episodes": bounds}
    streams = policy.random_streams()

    def totals_in_batches_of(size: int) -> Totals:
        totals = Totals(seeds, metrics or {}, policy.schedule, details)
        with ExitStack() as stack:
            if policy.foreign and len(seeds) > 1 and policy.placement is None:
                stack.enter_context(watch_shared_state(policy.instance))
            stack.enter_context(streams)
            for _ in _actions(policy, scenario, seeds, size, streams, totals):
                if streams.drew and size > 1:
                    break
        return totals

    size = _batch_size(scenario) if policy.plays_in_batches and len(seeds) > 1 else 1
    totals = totals_in_batches_of(size)
    if streams.drew and size > 1:  # the networks of a batch have shared the policy's random numbers
        totals = totals_in_batches_of(1)
    return totals.result()


def evaluate(
    policy: PolicyLike,
    scenario: ScenarioLike = "paper",
    seeds: Iterable[int] = range(100),
    *,
    metrics: Metrics | None = None,
) -> dict[str, np.ndarray]:
    """Play one episode for each seed, and return each episode's metrics.

    Args:
        policy: A scheduler, a model, or any name that `compare` takes.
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
    episodes = score(policy, scenario, checked, metrics, details=False)["episodes"]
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
        policy: A scheduler, a model, or the name of one policy.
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
    record = as_policy(policy, scenario)
    if record.kind is Kind.BOUND:
        raise ValueError(f"{record.label} is a number and no policy, so it has no episode to play.")
    streams, slots = record.random_streams(), _Slots()
    actions = _actions(record, scenario, [seed if seed is None else valid_seed(seed)], 1, streams, slots)
    while True:
        with streams:
            if next(actions, "ended"):
                return
        yield from slots
        slots.clear()
