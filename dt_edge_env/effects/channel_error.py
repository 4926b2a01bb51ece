"""Imperfect knowledge of the channel."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np
from pydantic import Field

from dt_edge_env.scenario import Effect
from dt_edge_env.simulation import BatchOutcome, BatchView, RandomDraws


@dataclass(frozen=True)
class ChannelError(Effect):
    """The known gain is an estimate. A sync is lost if the true gain is more than the margin below it."""

    error_db: Annotated[float, Field(ge=0, le=100)] = 2.0  # the standard deviation of the normal error
    margin_db: Annotated[float, Field(ge=-100, le=100)] = 3.0  # sent above the power that the estimate asks

    def links(self, view: BatchView, random: RandomDraws) -> float:
        return 10 ** (self.margin_db / 10)

    def arrives(self, view: BatchView, outcome: BatchOutcome, random: RandomDraws) -> np.ndarray:
        return self.error_db * random.normal(view.scenario.num_devices) <= self.margin_db
