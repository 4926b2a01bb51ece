"""What a scheduler sees, what it decides, and what comes of it."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dt_edge_env.scenario import Scenario

from . import derived
from .batch_views import BatchView

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]


@dataclass(frozen=True, eq=False)
class View:
    """A network at the start of a slot: the present, and no future draw. The arrays are yours to keep.

    Only `scenario` knows more: it holds all of a user's `trace` and `mean_gain`.
    """

    scenario: Scenario
    slot: int  # t, from 0
    aoi: Ints  # [K] 0 for an absent device
    host: Ints  # [K] the server that holds each twin
    transmit_j: Floats  # [K, M] the energy of a sync over each link in this slot, at the optimal power
    mean_transmit_j: Floats  # [K, M] the same with no fading
    sync_bits: Floats  # [K]
    twin_bits: Floats  # [K]
    device_xy: Floats  # [K, 2] metres
    velocity: Floats  # [K, 2] metres a second; 0 on a random walk, which has no heading
    server_xy: Floats  # [M, 2] metres
    entered: NDArray[np.bool_] = field(
        default_factory=lambda: np.zeros(0, bool)
    )  # [K] who has just entered, with a new twin

    @property
    def backhaul_j(self) -> Floats:
        """[K] eta D_k: what forwarding one sync to the host costs, per hop."""
        return self.scenario.backhaul_j_per_bit * self.sync_bits

    @property
    def migration_j(self) -> Floats:
        """[K] lambda D~_k: what moving the twin costs, per hop."""
        return self.scenario.migration_j_per_bit * self.twin_bits

    @property
    def scheduled(self) -> Ints:
        """The devices whose turn it is on the cyclic schedule."""
        devices = np.arange(self.slot % self.scenario.max_aoi, len(self.aoi), self.scenario.max_aoi)
        return devices[self.aoi[devices] > 0]

    @property
    def present(self) -> NDArray[np.bool_]:
        """[K] who is in the network. Everybody is, unless the trace lets devices leave."""
        return self.aoi > 0

    @cached_property
    def gain(self) -> Floats:
        """[K, M] h: the linear power gain of each link in this slot."""
        return derived.gain(self.scenario, self.sync_bits, self.transmit_j)

    @cached_property
    def usable(self) -> NDArray[np.bool_]:
        """[K, M] the links that are within the power cap in this slot, of the devices that are present."""
        return derived.usable(self.scenario, self.transmit_j, self.present)

    @cached_property
    def room(self) -> Ints:
        """[M] how many more twins each server can take; K with no limit."""
        return derived.room(
            self.scenario, np.bincount(self.host[self.present], minlength=len(self.server_xy))
        )

    @cached_property
    def hops(self) -> Floats:
        """[M, M] from each server to each: 0 to itself, and in the paper's model 1 to any other."""
        return derived.hops(self.scenario, self.server_xy)

    def as_batch(self) -> BatchView:
        """The same as a batch of one network."""

        def price(devices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            transmit_j, mean_j = (
                np.where(devices[..., None] < 0, np.inf, energy_j[devices]).astype(np.float32)
                for energy_j in (self.transmit_j, self.mean_transmit_j)
            )
            return transmit_j, mean_j

        return BatchView(self.scenario, lambda name: np.asarray(getattr(self, name))[None], price)


class Decision(NamedTuple):
    """P1's variables for one slot. The power follows from them."""

    server: ArrayLike  # [K] the server that each device syncs through, or -1
    host: ArrayLike  # [K] where each twin lives in this slot


@dataclass(frozen=True, eq=False)
class Outcome:
    """What a slot's decision was, and what it cost."""

    server: Ints  # [K] -1 for no sync
    host: Ints  # [K]
    previous_host: Ints  # [K]
    power_w: Floats  # [K] 0 for no sync
    transmit_j: float  # summed over the devices, as are the next two
    backhaul_j: float
    migration_j: float
    cost: float  # the episode's cost is the mean of these over the slots


class InfeasibleDecisionError(ValueError):
    """A decision breaks a constraint. The network is left as it was."""
