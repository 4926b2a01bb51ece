"""The one loop that plays episodes, and their scores."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from typing import Any

from dt_edge_env import Scenario
from dt_edge_env.compiled import padded

from ..adapters import Kind, Policy, RandomStreams, as_policy
from ..adapters.policy import fresh_copies
from ..bounds.dual import lower_bound
from ..compat.copying import watch_shared_state
from .metrics import Metrics
from .runners import Episodes, Observer, runner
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


def steps(
    policy: Policy,
    scenario: Scenario,
    seeds: Sequence[int],
    size: int,
    streams: RandomStreams,
    observer: Observer,
) -> Iterator[None]:
    """Play an episode for each seed, at most `size` at once. It yields after each action."""
    make, left = policy.maker(scenario, streams), range(len(seeds))
    make_controller = None if policy.controller is None else fresh_copies(policy.controller, streams)
    while left:
        with Episodes(scenario, seeds, left[:size], observer, make_controller) as episodes:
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
            if policy.foreign and len(seeds) > 1 and policy.controller is not None:
                stack.enter_context(watch_shared_state(policy.controller, "controller"))
            stack.enter_context(streams)
            for _ in steps(policy, scenario, seeds, size, streams, totals):
                if streams.drew and size > 1:
                    break
        return totals

    size = _batch_size(scenario) if policy.plays_in_batches and len(seeds) > 1 else 1
    totals = totals_in_batches_of(size)
    if streams.drew and size > 1:  # the networks of a batch have shared the policy's random numbers
        totals = totals_in_batches_of(1)
    return totals.result()
