"""A batch of Control's networks. They are all in the same slot, since one scheduler decides for all."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from gymnasium import spaces

from dt_edge_env import Scenario
from dt_edge_env.envs import Batch
from dt_edge_env.simulation import submit

from .actions import count_of, decode, decode_parts, width_of
from .features import observe
from .scheduling import checked_scheduler, decide, new_schedulers

if TYPE_CHECKING:
    from .task import ControlTask

_SEED_STRIDE = 0x9E3779B97F4A7C15  # odd, so that a seed's episodes all give a scheduler other seeds


class ControlBatch(Batch):
    def __init__(self, task: ControlTask, scenario: Scenario, rows: int, threads: int = 1) -> None:
        super().__init__(task, scenario, rows, threads)
        if self.threads > 1:
            raise ValueError(f"{task.id} runs Python in each slot, so threads cannot speed it up.")
        self._specs = task.specs(scenario)
        self._counts = [count_of(actor, scenario) for actor in self._specs]
        self._policy = checked_scheduler(task.scheduler, scenario)
        self._schedulers: list[Any] = []
        self._controllers_actions: dict[str, np.ndarray] = {}
        self.observation = np.zeros((self.rows, *self.observation_space.shape), np.float32)
        self.actions = np.zeros((self.rows, *self.action_space.shape), self.action_space.dtype)

    def stored(self) -> tuple[Any, ...]:
        return (*super().stored(), self.observation, self._schedulers, self._controllers_actions)

    def restore(self, stored: tuple[Any, ...]) -> None:
        super().restore(stored)
        self.observation[...], schedulers, self._controllers_actions = stored[-3:]
        self._schedulers = copy.deepcopy(schedulers)

    def reset(self, seeds: Sequence[int | None] | None = None, mask: np.ndarray | None = None) -> None:
        if mask is not None and mask.any() and not mask.all():
            raise ValueError(
                f"the rows of {self.task.id} share a scheduler, so they must be reset together. For rows "
                'that are reset apart, give vectorization_mode="sync" to gym.make_vec.'
            )
        super().reset(seeds, mask)

    def _restart(self, mask: np.ndarray) -> None:
        if not mask.any():
            return
        if self.controller is not None and sum(map(len, self._specs.values())) == len(self.scenario.actions):
            raise ValueError(
                f"in {self.task.id} the agent sets every action, so the controller would set none. Name the "
                "agent's with actions=[...], or leave the controller out."
            )
        self.started = False
        super()._restart(mask)
        worlds = zip(self.net.seed.tolist(), self.net.episode.tolist(), strict=True)
        seeds = [(seed + episode * _SEED_STRIDE) % 2**64 for seed, episode in worlds]
        self._schedulers = new_schedulers(self._policy, seeds)
        self._observe()
        self.started = True

    def _observe(self) -> None:
        """The agent sees what any controller does: a view in which each action has its field's value."""
        self._controllers_actions = {}
        if self.controller is not None:
            self._controllers_actions = dict(self.batch_view().actions)
            self.act({})
        view = self.batch_view()
        parts = [observe(view, actor)[1] for actor in self._specs]
        if not self.task.per_device:
            np.concatenate([part.reshape(self.rows, -1) for part in parts], axis=1, out=self.observation)
            return
        agents, agent, column = self.observation.reshape(self.rows, sum(self._counts), -1), 0, 0
        for part in parts:
            _, count, width = part.shape
            agents[:, agent : agent + count, column : column + width] = part
            agent, column = agent + count, column + width

    def _is_valid(self, actions: np.ndarray) -> bool:
        if isinstance(self.action_space, spaces.Box):
            return bool(((actions >= -1) & (actions <= 1)).all())
        inside = (actions >= 0) & (actions < self.action_space.nvec)
        return bool((inside & (actions == np.rint(actions))).all())

    def _from_flat(self, actions: np.ndarray) -> dict[str, np.ndarray]:
        indices, start = isinstance(self.action_space, spaces.MultiDiscrete), 0
        found: dict[str, np.ndarray] = {}
        for count, specs in zip(self._counts, self._specs.values(), strict=True):
            end = start + count * width_of(specs)
            found |= decode_parts(specs, actions[:, start:end].reshape(self.rows, count, -1), indices)
            start = end
        return found

    def _from_agents(self, actions: np.ndarray) -> dict[str, np.ndarray]:
        """Each agent has every kind of actor's actions, and only its own count."""
        every = [spec for specs in self._specs.values() for spec in specs]
        found: dict[str, np.ndarray] = {}
        if isinstance(self.action_space, spaces.Box):
            actions = actions.reshape(self.rows, sum(self._counts), -1)
        parts = np.split(actions, np.cumsum(self._counts)[:-1], axis=1)
        for part, specs in zip(parts, self._specs.values(), strict=True):
            decoded = decode(every, part)
            found |= {spec.name: decoded[spec.name] for spec in specs}
        return found

    def _schedule(self) -> None:
        decision = decide(self._policy, self._schedulers, self)
        try:
            submit(self, decision, batched=True)
        except ValueError as error:
            raise type(error)(f"the scheduler {self._policy.label} gave a bad decision: {error}") from None
        self.started = False  # if a hook fails from here on, only a reset can go on

    def _advance(self, actions: np.ndarray, as_given: Any) -> bool:
        if not self._is_valid(actions):
            raise self.refusal(as_given)
        over = self.done()
        if over.any():
            self._restart(over)
            return False
        actions = actions.astype(self.actions.dtype)
        chosen = self._from_agents(actions) if self.task.per_device else self._from_flat(actions)
        self.act(self._controllers_actions | chosen)
        self.play_slot(self._schedule)
        self._observe()
        self.started = True
        return bool(self.ended().any())

    def device_rewards(self) -> np.ndarray:
        """[N, actors]. A device pays its own cost. A server and the network pay the slot's cost."""
        own = [super().device_rewards()] if "device" in self._specs else []
        others = sum(count_of(actor, self.scenario) for actor in self._specs if actor != "device")
        return np.concatenate([*own, self.rewards()[:, None].repeat(others, axis=1)], axis=1)
