"""A batch of networks that takes one environment's actions. All adapters are built on it."""

import os
from collections.abc import Sequence
from operator import attrgetter
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.spaces import Discrete

from dt_edge_env.machinery.driver import make_board
from dt_edge_env.machinery.threads import Helpers
from dt_edge_env.model.state import STAT_NAMES
from dt_edge_env.scenario import Scenario
from dt_edge_env.simulation.networks import Networks, in_use
from dt_edge_env.support import valid_seed, whole_number

from .definition import Task
from .stepping import BAD_ACTION, ENDED, INFEASIBLE, RESET, STEP

MAX_THREADS = 256
_BITS = (int, np.int64)


class Batch(Networks):
    def __init__(self, task: Task, scenario: Scenario, rows: int, threads: int = 1) -> None:
        rows = whole_number("num_envs", rows, 1)
        seats, listed = task.seats(scenario), task.listed(scenario)
        self.task, self.threads = task, whole_number("threads", threads, 1, MAX_THREADS)
        self.observation_space, self.action_space = task.observation_space(seats), task.action_space(seats)
        sizes = {
            "listed": listed,
            "costed": scenario.num_devices if task.per_device else 0,
            "actions": int(np.prod(self.action_space.shape or ())),
            "observations": seats * len(task.features),
        }
        super().__init__(scenario, rows, sizes, task.state, self.threads)
        self.state = self._memory.state
        self.observation = self.state.observation
        self.started = False
        self.board = make_board(rows, self.threads)
        self.actions = self.state.action.reshape(rows, *(self.action_space.shape or ()))
        self.device_info = {"device_cost": self.net.device_cost} if task.per_device else {}
        self.device_info |= {
            path.rpartition(".")[2]: attrgetter(path)(self.state) for path in task.device_info
        }
        if scenario.overdue_cost is not None:
            self.device_info["overdue"] = self.net.overdue
        if scenario.devices_leave:
            self.device_info["present"] = self.net.counted
        self._action = self.actions[0, ...]
        self._bit = memoryview(self.state.action[0]) if self.action_space == Discrete(2) else None
        self._helpers: Helpers | None = None

    def __getstate__(self) -> tuple[Any, ...]:
        return (self.task, self.scenario, self.rows, self.threads), self.started, self._memory.own

    def __setstate__(self, stored: tuple[Any, ...]) -> None:
        Batch.__init__(self, *stored[0])
        self.started = stored[1]
        self._memory.fill(stored[2])

    def copy_from(self, other: "Batch") -> None:
        self._memory.fill(other._memory.own)
        self.started = other.started

    def reset(self, seeds: Sequence[int | None] | None = None, mask: np.ndarray | None = None) -> None:
        """Start a new episode in every row, or in those of `mask`."""
        if mask is not None and not self.started and not mask.all():
            raise ResetNeeded("reset every row once before resetting some of them.")
        if seeds is not None and len(seeds) != self.rows:
            raise ValueError(f"give one seed for each of the {self.rows} rows, not {len(seeds)}.")
        checked = [None if seed is None else valid_seed(seed) for seed in (() if seeds is None else seeds)]
        with self.alone():
            self.state.restart[:] = True if mask is None else mask
            for row in np.flatnonzero(self.state.restart) if checked else ():
                self.seed(int(row), checked[row])
            self._run(RESET)
        self.started = True

    def step(self, actions: Any) -> bool:
        """Step every row, and tell whether any episode ended. A row that had ended is reset instead."""
        if not self.started:
            raise ResetNeeded("call reset() before step().")
        with self.alone():
            self.put(actions, self.actions)
            return self.check(self._run(STEP), actions)

    def step_single(self, action: Any) -> bool:
        """`step` for a batch of one row, with that row's action. Here every call of a function shows."""
        if not self.lock.acquire(False):
            raise in_use()
        try:
            if self._bit is not None and type(action) in _BITS and 0 <= action <= 1:
                self._bit[0] = action
            else:
                self.put(action, self._action)
            result = self.task.drive(self.table, self.board, STEP)
        finally:
            self.lock.release()
        return result != 0 and self.check(result, action)

    def put(self, actions: Any, buffer: np.ndarray) -> None:
        try:
            array = np.asarray(actions)
        except ValueError:
            raise self._bad(actions) from None
        if array.shape != buffer.shape or array.dtype.kind not in "biuf":
            cause = f"{array.dtype} of shape {array.shape}, not numbers of shape {buffer.shape}"
            if not self.task.per_device and array.size == buffer.size:
                sibling = "Beta" if self.task.name == "migrate" else "Migrate"
                cause += f". Was it meant for DTEdge/{sibling}-v0? A policy's `env` names its environment"
            raise self._bad(actions, cause)
        if array.dtype == np.float64:  # what float32 cannot hold is to be refused, without a warning first
            array = np.minimum(np.maximum(array, -2), 2)
        buffer[...] = array

    def check(self, result: int, actions: Any) -> bool:
        """Read a driver's result."""
        if result & BAD_ACTION:
            raise self._bad(actions)
        if result & INFEASIBLE:
            raise RuntimeError(
                f"{self.task.id} made an infeasible decision. This is a bug: please report it."
            )
        return bool(result & ENDED)

    def _bad(self, actions: Any, cause: str = "") -> ValueError:
        shown = " ".join(f"{actions!r:.80}".split())
        return ValueError(
            f"action {shown} is outside the action space of {self.task.id}, {self.action_space}"
            + (f": it is {cause}." if cause else ". Clip or round it, and check for NaN.")
        )

    def _run(self, command: int) -> int:
        if self.threads > 1:
            if self._helpers is None or self._helpers.pid != os.getpid():  # threads do not survive a fork
                self._helpers = Helpers(self.task.drive, self.table, self.board, self.threads - 1)
            self._helpers.wake()
        return self.task.drive(self.table, self.board, command)

    def info(self, row: int, stats: list[float]) -> dict[str, Any]:
        """One row's `info`, given its `net.stats` as a list."""
        cost, aoi, energy, transmit, backhaul, migration, migrations = stats
        info: dict[str, Any] = {
            "cost": cost,
            "aoi": aoi,
            "energy_mj": energy,
            "transmit_mj": transmit,
            "backhaul_mj": backhaul,
            "migration_mj": migration,
            "migrations": int(migrations),
        }
        for name, array in self.device_info.items():
            info[name] = array[row].copy()
        return info

    def infos(self) -> dict[str, Any]:
        """Every row's `info`, as an array for each key."""
        infos = dict(zip(STAT_NAMES, self.net.stats.T.copy(), strict=True))
        infos["migrations"] = infos["migrations"].astype(np.int64)
        for name, array in self.device_info.items():
            infos[name] = array.copy()
        return infos

    def close(self) -> None:
        if self._helpers is not None:
            self._helpers.close()
            self._helpers = None
