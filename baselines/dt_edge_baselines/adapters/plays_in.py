"""Saying which environment a model plays in."""

import copy
import inspect
from collections.abc import Callable, Sequence
from typing import Any

import gymnasium as gym

from dt_edge_env import Scenario
from dt_edge_env.envs import Batch, Task, find_task
from dt_edge_env.support import one_thread

from .contents import is_users
from .wrappers import inner, layers, scalers

EnvLike = str | gym.Env | Callable[..., Any]


def is_stable_baselines(model: Any) -> bool:
    """Whether this is a Stable-Baselines3 model or its policy network."""
    return hasattr(type(model), "get_vec_normalize_env") or hasattr(type(model), "obs_to_tensor")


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
    return made


def cores(env: Any) -> list[Any]:
    """Our own environments inside a wrapped one. Each has a `batch`."""
    found = [layer for layer in layers(env) if not inner(layer)]
    for core in found:
        if not isinstance(getattr(core, "batch", None), Batch):
            raise ValueError(
                f"{type(core).__name__} is no DTEdge environment in this process. Wrap one from gym.make, "
                "EdgeVecEnv or DeviceVecEnv, and use DummyVecEnv in place of SubprocVecEnv."
            )
    return found


class PlaysIn:
    """A model with `predict`, and the environment that it plays in. It goes wherever a policy does.

    `env` is a short name or an id; a wrapped Gymnasium environment, which is copied; or a function from a
    Scenario to a wrapped Gymnasium environment or VecEnv. Running statistics are frozen during play, and the
    masks of an `action_masks()` method go to a `predict` that takes them.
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
        with one_thread():
            return self.model.predict(observation, *arguments, **options)

    def _with(self, model: Any) -> "PlaysIn":
        return PlaysIn(model, self._task or self.env)

    def _begin(self, seeds: Sequence[int]) -> None:
        if hasattr(self.model, "_begin"):
            self.model._begin(seeds)

    def _make(self, scenario: Scenario) -> Any:
        """The wrapped environment, checked against the scenario and the model."""
        env = build(self.env, scenario)
        if any(core.batch.scenario != scenario for core in cores(env)):
            raise ValueError(
                "the model's environment has another scenario than the one to be played. Give a function "
                "that makes it from its argument, as in lambda scenario: gym.make(ID, scenario=scenario)."
            )
        space = getattr(env, "single_observation_space", env.observation_space)
        if self.observation_space is not None and self.observation_space.shape != space.shape:
            raise ValueError(
                f"the model takes observations of shape {self.observation_space.shape}, but its environment "
                f"gives {space.shape}. Use the wrappers that it was trained behind."
            )
        for scaler in scalers(env):
            if getattr(scaler.obs_rms, "count", 1) < 1:
                raise ValueError(
                    f"this {type(scaler).__name__} has no statistics. Give it those from training: set its "
                    "obs_rms, or use VecNormalize.load."
                )
        return env
