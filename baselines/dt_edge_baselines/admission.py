"""What a user gives as a policy, checked against a scenario before any work is done."""

from typing import Any

from dt_edge_env import Scenario
from dt_edge_env.envs import TASKS, Task, find_task

from .bounds import check_size
from .lookup import CLAIRVOYANT, find_policies
from .milp import Optimum
from .plays_in import PlaysIn, cores, is_stable_baselines
from .wrappers import check_training_env, warn_of_doubt

_REMEDY = "Say where it plays with dt_edge_baselines.PlaysIn(model, env)."


def is_wrapped(policy: Any) -> bool:
    return isinstance(policy, PlaysIn) and not isinstance(policy.env, str)


def task_of(policy: Any, scenario: Scenario) -> tuple[Task, bool]:
    """The environment of a policy with `predict`, and whether it takes one device at a time."""
    if is_wrapped(policy):
        return cores(policy._make(scenario))[0].batch.task, False
    spaces = getattr(policy, "observation_space", None), getattr(policy, "action_space", None)
    named = isinstance(getattr(policy, "env", None), str)
    tasks = [find_task(policy.env)] if named else list(TASKS.values())
    if None in spaces:
        return tasks[0], False
    fits = [
        (task, seats != task.seats(scenario))
        for task in tasks
        for seats in dict.fromkeys((task.seats(scenario), 1))
        if getattr(spaces[0], "shape", None) == (seats * len(task.features),)
        and spaces[1] == task.action_space(seats)
    ]
    if not fits:
        raise ValueError(
            f"this model's spaces, {spaces[0]!s:.50} and {spaces[1]!s:.50}, fit no DTEdge environment on "
            "this scenario. If it was trained behind wrappers, give them with PlaysIn(model, env). If it has "
            "a part for each device, give the scenario that it was trained on."
        )
    return fits[0]


def _placed(model: Any, scenario: Scenario) -> PlaysIn:
    """A Stable-Baselines3 model in its plain environment, if nothing speaks against that."""
    doubt = check_training_env(model, _REMEDY)
    trained_in = getattr(model, "env", None)
    try:
        placed = PlaysIn(model, cores(trained_in)[0].batch.task.name) if trained_in else model
    except ValueError:  # it is in other processes, or not ours
        placed = model
    task, by_device = task_of(placed, scenario)
    plain = task.observation_space(1 if by_device else task.seats(scenario))
    if trained_in is None and model.observation_space != plain:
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
    elif hasattr(policy, "predict"):
        task_of(policy, scenario)
    elif hasattr(policy, "first_hosts") and hasattr(policy, "check"):
        policy.check(scenario)
    return policy
