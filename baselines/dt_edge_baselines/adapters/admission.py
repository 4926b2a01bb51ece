"""What a user gives as a policy, checked against a scenario before any work is done."""

from contextlib import suppress
from typing import Any

from dt_edge_env import Scenario
from dt_edge_env.envs import TASKS, CustomTask, Task, find_task

from ..bounds.dual import check_size
from ..bounds.milp import Optimum
from ..policies.batched import BatchedScheduler
from .lookup import CLAIRVOYANT, find_policies
from .plays_in import PlaysIn, cores, is_stable_baselines
from .wrappers import check_training_env, warn_of_doubt

_REMEDY = "Say where it plays with dt_edge_baselines.PlaysIn(model, env)."


def acts_through_env(policy: Any) -> bool:
    """Whether its `predict` is to be used. `index` has one too, but is stronger as a scheduler."""
    return hasattr(policy, "predict") and not (
        isinstance(policy, BatchedScheduler) and hasattr(policy, "decide")
    )


def is_wrapped(policy: Any) -> bool:
    return isinstance(policy, PlaysIn) and not isinstance(policy.env, str)


def _fits(task: Task, scenario: Scenario, policy: Any) -> list[tuple[Task, bool, bool]]:
    """The ways in which a model's spaces fit: the task, by device or not, and with equal bounds or not."""
    ways = [task.spaces(scenario), *([task.seat_spaces(scenario)] if task.per_device else [])]
    return [
        (task, bool(by_device), seen == policy.observation_space)
        for by_device, (seen, done) in enumerate(ways)
        if getattr(policy.observation_space, "shape", None) == seen.shape and policy.action_space == done
    ][:1]


def _guessed(policy: Any, scenario: Scenario) -> list[tuple[Task, bool, bool]]:
    fits = []
    for task in TASKS.values():
        with suppress(Exception):  # a user's environment need not work on every scenario
            fits += _fits(task, scenario, policy)
    fits = [fit for fit in fits if fit[2]] or fits
    if len(fits) > 1:
        raise ValueError(f"this model's spaces fit both {fits[0][0].id} and {fits[1][0].id}. {_REMEDY}")
    return fits


def task_of(policy: Any, scenario: Scenario) -> tuple[Task, bool]:
    """The environment of a policy with `predict`, and whether it takes one device at a time."""
    if is_wrapped(policy):
        return cores(policy._make(scenario))[0].batch.task, False
    spaces = getattr(policy, "observation_space", None), getattr(policy, "action_space", None)
    named = isinstance(getattr(policy, "env", None), str)
    if None in spaces:
        return find_task(policy.env if named else "migrate"), False
    fits = _fits(find_task(policy.env), scenario, policy) if named else _guessed(policy, scenario)
    if not fits:
        raise ValueError(
            f"this model's spaces, {spaces[0]!s:.50} and {spaces[1]!s:.50}, fit no DTEdge environment on "
            "this scenario. If it was trained behind wrappers, give them with PlaysIn(model, env). If it has "
            "a part for each device, give the scenario that it was trained on."
        )
    return fits[0][:2]


def task_trained_in(model: Any) -> str | None:
    """The name of a Stable-Baselines3 model's environment, unless it is in other processes or not ours."""
    try:
        return cores(model.env)[0].batch.task.name if getattr(model, "env", None) else None
    except ValueError:
        return None


def _placed(model: Any, scenario: Scenario) -> PlaysIn:
    """A Stable-Baselines3 model in its plain environment, if nothing speaks against that."""
    doubt = check_training_env(model, _REMEDY)
    name = task_trained_in(model)
    if name and hasattr(type(model.env), "player"):  # from load_model, behind our own wrapper of actions
        return PlaysIn(model.env.player(model), name)
    task, by_device = task_of(PlaysIn(model, name) if name else model, scenario)
    plain = (task.seat_spaces if by_device else task.spaces)(scenario)[0]
    if getattr(model, "env", None) is None and model.observation_space != plain:
        raise ValueError(
            "this model was trained behind a wrapper: its observations have other bounds than those of "
            f"{task.id}. {_REMEDY}"
        )
    warn_of_doubt(doubt, task.id, _REMEDY)
    return PlaysIn(model, task.name)


def admit(policy: Any, scenario: Scenario) -> Any:
    """The policy, given by name or as an object, ready to play. Admitting it again changes nothing."""
    if isinstance(policy, str):
        found, *others = find_policies(policy, scenario).values()
        if others:
            raise ValueError(f"{policy} is not one policy. Name one run, or use compare().")
        policy = found
    if isinstance(policy, str) and policy in CLAIRVOYANT:
        if policy == "optimum":
            Optimum.check_size(scenario)
        else:
            check_size(scenario, policy.removeprefix("bound:"))
    elif is_stable_baselines(policy) and not isinstance(getattr(policy, "env", None), str):
        return _placed(policy, scenario)
    elif isinstance(policy, type) or not (callable(policy) or hasattr(policy, "predict")):
        raise ValueError(f"{policy!r:.60} is no policy: give an object with predict(), or a callable(view).")
    elif acts_through_env(policy):
        task = task_of(policy, scenario)[0]
        if isinstance(task, CustomTask):  # it travels with the policy, and counts in its fingerprint
            policy = policy if isinstance(policy, PlaysIn) else PlaysIn(policy, task.name)
            policy._own_env = task.name
    elif hasattr(policy, "first_hosts") and hasattr(policy, "check"):
        policy.check(scenario)
    return policy
