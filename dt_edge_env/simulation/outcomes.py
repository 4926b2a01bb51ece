"""What a slot's decision was, and what it cost."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np


@dataclass(frozen=True, eq=False)
class _Decided:
    server: np.ndarray  # [K] -1 for no sync
    host: np.ndarray  # [K]
    previous_host: np.ndarray  # [K]
    power_w: np.ndarray  # [K] 0 for no sync
    arrived: Any = field(default=None, kw_only=True)  # [K] the syncs that no effect lost

    def __post_init__(self) -> None:
        if self.arrived is None:
            object.__setattr__(self, "arrived", np.asarray(self.server) >= 0)


@dataclass(frozen=True, eq=False)
class Outcome(_Decided):
    """One network's decision in a slot, and what it cost."""

    transmit_j: float  # summed over the devices, as are the next two
    backhaul_j: float
    migration_j: float
    cost: float  # the episode's cost is the mean of these over the slots
    device_energy_j: Any = None  # [K] transmit, backhaul and migration energy together

    def as_batch(self) -> "BatchOutcome":
        """The same as a batch of one network."""
        return BatchOutcome(**{name: np.asarray(value)[None] for name, value in vars(self).items()})


@dataclass(frozen=True, eq=False)
class BatchOutcome(_Decided):
    """The fields of `Outcome`, with a first axis of N networks."""

    device_energy_j: np.ndarray
    transmit_j: np.ndarray
    backhaul_j: np.ndarray
    migration_j: np.ndarray
    cost: np.ndarray
