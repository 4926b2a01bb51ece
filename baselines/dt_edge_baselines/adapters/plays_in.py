"""Saying which environment a model plays in."""

import copy
import inspect
from collections.abc import Callable
from typing import Any

import gymnasium as gym

from dt_edge_env import Scenario
from dt_edge_env.envs import Task, find_task
from dt_edge_env.support import one_thread

from ..compat import environments
from ..compat.environments import Placement
from ..compat.inspection import is_users
from ..compat.wrappers import cores, scalers

EnvLike = str | gym.Env | Callable[..., Any]


def _portable(model: Any) -> Any:
    """A Stable-Baselines3 model without its environments, buffers and open files."""
    if not hasattr(type(model), "get_vec_normalize_env"):
        return model
    if not is_users(model.predict.__module__):
        return model.policy
    bare = copy.copy(model)
    vars(bare).update(dict.fromkeys(("env", "_logger", "replay_buffer", "rollout_buffer")))
    return bare


def build(env: gym.Env | Callable[..., Any], scenario: Scenario) -> Any:
    """A copy of an environment, or what a function makes of the scenario."""
    if isinstance(env, gym.Env):
        try:
            return copy.deepcopy(env)
        except TypeError as error:
            raise ValueError(f"{env} cannot be copied: {error}. Give a function that makes it.") from None
    made = env(scenario) if inspect.signature(env).parameters else env()
    if not hasattr(made, "step"):
        raise ValueError(f"the function must return a Gymnasium environment or a VecEnv, not {made!r:.60}.")
    if hasattr(made, "possible_agents"):
        raise ValueError(
            "the function returns a PettingZoo environment. Return SuperSuit's vector of it, or for a model "
            'with no wrappers give the name, as in PlaysIn(model, "network").'
        )
    return made


class PlaysIn:
    """A model with `predict`, and the environment that it plays in. It goes wherever a policy does.

    Running statistics are frozen during play. If each row of a vector environment has its own, every episode
    uses those of the first row. The masks of an `action_masks()` method go to a `predict` that takes them.

    Args:
        model: An object with `predict`, such as a Stable-Baselines3 model.
        env: A short name or an id; a wrapped Gymnasium environment, which is copied; or a function from a
            `Scenario` to a wrapped Gymnasium environment or VecEnv.

    Attributes:
        model: The model.
        env: The environment's short name, or else the environment or function that was given.
        observation_space: The model's, or None.
        action_space: The model's, or None.

    Raises:
        ValueError: If the model has no `predict`, or `env` is none of the above.

    Example:
        >>> import numpy as np
        >>> from dt_edge_baselines import PlaysIn, evaluate
        >>> class Stay:
        ...     def predict(self, observation):
        ...         return np.zeros(len(observation), int)
        >>> evaluate(PlaysIn(Stay(), "migrate"), "paper", seeds=[0])["migrations"]
        array([0])
    """

    def __init__(self, model: Any, env: EnvLike | Task) -> None:
        if not hasattr(model, "predict"):
            raise ValueError(f"{model!r:.60} has no predict(). A scheduler needs no environment.")
        if not (isinstance(env, str | Task | gym.Env) or callable(env)):
            raise ValueError(
                f"env must be a name, a Gymnasium environment or a function of the scenario, not {env!r:.60}."
                " For a VecEnv, give a function that makes it."
            )
        self._task = find_task(env) if isinstance(env, str | Task) else None
        self.model = model
        self.env: Any = self._task.name if self._task else env
        self.observation_space = getattr(model, "observation_space", None)
        self.action_space = getattr(model, "action_space", None)

    @property
    def __name__(self) -> str:
        """Its label in a comparison."""
        return type(self.model).__name__

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"model": _portable(self.model)}

    def predict(self, observation: Any, *arguments: Any, **options: Any) -> Any:
        """Call the model's `predict`, with torch on one thread."""
        with one_thread():
            return self.model.predict(observation, *arguments, **options)

    def _with(self, model: Any) -> "PlaysIn":
        return PlaysIn(model, self._task or self.env)

    def _make(self, scenario: Scenario) -> Any:
        """The wrapped environment, checked against the scenario and the model."""
        env = build(self.env, scenario)
        if any(core.batch.scenario != scenario for core in cores(env)):
            raise ValueError(
                "the model's environment has another scenario than the one to be played. Give a function "
                "that makes it from its argument, as in lambda scenario: gym.make(ID, scenario=scenario)."
            )
        space = getattr(env, "single_observation_space", env.observation_space)
        wanted, given = map(environments.shape_of, (self.observation_space, space))
        if self.observation_space is not None and wanted != given:
            raise ValueError(
                f"the model takes observations of shape {wanted}, but its environment gives {given}. Use the "
                "wrappers that it was trained behind."
            )
        for scaler in scalers(env):
            if getattr(scaler.obs_rms, "count", 1) < 1:
                raise ValueError(
                    f"this {type(scaler).__name__} has no statistics. Give it those from training: set its "
                    "obs_rms, or use VecNormalize.load."
                )
        return env


def task_of(predictor: Any, scenario: Scenario) -> Placement:
    """The environment of an object with `predict`, and the form in which it takes its observations."""
    if not isinstance(predictor, PlaysIn):
        env = getattr(predictor, "env", None)
        return environments.placement(predictor, find_task(env) if isinstance(env, str) else None, scenario)
    if predictor._task is None:
        return Placement(cores(predictor._make(scenario))[0].batch.task)
    return environments.placement(predictor.model, predictor._task, scenario)
