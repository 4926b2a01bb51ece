"""Registering a user's functions as an environment, and working out its spaces."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import gymnasium
import numpy as np
from gymnasium import spaces
from gymnasium.envs.registration import parse_env_id
from numpy.typing import ArrayLike

from dt_edge_env.envs.registry import TASKS, register
from dt_edge_env.envs.task import WIDEST, Spaces, Task
from dt_edge_env.scenario import Scenario
from dt_edge_env.simulation import BatchOutcome, BatchView
from dt_edge_env.simulation.calls import call
from dt_edge_env.simulation.simulator import BatchSimulator
from dt_edge_env.simulation.views import Decision

from .batch import CustomBatch

SpaceLike = spaces.Space | Callable[[Scenario], spaces.Space]
_ACTION_SPACES = (spaces.Discrete, spaces.MultiDiscrete, spaces.MultiBinary, spaces.Box)


@dataclass(frozen=True, eq=False, kw_only=True)
class CustomTask(Task):
    observe: Callable[[BatchView], Any]
    decide: Callable[[BatchView, np.ndarray], Any]
    reward: Callable[[BatchView, BatchOutcome], Any] | None
    action_space: SpaceLike
    observation_space: SpaceLike | None
    act: Callable[[BatchView, np.ndarray], Any] | None = None

    @property
    def id(self) -> str:
        return self.name

    def name_of(self, role: str) -> str:
        function = getattr(self, role)
        return f"{self.id}: the {role} function `{getattr(function, '__name__', type(function).__name__)}`"

    def call(self, role: str, *arguments: Any) -> Any:
        return call(self.name_of(role), getattr(self, role), *arguments)

    def _space(self, role: str, scenario: Scenario, kinds: tuple[type, ...]) -> Any:
        given = getattr(self, role)
        space = given(scenario) if callable(given) else given
        if not isinstance(space, kinds):
            allowed = ", ".join(kind.__name__ for kind in kinds)
            raise ValueError(f"{self.id}: {role} must be one of Gymnasium's {allowed}, not {space!r:.60}.")
        return space

    def _observed_space(self, scenario: Scenario) -> spaces.Box:
        """Two networks, so that a function which forgets the first axis is found out."""
        shape = np.shape(self.call("observe", BatchSimulator(scenario, (0, 1)).view()))
        leading = (2, scenario.num_devices) if self.per_device else (2,)
        if shape[: len(leading)] != leading or len(shape) == len(leading):
            raise ValueError(
                f"{self.name_of('observe')} returned the shape {shape} for 2 networks. It must be "
                f"{'[networks, devices, features]' if self.per_device else '[networks, features]'}."
            )
        return spaces.Box(-WIDEST, WIDEST, shape[len(leading) :], np.float32)

    def agent_spaces(self, scenario: Scenario) -> Spaces:
        actions = self._space("action_space", scenario, _ACTION_SPACES)
        if self.observation_space is None:
            return self._observed_space(scenario), actions
        return self._space("observation_space", scenario, (spaces.Box,)), actions

    def batch(self, scenario: Scenario, rows: int, threads: int = 1) -> CustomBatch:
        return CustomBatch(self, scenario, rows, threads)

    def __deepcopy__(self, memo: dict[int, Any]) -> "CustomTask":
        return self

    def __setstate__(self, fields: dict[str, Any]) -> None:
        """A process that is sent an environment knows its id from then on."""
        vars(self).update(fields)
        if self.name not in TASKS:
            register(self)


def register_env(
    id: str,
    *,
    observe: Callable[[BatchView], ArrayLike],
    decide: Callable[[BatchView, np.ndarray], Decision | tuple[ArrayLike, ArrayLike]],
    action_space: SpaceLike,
    reward: Callable[[BatchView, BatchOutcome], ArrayLike] | None = None,
    observation_space: SpaceLike | None = None,
    per_device: bool = False,
    act: Callable[[BatchView, np.ndarray], Mapping[str, ArrayLike]] | None = None,
) -> None:
    """Make a Gymnasium environment from functions over a batch of N networks.

    Args:
        id: A Gymnasium id with a version, such as "Mine-v0".
        observe: A function `(view)` that returns [N, features].
        decide: A function `(view, actions)` that returns a `Decision` of [N, K] arrays.
        action_space: A Gymnasium space, or a function of the scenario that returns one.
        reward: A function `(view, outcome)` that returns [N] or [N, K]. The default is minus the cost.
        observation_space: A `Box`, or a function of the scenario. By default it follows from `observe`.
        per_device: Whether the spaces are one device's. Observations and actions then have a second axis of
            K devices.
        act: A function `(view, actions)` that returns the effects' actions by name. It is called before
            `decide`, whose view shows their results.

    Raises:
        ValueError: The id has no version or is taken, or one of the functions is none.

    Example:
        >>> import gymnasium
        >>> from dt_edge_env import match
        >>> register_env(
        ...     "Threshold-v0",
        ...     observe=lambda view: view.aoi / 10,
        ...     decide=lambda view, actions: (match(view.transmit_j, 1e-3 * actions), view.host),
        ...     action_space=gymnasium.spaces.Box(0, 1, (1,)),
        ... )
        >>> gymnasium.make("Threshold-v0", overdue_cost=10).observation_space.shape
        (200,)
    """
    try:
        namespace, _, version = parse_env_id(id)
    except (gymnasium.error.Error, TypeError):
        namespace = version = None
    if version is None:
        raise ValueError(f'the id must be a name with a version, such as "Mine-v0", not {id!r:.60}.')
    if namespace == "DTEdge" or (id in gymnasium.registry and id not in TASKS):
        raise ValueError(f'the id {id} is taken, as are all that start with "DTEdge/". Choose another.')
    for role, function in {"observe": observe, "decide": decide, "reward": reward, "act": act}.items():
        if not callable(function) and not (function is None and role in ("reward", "act")):
            raise ValueError(f"{id}: {role} must be a function, not {function!r:.60}.")
    register(
        CustomTask(
            name=id,
            per_device=per_device,
            observe=observe,
            decide=decide,
            reward=reward,
            act=act,
            action_space=action_space,
            observation_space=observation_space,
        )
    )
