"""A batch of a user's own environment: the compiled simulator, with Python functions around it."""

from functools import partial
from typing import Any

import numpy as np
from gymnasium import spaces

from dt_edge_env.envs.batch import Batch
from dt_edge_env.scenario import Scenario
from dt_edge_env.simulation import BatchView, copy_of, submit
from dt_edge_env.simulation.actions import checked_actions
from dt_edge_env.simulation.calls import checked


def _holds(space: Any, actions: np.ndarray) -> bool:
    low: Any
    high: Any
    if isinstance(space, spaces.Box):
        low, high = space.low, space.high
    elif isinstance(space, spaces.MultiBinary):
        low, high = 0, 1
    else:
        low, high = (
            space.start,
            space.start + (space.n if isinstance(space, spaces.Discrete) else space.nvec) - 1,
        )
    inside = (actions >= low) & (actions <= high)
    if actions.dtype.kind == "f":
        inside &= np.isfinite(actions) if space.dtype.kind == "f" else actions == np.rint(actions)
    return bool(inside.all())


class CustomBatch(Batch):
    reward: np.ndarray

    def __init__(self, task: Any, scenario: Scenario, rows: int, threads: int = 1) -> None:
        super().__init__(task, scenario, rows, threads)
        if self.threads > 1:
            raise ValueError(
                f"{task.id} is written in Python, so threads cannot speed it up. Leave them out."
            )
        self._own = task
        observed, acted = task.agent_spaces(scenario)
        self._leading = (self.rows, scenario.num_devices) if task.per_device else (self.rows,)
        self._observed_shape, self._action_shape = (
            (*self._leading, *observed.shape),
            (*self._leading, *acted.shape),
        )
        self.observation = np.zeros((self.rows, *self.observation_space.shape), observed.dtype)
        self.actions = np.zeros((self.rows, *self.action_space.shape), acted.dtype)
        self.reward, self._device_reward = np.zeros(self.rows), np.zeros(self._leading)
        self._view: BatchView | None = None

    def stored(self) -> tuple[Any, ...]:
        return (*super().stored(), self.observation)

    def restore(self, stored: tuple[Any, ...]) -> None:
        super().restore(stored)
        self._view = None
        self.observation[...] = stored[-1]

    def _observe(self) -> None:
        self._view = self.batch_view()
        returned = self._own.call("observe", copy_of(self._view))
        seen = checked(self._own.name_of("observe"), returned, [self._observed_shape], self.observation.dtype)
        self.observation[...] = seen.reshape(self.observation.shape)

    def _restart(self, mask: np.ndarray) -> None:
        self.started = False
        super()._restart(mask)
        self._observe()

    def _act(self, view: BatchView, actions: np.ndarray) -> None:
        """The agent's actions go over the controller's."""
        chosen = self._own.call("act", copy_of(view), actions.copy())
        try:
            self.act({**view.actions, **checked_actions(self.scenario, self.rows, chosen)})
        except ValueError as error:
            raise ValueError(f"{self._own.name_of('act')} gave bad actions: {error}") from None

    def _decide(self, view: BatchView, actions: np.ndarray) -> None:
        decision = self._own.call("decide", view, actions)
        try:
            submit(self, decision, batched=True)
        except ValueError as error:
            raise type(error)(f"{self._own.name_of('decide')} gave a bad decision: {error}") from None
        self.started = False  # if a hook or a function fails from here on, only a reset can go on

    def _find_reward(self, view: BatchView) -> None:
        if self._own.reward is None:
            self.reward[:] = 0.0 - self.net.stats[:, 0]
            return
        returned = self._own.call("reward", copy_of(view), self.batch_outcome())
        shapes = [(self.rows,), (self.rows, self.scenario.num_devices)]
        reward = checked(self._own.name_of("reward"), returned, shapes, np.float64)
        if reward.ndim == 1:
            self.reward[:] = self._device_reward.T[...] = reward
        else:
            self._device_reward = reward * view.present
            self.reward[:] = self._device_reward.sum(axis=1) / np.maximum(view.present.sum(axis=1), 1)

    def _advance(self, actions: np.ndarray, as_given: object) -> bool:
        if not _holds(self.action_space, actions):
            raise self.refusal(as_given)
        over = self.done()
        if over.all():
            self._restart(over)
        else:
            self._play(actions.astype(self.actions.dtype).reshape(self._action_shape))
        self.reward[over] = self._device_reward[over] = 0
        self.started = True
        return bool(self.ended().any())

    def _play(self, actions: np.ndarray) -> None:
        # All the functions share the links that are computed once. The last may have the original view.
        view, self._view = self.batch_view() if self._view is None else self._view, None
        earlier = view.actions
        if self._own.act is not None:
            self._act(view, actions)
            view = self.batch_view()
        try:
            self.play_slot(
                partial(self._decide, view if self._own.reward is None else copy_of(view), actions)
            )
        except ValueError:
            if self.started and self._own.act is not None:  # a refused decision changes nothing
                self.act(earlier)
            raise
        self._find_reward(view)
        self._observe()

    def device_rewards(self) -> np.ndarray:
        return super().device_rewards() if self._own.reward is None else self._device_reward.copy()
