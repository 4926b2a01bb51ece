"""Which environment a model plays in, where the user has not said."""

from contextlib import suppress
from typing import Any, NamedTuple

from gymnasium import spaces

from dt_edge_env import Scenario, feature_names
from dt_edge_env.envs import TASKS, CustomTask, NativeTask, Task, find_task

from ..policies import ObservationPolicy
from ..protocols import Controller
from .inspection import is_ours
from .wrappers import check_training_env, cores, is_stable_baselines, layers, warn_of_doubt

_REMEDY = "Say where it plays with dt_edge_baselines.PlaysIn(model, env)."


class Placement(NamedTuple):
    task: Task
    by_device: bool = False  # whether the model takes a row for each device, and not for each network
    with_mask: bool = False  # whether a row is a dict of "observation" and "action_mask", as in PettingZoo

    def spaces(self, scenario: Scenario) -> tuple[spaces.Space, spaces.Space]:
        """Of one row's features, and of its action."""
        return self.task.agent_spaces(scenario) if self.by_device else self.task.spaces(scenario)


def shape_of(space: Any) -> Any:
    """For a dict of spaces, a dict of shapes."""
    if isinstance(space, spaces.Dict):
        return {key: shape_of(part) for key, part in space.items()}
    return getattr(space, "shape", None)


def _has_mask(space: Any) -> bool:
    return isinstance(space, spaces.Dict) and set(space.keys()) == {"observation", "action_mask"}


def _feature_space(model: Any) -> Any:
    space = model.observation_space
    return space["observation"] if _has_mask(space) else space


def _has_equal_bounds(model: Any, place: Placement, scenario: Scenario) -> bool:
    return bool(_feature_space(model) == place.spaces(scenario)[0])


def _first_fit(model: Any, task: Task, scenario: Scenario) -> Placement | None:
    """A model that was trained without effects does not get their features."""
    tasks = [task] if task.by_agent() is task else [task, task.by_agent()]
    if scenario.effects and isinstance(task, NativeTask):
        tasks.append(task.showing(()))
    candidates = []
    for one in tasks:
        if not _has_mask(model.observation_space):
            candidates.append(Placement(one))
            if one.per_device:
                candidates.append(Placement(one, by_device=True))
        elif one.masks is not None:
            candidates.append(Placement(one, by_device=True, with_mask=True))
    for place in candidates:
        seen, done = place.spaces(scenario)
        if shape_of(_feature_space(model)) == seen.shape and model.action_space == done:
            return place
    return None


def _only_fit(model: Any, scenario: Scenario) -> Placement | None:
    """Among all environments. One whose bounds are the model's too goes before the others."""
    fits = []
    for task in TASKS.values():
        with suppress(Exception):  # a user's environment need not work on every scenario
            if place := _first_fit(model, task, scenario):
                fits.append(place)
    fits = [place for place in fits if _has_equal_bounds(model, place, scenario)] or fits
    if len(fits) > 1:
        raise ValueError(f"this model's spaces fit both {fits[0].task.id} and {fits[1].task.id}. {_REMEDY}")
    return fits[0] if fits else None


def placement(model: Any, named: Task | None, scenario: Scenario) -> Placement:
    """Where an object with `predict` plays: in the `named` environment, or else where its spaces fit."""
    if isinstance(model, ObservationPolicy) and isinstance(named, NativeTask) and scenario.effects:
        return Placement(named.showing(model.features))
    seen, done = getattr(model, "observation_space", None), getattr(model, "action_space", None)
    if seen is None or done is None:
        return Placement(named or find_task("migrate"))
    place = _first_fit(model, named, scenario) if named else _only_fit(model, scenario)
    if place is None:
        raise ValueError(
            f"this model's spaces, {seen!s:.50} and {done!s:.50}, fit no DTEdge environment on "
            "this scenario. If it was trained behind wrappers, give them with PlaysIn(model, env). If it has "
            "a part for each device, give the scenario that it was trained on."
        )
    return place


def training_batch(model: Any) -> Any:
    """The networks that a Stable-Baselines3 model trains on. None if they are elsewhere, or not ours."""
    if not hasattr(getattr(model, "env", None), "step"):
        return None
    try:
        return cores(model.env)[0].batch
    except ValueError:
        return None


def training_controller(model: Any) -> Controller | None:
    """The `controller=` of a Stable-Baselines3 model's environment. The model plays with it too."""
    batch = training_batch(model) if is_stable_baselines(model) else None
    return None if batch is None else batch.controller


def task_trained_in(model: Any) -> Task | None:
    batch = training_batch(model)
    if batch is None:
        return None
    if isinstance(batch.task, NativeTask):
        return batch.task.showing(feature_names(batch.task, batch.scenario))
    return find_task(batch.task.name) if isinstance(batch.task, CustomTask) else batch.task


def in_plain_environment(model: Any, scenario: Scenario) -> tuple[Any, Task]:
    """What plays for a Stable-Baselines3 model, and its environment. It is refused if it needs a wrapper."""
    doubt = check_training_env(model, _REMEDY)
    home = task_trained_in(model)
    if home is not None:
        for layer in layers(model.env):
            # A wrapper of ours, such as TwoTimescale, tells how its model plays without it.
            if any(is_ours(kind) and "player" in vars(kind) for kind in type(layer).__mro__):
                warn_of_doubt(doubt, home.id, _REMEDY)
                return layer.player(model), home
    place = placement(model, home, scenario)
    if getattr(model, "env", None) is None and not _has_equal_bounds(model, place, scenario):
        raise ValueError(
            "this model was trained behind a wrapper: its observations have other bounds than those of "
            f"{place.task.id}. {_REMEDY}"
        )
    warn_of_doubt(doubt, place.task.id, _REMEDY)
    return model, place.task
