"""Servers that need time to work a sync into its twin."""

from dataclasses import dataclass

import numpy as np
from pydantic import NonNegativeFloat, PositiveFloat

from dt_edge_env.scenario import Effect
from dt_edge_env.simulation import BatchOutcome, BatchView, RandomDraws


@dataclass(frozen=True)
class Computing(Effect):
    """A sync that arrives joins its host's queue, and its device pays for the delay.

    Work and delay are counted in slots. It reports the metric `computing_delay`.

    Args:
        cycles_per_bit: The CPU cycles that each bit of a sync needs.
        server_hz: A server's speed, in cycles a second.
        weight: The cost of one slot of delay.

    Example:
        >>> from dt_edge_env import Simulator
        >>> simulator = Simulator(num_devices=1, sync_bits=3e6, effects=[Computing()], seed=0)
        >>> outcome = simulator.step(([0], [0]))  # 150 million cycles take one slot of 50 ms
        >>> round(simulator.summary()["computing_delay"], 3)
        1.0
    """

    cycles_per_bit: NonNegativeFloat = 50.0
    server_hz: PositiveFloat = 3e9
    weight: NonNegativeFloat = 0.1

    def _work(self, view: BatchView) -> np.ndarray:
        return view.sync_bits * (self.cycles_per_bit / (self.server_hz * view.scenario.slot_s))

    def _arrivals(self, view: BatchView, outcome: BatchOutcome) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each device's new work, the index of its queue among the batch's, and each queue's new work."""
        work, backlog = self._work(view) * outcome.arrived, view.state["backlog_slots"]
        queues = outcome.host + view.scenario.num_servers * np.arange(len(view))[:, None]
        return work, queues, np.bincount(queues.ravel(), work.ravel(), backlog.size).reshape(backlog.shape)

    def _delay(self, view: BatchView, outcome: BatchOutcome) -> np.ndarray:
        """The syncs of one slot queue in no order, so each waits for half of the others' work."""
        work, queues, new = self._arrivals(view, outcome)
        return ((view.state["backlog_slots"] + new / 2).take(queues) + work / 2) * outcome.arrived

    def start(self, view: BatchView, random: RandomDraws) -> dict[str, np.ndarray]:
        return {"backlog_slots": np.zeros((len(view), view.scenario.num_servers))}

    def device_features(self, view: BatchView) -> dict[str, np.ndarray]:
        return {"sync_work": np.log2(1 + self._work(view)) / 4}

    def server_features(self, view: BatchView) -> dict[str, np.ndarray]:
        return {"backlog": np.log2(1 + view.state["backlog_slots"]) / 4}

    def cost(self, view: BatchView, outcome: BatchOutcome, cost: np.ndarray) -> np.ndarray:
        return cost + self.weight * self._delay(view, outcome)

    def measures(self, view: BatchView, outcome: BatchOutcome) -> dict[str, np.ndarray]:
        return {"computing_delay": self._delay(view, outcome)}

    def advance(self, view: BatchView, outcome: BatchOutcome, random: RandomDraws) -> dict[str, np.ndarray]:
        new = self._arrivals(view, outcome)[2]
        return {"backlog_slots": np.maximum(view.state["backlog_slots"] + new - 1, 0)}
