"""The effects' changes to the links, as factors: in views, and in the kernels' memory.

Views and kernels multiply in float32 and in the same order, so both get the same energies to the bit.
"""

from dataclasses import replace
from functools import cached_property, partial
from types import SimpleNamespace
from typing import NamedTuple

import numpy as np

from dt_edge_env.compiled.memory import padded
from dt_edge_env.model.factors import UNUSED

from .views import BatchView, Links, View


class LinkChanges(NamedTuple):
    """A factor is float32 with three axes, and broadcasts to [N, K, M]. None changes nothing."""

    loss_factor: np.ndarray | None = None  # on the path loss, from `path_gain`
    sync_bits: np.ndarray | None = None  # [N, K], from `bits_to_send`
    mean_factor: np.ndarray | None = None  # on the mean energy, from both of these
    slot_factor: np.ndarray | None = None  # on this slot's energy alone, from `links`


def times(energy_j: np.ndarray, factor: np.ndarray | None) -> np.ndarray:
    """As `model.factors.scaled`: zero times infinity is infinite."""
    if factor is None:
        return energy_j
    with np.errstate(over="ignore", invalid="ignore"):
        product = energy_j * factor
    return np.fmin(product, np.inf, out=product)


def _of_devices(factor: np.ndarray | None, devices: np.ndarray) -> np.ndarray | None:
    """A factor's rows for devices [N, R]."""
    if factor is None or factor.shape[1] == 1:
        return factor
    return factor[np.arange(len(factor))[:, None], devices]


class ScaledView(BatchView):
    """`plain` is the same slot with the model's own links."""

    def __init__(self, plain: BatchView, changes: LinkChanges) -> None:
        def price(devices: np.ndarray) -> tuple[np.ndarray, ...]:
            transmit_j, mean_j = plain._price(devices)
            mean_factor = _of_devices(changes.mean_factor, devices)
            slot_factor = _of_devices(changes.slot_factor, devices)
            return times(times(transmit_j, mean_factor), slot_factor), times(mean_j, mean_factor)

        super().__init__(plain.scenario, partial(getattr, plain), price)
        self._changes = changes

    def _make(self, name: str) -> np.ndarray:
        changes = self._changes
        if name in Links._fields:
            return getattr(self._all_links, name)
        if name == "gain" and changes.loss_factor is not None:
            return self._source("gain") / changes.loss_factor
        if name == "sync_bits" and changes.sync_bits is not None:
            return changes.sync_bits
        if name == "backhaul_j":
            return self.scenario.backhaul_j_per_bit * self.sync_bits
        return self._source(name)

    @cached_property
    def _all_links(self) -> Links:
        mean_factor, slot_factor = self._changes.mean_factor, self._changes.slot_factor
        transmit_j = times(times(self._source("transmit_j"), mean_factor), slot_factor)
        return self._with_usable(None, transmit_j, times(self._source("mean_transmit_j"), mean_factor))


def scaled_view(plain: View, changes: LinkChanges, row: int) -> View:
    """`ScaledView` for one network."""
    loss_factor, sync_bits, mean_factor, slot_factor = (
        None if array is None else array[row % len(array)] for array in changes
    )
    if mean_factor is None and slot_factor is None:
        return plain
    transmit_j = times(times(plain.transmit_j.astype(np.float32), mean_factor), slot_factor)
    view = replace(
        plain,
        transmit_j=transmit_j.astype(np.float64),
        mean_transmit_j=times(plain.mean_transmit_j.astype(np.float32), mean_factor).astype(np.float64),
        sync_bits=plain.sync_bits if sync_bits is None else sync_bits.copy(),
    )
    vars(view)["gain"] = plain.gain if loss_factor is None else plain.gain / loss_factor
    return view


def write_factor(record: SimpleNamespace, factor: np.ndarray | None) -> None:
    """Give a factor to the kernels. `record` has the arrays of a `model.factors.Factor`."""
    if factor is None:
        record.device_stride[:] = UNUSED
        return
    _, devices, servers = factor.shape
    width = 1 if servers == 1 else padded(servers)
    record.by_server[:], record.device_stride[:] = servers > 1, 0 if devices == 1 else width
    record.values[:, : devices * width].reshape(-1, devices, width)[..., :servers] = factor
