"""What a scheduler sees and what it decides, for one network and for a batch of N."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from dt_edge_env.reference import hop_counts, transmit_energy_j
from dt_edge_env.scenario import Scenario

from .settings import max_transmit_j
from .solving import guard_deadlines

LINK_HOOKS = ("path_gain", "bits_to_send", "links")  # with these, `gain` does not follow from `transmit_j`


def room_beside(scenario: Scenario, twins: np.ndarray) -> np.ndarray:
    if scenario.twins_per_server is None:
        return np.full(twins.shape, scenario.num_devices)
    return scenario.twins_per_server - twins.astype(np.int64)


def read_only(array: np.ndarray) -> np.ndarray:
    locked = array.view()
    locked.flags.writeable = False
    return locked


class NamedArrays(Mapping[str, np.ndarray]):
    """Arrays by name. Neither it nor they can be written in. A function may make them when first needed."""

    def __init__(self, arrays: Mapping[str, np.ndarray] | Callable[[], Mapping[str, np.ndarray]]) -> None:
        self._given = arrays

    @cached_property
    def _arrays(self) -> dict[str, np.ndarray]:
        return dict(self._given() if callable(self._given) else self._given)

    def __getitem__(self, name: str) -> np.ndarray:
        return read_only(np.asarray(self._arrays[name]))

    def __iter__(self) -> Iterator[str]:
        return iter(self._arrays)

    def __len__(self) -> int:
        return len(self._arrays)

    def __repr__(self) -> str:
        return repr(self._arrays)

    def __reduce__(self) -> tuple[Any, ...]:
        return NamedArrays, (self._arrays,)


NO_ARRAYS = NamedArrays({})
EFFECT_FIELDS = ("state", "actions", "last_actions", "features")  # a view's arrays by name


def indexed(arrays: Mapping[str, np.ndarray], index: int | None) -> NamedArrays:
    """One network's part of each array. With None, each array with a first axis for one network."""
    if arrays is NO_ARRAYS:
        return NO_ARRAYS
    return NamedArrays(lambda: {name: array[index] for name, array in arrays.items()})


@dataclass(frozen=True, eq=False)
class View:
    """A network at the start of a slot: the present, and no future draw. The arrays are yours to keep.

    Only `scenario` knows more: it holds all of a user's `trace` and `mean_gain`.

    Attributes:
        scenario: The network's parameters.
        slot: t, counted from 0.
        aoi: [K] each twin's AoI in slots. It is 0 for an absent device.
        host: [K] the server that holds each twin.
        transmit_j: [K, M] the energy of a sync over each link in this slot, at the optimal power.
        mean_transmit_j: [K, M] the same with no fading.
        sync_bits: [K] D, the size of a sync.
        twin_bits: [K] D~, the size of a twin.
        device_xy: [K, 2] the devices' positions in metres.
        velocity: [K, 2] in metres a second. It is 0 on a random walk, which has no heading.
        server_xy: [M, 2] the servers' positions in metres.
        entered: [K] which devices have entered the network in this slot.
        state: The effects' state by name, except the names that start with an underscore.
        actions: The effects' actions in this slot, by name.
        last_actions: The actions that were played in the last slot. In the first, their fields' values.
        features: What the effects show to agents, by name: [K] or [M].

    Example:
        >>> from dt_edge_env import Simulator
        >>> view = Simulator("paper", seed=0).view()
        >>> view.transmit_j.shape
        (200, 40)
    """

    scenario: Scenario
    slot: int
    aoi: np.ndarray
    host: np.ndarray
    transmit_j: np.ndarray
    mean_transmit_j: np.ndarray
    sync_bits: np.ndarray
    twin_bits: np.ndarray
    device_xy: np.ndarray
    velocity: np.ndarray
    server_xy: np.ndarray
    entered: np.ndarray = field(default_factory=lambda: np.zeros(0, bool))
    state: Mapping[str, np.ndarray] = field(default_factory=lambda: NO_ARRAYS)
    actions: Mapping[str, np.ndarray] = field(default_factory=lambda: NO_ARRAYS)
    last_actions: Mapping[str, np.ndarray] = field(default_factory=lambda: NO_ARRAYS)
    features: Mapping[str, np.ndarray] = field(default_factory=lambda: NO_ARRAYS)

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
        """[K, M] h: the linear power gain of each link in this slot. Of the hooks, `path_gain` changes it."""
        return transmit_energy_j(self.scenario, self.sync_bits, 1)[..., None] / self.transmit_j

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
        return hop_counts(self.scenario, self.server_xy)

    def as_batch(self) -> "BatchView":
        """The same as a batch of one network."""

        def price(devices: np.ndarray) -> tuple[np.ndarray, ...]:
            return tuple(
                np.where(devices[..., None] < 0, np.inf, energy_j[devices]).astype(np.float32)
                for energy_j in (self.transmit_j, self.mean_transmit_j)
            )

        named = {name: indexed(getattr(self, name), None) for name in EFFECT_FIELDS}
        batch = BatchView(self.scenario, lambda name: np.asarray(getattr(self, name))[None], price, **named)
        if any(map(self.scenario.has_hook, LINK_HOOKS)):
            vars(batch)["gain"] = self.gain[None]
        return batch


class Links(NamedTuple):
    """Each [N, R, M]. Where no device was asked for, the energies are infinite and no link is usable."""

    transmit_j: np.ndarray  # float32: the energy of a sync in this slot, at the optimal power
    mean_transmit_j: np.ndarray  # the same with no fading
    usable: np.ndarray


_READ = {one.name for one in fields(View)} - {"scenario", *EFFECT_FIELDS} | {"room", "hops"}
_DERIVED = {  # View's formulas hold with a further first axis too
    name: getattr(vars(View)[name], "fget", None) or vars(View)[name].func
    for name in ("backhaul_j", "migration_j", "present", "gain")
}


class BatchView:
    """The fields of `View`, with a first axis of N networks.

    Each field is computed when it is first read, and stays valid for good. `len(view)` is N.

    Example:
        >>> from dt_edge_env import BatchSimulator
        >>> view = BatchSimulator("paper", seeds=range(3)).view()
        >>> view.aoi.shape, view.links(view.scheduled).transmit_j.shape
        ((3, 200), (3, 10, 40))
    """

    slot: np.ndarray
    aoi: np.ndarray
    host: np.ndarray
    transmit_j: np.ndarray
    mean_transmit_j: np.ndarray
    gain: np.ndarray
    usable: np.ndarray
    sync_bits: np.ndarray
    twin_bits: np.ndarray
    backhaul_j: np.ndarray
    migration_j: np.ndarray
    device_xy: np.ndarray
    velocity: np.ndarray
    server_xy: np.ndarray
    present: np.ndarray
    entered: np.ndarray
    room: np.ndarray
    hops: np.ndarray

    def __init__(
        self,
        scenario: Scenario,
        source: Callable[[str], np.ndarray],
        price: Callable[[np.ndarray], tuple[np.ndarray, ...]],
        state: Mapping[str, np.ndarray] = NO_ARRAYS,
        actions: Mapping[str, np.ndarray] = NO_ARRAYS,
        last_actions: Mapping[str, np.ndarray] = NO_ARRAYS,
        features: Mapping[str, np.ndarray] = NO_ARRAYS,
    ) -> None:
        self.scenario, self._source, self._price = scenario, source, price
        self.state, self.actions, self.last_actions, self.features = state, actions, last_actions, features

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
        """The links of some devices alone, which is faster than reading all links.

        Args:
            devices: [N, R] indices of devices, with -1 for none.

        Returns:
            `transmit_j`, `mean_transmit_j` and `usable`, each [N, R, M].
        """
        devices, count = np.asarray(devices), self.scenario.num_devices
        if devices.ndim != 2 or len(devices) != len(self) or devices.dtype.kind not in "iu":
            raise ValueError(
                f"devices must be integers of shape ({len(self)}, S), not {devices.dtype} {devices.shape}."
            )
        if devices.size and (devices.min() < -1 or devices.max() >= count):
            raise ValueError(f"devices must lie between 0 and {count - 1}, or be -1 for none.")
        return self._with_usable(devices, *self._price(np.ascontiguousarray(devices, np.int64)))

    def _with_usable(self, devices: np.ndarray | None, transmit_j: np.ndarray, mean_j: np.ndarray) -> Links:
        usable = transmit_j <= max_transmit_j(self.scenario)
        if self.scenario.devices_leave:
            present = self.present if devices is None else np.take_along_axis(self.present, devices, 1)
            usable &= present[..., None]
        return Links(transmit_j, mean_j, usable)

    def must_sync(self, priority: ArrayLike | None = None, max_aoi: ArrayLike | None = None) -> np.ndarray:
        """The deadline guard: the fewest devices that must sync now, for the AoI limit to be kept.

        Args:
            priority: [N, K]. Where there is a choice, the devices with the highest priority are taken, then
                the oldest. The devices' numbers break any tie that is left.
            max_aoi: [N, K] lower limits for single devices. They are kept only while the servers suffice.

        Returns:
            [N, K] bool.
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


class MappedView(BatchView):
    """Another view's fields, each through `function` when it is first read. They are computed once for both.

    `named` replaces some of the other view's EFFECT_FIELDS.
    """

    def __init__(
        self, view: BatchView, function: Callable[[np.ndarray], np.ndarray], **named: Mapping[str, np.ndarray]
    ) -> None:
        named = {name: getattr(view, name) for name in EFFECT_FIELDS} | named
        super().__init__(view.scenario, lambda name: function(getattr(view, name)), view._price, **named)

    def _make(self, name: str) -> np.ndarray:
        return self._source(name)


def copy_of(view: BatchView, **named: Mapping[str, np.ndarray]) -> BatchView:
    """A view that a user's function may write in, without changing this one."""
    return MappedView(view, lambda array: array.copy() if array.flags.writeable else array, **named)


class Decision(NamedTuple):
    """A scheduler's decision for one slot. The power follows from it.

    For a batch, both arrays have a first axis of N networks.

    Attributes:
        server: [K] the server that each device syncs through, or -1.
        host: [K] the server of each twin after this slot's moves.

    Example:
        >>> from dt_edge_env import Simulator
        >>> simulator = Simulator(num_devices=2, num_servers=2, seed=0)
        >>> simulator.step(Decision(server=[1, -1], host=simulator.view().host)).arrived
        array([ True, False])
    """

    server: ArrayLike
    host: ArrayLike


class InfeasibleDecisionError(ValueError):
    """A decision breaks a constraint, which the message names. The network is left as it was.

    Example:
        >>> from dt_edge_env import Simulator
        >>> simulator = Simulator(num_devices=2, num_servers=2, seed=0)
        >>> try:
        ...     simulator.step(Decision(server=[1, 1], host=[1, 1]))
        ... except InfeasibleDecisionError as error:
        ...     print(error)
        slot 0: C2 (one device per server) is broken: devices [0, 1] all sync through server 1.
    """
