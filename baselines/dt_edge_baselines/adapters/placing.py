"""Which environment a model plays in, where the user has not said."""

from contextlib import suppress
from typing import Any

from dt_edge_env import Scenario, feature_names
from dt_edge_env.envs import TASKS, NativeTask, Task, find_task

from ..policies.predictor import Predictor
from .plays_in import PlaysIn, cores
from .wrappers import check_training_env, warn_of_doubt

_REMEDY = "Say where it plays with dt_edge_baselines.PlaysIn(model, env)."


def _fits(task: Task, scenario: Scenario, policy: Any) -> list[tuple[Task, bool, bool]]:
    """The first way in which a model's spaces fit: the task, by device or not, and with equal bounds or not.

    A model that was trained without effects does not get their features.
    """
    plain = [task.showing(())] if scenario.effects and isinstance(task, NativeTask) else []
    return [
        (one, bool(by_device), seen == policy.observation_space)
        for one in (task, *plain)
        for by_device, (seen, done) in enumerate(
            [one.spaces(scenario), *[one.seat_spaces(scenario)] * one.per_device]
        )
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
    core, env = policy, getattr(policy, "env", None)
    named = find_task(env) if isinstance(env, str) else None
    if isinstance(policy, PlaysIn):
        if (named := policy._task) is None:
            return cores(policy._make(scenario))[0].batch.task, False
        core = policy.model
    if isinstance(core, Predictor) and isinstance(named, NativeTask) and scenario.effects:
        return named.showing(core.features), False
    if None in spaces:
        return named or find_task("migrate"), False
    fits = _fits(named, scenario, policy) if named else _guessed(policy, scenario)
    if not fits:
        raise ValueError(
            f"this model's spaces, {spaces[0]!s:.50} and {spaces[1]!s:.50}, fit no DTEdge environment on "
            "this scenario. If it was trained behind wrappers, give them with PlaysIn(model, env). If it has "
            "a part for each device, give the scenario that it was trained on."
        )
    return fits[0][:2]


def task_trained_in(model: Any) -> Task | None:
    """A Stable-Baselines3 model's environment, unless it is in other processes or not ours."""
    try:
        batch = cores(model.env)[0].batch if getattr(model, "env", None) else None
    except ValueError:
        return None
    if batch and isinstance(batch.task, NativeTask):
        return batch.task.showing(feature_names(batch.task, batch.scenario))
    return find_task(batch.task.name) if batch else None


def placed(model: Any, scenario: Scenario) -> PlaysIn:
    """A Stable-Baselines3 model in its plain environment, if nothing speaks against that."""
    doubt = check_training_env(model, _REMEDY)
    home = task_trained_in(model)
    if home and hasattr(type(model.env), "player"):  # from load_model, behind our own wrapper of actions
        return PlaysIn(model.env.player(model), home)
    task, by_device = task_of(PlaysIn(model, home) if home else model, scenario)
    plain = (task.seat_spaces if by_device else task.spaces)(scenario)[0]
    if getattr(model, "env", None) is None and model.observation_space != plain:
        raise ValueError(
            "this model was trained behind a wrapper: its observations have other bounds than those of "
            f"{task.id}. {_REMEDY}"
        )
    warn_of_doubt(doubt, task.id, _REMEDY)
    return PlaysIn(model, task)
