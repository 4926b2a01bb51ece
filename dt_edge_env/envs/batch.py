"""A batch of networks that takes one environment's actions. All adapters are built on it."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded

from dt_edge_env.model.state import STAT_NAMES, Network
from dt_edge_env.scenario import Scenario
from dt_edge_env.simulation import Controller, added_by
from dt_edge_env.simulation.networks import Networks
from dt_edge_env.support import Fixed, whole_number

from .counts import count_of
from .task import Task

MAX_THREADS = 256


class Batch(Networks, ABC):
    """`observation` has a row for each network, and `actions` shows the shape that `step` takes."""

    observation: np.ndarray
    actions: np.ndarray
    reward: np.ndarray | None = None  # [N], where it is not minus the cost

    def __init__(
        self, task: Task, scenario: Scenario, rows: int, threads: int = 1, record: type = Network
    ) -> None:
        self.task, self.threads = task, whole_number("threads", threads, 1, MAX_THREADS)
        self.observation_space, self.action_space = task.spaces(scenario)
        sizes = {
            "listed": task.listed(scenario),
            "costed": scenario.num_devices if task.needs_device_costs else 0,
            "actions": int(np.prod(self.action_space.shape)),
            "observations": task.num_agents(scenario)
            * len(getattr(task, "features", ())),  # that kernels write
        }
        super().__init__(
            scenario, whole_number("num_envs", rows, 1), sizes, added_by(scenario), record, self.threads
        )
        self.started = False
        self._renderer: Any = None
        self.more_info = {"device_cost": self.net.device_cost} if task.per_device else {}
        if scenario.overdue_cost is not None:
            self.more_info["overdue"] = self.net.overdue
        if scenario.devices_leave:
            self.more_info["present"] = self.net.counted

    def __getstate__(self) -> tuple[Any, ...]:
        return (self.task, self.scenario, self.rows, self.threads), self.stored()

    def stored(self) -> tuple[Any, ...]:
        return (*super().stored(), self.started)

    def restore(self, stored: tuple[Any, ...]) -> None:
        super().restore(stored)
        self.started = stored[2]

    def set_controller(self, controller: Controller | None) -> None:
        """It sets the effects' actions from the next reset on."""
        if controller is not None and not callable(controller):
            raise ValueError(
                f"controller must be a function from a view to a dict of actions, not {controller!r:.60}. "
                "For a shipped rule, give an object, such as dt_edge_baselines.rules.Centroid()."
            )
        if controller is not None and not self.scenario.actions:
            raise ValueError("there is a controller, but no effect of this scenario declares an action.")
        self.controller = controller

    def copy_from(self, other: "Batch") -> None:
        """The controller is copied too, since it may keep state."""
        self.restore(other.stored())
        self.controller = copy.deepcopy(other.controller)

    def reset(self, seeds: Sequence[int | None] | None = None, mask: np.ndarray | None = None) -> None:
        if mask is not None and not self.started and not mask.all():
            raise ResetNeeded("reset every row once before resetting some of them.")
        super().reset(seeds, mask)
        self.started = True

    def restart_done(self) -> dict[int, dict[str, Any]]:
        """Restart the rows that are done now, and not in the next step. Returns their summaries by row."""
        done = self.done()
        summaries = dict(zip(np.flatnonzero(done).tolist(), self.summary_rows(done), strict=True))
        self.reset(mask=done)
        return summaries

    def step(self, actions: object) -> bool:
        """Step every row, and tell whether any episode ended. A row that is done restarts instead."""
        if not self.started:
            raise ResetNeeded("call reset() before step().")
        with self.alone():
            return self._advance(self.numbers(actions, self.actions.shape), actions)

    def step_single(self, action: object) -> bool:
        """`step` for a batch of one row, with that row's action."""
        if not self.started:
            raise ResetNeeded("call reset() before step().")
        with self.alone():
            return self._advance(self.numbers(action, self.actions.shape[1:])[None], action)

    @abstractmethod
    def _advance(self, actions: np.ndarray, as_given: object) -> bool: ...

    def numbers(self, actions: object, shape: tuple[int, ...]) -> np.ndarray:
        try:
            array = np.asarray(actions)
        except ValueError:
            raise self.refusal(actions) from None
        if array.shape != shape or array.dtype.kind not in "biuf":
            cause = f"{array.dtype} of shape {array.shape}, not numbers of shape {shape}"
            sibling = {"migrate": "Beta", "beta": "Migrate"}.get(self.task.name)
            if sibling and array.size == np.prod(shape):
                cause += f". Was it meant for DTEdge/{sibling}-v0? A policy's `env` names its environment"
            raise self.refusal(actions, cause)
        return array

    def refusal(self, actions: object, cause: str = "") -> ValueError:
        shown, space = (" ".join(f"{value!r:.80}".split()) for value in (actions, self.action_space))
        return ValueError(
            f"action {shown} is outside the action space of {self.task.id}, {space}"
            + (f": it is {cause}." if cause else ". Clip or round it, and check for NaN.")
        )

    def take_observation(self) -> np.ndarray:
        """`observation` as an array that the caller may keep and change."""
        return self.observation.copy()

    def rewards(self) -> np.ndarray:
        """[N] of the last slot."""
        return 0.0 - self.net.stats[:, 0] if self.reward is None else self.reward.copy()

    def device_rewards(self) -> np.ndarray:
        """[N, K] of the last slot."""
        return 0.0 - self.net.device_cost

    def action_masks(self) -> np.ndarray:
        """[N, agents, actions] which actions mean something now. The others are harmless."""
        assert self.task.masks is not None
        if not self.started:
            raise ResetNeeded("no episode has started. Call reset() first.")
        return self.task.masks(self.observation.reshape(self.rows, self.task.num_agents(self.scenario), -1))

    def info(self, row: int, stats: Sequence[Any]) -> dict[str, Any]:
        """One row's `info`, given its `net.stats`. Its numbers are both Python's and NumPy's."""
        cost, aoi, energy, transmit, backhaul, migration, migrations = stats
        info: dict[str, Any] = {
            "cost": cost,
            "aoi": aoi,
            "energy_mj": energy,
            "transmit_mj": transmit,
            "backhaul_mj": backhaul,
            "migration_mj": migration,
            "migrations": count_of(migrations),
        }
        for name, array in self.more_info.items():
            info[name] = count_of(array[row]) if name == "present" else array[row].copy()
        return info

    def row_infos(self) -> list[dict[str, Any]]:
        """Every row's `info`, one after another."""
        return list(map(self.info, range(self.rows), zip(*self.net.stats.T, strict=True)))

    def infos(self) -> dict[str, Any]:
        """Every row's `info`, as an array for each key."""
        infos = dict(zip(STAT_NAMES, self.net.stats.T.copy(), strict=True))
        infos["migrations"] = infos["migrations"].astype(np.int64)
        for name, array in self.more_info.items():
            infos[name] = array.copy()
        return infos

    def picture(self, row: int, window_fps: int | None = None) -> np.ndarray:
        """An RGB frame of a network and its last decision."""
        if self._renderer is None:
            from dt_edge_env.rendering import Renderer  # loads matplotlib

            self._renderer = Renderer(window_fps)
        view = self.view(row)
        return self._renderer.draw(view, self.outcome(row), self.summary(row)["cost"], view.slot, row)

    def close(self) -> None:
        """Close the window and end the threads, if there are any."""
        if self._renderer is not None:
            self._renderer.close()
            self._renderer = None


class Adapter:
    """A base of every class that offers a batch to another library. One with rows has `num_envs`."""

    scenario = Fixed[Scenario]()
    batch: Batch

    @property
    def action_masks(self) -> Callable[[], np.ndarray]:
        """For sb3-contrib, on Network: a method that gives each row's masks, device after device."""
        if self.batch.task.masks is None:
            raise AttributeError(f"{self.batch.task.id} has no action masks.")
        shape = (self.num_envs, -1) if hasattr(self, "num_envs") else (-1,)
        return lambda: self.batch.action_masks().reshape(shape)
