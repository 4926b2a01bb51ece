"""Trivial baselines: policies that learn nothing. They show what an environment gives for free."""

import copy
from collections.abc import Sequence

import numpy as np
from gymnasium import Space

from dt_edge_env import Scenario
from dt_edge_env.envs import NativeTask, find_task

from .online import RandomPolicy
from .predictor import ObservationPolicy

TRIVIAL_NAMES = ("zeros:ENV", "ones:ENV", "random:ENV")
_CONSTANTS = {"zeros": 0, "ones": 1}


class Constant(ObservationPolicy):
    """Every component of every action is `value`."""

    def __init__(self, env: str, value: int) -> None:
        super().__init__(env)
        self.value = value
        self._space = self.task.action_space

    def _act(self, observations: np.ndarray) -> np.ndarray:
        devices = observations.shape[1] // len(self.task.features)
        shape = self._space.shape or ()
        if self.task.per_device:
            shape = (devices * int(np.prod(shape)),)
        return np.full((len(observations), *shape), self.value, self._space.dtype)


def _filled(space: Space, value: int) -> np.ndarray:
    return np.full(space.shape or (), value, space.dtype)


class CustomEnvBaseline:
    """For a user's environment: a constant action, or with no `value`, samples of the action space."""

    def __init__(self, env: str, scenario: Scenario, value: int | None) -> None:
        self.env, self.value = env, value
        self._observation_space, self._space = find_task(env).spaces(scenario)
        self._samplers: list[Space] = []

    def reset(self, seeds: Sequence[int]) -> None:
        """Start a random stream for each episode of a batch."""
        self._samplers = [copy.deepcopy(self._space) for _ in seeds]
        for sampler, seed in zip(self._samplers, seeds, strict=True):
            sampler.seed(None if seed is None else int(seed))

    def predict(self, observation: np.ndarray, *_: object, **__: object) -> tuple[np.ndarray, None]:
        alone = np.shape(observation) == self._observation_space.shape
        rows = 1 if alone else len(observation)
        if self.value is not None:
            actions = np.stack([_filled(self._space, self.value)] * rows)
        else:
            if len(self._samplers) != rows:
                self.reset(range(rows))
            actions = np.stack([sampler.sample() for sampler in self._samplers])
        return (actions[0] if alone else actions), None


def is_trivial(name: str) -> bool:
    kind, colon, _ = name.partition(":")
    return f"{kind}{colon}ENV" in TRIVIAL_NAMES


def trivial_baselines_of(env: str, scenario: Scenario) -> list[str]:
    """The names of an environment's trivial baselines, without a constant outside its action space."""
    task = find_task(env)
    space = task.spaces(scenario)[1]
    kinds = [kind for kind, value in _CONSTANTS.items() if space.contains(_filled(space, value))]
    return [f"{kind}:{task.name}" for kind in (*kinds, "random")]


def make_trivial(name: str, scenario: Scenario) -> ObservationPolicy | CustomEnvBaseline:
    kind, _, env = name.partition(":")
    task = find_task(env)
    if f"{kind}:{task.name}" not in trivial_baselines_of(env, scenario):
        raise ValueError(
            f"{name} is outside the action space of {task.id}, {task.spaces(scenario)[1]!s:.60}."
        )
    if not isinstance(task, NativeTask):
        return CustomEnvBaseline(task.name, scenario, _CONSTANTS.get(kind))
    return RandomPolicy(env) if kind == "random" else Constant(env, _CONSTANTS[kind])
