"""What makes an environment. A native one is its name, spaces, features, own state and three kernels."""

import copy
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np
from gymnasium import spaces

from dt_edge_env.machinery.driver import Driver
from dt_edge_env.scenario import Scenario

from .batch import Batch
from .native_batch import NativeBatch
from .registry import find_task
from .stepping import Interface, compile_driver
from .task import Spaces, Task


@dataclass(frozen=True, eq=False, kw_only=True)
class NativeTask(Task):
    schedule: Literal["cyclic", "free"]
    bounds: Mapping[str, tuple[float, float]]  # of each feature
    action_space: spaces.Space  # of one seat
    state: type[Interface]
    begin: Callable[[Any], None]  # sets the environment's own state in a new world
    observe: Callable[[Any], None]  # describes the present slot
    decide: Callable[[Any], None]  # turns the action into the listed devices' `server` and `new_host`
    observes_again: bool = False  # whether `observe` may be repeated, and always writes the whole observation
    device_info: tuple[str, ...] = ()  # fields of `state` for `info`

    @property
    def id(self) -> str:
        return f"DTEdge/{self.name.title()}-v0"

    @cached_property
    def features(self) -> tuple[str, ...]:
        return tuple(self.bounds)

    @cached_property
    def drive(self) -> Driver:
        return compile_driver(self.name, self.state, self.begin, self.observe, self.decide, self.action_space)

    def seat_spaces(self, scenario: Scenario | None = None) -> Spaces:
        low, high = np.array(list(self.bounds.values()), np.float32).T
        return spaces.Box(low, high), copy.deepcopy(self.action_space)  # a space has a generator

    def batch(self, scenario: Scenario, rows: int, threads: int = 1) -> NativeBatch:
        return NativeBatch(self, scenario, rows, threads)

    def __reduce__(self) -> tuple[object, ...]:
        return find_task, (self.name,)


def native_task(env: str) -> NativeTask:
    task = find_task(env)
    if not isinstance(task, NativeTask):
        raise ValueError(f"{task.id} is an environment of your own, and this needs one of the built-in ones.")
    return task


def feature_names(env: Any) -> tuple[str, ...]:
    """The names of an observation's components; for Twins, Schedule and Network, of each device's.

    `env` is a short name, an id or an environment: single, vector or PettingZoo's, and wrapped or not.
    """
    return native_task(env if isinstance(env, str) else _batch_in(env).task.name).features


def _batch_in(env: Any) -> Batch:
    core = getattr(env, "unwrapped", env)
    batch = getattr(core, "batch", None)
    if batch is None and hasattr(core, "get_attr"):  # its rows are environments, perhaps in other processes
        batch = core.get_attr("batch")[0]
    if isinstance(batch, Batch):
        return batch
    raise ValueError(f"{env!r:.60} is neither a DTEdge environment nor the name of one.")
