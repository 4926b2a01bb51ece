"""From a name or an object to the Policy records that it stands for, checked before any work."""

import warnings
from dataclasses import replace
from typing import Any

from dt_edge_env import Scenario
from dt_edge_env.envs import CustomTask

from ..bounds.dual import check_size
from ..bounds.milp import Optimum
from ..compat.environments import in_plain_environment
from ..compat.inspection import is_ours
from ..compat.methods import decide_takes_batches, has_newest_decide, plays_by_predict
from ..compat.wrappers import is_stable_baselines, takes_masks
from ..policies.batched import author
from ..protocols import BatchedScheduler, Predictor, Scheduler
from .lookup import CLAIRVOYANT, Found, find_policies, found_object
from .parameters import Parameters
from .plays_in import PlaysIn, task_of
from .policy import Kind, Policy
from .random_streams import process_salts
from .resetting import resets_for_one_episode

PolicyLike = str | Scheduler | BatchedScheduler | Predictor | Policy


def _is_batched(policy: Policy, scenario: Scenario) -> bool:
    if not callable(policy.instance):
        return True
    if not has_newest_decide(policy.instance):
        return False
    if not policy.foreign:
        return True
    seeds = [0] if resets_for_one_episode(policy.instance) else [0, 1]
    with policy.random_streams() as streams:
        make = policy.maker(scenario, streams)
        streams.begin(0)
        return decide_takes_batches(make, scenario, seeds)


def _for_scenario(instance: Any, scenario: Scenario) -> Any:
    """Our own policies can check a scenario, and an agent takes its inputs in the scenario's units."""
    if isinstance(instance, PlaysIn):
        model = _for_scenario(instance.model, scenario)
        return instance if model is instance.model else instance._with(model)
    if hasattr(instance, "check") and (
        is_ours(author(instance, "check")) or hasattr(instance, "first_hosts")
    ):
        instance.check(scenario)
    return instance.on(scenario) if is_ours(author(instance, "on")) else instance


def _origin(instance: Any) -> dict[str, Any]:
    core = instance.model if isinstance(instance, PlaysIn) else instance
    return getattr(core, "origin", {}) if is_ours(type(core)) else {}


def _record(found: Found, scenario: Scenario) -> Policy:
    instance = found.instance
    plays = callable(instance) or hasattr(instance, "predict") or hasattr(instance, "decide")
    if isinstance(instance, type) or not plays:
        raise ValueError(
            f"{instance!r:.60} is no policy: give an object with predict() or decide(), or a callable(view)."
        )
    if is_stable_baselines(instance) and not isinstance(getattr(instance, "env", None), str):
        instance = PlaysIn(*in_plain_environment(instance, scenario))
    instance = _for_scenario(instance, scenario)
    place = task_of(instance, scenario) if plays_by_predict(instance) else None
    in_own_env = place is not None and isinstance(place.task, CustomTask)
    foreign = not is_ours(type(instance)) or isinstance(instance, PlaysIn) or in_own_env
    policy = Policy(
        found.label,
        Kind.SCHEDULER,
        instance,
        placement=place,
        foreign=foreign,
        names=(found.name,),
        origin=_origin(instance),
        salts=process_salts() if foreign else {},
        parameters=found.parameters,
    )
    if place is not None:
        wrapped = isinstance(instance, PlaysIn) and not isinstance(instance.env, str)
        masked = (wrapped or place.task.masks is not None) and takes_masks(instance)
        kind = Kind.WRAPPED if wrapped else Kind.MODEL
        return replace(policy, kind=kind, schedule=place.task.schedule, masked=masked)
    if hasattr(instance, "first_hosts"):
        return replace(policy, schedule="none")
    return replace(policy, kind=Kind.BATCHED) if _is_batched(policy, scenario) else policy


def _clairvoyant(name: str, scenario: Scenario) -> Policy:
    if name == "optimum":
        Optimum.check_size(scenario)
        return Policy(name, Kind.OPTIMUM, schedule=name, names=(name,))
    check_size(scenario, name.removeprefix("bound:"))
    return Policy(name, Kind.BOUND, schedule=name, names=(name,))


def _find(given: object, scenario: Scenario, label: str, swept: Parameters) -> list[Found]:
    if isinstance(given, str):
        found = find_policies(given, scenario, swept)
    else:
        found = [found_object(given, swept)._replace(label=label or type(given).__name__)]
    for one in found:
        for name in swept.keys() - set(one.parameters):
            if not is_ours(type(one.instance)) and hasattr(one.instance, name):
                warnings.warn(
                    f"{one.label} is not swept: {name} is an attribute of it, but no keyword argument of its "
                    "class. To sweep it, make it one.",
                    stacklevel=2,
                )
    return found


def as_policies(
    given: object, scenario: Scenario, label: str = "", swept: Parameters | None = None
) -> list[Policy]:
    """Each policy gets those of the `swept` values that it has a parameter for."""
    if isinstance(given, Policy):
        return [given]
    if isinstance(given, str) and given in CLAIRVOYANT:
        return [_clairvoyant(given, scenario)]
    return [_record(found, scenario) for found in _find(given, scenario, label, swept or {})]


def as_policy(given: object, scenario: Scenario) -> Policy:
    policy, *others = as_policies(given, scenario)
    if others:
        raise ValueError(f"{given} is not one policy. Name one run, or use compare().")
    return policy
