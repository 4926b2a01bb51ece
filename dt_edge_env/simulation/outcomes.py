"""What a slot's decision was, and what it cost."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from .views import NO_ARRAYS, indexed


@dataclass(frozen=True, eq=False)
class _Decided:
    server: np.ndarray
    host: np.ndarray
    previous_host: np.ndarray
    power_w: np.ndarray
    arrived: np.ndarray = field(default=None, kw_only=True)  # type: ignore[arg-type]
    actions: Mapping[str, np.ndarray] = field(default_factory=lambda: NO_ARRAYS, kw_only=True)

    def __post_init__(self) -> None:
        if self.arrived is None:
            object.__setattr__(self, "arrived", np.asarray(self.server) >= 0)


@dataclass(frozen=True, eq=False)
class Outcome(_Decided):
    """One network's decision in a slot, and what it cost.

    Attributes:
        server: [K] the server that each device sent to, or -1.
        host: [K] each twin's server after the slot's moves.
        previous_host: [K] each twin's server before them.
        power_w: [K] each device's transmit power, or 0.
        arrived: [K] bool: the syncs that were sent and not lost.
        actions: The effects' actions that were played, by name.
        transmit_j: The transmit energy, summed over the devices.
        backhaul_j: The backhaul energy, summed over the devices.
        migration_j: The migration energy, summed over the devices.
        cost: The slot's cost. An episode's cost is the mean over its slots.
        device_energy_j: [K] each device's whole energy, with what effects add.

    Example:
        >>> from dt_edge_env import Simulator
        >>> simulator = Simulator(num_devices=2, num_servers=2, seed=0)
        >>> simulator.step(([-1, -1], simulator.view().host)).cost  # an AoI of 1, and no energy
        0.1
    """

    transmit_j: float
    backhaul_j: float
    migration_j: float
    cost: float
    device_energy_j: np.ndarray = None  # type: ignore[assignment]

    def as_batch(self) -> "BatchOutcome":
        """The same as a batch of one network."""
        arrays = {name: np.asarray(value)[None] for name, value in vars(self).items() if name != "actions"}
        return BatchOutcome(**arrays, actions=indexed(self.actions, None))


@dataclass(frozen=True, eq=False)
class BatchOutcome(_Decided):
    """The fields of `Outcome`, with a first axis of N networks.

    Example:
        >>> from dt_edge_env import BatchSimulator
        >>> simulator = BatchSimulator(seeds=range(3))
        >>> host = simulator.view().host
        >>> simulator.step((np.full(host.shape, -1), host)).cost
        array([0.1, 0.1, 0.1])
    """

    device_energy_j: np.ndarray
    transmit_j: np.ndarray
    backhaul_j: np.ndarray
    migration_j: np.ndarray
    cost: np.ndarray
