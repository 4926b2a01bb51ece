"""What a scheduler sees and what it decides, for one network and for a batch of N."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, fields
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from dt_edge_env.model.channel import optimal_power_w
from dt_edge_env.scenario import Scenario

from .settings import max_transmit_j
from .solving import guard_deadlines


def hops_between(scenario: Scenario, server_xy: np.ndarray) -> np.ndarray:
    """Read-only. The same arithmetic as `model.backhaul.count_hops`."""
    servers = scenario.num_servers
    counts = 1 - np.eye(servers) if scenario.hops is None else scenario.hops
    if scenario.hop_m is not None:
        dx, dy = (server_xy[..., None, axis] - server_xy[..., None, :, axis] for axis in range(2))
        counts = counts * np.maximum(np.ceil(np.sqrt(dx * dx + dy * dy) / scenario.hop_m), 1)
    return np.broadcast_to(counts, (*server_xy.shape[:-1], servers))


def room_beside(scenario: Scenario, twins: np.ndarray) -> np.ndarray:
    if scenario.twins_per_server is None:
        return np.full(twins.shape, scenario.num_devices)
    return scenario.twins_per_server - twins.astype(np.int64)


def read_only(array: np.ndarray) -> np.ndarray:
    locked = array.view()
    locked.flags.writeable = False
    return locked


class State(Mapping[str, np.ndarray]):
    """The effects' arrays by name. Neither it nor they can be written in."""

    def __init__(self, arrays: Mapping[str, np.ndarray] | None = None) -> None:
        self._arrays = dict(arrays or {})

    def __getitem__(self, name: str) -> np.ndarray:
        return read_only(np.asarray(self._arrays[name]))

    def __iter__(self) -> Iterator[str]:
        return iter(self._arrays)

    def __len__(self) -> int:
        return len(self._arrays)

    def __repr__(self) -> str:
        return repr(self._arrays)


_NO_STATE = State()


@dataclass(frozen=True, eq=False)
class View:
    """A network at the start of a slot: the present, and no future draw. The arrays are yours to keep.

    Only `scenario` knows more: it holds all of a user's `trace` and `mean_gain`.
    """

    scenario: Scenario
    slot: int  # t, from 0
    aoi: np.ndarray  # [K] 0 for an absent device
    host: np.ndarray  # [K] the server that holds each twin
    transmit_j: np.ndarray  # [K, M] the energy of a sync over each link in this slot, at the optimal power
    mean_transmit_j: np.ndarray  # [K, M] the same with no fading
    sync_bits: np.ndarray  # [K]
    twin_bits: np.ndarray  # [K]
    device_xy: np.ndarray  # [K, 2] metres
    velocity: np.ndarray  # [K, 2] metres a second; 0 on a random walk, which has no heading
    server_xy: np.ndarray  # [M, 2] metres
    entered: np.ndarray = field(default_factory=lambda: np.zeros(0, bool))  # [K] who has just entered
    state: Mapping[str, np.ndarray] = field(default_factory=lambda: _NO_STATE)  # of the scenario's effects

    @property
    def backhaul_j(self) -> np.ndarray:
        """[K] eta D_k: what forwarding one sync to the host costs, per hop."""
        return self.scenario.backhaul_j_per_bit * self.sync_bits

    @property
    def migration_j(self) -> np.ndarray:
        """[K] lambda D~_k: what moving the twin costs, per hop."""
        return self.scenario.migration_j_per_bit * self.twin_bits

    @property
    def scheduled(self) -> np.ndarray:
        """The devices whose turn it is on the cyclic schedule."""
        devices = np.arange(self.slot % self.scenario.max_aoi, len(self.aoi), self.scenario.max_aoi)
        return devices[self.aoi[devices] > 0]

    @property
    def present(self) -> np.ndarray:
        """[K] who is in the network. Everybody is, unless the trace lets devices leave."""
        return self.aoi > 0

    @cached_property
    def gain(self) -> np.ndarray:
        """[K, M] h: the linear power gain of each link in this slot. No effect changes it."""
        radio = {name: getattr(self.scenario, name) for name in ("bandwidth_hz", "slot_s", "noise_w")}
        return (optimal_power_w(self.sync_bits, 1, **radio) * radio["slot_s"])[..., None] / self.transmit_j

    @cached_property
    def usable(self) -> np.ndarray:
        """[K, M] the links that are within the power cap in this slot, of the devices that are present."""
        return (self.transmit_j <= max_transmit_j(self.scenario)) & self.present[:, None]

    @cached_property
    def room(self) -> np.ndarray:
        """[M] how many more twins each server can take; K with no limit."""
        return room_beside(self.scenario, np.bincount(self.host[self.present], minlength=len(self.server_xy)))

    @cached_property
    def hops(self) -> np.ndarray:
        """[M, M] from each server to each: 0 to itself, and in the paper's model 1 to any other."""
        return hops_between(self.scenario, self.server_xy)

    def as_batch(self) -> "BatchView":
        """The same as a batch of one network."""

        def price(devices: np.ndarray) -> tuple[np.ndarray, ...]:
            return tuple(
                np.where(devices[..., None] < 0, np.inf, energy_j[devices]).astype(np.float32)
                for energy_j in (self.transmit_j, self.mean_transmit_j)
            )

        state = State({name: array[None] for name, array in self.state.items()}) if self.state else _NO_STATE
        batch = BatchView(self.scenario, lambda name: np.asarray(getattr(self, name))[None], price, state)
        if self.scenario.has_hook("links"):  # then it does not follow from `transmit_j`
            vars(batch)["gain"] = self.gain[None]
        return batch


class Links(NamedTuple):
    """Each [N, S, M]. Where no device was asked for, the energies are infinite and no link is usable."""

    transmit_j: np.ndarray  # float32: the energy of a sync in this slot, at the optimal power
    mean_transmit_j: np.ndarray  # the same with no fading
    usable: np.ndarray


_READ = {one.name for one in fields(View)} - {"scenario", "state"} | {"room", "hops"}
_DERIVED = {  # View's formulas hold with a further first axis too
    name: getattr(vars(View)[name], "fget", None) or vars(View)[name].func
    for name in ("backhaul_j", "migration_j", "present", "gain")
}


class BatchView:
    """The fields of `View`, with a first axis of N networks.

    Each is computed when first read, and stays valid for good.
    """

    def __init__(
        self,
        scenario: Scenario,
        source: Callable[[str], np.ndarray],
        price: Callable[[np.ndarray], tuple[np.ndarray, ...]],
        state: Mapping[str, np.ndarray] = _NO_STATE,
    ) -> None:
        self.scenario, self.state, self._source, self._price = scenario, state, source, price

    def __getattr__(self, name: str) -> np.ndarray:
        if name not in _FIELDS:
            raise AttributeError(f"a view has no field {name!r}.", name=name, obj=self)
        value = vars(self)[name] = self._make(name)
        return value

    def __dir__(self) -> set[str]:
        return {*super().__dir__(), *_FIELDS}

    def __len__(self) -> int:
        return len(self.slot)

    def _make(self, name: str) -> np.ndarray:
        if name in Links._fields:
            return getattr(self._all_links, name)
        return _DERIVED[name](self) if name in _DERIVED else self._source(name)

    def links(self, devices: ArrayLike) -> Links:
        """The links of these devices alone: [N, S] indices, with -1 for none. It is faster than all links."""
        devices, count = np.asarray(devices), self.scenario.num_devices
        if devices.ndim != 2 or len(devices) != len(self) or devices.dtype.kind not in "iu":
            raise ValueError(
                f"devices must be integers of shape ({len(self)}, S), not {devices.dtype} {devices.shape}."
            )
        if devices.size and (devices.min() < -1 or devices.max() >= count):
            raise ValueError(f"devices must lie between 0 and {count - 1}, or be -1 for none.")
        return self._judged(devices, *self._price(np.ascontiguousarray(devices, np.int64)))

    def _judged(self, devices: np.ndarray | None, transmit_j: np.ndarray, mean_j: np.ndarray) -> Links:
        usable = transmit_j <= max_transmit_j(self.scenario)
        if self.scenario.devices_leave:
            usable &= (self.present if devices is None else np.take_along_axis(self.present, devices, 1))[
                ..., None
            ]
        return Links(transmit_j, mean_j, usable)

    def must_sync(self, priority: ArrayLike | None = None, max_aoi: ArrayLike | None = None) -> np.ndarray:
        """[N, K] the deadline guard: the fewest devices that must sync now, for the AoI limit to be kept.

        Where there is a choice, it takes those with the highest `priority`, then the oldest. `max_aoi` gives
        devices lower limits of their own; those it keeps only while the servers suffice.
        """
        return guard_deadlines(self.scenario, self.slot, self.aoi, priority, max_aoi)

    @cached_property
    def _all_links(self) -> Links:
        return self.links(np.tile(np.arange(self.scenario.num_devices), (len(self), 1)))

    @cached_property
    def scheduled(self) -> np.ndarray:
        """[N, ceil(K / Gamma)] the devices whose turn it is on the cyclic schedule, and -1 for none."""
        count, period = self.scenario.num_devices, self.scenario.max_aoi
        devices = self.slot[:, None] % period + np.arange(0, count, period)
        devices[devices >= count] = -1
        if self.scenario.devices_leave:
            devices[~np.take_along_axis(self.present, devices, 1)] = -1
        return devices


_FIELDS = {*_READ, *_DERIVED, *Links._fields}


class Relay(BatchView):
    """Another view's fields, each through `hand` when it is first read. They are computed once for both."""

    def __init__(self, view: BatchView, hand: Callable[[np.ndarray], np.ndarray]) -> None:
        super().__init__(view.scenario, lambda name: hand(getattr(view, name)), view._price, view.state)

    def _make(self, name: str) -> np.ndarray:
        return self._source(name)


class Affected(BatchView):
    """A view with the effects' state, and their factor on the links: float32 that broadcasts to [N, K, M]."""

    def __init__(self, bare: BatchView, state: State, factor: np.ndarray | None) -> None:
        def price(devices: np.ndarray) -> tuple[np.ndarray, ...]:
            assert factor is not None
            transmit_j, mean_j = bare._price(devices)
            each = np.broadcast_to(factor, (len(devices), bare.scenario.num_devices, factor.shape[2]))
            chosen = np.where(
                devices[..., None] < 0, np.float32(1), each[np.arange(len(each))[:, None], devices]
            )
            return transmit_j * chosen, mean_j

        super().__init__(
            bare.scenario, partial(getattr, bare), bare._price if factor is None else price, state
        )
        self._factor = factor

    def _make(self, name: str) -> np.ndarray:
        changed = self._factor is not None and name in ("transmit_j", "usable")
        return getattr(self._all_links, name) if changed else self._source(name)

    @cached_property
    def _all_links(self) -> Links:
        return self._judged(None, self._source("transmit_j") * self._factor, self._source("mean_transmit_j"))


def copy_of(view: BatchView) -> BatchView:
    """A view that a user's function may write in, without changing this one."""
    return Relay(view, lambda array: array.copy() if array.flags.writeable else array)


class Decision(NamedTuple):
    """P1's variables for one slot. The power follows from them."""

    server: ArrayLike  # [K] the server that each device syncs through, or -1
    host: ArrayLike  # [K] where each twin lives in this slot


class InfeasibleDecisionError(ValueError):
    """A decision breaks a constraint. The network is left as it was."""
