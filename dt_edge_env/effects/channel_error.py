"""Imperfect knowledge of the channel."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np
from pydantic import Field

from dt_edge_env.scenario import Effect
from dt_edge_env.simulation import BatchOutcome, BatchView, RandomDraws


@dataclass(frozen=True)
class ChannelError(Effect):
    """The known gain is only an estimate. A sync is lost if the true gain is more than the margin below it.

    Args:
        error_db: The standard deviation of the estimate's normal error, in decibels.
        margin_db: How much more power a device sends than the estimate asks for, in decibels.

    Example:
        >>> from dt_edge_env import Simulator
        >>> unsure = Simulator(seed=0, effects=[ChannelError(margin_db=10)]).view()
        >>> sure = Simulator(seed=0).view()
        >>> print((unsure.transmit_j / sure.transmit_j).mean().round(1))
        10.0
    """

    error_db: Annotated[float, Field(ge=0, le=100)] = 2.0
    margin_db: Annotated[float, Field(ge=-100, le=100)] = 3.0

    def links(self, view: BatchView, random: RandomDraws) -> float:
        return 10 ** (self.margin_db / 10)

    def arrives(self, view: BatchView, outcome: BatchOutcome, random: RandomDraws) -> np.ndarray:
        return self.error_db * random.normal(view.scenario.num_devices) <= self.margin_db
