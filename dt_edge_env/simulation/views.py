"""What a scheduler sees, what it decides, and what comes of it."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dt_edge_env.model.channel import optimal_power_w
from dt_edge_env.scenario import Scenario

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]


@dataclass(frozen=True, eq=False)
class View:
    """A network at the start of a slot: the present, and no future draw. The arrays are yours to keep."""

    scenario: Scenario
    slot: int  # t, from 0
    aoi: Ints  # [K]
    host: Ints  # [K] the server that holds each twin
    transmit_j: Floats  # [K, M] the energy of a sync over each link in this slot, at the optimal power
    mean_transmit_j: Floats  # [K, M] the same with no fading
    sync_bits: Floats  # [K]
    twin_bits: Floats  # [K]
    device_xy: Floats  # [K, 2] metres
    velocity: Floats  # [K, 2] metres a second; 0 on a random walk, which has no heading
    server_xy: Floats  # [M, 2] metres

    @property
    def backhaul_j(self) -> Floats:
        """[K] eta D_k: what forwarding one sync to the host costs."""
        return self.scenario.backhaul_j_per_bit * self.sync_bits

    @property
    def migration_j(self) -> Floats:
        """[K] lambda D~_k: what moving the twin costs."""
        return self.scenario.migration_j_per_bit * self.twin_bits

    @property
    def scheduled(self) -> Ints:
        """The devices whose turn it is on the cyclic schedule."""
        return np.arange(self.slot % self.scenario.max_aoi, len(self.aoi), self.scenario.max_aoi)

    @cached_property
    def gain(self) -> Floats:
        """[K, M] h: the linear power gain of each link in this slot."""
        s = self.scenario
        power_w = optimal_power_w(
            self.sync_bits, 1, bandwidth_hz=s.bandwidth_hz, slot_s=s.slot_s, noise_w=s.noise_w
        )
        return (power_w * s.slot_s)[:, None] / self.transmit_j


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
    """A decision breaks one of P1's constraints. The network is left as it was."""
