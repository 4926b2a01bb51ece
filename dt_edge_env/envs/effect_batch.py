"""A batch of a compiled environment in a scenario with effects: their hooks run between its kernels."""

from operator import attrgetter
from typing import Any

import numpy as np

from dt_edge_env.scenario import Scenario
from dt_edge_env.simulation.reports import Feature
from dt_edge_env.simulation.slot import EffectRunner

from .batch import Batch
from .native_batch import NativeBatch
from .stepping import OBSERVE, STEP


def _pick(values: np.ndarray, places: np.ndarray) -> np.ndarray:
    """Each network's values at its places, [N, ...], and 0 at the place -1."""
    padded = np.zeros((len(values), 1 + values.shape[1]), values.dtype)
    padded[:, 1:] = values
    return padded.take((places.T + np.arange(1, padded.size + 1, padded.shape[1])).T)


class EffectBatch(NativeBatch):
    """`observation` has each agent's own features, and then the effects'."""

    runner: EffectRunner
    step_single = Batch.step_single

    def __init__(self, task: Any, scenario: Scenario, rows: int, threads: int = 1) -> None:
        super().__init__(task, scenario, rows, threads)
        self._gives_away, self._shown = False, list(task.effect_features(scenario).values())
        self._own = self.observation.reshape(self.rows, task.num_agents(scenario), -1)
        self._proposed = attrgetter(task.proposals)(self._state) if task.proposals else None
        if self._shown:
            self.observation = np.zeros((self.rows, *self.observation_space.shape), np.float32)

    def _restart(self, mask: np.ndarray) -> None:
        self.started = False  # if a hook fails, only a reset of every row can go on
        super()._restart(mask)
        self._observe()

    def _advance(self, actions: np.ndarray, as_given: object) -> bool:
        def decide() -> None:
            self._put(actions)
            self._check(self._run(STEP), as_given)
            self.started = False

        self.play_slot(decide)
        self._observe()
        self.started = True
        return bool(self.ended().any())

    def _observe(self) -> None:
        self._run(OBSERVE)
        if self._shown:
            own, features = self._own.shape[2], self.runner.features()
            if missing := {name for name, _ in self._shown} - features.keys():
                raise ValueError(f"the effects' hooks for features no longer give {min(missing)!r}.")
            agents = self.observation.reshape(*self._own.shape[:2], -1)
            agents[..., :own] = self._own
            agents[..., own:] = np.moveaxis(np.array(self._columns(features)), 0, 2)

    def _columns(self, features: dict[str, Feature]) -> list[np.ndarray]:
        """[N, agents] for each feature that is shown."""
        view = self.runner.policy_view()
        if not self.task.per_device:
            present = np.maximum(view.present.sum(axis=1, keepdims=True), 1)
            return [
                values.sum(axis=1, keepdims=True, dtype=np.float64)
                / (values.shape[1] if of_server else present)
                for _, of_server, values in (features[name] for name, _ in self._shown)
            ]
        assert self._proposed is not None
        agents = self._own.shape[1]
        hosts, proposed = self.net.host[:, :agents], self._proposed[:, :agents].reshape(self.rows, agents, -1)
        devices = view.scheduled if self.task.schedule == "cyclic" else None
        if devices is not None:
            hosts = _pick(self.net.host, devices)
        servers = [hosts, *np.moveaxis(proposed, 2, 0)]
        if devices is not None or self.scenario.devices_leave:
            occupied = view.present if devices is None else devices >= 0
            servers = [np.where(occupied, one, -1) for one in servers]
        columns = []
        for name, server in self._shown:
            places, values = devices if server is None else servers[server], features[name].values
            columns.append(values if places is None else _pick(values, places))
        return columns

    def stored(self) -> tuple[Any, ...]:
        return (*super().stored(), self.observation)

    def restore(self, stored: tuple[Any, ...]) -> None:
        super().restore(stored)
        self.observation[...] = stored[-1]
