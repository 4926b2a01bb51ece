"""Looking through an environment's wrappers, Gymnasium's, Stable-Baselines3's and SuperSuit's alike."""

import inspect
import re
import warnings
from collections.abc import Iterator
from typing import Any

import gymnasium as gym
import numpy as np

from dt_edge_env.envs import Batch

from .inspection import Inspection, is_ours, is_users

# By name, so that nothing here imports torch. These change neither observations nor actions.
_HARMLESS = {
    *("Monitor", "OrderEnforcing", "PassiveEnvChecker", "TimeLimit", "Autoreset", "FlattenObservation"),
    *("NormalizeReward", "TransformReward", "ClipReward", "RecordEpisodeStatistics", "RecordVideo"),
    *("RenderCollection", "HumanRendering", "EdgeEnv"),
    *("DummyVecEnv", "VecMonitor", "VecCheckNan", "VecVideoRecorder"),
    *("SB3VecEnvWrapper", "ConcatVecEnv", "MarkovVectorEnv"),
}
_STACKING = {"VecFrameStack", "FrameStackObservation"}
_WRAPPED = ("venv", "env", "par_env", "aec_env")  # where a wrapper keeps its environment


def is_stable_baselines(model: object) -> bool:
    """Whether this is a Stable-Baselines3 model or its policy network."""
    return hasattr(type(model), "get_vec_normalize_env") or hasattr(type(model), "obs_to_tensor")


def is_supersuit(env: object) -> bool:
    return type(env).__module__.startswith("supersuit.")


def inner(env: Any) -> list[Any]:
    """What an environment wraps or holds in this process."""
    held = vars(env)
    if is_ours(type(env)) and "possible_agents" in held:  # our PettingZoo environment steps a Gymnasium one
        return [value for value in held.values() if isinstance(value, gym.Env)]
    wrapped = [held[name] for name in _WRAPPED if hasattr(held.get(name), "step")]
    return wrapped or held.get("envs") or held.get("vec_envs") or []


def layers(env: Any) -> Iterator[Any]:
    """An environment and all that is inside it, outermost first."""
    yield env
    for one in inner(env):
        yield from layers(one)


def scalers(env: Any) -> list[Any]:
    """The layers that scale observations by running statistics: NormalizeObservation and VecNormalize."""
    return [one for one in layers(env) if "obs_rms" in vars(one) and vars(one).get("norm_obs", True)]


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


def rows_of(env: Any) -> list[Any]:
    """The separate environments inside a vector of them, each with its wrappers. Otherwise only itself."""
    for layer in layers(env):
        if len(inner(layer)) > 1:
            return inner(layer)
    return [env]


def _is_harmless(layer: Any) -> bool:
    return type(layer).__name__ in _HARMLESS and not is_users(type(layer).__module__)


def wrapped_alike(rows: list[Any]) -> bool:
    """Whether these environments have the same wrappers, with the same settings and state."""

    def digest(row: Any) -> str:
        wrappers = [layer for layer in layers(row) if inner(layer) and not _is_harmless(layer)]
        settings = [
            (type(wrapper), {name: value for name, value in vars(wrapper).items() if name not in _WRAPPED})
            for wrapper in wrappers
        ]
        return Inspection(settings).digest

    return len(rows) == 1 or len(set(map(digest, rows))) == 1


def _has_masks(layer: Any) -> bool:
    """Of its own, and not from a layer inside it."""
    defined = hasattr(type(layer), "action_masks") or "action_masks" in vars(layer)
    return defined and hasattr(layer, "action_masks")


def masks_of(env: Any) -> np.ndarray | None:
    """A row for each environment, by sb3-contrib's convention, from the outermost layer that has them."""
    if _has_masks(env):
        masks = np.asarray(env.action_masks())
        return masks[None] if isinstance(env, gym.Env) else masks
    parts = [part for part in map(masks_of, inner(env)) if part is not None]
    return np.concatenate(parts) if parts else None


def takes_masks(model: Any) -> bool:
    """Whether its `predict` does, or that of the model that it stands for."""
    held = getattr(model, "__dict__", {}).get("model")
    if hasattr(held, "predict") and not is_users(type(model).__module__):
        return takes_masks(held)
    try:
        return "action_masks" in inspect.signature(model.predict).parameters
    except (TypeError, ValueError):  # it has no signature
        return False


def _in_workers(env: Any) -> Iterator[tuple[str, bool]]:
    """A SubprocVecEnv shows only the names of its wrappers."""
    if env.closed:
        yield "a closed SubprocVecEnv", False
        return
    for name in re.findall(r"<(\w+)[< ]", env.env_method("__str__", indices=[0])[0]):
        if name not in _HARMLESS:
            kind = getattr(gym.wrappers, name, object)
            yield name, name in _STACKING or issubclass(kind, gym.ObservationWrapper | gym.ActionWrapper)


def _suspects(env: Any, masked: bool) -> Iterator[tuple[str, bool]]:
    """The layers that may change what a model sees or does, and whether that is certain."""
    for layer in layers(env):
        kind, name = type(layer), type(layer).__name__
        if is_ours(kind):
            continue
        if _has_masks(layer):
            yield f"the action mask of {name}", masked
        elif name == "SubprocVecEnv":
            yield from _in_workers(layer)
        elif name == "VecNormalize":
            if layer.norm_obs:
                yield name, True
        elif _is_harmless(layer):
            continue
        elif name in _STACKING or isinstance(layer, gym.ObservationWrapper | gym.ActionWrapper):
            yield name, True
        elif not (
            isinstance(layer, gym.Wrapper)
            and kind.step in (gym.Wrapper.step, gym.RewardWrapper.step)
            and kind.reset is gym.Wrapper.reset
        ):
            yield name, False


def check_training_env(model: Any, remedy: str, handled: str = "") -> str | None:
    """Refuse a Stable-Baselines3 model that would play without a wrapper that it needs.

    Returns the reason for doubt, if there is any. `handled` names a wrapper that the caller applies itself.
    """
    env = getattr(model, "env", None)
    if env is None:
        return "a loaded model does not say which wrappers it was trained behind"
    found = {name: sure for name, sure in _suspects(env, takes_masks(model)) if name != handled}
    if needed := [name for name, sure in found.items() if sure]:
        raise ValueError(
            f"this model trains behind {' and '.join(needed)}, and cannot play without. {remedy}"
        )
    return f"{' and '.join(found)} may change what this model sees or does" if found else None


def warn_of_doubt(doubt: str | None, env_id: str, remedy: str) -> None:
    if doubt:
        warnings.warn(f"{doubt}, so it plays in the plain {env_id}. {remedy}", stacklevel=4)
