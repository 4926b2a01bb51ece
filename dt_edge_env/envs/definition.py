"""What makes an environment. A native one is its name, spaces, features, own state and three kernels."""

import copy
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np
from gymnasium import spaces

from dt_edge_env.compiled.driver import Driver
from dt_edge_env.scenario import Scenario, ScenarioLike, load_scenario
from dt_edge_env.simulation import added_by

from .batch import Batch
from .effect_batch import EffectBatch
from .native_batch import NativeBatch
from .registry import find_task
from .stepping import Interface, compile_driver
from .task import WIDEST, Spaces, Task


@dataclass(frozen=True, eq=False, kw_only=True)
class NativeTask(Task):
    schedule: Literal["cyclic", "free"]
    bounds: Mapping[str, tuple[float, float]]  # of each feature
    action_space: spaces.Space  # of one agent
    state: type[Interface]
    begin: Callable[[Any], None]  # sets the environment's own state in a new world
    observe: Callable[[Any], None]  # describes the present slot
    decide: Callable[[Any], None]  # turns the action into the listed devices' `server` and `new_host`
    observes_again: bool = False  # whether `observe` may be repeated, and always writes the whole observation
    device_info: tuple[str, ...] = ()  # fields of `state` for `info`
    proposals: str = ""  # the field of `state` with the servers that each agent's twin can move to
    proposed: tuple[str, ...] = ("target",)  # what features call them
    shown: tuple[str, ...] | None = None  # the effects' features that are observed, if not all

    @property
    def id(self) -> str:
        return f"DTEdge/{self.name.title()}-v0"

    @cached_property
    def features(self) -> tuple[str, ...]:
        """The environment's own."""
        return tuple(self.bounds)

    @cached_property
    def drive(self) -> Driver:
        if self.shown is not None:
            return native_task(self.name).drive
        return compile_driver(self.name, self.state, self.begin, self.observe, self.decide, self.action_space)

    def showing(self, features: Iterable[str]) -> "NativeTask":
        """This environment with only these of the effects' features, for a policy that knows no others."""
        return replace(self, shown=tuple(name for name in features if name not in self.features))

    def effect_features(self, scenario: Scenario) -> dict[str, tuple[str, int | None]]:
        """Each that follows its own: the name that its hook gives it, and whose it is.

        That is None for the device, 0 for the host, and 1 and on for the proposed servers.
        """
        found: dict[str, tuple[str, int | None]] = {}
        for name, of_server in added_by(scenario).features.items():
            labels: dict[str, int | None] = {name: None}
            if of_server and self.per_device:
                labels = {f"{whose}_{name}": place for place, whose in enumerate(("host", *self.proposed))}
            for label, place in labels.items():
                if label in found or label in self.features:
                    raise ValueError(
                        f"an effect's feature claims the name {label!r}, which {self.id} has. Rename it."
                    )
                found[label] = name, place
        if missing := [name for name in self.shown or () if name not in found]:
            raise ValueError(f"the policy observes {missing[0]!r}, which no effect of this scenario shows.")
        return found if self.shown is None else {name: found[name] for name in self.shown}

    def feature_names(self, scenario: Scenario | None) -> tuple[str, ...]:
        return (*self.features, *(self.effect_features(scenario) if scenario else ()))

    def agent_spaces(self, scenario: Scenario | None = None) -> Spaces:
        added = [(-WIDEST, WIDEST)] * (len(self.effect_features(scenario)) if scenario else 0)
        low, high = np.array([*self.bounds.values(), *added], np.float32).T
        return spaces.Box(low, high), copy.deepcopy(self.action_space)  # a space has a generator

    def batch(self, scenario: Scenario, rows: int, threads: int = 1) -> NativeBatch:
        return (EffectBatch if scenario.effects else NativeBatch)(self, scenario, rows, threads)

    def __reduce__(self) -> tuple[object, ...]:
        if self.shown is None:
            return find_task, (self.name,)
        return NativeTask.showing, (find_task(self.name), self.shown)


def native_task(env: str | Task) -> NativeTask:
    task = find_task(env)
    if not isinstance(task, NativeTask):
        raise ValueError(
            f"this needs one of the built-in environments that are compiled, and {task.id} is none of them."
        )
    return task


def feature_names(env: Any, scenario: ScenarioLike | None = None) -> tuple[str, ...]:
    """List the features of an environment's observation, in their order.

    Args:
        env: A short name, an id or an environment: single, vector or PettingZoo's, and wrapped or not.
        scenario: The scenario whose effects add features. The default is the environment's, if it has one.

    Returns:
        The names. For Twins, Schedule and Network they are those of one device. The effects' come last.
        For Control, each starts with whose it is: "device.", "server." or "network.".

    Raises:
        ValueError: `env` is not one of the built-in environments, or it is Control and has no scenario.

    Example:
        >>> feature_names("network")[:3]
        ('present', 'can_sync', 'aoi')
    """
    if not isinstance(env, str | Task):
        batch = _batch_in(env)
        env, scenario = batch.task, scenario or batch.scenario
    return find_task(env).feature_names(load_scenario(scenario) if scenario else None)


def _batch_in(env: Any) -> Batch:
    core = getattr(env, "unwrapped", env)
    batch = getattr(core, "batch", None)
    if batch is None and hasattr(core, "get_attr"):  # its rows are environments, perhaps in other processes
        batch = core.get_attr("batch")[0]
    if isinstance(batch, Batch):
        return batch
    raise ValueError(f"{env!r:.60} is neither a DTEdge environment nor the name of one.")
