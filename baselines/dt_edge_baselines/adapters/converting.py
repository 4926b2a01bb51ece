"""From a name or an object to the Policy records that it stands for, checked before any work."""

import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from dt_edge_env import Scenario, load_scenario
from dt_edge_env.envs import CustomTask
from dt_edge_env.scenario import ScenarioLike

from ..bounds.dual import check_size
from ..bounds.milp import Optimum
from ..compat.environments import in_plain_environment, training_controller
from ..compat.inspection import is_ours
from ..compat.methods import decide_takes_batches, has_newest_decide, plays_by_predict
from ..compat.wrappers import is_stable_baselines, takes_masks
from ..policies.batched import author
from ..protocols import BatchedScheduler, Controller, Predictor, Scheduler
from ..rules import RULES
from .controlled import BestConstant, Controlled, check_controller, label_of
from .controller_names import find_controllers, is_built_in_controller, split_controller
from .lookup import CLAIRVOYANT, Found, find_policies, found_object
from .parameters import Parameters
from .plays_in import PlaysIn, task_of
from .policy import Kind, Policy
from .random_streams import process_salts
from .resetting import resets_for_one_episode

PolicyLike = str | Scheduler | BatchedScheduler | Predictor | Controller | Controlled | Policy
Finder = Callable[[str, Scenario, Parameters], list[Found]]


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


def _find(
    given: object, find_by_name: Finder, scenario: Scenario, label: str, swept: Parameters
) -> list[Found]:
    if isinstance(given, str):
        found = find_by_name(given, scenario, swept)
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


def _says_it_is_a_controller(instance: object) -> bool:
    return getattr(instance, "is_controller", None) is True or isinstance(instance, tuple(RULES.values()))


def _checked_controller(found: Found) -> Any:
    instance = found.instance
    is_our_policy = is_ours(type(instance)) and (hasattr(instance, "predict") or hasattr(instance, "decide"))
    if is_our_policy and not _says_it_is_a_controller(instance):
        raise ValueError(f"{found.label} is a policy and no controller. It goes before the +.")
    check_controller(instance)
    return instance


def _with_controller(policy: Policy, controller: Any, scenario: Scenario) -> Policy:
    controller = _for_scenario(controller, scenario)
    foreign = policy.foreign or not is_ours(type(controller))
    return replace(
        policy,
        controller=controller,
        foreign=foreign,
        origin=_origin(controller) or policy.origin,
        salts=process_salts() if foreign else {},
    )


def _joined(given: object, controllers: list[Found], scenario: Scenario, swept: Parameters) -> list[Policy]:
    """Each policy that `given` stands for, with each of the controllers."""
    if not scenario.actions:
        raise ValueError(
            f"{controllers[0].label} is a controller, but no effect of this scenario declares an action."
        )
    pairs = []
    for policy in as_policies(given, scenario, label_of(given), swept):
        if policy.clairvoyant:
            raise ValueError(f"{policy.label} takes no controller. Leave out {controllers[0].label}.")
        if len(policy.names) > 1:
            raise ValueError(f"{policy.label} has a controller already. One may set several actions.")
        for found in controllers:
            pair = replace(
                _with_controller(policy, _checked_controller(found), scenario),
                label=f"{policy.label}+{found.label}",
                names=(*policy.names, found.name),
                parameters=(*policy.parameters, *found.parameters),
            )
            pairs.append(pair)
    return pairs


def _needs_policy(label: str) -> ValueError:
    return ValueError(f"{label} is a controller. Join it to a policy, as in max-weight+{label}.")


def _records(found: Found, scenario: Scenario, swept: Parameters) -> list[Policy]:
    """A `py:` name may give a Controlled, and a control agent names its own scheduler."""
    instance = found.instance
    if isinstance(instance, Controlled):
        pairs = as_policies(instance, scenario, swept=swept)
        pairs = [replace(pair, parameters=(*pair.parameters, *found.parameters)) for pair in pairs]
    elif not _says_it_is_a_controller(instance):
        policy, trained_with = _record(found, scenario), training_controller(instance)
        return [policy if trained_with is None else _with_controller(policy, trained_with, scenario)]
    elif getattr(instance, "scheduler", None) is None:
        raise _needs_policy(found.label)
    else:
        pairs = _joined(instance.scheduler, [found], scenario, swept)
    return pairs if len(pairs) > 1 else [replace(pairs[0], label=found.label)]


def as_policies(
    given: object, scenario: Scenario, label: str = "", swept: Parameters | None = None
) -> list[Policy]:
    """Each policy and each controller gets those of the `swept` values that it has a parameter for."""
    swept = swept or {}
    if isinstance(given, Policy):
        return [given]
    if isinstance(given, str):
        policy, controller = split_controller(given)
        if is_built_in_controller(policy):
            raise _needs_policy(policy)
        if policy in CLAIRVOYANT and controller is None:
            return [_clairvoyant(policy, scenario)]
        if controller is not None:
            given, label = Controlled(policy, controller), ""
    if isinstance(given, Controlled):
        controllers = _find(given.controller, find_controllers, scenario, label_of(given.controller), swept)
        pairs = _joined(given.policy, controllers, scenario, swept)
        return [replace(pairs[0], label=label)] if label and len(pairs) == 1 else pairs
    found = _find(given, find_policies, scenario, label, swept)
    return [record for one in found for record in _records(one, scenario, swept)]


def as_policy(given: object, scenario: Scenario) -> Policy:
    policy, *others = as_policies(given, scenario)
    if others:
        raise ValueError(f"{given} is not one policy. Name one run, or use compare().")
    return policy


def make_controller(name: str, scenario: ScenarioLike | None = None) -> Controller:
    """Make the controller that has this name, for an environment's `controller=` or a loop of your own.

    Args:
        name: A rule's name, "py:MODULE:NAME" or "agent:DIR". Parameters follow a colon, as in
            "sinr-target:extra_db=2".
        scenario: Where it will play. An agent needs this on another scenario than it was trained on.

    Returns:
        A callable from a `BatchView` to a dict of actions.

    Raises:
        ValueError: If the name or a parameter is unknown. "best-constant" depends on the policy, so its
            values come from `best_constant`.

    Example:
        >>> from dt_edge_baselines import make_controller
        >>> callable(make_controller("sinr-target"))
        True
    """
    loaded = load_scenario("paper" if scenario is None else scenario)
    found, *others = find_controllers(name, loaded, {})
    if isinstance(found.instance, BestConstant):
        raise ValueError(f"{name} depends on the policy. best_constant(policy, scenario) gives its values.")
    if others:
        raise ValueError(f"{name} is not one controller. Name one run.")
    controller = _checked_controller(found)
    return controller if scenario is None else _for_scenario(controller, loaded)
