"""The scheduler inside Control."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from dt_edge_env import Decision, Scenario
from dt_edge_env.simulation import Networks

from ..adapters import Kind, Policy, RandomStreams, as_policy
from ..adapters.policy import fresh_copies


def checked_scheduler(given: object, scenario: Scenario) -> Policy:
    policy = as_policy(given, scenario)
    if policy.controller is not None:
        raise ValueError(f"the scheduler {policy.label} has a controller, but in Control the agent is that.")
    if policy.kind not in (Kind.BATCHED, Kind.SCHEDULER) or policy.schedule == "none":
        raise ValueError(
            f"{policy.label} cannot be Control's scheduler. That must decide each slot from a view, and "
            "place no first hosts, as max-weight, index, oldest-first and lookahead do."
        )
    return policy


def new_schedulers(policy: Policy, seeds: Sequence[int]) -> list[Any]:
    """For new episodes: one copy for all networks, or else one for each."""
    fresh = fresh_copies(policy.instance, RandomStreams())
    return [fresh(seeds)] if policy.plays_in_batches else [fresh([seed]) for seed in seeds]


def decide(policy: Policy, schedulers: list[Any], networks: Networks) -> Decision:
    if policy.plays_in_batches:
        return schedulers[0].decide(networks.batch_view())
    decisions = []
    for row, scheduler in enumerate(schedulers):
        if policy.kind is Kind.SCHEDULER and callable(scheduler):
            server, host = scheduler(networks.view(row))
        else:
            (server,), (host,) = scheduler.decide(networks.view(row).as_batch())
        decisions.append((server, host))
    return Decision(*map(np.stack, zip(*decisions, strict=True)))
