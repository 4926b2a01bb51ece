"""What makes an environment: its name, spaces, features, own state and three kernels."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import gymnasium
import numpy as np
from gymnasium import spaces

from dt_edge_env.machinery.driver import Driver
from dt_edge_env.scenario import Scenario
from dt_edge_env.support import unknown

from .stepping import Interface, compile_driver


@dataclass(frozen=True, eq=False)
class Task:
    """An environment, as opposed to an instance of it."""

    name: str
    schedule: Literal["cyclic", "free"]
    per_device: bool  # whether observations and actions have a part for each device
    bounds: Mapping[str, tuple[float, float]]  # of each feature
    action_space: Callable[[int], spaces.Space]  # for so many seats
    state: type[Interface]
    begin: Callable[[Any], None]  # sets the environment's own state in a new world
    observe: Callable[[Any], None]  # describes the present slot
    decide: Callable[[Any], None]  # turns the action into the listed devices' `server` and `new_host`
    device_info: tuple[str, ...] = ()  # fields of `state` for `info`

    @property
    def id(self) -> str:
        return f"DTEdge/{self.name.title()}-v0"

    @cached_property
    def features(self) -> tuple[str, ...]:
        return tuple(self.bounds)

    @cached_property
    def drive(self) -> Driver:
        return compile_driver(
            self.name, self.state, self.begin, self.observe, self.decide, self.action_space(1)
        )

    def listed(self, scenario: Scenario) -> int:
        """The most devices that one slot's decision concerns."""
        return (
            scenario.num_devices if self.schedule == "free" else -(-scenario.num_devices // scenario.max_aoi)
        )

    def seats(self, scenario: Scenario) -> int:
        """How many times the features stand in an observation."""
        return self.listed(scenario) if self.per_device else 1

    def observation_space(self, seats: int) -> spaces.Box:
        low, high = np.array(list(self.bounds.values()), np.float32).T
        return spaces.Box(np.tile(low, seats), np.tile(high, seats))

    def __reduce__(self) -> tuple[object, ...]:
        return find_task, (self.name,)


TASKS: dict[str, Task] = {}


def register(task: Task) -> None:
    TASKS[task.name] = task
    gymnasium.register(
        task.id,
        entry_point="dt_edge_env.env:EdgeEnv",
        vector_entry_point="dt_edge_env.vector:EdgeVectorEnv",
        kwargs={"env": task.name},
    )


def find_task(env: str) -> Task:
    """The environment with this short name or Gymnasium id."""
    for task in TASKS.values():
        if env in (task.name, task.id):
            return task
    raise unknown("environment", env, TASKS)


def feature_names(env: str) -> tuple[str, ...]:
    """The names of an observation's components; for Twins and Schedule, of each device's."""
    return find_task(env).features
