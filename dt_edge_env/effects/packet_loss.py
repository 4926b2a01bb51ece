"""Syncs that get lost."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np
from pydantic import Field

from dt_edge_env.scenario import Effect
from dt_edge_env.simulation import BatchOutcome, BatchView, RandomDraws


@dataclass(frozen=True)
class PacketLoss(Effect):
    """Each sync is lost independently. Its energy is paid, and the AoI grows on.

    It reports the metric `lost_syncs`: the syncs per device and slot that any effect lost.

    Args:
        probability: The chance that a sync is lost.

    Example:
        >>> from dt_edge_env import Simulator
        >>> simulator = Simulator(num_devices=1, effects=[PacketLoss(1.0)], seed=0)
        >>> simulator.step(([0], [0])).arrived
        array([False])
    """

    probability: Annotated[float, Field(ge=0, le=1)] = 0.1

    def arrives(self, view: BatchView, outcome: BatchOutcome, random: RandomDraws) -> np.ndarray:
        return random.uniform(view.scenario.num_devices) >= self.probability

    def measures(self, view: BatchView, outcome: BatchOutcome) -> dict[str, np.ndarray]:
        return {"lost_syncs": (outcome.server >= 0) & ~outcome.arrived}
