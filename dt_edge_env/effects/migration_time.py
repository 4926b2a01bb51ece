"""Twins that are down while they move."""

from dataclasses import dataclass

import numpy as np
from pydantic import PositiveFloat

from dt_edge_env.scenario import Effect
from dt_edge_env.simulation import BatchOutcome, BatchView, RandomDraws


@dataclass(frozen=True)
class MigrationTime(Effect):
    """After the slot of its move, a twin takes no sync until its bits have been sent.

    It reports the metric `twins_moving`: the share of the twins that are on their way.

    Args:
        bits_per_s: The rate at which a twin is copied to its new host.

    Example:
        >>> from dt_edge_env import Simulator
        >>> simulator = Simulator(num_devices=1, num_servers=2, twin_bits=2e7, effects=[MigrationTime()])
        >>> outcome = simulator.step(([-1], 1 - simulator.view().host))
        >>> simulator.view().state["moving_slots"]  # 0.2 s, in slots of 50 ms
        array([4.])
    """

    bits_per_s: PositiveFloat = 1e8

    def _duration(self, view: BatchView) -> np.ndarray:
        """In slots. The factor keeps a whole number that was rounded up from taking a slot more."""
        return np.ceil(view.twin_bits / (self.bits_per_s * view.scenario.slot_s) * (1 - 1e-12))

    def _left(self, view: BatchView) -> np.ndarray:
        return np.where(view.entered, 0, view.state["moving_slots"])

    def start(self, view: BatchView, random: RandomDraws) -> dict[str, np.ndarray]:
        return {"moving_slots": np.zeros(view.aoi.shape)}

    def links(self, view: BatchView, random: RandomDraws) -> np.ndarray:
        return np.where(self._left(view) > 0, np.inf, 1.0)[..., None]

    def device_features(self, view: BatchView) -> dict[str, np.ndarray]:
        slots = {"moving_slots": self._left(view), "move_duration": self._duration(view)}
        return {name: np.log2(1 + count) / 4 for name, count in slots.items()}

    def measures(self, view: BatchView, outcome: BatchOutcome) -> dict[str, np.ndarray]:
        return {"twins_moving": self._left(view) > 0}

    def advance(self, view: BatchView, outcome: BatchOutcome, random: RandomDraws) -> dict[str, np.ndarray]:
        moved = outcome.host != outcome.previous_host
        return {"moving_slots": np.where(moved, self._duration(view), np.maximum(self._left(view) - 1, 0))}
