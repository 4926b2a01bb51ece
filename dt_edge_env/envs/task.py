"""What every environment is, whether compiled or a user's own."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from gymnasium import spaces

from dt_edge_env.scenario import Scenario

WIDEST = float(np.finfo(np.float32).max)  # the bound of a feature that has none
Spaces = tuple[Any, Any]  # of observations, and of actions


def _repeated(space: Any, count: int) -> spaces.Space:
    """One device's space, for all devices one after another."""
    if isinstance(space, spaces.Discrete):
        return spaces.MultiDiscrete([int(space.n)] * count, start=[int(space.start)] * count)
    if isinstance(space, spaces.MultiDiscrete):
        return spaces.MultiDiscrete(
            np.tile(space.nvec.ravel(), count), start=np.tile(space.start.ravel(), count)
        )
    if isinstance(space, spaces.MultiBinary):
        return spaces.MultiBinary(count * int(np.prod(space.shape)))
    return spaces.Box(
        np.tile(space.low.ravel(), count), np.tile(space.high.ravel(), count), dtype=space.dtype
    )


@dataclass(frozen=True, eq=False, kw_only=True)
class Task(ABC):
    """An environment, as opposed to an instance of it. An agent has one part of a step: mostly a device's."""

    name: str
    per_device: bool  # whether observations and actions have a part for each device
    schedule: str | None = None  # "cyclic" or "free"; None if only an episode can tell
    masks: Callable[[np.ndarray], np.ndarray] | None = None  # an agent's valid actions, from its features

    @property
    @abstractmethod
    def id(self) -> str: ...

    @abstractmethod
    def agent_spaces(self, scenario: Scenario) -> Spaces: ...

    @abstractmethod
    def batch(self, scenario: Scenario, rows: int, threads: int = 1) -> Any: ...

    @property
    def needs_device_costs(self) -> bool:
        return self.per_device

    def with_options(self, arguments: Mapping[str, Any]) -> tuple["Task", dict[str, Any]]:
        """This environment with its own options from the arguments of `gym.make`, and the other arguments."""
        return self, dict(arguments)

    def by_agent(self) -> "Task":
        """This environment for adapters that show several agents, if it has such a form."""
        return self

    def agent_names(self, scenario: Scenario) -> list[str]:
        """Not "device_0": TorchRL groups agents by their prefix, and has that name for something else."""
        return [f"agent_{device}" for device in range(scenario.num_devices)]

    def feature_names(self, scenario: Scenario | None) -> tuple[str, ...]:
        raise ValueError(f"{self.id} is an environment of your own, and this needs one of the built-in ones.")

    def listed(self, scenario: Scenario) -> int:
        """The most devices that one slot's decision concerns."""
        return -(-scenario.num_devices // (scenario.max_aoi if self.schedule == "cyclic" else 1))

    def num_agents(self, scenario: Scenario) -> int:
        return self.listed(scenario) if self.per_device else 1

    def spaces(self, scenario: Scenario) -> Spaces:
        seen, done = self.agent_spaces(scenario)
        agents = self.num_agents(scenario)
        return (_repeated(seen, agents), _repeated(done, agents)) if self.per_device else (seen, done)
