"""Playing through a user's wrappers, while watching the networks beneath them slot by slot."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from typing import Any, Protocol

import gymnasium as gym
import numpy as np

from dt_edge_env import Scenario

from .plays_in import PlaysIn, cores
from .wrappers import layers, scalers, takes_masks

_CUT_SHORT = (
    "the model's environment ended or replaced an episode before its last slot. Leave out TimeLimit and any "
    "wrapper that chooses its own seeds; num_slots sets an episode's length."
)


class Watcher(Protocol):
    """It is shown networks around each slot. Their first rows play the episodes numbered `places`."""

    def before(self, networks: Any, places: range) -> None: ...
    def after(self, networks: Any, places: range) -> None: ...


class _Spy:
    """Stands in for the `step` of one of our environments: a wrapper may call it any number of times."""

    def __init__(self, core: Any, seeds: Sequence[int], places: range, watcher: Watcher) -> None:
        self.batch = core.batch
        self.owner: Any = core if isinstance(core, gym.Env) else core.batch
        self.seeds, self.places, self.done = [seeds[place] for place in places], places, not places
        self._step, self._watcher = self.owner.step, watcher

    def __call__(self, action: Any) -> Any:
        if self.done:
            return self._step(action)
        net, count = self.batch.net, len(self.places)
        if net.seed[:count].tolist() != self.seeds or net.episode[:count].any():
            raise ValueError(_CUT_SHORT)
        self._watcher.before(self.batch, self.places)
        result = self._step(action)
        self._watcher.after(self.batch, self.places)
        self.done = bool(self.batch.ended()[0])
        return result


def _with_first_axis(observation: Any) -> Any:
    if isinstance(observation, dict):
        return {key: _with_first_axis(part) for key, part in observation.items()}
    return np.asarray(observation)[None]


def _masks(env: Any) -> np.ndarray | None:
    """By sb3-contrib's convention, from the outermost layer that has them."""
    for layer in layers(env):
        own = hasattr(type(layer), "action_masks") or "action_masks" in vars(layer)
        if own and hasattr(layer, "action_masks"):
            if isinstance(env, gym.Env):
                return np.asarray(layer.action_masks())[None]
            return (
                np.stack(env.env_method("action_masks"))
                if isinstance(layer, gym.Env)
                else layer.action_masks()
            )
    return None


def _start(env: Any, spies: list[_Spy], stack: ExitStack) -> Any:
    """Freeze the statistics, put the spies in place and reset. Closing `stack` undoes the first two."""
    for scaler in scalers(env):
        switch = "training" if "training" in vars(scaler) else "update_running_mean"
        stack.callback(setattr, scaler, switch, getattr(scaler, switch))
        setattr(scaler, switch, False)
    seeds, gymnasiums = [seed for spy in spies for seed in spy.seeds], hasattr(type(env), "np_random")
    if not gymnasiums:  # a VecEnv takes only consecutive seeds, so they are for its wrappers' own draws
        env.seed(seeds[0] % 2**31)
        env.reset()
    for spy in spies:
        spy.owner.step = spy
        stack.callback(delattr, spy.owner, "step")
        for row, seed in enumerate(spy.seeds):
            spy.batch.seed(row, seed)
    if not gymnasiums:
        return env.reset()
    if isinstance(env, gym.Env):
        return _with_first_axis(env.reset(seed=seeds[0])[0])
    return env.reset(seed=seeds + seeds[:1] * (env.num_envs - len(seeds)))[0]


def drive_wrapped(
    policy: PlaysIn, scenario: Scenario, seeds: Sequence[int], watcher: Watcher
) -> Iterator[None]:
    """Play each seed in a new environment, as many at once as it has networks. Yields after each action."""
    left, masked = range(len(seeds)), takes_masks(policy.model)
    while left:
        env, spies = policy._make(scenario), []
        for core in cores(env):
            spies.append(_Spy(core, seeds, left[: core.batch.rows], watcher))
            left = left[core.batch.rows :]
        policy._begin([seed for spy in spies for seed in spy.seeds])
        with ExitStack() as stack:
            observation, memory = _start(env, spies, stack), None
            starts = np.ones(getattr(env, "num_envs", 1), bool)
            while not all(spy.done for spy in spies):
                options = {"action_masks": _masks(env)} if masked else {}
                actions, memory = policy.predict(
                    observation, state=memory, episode_start=starts, deterministic=True, **options
                )
                starts = np.zeros_like(starts)
                if isinstance(env, gym.Env):
                    observation, _, terminated, truncated, _ = env.step(actions[0])
                    observation = _with_first_axis(observation)
                    if (terminated or truncated) and not spies[0].done:
                        raise ValueError(_CUT_SHORT)
                else:
                    observation = env.step(actions)[0]
                yield
