"""A batch of a compiled environment: one native call steps all its rows."""

import os
from operator import attrgetter
from typing import Any

import numba
import numpy as np
from gymnasium.spaces import Discrete

from dt_edge_env.compiled.driver import make_board
from dt_edge_env.compiled.threads import Helpers
from dt_edge_env.scenario import Scenario
from dt_edge_env.simulation.networks import in_use

from .batch import Batch
from .stepping import BAD_ACTION, ENDED, INFEASIBLE, OBSERVE, RESET, STEP

_BITS = (int, np.int64)


class NativeBatch(Batch):
    def __init__(self, task: Any, scenario: Scenario, rows: int, threads: int = 1) -> None:
        super().__init__(task, scenario, rows, threads, task.state)
        self._state = self._memory.state
        self.observation = self._state.observation
        self.actions = self._state.action.reshape(self.rows, *self.action_space.shape)
        self.more_info |= {
            path.rpartition(".")[2]: attrgetter(path)(self._state) for path in task.device_info
        }
        self._board = make_board(self.rows, self.threads)
        # For this batch's types, which Numba then need not work out in every call.
        self._drive = task.drive.compile(tuple(map(numba.typeof, (self.table, self._board, STEP))))
        self._bit = memoryview(self._state.action[0]) if self.action_space == Discrete(2) else None
        self._helpers: Helpers | None = None
        # A helper thread may remember addresses from one job to the next.
        self._gives_away = task.observes_again and self.threads == 1
        self._given_away = False

    def take_observation(self) -> np.ndarray:
        """Where it can be made again, the array itself is given away, and the next goes into a new one."""
        self._given_away = self._gives_away
        return self.observation if self._given_away else self.observation.copy()

    def begin_episodes(self, mask: np.ndarray) -> None:
        self._state.restart[:] = mask
        self._run(RESET)

    def _restart(self, mask: np.ndarray) -> None:
        super()._restart(mask)
        if self._gives_away and not mask.all():
            self._run(OBSERVE)

    def _advance(self, actions: np.ndarray, as_given: object) -> bool:
        self._put(actions)
        return self._check(self._run(STEP), as_given)

    def step_single(self, action: Any) -> bool:
        """A step is a couple of microseconds, so here every call of a function shows."""
        if not self.lock.acquire(False):
            raise in_use()
        try:
            if self._bit is not None and type(action) in _BITS and 0 <= action <= 1:
                self._bit[0] = action
            else:
                self._put(self.numbers(action, self.actions.shape[1:]))
            result = self._drive(self.table, self._board, STEP)
        finally:
            self.lock.release()
        return result != 0 and self._check(result, action)

    def _put(self, actions: np.ndarray) -> None:
        if actions.dtype == np.float64:  # what float32 cannot hold is to be refused, without a warning first
            actions = np.minimum(np.maximum(actions, -1e9), 1e9)
        self.actions[...] = actions

    def _check(self, result: int, actions: object) -> bool:
        if result & BAD_ACTION:
            raise self.refusal(actions)
        if result & INFEASIBLE:
            raise RuntimeError(
                f"{self.task.id} made an infeasible decision. This is a bug: please report it."
            )
        return bool(result & ENDED)

    def _run(self, command: int) -> int:
        if self._given_away:
            self.observation, self._given_away = self._memory.renew("observation"), False
        if self.threads > 1:
            if self._helpers is None or self._helpers.pid != os.getpid():  # threads do not survive a fork
                self._helpers = Helpers(self._drive, self.table, self._board, self.threads - 1)
            self._helpers.wake()
        return self._drive(self.table, self._board, command)

    def close(self) -> None:
        super().close()
        if self._helpers is not None:
            self._helpers.close()
            self._helpers = None
