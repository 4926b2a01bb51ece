"""Which environment a model plays in, where the user has not said."""

from contextlib import suppress
from typing import Any

from dt_edge_env import Scenario
from dt_edge_env.envs import TASKS, Task, find_task

from .plays_in import PlaysIn, cores
from .wrappers import check_training_env, warn_of_doubt

_REMEDY = "Say where it plays with dt_edge_baselines.PlaysIn(model, env)."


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
    spaces = getattr(policy, "observation_space", None), getattr(policy, "action_space", None)
    named = isinstance(getattr(policy, "env", None), str)
    if isinstance(policy, PlaysIn) and not named:
        return cores(policy._make(scenario))[0].batch.task, False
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


def placed(model: Any, scenario: Scenario) -> PlaysIn:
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
