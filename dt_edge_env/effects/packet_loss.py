"""Syncs that get lost."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np
from pydantic import Field

from dt_edge_env.scenario import Effect
from dt_edge_env.simulation import BatchOutcome, BatchView, RandomDraws


@dataclass(frozen=True)
class PacketLoss(Effect):
    """Each sync is lost independently."""

    probability: Annotated[float, Field(ge=0, le=1)] = 0.1

    def arrives(self, view: BatchView, outcome: BatchOutcome, random: RandomDraws) -> np.ndarray:
        return random.uniform(view.scenario.num_devices) >= self.probability

    def measures(self, view: BatchView, outcome: BatchOutcome) -> dict[str, np.ndarray]:
        return {"lost_syncs": (outcome.server >= 0) & ~outcome.arrived}
