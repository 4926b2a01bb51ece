"""A view and an outcome of many networks at once. Each array has a first axis of N networks."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from dt_edge_env.scenario import Scenario

from . import derived
from .solving import guard_deadlines


class Links(NamedTuple):
    """Each [N, S, M]. Where no device was asked for, the energies are infinite and no link is usable."""

    transmit_j: np.ndarray  # float32: the energy of a sync in this slot, at the optimal power
    mean_transmit_j: np.ndarray  # the same with no fading
    usable: np.ndarray


class _Field:
    """An attribute that is made when it is first read, by the view's source."""

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, view: "BatchView", owner: type) -> np.ndarray:
        if view is None:
            return self
        value = vars(view)[self._name] = view._source(self._name)
        return value


class BatchView:
    """The fields of `View`, for N networks. Each is computed when first read, and stays valid for good."""

    slot = _Field()  # [N]
    aoi = _Field()  # [N, K]; 0 for an absent device
    host = _Field()  # [N, K]
    entered = _Field()  # [N, K]
    sync_bits = _Field()  # [N, K]
    twin_bits = _Field()  # [N, K]
    device_xy = _Field()  # [N, K, 2]
    velocity = _Field()  # [N, K, 2]
    server_xy = _Field()  # [N, M, 2]
    room = _Field()  # [N, M]
    hops = _Field()  # [N, M, M]

    def __init__(
        self,
        scenario: Scenario,
        source: Callable[[str], np.ndarray],
        price: Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]],
    ) -> None:
        self.scenario, self._source, self._price = scenario, source, price

    def __len__(self) -> int:
        return len(self.slot)

    def links(self, devices: ArrayLike) -> Links:
        """The links of these devices alone: [N, S] indices, with -1 for none."""
        devices, count = np.asarray(devices), self.scenario.num_devices
        if devices.ndim != 2 or len(devices) != len(self) or devices.dtype.kind not in "iu":
            raise ValueError(
                f"devices must be integers of shape ({len(self)}, S), not {devices.dtype} {devices.shape}."
            )
        if devices.size and (devices.min() < -1 or devices.max() >= count):
            raise ValueError(f"devices must lie between 0 and {count - 1}, or be -1 for none.")
        transmit_j, mean_j = self._price(np.ascontiguousarray(devices, np.int64))
        present = np.take_along_axis(self.present, devices, 1) if self.scenario.devices_leave else None
        return Links(transmit_j, mean_j, derived.usable(self.scenario, transmit_j, present))

    def must_sync(self, priority: ArrayLike | None = None, max_aoi: ArrayLike | None = None) -> np.ndarray:
        """[N, K] the deadline guard: the fewest devices that must sync now, for the AoI limit to be kept.

        Where there is a choice, it takes those with the highest `priority`, then the oldest. `max_aoi` gives
        devices lower limits of their own; those it keeps only while the servers suffice.
        """
        return guard_deadlines(self.scenario, self.slot, self.aoi, priority, max_aoi)

    @cached_property
    def _all_links(self) -> Links:
        return self.links(np.tile(np.arange(self.scenario.num_devices), (len(self), 1)))

    @property
    def transmit_j(self) -> np.ndarray:
        """[N, K, M]. Where few devices matter, `links` is faster."""
        return self._all_links.transmit_j

    @property
    def mean_transmit_j(self) -> np.ndarray:
        return self._all_links.mean_transmit_j

    @property
    def usable(self) -> np.ndarray:
        return self._all_links.usable

    @cached_property
    def gain(self) -> np.ndarray:
        return derived.gain(self.scenario, self.sync_bits, self.transmit_j)

    @cached_property
    def present(self) -> np.ndarray:
        return self.aoi > 0

    @cached_property
    def backhaul_j(self) -> np.ndarray:
        return self.scenario.backhaul_j_per_bit * self.sync_bits

    @cached_property
    def migration_j(self) -> np.ndarray:
        return self.scenario.migration_j_per_bit * self.twin_bits

    @cached_property
    def scheduled(self) -> np.ndarray:
        """[N, ceil(K / Gamma)] the devices whose turn it is on the cyclic schedule, and -1 for none."""
        count, period = self.scenario.num_devices, self.scenario.max_aoi
        devices = self.slot[:, None] % period + np.arange(0, count, period)
        devices[devices >= count] = -1
        if self.scenario.devices_leave:
            devices[~np.take_along_axis(self.present, devices, 1)] = -1
        return devices


@dataclass(frozen=True, eq=False)
class BatchOutcome:
    """The fields of `Outcome`, for N networks."""

    server: np.ndarray  # [N, K] -1 for no sync
    host: np.ndarray  # [N, K]
    previous_host: np.ndarray  # [N, K]
    power_w: np.ndarray  # [N, K]
    device_energy_j: np.ndarray  # [N, K] transmit, backhaul and migration energy together
    transmit_j: np.ndarray  # [N] summed over the devices, as are the next two
    backhaul_j: np.ndarray
    migration_j: np.ndarray
    cost: np.ndarray  # [N]
